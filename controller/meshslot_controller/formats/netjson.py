"""NetJSON NetworkGraph (https://netjson.org), the format that can state everything about a mesh."""

import math
import re
from typing import TYPE_CHECKING, Any

from meshslot_controller.formats.draft import Draft, Stated, node_properties
from meshslot_controller.formats.values import Record
from meshslot_protocol.errors import InputError

if TYPE_CHECKING:
    from meshslot_controller.planning import Link, Mesh

# olsrd gives a broken link the largest cost of its metric rather than infinity.
_BROKEN_ETX = 4096
_ADDRESS = re.compile(r"[0-9a-f]{12}|[0-9a-f]*([.:][0-9a-f]*){2,}")
_PREFIX = re.compile(r"[0-9a-f]*[.:][0-9a-f.:]*/\d+")


def read_collection(collection: Record, draft: Draft) -> None:
    """Read the largest graph: olsrd2 lists the same routers once for IPv4 and once for IPv6."""
    members = [collection]
    for member in members:
        members += member.children("collection")
    graphs = [member for member in members if member.word("type") == "networkgraph"]
    if not graphs:
        raise InputError("the collection holds no NetworkGraph")
    largest = max(graphs, key=lambda graph: sum(1 for _ in graph.children("nodes")))
    for graph in graphs:
        if graph is not largest:
            draft.summary.add("skipped", "graph{s} beside the largest", graph.place)
    read_netjson(largest, draft)


def read_netjson(graph: Record, draft: Draft) -> None:
    olsr = graph.word("protocol").startswith("olsr")
    for node in map(_with_properties, graph.children("nodes")):
        if _ADDRESS.fullmatch(node.word("gateway")):
            del node.fields["gateway"]
            draft.summary.add("ignored", "gateway key{s} holding an address", node.place)
        name, stated = node.name("id"), node_properties(node)
        if name and (olsr or "router_id" in node.fields) and _is_prefix(node, stated):
            draft.leave_out(name, "network{s} announced by OLSR")
            if name.endswith("/0") or node.word("label").endswith("/0"):
                draft.uplinks.add(str(node.get("router_id")))
        else:
            draft.add_node(name, stated, node.place, node.text("label"))
    etx = olsr and graph.word("metric").startswith("etx")
    # networkx, whose node-link JSON is otherwise the same, calls them edges.
    for link in graph.children("links" if "links" in graph.fields else "edges"):
        draft.add_edge(_with_properties(link), _BROKEN_ETX if etx else math.inf)


def _is_prefix(node: Record, stated: Stated) -> bool:
    """Tell a network that a router announces from a router."""
    by_id = not stated and _PREFIX.fullmatch(node.word("id")) is not None
    return by_id or node.word("type") in ("attached", "lan")


def _with_properties(record: Record) -> Record:
    """Take properties from `properties`, where they belong, or from beside it."""
    stated = {key: value for key, value in record.fields.items() if value is not None}
    return Record(record.child("properties").fields | stated, record.place)


def to_netjson(mesh: "Mesh") -> dict[str, Any]:
    """Describe a mesh as a NetworkGraph that `read_mesh` turns into the same mesh."""
    return {
        "type": "NetworkGraph",
        "protocol": "static",
        "version": None,
        "metric": None,
        "nodes": [
            {
                "id": node.id,
                "properties": {
                    "gateway": node.gateway,
                    "antennas": node.antennas,
                    "demand": node.demand,
                    "uplink_demand": node.uplink_demand,
                },
            }
            for node in mesh.nodes.values()
        ],
        "links": [_link(link) for link in mesh.links],
    }


def _link(link: "Link") -> dict[str, Any]:
    properties: dict[str, int] = {"usable": link.usable}
    if link.streams is not None:
        properties["streams"] = link.streams
    if not link.csi:
        properties["csi"] = False
    return {"source": link.source, "target": link.target, "cost": 1, "properties": properties}
