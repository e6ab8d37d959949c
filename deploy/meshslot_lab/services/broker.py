"""The broker of the demo and the lab: Mosquitto where it is on the PATH, and otherwise our own."""

import contextlib
import shutil
import socket
import sys
from collections.abc import AsyncIterator, Sequence
from pathlib import Path

from meshslot_lab.broker.core import Limits
from meshslot_lab.services.child import child_process, scratch_folder
from meshslot_protocol.command import tell
from meshslot_protocol.errors import InputError
from meshslot_protocol.limits import MAX_NODES
from meshslot_protocol.settings import Endpoint, parse_broker

_LOOPBACK = "127.0.0.1"


@contextlib.asynccontextmanager
async def embedded_broker(
    host: str = _LOOPBACK, *, prefix: Sequence[str] = ()
) -> AsyncIterator[str]:
    """Give the URL of a new broker on a free port. `prefix` goes before its command.

    Our own broker never leaves loopback. Inside a namespace, which `prefix` enters, a relay
    listens at `host` for it.
    """
    async with contextlib.AsyncExitStack() as stack:
        url = None
        if program := shutil.which("mosquitto"):
            try:
                url = await stack.enter_async_context(_mosquitto([*prefix, program], host))
            except (InputError, OSError) as error:
                tell(f"warning: using the built-in broker, because {error}")
        if url is None:
            if host != _LOOPBACK and not prefix:
                raise InputError(f"the built-in broker serves only {_LOOPBACK}; install Mosquitto")
            url = await stack.enter_async_context(_module(prefix, "meshslot_lab.broker"))
            if host != _LOOPBACK:
                port = str(parse_broker(url)[0].port)
                relay = _module(prefix, "meshslot_lab.broker.relay", host, port)
                url = await stack.enter_async_context(relay)
        yield url


@contextlib.asynccontextmanager
async def _module(prefix: Sequence[str], *arguments: str) -> AsyncIterator[str]:
    command = [*prefix, sys.executable, "-P", "-m", *arguments]
    async with child_process("the built-in broker", command, patience=0) as child:
        yield (await child.wait_for(r"listening at (\S+)"))[1]


@contextlib.asynccontextmanager
async def _mosquitto(command: Sequence[str], host: str) -> AsyncIterator[str]:
    # Mosquitto cannot choose a port: to it, 0 means a Unix socket.
    with socket.create_server((_LOOPBACK, 0)) as probe:
        place = Endpoint(host, probe.getsockname()[1])
    with scratch_folder() as folder:
        config = _configure(folder, place)
        async with child_process("Mosquitto", [*command, "-c", config], patience=0) as child:
            await child.wait_for(r"mosquitto version \S+ running")
            yield f"mqtt://{place}"


def _configure(folder: str, place: Endpoint) -> Path:
    settings = {
        "listener": f"{place.port} {place.host}",
        "allow_anonymous": "true",
        # Only root heeds this. A change of user would cancel the signal that ends it with us.
        "user": "root",
        "connection_messages": "false",
        "set_tcp_nodelay": "true",
        "max_queued_messages": MAX_NODES,
        "max_queued_bytes": Limits.backlog_bytes,
        "max_packet_size": Limits.packet_bytes,
    }
    config = Path(folder, "mosquitto.conf")
    config.write_text("".join(f"{key} {value}\n" for key, value in settings.items()))
    return config
