"""The one timer that drives a core."""

import asyncio
import math
from collections.abc import Callable
from typing import Protocol


class Alarm(Protocol):
    def set(self, steady: float) -> None:
        """Ring once at this monotonic time, instead of at any time set before."""

    def close(self) -> None: ...


AlarmFactory = Callable[[Callable[[], None]], Alarm]


class LoopAlarm:
    """The event loop's own timer, which rings up to a millisecond late."""

    def __init__(self, ring: Callable[[], None]) -> None:
        self._ring = ring
        self._at = math.inf
        self._handle: asyncio.TimerHandle | None = None
        self._closed = False

    def set(self, steady: float) -> None:
        # Deadlines that derive from wall time differ by microseconds from one reading to the next.
        if self._closed or abs(steady - self._at) < 50e-6:
            return
        if self._handle:
            self._handle.cancel()
        self._at = steady
        loop = asyncio.get_running_loop()
        self._handle = loop.call_at(steady, self._fire) if steady < math.inf else None

    def close(self) -> None:
        self.set(math.inf)
        self._closed = True

    def _fire(self) -> None:
        self._at, self._handle = math.inf, None
        self._ring()
