"""CFLU-Coloring: give each hop of each packet the first slot that the radio model allows.

Everything here is downlink; an uplink is coloured the same way and then mirrored.

Two facts keep the cost near packets times hops. A slot that has no room on a link never gets
any, so each link's search resumes where it last stopped. And the hops of one path lie in
different slots, so as many packets as all of them have room for can be placed in one go.
"""

import numpy as np

from meshslot_controller.planning.forest import link_entry, roots_and_depths
from meshslot_controller.planning.kernel import Ints, kernel, wide
from meshslot_controller.planning.mesh import Graph
from meshslot_controller.planning.radio import Air, room, take, with_slot
from meshslot_controller.planning.schedule import CHILD, PACKETS, SLOT, length_of
from meshslot_protocol.errors import InputError

MAX_PACKET_HOPS = 20_000_000
MAX_TABLE_CELLS = 400_000_000


def colour(graph: Graph, parent: Ints, routers: Ints, packets: Ints) -> Ints:
    """Place `packets[i]` packets for `routers[i]`, in that order, and give the hops.

    A router may come up more than once. One without a parent is passed over.
    """
    depth = roots_and_depths(parent)[1]
    packet_hops = int(packets.astype(np.int64) @ depth[routers])
    if packet_hops > MAX_PACKET_HOPS:
        raise InputError(f"the demand makes {packet_hops} packet hops, over {MAX_PACKET_HOPS}")
    most_slots = min(packet_hops, MAX_TABLE_CELLS // max(len(parent), 1))
    placed = np.empty((0, 4), np.int32)
    hops, refused = _place(graph, parent, placed, routers, packets, packet_hops, most_slots)
    if refused:
        raise InputError(f"the demand needs over {most_slots} slots, the limit at this mesh's size")
    return hops


def top_up(graph: Graph, parent: Ints, hops: Ints, routers: Ints, slots: int) -> Ints:
    """Add one packet for each of `routers` whose path still fits into the first `slots` slots."""
    packet_hops = int(roots_and_depths(parent)[1][routers].sum())
    slots = max(slots, length_of(hops))
    added, _ = _place(graph, parent, hops, routers, np.ones_like(routers), packet_hops, slots)
    return np.concatenate((hops, added))


@kernel
def _place(
    graph: Graph, parent: Ints, placed: Ints, routers: Ints, packets: Ints, rows: int, slots: int
) -> tuple[Ints, int]:
    """Give the new hops, and the number of packets that did not fit into `slots`."""
    size = len(parent)
    uplink = np.empty(size, np.int32)
    for node in range(size):
        uplink[node] = link_entry(graph, node, parent[node])
    air = Air(np.zeros((0, size), np.int8), np.zeros((0, size), np.uint8))
    for hop in placed:
        air = with_slot(air, wide(hop[SLOT]))
        take(graph, air, hop[SLOT], parent[hop[CHILD]], hop[CHILD], wide(hop[PACKETS]))
    hops = np.empty((rows, 4), np.int32)
    resume = np.zeros(size, np.int32)
    path = np.empty(size, np.int32)
    count = refused = 0
    for turn in range(len(routers)):
        router, left = routers[turn], packets[turn]
        node, depth = router, 0
        while left and parent[node] >= 0:
            path[depth] = node
            node, depth = parent[node], depth + 1
        while left and depth:
            slot, together = 0, left
            for step in range(depth - 1, -1, -1):
                child = path[step]
                slot, free = max(slot, resume[child]), 0
                while slot < slots:
                    if slot >= len(air.role):
                        air = with_slot(air, slot)
                    free = room(graph, air, slot, parent[child], child, uplink[child])
                    if free:
                        break
                    slot += 1
                resume[child] = slot
                slot, together = slot + 1, min(together, free)
            if not together:
                refused += left
                break
            for step in range(depth - 1, -1, -1):
                child = path[step]
                take(graph, air, resume[child], parent[child], child, together)
                hops[count, 0], hops[count, 1] = resume[child], child
                hops[count, 2], hops[count, 3] = router, together
                count += 1
            left -= together
    return hops[:count], refused
