"""The order and the shares of a cycle of windows."""

from itertools import pairwise
from random import Random

import numpy as np
import pytest

from meshslot_controller.planning import Link, Mesh, Node
from meshslot_controller.planning.airtime import (
    Costs,
    Radios,
    Tree,
    best_forest,
    least_airtime_forest,
    plan_cycle,
)
from meshslot_controller.planning.generate import field_mesh

PERIOD = 0.06


def tree_of(mesh):
    return Tree(Radios(mesh), least_airtime_forest(mesh, 26.0))


def chain(hops):
    nodes = [Node(f"n{number}", gateway=not number) for number in range(hops + 1)]
    return tree_of(Mesh(nodes, [Link(a.id, b.id, mbps=26.0) for a, b in pairwise(nodes)]))


def field(seed):
    mesh, random = field_mesh(12, 1, seed=seed), Random(seed)
    links = [Link(one.source, one.target, mbps=random.choice([6.5, 13, 39])) for one in mesh.links]
    return tree_of(Mesh(mesh.nodes.values(), links))


def downloading(tree, want=np.inf, **options):
    wants, every = np.zeros((2, tree.size)), np.ones((2, tree.size), bool)
    wants[0] = want
    costs = Costs.of(tree.mbps(26.0))
    return plan_cycle(tree, costs, every, wants, np.ones(tree.size), PERIOD, **options)


def least(tree, cycle):
    return cycle.rate[0, tree.parent >= 0].min()


def order_of(cycle):
    start, used = cycle.start.ravel(), np.flatnonzero(cycle.end)
    return used[np.argsort(start[used], kind="stable")].astype(np.int32)


def round_trip(tree, cycle, router):
    """In cycles, from the end of the first hop's window to the start of the last one's."""
    path = [router]
    while tree.depth[path[-1]] > 1:
        path.append(tree.parent[path[-1]])
    hops = [(0, link) for link in reversed(path)] + [(1, link) for link in path]
    waits = sum(cycle.start[b] < cycle.start[a] for a, b in pairwise(hops))
    return waits + (cycle.start[hops[-1]] - cycle.end[hops[0]]) / cycle.period


def test_the_search_gives_the_worst_off_router_more_than_algo_pb():
    trees = [field(seed) for seed in range(10)]
    gains = [least(t, downloading(t, tries=200)) / least(t, downloading(t)) for t in trees]
    assert np.mean(gains) > 1.03


def test_far_hops_run_beside_near_ones_where_that_pays():
    tree = chain(12)
    cycle = downloading(tree, tries=200)
    assert cycle.needed.sum() > 1.5 * cycle.makespan


@pytest.mark.parametrize("seed", range(10))
def test_a_round_trip_across_a_small_mesh_takes_under_two_cycles(seed):
    tree = field(seed)
    cycle = downloading(tree, tries=200)
    assert max(round_trip(tree, cycle, router) for router in tree.deepest_first) < 2


def test_the_order_outlasts_a_small_change_of_demand():
    tree = field(0)
    want = np.full(tree.size, np.inf)
    first = downloading(tree, want, tries=200)
    want[tree.deepest_first[0]] = 0.95 * least(tree, first)
    second = downloading(tree, want, tries=200, before=order_of(first))
    for direction in range(2):
        for link in tree.deepest_first:
            rivals = tree.around.of(link)
            was, now = (c.start[:, rivals] < c.start[direction, link] for c in (first, second))
            assert (was == now).all()


def test_what_one_router_leaves_goes_to_the_others():
    tree = chain(3)
    equal = downloading(tree).rate[0, 1:]
    modest = downloading(tree, np.array([0, np.inf, np.inf, equal[2] / 10])).rate[0, 1:]
    assert equal == pytest.approx(equal[0], rel=1e-3)
    assert modest[2] == pytest.approx(equal[2] / 10)
    assert modest[0] == pytest.approx(modest[1], rel=1e-3)
    assert modest[0] > 1.7 * equal[0]


@pytest.mark.parametrize("seed", range(10))
def test_the_forest_that_the_search_picks_is_no_worse_in_a_real_cycle(seed):
    tree = field(seed)
    volume = downloading(tree, tries=200).rate * PERIOD
    volume[0] = np.minimum(volume[0], volume[0, tree.parent >= 0].min())
    best = best_forest([tree], 26.0, volume, seed, lambda: True)
    before, after = (least(one, downloading(one, tries=200)) for one in (tree, best))
    assert after > 0.97 * before
