"""A first forest, annealed on the estimates of airtime.

The energy sums each node's own traffic times the sixth power of its busy time. So it falls most
with the hot spots, and after those with shorter paths.
"""

from meshslot_controller.planning.kernel import inner, kernel, wide
from meshslot_controller.planning.mesh import Graph
from meshslot_controller.planning.search.airtime import Loads, attach, busy, overhear
from meshslot_controller.planning.search.dice import Dice, below, uniform

# Temperatures, in the mean energy of a packet.
_HOT = 5.0
_COLD = 0.2
# A relay can overhear while it receives. A gateway has no such slots, and pays in full.
_RELAY_OVERHEARS = 0.85
_GATEWAY_OVERHEARS = 1.1
_RECEIVING_WEIGHT = 0.3
_LONGEST_DETOUR = 3


@kernel
def anneal(graph: Graph, loads: Loads, dice: Dice, moves: int, since: float, until: float) -> None:
    """Try new parents, while the cooling goes from `since` to `until`, both between 0 and 1."""
    energy = all_packets = 0.0
    for node in range(len(graph.antennas)):
        _update(loads, node)
        energy += loads[node].energy
        all_packets += loads[node].sent if loads[node].parent < 0 else 0
    for move in range(moves):
        # By way of a random link, so that routers come up as often as they have choices.
        router = wide(graph.neighbour[below(dice, len(graph.neighbour))])
        old = loads[router].parent
        link = graph.first[router] + below(dice, graph.first[router + 1] - graph.first[router])
        new = wide(graph.neighbour[link])
        if old < 0 or new == old or not graph.streams[link]:
            continue
        fork = _fork(loads, router, new)
        if fork == router:
            continue
        old_link = loads[router].link
        more = _switch(graph, loads, router, link, fork)
        warmth = 1 - since - (until - since) * move / moves
        if more <= (_COLD + _HOT * warmth * warmth) * uniform(dice) * energy / all_packets:
            energy += more
        else:
            _switch(graph, loads, router, old_link, fork)


@inner
def _fork(loads: Loads, router: int, new: int) -> int:
    """Find where the new path meets the old: -1 if nowhere, and `router` if it will not do."""
    node, longer = new, 0
    while node >= 0:
        if node == router:
            return router
        node, longer = loads[node].parent, longer + 1
    node = old = loads[router].parent
    while node >= 0:
        node, longer = loads[node].parent, longer - 1
    if longer > _LONGEST_DETOUR:
        return router
    while old != new:
        if longer < 0:
            old, longer = loads[old].parent, longer + 1
        else:
            new, longer = loads[new].parent, longer - 1
    return new


@inner
def _switch(graph: Graph, loads: Loads, router: int, link: int, fork: int) -> float:
    """Give a router the parent at the end of `link`, and return the change in energy."""
    load, more = loads[router], 0.0
    packets, old = load.got, load.parent
    sounds_different = (
        graph.streams[link] != graph.streams[load.link]
        or graph.ways[link].channel != load.channel
        or loads[old].next >= 0
        or loads[graph.neighbour[link]].next >= 0
    )
    if sounds_different:
        overhear(graph, loads, router, -packets)
    attach(graph, loads, router, link)
    if sounds_different:
        overhear(graph, loads, router, packets)
        more += _update_around(graph, loads, router)
    if packets:
        more += _carry(graph, loads, old, fork, -packets)
        more += _carry(graph, loads, load.parent, fork, packets)
    return more


@inner
def _carry(graph: Graph, loads: Loads, node: int, fork: int, packets: float) -> float:
    """Have `node` send more packets, brought from `fork`, and give the change in energy."""
    more = 0.0
    while node != fork:
        load = loads[node]
        load.sent += packets
        if load.parent < 0:
            return more + _update(loads, node)
        load.got += packets
        overhear(graph, loads, node, packets)
        more += _update_around(graph, loads, node)
        node = load.parent
    return more


@inner
def _update_around(graph: Graph, loads: Loads, node: int) -> float:
    more = _update(loads, node)
    for entry in range(graph.first[node], graph.first[node + 1]):
        if loads[graph.neighbour[entry]].sent:
            more += _update(loads, wide(graph.neighbour[entry]))
    return more


@inner
def _update(loads: Loads, node: int) -> float:
    load = loads[node]
    time = busy(loads, node, _RELAY_OVERHEARS if load.parent >= 0 else _GATEWAY_OVERHEARS)
    own = _RECEIVING_WEIGHT * load.got * load.per_stream + load.sent * load.per_antenna
    square = time * time
    before, load.energy = load.energy, own * square * square * square
    return float(load.energy - before)
