"""The order of a cycle's windows, which decides both its length and how long a packet takes.

A packet whose next window has already passed waits for the next cycle. That can make the cycle
shorter, because far hops then run beside near ones. An order's cost weighs the two.
"""

import numpy as np

from meshslot_controller.planning.airtime.conflicts import Conflicts
from meshslot_controller.planning.airtime.layout import Floats, earliest_ends
from meshslot_controller.planning.kernel import Ints, inner, kernel
from meshslot_controller.planning.search.dice import Dice, below, uniform

_WORST_SHARE, _MEAN_SHARE = 0.15, 0.03
"""The share of the makespan that is worth one cycle of the longest round trip, and of the mean."""
_HOP_SECONDS = 0.0001
_ANSWER_SECONDS = 0.003
"""An answer comes from the router's own stack or a program, which no real-time priority hurries."""
_RISK, _SAFE_SECONDS = 0.3, 0.003
"""A relay may be late, so a packet may miss a window that ends sooner after its arrival."""
_HOT, _COLD = 0.03, 0.001
"""The annealing's temperatures, as shares of the cost."""


@kernel
def first_fit(
    around: Conflicts, parent: Ints, links: Ints, length: Floats, in_step: bool
) -> Floats:
    """Give each link of one direction, in turn, the first time that is free for long enough.

    This is Algo-PB's colouring with hops of unequal lengths. `in_step` keeps each hop after its
    parent's; without it a hop may use the start of the next cycle instead.
    """
    start = np.full(len(parent), -1.0)
    for link in links:
        at, moved = 0.0, True
        if in_step and start[parent[link]] >= 0:
            at = start[parent[link]] + length[parent[link]]
        while moved:
            moved = False
            for entry in range(around.first[link], around.first[link + 1]):
                other = around.items[entry]
                end = start[other] + length[other]
                if start[other] >= 0 and start[other] < at + length[link] and at < end:
                    at, moved = end, True
        start[link] = at
    return start


@inner
def _crossed(time: float, end: float, length: float, period: float) -> tuple[float, float]:
    """Give when a small packet that is ready then has crossed a link, and its risk of a miss."""
    if not length:
        return time, 0.0
    end += np.ceil((time + _HOP_SECONDS - end) / period) * period
    risk = _RISK * max(1 - (end - time - _HOP_SECONDS) / _SAFE_SECONDS, 0.0) ** 2
    return max(time, end - length) + min(length, _SAFE_SECONDS / 3), risk


@kernel
def round_trips(
    around: Conflicts, parent: Ints, deepest: Ints, order: Ints, length: Floats
) -> tuple[float, float, float]:
    """Give the makespan, and the longest and the mean round trip from a gateway's window."""
    end, size = earliest_ends(around, order, length), len(parent)
    period = end.max() + _HOP_SECONDS
    left, arrived, risks = np.full(size, -1.0), np.zeros(size), np.zeros(size)
    worst = total = 0.0
    for router in deepest[::-1]:
        up = parent[router]
        if left[up] >= 0:
            arrived[router], risk = _crossed(arrived[up], end[router], length[router], period)
            left[router], risks[router] = left[up], risks[up] + risk
        elif length[router]:
            left[router] = arrived[router] = end[router] - _HOP_SECONDS
        else:
            continue
        time, missed, node = arrived[router] + _ANSWER_SECONDS, risks[router], router
        while parent[node] >= 0:
            time, risk = _crossed(time, end[size + node], length[size + node], period)
            missed, node = missed + risk, parent[node]
        trip = time - left[router] + missed * period
        worst, total = max(worst, trip), total + trip
    return float(period), worst, total / max(len(deepest), 1)


@kernel
def cost(around: Conflicts, parent: Ints, deepest: Ints, order: Ints, length: Floats) -> float:
    """Give the makespan, raised for each cycle that a round trip takes."""
    makespan, worst, mean = round_trips(around, parent, deepest, order, length)
    return makespan + _WORST_SHARE * worst + _MEAN_SHARE * mean


@inner
def _move(order: Ints, source: int, target: int) -> None:
    window, step = order[source], 1 if target > source else -1
    for place in range(source, target, step):
        order[place] = order[place + step]
    order[target] = window


@kernel
def anneal(
    around: Conflicts,
    parent: Ints,
    deepest: Ints,
    first: Ints,
    length: Floats,
    steps: int,
    dice: Dice,
) -> Ints:
    """Give the cheapest order that was met while moving one window at a time."""
    order, best = first.copy(), first.copy()
    current = least = cost(around, parent, deepest, order, length)
    for step in range(steps):
        source, target = below(dice, len(order)), below(dice, len(order))
        _move(order, source, target)
        found = cost(around, parent, deepest, order, length)
        heat = least * _HOT * (_COLD / _HOT) ** (step / steps) * 16 / max(len(order), 16)
        if found > current - heat * np.log(1 - uniform(dice)):
            _move(order, target, source)
            continue
        current = found
        if found < least:
            least, best = found, order.copy()
    return best
