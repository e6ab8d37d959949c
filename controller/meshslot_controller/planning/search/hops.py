"""The smallest move: put one packet on a link, or take one off, in the slot where it costs least.

A move is a run of such changes. It ends with `keep` or `undo`.
"""

import numpy as np

from meshslot_controller.planning.kernel import inner, wide
from meshslot_controller.planning.mesh import Graph
from meshslot_controller.planning.radio import ears_around
from meshslot_controller.planning.search.dice import uniform
from meshslot_controller.planning.search.table import (
    EXCESS,
    GOT,
    LANES,
    ONE,
    SENT,
    STOCK,
    STOCK_WEIGHT,
    ZERO,
    Table,
    change,
    price_slots,
    set_link,
    suspect,
)

ANY_SLOT = -1
_TIE_BREAK = 0.05
_WORK_A_PACKET = 40


@inner
def shift(
    graph: Graph, table: Table, side: int, sender: int, child: int, packets: int, only: int
) -> float:
    """Add packets to a link one by one, or remove them, and give the change in weighed faults.

    Each takes the cheapest slot, unless `only` names one.
    """
    cell, first, end = table.cell, table.side[side].first, table.side[side].end
    sign = 1 if packets > 0 else -1
    step = np.float32(sign)
    # Sending one more hurts from a stock of 0 down, and sending one less helps from -1 down.
    sender_short, child_short = (ZERO, -ONE) if packets > 0 else (-ONE, ZERO)
    stale, stale_end = first, (end + LANES - 1) & -LANES
    if only != ANY_SLOT:
        first, stale, stale_end = only, only, only + 1
    lean = _TIE_BREAK / (end - first)
    slope = np.float32(lean * sign * (1 if abs(packets) > 1 else 2 * uniform(table.dice) - 1))
    total = 0.0
    for _ in range(abs(packets)):
        price_slots(graph, table, side, sender, child, sign, stale, stale_end)
        shortage, tie, least, cost, chosen = ZERO, ZERO, np.float32(np.inf), ZERO, first
        for back in range(end - 1, first - 1, -1):
            slot = np.uint64(back)
            weight = cell[sender, STOCK_WEIGHT, slot]
            shortage += weight if cell[sender, STOCK, slot] <= sender_short else ZERO
            here = step * shortage + table.price[slot]
            tie -= slope
            possible = (packets > 0) | (cell[child, GOT, slot] > 0)
            if ((here + tie < least) & possible) | (back == only):
                least, cost, chosen = here + tie, here, back
            weight = cell[child, STOCK_WEIGHT, slot]
            shortage -= weight if cell[child, STOCK, slot] <= child_short else ZERO
        record(graph, table, side, sender, child, chosen, sign)
        table.tally.work += _WORK_A_PACKET + end - first
        total += float(cost)
        stale, stale_end = chosen, chosen + 1
    return total


@inner
def record(
    graph: Graph, table: Table, side: int, sender: int, child: int, slot: int, packets: int
) -> None:
    change(graph, table, side, sender, child, slot, packets)
    done = table.changes[table.tally.changes]
    done.side, done.sender, done.child, done.slot, done.packets = side, sender, child, slot, packets
    done.link = table.node[child].link
    table.tally.changes += 1


@inner
def keep(graph: Graph, table: Table) -> None:
    """Queue every node that the move may have put at fault."""
    for number in range(table.tally.changes):
        done = table.changes[number]
        suspect(table, done.child)
        if done.packets < 0 or done.sender == len(graph.antennas):
            continue
        suspect(table, done.sender)
        for place in ears_around(graph, done.child):
            ear = graph.ears[place]
            radio = np.uint32(ear.radio)
            if table.cell[radio, SENT, done.slot] > 0 and table.cell[radio, EXCESS, done.slot] > 0:
                suspect(table, wide(ear.node))
    table.tally.changes = 0


@inner
def undo(graph: Graph, table: Table) -> None:
    """Take the changes back. A node whose link has changed is left with either one."""
    for number in range(table.tally.changes):
        done = table.changes[number]
        set_link(graph, table, done.child, done.link)
        change(graph, table, done.side, done.sender, done.child, done.slot, -done.packets)
    table.tally.changes = 0
