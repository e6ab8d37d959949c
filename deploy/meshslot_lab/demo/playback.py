"""The clock of emulated nodes: wall-clock time, which waits while they take their turns.

Real routers have a processor each. Here one process plays them all, so on the machine's own clock
the last sender of a slot would always be late. On this clock each call happens at the time that it
was set for, and never before the machine's clock gets there. So the process has to keep up on
average, not in every slot.
"""

import asyncio
import heapq
import math
import time
from collections.abc import Callable
from itertools import count

from meshslot_protocol.clock import Instant, read_clock

_MOST_LAG_SECONDS = 4.0
"""A thousand agents that report together fall seconds behind, and then catch up."""
_SLICE_SECONDS = 0.01
"""After playing for so long, the event loop gets a turn for its sockets."""
_STEP_SECONDS = 0.001


class Playback:
    """Times are monotonic. Calls for the same time are made in the order of asking."""

    def __init__(self, most_lag: float = _MOST_LAG_SECONDS) -> None:
        self._most_lag, began = most_lag, read_clock()
        self._now, self._offset = began.steady, began.offset
        self._calls: list[tuple[float, int, Callable[..., object], tuple[object, ...]]] = []
        self._numbers = count()
        self._playing = False
        self._earlier = asyncio.Event()
        self.skipped_seconds = 0.0
        """What was left out to catch up. To the nodes, that is a stall."""

    @property
    def now(self) -> float:
        if not self._playing:
            self._now = max(self._now, min(time.monotonic(), self._next))
        return self._now

    def read(self) -> Instant:
        now = self.now
        return Instant(now + self._offset, now)

    def at(self, when: float, call: Callable[..., object], *arguments: object) -> None:
        if not self._playing and when < self._next:
            self._earlier.set()
        heapq.heappush(self._calls, (when, next(self._numbers), call, arguments))

    def soon(self, call: Callable[..., object], *arguments: object) -> None:
        self.at(self.now, call, *arguments)

    async def run(self) -> None:
        """Make the calls as they fall due, until cancelled."""
        loop = asyncio.get_running_loop()
        while True:
            self._play()
            self._earlier.clear()
            if (due := self._next) <= time.monotonic():
                await asyncio.sleep(0)
                continue
            timer = loop.call_at(min(due, self._now + self._most_lag), self._earlier.set)
            await self._earlier.wait()
            timer.cancel()

    @property
    def _next(self) -> float:
        return self._calls[0][0] if self._calls else math.inf

    def _play(self) -> None:
        real, calls = read_clock(), self._calls
        if abs(real.offset - self._offset) > _STEP_SECONDS:
            self._offset = real.offset
        if (lag := real.steady - self.now) > self._most_lag:
            self._now, self.skipped_seconds = real.steady, self.skipped_seconds + lag
        self._playing, pause_at = True, real.steady + _SLICE_SECONDS
        while calls and calls[0][0] <= real.steady and time.monotonic() < pause_at:
            when, _, call, arguments = heapq.heappop(calls)
            self._now = max(self._now, when)
            call(*arguments)
        self._playing = False


class PlaybackAlarm:
    """An agent's `Alarm` on that clock."""

    def __init__(self, playback: Playback, ring: Callable[[], None]) -> None:
        self._playback, self._ring = playback, ring
        self._at, self._closed = math.inf, False

    def set(self, steady: float) -> None:
        if steady != self._at and not self._closed:
            self._at = steady
            if steady < math.inf:
                self._playback.at(steady, self._fire, steady)

    def close(self) -> None:
        self._at, self._closed = math.inf, True

    def _fire(self, steady: float) -> None:
        if steady == self._at:
            self._at = math.inf
            self._ring()
