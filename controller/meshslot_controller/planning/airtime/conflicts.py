"""Which of a forest's links take turns. A link goes by its child's number.

Wi-Fi receivers answer each frame, so two links on a channel conflict if any of their ends hear each
other. That is stricter than the paper's rule, and the same in both directions.
"""

from collections.abc import Container
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from meshslot_controller.planning.kernel import Ints, kernel
from meshslot_controller.planning.mesh import Mesh

CABLE, ANY_CHANNEL = -1, 0
_HIDDEN_SECONDS = 0.001


class Lists(NamedTuple):
    """The entries `first[v]` up to `first[v + 1]` of `items` are v's list."""

    first: Ints
    items: Ints

    def of(self, owner: int) -> Ints:
        return self.items[self.first[owner] : self.first[owner + 1]]


class Conflicts(NamedTuple):
    """Lists of links, by link."""

    first: Ints
    items: Ints
    hidden: Ints
    """Bit `2 * a + b` is set if the owner's sender in direction a does not hear the item's in b."""
    gap: float
    """The seconds between long windows of such senders. Carrier sense makes a sender wait for one
    that runs late. A hidden one spoils its burst, and their retries run into the next window."""
    loose: NDArray[np.float64]
    """By window: how far a loose one may be off, which all that are not loose keep clear. Or 0."""

    def of(self, owner: int) -> Ints:
        return self.items[self.first[owner] : self.first[owner + 1]]


class Radios:
    """A mesh's links as arrays: who hears whom, on which channel, and how fast."""

    def __init__(self, mesh: Mesh, everywhere: Container[tuple[str, str]] = ()) -> None:
        """Nodes hear each other on their link's channel, or on all if they are in `everywhere`."""
        self.size = len(mesh.ids)
        names = sorted({link.channel for link in mesh.links if link.channel})
        numbers = {name: number for number, name in enumerate(names, 1)}
        self.links: list[dict[int, tuple[int, float | None]]] = [{} for _ in mesh.ids]
        """By node and neighbour, the channel and rate of each link that can carry data."""
        heard = [{node: ANY_CHANNEL} for node in range(self.size)]
        for link in mesh.links:
            a, b = mesh.index[link.source], mesh.index[link.target]
            channel = CABLE if link.wired else numbers.get(link.channel or "", ANY_CHANNEL)
            if link.usable and link.streams != 0:
                self.links[a][b] = self.links[b][a] = channel, link.mbps
            if (link.source, link.target) in everywhere:
                heard[a][b] = heard[b][a] = ANY_CHANNEL
            elif not link.wired:
                heard[a][b] = heard[b][a] = channel
        first = np.cumsum([0, *map(len, heard)]).astype(np.int32)
        self.hears = Lists(first, np.array([n for some in heard for n in some], np.int32))
        """Each node, and those that it hears by radio."""
        self.heard_on = np.array([on for some in heard for on in some.values()], np.int32)

    def channels(self, parent: Ints) -> Ints:
        """Give each link's channel. A node without a parent counts as on a cable."""
        ups = enumerate(parent.tolist())
        return np.array([self.links[n][up][0] if up >= 0 else CABLE for n, up in ups], np.int32)


def conflicts(radios: Radios, parent: Ints, channel: Ints) -> Conflicts:
    """List for each radio link all that it cannot share the air with, itself included."""
    links = np.flatnonzero(channel != CABLE).astype(np.int32)
    ends = np.concatenate([links, parent[links]])
    order = np.argsort(ends, kind="stable")
    first = np.searchsorted(ends[order], np.arange(radios.size + 1)).astype(np.int32)
    at_node = Lists(first, np.concatenate([links, links])[order])
    first, items = _around(radios.hears, radios.heard_on, at_node, parent, channel)
    return Conflicts(
        first,
        items,
        _hidden(radios.hears, Lists(first, items), parent),
        _HIDDEN_SECONDS,
        np.zeros(2 * len(parent)),
    )


@kernel
def _around(
    hears: Lists, heard_on: Ints, at_node: Lists, parent: Ints, channel: Ints
) -> tuple[Ints, Ints]:
    size = len(parent)
    first, items = np.zeros(size + 1, np.int32), np.empty(16 * size + 1, np.int32)
    listed_for, count = np.full(size, -1, np.int32), 0
    for link in range(size):
        for side in range(2 if channel[link] != CABLE else 0):
            end = parent[link] if side else link
            for entry in range(hears.first[end], hears.first[end + 1]):
                node = hears.items[entry]
                for place in range(at_node.first[node], at_node.first[node + 1]):
                    other = at_node.items[place]
                    ours, theirs, way = channel[link], channel[other], heard_on[entry]
                    named = max(ours, theirs, way)
                    shared = not (0 < ours < named or 0 < theirs < named or 0 < way < named)
                    if shared and listed_for[other] != link:
                        if count == len(items):
                            items = np.concatenate((items, items))
                        listed_for[other], items[count] = link, other
                        count += 1
        first[link + 1] = count
    return first, items[:count]


@kernel
def _hidden(hears: Lists, around: Lists, parent: Ints) -> Ints:
    hidden, heard_by = np.zeros(len(around.items), np.int32), np.full(len(parent), -1, np.int32)
    for link in range(len(parent)):
        for own in range(2 if parent[link] >= 0 else 0):
            sender = link if own else parent[link]
            for entry in range(hears.first[sender], hears.first[sender + 1]):
                heard_by[hears.items[entry]] = sender
            for entry in range(around.first[link], around.first[link + 1]):
                other = around.items[entry]
                hidden[entry] |= (heard_by[parent[other]] != sender) << (2 * own)
                hidden[entry] |= (heard_by[other] != sender) << (2 * own + 1)
    return hidden
