"""The radios that the links' channels give each node, and which of them hear a reception.

A node has one radio for each channel among its links, one for its links that state none, and one
for its cables. Slot tables have a row for each radio. Row v is node v, and also its radio if it has
only one and no cable. The next row belongs to nobody, and all other radios follow it. So a mesh
without channels pays almost nothing for them.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from meshslot_controller.planning.kernel import Ints, inner

ANY, CABLE = 0, -1
"""Two channels. Those that a mesh names count from 1."""

MAX_CHANNELS = 64
"""Among the links of one node."""

_UNLIMITED = 1 << 40

Records = NDArray[np.void]

_WAY, _RADIO, _EAR = (
    np.dtype([(name, np.int32) for name in names], align=True)
    for names in (
        ("channel", "radio"),
        ("node", "channel", "next", "first_ear"),
        ("node", "radio", "channel", "cost"),
    )
)


@inner
def overlap(one: Any, other: Any) -> Any:
    """Whether two channels may be the same air. Arrays are compared item by item."""
    return (one != CABLE) & (other != CABLE) & ((one == other) | (one == ANY) | (other == ANY))


@inner
def all_overlap(one: int, other: int, third: int) -> bool:
    return bool(overlap(one, other) & overlap(max(one, other), third))


@inner
def most_streams(radios: Records, node: int, antennas: int) -> int:
    """The most that a node can send in a slot, were its links no limit. With a cable, they are."""
    radio, named = radios[node].next, 0
    while radio >= 0:
        if radios[radio].channel == CABLE:
            return _UNLIMITED
        named += radios[radio].channel != ANY
        radio = radios[radio].next
    return antennas * max(named, 1)


def tune(first: Ints, neighbour: Ints, cost: Ints, channel: Ints) -> tuple[Records, ...]:
    """Give a graph's `ways`, `radios` and `ears`, from the channel of each of its entries."""
    size, kinds = len(first) - 1, int(channel.max(initial=ANY)) + 1 - CABLE
    keys, key_of = np.unique(neighbour * np.int64(kinds) + channel - CABLE, return_inverse=True)
    node, tuned = keys // kinds, keys % kinds + CABLE
    count = np.bincount(node, minlength=size)
    start = np.cumsum(count) - count
    extra = (count[node] > 1) | (tuned == CABLE)
    row = np.where(extra, size + np.cumsum(extra), node)

    ways = np.empty(len(neighbour), _WAY)
    ways["channel"], ways["radio"] = channel, row[key_of]

    # Pair each entry with every radio of its neighbour, and keep those that can hear it.
    pairs = count[neighbour]
    entry = np.repeat(np.arange(len(neighbour)), pairs)
    key = np.arange(len(entry)) + (start[neighbour] - np.cumsum(pairs) + pairs)[entry]
    audible = overlap(channel[entry], tuned[key])
    entry, key = entry[audible], key[audible]
    ears = np.empty(len(entry), _EAR)
    ears["node"], ears["radio"], ears["cost"] = node[key], row[key], cost[entry]
    ears["channel"] = np.maximum(channel[entry], tuned[key])

    radios = np.zeros(size + 1 + np.count_nonzero(extra), _RADIO)
    radios["node"] = np.concatenate([np.arange(size + 1), node[extra]])
    radios["channel"][row], radios["next"] = tuned, -1
    before = np.where(np.arange(len(keys)) == start[node], node, np.roll(row, 1))
    radios["next"][before[extra]] = row[extra]
    radios["first_ear"][: size + 1] = np.searchsorted(entry, first)
    return ways, radios, ears
