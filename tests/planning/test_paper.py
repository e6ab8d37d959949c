"""The paper's worked examples, and the guarantees of its algorithms and baselines."""

from collections import Counter

import pytest
from hypothesis import given, settings

from meshslot_controller.formats import read_mesh
from meshslot_controller.planning import Link, field_mesh, plan, tree_bounds, verify
from meshslot_controller.planning.generate import regular_mesh, square_mesh
from support.in_process import EXAMPLES
from support.meshes import figure_2, figure_3, figure_4, path_up, sketch, small_meshes

quick = settings(derandomize=True, deadline=None, max_examples=100)


def test_figure_3_gives_table_1():
    assert [slot.transmissions for slot in plan(figure_3(), "paper").slots] == [
        (("s", "A", "C", 2),),
        (("A", "C", "C", 2),),
        (("s", "A", "A", 1), ("s", "B", "B", 1)),
    ]


def test_figure_4_is_balanced_by_moving_g_and_f():
    before, after = (plan(figure_4(), "paper", forest=forest) for forest in ("bfs", "fc"))
    assert before.loads == {"s1": 11, "s2": 8, "s3": 2}
    assert after.loads == {"s1": 8, "s2": 8, "s3": 5}
    assert after.parents == before.parents | {"G": "C", "F": "B"}


def test_figure_2_has_the_lower_bound_5():
    made = plan(figure_2(), "paper")
    assert tree_bounds(made)["s"] == (5, 3 + 2 * 3 + (3 + 3 * 1))
    assert made.lower_bound == 5


@pytest.mark.parametrize(("number", "figure"), [(2, figure_2), (3, figure_3), (4, figure_4)])
def test_the_example_files_are_these_figures(number, figure):
    saved = read_mesh(EXAMPLES / f"figure-{number}.json")
    assert plan(saved, "paper").slots == plan(figure(), "paper").slots


@pytest.mark.parametrize(
    ("router", "packets", "slots"),
    [("A", 2, 1), ("A", 5, 1 + 2), ("B", 2, 2), ("B", 3, 2 + 2), ("D", 5, 4 + 2 * 2)],
)
def test_proposition_2_on_a_line(router, packets, slots):
    mesh = sketch("s-A A-B B-C C-D", demand=dict.fromkeys("ABCD", 0) | {router: packets})
    assert tree_bounds(plan(mesh, "paper"))["s"].lower == slots


def test_proposition_5_counts_what_the_gateway_must_send():
    assert tree_bounds(plan(sketch("s-A s-B s-C s-D s-E"), "paper"))["s"] == (3, 5)


def test_proposition_1_is_not_claimed_for_trees_that_share_the_air():
    mesh = sketch("s1-A s2-B s3-C", extra=[Link("A", "B", usable=False)])
    assert [bounds.upper for bounds in tree_bounds(plan(mesh, "paper")).values()] == [None, None, 1]


@quick
@given(small_meshes(12, 5))
def test_each_trees_downlink_lies_between_its_bounds(mesh):
    made, last = plan(mesh, "paper"), Counter()
    for number, slot in enumerate(made.slots, 1):
        for hop in slot.transmissions if slot.direction == "down" else ():
            last[path_up(hop.router, made.parents)[-1]] = number
    for gateway, (lower, upper) in tree_bounds(made).items():
        assert lower <= last[gateway]
        assert upper is None or last[gateway] <= upper


@quick
@given(small_meshes(12, 5))
def test_every_forest_and_both_of_the_papers_schedulers_are_valid(mesh):
    for forest in "bfs", "wfr", "fc":
        for planner in "paper", "schetree":
            assert verify(mesh, plan(mesh, planner, forest=forest)) == []


def loads_of(mesh, parents, a, b):
    loads = dict.fromkeys(mesh.gateways, 0)
    for router in parents:
        path, node = path_up(router, parents), mesh.nodes[router]
        loads[path[-1]] += a * (node.demand + node.uplink_demand) + b * (len(path) - 1)
    return loads


@pytest.mark.parametrize(("a", "b"), [(1, 1), (3, 0.5), (0, 1)])
@pytest.mark.parametrize("seed", range(4))
def test_algo_fc_leaves_no_move_that_helps(seed, a, b):
    mesh = field_mesh(40, 4, seed, uplink_demand=(0, 2))
    made = plan(mesh, "paper", a=a, b=b)
    assert made.loads == loads_of(mesh, made.parents, a, b)
    for link in mesh.links:
        for router, parent in (link.source, link.target), (link.target, link.source):
            old, new = (path_up(node, made.parents)[-1] for node in (router, parent))
            if router in made.parents and old != new:
                assert loads_of(mesh, made.parents | {router: parent}, a, b)[new] >= made.loads[old]


def test_bfs_and_wfr_take_shortest_paths_and_differ_in_ties():
    mesh = sketch("s1-B s2-A A-C B-C")
    assert plan(mesh, "paper", forest="bfs").parents == {"A": "s2", "B": "s1", "C": "B"}
    assert plan(mesh, "paper", forest="wfr").parents == {"A": "s2", "B": "s1", "C": "A"}


def test_the_ilp_finds_a_balance_that_no_single_move_reaches():
    links = " ".join(f"{gateway}-{router}" for gateway in ("s1", "s2") for router in "ABCDE")
    mesh = sketch(links, demand={"A": 3, "B": 2, "C": 3, "D": 2, "E": 2})
    assert sorted(plan(mesh, "paper", forest="fc", b=0).loads.values()) == [5, 7]
    assert plan(mesh, "paper", forest="ilp", b=0).loads == {"s1": 6, "s2": 6}


@settings(quick, max_examples=40)
@given(small_meshes(10))
def test_the_ilp_forest_is_valid_and_no_heavier_than_bfs(mesh):
    ilp, bfs = (plan(mesh, "paper", forest=forest) for forest in ("ilp", "bfs"))
    assert verify(mesh, ilp) == []
    assert max(ilp.loads.values(), default=0) <= max(bfs.loads.values(), default=0)


def test_an_ilp_without_time_says_so_and_still_plans():
    mesh = regular_mesh(40, 4, seed=1)
    made = plan(mesh, "paper", forest="ilp", budget_ms=0)
    assert made.timed_out
    assert verify(mesh, made) == []


@pytest.mark.parametrize("seed", range(3))
def test_under_schetree_no_packet_waits_on_its_way(seed):
    mesh, passing = square_mesh(40, seed), Counter()
    for slot in plan(mesh, "schetree", forest="bfs").slots:
        leaving, arriving = Counter(), Counter()
        for sender, receiver, router, packets in slot.transmissions:
            leaving[sender, router] += packets * (sender not in mesh.gateways)
            arriving[receiver, router] += packets * (receiver != router)
        assert +leaving == +passing
        passing = arriving
    assert not +passing


def test_schetree_uses_several_streams_and_interleaves_branches():
    mesh = sketch("s-A s-B A-C B-D", demand={"A": 0, "B": 0, "C": 4, "D": 2})
    first_hops = [
        [hop[1:] for hop in slot.transmissions if hop.sender == "s"]
        for slot in plan(mesh, "schetree").slots
    ]
    assert first_hops == [[("A", "C", 2)], [("B", "D", 2)], [("A", "C", 2)], []]
