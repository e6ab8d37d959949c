"""True time, and the clocks that only approximate it."""

import heapq
from collections.abc import Callable
from itertools import count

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
    """As on Linux, drift moves the wall clock and the steady one, and a step only the first."""

    def __init__(self, timeline: Timeline, uptime: float, error: float) -> None:
        self._timeline, self._usual_error = timeline, error
        self._since, self._steady_then, self._rate = 0.0, uptime, 1.0
        self._offset = UNIX_TIME_AT_ZERO + error - uptime
        self.synchronised = True
        """Whether its node has a bound on the error."""

    def read(self) -> Instant:
        steady = self._steady_then + (self._timeline.now - self._since) * self._rate
        return Instant(steady + self._offset, steady)

    @property
    def error(self) -> float:
        return self.read().wall - UNIX_TIME_AT_ZERO - self._timeline.now

    def when_steady(self, steady: float) -> float:
        """The true time at which the steady clock will read this."""
        return self._since + (steady - self._steady_then) / self._rate

    def when_wall(self, wall: float) -> float:
        return self.when_steady(wall - self._offset)

    def step(self, seconds: float) -> None:
        self._offset += seconds

    def drift(self, seconds_per_second: float) -> None:
        self._steady_then, self._since = self.read().steady, self._timeline.now
        self._rate = 1 + seconds_per_second

    def correct(self) -> None:
        self.drift(0.0)
        self.step(self._usual_error - self.error)
        self.synchronised = True
