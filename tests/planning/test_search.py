"""The search planner: valid, never longer than its start, repeatable, and within its budget."""

import itertools
import subprocess
import sys
from dataclasses import replace
from random import Random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from meshslot_controller.planning import Link, Mesh, Node, Plan, field_mesh, plan, verify
from meshslot_controller.planning.balance import Weights, algo_fc
from meshslot_controller.planning.bounds import lower_bound
from meshslot_controller.planning.budget import Deadline, Steps
from meshslot_controller.planning.colouring import algo_pb
from meshslot_controller.planning.generate import square_mesh
from meshslot_controller.planning.search import search
from support.brute_force import optimum
from support.meshes import small_meshes


def papers(mesh):
    return algo_pb(mesh, algo_fc(mesh, Weights()))


def assert_valid(mesh, schedule):
    assert verify(mesh, Plan(mesh, schedule, lower_bound(mesh))) == []


def odd_field(seed, nodes=50):
    """Crowded enough to need much mending, with every oddity and an island."""
    random, field = Random(seed), field_mesh(nodes, 3, seed, uplink_demand=(0, seed % 4))
    mixed = [replace(node, antennas=random.randint(1, 4)) for node in field.nodes.values()]
    links = [
        replace(
            link,
            usable=random.random() > 0.1,
            csi=random.random() > 0.1,
            streams=random.choice([None, None, 1, 2]),
        )
        for link in field.links
    ]
    return Mesh([*mixed, Node("x", demand=2), Node("y", demand=1)], [*links, Link("x", "y")])


class Ticking:
    """A clock that moves on by the same time whenever it is read."""

    def __init__(self, tick):
        self.now, self._times = 0.0, itertools.count(0.0, tick)

    def __call__(self):
        self.now = next(self._times)
        return self.now


@settings(derandomize=True, deadline=None, max_examples=300)
@given(
    small_meshes(max_nodes=12, max_demand=6),
    st.sampled_from([1, 50, 3000]),
    st.booleans(),
    st.integers(1, 3),
)
def test_any_small_mesh_gets_a_valid_schedule_no_longer_than_its_start(mesh, steps, keep, threads):
    start = papers(mesh)
    found = search(mesh, start, Steps(steps), keep_forest=keep, threads=threads)
    assert_valid(mesh, found)
    assert found.makespan <= start.makespan
    assert not keep or np.array_equal(found.parent, start.parent)


@pytest.mark.parametrize("keep_forest", [False, True])
@pytest.mark.parametrize("seed", range(12))
def test_long_searches_on_odd_meshes_stay_valid(seed, keep_forest):
    mesh = odd_field(seed)
    start = papers(mesh)
    found = search(mesh, start, Steps(20_000), keep_forest=keep_forest, threads=1 + seed % 2)
    assert_valid(mesh, found)
    assert found.makespan <= start.makespan
    assert not keep_forest or np.array_equal(found.parent, start.parent)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(small_meshes(max_nodes=5, max_demand=2))
def test_tiny_meshes_get_their_optimum(mesh):
    assert search(mesh, papers(mesh), Steps(20_000), threads=1).makespan == optimum(mesh)


@pytest.mark.parametrize("demand", [(0, 5), (20, 40)], ids=["light", "heavy"])
def test_several_gateways_carry_a_quarter_more_than_under_the_paper(demand):
    meshes = [field_mesh(60, 4, seed, demand=demand, uplink_demand=demand) for seed in range(5)]
    gains = [plan(mesh, "paper").makespan / plan(mesh, steps=20_000).makespan for mesh in meshes]
    assert np.mean(gains) > 1.25


def test_mending_shortens_what_the_first_draft_leaves():
    meshes = [field_mesh(70, 4, seed, degree=12) for seed in range(5)]
    drafted, mended = (sum(plan(m, steps=n).makespan for m in meshes) for n in (3000, 60_000))
    assert mended < drafted


def test_a_fixed_forest_gets_shorter_in_both_directions():
    mesh = field_mesh(60, 4, seed=1, demand=(2, 9), uplink_demand=(2, 9))
    start = papers(mesh)
    for threads in 1, 2:
        found = search(mesh, start, Steps(500), keep_forest=True, threads=threads)
        assert found.down[:, 0].max() < start.down[:, 0].max()
        assert found.up[:, 0].max() < start.up[:, 0].max()


def test_thousands_of_slots_are_no_obstacle():
    mesh = field_mesh(30, 3, seed=2, demand=(200, 400), uplink_demand=(0, 50))
    start = papers(mesh)
    found = search(mesh, start, Steps(20_000))
    assert_valid(mesh, found)
    assert 1000 < found.makespan < start.makespan


def test_a_seed_with_steps_gives_the_same_schedule_and_another_seed_another():
    mesh = odd_field(3)
    first, again, other = (search(mesh, papers(mesh), Steps(20_000), seed=s) for s in (7, 7, -8))
    assert all(map(np.array_equal, first, again))
    assert not all(map(np.array_equal, first, other))


@pytest.mark.parametrize("budget", [Steps(0), Deadline(1.0, lambda: 2.0)])
def test_a_spent_budget_gives_the_start_back(budget):
    mesh = odd_field(0)
    start = papers(mesh)
    assert search(mesh, start, budget) is start


@pytest.mark.parametrize("keep_forest", [False, True])
@pytest.mark.parametrize("readings", [2, 5, 10, 15, 20, 30, 50, 100])
def test_a_deadline_at_any_stage_leaves_a_valid_schedule(readings, keep_forest):
    tick = 2**-11
    mesh, clock = odd_field(1), Ticking(tick)
    deadline = Deadline(readings * tick, clock)
    found = search(mesh, papers(mesh), deadline, keep_forest=keep_forest, threads=1)
    assert_valid(mesh, found)
    assert clock.now <= deadline.at + 3 * tick


@pytest.mark.parametrize("threads", [1, 2])
def test_the_search_stops_at_the_lower_bound(threads):
    mesh = square_mesh(50, seed=0, demand=4)
    clock, start = Ticking(0.001), papers(mesh)
    found = search(mesh, start, Deadline(2.0, clock), threads=threads)
    assert found.makespan == lower_bound(mesh) < start.makespan
    assert clock.now < 1


def test_load_kernels_leaves_nothing_to_compile_or_load():
    script = """
import gc
from numba.core.dispatcher import Dispatcher
from meshslot_controller.planning import field_mesh, load_kernels, plan

def loaded():
    return sum(len(one.signatures) for one in gc.get_objects() if isinstance(one, Dispatcher))

load_kernels()
before = loaded()
for uplink in 0, 3:
    plan(field_mesh(60, 4, 1, degree=12, uplink_demand=uplink), steps=30_000)
    plan(field_mesh(60, 4, 1, degree=12, demand=0, uplink_demand=uplink), budget_ms=20)
assert loaded() == before > 0
"""
    subprocess.run([sys.executable, "-c", script], check=True)
