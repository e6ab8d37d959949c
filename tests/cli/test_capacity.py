"""`meshslot capacity`, on meshes whose answers can be worked out by hand."""

import csv
import random
from itertools import combinations, pairwise
from xml.etree import ElementTree

import networkx as nx
import pytest

from support.in_process import REFERENCE, ROOT, meshslot, needs_reference
from support.mesh_files import netjson, save

PAIR_MBPS = 0.81 * 26
"""What TCP gets over one link of 26 Mbit/s."""


def mesh(sketch, **stated):
    """`gAB gC` is two paths from the gateway g. `AB={...}` states that link's properties."""
    pairs = [pair for path in sketch.split() for pair in pairwise(path)]
    graph = netjson(list(dict.fromkeys(sketch.replace(" ", ""))), pairs)
    for link in graph["links"]:
        link["properties"] = stated.get(link["source"] + link["target"], {})
    return graph


@pytest.fixture
def capacity(tmp_path):
    return lambda graph, *options: (
        meshslot("capacity", save(tmp_path, graph), "--json", *options).json
    )


def by_id(rows, key):
    return {row["id"]: row[key] for row in rows}


def test_one_link_carries_what_plain_tcp_would(capacity):
    found = capacity(mesh("gA"))
    assert found["fair_mbps"] == pytest.approx(PAIR_MBPS, rel=0.05)
    assert (found["bottleneck"], found["next_gateways"]) == ([["g", "A"]], [])


@pytest.mark.parametrize(("sketch", "turns"), [("gABCD", 4 + 3 + 2), ("gA gB gC gD gE gF", 6)])
def test_busy_routers_share_the_air_less_the_overheads(capacity, sketch, turns):
    found = capacity(mesh(sketch))
    assert 0.7 < found["fair_mbps"] / (PAIR_MBPS / turns) < 1
    assert all(one["alone_mbps"] > 1.5 * one["busy_mbps"] for one in found["routers"])


def test_the_slow_link_is_the_bottleneck_and_the_one_to_improve(capacity):
    graph = mesh("gAB hC", AB={"mbps": 2})
    found = capacity(graph, "--gateway", "h")
    assert found["bottleneck"][0] == ["A", "B"]
    assert ["h", "C"] not in found["bottleneck"]
    assert by_id(found["routers"], "busy_mbps")["C"] == pytest.approx(PAIR_MBPS, rel=0.05)
    assert found["next_gateways"][0]["id"] == "B"
    assert [(one["link"], one["change"]) for one in found["upgrades"][:2]] == [
        (["A", "B"], "cable"),
        (["A", "B"], "faster"),
    ]
    faster = capacity(mesh("gAB hC", AB={"mbps": 4}), "--gateway", "h")
    assert faster["fair_mbps"] == found["upgrades"][1]["fair_mbps"]


def test_each_site_gives_what_it_promises_and_the_best_comes_first(capacity):
    graph = mesh("gABCD")
    promised = by_id(capacity(graph)["next_gateways"], "fair_mbps")
    assert promised == {site: capacity(graph, "--gateway", site)["fair_mbps"] for site in "ABCD"}
    assert next(iter(promised.values())) == max(promised.values())


def test_a_second_channel_lets_a_relay_send_while_it_receives(capacity):
    shared = capacity(mesh("gAB"))
    apart = capacity(mesh("gAB", gA={"channel": 1}, AB={"channel": 36}))
    assert apart["fair_mbps"] > 1.3 * shared["fair_mbps"]
    assert "channel" in {one["change"] for one in shared["upgrades"]}


def test_rates_come_from_the_file_then_a_cable_then_the_signal_then_the_default(capacity):
    stated = {"gA": {"mbps": 39, "signal": -90}, "gB": {"wired": True}, "gC": {"signal": -75}}
    found = capacity(mesh("gA gB gC gD", **stated), "--mbps", 13)
    assert by_id(found["routers"], "link_mbps") == {"A": 39, "B": 1000, "C": 19.5, "D": 13}
    assert found["rates_from"] == {"file": 1, "cable": 1, "signal": 1, "default": 1}


