"""The larger move: give a router another parent, and its packets slots along their new path."""

import numpy as np

from meshslot_controller.planning.kernel import inner, span, wide
from meshslot_controller.planning.mesh import Graph
from meshslot_controller.planning.search.dice import below, uniform
from meshslot_controller.planning.search.hops import ANY_SLOT, keep, record, shift, undo
from meshslot_controller.planning.search.table import (
    CLASH_WEIGHT,
    EXCESS,
    GOT,
    SENT,
    STOCK,
    STOCK_WEIGHT,
    Table,
    clash,
    set_link,
)

_DESCEND_CHANCE = 0.5
_CHEAP_PACKETS = 4
_FEW_PACKETS = 10
_DETOUR_HOPS = 4.0
_BUSY_PARENT_HOPS = 1.0
_TOLERANCE = 0.2
_HOPELESS = 4.0
"""A move is given up once it has added this much to the weighed faults."""
_MOST_WORK = 200_000
_LOOP = 1 << 30


@inner
def reroute(graph: Graph, table: Table, side: int, crowded: int, weight: float) -> None:
    """Try to lead some of a crowded link's packets another way.

    The heavier the fault's `weight`, the more new faults the move may bring and still be kept.
    """
    router = _pick_router(graph, table, side, crowded)
    # Heavy routers are tried less often, so that they do not take all the time.
    if uniform(table.dice) * _flow(table, router) > _CHEAP_PACKETS:
        return
    link = _pick_link(graph, table, router, router)
    if link < 0:
        return
    parent = wide(graph.neighbour[link])
    # An idle router changes its parent for nothing, which opens paths that are two changes away.
    if not _flow(table, parent) and not graph.gateway[parent] and uniform(table.dice) < 0.5:
        onward = _pick_link(graph, table, parent, router)
        if onward >= 0:
            table.node[parent].parent = graph.neighbour[onward]
            set_link(graph, table, parent, onward)
    tolerance = _TOLERANCE * weight * (1 / np.sqrt(1 - uniform(table.dice)) - 1)
    old_link = table.node[router].link
    if _move(graph, table, router, link, tolerance):
        keep(graph, table)
        table.node[router].parent = parent
    else:
        undo(graph, table)
        set_link(graph, table, router, old_link)


@inner
def _flow(table: Table, node: int) -> int:
    packets: int = table.total[0, GOT, node] + table.total[1, GOT, node]
    return packets


@inner
def _depth(table: Table, node: int, avoided: int) -> int:
    """Count the nodes from here to the gateway, or give `_LOOP` if `avoided` is among them."""
    count = 0
    while node >= 0:
        if node == avoided:
            return _LOOP
        node, count = table.node[node].parent, count + 1
    return count


@inner
def _pick_router(graph: Graph, table: Table, side: int, router: int) -> int:
    """Follow a random packet down the tree, most often to where few others go with it."""
    got, sent = table.total[side, GOT], table.total[side, SENT]
    while sent[router] and (
        uniform(table.dice) < _DESCEND_CHANCE or below(table.dice, got[router]) > _FEW_PACKETS
    ):
        packet = below(table.dice, sent[router])
        for entry in span(graph.first[router], graph.first[router + 1]):
            child = wide(graph.neighbour[entry])
            packet -= got[child] if table.node[child].parent == router else 0
            if packet < 0:
                router = child
                break
    return router


@inner
def _pick_link(graph: Graph, table: Table, router: int, avoided: int) -> int:
    """Draw a link to another parent, with a liking for shallow ones that already send."""
    chosen, least = -1, _LOOP / 2
    for entry in range(graph.first[router], graph.first[router + 1]):
        other = wide(graph.neighbour[entry])
        if not graph.streams[entry] or other == table.node[router].parent:
            continue
        hops = uniform(table.dice) * _DETOUR_HOPS + _depth(table, other, avoided)
        if table.total[0, SENT, other] or table.total[1, SENT, other]:
            hops -= _BUSY_PARENT_HOPS
        if hops < least and _depth(table, other, router) < _LOOP:
            chosen, least = entry, hops
    return chosen


@inner
def _move(graph: Graph, table: Table, router: int, link: int, tolerance: float) -> bool:
    """Move the router's packets onto the path through `link`, for as long as that looks good."""
    node, nobody = table.node, len(graph.antennas)
    old, new = node[router].parent, wide(graph.neighbour[link])
    old_depth, new_depth = _depth(table, old, nobody), _depth(table, new, nobody)
    changes = _flow(table, router) * (old_depth + new_depth + 4)
    if changes > len(table.changes) or changes * len(table.price) > _MOST_WORK:
        return False
    cost = -tolerance
    fork, climber, joined = old, new, 0
    while fork != climber:
        if old_depth > new_depth:
            fork, old_depth = node[fork].parent, old_depth - 1
        else:
            table.picks[joined] = climber
            climber, new_depth, joined = node[climber].parent, new_depth - 1, joined + 1
    # The last hop keeps its slots, with nobody as its sender, while the path above it changes.
    cost -= _faults(graph, table, old) + _faults(graph, table, router)
    old_link = node[router].link
    for side in range(2):
        for slot in range(table.side[side].first, table.side[side].end):
            packets = int(table.cell[router, GOT, slot])
            if packets:
                set_link(graph, table, router, old_link)
                record(graph, table, side, old, router, slot, -packets)
                set_link(graph, table, router, link)
                record(graph, table, side, nobody, router, slot, packets)
    set_link(graph, table, router, link)
    cost += _faults(graph, table, old) + _faults(graph, table, router)
    last_hops = table.tally.changes
    while old != fork and node[old].parent >= 0:
        for side in range(2):
            packets = table.total[side, GOT, router]
            if packets:
                cost += shift(graph, table, side, node[old].parent, old, -packets, ANY_SLOT)
        old = node[old].parent
    for step in range(joined - 1, -1, -1):
        relay = table.picks[step]
        for side in range(2):
            packets = table.total[side, GOT, router]
            if packets and node[relay].parent >= 0 and cost < _HOPELESS:
                cost += shift(graph, table, side, node[relay].parent, relay, packets, ANY_SLOT)
        if cost >= _HOPELESS:
            return False
    for number in range(1, last_hops, 2):
        hop = table.changes[number]
        for _ in range(hop.packets):
            cost += shift(graph, table, hop.side, nobody, router, -1, hop.slot)
            cost += shift(graph, table, hop.side, new, router, 1, ANY_SLOT)
            if cost >= _HOPELESS:
                return False
    return bool(cost <= 0)


@inner
def _faults(graph: Graph, table: Table, node: int) -> float:
    """Sum a node's weighed faults."""
    cell, streams, total = table.cell[node], table.node[node].streams, 0.0
    for side in range(2):
        for slot in span(table.side[side].first, table.side[side].end):
            got = cell[GOT, slot]
            clashes = clash(cell[SENT, slot], got, cell[EXCESS, slot]) + max(got - streams, 0)
            total += cell[CLASH_WEIGHT, slot] * clashes
            total -= cell[STOCK_WEIGHT, slot] * min(cell[STOCK, slot], 0)
        radio = graph.radios[node].next
        while radio >= 0:
            own = table.cell[radio]
            for slot in span(table.side[side].first, table.side[side].end):
                clashes = clash(own[SENT, slot], own[GOT, slot], own[EXCESS, slot])
                total += cell[CLASH_WEIGHT, slot] * clashes
            radio = graph.radios[radio].next
    return total
