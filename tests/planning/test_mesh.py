"""Meshes made in Python: what is refused, and what the generators promise."""

from collections import Counter

import pytest

from meshslot_controller.planning import Link, Mesh, Node, field_mesh, plan
from meshslot_controller.planning.generate import regular_mesh, square_mesh
from meshslot_protocol.errors import InputError
from support.meshes import figure_3

PAIR = [Node("s", gateway=True), Node("A")]


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Node("A", antennas=0), "node 'A': antennas is 0"),
        (lambda: Node("A", uplink_demand=-1), "node 'A': uplink_demand is -1"),
        (lambda: Link("s", "A", streams=-1), "streams is below 0"),
        (lambda: Mesh([*PAIR, Node("A")], []), "node 'A' is listed twice"),
        (lambda: Mesh(PAIR, [Link("s", "A"), Link("A", "s")]), "'A'-'s' is listed twice"),
        (lambda: Mesh(PAIR, [Link("s", "B")]), "there is no node 'B'"),
        (lambda: Mesh(PAIR, [Link("A", "A")]), "has a link to itself"),
        (lambda: plan(figure_3(), "best"), "the planner is 'best', not one of paper, search"),
        (lambda: plan(figure_3(), forest="oak"), "the forest is 'oak', not one of bfs"),
        (lambda: field_mesh(3, 4, seed=0), "the number of gateways is 4, not 1 to 3"),
    ],
)
def test_refusals(make, cause):
    with pytest.raises(InputError, match=cause):
        make()


def test_the_order_of_nodes_and_links_does_not_change_the_plan():
    mesh = field_mesh(60, 3, seed=4, uplink_demand=(0, 2))
    turned = [Link(link.target, link.source) for link in reversed(mesh.links)]
    other = Mesh(reversed(mesh.nodes.values()), turned)
    assert plan(other, "paper").slots == plan(mesh, "paper").slots


@pytest.mark.parametrize(
    ("generate", "gateways"),
    [
        (lambda seed: field_mesh(35, 3, seed), 3),
        (lambda seed: square_mesh(35, seed), 1),
        (lambda seed: regular_mesh(35, 4, seed, degree=3), 4),
    ],
)
def test_generated_meshes_are_connected_and_go_by_their_seed(generate, gateways):
    mesh = generate(1)
    assert (len(mesh.ids), len(mesh.gateways)) == (35, gateways)
    assert plan(mesh, "paper").unreachable == []
    assert (generate(1).nodes, generate(1).links) == (mesh.nodes, mesh.links)
    assert generate(2).links != mesh.links


def test_a_regular_mesh_has_its_degree():
    ends = Counter(end for k in regular_mesh(35, 4, 0).links for end in (k.source, k.target))
    assert list(ends.values()) == [4] * 35
