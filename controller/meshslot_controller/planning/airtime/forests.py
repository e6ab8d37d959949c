"""Forests that weigh each link by its airtime. A link with no rate counts as `default` Mbit/s."""

import heapq
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from random import Random

import numpy as np

from meshslot_controller.planning.airtime import layout
from meshslot_controller.planning.airtime.conflicts import CABLE, Radios
from meshslot_controller.planning.airtime.cycle import Costs, Tree
from meshslot_controller.planning.airtime.layout import Floats
from meshslot_controller.planning.balance import Weights, algo_fc
from meshslot_controller.planning.forest import NO_PARENT
from meshslot_controller.planning.kernel import Ints
from meshslot_controller.planning.mesh import Mesh
from meshslot_protocol.airtime import hop_microseconds

_ORDER_WORK, _MOST_TRIES = 1_500, 150
_TOTAL_SHARE = 0.3
"""A forest with less airtime in all leaves more room, and copes better when demand shifts."""


def least_airtime_forest(mesh: Mesh, default: float, keep: Ints | None = None) -> Ints:
    """Attach each router by the path that takes least airtime (Dijkstra).

    Parents in `keep` stay wherever they still lead to a gateway.
    """
    radios, gateways = Radios(mesh), np.flatnonzero(mesh.graph.gateway).tolist()
    return _shortest_paths(radios, gateways, default, keep)[0]


def balanced_forest(mesh: Mesh, default: float, weights: Weights) -> Ints:
    """Run Algo-FC without the links whose use would cost a path more than one fast hop.

    With equal rates that is every link, and so the paper's own forest.
    """
    radios, gateways = Radios(mesh), np.flatnonzero(mesh.graph.gateway).tolist()
    costs = [{n: _cost(one, default) for n, one in links.items()} for links in radios.links]
    distance = _shortest_paths(radios, gateways, default)[1]
    fastest = min((cost for some in costs for cost in some.values()), default=0)

    def is_slow(a: int, b: int) -> bool:
        return costs[a].get(b, 0) - abs(distance[a] - distance[b]) > fastest

    ends = ((link, mesh.index[link.source], mesh.index[link.target]) for link in mesh.links)
    links = [replace(link, usable=False) if is_slow(a, b) else link for link, a, b in ends]
    return algo_fc(Mesh(mesh.nodes.values(), links), weights)


def makespan_of(tree: Tree, default: float, volume: Floats, *, searched: bool = False) -> float:
    """Give the seconds that a cycle takes to carry so many bytes for each direction and router."""
    return tree.makespan(*_ordered(tree, default, volume, searched))


def scaled_to_fill(tree: Tree, default: float, volume: Floats, seconds: float) -> Floats:
    """Scale bytes to about fill a cycle, so that windows weigh against them as when busy."""
    empty, full = (makespan_of(tree, default, share * volume) for share in (0, 1))
    return volume * (seconds / max(full - empty, 1e-6))


def best_forest(
    trees: Sequence[Tree], default: float, volume: Floats, seed: int, goes_on: Callable[[], bool]
) -> Tree:
    """Give the best of these forests, and of those that moving single routers makes of them.

    Moves are judged by Algo-PB's order, which is quick but flatters some forests. So what they
    end in is judged again by a searched order, as a batch would have it.
    """
    distinct = list({tree.parent.tobytes(): tree for tree in trees}.values())
    distinct.sort(key=lambda tree: makespan_of(tree, default, volume))
    found = [_improved(tree, default, volume, seed, goes_on) for tree in distinct]
    return min(
        dict.fromkeys(distinct + found),
        key=lambda tree: tree.cost(*_ordered(tree, default, volume, True)),
    )


def _improved(
    start: Tree, default: float, volume: Floats, seed: int, goes_on: Callable[[], bool]
) -> Tree:
    """Move routers to other parents for as long as that shortens the cycle and its paths."""

    def cost(tree: Tree) -> float:
        order, length = _ordered(tree, default, volume, False)
        return tree.cost(order, length) + _TOTAL_SHARE * float(length.sum())

    best, least, random = start, cost(start), Random(seed)
    moves = [(node, up) for node in start.deepest_first.tolist() for up in start.radios.links[node]]
    random.shuffle(moves)
    since_gain = turn = 0
    while since_gain < len(moves) and goes_on():
        (node, up), turn, since_gain = moves[turn % len(moves)], turn + 1, since_gain + 1
        above = up
        while above >= 0 and above != node:
            above = best.parent[above]
        if above == node or up == best.parent[node]:
            continue
        parent = best.parent.copy()
        parent[node] = up
        if (found := cost(tree := Tree(start.radios, parent))) < least:
            best, least, since_gain = tree, found, 0
    return best


def _ordered(tree: Tree, default: float, volume: Floats, searched: bool) -> tuple[Ints, Floats]:
    """Give the order and the lengths of the windows that carry so many bytes."""
    load = tree.load(Costs.of(tree.mbps(default)), tree.on_air, 1.0)
    length = layout.lengths(load, volume.ravel().astype(np.float64))
    tries = min(_ORDER_WORK // tree.size, _MOST_TRIES) * searched
    return tree.better_order(tree.order(length), length, tries, None), length


def _cost(link: tuple[int, float | None], default: float) -> int:
    channel, mbps = link
    return (
        hop_microseconds(mbps, cable=True)
        if channel == CABLE
        else hop_microseconds(mbps or default)
    )


def _shortest_paths(
    radios: Radios, gateways: list[int], default: float, keep: Ints | None = None
) -> tuple[Ints, list[float]]:
    parent, distance = np.full(radios.size, NO_PARENT, np.int32), [math.inf] * radios.size
    frontier = [(False, 0.0, gateway, NO_PARENT) for gateway in gateways]
    while frontier:
        _, cost, node, up = heapq.heappop(frontier)
        if distance[node] == math.inf:
            parent[node], distance[node] = up, cost
            for other, link in radios.links[node].items():
                if distance[other] == math.inf:
                    moves = keep is not None and keep[other] != node
                    heapq.heappush(frontier, (moves, cost + _cost(link, default), other, node))
    return parent, distance
