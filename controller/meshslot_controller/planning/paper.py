"""Algo-PB: colour the packets of the farthest router first, all trees in one slot table."""

import numpy as np

from meshslot_controller.planning.colouring import colour
from meshslot_controller.planning.forest import roots_and_depths
from meshslot_controller.planning.kernel import Ints
from meshslot_controller.planning.mesh import Mesh
from meshslot_controller.planning.schedule import Schedule


def farthest_first(parent: Ints) -> Ints:
    return np.argsort(-roots_and_depths(parent)[1], kind="stable").astype(np.int32)


def algo_pb(mesh: Mesh, parent: Ints) -> Schedule:
    """Schedule all demand on the given forest, free of collisions (Algorithm 2).

    Takes about O(packets * hops * degree).
    """
    order = farthest_first(parent)
    down, up = (colour(mesh.graph, parent, order, demand[order]) for demand in (mesh.down, mesh.up))
    return Schedule(parent, down, up)
