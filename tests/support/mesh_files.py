"""One small mesh in every format: a gateway `hall`, then `7` and `Küche 1`, and `barn` behind 7."""

import json

from meshslot_controller.formats import ReadOptions, read_mesh, read_topology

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
DOT = """// Drawn by hand.
strict graph "the farm" {
  rankdir=LR; node [shape=box]
  hall [gateway=true]
  hall -- {7 "Küche 1"} /* both */
  7:e -- barn [color=red]
}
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
    "dot": DOT,
}

_TOPOLOGY = [
    ("10.0.0.1", "10.0.0.2", 1.0, 0.9),
    ("10.0.0.2", "10.0.0.1", 0.9, 1.0),
    ("10.0.0.2", "10.1.0.3", 0.8, 1.0),
    ("10.0.0.3", "10.0.0.2", 1.0, 0.8),
]
JSONINFO = {
    "links": [{"localIP": "10.1.0.1", "remoteIP": "10.1.0.2", "linkQuality": 1, "linkCost": 1024}],
    "hna": [{"destination": "0.0.0.0", "genmask": 0, "gateway": "10.0.0.1"}],
    "mid": [
        {"ipAddress": "10.0.0.2", "aliases": [{"ipAddress": "10.1.0.2"}]},
        {"main": {"ipAddress": "10.0.0.3"}, "aliases": [{"ipAddress": "10.1.0.3"}]},
    ],
    "topology": [
        {"lastHopIP": a, "destinationIP": b, "linkQuality": lq, "neighborLinkQuality": nlq}
        | {"tcEdgeCost": round(1024 / lq / nlq)}
        for a, b, lq, nlq in _TOPOLOGY
    ],
}
TXTINFO = (
    "Table: Links\nLocal IP\tRemote IP\tHyst.\tLQ\tNLQ\tCost\n"
    "10.1.0.1\t10.1.0.2\t0.00\t1.000\t0.900\t1.111\t\n\n"
    "Table: Neighbors\nIP address\tSYM\tMPR\tMPRS\tWill.\t2-hop count\n"
    "10.0.0.2\tYES\tYES\tNO\t3\t1\n\n"
    "Table: Topology\nDest. IP\tLast hop IP\tLQ\tNLQ\tCost\n"
    + "".join(f"{b}\t{a}\t{q:.3f}\t{n:.3f}\t{1 / q / n:.3f}\n" for a, b, q, n in _TOPOLOGY)
    + "\nTable: HNA\nDestination\tGateway\n0.0.0.0/0\t10.0.0.1\n10.9.0.0/24\t10.0.0.3\n\n"
    "Table: MID\nIP address\t(Alias:VTime)+\n10.0.0.3\t\t10.1.0.3:81.250\t10.2.0.3:81.250\n\n"
    "Table: Routes\nDestination\tGateway IP\tMetric\tETX\tInterface\n"
    "10.0.0.3/32\t10.1.0.2\t2\t2.361\twlan0\t\n\n"
)
DOT_DRAW = """digraph topology
{
"10.0.0.1" -> "10.0.0.2"[label="1.111", style=solid];
"10.0.0.1"[shape=box];
"10.0.0.2" -> "10.0.0.1"[label="1.111"];
"10.0.0.2" -> "10.0.0.3"[label="1.250"];
"10.0.0.1" -> "0.0.0.0/0"[label="HNA"];
"0.0.0.0/0"[shape=diamond];
}

