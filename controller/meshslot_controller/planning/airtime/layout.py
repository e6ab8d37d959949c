"""The times of a cycle's windows, and the fair rates that fill its period.

A window is a number: its direction times the nodes, plus its link. Once the windows have an order,
each starts when the conflicting ones before it have ended, and the makespan is a longest path.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from meshslot_controller.planning.airtime.conflicts import Conflicts
from meshslot_controller.planning.kernel import Ints, inner, kernel

Floats = NDArray[np.float64]

_HALVINGS, _LEVELS = 24, 8
"""Routers that still could get more after so many bottlenecks keep the last one's rate."""
_TIGHT = 1e-4
_SHORT_SECONDS = 0.003
_HIDDEN_SHARE = 0.12
"""Short windows of hidden senders have little to lose, and get only this share as a gap."""


class Load(NamedTuple):
    """What turns the routers' rates into the windows' lengths. Arrays are by window."""

    parent: Ints
    deepest_first: Ints
    fixed: Floats
    """Seconds, or 0 where there is no window."""
    per_rate: Floats
    """The seconds in each cycle that a byte a second takes."""
    reverse_share: float
    """What one direction needs of the other's rate, for TCP's acknowledgements."""


@kernel
def lengths(load: Load, rate: Floats) -> Floats:
    size = len(load.parent)
    total = np.empty(2 * size)
    for flow in range(2 * size):
        total[flow] = max(rate[flow], load.reverse_share * rate[(flow + size) % (2 * size)])
    for node in load.deepest_first:
        total[load.parent[node]] += total[node]
        total[size + load.parent[node]] += total[size + node]
    for window in range(2 * size):
        total[window] = load.fixed[window] + load.per_rate[window] * total[window]
    return total


@inner
def _gap(around: Conflicts, entry: int, window: int, other: int, length: Floats) -> float:
    size, ours, theirs = len(around.first) - 1, around.loose[window], around.loose[other]
    hidden = around.hidden[entry] >> (2 * (window // size) + other // size) & 1
    gap = min(around.gap, _HIDDEN_SHARE * (length[window] + length[other])) if hidden else 0.0
    # Loose windows may meet where carrier sense parts them, or where there is little to spoil.
    may_meet = not hidden or max(length[window], length[other]) < _SHORT_SECONDS
    return float(gap if ours and theirs and may_meet else max(gap, ours + theirs))


@kernel
def earliest_ends(around: Conflicts, order: Ints, length: Floats) -> Floats:
    size = len(around.first) - 1
    end = np.zeros(2 * size)
    for window in order:
        link, start = window % size, 0.0
        for entry in range(around.first[link], around.first[link + 1]):
            for direction in range(2):
                other = direction * size + around.items[entry]
                if end[other]:
                    gap = _gap(around, entry, window, other, length)
                    start = max(start, end[other] + gap)
        end[window] = start + length[window]
    return end


@kernel
def latest_ends(
    around: Conflicts, order: Ints, start: Floats, length: Floats, last: float
) -> Floats:
    """Give the time until which each window could go on without moving another."""
    size = len(around.first) - 1
    end = np.zeros(2 * size)
    for place in range(len(order) - 1, -1, -1):
        window, latest = order[place], last
        for entry in range(around.first[window % size], around.first[window % size + 1]):
            for direction in range(2):
                other = direction * size + around.items[entry]
                if end[other]:
                    gap = _gap(around, entry, window, other, length)
                    latest = min(latest, start[other] - gap)
        end[window] = latest
    return end


@kernel
def fill(
    around: Conflicts, order: Ints, load: Load, want: Floats, weight: Floats, seconds: float
) -> Floats:
    """Give max-min fair rates at which the windows, in this order, take no more than `seconds`.

    All rates rise together until the longest path is full. Those that it holds back stay, and
    the others go on.
    """
    size = len(load.parent)
    rate, rising = np.zeros(2 * size), want > 0
    backwards, level = order[::-1].copy(), 0.0
    for _ in range(_LEVELS):
        low, high = level, level
        for flow in range(2 * size):
            if rising[flow]:
                high = max(high, want[flow] / weight[flow])
        for step in range(_HALVINGS + 2):
            # Rates span many orders of magnitude, so it is the ratio that is halved.
            level = (
                np.sqrt(max(low, 1e-3) * high) if 0 < step <= _HALVINGS else low if step else high
            )
            for flow in range(2 * size):
                if rising[flow]:
                    rate[flow] = min(want[flow], level * weight[flow])
            length = lengths(load, rate)
            end = earliest_ends(around, order, length)
            if end.max() > seconds:
                high = level
            elif step:
                low = level
            else:
                return rate
        to_end = earliest_ends(around, backwards, length)
        held = np.zeros(2 * size, np.bool_)
        for window in order:
            held[window] = end[window] + to_end[window] - length[window] > seconds * (1 - _TIGHT)
        for place in range(len(load.deepest_first) - 1, -1, -1):
            node = load.deepest_first[place]
            held[node] |= held[load.parent[node]]
            held[size + node] |= held[size + load.parent[node]]
        for flow in range(2 * size):
            rising[flow] &= not held[flow] and not held[(flow + size) % (2 * size)]
    return rate
