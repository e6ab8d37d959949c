"""A cheap lower bound on the makespan that holds for every forest."""

import numpy as np

from meshslot_controller.planning.forest import bfs_forest, roots_and_depths
from meshslot_controller.planning.kernel import Ints
from meshslot_controller.planning.mesh import Graph, Mesh


def lower_bound(mesh: Mesh) -> int:
    """A slot has one direction, so the bounds of the two directions add up."""
    return direction_bound(mesh.graph, mesh.down) + direction_bound(mesh.graph, mesh.up)


def direction_bound(graph: Graph, demand: Ints) -> int:
    """Packets that go d hops or more must all have left the gateways d - 1 slots before the end."""
    depth = roots_and_depths(bfs_forest(graph))[1]
    capacity = int(graph.antennas[graph.gateway].sum())
    at_least = np.bincount(depth, demand)[:0:-1].cumsum()[::-1].astype(np.int64).tolist()
    return max((-(-n // capacity) + extra for extra, n in enumerate(at_least) if n), default=0)
