"""From a schedule to a table, and back."""

import numpy as np

from meshslot_controller.planning.forest import link_entry
from meshslot_controller.planning.kernel import Ints, kernel, wide
from meshslot_controller.planning.mesh import Graph
from meshslot_controller.planning.schedule import CHILD, PACKETS, ROUTER, SLOT, Schedule, length_of
from meshslot_controller.planning.search.dice import Dice
from meshslot_controller.planning.search.table import (
    CHANGE,
    CLASH_WEIGHT,
    EXCESS,
    GOT,
    LANES,
    LAYERS,
    NODE,
    SIDE,
    STOCK,
    STOCK_WEIGHT,
    TALLY,
    Table,
    enter,
    set_link,
)

_MOST_CHANGES = 2048
_FIRST_CLASH_WEIGHT = 1.0
_FIRST_STOCK_WEIGHT = 0.3


def to_table(graph: Graph, schedule: Schedule, bounds: tuple[int, int], dice: Dice) -> Table:
    """`bounds` are the lengths below which the two directions are never cut."""
    sides, width, size = [], 0, len(schedule.parent)
    for hops, bound in zip((schedule.down, schedule.up), bounds, strict=True):
        length = length_of(hops)
        end, last_end = width + length, width + -(-length // LANES) * LANES
        sides.append((width, end, last_end, width + bound, end, 0))
        width = last_end
    table = Table(
        cell=np.zeros((len(graph.radios), len(LAYERS), width), np.float32),
        node=np.zeros(size, NODE),
        side=np.array(sides, SIDE),
        total=np.zeros((2, 2, size + 1), np.int64),
        tally=np.zeros(1, TALLY)[0],
        queue=np.empty(size, np.int64),
        changes=np.empty(_MOST_CHANGES, CHANGE),
        best=np.zeros((size, width), np.uint8),
        price=np.empty(width, np.float32),
        picks=np.empty(size + width * (len(graph.radios) - size) + 1, np.int64),
        dice=dice,
    )
    _fill(graph, table, schedule.parent, (schedule.down, schedule.up))
    return table


def best_schedule(table: Table) -> Schedule:
    """The packets have no names yet."""
    sides = []
    for side in table.side:
        backwards = table.best[:, side["first"] : side["best_end"]].T[::-1]
        slot, child = np.nonzero(backwards)
        columns = len(backwards) - 1 - slot, child, child, backwards[slot, child]
        sides.append(np.stack(columns, axis=1, dtype=np.int32))
    return Schedule(table.node["best_parent"].astype(np.int32), *sides)


@kernel
def _fill(graph: Graph, table: Table, parent: Ints, sides: tuple[Ints, Ints]) -> None:
    cell = table.cell
    for node in range(len(parent)):
        table.node[node].parent = parent[node]
        if parent[node] >= 0:
            set_link(graph, table, node, link_entry(graph, node, parent[node]))
    for row in range(len(cell)):
        antennas = graph.antennas[graph.radios[row].node] if row != len(parent) else 0
        for slot in range(cell.shape[2]):
            cell[row, EXCESS, slot] = -antennas
            cell[row, CLASH_WEIGHT, slot] = _FIRST_CLASH_WEIGHT
            cell[row, STOCK_WEIGHT, slot] = _FIRST_STOCK_WEIGHT
    for side in range(2):
        first, end = table.side[side].first, table.side[side].end
        for hop in sides[side]:
            slot, child, packets = first + hop[SLOT], wide(hop[CHILD]), wide(hop[PACKETS])
            enter(graph, table, side, wide(parent[child]), child, slot, packets)
            cell[parent[child], STOCK, slot] -= packets
        for row in range(len(cell)):
            stock = 0.0 if row < len(parent) and parent[row] >= 0 else np.inf
            for slot in range(first, end):
                cell[row, STOCK, slot] += stock
                stock = cell[row, STOCK, slot] + cell[row, GOT, slot]


def name_packets(schedule: Schedule) -> Schedule:
    """Say whose packets each hop carries. The hops must come by falling slot."""
    parent, down, up = schedule
    return Schedule(parent, _named(parent, down), _named(parent, up))


@kernel
def _named(parent: Ints, hops: Ints) -> Ints:
    """Played backwards, each packet starts at its router, and any that a node holds may go next."""
    own = np.zeros(len(parent), np.int32)
    packets = rows = 0
    for hop in hops:
        rows += hop[PACKETS]
        own[hop[CHILD]] += hop[PACKETS]
        own[parent[hop[CHILD]]] -= hop[PACKETS]
        packets += hop[PACKETS] if parent[parent[hop[CHILD]]] < 0 else 0
    top, under = np.zeros(len(parent), np.int32), np.zeros(packets, np.int32)
    router, named = np.zeros(packets, np.int32), np.empty((rows, 4), np.int32)
    packet = count = 0
    for node in range(len(parent)):
        for _ in range(own[node]):
            router[packet], under[packet], top[node] = node, top[node], packet
            packet += 1
    moving, target = np.empty(packets, np.int32), np.empty(packets, np.int32)
    moved = 0
    for hop in hops:
        child, above = hop[CHILD], parent[hop[CHILD]]
        if moved and named[count - 1, SLOT] != hop[SLOT]:  # they arrive as their slot ends
            for turn in range(moved):
                under[moving[turn]], top[target[turn]] = top[target[turn]], moving[turn]
            moved = 0
        for turn in range(hop[PACKETS]):
            packet = top[child]
            top[child] = under[packet]
            moving[moved], target[moved] = packet, above
            moved += 1
            if not turn or named[count - 1, ROUTER] != router[packet]:
                named[count, SLOT], named[count, CHILD] = hop[SLOT], child
                named[count, ROUTER], named[count, PACKETS] = router[packet], 0
                count += 1
            named[count - 1, PACKETS] += 1
    return named[:count]
