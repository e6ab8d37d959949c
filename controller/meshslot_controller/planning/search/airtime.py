"""An estimate of the slots that each node needs on a forest, made without placing any packet.

A node is busy while it receives and while it sends. If it sends at all, it also loses a share of
the time in which its neighbours receive from others, since it must cancel there.
"""

import numpy as np
from numpy.typing import NDArray

from meshslot_controller.planning.forest import link_entry
from meshslot_controller.planning.kernel import Ints, inner, kernel
from meshslot_controller.planning.mesh import Graph

_LOAD = np.dtype(
    [("parent", np.int64), ("link", np.int64)]
    + [
        (name, np.float64)
        for name in ("got", "sent", "heard", "per_stream", "per_antenna", "energy")
    ],
    align=True,
)

Loads = NDArray[np.void]
"""For each node: its `parent` and the `link` there, the packets that it `got` and `sent`, and the
slots that it `heard` receptions for. The two `per_` fields are slots a packet."""


def new_loads(graph: Graph, parent: Ints, demand: Ints) -> Loads:
    loads = np.zeros(len(parent), _LOAD)
    _fill(graph, loads, parent, demand)
    return loads


@kernel
def _fill(graph: Graph, loads: Loads, parent: Ints, demand: Ints) -> None:
    for node in range(len(parent)):
        loads[node].parent, loads[node].per_antenna = parent[node], 1 / graph.antennas[node]
        if parent[node] >= 0:
            attach(graph, loads, node, link_entry(graph, node, parent[node]))
        below = node
        while demand[node] and parent[below] >= 0:
            loads[below].got += demand[node]
            below = parent[below]
            loads[below].sent += demand[node]
    for node in range(len(parent)):
        overhear(graph, loads, node, loads[node].got)


@inner
def attach(graph: Graph, loads: Loads, node: int, link: int) -> None:
    load = loads[node]
    load.parent, load.link, load.per_stream = graph.neighbour[link], link, 1 / graph.streams[link]


@inner
def overhear(graph: Graph, loads: Loads, node: int, packets: float) -> None:
    """Tell a node's neighbours that it gets more packets.

    However few antennas a neighbour has, it loses no more slots than the reception lasts.
    """
    per_stream = loads[node].per_stream
    for entry in range(graph.first[node], graph.first[node + 1]):
        other = loads[np.uint32(graph.neighbour[entry])]
        other.heard += packets * min(graph.cost[entry] * other.per_antenna, per_stream)


@inner
def busy(loads: Loads, node: int, share: float) -> float:
    load = loads[node]
    sending = load.sent * load.per_antenna
    overheard = load.heard - sending if load.sent else 0.0
    return float(load.got * load.per_stream + sending + share * overheard)
