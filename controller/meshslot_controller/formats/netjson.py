"""NetJSON NetworkGraph (https://netjson.org), the format that can state everything about a mesh."""

from typing import TYPE_CHECKING, Any

from meshslot_controller.formats.draft import Draft, node_properties
from meshslot_controller.formats.values import Record

if TYPE_CHECKING:
    from meshslot_controller.planning import Link, Mesh


def read_netjson(graph: Record, draft: Draft) -> None:
    for node in map(_with_properties, graph.children("nodes")):
        draft.add_node(node.name("id"), node_properties(node), node.place)
    for link in map(_with_properties, graph.children("links")):
        draft.add_link(link.name("source"), link.name("target"), link)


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
