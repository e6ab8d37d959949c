"""One small mesh in every format: a gateway `hall`, then `7` and `Küche 1`, and `barn` behind 7."""

import json

from meshslot_controller.formats import ReadOptions, read_mesh

NAMES = ["hall", "7", "Küche 1", "barn"]
PAIRS = [("hall", "7"), ("hall", "Küche 1"), ("7", "barn")]


def netjson(names=NAMES, pairs=PAIRS):
    return {
        "type": "NetworkGraph",
        "nodes": [{"id": n, "properties": {"gateway": n == names[0]}} for n in names],
        "links": [{"source": a, "target": b, "cost": 1} for a, b in pairs],
    }


def meshviewer():
    good = {"type": "wifi", "source_tq": 0.9, "target_tq": 1}
    return {
        "nodes": [{"node_id": n, "is_online": True, "is_gateway": n == "hall"} for n in NAMES],
        "links": [{"source": a, "target": b, **good} for a, b in PAIRS],
    }


def terragraph():
    return {
        "nodes": [
            {"name": f"{n}.{radio}", "site_name": n, "pop_node": (n, radio) == ("hall", 2)}
            for n in NAMES
            for radio in (1, 2)
        ],
        "links": [
            *({"a_node_name": f"{a}.1", "z_node_name": f"{b}.2", "link_type": 1} for a, b in PAIRS),
            *({"a_node_name": f"{n}.1", "z_node_name": f"{n}.2", "link_type": 2} for n in NAMES),
        ],
    }


GRAPHML = """<?xml version="1.0" encoding="UTF-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
  <key id="d0" for="node" attr.name="gateway" attr.type="boolean"><default>false</default></key>
  <graph edgedefault="undirected">
    <node id="hall"><data key="d0">true</data></node>
    <node id="7"/>
    <node id="Küche 1"/>
    <node id="barn"/>
    <edge source="hall" target="7"/>
    <edge source="hall" target="Küche 1"/>
    <edge source="7" target="barn"/>
  </graph>
</graphml>
"""
CSV = "source,target,source_gateway\nhall,7,yes\nhall,Küche 1,\n7,barn,\n"


def as_text(content):
    return (
        content if isinstance(content, str) else json.dumps(content, ensure_ascii=False, indent=1)
    )


SAMPLES = {
    "netjson": as_text(netjson()),
    "collection": as_text({"type": "NetworkCollection", "collection": [netjson()]}),
    "meshviewer": as_text(meshviewer()),
    "terragraph": as_text(terragraph()),
    "graphml": GRAPHML,
    "csv": CSV,
}


def save(folder, content, name="mesh"):
    """The name has no ending, as formats are told by their content."""
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else as_text(content).encode())
    return path


def read(folder, content, **options):
    """Give the mesh, and all warnings as one text."""
    warnings = []
    mesh = read_mesh(save(folder, content), ReadOptions(**options), warnings.append)
    return mesh, "\n".join(warnings)


def pairs(mesh, usable=True):
    return {frozenset((k.source, k.target)) for k in mesh.links if k.usable == usable}


def is_the_sample(mesh):
    return (
        {n.id: (n.gateway, n.antennas, n.demand) for n in mesh.nodes.values()}
        == {name: (name == "hall", 1, int(name != "hall")) for name in NAMES}
        and pairs(mesh) == set(map(frozenset, PAIRS))
        and len(mesh.links) == len(PAIRS)
    )
