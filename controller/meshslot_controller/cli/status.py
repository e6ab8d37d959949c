"""`meshslot status`."""

from typing import Annotated

import typer

from meshslot_protocol.errors import InputError, first_problem
from meshslot_protocol.options import AsJson

_PATIENCE_SECONDS = 10
_MAX_BYTES = 64 << 20


def status(
    address: Annotated[
        str | None,
        typer.Argument(
            metavar="ADDRESS",
            help="The controller's HOST, HOST:PORT or URL.",
            envvar="MESHSLOT_HTTP",
            show_default="127.0.0.1:9780",
        ),
    ] = None,
    full: Annotated[bool, typer.Option("--full", help="List every node.")] = False,
    node: Annotated[
        str | None,
        typer.Option(metavar="ID", help="Show one node, and each hop of its path."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Show what a running controller knows: its role, its last batch and its nodes."""
    url = _status_url(address)
    answer = _fetch(url)

    from pydantic import ValidationError

    from meshslot_controller.control import Status
    from meshslot_controller.views.status_text import node_text, path_of, status_text

    try:
        found = Status.model_validate_json(answer)
    except ValidationError as error:
        raise InputError(f"{url} is not a controller's status: {first_problem(error)}") from None
    if node is None:
        print(_ascii_json(answer) if as_json else status_text(found, full=full))
    elif as_json:
        print(_ascii_json(answer, [one.id for one in path_of(found, node)]))
    else:
        print(node_text(found, node))


def _status_url(address: str | None) -> str:
    from meshslot_controller.settings import ControllerSettings
    from meshslot_protocol.settings import Endpoint

    usual = Endpoint.parse(ControllerSettings.model_fields["http"].default)
    if not address or "://" not in address:
        endpoint = Endpoint.parse(address.removesuffix("/"), usual.port) if address else usual
        return f"http://{endpoint}/status.json"
    if "@" in address:
        raise InputError("a controller's URL takes no password")
    if not address.startswith(("http://", "https://")):
        raise InputError(f"{address!r} is not an http:// or https:// URL")
    return f"{address.removesuffix('/status.json').rstrip('/')}/status.json"


def _fetch(url: str) -> bytes:
    import urllib.request
    from http.client import HTTPException
    from urllib.error import HTTPError

    # A controller is on the management network, which a proxy for the web does not reach.
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with direct.open(url, timeout=_PATIENCE_SECONDS) as response:
            answer: bytes = response.read(_MAX_BYTES)
            return answer
    except HTTPError as error:
        raise InputError(f"{url} is not a controller's status: HTTP {error.code}") from None
    except OSError as error:
        reason = getattr(error, "reason", error)
        cause = getattr(reason, "strerror", None) or reason
        raise InputError(f"no controller answers at {url}: {cause}") from None
    except (HTTPException, ValueError) as error:
        raise InputError(f"{url} does not answer in HTTP: {str(error)[:80].strip()}") from None


def _ascii_json(answer: bytes, only: list[str] | None = None) -> str:
    """Keep the keys of a newer controller, and let no name drive the terminal."""
    import json

    whole = json.loads(answer)
    if only is not None:
        nodes = {node["id"]: node for node in whole["nodes"]}
        whole["nodes"] = [nodes[name] for name in only]
    return json.dumps(whole)
