"""A forest with its slots, as arrays: what planners hand to each other."""

from typing import NamedTuple

import numpy as np

from meshslot_controller.planning.kernel import Ints

SLOT, CHILD, ROUTER, PACKETS = range(4)
"""The columns of a hop: in this slot, this node's link to its parent carries a router's packets."""


def length_of(hops: Ints) -> int:
    return int(hops[:, SLOT].max()) + 1 if len(hops) else 0


class Schedule(NamedTuple):
    """Downlink slots, then uplink slots. Hops come in any order, and may repeat."""

    parent: Ints
    down: Ints
    up: Ints
    """Written as if it were a downlink: on the air it runs backwards, with the roles swapped."""

    @property
    def makespan(self) -> int:
        return length_of(self.down) + length_of(self.up)


def on_air(schedule: Schedule) -> Ints:
    """List what is sent, as sorted rows of slot, sender, receiver, router and packets."""
    parent, down, up = schedule
    child = np.arange(len(parent), dtype=np.int32)
    rows = np.empty((len(down) + len(up), 5), np.int32)
    count = _merge(rows, down, down[:, SLOT], parent, child)
    count += _merge(rows[count:], up, schedule.makespan - 1 - up[:, SLOT], child, parent)
    return rows[:count]


def _merge(rows: Ints, hops: Ints, slot: Ints, sender: Ints, receiver: Ints) -> int:
    """Fill rows from one direction's hops, and count them. The two ends go by the child."""
    if not len(hops):
        return 0
    size, rank = np.int64(len(sender)), np.argsort(np.lexsort((receiver, sender)))
    key = (slot * size + rank[hops[:, CHILD]]) * size + hops[:, ROUTER]
    order = np.argsort(key)
    starts = np.flatnonzero(np.diff(key[order], prepend=-1))
    first, rows = order[starts], rows[: len(starts)]
    child = hops[first, CHILD]
    rows[:, 0], rows[:, 1], rows[:, 2] = slot[first], sender[child], receiver[child]
    rows[:, 3], rows[:, 4] = hops[first, ROUTER], np.add.reduceat(hops[order, PACKETS], starts)
    return len(starts)
