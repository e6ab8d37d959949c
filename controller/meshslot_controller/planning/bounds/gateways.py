"""The slots that gateways need to send their packets, whichever forest they are given.

Take a group of routers, and the gateways that have a link into it. Packets that go k hops or more
must have left those gateways k - 1 slots before the end. A gateway is held to its antennas and to
its links. It is also held by its neighbours, which cannot receive while they pass packets on
unless they have several radios.

Any group gives a bound if no usable link joins it to a router outside. Three kinds are tried:
routers joined without passing a gateway, all those that have only one gateway, and whole parts.
"""

import math

import numpy as np
from numpy.typing import NDArray

from meshslot_controller.planning.channels import most_streams
from meshslot_controller.planning.kernel import Ints, kernel
from meshslot_controller.planning.mesh import Graph

_ROUNDING = 1e-6


@kernel
def gateway_limit(graph: Graph, demand: Ints, depth: Ints) -> tuple[int, Ints]:
    """Give the bound and its gateways. `depth` is by the shortest path, and 0 if there is none."""
    size = len(depth)
    groups = _groups(graph, depth)
    slots = kind = worst = 0
    for row in range(len(groups)):
        needed, group = _slowest_group(graph, demand, depth, groups[row])
        if needed > slots:
            slots, kind, worst = needed, row, group
    gateways, count = np.empty(size, np.int32), 0
    for node in range(size):
        if slots and graph.gateway[node]:
            for entry in range(graph.first[node], graph.first[node + 1]):
                other = graph.neighbour[entry]
                if graph.streams[entry] and depth[other] and groups[kind, other] == worst:
                    gateways[count] = node
                    count += 1
                    break
    return slots, gateways[:count]


@kernel
def _groups(graph: Graph, depth: Ints) -> Ints:
    """Label each router with a node that stands for its group, in a row for each kind."""
    size = len(depth)
    groups, queue = np.empty((3, size), np.int32), np.empty(size, np.int32)
    for node in range(size):
        groups[0, node] = groups[1, node] = groups[2, node] = -1
    for row in range(0, 3, 2):
        for start in range(size):
            if groups[row, start] >= 0 or not depth[start]:
                continue
            groups[row, start] = queue[0] = start
            head, tail, only = 0, 1, -1
            while head < tail:
                node = queue[head]
                head += 1
                for entry in range(graph.first[node], graph.first[node + 1]):
                    other = graph.neighbour[entry]
                    if not graph.streams[entry] or groups[row, other] >= 0:
                        continue
                    if row == 0 and graph.gateway[other]:
                        only = other if only < 0 or only == other else start
                    elif depth[node] or depth[other]:
                        groups[row, other], queue[tail] = start, other
                        tail += 1
            if row == 0:
                for member in range(tail):
                    groups[1, queue[member]] = only
    return groups


@kernel
def _slowest_group(graph: Graph, demand: Ints, depth: Ints, group: Ints) -> tuple[int, int]:
    size = len(depth)
    sums = _capacities(graph, demand, depth, group)
    # Each group gets a stretch of `packets`, by depth. No router is deeper than its group is large.
    start, packets = np.zeros(size + 1, np.int64), np.zeros(size, np.int64)
    for node in range(size):
        if depth[node]:
            start[group[node] + 1] += 1
    for label in range(size):
        start[label + 1] += start[label]
    for node in range(size):
        if depth[node]:
            packets[start[group[node]] + depth[node] - 1] += demand[node]
    slots = worst = 0
    for label in range(size):
        most, direct, relayed, kept = sums[0, label], sums[1, label], sums[2, label], sums[3, label]
        far = 0
        for hops in range(start[label + 1] - start[label], 0, -1):
            far += packets[start[label] + hops - 1]
            if not far:
                continue
            sending = far / most
            if direct + relayed > 0:
                # A neighbour has one slot more than its gateway to be rid of a far packet.
                sending = max(
                    sending, (far - (kept if hops == 1 else relayed)) / (direct + relayed)
                )
            needed = math.ceil(sending - _ROUNDING) + hops - 1
            if needed > slots:
                slots, worst = needed, label
    return slots, worst


@kernel
def _capacities(graph: Graph, demand: Ints, depth: Ints, group: Ints) -> NDArray[np.float64]:
    """Give four rows by group, in packets a slot from all of its gateways.

    They are: the most that they can send; the share of that from gateways whose neighbours keep
    up; what the neighbours of the others can pass on; and the packets that those neighbours take
    on top of that rate because they need not pass them on.
    """
    size = len(depth)
    sums, own = np.zeros((4, size), np.float64), np.zeros((3, size), np.float64)
    for gateway in range(size):
        if not graph.gateway[gateway]:
            continue
        for entry in range(graph.first[gateway], graph.first[gateway + 1]):
            child, inward, onward = graph.neighbour[entry], graph.streams[entry], 0
            if inward and depth[child]:
                for link in range(graph.first[child], graph.first[child + 1]):
                    if depth[graph.neighbour[link]]:
                        onward += graph.streams[link]
                onward = min(onward, most_streams(graph.radios, child, graph.antennas[child]))
                own[0, group[child]] += inward
                if graph.radios[child].next < 0:
                    own[1, group[child]] += inward * onward / (inward + onward)
                    own[2, group[child]] += demand[child] * (inward / (inward + onward))
                else:
                    own[1, group[child]] += min(inward, onward)
                    own[2, group[child]] += demand[child] if onward < inward else 0
        sendable = float(most_streams(graph.radios, gateway, graph.antennas[gateway]))
        for entry in range(graph.first[gateway], graph.first[gateway + 1]):
            label = group[graph.neighbour[entry]]
            if label >= 0 and own[0, label] > 0:
                most = min(own[0, label], sendable)
                sums[0, label] += most
                if own[1, label] < most:
                    sums[2, label] += own[1, label]
                    sums[3, label] += own[2, label]
                else:
                    sums[1, label] += most
                own[0, label] = own[1, label] = own[2, label] = 0
    return sums
