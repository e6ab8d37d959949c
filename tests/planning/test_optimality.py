"""Bounds, proofs and the exact planner, against each other and against brute force."""

import itertools
import math

import pytest

from meshslot_controller.planning import Link, field_mesh, plan, prove, verify
from meshslot_controller.planning.bounds.conflicts import Links
from meshslot_controller.planning.bounds.flow import flow_bound
from meshslot_controller.planning.budget import Deadline
from meshslot_protocol.errors import InputError
from support.brute_force import optimum
from support.meshes import sketch, small_mesh

LONG_MS = 600_000


def ticking(seconds):
    """A clock that moves on whenever it is read, so that time runs out on any machine."""
    return itertools.count(step=seconds).__next__


# Fixed seeds, as one mesh in a few hundred keeps the solver busy for many seconds.
@pytest.mark.parametrize("seed", range(100))
def test_lower_bound_exact_search_and_paper_come_in_this_order(seed):
    mesh = small_mesh(seed, max_nodes=7, max_demand=2)
    paper, search = plan(mesh, "paper"), plan(mesh, "search", steps=100)
    exact = plan(mesh, "exact", steps=0, budget_ms=LONG_MS)
    for made in paper, search, exact:
        assert verify(mesh, made) == []
        assert made.lower_bound <= exact.makespan
    assert exact.lower_bound == exact.makespan <= search.makespan <= paper.makespan
    assert not exact.timed_out


@pytest.mark.parametrize("seed", range(100))
def test_bounds_and_exact_against_brute_force(seed):
    mesh = small_mesh(seed, max_nodes=5, max_demand=3)
    best, paper = optimum(mesh), plan(mesh, "paper")
    links, no_hurry = Links(mesh.graph), Deadline(math.inf, lambda: 0)
    assert paper.lower_bound <= best
    assert sum(flow_bound(links, d, no_hurry, 1000).slots for d in (mesh.down, mesh.up)) <= best
    assert plan(mesh, "exact", steps=0, budget_ms=LONG_MS).makespan == best
    proof = prove(paper, budget_ms=LONG_MS)
    assert (proof.lower_bound, proof.optimal) == (best, paper.makespan == best)


def test_exact_changes_the_forest_where_that_helps():
    mesh = sketch("s-A s-B A-C A-D B-D", demand={"A": 0, "B": 0, "C": 4, "D": 4})
    paper, exact = plan(mesh, "paper"), plan(mesh, "exact", steps=0, budget_ms=LONG_MS)
    assert (paper.parents["D"], exact.parents["D"]) == ("A", "B")
    assert exact.makespan == optimum(mesh) < paper.makespan
    assert prove(paper).gap == pytest.approx(paper.makespan / exact.makespan - 1)


@pytest.mark.parametrize("readings", [1, 10, 100])
def test_exact_and_prove_keep_what_they_have_when_time_runs_out(readings):
    mesh = field_mesh(40, 3, seed=2, uplink_demand=(0, 1))
    paper = plan(mesh, "paper")
    cut = plan(mesh, "exact", steps=0, budget_ms=1000, clock=ticking(1 / readings))
    assert cut.timed_out
    assert verify(mesh, cut) == []
    assert paper.lower_bound <= cut.lower_bound < cut.makespan <= paper.makespan
    proof = prove(paper, budget_ms=1000, clock=ticking(1 / readings))
    assert proof.timed_out
    assert paper.lower_bound <= proof.lower_bound < paper.makespan


def test_the_solver_itself_stops_at_its_limit():
    mesh = field_mesh(40, 3, seed=2, uplink_demand=(0, 1))
    cut = plan(mesh, "exact", steps=0, budget_ms=200, clock=ticking(0))
    assert cut.timed_out
    assert verify(mesh, cut) == []


def test_exact_refuses_a_large_mesh_and_names_the_way_out():
    with pytest.raises(InputError, match=r"too large for the exact planner.*use the search"):
        plan(field_mesh(300, 6, seed=0), "exact", steps=0)


def test_the_bottleneck_is_the_gateway_that_cannot_send_faster():
    proof = prove(plan(sketch("s-A s-B s-C s-D s-E s2-F"), "paper"))
    assert (proof.optimal, proof.lower_bound, proof.bottleneck.nodes) == (True, 3, ("s",))
    assert "downlink through gateway 's' takes 3 slots" in proof.bottleneck.advice


def test_the_bottleneck_is_the_router_that_others_lie_behind():
    mesh = sketch("s-A s-B A-C B-C C-D C-E", antennas=1, demand={"A": 0, "B": 0, "D": 5, "E": 5})
    bottleneck = prove(plan(mesh.with_demand(mesh.up, mesh.down), "paper")).bottleneck
    assert bottleneck.nodes == ("C",)
    assert "uplink through router 'C' and the hops before it" in bottleneck.advice


def test_the_bottleneck_is_the_air_that_two_trees_share():
    heard = [Link("s1", "B", usable=False), Link("s2", "A", usable=False)]
    made = plan(sketch("s1-A s2-B s3-C", antennas=1, demand={"A": 5, "B": 5}, extra=heard), "paper")
    proof = prove(made)
    assert (made.lower_bound, proof.lower_bound, proof.optimal) == (5, 10, True)
    assert set(proof.bottleneck.nodes) == {"s1", "s2"}
    assert "is full for 10 slots of the downlink" in proof.bottleneck.advice


def test_without_demand_there_is_no_bottleneck():
    proof = prove(plan(sketch("s-A", demand={"A": 0}), "paper"))
    assert (proof.optimal, proof.gap, proof.bottleneck) == (True, 0, None)
