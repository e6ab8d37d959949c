"""The gateways that the user names, and advice when there are none."""

import difflib
import shlex

from meshslot_controller.formats.draft import Draft
from meshslot_controller.formats.values import respeller
from meshslot_protocol.errors import InputError, printable

_SUGGESTIONS = 3
_UPLINKS = 12
_CANDIDATES = 20
_LINKS = 200_000


def settle_gateways(draft: Draft) -> set[str]:
    """Mark the gateways of the options, and give all of them. There must be at least one."""
    for name in map(respeller(draft.nodes), draft.options.gateways):
        draft.describe(_find(name, draft), {"gateway": True})
    if gateways := {name for name, stated in draft.nodes.items() if stated.get("gateway")}:
        return gateways
    if draft.unclear_gateway:
        raise InputError(
            f"{draft.unclear_gateway}: gateway is in a link's row, so it could mean either end; "
            "head the column source_gateway or target_gateway, and other nodes' columns likewise"
        )
    raise InputError(f"no node is a gateway; name one or more with --gateway ID. {_advice(draft)}")


def _find(name: str, draft: Draft) -> str:
    owner = draft.owner(name)
    matches = [owner] if owner in draft.nodes else sorted(draft.aliases[name] if name else ())
    if len(matches) == 1:
        return matches[0]
    if matches:
        cause = f"{len(matches)} nodes have this name; give an id, such as {matches[0]!r}"
    elif name in draft.left_out:
        cause = "this node is offline or no router"
    elif close := difflib.get_close_matches(name, draft.nodes, n=1):
        cause = f"there is no such node; did you mean {close[0]!r}?"
    else:
        cause = "there is no such node"
    raise InputError(f"--gateway {name!r}: {cause}")


def _advice(draft: Draft) -> str:
    linked = {end for ends in draft.links.carrying() for end in ends}
    for why, names in draft.uplinks.items():
        if uplinks := sorted(linked.intersection(map(draft.owner, names))):
            more = f" and {len(uplinks) - _UPLINKS} more" if len(uplinks) > _UPLINKS else ""
            return f"These {why}: {' '.join(map(_flag, uplinks[:_UPLINKS]))}{more}"

    import networkx as nx

    links = list(draft.links.carrying())
    if len(links) > _LINKS:
        return f"The first node is {_flag(links[0][0])}"
    graph = nx.Graph(sorted(links))
    parts = sorted(nx.connected_components(graph), key=len, reverse=True)[:_SUGGESTIONS]
    if not parts:
        return "No link is usable either: see --link-types and --min-quality"

    def centre(part: set[str]) -> str:
        # Trying only the best-connected nodes keeps this quick on any mesh.
        candidates = sorted(part, key=lambda name: (-graph.degree[name], name))[:_CANDIDATES]
        return min(candidates, key=lambda name: sum(nx.shortest_path_length(graph, name).values()))

    choices = (f"{_flag(centre(part))} (reaches {len(part) - 1})" for part in parts)
    return "Well placed: " + ", ".join(choices)


def _flag(name: str) -> str:
    return f"--gateway {printable(shlex.quote(name))}"
