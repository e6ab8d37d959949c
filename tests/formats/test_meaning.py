"""What each format's fields mean, and what the options add."""

import pytest
from hypothesis import given, settings

from meshslot_controller.formats import to_netjson
from meshslot_controller.planning import Link, Node
from support.mesh_files import GRAPHML, is_the_sample, meshviewer, netjson, pairs, read, terragraph
from support.meshes import small_meshes

SHORT_CUT = frozenset(("hall", "barn"))


def with_short_cut(*links):
    graph = meshviewer()
    graph["links"] += [
        {"source": "hall", "target": "barn", "type": kind, "source_tq": a, "target_tq": b}
        for kind, a, b in links
    ]
    return graph


@pytest.mark.parametrize(
    ("links", "options", "usable", "interferes"),
    [
        ([("wifi", 0.3, 0.3)], {}, True, False),
        ([("wifi", 1, 0.29)], {}, False, True),
        ([("wifi", 0, 0.01)], {}, False, True),
        ([("wifi", 0, 0)], {}, False, False),
        ([("wifi", 0.2, 0.2)], {"min_quality": 0.2}, True, False),
        ([("wifi", 0.1, 0.1), ("wifi", 0.8, 0.8), ("wifi", 0.1, 0)], {}, True, False),
        ([("wifi", 0.1, 0.9), ("wifi", 0.9, 0.1)], {}, False, True),
        ([("other", 1, 1)], {}, False, False),
        ([("other", 1, 1)], {"link_types": ("wifi", "other")}, True, False),
    ],
)
def test_meshviewer_links(tmp_path, links, options, usable, interferes):
    mesh, _ = read(tmp_path, with_short_cut(*links), **options)
    assert (SHORT_CUT in pairs(mesh), SHORT_CUT in pairs(mesh, False)) == (usable, interferes)


def test_meshviewer_gateways(tmp_path):
    graph = with_short_cut(("vpn", 1, 1))
    graph["nodes"][1]["vpn"] = True
    graph["nodes"][2]["gateway"] = "02:00:00:00:00:01"
    assert read(tmp_path, graph)[0].gateways == ["7", "barn", "hall"]


def test_offline_nodes_are_left_out_with_their_links(tmp_path):
    graph = meshviewer()
    graph["nodes"].append({"node_id": "shed", "is_online": False, "is_gateway": True})
    graph["links"].append(graph["links"][0] | {"target": "shed"})
    mesh, warnings = read(tmp_path, graph)
    assert is_the_sample(mesh)
    assert "1 offline node ('shed'), 1 link to skipped nodes" in warnings


def test_a_gateway_may_be_named_by_its_host_name(tmp_path):
    graph = meshviewer()
    graph["nodes"][1]["hostname"] = "tower"
    assert read(tmp_path, graph, gateways=("tower",))[0].gateways == ["7", "hall"]


def test_a_cable_between_terragraph_sites_is_no_radio_link(tmp_path):
    topology = terragraph()
    topology["links"].append({"a_node_name": "hall.1", "z_node_name": "barn.1", "link_type": 2})
    mesh, warnings = read(tmp_path, {"topology": topology})
    assert is_the_sample(mesh)
    assert "1 link of type 'ethernet' outside --link-types" in warnings


def test_graphml_attributes_and_their_defaults(tmp_path):
    keys = (
        '<key id="a" for="node" attr.name="antennas"><default>3</default></key>'
        '<key id="s" for="edge" attr.name="streams"/><graph '
    )
    text = GRAPHML.replace("<graph ", keys).replace(
        'target="barn"/>', 'target="barn"><data key="s">2</data></edge>'
    )
    mesh, _ = read(tmp_path, text.replace('id="7"/>', 'id="7"><data key="a">4</data></node>'))
    assert [mesh.nodes[name].antennas for name in ("7", "barn")] == [4, 3]
    assert Link("7", "barn", streams=2) in mesh.links


def test_csv_rows_for_nodes_and_links(tmp_path):
    mesh, _ = read(
        tmp_path,
        "source,target,gateway,antennas,target_demand,uplink demand,usable,streams,csi\n"
        "s,,yes,3\nA,,,2,,5\ns,A,,,4,,,1\ns,B,,,,,no,,no\n",
    )
    assert list(mesh.nodes.values()) == [Node("A", False, 2, 4, 5), Node("B"), Node("s", True, 3)]
    assert mesh.links == (Link("s", "A", streams=1), Link("s", "B", usable=False, csi=False))


def test_options_fill_in_only_what_a_node_leaves_open(tmp_path):
    graph = netjson()
    graph["nodes"][1]["properties"] = {"antennas": 4, "demand": 0, "uplink_demand": 9}
    assert read(tmp_path, graph)[0].nodes["barn"] == Node("barn", False, 1, 0, 0)
    nodes = read(tmp_path, graph, antennas=2, demand=3, uplink_demand=1)[0].nodes
    assert (nodes["7"], nodes["barn"]) == (Node("7", False, 4, 0, 9), Node("barn", False, 2, 3, 1))


@settings(derandomize=True, deadline=None, max_examples=40)
@given(mesh=small_meshes().filter(lambda mesh: mesh.gateways))
def test_a_mesh_written_as_netjson_reads_back_the_same(tmp_path_factory, mesh):
    again, _ = read(tmp_path_factory.mktemp("netjson"), to_netjson(mesh))
    assert (again.nodes, again.links) == (mesh.nodes, mesh.links)
