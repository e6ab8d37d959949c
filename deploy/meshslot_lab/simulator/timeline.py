"""True time, the clocks that only approximate it, and chance."""

import heapq
from collections import Counter
from collections.abc import Callable
from itertools import count
from random import Random

from meshslot_protocol.clock import Instant

UNIX_TIME_AT_ZERO = 1_800_000_000.0


class Timeline:
    """Calls are made in the order of their times, and at equal times in the order of asking."""

    def __init__(self) -> None:
        self.now = 0.0
        self._calls: list[tuple[float, int, Callable[..., object], tuple[object, ...]]] = []
        self._numbers = count()

    def at(self, when: float, call: Callable[..., object], *arguments: object) -> None:
        heapq.heappush(self._calls, (max(when, self.now), next(self._numbers), call, arguments))

    def after(self, seconds: float, call: Callable[..., object], *arguments: object) -> None:
        self.at(self.now + seconds, call, *arguments)

    def run_to(self, end: float) -> None:
        calls = self._calls
        while calls and calls[0][0] <= end:
            self.now, _, call, arguments = heapq.heappop(calls)
            call(*arguments)
        self.now = max(end, self.now)


class Clock:
    """As on Linux, drift moves the wall clock and the monotonic one, and a step only the first.

    One that is given a `drift` runs free, and its node has no bound on its error.
    """

    def __init__(
        self, timeline: Timeline, uptime: float, error: float, drift: float | None = None
    ) -> None:
        self._timeline, self._usual_error, self._usual_drift = timeline, error, drift
        self._since, self._steady_then, self._rate = 0.0, uptime, 1 + (drift or 0.0)
        self._offset = UNIX_TIME_AT_ZERO + error - uptime
        self.synchronised = drift is None

    def read(self) -> Instant:
        steady = self._steady_then + (self._timeline.now - self._since) * self._rate
        return Instant(steady + self._offset, steady)

    @property
    def error(self) -> float:
        return self.read().wall - UNIX_TIME_AT_ZERO - self._timeline.now

    def steady_at(self, time: float) -> float:
        return self._steady_then + (time - self._since) * self._rate

    def when_steady(self, steady: float) -> float:
        """The true time at which the monotonic clock will read this."""
        return self._since + (steady - self._steady_then) / self._rate

    def step(self, seconds: float) -> None:
        self._offset += seconds

    def drift(self, seconds_per_second: float) -> None:
        self._steady_then, self._since = self.read().steady, self._timeline.now
        self._rate = 1 + seconds_per_second

    def correct(self) -> None:
        """Put it back as it was made."""
        self.drift(self._usual_drift or 0.0)
        self.step(self._usual_error - self.error)
        self.synchronised = self._usual_drift is None

    def synchronise(self) -> None:
        """Give its node a time daemon, for good."""
        self._usual_error, self._usual_drift = 0.0, None
        self.correct()


class Chance:
    """The faults that strike single messages and frames."""

    def __init__(self, random: Random) -> None:
        self._random = random
        self.odds: dict[str, float] = {}
        """By kind of fault: how likely it is at each opportunity."""
        self.counts: Counter[str] = Counter()

    def strikes(self, kind: str) -> bool:
        """A kind that has any odds takes its first opportunity, so that no run misses it."""
        odds = self.odds.get(kind)
        if not odds or (self.counts[kind] and self._random.random() >= odds):
            return False
        self.counts[kind] += 1
        return True
