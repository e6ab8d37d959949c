"""Lists of links that get in each other's way, so that together they fill at most one slot.

In such a list, each later link either never shares a slot with an earlier one, or has its receiver
heard by that one's sender. So in any slot, the sender of the first link in use has to spend an
antenna on every stream of the list. That holds for every forest. Links are directed from parent to
child, and numbered as the graph's entries.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from meshslot_controller.planning.channels import all_overlap, overlap
from meshslot_controller.planning.forest import bfs_forest, link_entry, roots_and_depths
from meshslot_controller.planning.kernel import Ints, kernel
from meshslot_controller.planning.mesh import Graph

Floats = NDArray[np.float64]

_MOST_CANDIDATES = 600
_APART, _HEARD, _EXCLUDED = range(3)


class Conflict(NamedTuple):
    links: Ints
    shares: Floats
    """The share of a slot that one packet on each link takes."""


class Links:
    """The links that some forest may use, each way round."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.depth = roots_and_depths(bfs_forest(graph))[1]
        size = len(self.depth)
        self.sender: Ints = np.repeat(np.arange(size, dtype=np.int32), np.diff(graph.first))
        self.receiver: Ints = graph.neighbour
        self.channel: list[int] = graph.ways["channel"].tolist()
        self.usable = np.flatnonzero((graph.streams > 0) & (self.depth[self.receiver] > 0))
        self.into: list[list[int]] = [[] for _ in range(size)]
        self.out_of: list[list[int]] = [[] for _ in range(size)]
        for link in self.usable.tolist():
            self.into[self.receiver[link]].append(link)
            self.out_of[self.sender[link]].append(link)

    def heard_by(self, node: int) -> list[int]:
        return list(self.receiver[self.graph.first[node] : self.graph.first[node + 1]].tolist())

    def conflict(self, link: int, flow: Floats, rank: Floats) -> Conflict:
        """Grow a list around a link that takes much of `flow`, trying links by falling `rank`."""
        near = [other for node in self.heard_by(self.sender[link]) for other in self.into[node]]
        near += self.into[self.sender[link]] + self.out_of[self.receiver[link]]
        near += [
            other for node in self.heard_by(self.receiver[link]) for other in self.out_of[node]
        ]
        others = np.array(list(dict.fromkeys([link, *near])), np.int32)
        others[1:] = others[1:][np.argsort(-rank[others[1:]], kind="stable")]
        return Conflict(*_grow(self.graph, self.sender, flow, others[:_MOST_CANDIDATES]))


@kernel
def _grow(graph: Graph, sender: Ints, flow: Floats, candidates: Ints) -> tuple[Ints, Floats]:
    size = len(candidates)
    links, shares = np.zeros(size, np.int32), np.zeros(size, np.float64)
    lowered, relation = np.zeros(size, np.float64), np.zeros(size, np.int32)
    count = 0
    for new in candidates:
        # The new link goes before the first one that does not hear it, and must hear all after.
        place, fits = count, True
        for turn in range(count):
            if turn < place:
                relation[turn] = _relation(graph, sender, links[turn], new)
                if relation[turn] == _APART:
                    place = turn
            if turn >= place:
                relation[turn] = _relation(graph, sender, new, links[turn])
                if relation[turn] == _APART:
                    fits = False
                    break
        if not fits:
            continue
        share, lost = 1 / graph.streams[new], 0.0
        for turn in range(count):
            lowered[turn] = shares[turn]
            if relation[turn] == _HEARD:
                one_antenna = 1 / graph.antennas[sender[links[turn] if turn < place else new]]
                share, lowered[turn] = min(share, one_antenna), min(shares[turn], one_antenna)
                lost += (shares[turn] - lowered[turn]) * flow[links[turn]]
        if lost > share * flow[new]:
            continue
        for turn in range(count - 1, -1, -1):
            moved = turn + (turn >= place)
            links[moved], shares[moved] = links[turn], lowered[turn]
        links[place], shares[place] = new, share
        count += 1
    return links[:count], shares[:count]


@kernel
def _relation(graph: Graph, sender: Ints, earlier: int, later: int) -> int:
    """Whether two links never share a slot, or else the earlier one's sender hears the later."""
    a, b = sender[earlier], graph.neighbour[earlier]
    c, d = sender[later], graph.neighbour[later]
    first, second = graph.ways[earlier].channel, graph.ways[later].channel
    if b == d or (a == d and b == c):
        return _EXCLUDED
    if not overlap(first, second):
        return _APART
    if a == d or b == c:
        return _EXCLUDED
    heard, hears = link_entry(graph, d, a), link_entry(graph, b, c)
    if heard >= 0 and not all_overlap(first, second, graph.ways[heard].channel):
        heard = -1
    if hears >= 0 and not all_overlap(first, second, graph.ways[hears].channel):
        hears = -1
    if (heard >= 0 and graph.cost[heard] >= graph.antennas[a]) or (
        hears >= 0 and graph.cost[hears] >= graph.antennas[c]
    ):
        return _EXCLUDED
    return _HEARD if heard >= 0 else _APART
