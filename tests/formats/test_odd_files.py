"""Files as people have them give the same mesh as a clean one."""

import codecs
import unicodedata

import pytest

from support.mesh_files import (
    CSV,
    DUMPS,
    GRAPHML,
    SAMPLES,
    is_a_chain,
    is_the_sample,
    netjson,
    pairs,
    read,
)

SAVED_AS = {
    "plain": str.encode,
    "mark": lambda text: text.encode("utf-8-sig"),
    "two marks": lambda text: codecs.BOM_UTF8 + text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16-be unmarked": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "blank lines": lambda text: f"\n\n{text}\n\n".encode(),
    "no last newline": lambda text: text.rstrip().encode(),
}


@pytest.mark.parametrize("sample", SAMPLES)
def test_every_format_in_every_encoding(tmp_path, sample):
    for way, encode in SAVED_AS.items():
        mesh, warnings = read(tmp_path, encode(SAMPLES[sample]))
        assert is_the_sample(mesh), way
        assert not warnings, way


@pytest.mark.parametrize("dump", DUMPS)
def test_every_dump_in_every_encoding(tmp_path, dump):
    text, first = DUMPS[dump]
    for way, encode in SAVED_AS.items():
        mesh, warnings = read(tmp_path, encode(text), gateways=(first,))
        assert is_a_chain(mesh), way
        assert not warnings, way


def test_xml_in_the_code_page_that_it_declares(tmp_path):
    assert is_the_sample(
        read(tmp_path, GRAPHML.replace("UTF-8", "ISO-8859-1").encode("latin-1"))[0]
    )


@pytest.mark.parametrize(
    "text",
    [
        CSV.replace(",", ";"),
        CSV.replace(",", "\t"),
        CSV.replace(",", " , "),
        "sep=;\n" + CSV.replace(",", ";"),
        "[Draft] Links from source to target, March\n\n" + CSV,
        "# exported today\n" + CSV + ",,\n",
        CSV.replace("source,target,source_gateway", "From,To,Source Gateway"),
        CSV.replace("yes", "TRUE").replace("Küche 1", '"Küche 1"'),
        CSV.replace("\n7,", "\nsource,target,source_gateway\n7,"),
        "source,target,gateway\nhall,,x\nhall,7\nhall,Küche 1\n7,barn\n",
    ],
)
def test_spreadsheets(tmp_path, text):
    mesh, warnings = read(tmp_path, text)
    assert is_the_sample(mesh)
    assert not warnings


@pytest.mark.parametrize(
    "text",
    [
        "hall,7\nhall,Küche 1\n7,barn\n",
        '#made today\nhall 7\nhall "Küche 1"\n7 barn \n',
        "hall;7;1,5\nhall;Küche 1;2\n7;barn;1",
    ],
)
def test_rows_without_a_header(tmp_path, text):
    assert is_the_sample(read(tmp_path, text, gateways=("hall",))[0])


@pytest.mark.parametrize(
    "name", ["Küche\xa01", "Küche 1\0", "\u200bKüche 1", unicodedata.normalize("NFD", "Küche 1")]
)
def test_a_name_that_looks_the_same_is_the_same_node(tmp_path, name):
    mesh, warnings = read(tmp_path, f"{CSV}{name},hall,\n")
    assert is_the_sample(mesh)
    assert "1 other spelling of a name ('Küche 1' in line 5)" in warnings
    assert read(tmp_path, netjson(), gateways=(name,))[0].gateways == ["Küche 1", "hall"]


def test_names_that_look_like_headings_are_names_if_they_recur(tmp_path):
    assert is_a_chain(read(tmp_path, "node1,node2\nnode2,node3\n", gateways=("node1",))[0])
    assert is_a_chain(read(tmp_path, "node1,node2\na,b\nb,c\n", gateways=("a",))[0])


def test_likely_slips_in_a_table_are_pointed_out(tmp_path):
    nodes = "source,target,gateway,demand\nhall,,yes,\nbarn,,,1\nshed,,,2\nTotal,,,3\n"
    _, warnings = read(tmp_path, nodes + "hall,barn\nhall,shed\nshed,Barn\n")
    assert "1 node that no link names ('Total')" in warnings
    assert "1 node that only links name ('Barn')" in warnings
    assert "1 name much like another ('Barn' and 'barn')" in warnings


def test_numbers_and_booleans_as_text_ids_as_numbers_and_nulls(tmp_path):
    graph = netjson()
    graph["nodes"][0]["properties"] = {"gateway": "True", "antennas": "1", "demand": None}
    graph["nodes"][1] = {"id": 7, "properties": None}
    graph["nodes"][2]["properties"] = {"gateway": "no", "antennas": 1.0}
    graph["links"][0] |= {
        "target": 7.0,
        "cost": "1,5",
        "properties": {"usable": 1, "streams": None},
    }
    graph["links"].append(None)
    mesh, warnings = read(tmp_path, graph)
    assert is_the_sample(mesh)
    assert not warnings


def test_one_summary_says_what_was_skipped_and_why(tmp_path):
    graph = netjson()
    graph["nodes"] += [{"id": "hall"}, {"label": "no id"}]
    graph["links"] += [
        {"source": a, "target": b}
        for a, b in [("hall", "7"), ("7", "hall"), ("7", "7"), ("7", "ghost"), ("7", None)]
    ]
    mesh, warnings = read(tmp_path, graph)
    assert is_the_sample(mesh)
    assert "\n" not in warnings
    for part in [
        "2 repeated links ('hall'-'7', ...)",
        "1 repeated node ('hall')",
        "1 node without an id (nodes[5])",
        "1 self-loop ('7')",
        "1 link to unknown nodes ('7'-'ghost')",
        "1 link without two ends (links[7])",
    ]:
        assert part in warnings


@pytest.mark.parametrize("cost", [float("inf"), "INFINITE", "Infinity", "∞"])
def test_a_link_of_infinite_cost_only_interferes(tmp_path, cost):
    graph = netjson()
    graph["links"].append({"source": "hall", "target": "barn", "cost": cost})
    mesh, warnings = read(tmp_path, graph)
    assert pairs(mesh, usable=False) == {frozenset(("hall", "barn"))}
    assert "1 link of infinite cost as interference only" in warnings


def test_the_networks_that_olsr_announces_are_no_routers(tmp_path):
    graph = netjson() | {"protocol": "olsrv2"}
    graph["nodes"] += [{"id": "10.1.0.0/16"}, {"id": "id_9", "properties": {"type": "attached"}}]
    graph["links"] += [{"source": "7", "target": name} for name in ("10.1.0.0/16", "id_9")]
    mesh, warnings = read(tmp_path, graph)
    assert is_the_sample(mesh)
    assert "2 networks announced by OLSR" in warnings


def test_of_a_collection_the_largest_graph_counts(tmp_path):
    members = [{"type": "NetworkRoutes"}, netjson(["x"], []), netjson()]
    mesh, warnings = read(tmp_path, {"type": "NetworkCollection", "collection": members})
    assert is_the_sample(mesh)
    assert "1 graph beside the largest (collection[1])" in warnings