"""
A, B, B2, C, CLIENT = (f"02:00:00:00:00:{end}" for end in ("0a", "0b", "b2", "0c", "ff"))
_HEARD = [(A, A, B2, "1.020"), (B, B2, A, "1.000"), (B, B, C, "1.000"), (C, C, B, "1.250")]
VIS = {
    "vis": [
        {"primary": node, "secondary": [B2] * (node == B), "clients": [CLIENT]}
        | {"neighbors": [{"neighbor": n, "metric": m} for p, _, n, m in _HEARD if p == node]}
        for node in (A, B, C)
    ]
}
VIS_LINES = [
    *({"primary": node} for node in (A, B, C)),
    *({"router": r, "neighbor": n, "label": m} for _, r, n, m in _HEARD),
    {"secondary": B2, "of": B},
    {"router": A, "gateway": CLIENT, "label": "TT"},
]
VIS_DOT = (
    f'digraph {{\n subgraph "cluster_{B}" {{\n "{B}"\n "{B2}" [peripheries=2]\n }}\n'
    + "".join(f' "{r}" -> "{n}" [label="{m}"]\n' for _, r, n, m in _HEARD)
    + f' "{A}" -> "{CLIENT}" [label="TT"]\n}}\n'
)
ROWS = {
    "rows": [
        {"id": name, "value": {"links": [{"id": other, "quality": quality, "wifi": []}]}}
        for name, other, quality in [("a", "mid1.b", 0.9), ("b", "C", 1), ("c", "b", 0.8)]
    ]
}
GRAPH_JSON = {
    "batadv": {
        "nodes": [{"id": A, "node_id": "a"}, {"id": B, "node_id": "b"}, {"id": C}],
        "links": [
            {"source": 0, "target": 1, "tq": 1.1, "vpn": False},
            {"source": 1, "target": 2, "tq": 1.25, "type": "wireless"},
        ],
    }
}
CNML = """<cnml version="0.1"><network><zone id="9"><zone id="8">
<node id="1" title="Küche" status="Working"><device><radio channel="5180"><interface>
 <link id="5" linked_node_id="2" link_type="wds" link_status="Working"/></interface></radio>
 <interface><link id="5" linked_node_id="2" link_type="wds" link_status="Working"/>
 <link id="6" linked_node_id="1" link_type="cable" link_status="Working"/></interface>
</device></node></zone>
<node id="2" status="Working"><device><radio channel="5000"><interface>
 <link id="5" linked_node_id="1" link_type="wds" link_status="Working"/></interface></radio>
 <interface><link id="7" linked_node_id="3" link_type="cable" link_status="Working"/></interface>
</device></node><node id="3" status="Testing"/></zone></network></cnml>
"""
DUMPS = {
    "jsoninfo": (as_text(JSONINFO), "10.0.0.1"),
    "early jsoninfo": (as_text({"data": [{k: v} for k, v in JSONINFO.items()]}), "10.0.0.1"),
    "txtinfo": (TXTINFO, "10.0.0.1"),
    "dot_draw": (DOT_DRAW, "10.0.0.1"),
    "vis": (as_text(VIS), A),
    "vis lines": ("".join(json.dumps(line) + "\n" for line in VIS_LINES), A),
    "vis dot": (VIS_DOT, A),
    "rows": (as_text(ROWS), "a"),
    "graph.json": (as_text(GRAPH_JSON), "a"),
    "cnml": (CNML, "1"),
    "networkx": ("a b {'weight': np.float64(1.5)}\nb c {'quality': 0.8, 'at': {'lq': 0}}\n", "a"),
}
"""Formats that mark no gateway: a chain of three nodes, and its first. The far link has quality
0.8 at worst, and the near one 0.9 or more."""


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


def is_a_chain(mesh):
    first = mesh.gateways[0]
    ends = sorted(sum(name in pair for pair in pairs(mesh)) for name in mesh.ids)
    return ends == [1, 1, 2] and len(mesh.links) == 2 and sum(first in p for p in pairs(mesh)) == 1


def topology(folder, content, **options):
    return read_topology(save(folder, content), ReadOptions(**options))


def is_the_sample(mesh):
    return (
        {n.id: (n.gateway, n.antennas, n.demand) for n in mesh.nodes.values()}
        == {name: (name == "hall", 1, int(name != "hall")) for name in NAMES}
        and pairs(mesh) == set(map(frozenset, PAIRS))
        and len(mesh.links) == len(PAIRS)
    )
