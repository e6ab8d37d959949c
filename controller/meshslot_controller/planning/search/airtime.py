"""A first forest, annealed on an estimate of each node's airtime, with no slots at all.

A node is busy while it receives, while it sends, and, if it sends at all, for a part of the time
in which its neighbours receive from others. The energy is the sum over all nodes of own traffic
times the square of that busy time, so it falls with shorter paths and with fewer hot spots.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from meshslot_controller.planning.forest import link_entry
from meshslot_controller.planning.kernel import Ints, inner, kernel, wide
from meshslot_controller.planning.mesh import Graph
from meshslot_controller.planning.search.dice import Dice, below, uniform

_HOT = 3.0
_COLD = 0.15
_OVERHEARD_SHARE = 0.7
_LONGEST_DETOUR = 2

_LOAD = np.dtype(
    [(name, np.float64) for name in ("got", "sent", "heard", "streams", "energy")], align=True
)


class Loads(NamedTuple):
    parent: Ints
    load: NDArray[np.void]
    """The packets that each node `got`, `sent` and `heard`, and its link's `streams`."""
    packets: float


def new_loads(graph: Graph, parent: Ints, demand: Ints) -> Loads:
    loads = Loads(parent.copy(), np.zeros(len(parent), _LOAD), float(demand[parent >= 0].sum()))
    _fill(graph, loads, demand)
    return loads


@kernel
def _fill(graph: Graph, loads: Loads, demand: Ints) -> None:
    for node in range(len(demand)):
        link = link_entry(graph, node, loads.parent[node])
        loads.load[node].streams = graph.streams[link] if link >= 0 else 1
    for node in range(len(demand)):
        if demand[node] and loads.parent[node] >= 0:
            loads.load[node].sent -= demand[node]
            _carry(graph, loads, node, -1, float(demand[node]))


@kernel
def anneal(graph: Graph, loads: Loads, dice: Dice, moves: int, since: float, until: float) -> None:
    """Try new parents, while the cooling goes from `since` to `until`, both between 0 and 1."""
    parent, load, energy = loads.parent, loads.load, 0.0
    for record in load:
        energy += record.energy
    for move in range(moves):
        router = below(dice, len(parent))
        old = wide(parent[router])
        if old < 0:
            continue
        link = graph.first[router] + below(dice, graph.first[router + 1] - graph.first[router])
        new = wide(graph.neighbour[link])
        if new == old or not graph.streams[link]:
            continue
        fork = _fork(parent, router, new)
        if fork == router:
            continue
        packets, streams = load[router].got, load[router].streams
        load[router].streams = graph.streams[link]
        more = _update(graph, loads, router)
        more += _carry(graph, loads, old, fork, -packets) + _carry(graph, loads, new, fork, packets)
        warmth = 1 - since - (until - since) * move / moves
        if more <= (_COLD + _HOT * warmth * warmth) * uniform(dice) * energy / loads.packets:
            parent[router] = new
            energy += more
        else:
            load[router].streams = streams
            _update(graph, loads, router)
            _carry(graph, loads, new, fork, -packets)
            _carry(graph, loads, old, fork, packets)


@inner
def _fork(parent: Ints, router: int, new: int) -> int:
    """Find where the new path meets the old: -1 if nowhere, and `router` if it will not do."""
    node, longer = new, 0
    while node >= 0:
        if node == router:
            return router
        node, longer = parent[node], longer + 1
    node = old = parent[router]
    while node >= 0:
        node, longer = parent[node], longer - 1
    if longer > _LONGEST_DETOUR:
        return router
    while old != new:
        if longer < 0:
            old, longer = parent[old], longer + 1
        else:
            new, longer = parent[new], longer - 1
    return new


@inner
def _carry(graph: Graph, loads: Loads, node: int, fork: int, packets: float) -> float:
    """Have `node` send more packets, brought from `fork`, and give the change in energy."""
    load, more = loads.load, 0.0
    while node != fork:
        load[node].sent += packets
        if loads.parent[node] >= 0:
            load[node].got += packets
            for entry in range(graph.first[node], graph.first[node + 1]):
                other = wide(graph.neighbour[entry])
                load[other].heard += packets * graph.cost[entry]
                if load[other].sent:
                    more += _update(graph, loads, other)
        more += _update(graph, loads, node)
        node = loads.parent[node]
    return more


@inner
def _update(graph: Graph, loads: Loads, node: int) -> float:
    load = loads.load[node]
    receiving, sending = load.got / load.streams, load.sent / graph.antennas[node]
    busy = receiving + sending
    if sending:
        share = _OVERHEARD_SHARE if load.got else 1.0
        busy += (load.heard / graph.antennas[node] - sending) * share
    before, load.energy = load.energy, (receiving + sending) * busy * busy
    return float(load.energy - before)
