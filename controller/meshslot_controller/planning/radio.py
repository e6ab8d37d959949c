"""The radio model of a downlink slot, as planners use it: how much room a link has left."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from meshslot_controller.planning.channels import overlap
from meshslot_controller.planning.kernel import inner, span
from meshslot_controller.planning.mesh import Graph

MAX_TABLE_CELLS = 400_000_000
"""Slots times nodes, where a node with several radios also counts once for each."""

_SENDS = -1
_SATURATED = 255


class Air(NamedTuple):
    """Slots that keep the rules. All zeros is silence."""

    role: NDArray[np.int8]
    """By slot and radio: the streams that it receives, or `_SENDS`."""
    spent: NDArray[np.uint8]
    """By slot and radio: the antennas that receptions around it would take if it sent."""


def most_slots(graph: Graph) -> int:
    return MAX_TABLE_CELLS // max(len(graph.radios) - 1, 1)


def silence(graph: Graph, slots: int) -> Air:
    """Make an empty table. The system gives it memory only where it is used, so it never grows."""
    shape = slots, len(graph.radios)
    return Air(np.zeros(shape, np.int8), np.zeros(shape, np.uint8))


@inner
def ears_around(graph: Graph, node: int) -> range:
    return span(graph.radios[node].first_ear, graph.radios[node + 1].first_ear)


@inner
def is_spent(graph: Graph, air: Air, slot: int, link: int) -> bool:
    """Whether the radio that sends on this link can add no stream in this slot, to anyone."""
    radio, node = np.uint32(graph.ways[link].radio), np.uint32(graph.neighbour[link])
    return bool(air.spent[slot, radio] >= graph.antennas[node] or air.role[slot, radio] > 0)


@inner
def room(graph: Graph, air: Air, slot: int, child: int, link: int) -> int:
    """The paper's DoFCheck: how many more streams `child` can get over its `link` in this slot."""
    role, spent, antennas, way = air.role, air.spent, graph.antennas, graph.ways[link]
    sender = np.uint32(way.radio)
    if is_spent(graph, air, slot, link) or role[slot, child] == _SENDS:
        return 0
    radio = graph.radios[child].next
    while radio >= 0:
        if role[slot, radio] == _SENDS and overlap(graph.radios[radio].channel, way.channel):
            return 0
        radio = graph.radios[radio].next
    left: int = graph.streams[link] - role[slot, child]
    for number in ears_around(graph, child):
        ear = graph.ears[number]
        other = np.uint32(ear.radio)
        if (other == sender or role[slot, other] == _SENDS) and overlap(ear.channel, way.channel):
            left = min(left, (antennas[ear.node] - spent[slot, other]) // ear.cost)
            if not left:
                break
    return left


@inner
def take(graph: Graph, air: Air, slot: int, child: int, link: int, streams: int) -> None:
    role, spent, channel = air.role, air.spent, graph.ways[link].channel
    role[slot, graph.ways[link].radio] = _SENDS
    role[slot, child] += streams
    radio = graph.radios[child].next
    while radio >= 0:
        if overlap(graph.radios[radio].channel, channel):
            role[slot, radio] += streams
        radio = graph.radios[radio].next
    for number in ears_around(graph, child):
        ear = graph.ears[number]
        if overlap(ear.channel, channel):
            other = np.uint32(ear.radio)
            spent[slot, other] = min(spent[slot, other] + streams * ear.cost, _SATURATED)
