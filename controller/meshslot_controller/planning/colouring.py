"""Algo-PB, and its CFLU-Coloring: each hop gets the first slot that the radio model allows.

Everything here is downlink; an uplink is coloured the same way and then mirrored.

Two facts keep the cost near packets times hops. A slot that has no room on a link never gets
any, so each link's search resumes where it last stopped, or where its sender's full slots end. And
the hops of one path lie in different slots, so as many packets as all of them have room for can be
placed in one go.
"""

import numpy as np

from meshslot_controller.planning.forest import link_entry, roots_and_depths
from meshslot_controller.planning.kernel import Ints, kernel, wide
from meshslot_controller.planning.mesh import Graph, Mesh
from meshslot_controller.planning.radio import (
    MAX_TABLE_CELLS,
    Air,
    is_spent,
    most_slots,
    room,
    silence,
    take,
)
from meshslot_controller.planning.schedule import CHILD, PACKETS, SLOT, Schedule, length_of
from meshslot_protocol.errors import InputError

MAX_PACKET_HOPS = 4_000_000


def farthest_first(parent: Ints) -> Ints:
    return np.argsort(-roots_and_depths(parent)[1], kind="stable").astype(np.int32)


def algo_pb(mesh: Mesh, parent: Ints) -> Schedule:
    """Schedule all demand on the given forest, free of collisions (Algorithm 2).

    Takes about O(packets * hops * degree).
    """
    order = farthest_first(parent)
    down, up = (colour(mesh.graph, parent, order, demand[order]) for demand in (mesh.down, mesh.up))
    return Schedule(parent, down, up)


def count_packet_hops(packets: Ints, depth: Ints, limit: int = MAX_PACKET_HOPS) -> int:
    """Count one direction's packets times their hops, and refuse too many."""
    if (hops := int(packets.astype(np.int64) @ depth)) > limit:
        raise InputError(
            f"the demand makes {hops} packet hops in one direction, over the limit of {limit}"
        )
    return hops


def too_many_slots(graph: Graph) -> InputError:
    return InputError(
        f"the demand needs over {most_slots(graph)} slots in one direction, "
        f"and slots times nodes has a limit of {MAX_TABLE_CELLS}"
    )


def colour(graph: Graph, parent: Ints, routers: Ints, packets: Ints) -> Ints:
    """Place `packets[i]` packets for `routers[i]`, in that order, and give the hops.

    A router may come up more than once. One without a parent is passed over.
    """
    packet_hops = count_packet_hops(packets, roots_and_depths(parent)[1][routers])
    placed = np.empty((0, 4), np.int32)
    if not packet_hops:
        return placed
    air = silence(graph, min(packet_hops, most_slots(graph)))
    hops, refused = _place(graph, air, parent, placed, routers, packets, packet_hops)
    if refused:
        raise too_many_slots(graph)
    return hops


def top_up(graph: Graph, parent: Ints, hops: Ints, routers: Ints, slots: int) -> Ints:
    """Add one packet for each of `routers` whose path still fits into the first `slots` slots."""
    packet_hops = int(roots_and_depths(parent)[1][routers].sum())
    air = silence(graph, max(slots, length_of(hops)))
    added, _ = _place(graph, air, parent, hops, routers, np.ones_like(routers), packet_hops)
    return np.concatenate((hops, added))


@kernel
def _place(
    graph: Graph, air: Air, parent: Ints, placed: Ints, routers: Ints, packets: Ints, rows: int
) -> tuple[Ints, int]:
    """Give the new hops, and the number of packets that did not fit into `air`."""
    size, slots = len(parent), len(air.role)
    uplink = np.empty(size, np.int32)
    for node in range(size):
        uplink[node] = link_entry(graph, node, parent[node])
    for hop in placed:
        take(graph, air, hop[SLOT], hop[CHILD], uplink[hop[CHILD]], wide(hop[PACKETS]))
    hops = np.empty((rows, 4), np.int32)
    resume, full = np.zeros(size, np.int32), np.zeros(len(graph.radios), np.int32)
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
                radio = graph.ways[uplink[child]].radio
                while full[radio] < slots and is_spent(
                    graph, air, wide(full[radio]), uplink[child]
                ):
                    full[radio] += 1
                slot, free = max(slot, resume[child], full[radio]), 0
                while slot < slots:
                    free = room(graph, air, slot, child, uplink[child])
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
                take(graph, air, resume[child], child, uplink[child], together)
                hops[count, 0], hops[count, 1] = resume[child], child
                hops[count, 2], hops[count, 3] = router, together
                count += 1
            left -= together
    return hops[:count], refused
