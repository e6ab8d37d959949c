"""The paper's bounds, each for the downlink of one given tree (Propositions 1 to 5)."""

from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np

from meshslot_controller.planning.forest import roots_and_depths
from meshslot_controller.planning.result import Plan
from meshslot_protocol.errors import InputError


class TreeBounds(NamedTuple):
    lower: int
    """No downlink on this tree is shorter. Another tree may go below it."""
    upper: int | None
    """A downlink this long exists. None unless the tree is breadth first and has the air alone."""


def tree_bounds(plan: Plan) -> dict[str, TreeBounds]:
    """Give the paper's bounds on the downlink slots of each gateway's tree.

    Where antennas differ, the paper's Δ is the most that any node of the tree has.
    """
    mesh, graph, parent = plan.mesh, plan.mesh.graph, plan.schedule.parent
    if len(several := np.flatnonzero(graph.radios["next"] >= 0)):
        raise InputError(
            "the paper's bounds hold only for nodes with one radio, "
            f"and {mesh.ids[several[0]]!r} has a cable or links on several channels"
        )
    root, depth = roots_and_depths(parent)
    antennas = np.zeros_like(root)
    np.maximum.at(antennas, root, graph.antennas)

    branch: dict[int, int] = {}
    levels: defaultdict[int, defaultdict[int, Counter[int]]] = defaultdict(
        lambda: defaultdict(Counter)
    )
    for router in np.argsort(depth).tolist():
        if depth[router]:
            branch[router] = branch.get(int(parent[router]), router)
            if packets := int(mesh.down[router]):
                levels[int(root[router])][branch[router]][int(depth[router])] += packets

    # The proof of Proposition 1 lets a node hear only its own level and the two beside it.
    owner, other = np.repeat(np.arange(len(root)), np.diff(graph.first)), graph.neighbour
    in_forest = graph.gateway | (depth > 0)
    strays = (root[owner] != root[other]) | (abs(depth[owner] - depth[other]) > 1)
    unclaimed = set(root[owner[strays & in_forest[other]]].tolist())

    bounds = {}
    for name in mesh.gateways:
        gateway = mesh.index[name]
        branches = list(levels[gateway].values())
        upper = None if gateway in unclaimed else _upper(sum(branches, Counter()))
        bounds[name] = TreeBounds(_lower(branches, int(antennas[gateway])), upper)
    return bounds


def _upper(packets: Counter[int]) -> int:
    """Proposition 1, from the packets for each level that has any."""
    return sum(level + min(level, 3) * (count - 1) for level, count in packets.items())


def _lower(branches: list[Counter[int]], antennas: int) -> int:
    """Propositions 3 to 5, from the packets for each level below each child of the gateway."""
    slots = -(-sum(packets.total() for packets in branches) // antennas)
    for packets in branches:
        deeper = 0
        for level, count in sorted(packets.items(), reverse=True):
            later_rounds = -(-count // antennas) - 1
            slots = max(slots, level + min(level, 2) * later_rounds + 2 * (deeper // antennas))
            deeper += count
    return slots
