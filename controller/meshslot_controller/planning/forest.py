"""Routing forests, as an array that gives each node's parent."""

import numpy as np

from meshslot_controller.planning.kernel import Ints, kernel
from meshslot_controller.planning.mesh import Graph

NO_PARENT = -1
"""The parent of a gateway, and of a router that no gateway reaches."""


@kernel
def link_entry(graph: Graph, node: int, other: int) -> int:
    """Find where the graph keeps the link from `node` to `other`; -1 if there is none."""
    for entry in range(graph.first[node], graph.first[node + 1]):
        if graph.neighbour[entry] == other:
            return entry
    return -1


@kernel
def mend_forest(graph: Graph, wanted: Ints) -> Ints:
    """Keep each wanted parent that still leads to a gateway; attach the rest breadth first.

    Takes O(nodes + links). A subtree that is attached anew keeps its shape below that point.
    """
    size = len(wanted)
    parent = np.full(size, NO_PARENT, np.int32)
    queue = np.empty(size, np.int32)
    tail = 0
    for node in range(size):
        if graph.gateway[node]:
            queue[tail] = node
            tail += 1
    kept = grown = 0
    while grown < tail:
        keeping = kept < tail
        node = queue[kept] if keeping else queue[grown]
        for entry in range(graph.first[node], graph.first[node + 1]):
            child = graph.neighbour[entry]
            loose = graph.streams[entry] and parent[child] < 0 and not graph.gateway[child]
            if loose and (not keeping or wanted[child] == node):
                parent[child] = node
                queue[tail] = child
                tail += 1
        if keeping:
            kept += 1
        else:
            grown += 1
    return parent


def bfs_forest(graph: Graph) -> Ints:
    """Attach each router to its nearest gateway, breadth first from all of them at once."""
    return mend_forest(graph, np.full(len(graph.antennas), NO_PARENT, np.int32))


@kernel
def roots_and_depths(parent: Ints) -> tuple[Ints, Ints]:
    """Give each node's gateway and its hops from there. A node without a parent is its own root."""
    size = len(parent)
    root = np.arange(size).astype(np.int32)
    depth = np.zeros(size, np.int32)
    trail = np.empty(size, np.int32)
    for start in range(size):
        node, length = start, 0
        while parent[node] >= 0 and depth[node] == 0:
            trail[length] = node
            length += 1
            node = parent[node]
        for step in range(length - 1, -1, -1):
            node = trail[step]
            root[node], depth[node] = root[parent[node]], depth[parent[node]] + 1
    return root, depth
