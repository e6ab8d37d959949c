"""Weight focus routing (WFR), the paper's second baseline forest."""

import numpy as np

from meshslot_controller.planning.forest import NO_PARENT, bfs_forest, roots_and_depths
from meshslot_controller.planning.kernel import Ints
from meshslot_controller.planning.mesh import Graph


def wfr_forest(graph: Graph) -> Ints:
    """Join each router, the busiest first, by a shortest path to its nearest gateway.

    A path stops at the first node that is already in a tree. With ties going by node id, each
    step leads to the first neighbour that is one hop nearer to a gateway, whoever is walking. So
    the order, and with it the demand, makes no difference, and all routers are joined at once.
    """
    depth = roots_and_depths(bfs_forest(graph))[1]
    size = len(depth)
    router = np.repeat(np.arange(size), np.diff(graph.first))
    nearer = (graph.streams > 0) & (depth[graph.neighbour] == depth[router] - 1)
    parent = np.where(depth > 0, size, NO_PARENT).astype(np.int32)
    np.minimum.at(parent, router[nearer], graph.neighbour[nearer])
    return parent
