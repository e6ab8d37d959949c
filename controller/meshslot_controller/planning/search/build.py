"""A first schedule on a given forest: fill one slot after another, busiest links first.

It works from the last slot back. Seen that way every packet starts at its router and moves towards
the gateway, so all links have work from the start, and a bottleneck is seldom left waiting.
"""

from typing import NamedTuple

import numpy as np

from meshslot_controller.planning.kernel import Ints, inner, kernel, wide
from meshslot_controller.planning.mesh import Graph
from meshslot_controller.planning.radio import Air, room, take
from meshslot_controller.planning.schedule import CHILD, PACKETS, SLOT
from meshslot_controller.planning.search.airtime import Loads, busy, new_loads, overhear
from meshslot_controller.planning.search.dice import Dice, uniform

_OVERHEARS = 0.4
_CALMER_END = 0.3
_PART_LOAD_PENALTY = 0.85
_FEWEST_BUCKETS = 64


class Draft(NamedTuple):
    """One direction's schedule, while it is built."""

    loads: Loads
    """What is still to be placed."""
    held: Ints
    """The packets that each node could pass to its parent now."""
    hops: Ints
    """Without routers, and with slots that count down from -1 until the length is known."""


def new_draft(graph: Graph, parent: Ints, demand: Ints) -> Draft:
    loads = new_loads(graph, parent, demand)
    return Draft(loads, demand.copy(), np.empty((int(loads["got"].sum()), 4), np.int32))


@kernel
def fill_slots(graph: Graph, draft: Draft, dice: Dice, count: int, slots: int) -> tuple[int, bool]:
    """Add up to `slots` slots to the `count` hops so far. Give the new count, and whether done."""
    loads, held, hops = draft
    size, share = len(held), _OVERHEARS * (0.5 + uniform(dice))
    rows = len(graph.radios)
    air = Air(np.zeros((1, rows), np.int8), np.zeros((1, rows), np.uint8))
    nodes, unfinished, urgency = np.arange(size), size, np.zeros(size)
    # A bucket sort. Its lists hold each node's number plus 1, and end with 0.
    bucket, after = np.zeros(size + _FEWEST_BUCKETS, np.int32), np.zeros(size, np.int32)
    slot = hops[count - 1, SLOT] if count else 0
    for _ in range(slots):
        most, listed, unfinished = 0.0, unfinished, 0
        for number in range(listed):
            node = nodes[number]
            if loads[node].got:
                nodes[unfinished], unfinished = node, unfinished + 1
                urgency[node] = _urgency(loads, node, held[node], share) if held[node] else 0.0
                most = max(most, urgency[node])
        if not unfinished:
            return count, True
        air.role[0] = air.spent[0] = 0
        top = unfinished + _FEWEST_BUCKETS - 1
        for node in nodes[:unfinished]:
            if urgency[node]:
                rank = int(urgency[node] * (top / most))
                after[node], bucket[rank] = bucket[rank], node + 1
        slot, before = slot - 1, count
        for rank in range(top, -1, -1):
            while bucket[rank]:
                child = wide(bucket[rank] - 1)
                bucket[rank] = after[child]
                packets = _send(graph, draft, air, child)
                if packets:
                    hops[count, SLOT], hops[count, CHILD] = slot, child
                    hops[count, PACKETS] = packets
                    count += 1
        # Only now, or a node with two radios could pass a packet on in the slot that brings it.
        for hop in range(before, count):
            held[loads[hops[hop, CHILD]].parent] += hops[hop, PACKETS]
    return count, False


@inner
def _urgency(loads: Loads, child: int, held: int, share: float) -> float:
    """A link is as urgent as its ends are busy, but had better wait until it has a full load."""
    load = loads[child]
    near, far = busy(loads, child, share), busy(loads, load.parent, share)
    filled = min(max(held / load.got, held * load.per_stream), 1.0)
    ends = max(near, far) + _CALMER_END * min(near, far)
    return float(ends * (1 - _PART_LOAD_PENALTY * (1 - filled)))


@inner
def _send(graph: Graph, draft: Draft, air: Air, child: int) -> int:
    loads, held = draft.loads, draft.held
    sender, link = loads[child].parent, loads[child].link
    packets = min(wide(held[child]), room(graph, air, 0, child, link))
    if packets:
        take(graph, air, 0, child, link, packets)
        held[child] -= packets
        loads[child].got -= packets
        loads[sender].sent -= packets
        overhear(graph, loads, child, -float(packets))
    return packets
