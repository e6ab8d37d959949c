"""What the controller remembers of one node."""

import math
from dataclasses import dataclass, field
from typing import Any

from meshslot_protocol.airtime import MAX_CLOCK_ERROR_SECONDS
from meshslot_protocol.clock import Instant
from meshslot_protocol.limits import INTERFERER_MEMORY_SECONDS, MAX_NEIGHBOURS
from meshslot_protocol.messages import Report

LIVE_SECONDS = 4.5
"""Lets the slowest heartbeat lose one report."""
HOLD_DOWN_SECONDS = 10.0
"""How long a link that failed must hold before the forest may rely on it again."""
MAX_SKEW_SECONDS = 2.0
"""Between a report's time and its receipt. It catches wrong dates, not small errors."""
_SLOW_SECONDS = 30.0
"""For so long, reports that seem up to so old are taken for slow ones, if earlier ones agreed."""
_STRAGGLING_SECONDS = 15.0
"""For so long after a process is first heard, reports of the one before may still be on the way."""
_REBASING_SECONDS = 2.5
"""After a change of timebase, windows by the old one may run for so long."""
_DEAF_SECONDS = 8.0
_FORMER_BOOTS = 8


@dataclass(slots=True)
class Allowance:
    """A token bucket that holds a second's worth of messages."""

    per_second: float
    _spent: float = 0.0
    _at: float = -math.inf

    def take(self, steady: float, messages: int) -> bool:
        self._spent, self._at = max(self._spent - (steady - self._at) * self.per_second, 0), steady
        allowed = self._spent + messages <= self.per_second
        self._spent += allowed * messages
        return allowed


