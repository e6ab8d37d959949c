"""An estimate of the slots that each node needs on a forest, made without placing any packet.

A node is busy while it receives and while it sends. If it sends at all, it also loses a share of
the time in which its neighbours receive from others, since it must cancel there. A node with
several radios is as busy as the busiest of them.
"""

import numpy as np
from numpy.typing import NDArray

from meshslot_controller.planning.channels import CABLE, overlap
from meshslot_controller.planning.forest import link_entry
from meshslot_controller.planning.kernel import Ints, inner, kernel, wide
from meshslot_controller.planning.mesh import Graph
from meshslot_controller.planning.radio import ears_around

_LOAD = np.dtype(
    [(name, np.int32) for name in ("next", "channel")]
    + [(name, np.int64) for name in ("parent", "link")]
    + [
        (name, np.float64)
        for name in ("got", "sent", "heard", "per_stream", "per_antenna", "energy")
    ],
    align=True,
)

Loads = NDArray[np.void]
"""For each node: its `parent` and the `link` there, the packets that it `got` and `sent`, and the
slots that it `heard` receptions for. The two `per_` fields are slots a packet.

The graph's other radios follow, each with its `channel`, the `next` one, and what it `sent` and
`heard`. A node's `channel` is that of its link."""


def new_loads(graph: Graph, parent: Ints, demand: Ints) -> Loads:
    loads = np.zeros(len(graph.radios), _LOAD)
    _fill(graph, loads, parent, demand)
    return loads


@kernel
def _fill(graph: Graph, loads: Loads, parent: Ints, demand: Ints) -> None:
    for row, radio in enumerate(graph.radios):
        loads[row].next, loads[row].channel = radio.next, radio.channel
        if row != len(parent):
            loads[row].per_antenna = 1 / graph.antennas[radio.node]
    for node in range(len(parent)):
        loads[node].parent = parent[node]
        if parent[node] >= 0:
            attach(graph, loads, node, link_entry(graph, node, parent[node]))
        below = node
        while demand[node] and parent[below] >= 0:
            loads[below].got += demand[node]
            below = parent[below]
            loads[below].sent += demand[node]
    for node in range(len(parent)):
        if parent[node] >= 0:
            overhear(graph, loads, node, loads[node].got)


@inner
def attach(graph: Graph, loads: Loads, node: int, link: int) -> None:
    load = loads[node]
    load.parent, load.link, load.per_stream = graph.neighbour[link], link, 1 / graph.streams[link]
    load.channel = graph.ways[link].channel


@inner
def overhear(graph: Graph, loads: Loads, node: int, packets: float) -> None:
    """Tell a node's neighbours that it gets more packets.

    However few antennas a neighbour has, it loses no more slots than the reception lasts.
    """
    load = loads[node]
    sender = graph.ways[load.link].radio
    if sender != load.parent:
        loads[sender].sent += packets
    per_stream, channel = load.per_stream, load.channel
    for number in ears_around(graph, node):
        ear = graph.ears[number]
        if overlap(ear.channel, channel):
            other = loads[np.uint32(ear.radio)]
            other.heard += packets * min(ear.cost * other.per_antenna, per_stream)


@inner
def busy(loads: Loads, node: int, share: float) -> float:
    load = loads[node]
    most = receiving = float(load.got * load.per_stream)
    radio = load.next
    if radio < 0:
        return _with_sending(loads, node, receiving, share)
    while radio >= 0:
        channel = loads[radio].channel
        if channel != CABLE:
            before = receiving if overlap(channel, load.channel) else 0.0
            most = max(most, _with_sending(loads, wide(radio), before, share))
        radio = loads[radio].next
    return most


@inner
def _with_sending(loads: Loads, radio: int, receiving: float, share: float) -> float:
    load = loads[radio]
    sending = load.sent * load.per_antenna
    overheard = load.heard - sending if load.sent else 0.0
    return float(receiving + sending + share * overheard)
