"""Channels and cables: what they allow, and that planners and bounds keep to the same model."""

import math
from dataclasses import replace
from random import Random

import pytest

from meshslot_controller.planning import (
    Link,
    Mesh,
    Node,
    Slot,
    Transmission,
    field_mesh,
    fits,
    plan,
    prove,
    tree_bounds,
    verify,
)
from meshslot_controller.planning.bounds.conflicts import Links
from meshslot_controller.planning.bounds.flow import flow_bound
from meshslot_controller.planning.budget import Deadline
from meshslot_protocol.errors import InputError
from support.brute_force import optimum
from support.meshes import small_mesh

LONG_MS = 600_000


def on(link, channel):
    return replace(link, wired=True) if channel == "cable" else replace(link, channel=channel)


def chain(*channels, packets=30):
    """From the gateway n0 to the only router with demand."""
    names = [f"n{number}" for number in range(len(channels) + 1)]
    nodes = [Node(name, name == "n0", demand=packets * (name == names[-1])) for name in names]
    return Mesh(nodes, map(on, map(Link, names, names[1:]), channels))


def tuned(mesh, seed):
    random = Random(seed)
    choices = random.choice(
        [["1", "6"], ["1", "6", None], [None, None, "cable"], ["1", "6", "11", None, "cable"]]
    )
    return Mesh(mesh.nodes.values(), [on(link, random.choice(choices)) for link in mesh.links])


@pytest.mark.parametrize(
    ("channels", "slots"),
    [
        ((None, None), 60),
        (("1", "1"), 60),
        (("1", "6"), 31),
        (("1", None), 60),
        ((None, "cable"), 31),
        (("cable", "cable"), 31),
        (("1", "1", "1", "1"), 91),
        (("1", "6", "1", "6"), 33),
    ],
)
def test_a_relay_uses_its_radios_and_cables_at_once(channels, slots):
    down = chain(*channels)
    for mesh in down, down.with_demand(down.up, down.down):
        made = plan(mesh, "paper")
        assert verify(mesh, made) == []
        assert made.makespan == slots
        assert prove(made).lower_bound <= slots


@pytest.mark.parametrize(
    ("first", "between", "second", "free"),
    [
        ("1", None, "6", True),
        ("1", "1", "6", True),
        ("1", "6", "1", True),
        ("1", "1", "1", False),
        ("1", None, "1", False),
        ("1", None, None, False),
        (None, "6", None, False),
        ("cable", None, None, True),
        (None, None, "cable", True),
        (None, "cable", None, True),
    ],
)
def test_two_links_collide_if_they_and_the_link_between_may_share_a_channel(
    first, between, second, free
):
    both = Transmission("n0", "n1", "n3", 1), Transmission("n2", "n3", "n3", 1)
    assert fits(chain(first, between, second), Slot("down", both)) == free


def test_verify_refuses_a_plan_that_counts_on_channels_which_the_mesh_lacks():
    made = plan(chain("1", "6"), "paper")
    assert {violation.rule for violation in verify(chain("1", None), made)} == {"half duplex"}


def test_a_gateway_has_its_antennas_on_each_channel():
    nodes = [Node("s", True, 2), *(Node(name, antennas=2, demand=10) for name in "ABC")]
    links = map(on, [Link("s", name) for name in "ABC"], ["1", "6", "cable"])
    made = plan(Mesh(nodes, links))
    assert (made.makespan, made.lower_bound) == (5, 5)


def test_one_channel_for_all_changes_nothing():
    plain = field_mesh(40, 2, seed=1, uplink_demand=(0, 2))
    named = Mesh(plain.nodes.values(), [on(link, "36") for link in plain.links])
    one, other = (plan(mesh, steps=2000) for mesh in (plain, named))
    assert (one.slots, one.lower_bound) == (other.slots, other.lower_bound)


@pytest.mark.parametrize("seed", range(40))
def test_bounds_and_planners_against_brute_force(seed):
    mesh = tuned(small_mesh(seed, max_nodes=5, max_demand=3), seed)
    best, paper = optimum(mesh), plan(mesh, "paper")
    links, no_hurry = Links(mesh.graph), Deadline(math.inf, lambda: 0)
    assert paper.lower_bound <= best
    assert sum(flow_bound(links, d, no_hurry, 1000).slots for d in (mesh.down, mesh.up)) <= best
    exact, search = plan(mesh, "exact", steps=0, budget_ms=LONG_MS), plan(mesh, steps=300)
    assert exact.makespan == prove(paper, budget_ms=LONG_MS).lower_bound == best
    for made in paper, exact, search, plan(mesh, "schetree"):
        assert verify(mesh, made) == []


@pytest.mark.parametrize("seed", range(4))
def test_long_searches_stay_valid_and_beat_one_channel(seed):
    plain = field_mesh(50, 3, seed, antennas=1 + seed % 3, uplink_demand=(0, seed % 2))
    mesh = tuned(plain, seed)
    made = plan(mesh, steps=10_000)
    assert verify(mesh, made) == []
    assert made.makespan < min(plan(mesh, "paper").makespan, plan(plain, steps=10_000).makespan)


def test_the_papers_bounds_are_refused_where_they_do_not_hold():
    with pytest.raises(InputError, match="only for nodes with one radio, and 'n1' has"):
        tree_bounds(plan(chain("1", "6"), "paper"))


def test_a_node_with_too_many_channels_is_refused():
    links = [Link("s", str(number), channel=str(number)) for number in range(65)]
    with pytest.raises(InputError, match="'s' has links on 65 channels, over the limit of 64"):
        Mesh([Node("s"), *(Node(link.target) for link in links)], links)
