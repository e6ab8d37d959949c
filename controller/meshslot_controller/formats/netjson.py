"""NetJSON NetworkGraph (https://netjson.org), the format that can state everything about a mesh."""

import math
import re
from itertools import islice
from typing import TYPE_CHECKING, Any

from meshslot_controller.formats.draft import DEFAULT_ROUTE, Draft
from meshslot_controller.formats.edges import add_edge
from meshslot_controller.formats.limits import MAX_GRAPHS, check_limit
from meshslot_controller.formats.options import ReadOptions
from meshslot_controller.formats.properties import (
    LINK_KEYS,
    NODE_KEYS,
    Stated,
    label_of,
    node_properties,
)
from meshslot_controller.formats.values import ADDRESS, Record
from meshslot_protocol.errors import InputError

if TYPE_CHECKING:
    from meshslot_controller.planning import Link, Mesh

# olsrd gives a broken link the largest cost of its metric rather than infinity.
_BROKEN_ETX = 4096
_PREFIX = re.compile(r"[0-9a-f]*[.:][0-9a-f.:]*/\d+")


def read_collection(collection: Record, draft: Draft) -> None:
    """Read the largest graph: olsrd2 lists the same routers once for IPv4 and once for IPv6."""
    members = [collection]
    for member in members:
        members += islice(member.children("collection"), MAX_GRAPHS)
        check_limit(len(members), MAX_GRAPHS, "members of the collection")
    graphs = [member for member in members if member.word("type") == "networkgraph"]
    if not graphs:
        raise InputError("the collection holds no NetworkGraph")
    largest = max(graphs, key=lambda graph: sum(1 for _ in graph.children("nodes")))
    for graph in graphs:
        if graph is not largest:
            draft.summary.add("skipped", "graph{s} beside the largest", graph.place)
    read_netjson(largest, draft)


def read_netjson(graph: Record, draft: Draft) -> None:
    olsr, metric = graph.word("protocol").startswith("olsr"), graph.word("metric")
    _read_nodes(graph, draft, olsr)
    infinite = _BROKEN_ETX if olsr and metric.startswith("etx") else math.inf
    # The default would cut off routers that have always been planned for, so it takes a higher one.
    judged = (
        metric.startswith(("etx", "tq")) and draft.options.min_quality > ReadOptions.min_quality
    )
    # networkx, whose node-link JSON is otherwise the same, calls them edges.
    for link in map(
        _with_properties, graph.children("links" if "links" in graph.fields else "edges")
    ):
        draft.spelling.check(link, LINK_KEYS)
        if "nodes" not in graph.fields:
            draft.mention(link.name("source"), link.name("target"))
        add_edge(link, draft, infinite=infinite, cost_is_etx=judged)


def _read_nodes(graph: Record, draft: Draft, olsr: bool) -> None:
    bare = []
    for node in map(_with_properties, graph.children("nodes")):
        draft.spelling.check(node, NODE_KEYS)
        if ADDRESS.fullmatch(node.word("gateway")):
            del node.fields["gateway"]
            draft.summary.add("ignored", "gateway key{s} holding an address", node.place)
        name, stated = node.name("id"), node_properties(node)
        if name and (olsr or "router_id" in node.fields) and _is_prefix(node, stated):
            draft.leave_out(name, "network{s} announced by OLSR")
            if name.endswith("/0") or node.word("label").endswith("/0"):
                draft.uplinks[DEFAULT_ROUTE].add(node.text("router_id"))
            continue
        draft.add_node(name, stated, node.place, label_of(node))
        if name and (addresses := node.names("local_addresses")):
            draft.add_addresses(name, addresses)
        elif name and not stated:
            bare.append(name)
    draft.merge_addresses(bare)


def _is_prefix(node: Record, stated: Stated) -> bool:
    """Tell a network that a router announces from a router."""
    by_id = not stated and _PREFIX.fullmatch(node.word("id")) is not None
    return by_id or node.word("type") in ("attached", "lan")


def _with_properties(record: Record) -> Record:
    """Take properties from `properties`, where they belong, or from beside it."""
    if record.fields.get("properties"):
        beside = {key: value for key, value in record.fields.items() if value is not None}
        record.fields = record.child("properties").fields | beside
    return record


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
    properties: dict[str, object] = {"usable": link.usable}
    for key, value in ("streams", link.streams), ("mbps", link.mbps), ("channel", link.channel):
        if value is not None:
            properties[key] = value
    if link.wired:
        properties["wired"] = True
    if not link.csi:
        properties["csi"] = False
    return {"source": link.source, "target": link.target, "cost": 1, "properties": properties}