@dataclass(slots=True)
class Member:
    report: Report
    allowance: Allowance
    live: bool = False
    heard_at: float = -math.inf
    skew: float = 0.0
    agreed_at: float = -math.inf
    """When its date last agreed with ours."""
    disagreed_at: float = -math.inf
    """When it last did not. Until then it refused all tables, so their fate says nothing."""
    rebased_at: float = -math.inf
    closed: int = -1
    """The last of its process's connections whose will has come."""
    first_heard_at: float = math.inf
    """Of its present process."""
    announced: int | None = None
    """The last process not heard before that has said it is online."""
    rival_at: float = -math.inf
    former: dict[int, int] = field(default_factory=dict)
    """The last sequence of each earlier process."""
    failed: dict[str, float] = field(default_factory=dict)
    """When each link's hold-down ends."""
    faded: dict[str, float] = field(default_factory=dict)
    """Until when each neighbour that it no longer lists still interferes."""
    foreign_prefixes: tuple[str, ...] = ()
    """What it announces outside `networks`. They are left out of `report`."""
    shape: object = None
    """All in `report` that shapes the mesh."""
    service_changes: int = 0
    """How often it has reported another service, fallen silent or come back."""

    @property
    def date_is_right(self) -> bool:
        recent = self.heard_at - self.agreed_at < _SLOW_SECONDS
        return recent and -_SLOW_SECONDS < self.skew <= MAX_SKEW_SECONDS

    @property
    def seems_replaced(self) -> bool:
        """Whether another process has claimed its id after it had long been silent.

        It keeps the id for a while, in case it was we who were not listening. But packets that
        were addressed to it meanwhile would be dropped by its successor.
        """
        return self.rival_at - self.heard_at > LIVE_SECONDS

    @property
    def is_rebasing(self) -> bool:
        return self.heard_at - self.rebased_at <= _REBASING_SECONDS

    def clock_limit(self, guard_ms: float) -> float:
        """The most error that its windows allow. Those of a carrier-sensing node grow with it."""
        report = self.report
        return guard_ms / 1000 if report.strict or report.speaks < 2 else MAX_CLOCK_ERROR_SECONDS

    def keeps_time(self, guard_ms: float) -> bool:
        """Whether it can have windows."""
        report, limit = self.report, self.clock_limit(guard_ms)
        settled = self.date_is_right and not self.is_rebasing
        return settled and report.error is not None and report.error <= limit

    def misses_schedules(self, pushing_since: float) -> bool:
        """Whether version 2 tables do not reach it, as under an ACL from before their topic."""
        silence = self.heard_at - max(self.first_heard_at, self.disagreed_at, pushing_since)
        return self.report.speaks > 1 and self.report.table_version < 2 and silence > _DEAF_SECONDS

    def is_news(self, report: Report, steady: float) -> bool:
        held = self.report
        if report.boot == held.boot:
            return report.sequence > held.sequence and report.connection > self.closed
        # Boot numbers are random, so they do not say which process is the later one.
        return report.sequence > self.former.get(report.boot, -1) and (
            report.boot == self.announced
            or (self.date_is_right and 0 <= report.time - held.time < _STRAGGLING_SECONDS)
            or steady - self.first_heard_at > _STRAGGLING_SECONDS
        )

    def take(self, report: Report, now: Instant) -> bool:
        """Replace the report, and say whether the node or its links are other than they were."""
        old, self.report = self.report, report
        was = old.service if self.live else "cut_off"
        self.service_changes += self.heard_at > -math.inf and report.service != was
        if report.boot != old.boot:
            self.closed, self.agreed_at, self.first_heard_at = -1, -math.inf, now.steady
            self.former[old.boot], self.announced, self.rival_at = old.sequence, None, -math.inf
            _keep_last(self.former, _FORMER_BOOTS)
        elif report.timebase != old.timebase and old.error is not None:
            self.rebased_at = now.steady
        self.first_heard_at = min(self.first_heard_at, now.steady)
        self.live, self.heard_at, self.skew = True, now.steady, report.time - now.wall
        if abs(self.skew) <= MAX_SKEW_SECONDS:
            self.agreed_at = now.steady
        elif not self.date_is_right:
            self.disagreed_at = now.steady
        shape, self.shape = self.shape or _shape(old), _shape(report)
        if shape == self.shape:
            return False
        usable = {neighbour.id: neighbour.usable for neighbour in report.neighbours}
        for neighbour in old.neighbours:
            if neighbour.usable and not usable.get(neighbour.id):
                self.failed[neighbour.id] = now.steady + HOLD_DOWN_SECONDS
            # An agent lists a faded neighbour for that long itself, unless it restarts.
            if neighbour.id not in usable and (neighbour.usable or report.boot != old.boot):
                self.faded[neighbour.id] = now.steady + INTERFERER_MEMORY_SECONDS
        _keep_last(self.failed, MAX_NEIGHBOURS)
        _keep_last(self.faded, MAX_NEIGHBOURS)
        return True

    def lose(self) -> None:
        self.live = False
        self.service_changes += self.report.service != "cut_off"

    def expire_links(self, steady: float) -> bool:
        """Say whether a hold-down or the memory of a neighbour has ended."""
        ended = [(ends, n) for ends in (self.failed, self.faded) for n in ends if ends[n] <= steady]
        for ends, name in ended:
            del ends[name]
        return bool(ended)


def _shape(r: Report) -> object:
    """A rate counts only roughly here. Each batch reads it exactly."""
    links = [
        (
            n.id,
            n.usable,
            n.csi,
            n.streams,
            n.failing,
            n.channel,
            n.cable,
            n.everywhere,
            _roughly(n.mbps),
        )
        for n in r.neighbours
    ]
    kind = r.boot, r.speaks, r.strict, r.timebase, r.antennas
    return kind, r.gateway, r.wired, r.wired_address, r.prefixes, links


def _roughly(mbps: float | None) -> int | None:
    return round(2 * math.log2(mbps)) if mbps else None


def _keep_last(items: dict[Any, Any], most: int) -> None:
    while len(items) > most:
        del items[next(iter(items))]
