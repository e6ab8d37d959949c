"""The slots that a single router needs, whichever forest it is in.

A router must receive its own packets, and receive and pass on those of all routers that it cuts
off from the gateways. It has one parent, and cannot receive while it sends. Unless that parent is a
gateway, it must get the packets too: not while the router receives, and while the router sends
only with the antennas that the router has left to cancel with. A node with several radios is taken
to do all of that at once.
"""

import numpy as np
from numpy.typing import NDArray

from meshslot_controller.planning.channels import most_streams
from meshslot_controller.planning.kernel import Ints, kernel
from meshslot_controller.planning.mesh import Graph

_Longs = NDArray[np.int64]
_NEVER = 1 << 60


@kernel
def relay_limit(graph: Graph, demand: Ints, depth: Ints) -> tuple[int, int]:
    """Give the bound and its router. `depth` is by the shortest path, and 0 if there is none."""
    size = len(depth)
    behind, cut_off_by = _cut_nodes(graph, demand, depth)
    widest, onward = np.zeros(size, np.int64), np.zeros(size, np.int64)
    for node in range(size):
        for entry in range(graph.first[node], graph.first[node + 1]):
            if cut_off_by[graph.neighbour[entry]] == node:
                onward[node] += graph.streams[entry]
            else:
                widest[node] = max(widest[node], graph.streams[entry])
    slots = worst = 0
    for node in range(size):
        packets = demand[node] + behind[node]
        if not depth[node] or not packets:
            continue
        most = min(onward[node], most_streams(graph.radios, node, graph.antennas[node]))
        sending = -(-behind[node] // max(most, 1))
        antennas = graph.antennas[node] if sending else 0
        needed = _NEVER
        for entry in range(graph.first[node], graph.first[node + 1]):
            parent = graph.neighbour[entry]
            if cut_off_by[parent] == node or not graph.streams[entry]:
                continue
            receiving, not_receiving = -(-packets // graph.streams[entry]), sending
            if graph.radios[node].next >= 0:
                not_receiving = depth[parent] + max(sending + 1 - receiving, 0)
            elif graph.radios[parent].next >= 0:
                not_receiving += depth[parent]
            elif depth[parent]:
                fed = packets + demand[parent]
                left = fed - (sending * antennas - behind[node])
                not_receiving += max(-(-left // max(widest[parent], antennas)), 1)
                not_receiving = max(not_receiving, -(-fed // widest[parent])) + depth[parent] - 1
            needed = min(needed, not_receiving + receiving)
        if needed > slots:
            slots, worst = needed, node
    return slots, worst


@kernel
def _cut_nodes(graph: Graph, demand: Ints, depth: Ints) -> tuple[_Longs, _Longs]:
    """Give the packets that must pass each router, and the nearest router that cuts each one off.

    This is Hopcroft and Tarjan's depth-first search, with all gateways as one root, numbered 0.
    """
    size = len(depth)
    number, low = np.zeros(size, np.int64), np.zeros(size, np.int64)
    below, behind = np.zeros(size, np.int64), np.zeros(size, np.int64)
    cursor, above = np.zeros(size, np.int64), np.zeros(size, np.int64)
    order, cut_off_by = np.zeros(size, np.int64), np.full(size, -1, np.int64)
    count = 0
    for start in range(size):
        if depth[start] != 1 or number[start]:
            continue
        above[start] = -1
        node = start
        while node >= 0:
            if not number[node]:
                order[count] = node
                count += 1
                number[node] = low[node] = count
                cursor[node], below[node] = graph.first[node], demand[node]
            entry = cursor[node]
            if entry < graph.first[node + 1]:
                cursor[node] += 1
                other = graph.neighbour[entry]
                if graph.streams[entry] and depth[other] and not number[other]:
                    above[other] = node
                    node = other
                elif graph.streams[entry]:
                    low[node] = min(low[node], number[other])
                continue
            back = above[node]
            if back >= 0:
                low[back] = min(low[back], low[node])
                below[back] += below[node]
                if low[node] >= number[back]:
                    behind[back] += below[node]
            node = back
    for router in order[:count]:
        over = above[router]
        if over >= 0:
            cut_off_by[router] = over if low[router] >= number[over] else cut_off_by[over]
    return behind, cut_off_by
