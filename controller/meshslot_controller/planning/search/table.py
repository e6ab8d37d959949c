"""A slot table that may break the rules, and the price of breaking them.

Packets have no names here. The table only says how many each node gets from its parent in each
slot, so one hop can move without touching the rest of its path. A cell, which is a node in a
slot, can be at fault in two ways: it breaks the radio model, or it sends what has not yet come.
Each has a weight, which grows while the fault lasts.

A node with several radios keeps `SENT` and `EXCESS` in their rows, with the part of `GOT` that
keeps each from sending. Its own row has all the rest.

The two directions are two *sides* of the same rows, both written as downlinks. Cells are floats
because loops over those vectorise best; the counts among them are exact.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from meshslot_controller.planning.channels import overlap
from meshslot_controller.planning.kernel import inner, span
from meshslot_controller.planning.mesh import Graph
from meshslot_controller.planning.radio import ears_around
from meshslot_controller.planning.search.dice import Dice

GOT, SENT, EXCESS, STOCK, CLASH_WEIGHT, STOCK_WEIGHT = LAYERS = range(6)
"""A cell's layers. `EXCESS` is the antennas that it would lack if it sent. `STOCK` is what the
node got in earlier slots, less what it sent up to and in this one."""

LANES = 8
"""Sides start and are priced in blocks of this many slots, which suits vector instructions."""

ZERO, ONE = np.float32(0), np.float32(1)


def _integers(*names: str) -> np.dtype[np.void]:
    return np.dtype([(name, np.int64) for name in names], align=True)


NODE = _integers("parent", "link", "streams", "queued", "best_parent")
SIDE = _integers("first", "end", "last_end", "least_end", "best_end", "mends")
TALLY = _integers("head", "tail", "changes", "work", "mends", "improved_at", "traded_at")
CHANGE = _integers("side", "sender", "child", "link", "slot", "packets")


class Table(NamedTuple):
    cell: NDArray[np.float32]
    """By radio, layer and slot. The row after the nodes is a gateway that nobody hears."""
    node: NDArray[np.void]
    """Each node's `parent`, the `link` to it with its `streams`, and whether it is `queued`."""
    side: NDArray[np.void]
    """The slots from `first` up to `end`, which stays between `least_end` and `last_end`."""
    total: NDArray[np.int64]
    """By side, `GOT` or `SENT`, and node: the sum over all slots."""
    tally: Any
    """A `TALLY` record. `work` is in slots looked at, and the `_at` fields are in `mends`."""
    queue: NDArray[np.int64]
    """A ring of the nodes that may be at fault, from the tally's `head` up to its `tail`."""
    changes: NDArray[np.void]
    """What the current move has done so far."""
    best: NDArray[np.uint8]
    """By node and slot: `GOT` as it was when the table last had no fault."""
    price: NDArray[np.float32]
    """Scratch, by slot."""
    picks: NDArray[np.int64]
    """Scratch, for a list of nodes or slots."""
    dice: Dice


@inner
def clash(sent: np.float32, got: np.float32, excess: np.float32) -> np.float32:
    """The radio model for a sender: by how many streams it also receives, or lacks antennas."""
    worst = excess if excess > got else got
    return sent if sent < worst else worst


@inner
def set_link(graph: Graph, table: Table, node: int, link: int) -> None:
    table.node[node].link, table.node[node].streams = link, graph.streams[link]


@inner
def _sending_radio(graph: Graph, sender: int, link: int) -> int:
    return int(graph.ways[link].radio) if sender < len(graph.antennas) else sender


@inner
def enter(
    graph: Graph, table: Table, side: int, sender: int, child: int, slot: int, packets: int
) -> None:
    """Enter a hop's packets in all but the stocks."""
    cell, amount, link = table.cell, np.float32(packets), table.node[child].link
    channel = graph.ways[link].channel
    cell[child, GOT, slot] += amount
    cell[_sending_radio(graph, sender, link), SENT, slot] += amount
    table.total[side, GOT, child] += packets
    table.total[side, SENT, sender] += packets
    radio = graph.radios[child].next
    while radio >= 0:
        if overlap(graph.radios[radio].channel, channel):
            cell[radio, GOT, slot] += amount
        radio = graph.radios[radio].next
    for number in ears_around(graph, child):
        ear = graph.ears[number]
        if overlap(ear.channel, channel):
            cell[np.uint32(ear.radio), EXCESS, slot] += amount * np.float32(ear.cost)


@inner
def change(
    graph: Graph, table: Table, side: int, sender: int, child: int, slot: int, packets: int
) -> None:
    """Add packets to a hop, or take them off it."""
    enter(graph, table, side, sender, child, slot, packets)
    cell, amount = table.cell, np.float32(packets)
    end = table.side[side].end
    for later in span(slot, end):
        cell[sender, STOCK, later] -= amount
    for later in span(slot + 1, end):
        cell[child, STOCK, later] += amount


@inner
def price_slots(
    graph: Graph, table: Table, side: int, sender: int, child: int, sign: int, first: int, end: int
) -> None:
    """Put into `price` what one packet more, or one less, on a link does to the weighed clashes."""
    cell, price, step = table.cell, table.price, np.float32(sign)
    streams = np.float32(table.node[child].streams)
    for slot in span(first, end):
        sent, got, excess = (
            cell[child, SENT, slot],
            cell[child, GOT, slot],
            cell[child, EXCESS, slot],
        )
        more = clash(sent, got + step, excess) - clash(sent, got, excess)
        more += (got + step if got + step > streams else streams) - (
            got if got > streams else streams
        )
        price[slot] = cell[child, CLASH_WEIGHT, slot] * more
    link = table.node[child].link
    channel, sending = graph.ways[link].channel, _sending_radio(graph, sender, link)
    radio = graph.radios[child].next
    while radio >= 0:
        if overlap(graph.radios[radio].channel, channel):
            for slot in span(first, end):
                sent, got = cell[radio, SENT, slot], cell[radio, GOT, slot]
                excess = cell[radio, EXCESS, slot]
                more = clash(sent, got + step, excess) - clash(sent, got, excess)
                price[slot] += cell[child, CLASH_WEIGHT, slot] * more
        radio = graph.radios[radio].next
    for number in ears_around(graph, child):
        ear = graph.ears[number]
        node, other = np.uint32(ear.node), np.uint32(ear.radio)
        silent = other != sending and not table.total[side, SENT, node]
        if silent or not overlap(ear.channel, channel):
            continue
        sends, spends = step if other == sending else ZERO, step * np.float32(ear.cost)
        for slot in span(first, end):
            sent, got = cell[other, SENT, slot], cell[other, GOT, slot]
            excess = cell[other, EXCESS, slot]
            more = clash(sent + sends, got, excess + spends) - clash(sent, got, excess)
            price[slot] += cell[node, CLASH_WEIGHT, slot] * more


@inner
def suspect(table: Table, node: int) -> None:
    if not table.node[node].queued:
        table.node[node].queued = 1
        table.queue[table.tally.tail % len(table.queue)] = node
        table.tally.tail += 1