@pytest.mark.parametrize("seed", range(2))
def test_cuts_are_what_taking_each_node_and_link_away_shows(capacity, seed):
    names, chance = "ghABCDEF", random.Random(seed)
    pairs = [("g", "A"), *chance.sample(list(combinations(names, 2))[2:], 7)]
    found, graph = capacity(netjson(list(names), pairs), "--gateway", "h"), nx.Graph(pairs)
    graph.add_edges_from([("wire", "g"), ("wire", "h")])

    def lost(nodes=(), links=()):
        rest = nx.restricted_view(graph, nodes, links)
        before, after = (nx.node_connected_component(one, "wire") for one in (graph, rest))
        return len(before - after - set(nodes))

    nodes = {node: count for node in names if node in graph and (count := lost([node]))}
    links = {frozenset(link): count for link in pairs if (count := lost(links=[link]))}
    assert by_id(found["cut_nodes"], "cuts_off") == nodes != {}
    assert {frozenset(one["link"]): one["cuts_off"] for one in found["cut_links"]} == links


def test_names_are_shown_and_stay_text(tmp_path):
    graph, names = mesh("gAB X"), ["$x^2$", "=1+1", "<b>\x1b[2J", "shed"]
    for node, name in zip(graph["nodes"], names, strict=True):
        node["label"] = name
    table, picture = tmp_path / "routers.csv", tmp_path / "map.svg"
    out = meshslot("capacity", save(tmp_path, graph), "--csv", table, "--plot", picture).out
    assert "2 links assumed at 26 Mbit/s (--mbps)" in out
    assert "Unreachable  shed\n" in out
    assert "\n=1+1 - <b>\\x1b[2J " in out
    assert "$x^2$" in ElementTree.parse(picture).getroot().itertext()
    rows = list(csv.DictReader(table.read_text().splitlines()))
    assert by_id(rows, "name") == {"A": "'=1+1", "B": names[2], "X": "shed"}
    assert by_id(rows, "busy_mbps")["X"] == "0"


@pytest.mark.parametrize(
    ("sketch", "options", "cause"),
    [
        ("g AB", [], "no gateway reaches any router"),
        ("gA", ["--mbps", "nan"], "--mbps is nan, not 0.01 to 400000"),
        ("gA", ["--plot", "map.pdf"], "the name must end in .svg or .png"),
        ("gA", ["--csv", "mesh"], "--csv mesh would overwrite the mesh"),
        ("gA", ["--csv", "absent/a.csv"], "cannot write to absent/a.csv: No such file"),
    ],
)
def test_a_refusal_names_its_cause(tmp_path, monkeypatch, sketch, options, cause):
    monkeypatch.chdir(tmp_path)
    run = meshslot("capacity", save(tmp_path, mesh(sketch)), *options)
    assert run.status == 2
    assert cause in run.err.splitlines()[-1]


@pytest.mark.parametrize(
    ("size", "is_chain", "limit"), [(1500, False, 2_000_000), (5001, False, 5000), (257, True, 255)]
)
def test_a_huge_star_or_chain_is_refused_by_a_stated_limit(tmp_path, size, is_chain, limit):
    rows = "".join(f"{number * is_chain},{number + 1}\n" for number in range(size - 1))
    run = meshslot("capacity", save(tmp_path, f"from,to\n{rows}"), "--gateway", 0)
    assert (run.status, run.err.count("\n")) == (2, 1)
    assert run.err.endswith(f"the limit of {limit}\n")
    assert f" {limit:,} " in (ROOT / "docs/capacity.md").read_text()


@needs_reference
def test_leipzigs_next_gateway_shortens_its_plan():
    leipzig = REFERENCE / "meshes/leipzig.meshviewer.json"
    site = meshslot("capacity", leipzig, "--json").json["next_gateways"][0]["id"]
    assert meshslot("plan", leipzig, "--gateway", site, "--json").json["makespan"] <= 45
