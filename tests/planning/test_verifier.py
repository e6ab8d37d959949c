"""Each rule of the verifier fires, and names the slot, the node and itself."""

import pytest

from meshslot_controller.formats.plan_file import SavedPlan
from meshslot_controller.planning import Link, Slot, Transmission, verify
from support.meshes import sketch

PARENTS = {"A": "s", "B": "s", "C": "A"}
TABLE = ["s>A:C2", "A>C:C2", "s>A:A1 s>B:B1"]


def mesh(links="s-A s-B A-C", *extra, **options):
    return sketch(links, demand={"C": 2}, extra=extra, **options)


def written(slots, direction="down", **claims):
    """`s>A:C2` is s sending to A two packets of C."""
    table = [
        Slot(direction, tuple(Transmission(h[0], h[2], h[4], int(h[5:])) for h in slot.split()))
        for slot in slots
    ]
    return SavedPlan(len(table), 0, PARENTS, [], table)._replace(**claims)


def broken(mesh, plan):
    return [(found.slot, found.node, found.rule) for found in verify(mesh, plan)]


def test_a_good_plan_breaks_nothing():
    assert broken(mesh(), written(TABLE)) == []


def test_half_duplex():
    plan = written(["s>A:C2", "A>C:C2 s>A:A1", "s>B:B1"])
    assert broken(mesh(antennas=3), plan) == [(2, "A", "half duplex")]
    assert str(verify(mesh(antennas=3), plan)[0]) == (
        "slot 2, node 'A': half duplex: it transmits and receives at once"
    )


def test_antennas_for_a_nodes_own_streams():
    assert broken(mesh(), written(["s>A:C2 s>B:B1", "A>C:C2", "s>A:A1"])) == [(1, "s", "antennas")]


def test_antennas_to_cancel_with():
    plan, heard = written(["s>A:C2", "A>C:C2 s>B:B1", "s>A:A1"]), Link("A", "B", usable=False)
    assert broken(mesh(), plan) == []
    assert broken(mesh("s-A s-B A-C", heard), plan) == [(2, "A", "antennas")]
    assert broken(mesh("s-A s-B A-C", heard, antennas=3), plan) == []


def test_going_up_it_is_the_receiver_that_cancels():
    heard = mesh("s-A s-B A-C", Link("A", "B", usable=False))
    uplink = heard.with_demand(heard.up, heard.down)
    assert broken(uplink, written(["A>s:A1 B>s:B1", "C>A:C2", "A>s:C2"], "up")) == []
    assert broken(uplink, written(["A>s:A1", "C>A:C2 B>s:B1", "A>s:C2"], "up")) == [
        (2, "A", "antennas")
    ]


def test_cancelling_needs_csi():
    blind = mesh("s-A s-B A-C", Link("A", "B", usable=False, csi=False), antennas=3)
    assert broken(blind, written(["s>A:C2", "A>C:C2 s>B:B1", "s>A:A1"])) == [(2, "A", "csi")]


@pytest.mark.parametrize("link", [Link("A", "C", streams=1), Link("A", "C", csi=False)])
def test_streams(link):
    assert broken(mesh("s-A s-B", link), written(TABLE)) == [(2, "C", "streams")]


def test_route():
    assert broken(mesh("s-A s-B A-C A-B"), written([*TABLE, "A>B:A1"])) == [(4, "A", "route")]


@pytest.mark.parametrize(
    ("slots", "slot", "node"),
    [(["A>C:C2", *TABLE], 1, "A"), ([*TABLE, "s>B:B1"], 4, "s"), ([*TABLE, "s>B:B0"], 4, "s")],
)
def test_causality(slots, slot, node):
    assert broken(mesh(), written(slots)) == [(slot, node, "causality")]


def test_delivery():
    assert broken(mesh(), written(["s>A:C2", "A>C:C1", TABLE[2]])) == [(None, "C", "delivery")]
    both_ways = mesh().with_demand(mesh().down, mesh().down)
    assert [found.detail for found in verify(both_ways, written(TABLE))][-1] == (
        "0 of its 2 uplink packets arrive"
    )


@pytest.mark.parametrize(
    ("claims", "node", "detail"),
    [
        ({"parents": PARENTS | {"s": "A"}}, "s", "is no router"),
        ({"parents": PARENTS | {"Z": "A"}}, "Z", "is no router"),
        ({"parents": PARENTS | {"C": "B"}}, "C", "no usable link to its parent 'B'"),
        ({"parents": PARENTS | {"A": "C"}}, "A", "do not lead to a gateway"),
        ({"parents": {"A": "s", "B": "s"}, "unreachable": ["C"]}, "C", "a gateway reaches it"),
        ({"unreachable": ["B"]}, "B", "list of unreachable routers"),
    ],
)
def test_forest(claims, node, detail):
    first, *_ = verify(mesh("s-A s-B A-C", Link("B", "C", usable=False)), written(TABLE, **claims))
    assert (first.rule, first.node) == ("forest", node)
    assert detail in first.detail


def test_the_stated_totals():
    assert broken(mesh(), written(TABLE, makespan=2)) == [(None, None, "makespan")]
    assert broken(mesh(), written(TABLE, lower_bound=4)) == [(None, None, "lower bound")]
