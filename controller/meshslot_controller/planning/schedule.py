"""A forest with its slots, as arrays: what planners hand to each other."""

from typing import NamedTuple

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
