"""Shorten a table: cut a slot off, mend the faults that this makes, and cut again.

Only nodes at fault get work, so parts of the mesh that have room cost nothing. A fault that no
move mends gains weight until it is cheaper to pass it on to a neighbour: Morris's breakout method.
"""

import numpy as np

from meshslot_controller.planning.channels import all_overlap
from meshslot_controller.planning.kernel import inner, kernel, span, wide
from meshslot_controller.planning.mesh import Graph
from meshslot_controller.planning.search.dice import below, uniform
from meshslot_controller.planning.search.hops import ANY_SLOT, keep, shift
from meshslot_controller.planning.search.reroute import reroute
from meshslot_controller.planning.search.table import (
    CLASH_WEIGHT,
    EXCESS,
    GOT,
    LANES,
    SENT,
    STOCK,
    STOCK_WEIGHT,
    Table,
    change,
    clash,
    suspect,
)

_WEIGHT_GAIN = 0.2
_STUBBORN_WEIGHT = 1.3
"""From this weight on, a fault may also be met with another route."""
_REROUTE_CHANCE = 0.3
_TRADE_MENDS_A_NODE = 5
_STUCK_RATIO = 4
_ROUNDING = 1e-3
_WORK_A_STEP = 600


@kernel
def repair(graph: Graph, table: Table, steps: int, keep_forest: bool) -> bool:
    """Work for some steps, and say whether the best table has met the lower bound."""
    tally, size = table.tally, len(graph.antennas)
    stop = tally.work + steps * _WORK_A_STEP
    while True:
        side = -1
        if tally.head == tally.tail:
            _save(table)
            side = _slackest(table)
            if side < 0:
                return True
        if tally.work >= stop:
            return False
        if side < 0 and tally.mends - tally.traded_at > _TRADE_MENDS_A_NODE * size:
            side = _trade(table)
        if side >= 0:
            _cut(graph, table, side)
        else:
            _mend(graph, table, keep_forest)


@inner
def _save(table: Table) -> None:
    for side in table.side:
        side.best_end = side.end
        for node in range(len(table.best)):
            for slot in span(side.first, side.end):
                table.best[node, slot] = np.int32(table.cell[node, GOT, slot])
    for record in table.node:
        record.best_parent = record.parent
    table.tally.work += table.best.size // LANES
    table.tally.improved_at = table.tally.traded_at = table.tally.mends


@inner
def _slackest(table: Table) -> int:
    """Find the side above its bound that has needed the least mending; -1 if there is none."""
    down, up = table.side[0], table.side[1]
    if up.end > up.least_end and (down.end <= down.least_end or up.mends < down.mends):
        return 1
    return 0 if down.end > down.least_end else -1


@inner
def _cut(graph: Graph, table: Table, side: int) -> None:
    """Drop a side's last slot, and put its packets where they do the least harm."""
    table.side[side].end -= 1
    slot = table.side[side].end
    for child in range(len(graph.antennas)):
        sender = table.node[child].parent
        for _ in range(int(table.cell[child, GOT, slot])):
            change(graph, table, side, sender, child, slot, -1)
            shift(graph, table, side, sender, child, 1, ANY_SLOT)
            keep(graph, table)
    table.side[side].mends = 0
    table.side[1 - side].mends //= 2


@inner
def _trade(table: Table) -> int:
    """Add a slot to a side that is stuck, and give the side that must lose one for it, or -1."""
    table.tally.traded_at = table.tally.mends
    giver = _slackest(table)
    if giver < 0:
        return -1
    taker = table.side[1 - giver]
    if taker.end == taker.last_end or taker.mends <= _STUCK_RATIO * table.side[giver].mends:
        return -1
    cell, last = table.cell, taker.end - 1
    for node in range(len(cell)):
        cell[node, STOCK, last + 1] = cell[node, STOCK, last] + cell[node, GOT, last]
    taker.end += 1
    return giver


@inner
def _mend(graph: Graph, table: Table, keep_forest: bool) -> None:
    """Take the next node in the queue, and move a packet that has a part in one of its faults."""
    tally = table.tally
    node = table.queue[tally.head % len(table.queue)]
    tally.head += 1
    table.node[node].queued = 0
    radio, fault = _draw_fault(graph, table, node)
    if fault < 0:
        return
    suspect(table, node)
    cell, own, slot = table.cell[node], table.cell[radio], fault
    side = int(slot >= table.side[1].first)
    tally.mends += 1
    table.side[side].mends += 1
    got, streams = own[GOT, slot], table.node[node].streams
    clashes = bool(clash(own[SENT, slot], got, own[EXCESS, slot]) > 0 or got > streams)
    child = _culprit(graph, table, radio, slot, clashes)
    sender = table.node[child].parent
    # Where a node sends too early, the hop to bring forward is its next reception.
    while slot < table.side[side].end and not table.cell[child, GOT, slot]:
        slot += 1
    source = slot if slot < table.side[side].end else ANY_SLOT
    cost = shift(graph, table, side, sender, child, -1, source)
    cost += shift(graph, table, side, sender, child, 1, ANY_SLOT)
    keep(graph, table)
    if cost < -_ROUNDING:
        return
    if clashes:
        cell[CLASH_WEIGHT, fault] += _WEIGHT_GAIN
    else:
        cell[STOCK_WEIGHT, fault] += _WEIGHT_GAIN
    if (
        not keep_forest
        and cell[CLASH_WEIGHT, fault] >= _STUBBORN_WEIGHT
        and uniform(table.dice) < _REROUTE_CHANCE
    ):
        reroute(graph, table, side, child, float(cell[CLASH_WEIGHT, fault]))


@inner
def _draw_fault(graph: Graph, table: Table, node: int) -> tuple[int, int]:
    """Draw a node's radio and a slot in which it is at fault; the slot is -1 if there is none."""
    stock, streams = table.cell[node, STOCK], np.float32(table.node[node].streams)
    width, radio, count = len(stock), node, 0
    while radio >= 0:
        cell = table.cell[radio]
        for side in range(2):
            for slot in span(table.side[side].first, table.side[side].end):
                sent, got = cell[SENT, slot], cell[GOT, slot]
                table.picks[count] = radio * width + wide(slot)
                count += (
                    (clash(sent, got, cell[EXCESS, slot]) > 0)
                    | (got > streams)
                    | ((stock[slot] < 0) & (sent > 0))
                )
        table.tally.work += width
        radio = wide(graph.radios[radio].next)
    if not count:
        return node, -1
    return divmod(int(table.picks[below(table.dice, count)]), width)


@inner
def _culprit(graph: Graph, table: Table, radio: int, slot: int, clashes: bool) -> int:
    """Draw the receiver of a hop that has a part in the fault."""
    cell, node, count = table.cell, graph.radios[radio].node, 0
    if cell[radio, GOT, slot] > 0 or not clashes:
        table.picks[0], count = node, 1
    overheard, tuned = clashes and cell[radio, EXCESS, slot] > 0, graph.radios[radio].channel
    for entry in span(graph.first[node], graph.first[node + 1]):
        other = graph.neighbour[entry]
        if cell[other, GOT, slot] > 0:
            way = graph.ways[table.node[other].link]
            if way.radio == radio or (
                overheard and all_overlap(tuned, graph.ways[entry].channel, way.channel)
            ):
                table.picks[count] = other
                count += 1
    return int(table.picks[below(table.dice, count)])
