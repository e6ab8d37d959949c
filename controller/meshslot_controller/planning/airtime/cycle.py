"""One cycle of windows: each link's length from fair rates, and its place from Algo-PB or a search.

Downlink windows go from the gateways outward and uplink ones then inward, so that a packet crosses
its whole path, and its answer comes back, in one cycle. Arrays are by direction and node.
"""

from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from meshslot_controller.planning.airtime import layout, ordering
from meshslot_controller.planning.airtime.conflicts import (
    ANY_CHANNEL,
    CABLE,
    Conflicts,
    Radios,
    conflicts,
)
from meshslot_controller.planning.airtime.layout import Floats, Load
from meshslot_controller.planning.forest import roots_and_depths
from meshslot_controller.planning.kernel import Flags, Ints
from meshslot_controller.planning.search.dice import new_dice
from meshslot_protocol import airtime
from meshslot_protocol.airtime import OPEN_SECONDS

ACK_SHARE = 0.03
"""What TCP's acknowledgements take of the rate that they answer, with our headers."""
STANDING_BYTES = 220
"""Each window has room for so much beyond its load: a status report, a probe and a ping."""
MAX_RATE = 1e11
_OVERHEAD_SHARE = 0.14, 0.36
"""What empty windows may take of a cycle. Below the first it shrinks, since TCP fills a short one
sooner. Above the second it grows beyond the period that was asked for."""
_SHORTEST_SHARE = 0.4
_TRIP_CYCLES, _LEAST_STRETCH, _MOST_STRETCH = 1.5, 0.8, 1.3
"""A full cycle is fitted so that the longest round trip takes so many of those asked for."""
_WAKE_SECONDS, _RELAY_SECONDS = 0.00035, 0.00025
"""Slack: any sender may wake late, and a relay may still be reading what came just before."""
_MARGIN_SHARE = 0.05
"""A window is loose if a rough clock's margins would take more of it."""
_LEAST_GAIN = 0.012
"""A new order shifts every window, which is not worth a trifle."""
_STEPS_A_TRY = 25
_IDLE_SLACK_SECONDS = 0.001


class Costs(NamedTuple):
    """The seconds that each link's window takes."""

    fixed: Floats
    per_byte: Floats
    rough: Floats | float = 0.0
    """What its sender's clock adds to each margin. It is below 0 for one that is never loose."""

    @classmethod
    def of(cls, mbps: Floats, margin: Floats | float = airtime.MARGIN_SECONDS) -> "Costs":
        """For carrier-sensing radios whose senders keep this clear of each end."""
        per_byte = airtime.seconds_per_byte(1.0) / mbps
        standing = airtime.airtime(STANDING_BYTES, 1, 1.0) / mbps
        return cls(
            2 * margin + airtime.ACCESS_SECONDS + standing,
            per_byte,
            margin - airtime.MARGIN_SECONDS,
        )

    def without_margins(self, loose: Flags) -> "Costs":
        rough = np.where(loose, 0.0, self.rough)
        return Costs(self.fixed - 2 * self.rough * loose, self.per_byte, rough)


class Tree:
    """A forest, with all that laying out its cycles needs and that does not depend on demand."""

    def __init__(self, radios: Radios, parent: Ints) -> None:
        self.radios, self.parent, self.size = radios, parent, len(parent)
        self.depth = roots_and_depths(parent)[1]
        routers = np.flatnonzero(parent >= 0)
        self.deepest_first: Ints = routers[np.argsort(-self.depth[routers], kind="stable")].astype(
            np.int32
        )
        self.channel = radios.channels(parent)
        self.on_air: Flags = self.channel != CABLE
        relays = np.stack([self.depth > 1, np.isin(np.arange(self.size), parent)])
        self._slack = _WAKE_SECONDS + _RELAY_SECONDS * relays
        self.around = conflicts(radios, parent, self.channel)

    @cached_property
    def nearby(self) -> Conflicts:
        """The links that would conflict if all were on one channel."""
        return conflicts(self.radios, self.parent, np.minimum(self.channel, ANY_CHANNEL))

    @cached_property
    def farthest_first(self) -> list[int]:
        """Algo-PB's order of links: each router's path from its gateway on, the farthest first."""
        order: dict[int, None] = {}
        parent = self.parent.tolist()
        for node in self.deepest_first.tolist():
            path = []
            while parent[node] >= 0 and node not in order:
                path.append(node)
                node = parent[node]
            order |= dict.fromkeys(reversed(path))
        return list(order)

    def with_clocks(self, rough: Floats, loose: Flags) -> "Tree":
        """Give the same forest with loose windows. The margins of the others serve as gaps too."""
        other, margins = copy(self), rough[~loose & (rough > 0)]
        gap = max(self.around.gap - 2 * float(margins.mean() if len(margins) else 0), 0.0)
        bounds = (rough + airtime.MARGIN_SECONDS) * loose
        other.around = self.around._replace(gap=gap, loose=bounds.ravel())
        return other

    def mbps(self, default: float) -> Floats:
        ups = enumerate(self.parent.tolist())
        rates = [(self.radios.links[n][up][1] if up >= 0 else None) or default for n, up in ups]
        return np.array([rates, rates], np.float64)

    def load(self, costs: Costs, windowed: Flags, period: float) -> Load:
        # A rough clock's margins are seldom all needed, and so serve as slack too.
        slack = np.clip(self._slack - costs.rough, 0, self._slack) * (costs.fixed > 0)
        fixed = (costs.fixed + slack) * windowed
        per_rate = costs.per_byte * period * windowed
        return Load(self.parent, self.deepest_first, fixed.ravel(), per_rate.ravel(), ACK_SHARE)

    def order(self, length: Floats) -> Ints:
        """Put the windows that have a length in Algo-PB's order. An uplink is the mirror image."""
        downs, ups = (
            [self._place(one, step) for step in (True, False)] for one in length.reshape(2, -1)
        )
        orders = (np.concatenate([down, self.size + up[::-1]]) for down in downs for up in ups)
        return min(orders, key=lambda order: self.cost(order, length))

    def better_order(self, order: Ints, length: Floats, tries: int, before: Ints | None) -> Ints:
        """Search for a cheaper order. The one `before` stays unless another is clearly better."""
        if len(order) < 3 or not tries:
            return order
        steps, dice = tries * _STEPS_A_TRY, new_dice(0, 0)
        order = ordering.anneal(
            self.around, self.parent, self.deepest_first, order, length, steps, dice
        )
        if before is None or not np.array_equal(np.sort(before), np.sort(order)):
            return order
        gains = self.cost(order, length) < (1 - _LEAST_GAIN) * self.cost(before, length)
        return order if gains else before

    def makespan(self, order: Ints, length: Floats) -> float:
        return float(layout.earliest_ends(self.around, order, length).max(initial=0))

    def stretch(self, order: Ints, length: Floats) -> float:
        """Give a factor for the period: a longer one carries more, where round trips allow it."""
        makespan, worst, _ = ordering.round_trips(
            self.around, self.parent, self.deepest_first, order, length
        )
        # A packet waits half a cycle for its first window, on average.
        return min(max(_TRIP_CYCLES / (0.5 + worst / makespan), _LEAST_STRETCH), _MOST_STRETCH)

    def cost(self, order: Ints, length: Floats) -> float:
        """Give the makespan, raised by what the order costs in delay."""
        return ordering.cost(self.around, self.parent, self.deepest_first, order, length)

    def _place(self, length: Floats, in_step: bool) -> Ints:
        links = np.array([link for link in self.farthest_first if length[link]], np.int32)
        start = ordering.first_fit(self.around, self.parent, links, length, in_step)
        return links[np.argsort(start[links], kind="stable")]


