"""What the paper compares its own algorithms with: the WFR forest and the ScheTree scheduler."""

from collections import defaultdict

import numpy as np

from meshslot_controller.planning.colouring import count_packet_hops, farthest_first, too_many_slots
from meshslot_controller.planning.forest import NO_PARENT, bfs_forest, link_entry, roots_and_depths
from meshslot_controller.planning.kernel import Ints, kernel
from meshslot_controller.planning.mesh import Graph, Mesh
from meshslot_controller.planning.radio import Air, most_slots, room, silence, take
from meshslot_controller.planning.schedule import Schedule
from meshslot_protocol.errors import InputError

MAX_PACKET_HOPS = 2_000_000
MAX_TURNS = 2_000_000
"""Each branch with packets left has a turn in each slot."""


def wfr_forest(graph: Graph) -> Ints:
    """Weight focus routing: join each router, the busiest first, by a shortest path to a gateway.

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


def schetree(mesh: Mesh, parent: Ints) -> Schedule:
    """Schedule by ScheTree, as we read it: the paper gives no pseudocode.

    It is Bermond et al.'s scheduler for trees, in which no router buffers: a packet that leaves the
    gateway moves one hop in every slot. In each slot the gateway turns to its branches, the one
    with the most work left first, and sends each the packets of its farthest routers. Here it sends
    as many as antennas and the packets already on their way allow, so that the baseline is strong.
    """
    return Schedule(
        parent, _launch_all(mesh.graph, parent, mesh.down), _launch_all(mesh.graph, parent, mesh.up)
    )


def _launch_all(graph: Graph, parent: Ints, demand: Ints) -> Ints:
    depth = roots_and_depths(parent)[1]
    packet_hops = count_packet_hops(demand, depth, MAX_PACKET_HOPS)
    left, deepest = demand.tolist(), int(depth.max(initial=0))
    paths: defaultdict[int, list[Ints]] = defaultdict(list)  # by the head of each branch
    work: defaultdict[int, int] = defaultdict(int)  # the streams that the head still has to handle
    for router in farthest_first(parent)[::-1].tolist():
        if depth[router] and left[router]:
            upwards = [router]
            while depth[upwards[-1]] > 1:
                upwards.append(int(parent[upwards[-1]]))
            paths[upwards[-1]].append(np.array(upwards[::-1], np.int32))
            work[upwards[-1]] += left[router] * min(len(upwards), 2)

    air = silence(graph, min(packet_hops + deepest, most_slots(graph)))
    hops: list[tuple[int, int, int, int]] = []
    slot = turns = 0
    while heads := [head for head in paths if paths[head]]:
        if slot + deepest > len(air.role):
            raise too_many_slots(graph)
        if (turns := turns + len(heads)) > MAX_TURNS:
            raise InputError(
                f"slots times the gateways' busy branches is over schetree's limit of {MAX_TURNS}"
            )
        for head in sorted(heads, key=lambda head: (-work[head], head)):
            while paths[head]:
                path = paths[head][-1]
                router = int(path[-1])
                if not (sent := _launch(graph, air, parent, path, slot, left[router])):
                    break
                hops += [(slot + n, child, router, sent) for n, child in enumerate(path.tolist())]
                work[head] -= sent * min(len(path), 2)
                left[router] -= sent
                if not left[router]:
                    paths[head].pop()
        slot += 1
    return np.array(hops, np.int32).reshape(-1, 4)


@kernel
def _launch(graph: Graph, air: Air, parent: Ints, path: Ints, slot: int, packets: int) -> int:
    """Send as many packets as can go down the path from this slot on without waiting."""
    for step, child in enumerate(path):
        link = link_entry(graph, child, parent[child])
        packets = min(packets, room(graph, air, slot + step, child, link))
        if packets <= 0:
            return 0
    for step, child in enumerate(path):
        take(graph, air, slot + step, child, link_entry(graph, child, parent[child]), packets)
    return packets
