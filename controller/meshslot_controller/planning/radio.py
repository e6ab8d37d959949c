"""The radio model of a downlink slot, as planners use it: how much room a link has left."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from meshslot_controller.planning.kernel import inner, kernel
from meshslot_controller.planning.mesh import Graph

_SENDS = -1
_SATURATED = 255


class Air(NamedTuple):
    """Slots that keep the rules. All zeros is silence."""

    role: NDArray[np.int8]
    """By slot and node: the streams that it receives, or `_SENDS`."""
    spent: NDArray[np.uint8]
    """By slot and node: the antennas that receptions around it would take if it sent."""


@inner
def room(graph: Graph, air: Air, slot: int, sender: int, child: int, link: int) -> int:
    """The paper's DoFCheck: how many more streams `sender` can send to `child` in this slot."""
    role, spent, antennas = air.role, air.spent, graph.antennas
    if spent[slot, sender] >= antennas[sender] or role[slot, sender] > 0 or role[slot, child] < 0:
        return 0
    left: int = graph.streams[link] - role[slot, child]
    for entry in range(graph.first[child], graph.first[child + 1]):
        other = graph.neighbour[entry]
        if other == sender or role[slot, other] == _SENDS:
            left = min(left, (antennas[other] - spent[slot, other]) // graph.cost[entry])
            if not left:
                break
    return left


@inner
def take(graph: Graph, air: Air, slot: int, sender: int, child: int, streams: int) -> None:
    role, spent = air.role, air.spent
    role[slot, sender] = _SENDS
    role[slot, child] += streams
    for entry in range(graph.first[child], graph.first[child + 1]):
        other = graph.neighbour[entry]
        spent[slot, other] = min(spent[slot, other] + streams * graph.cost[entry], _SATURATED)


@kernel
def with_slot(air: Air, slot: int) -> Air:
    """Grow the table, if need be, so that it has this slot."""
    slots, size = air.role.shape
    if slot < slots:
        return air
    shape = (slot + slot // 2 + 64, size)
    grown = Air(np.zeros(shape, np.int8), np.zeros(shape, np.uint8))
    for old in range(slots):
        for node in range(size):
            grown.role[old, node], grown.spent[old, node] = (
                air.role[old, node],
                air.spent[old, node],
            )
    return grown