@dataclass(frozen=True, eq=False)
class Cycle:
    period: float
    start: Floats
    end: Floats
    """Both are 0 where a link has no window."""
    rate: Floats
    """What each router is given, in bytes a second."""
    needed: Floats
    """The length of each window before it was stretched into time that nobody else could use."""
    makespan: float
    full: Flags
    """The windows that cannot grow, and so set the limit."""
    loose: Flags


def plan_cycle(
    tree: Tree,
    costs: Costs,
    windowed: Flags,
    want: Floats,
    weight: Floats,
    period: float,
    *,
    open_seconds: float = OPEN_SECONDS,
    tries: int = 0,
    before: Ints | None = None,
) -> Cycle:
    """Share a cycle max-min fairly by `weight`, giving no router more than it wants.

    Only the links that are `windowed` get windows, or limit anyone. No two that conflict overlap.
    With `tries` it searches for a better order, and keeps that of the cycle `before` if it can.
    """
    windowed = windowed & tree.on_air
    wanted = np.minimum(want, MAX_RATE).ravel() * np.tile(tree.parent >= 0, 2)
    weights = np.broadcast_to(weight, want.shape).ravel().astype(np.float64)

    def filled(order: Ints, load: Load, seconds: float) -> tuple[Floats, Floats]:
        rate = layout.fill(tree.around, order, load, wanted, weights, seconds)
        return rate, layout.lengths(load, rate)

    # The order depends on the lengths and they on it, so a first guess leaves out all overhead.
    bare = tree.load(costs._replace(fixed=0 * costs.fixed), windowed, period)
    _, length = filled(tree.order(tree.load(costs, windowed, 0.0).fixed), bare, period)
    rough = np.broadcast_to(costs.rough, want.shape) * windowed
    costly = 2 * rough.max() > _MARGIN_SHARE * length.reshape(2, -1)
    loose = costly & windowed & (rough >= 0)
    tree, costs = tree.with_clocks(rough, loose), costs.without_margins(loose)
    empty = tree.load(costs, windowed, 0.0).fixed

    def period_for(order: Ints) -> float:
        longest, shortest = (
            (tree.makespan(order, empty) + open_seconds) / s for s in _OVERHEAD_SHARE
        )
        return max(min(period, longest), shortest, _SHORTEST_SHARE * period)

    order = tree.order(length + empty)
    if tries:
        trial = period_for(order)
        load = tree.load(costs, windowed, trial)
        rate, _ = filled(order, load, trial - open_seconds)
        # The search serves the worst-off routers: what others get beyond them would mislead it.
        level = (rate / weights)[rate < wanted].min(initial=MAX_RATE)
        length = layout.lengths(load, np.minimum(wanted, level * weights))
        order = tree.better_order(order, length, tries, before)
        period *= tree.stretch(order, length) if level < MAX_RATE else 1
    period = period_for(order)
    usable = period - open_seconds
    rate, length = filled(order, tree.load(costs, windowed, period), usable)
    end = layout.earliest_ends(tree.around, order, length)
    makespan = float(end.max(initial=0))
    to_end = layout.earliest_ends(tree.around, order[::-1].copy(), length)
    full = (length > 0) & (end + to_end - length > 0.999 * usable)
    start = (end - length) * usable / (makespan or 1)
    latest = layout.latest_ends(tree.around, order, start, length, usable)
    idle = length < 1.5 * empty
    end = np.where(idle, np.minimum(latest, start + length + _IDLE_SLACK_SECONDS), latest)
    start, end, rate, length = (one.reshape(2, -1) for one in (start, end, rate, length))
    return Cycle(period, start, end, rate, length, makespan, full.reshape(2, -1), loose)
