"""Mesh time: the clock that windows go by, with a bound on its error that can be proved.

A node keeps an interval that is sure to hold the mesh time. A message that left when the time was
at least `low` shows on arrival that it is at least that. The echo of a message of ours, which
arrived when the time was at most `high`, shows that it was at most that when we sent it. In between
the interval widens by the most that two crystals can drift apart. Bounds only widen as they are
passed on, so any neighbour's may be used and no tree is needed.

A *timebase* names the clock that all this follows. It is Unix time wherever some kernel knows
that well. Otherwise a gateway founds one on its own monotonic clock, and the latest founded wins.
The system clock is never set.
"""

import math
from collections import deque
from typing import NamedTuple

from meshslot_agent.core.packet import short
from meshslot_protocol.clock import Instant

UNIX_TIME = 0
MAX_DRIFT = 100e-6
"""Seconds a second: twice the tolerance of an ordinary crystal."""
_GOOD_SECONDS, _PROVEN_SECONDS = 0.001, 60.0
"""A kernel's clock counts as good at this error, unless it was worse within that time."""
_STALE_SECONDS, _FOUNDING_SECONDS = 10.0, 2.0
_ADRIFT_SECONDS, _ADRIFT_TABLES = 0.3, 5
"""A founder starts anew on the controller's clock when so many tables are so far from its own."""


class Offer(NamedTuple):
    """What a node knows of the time at the moment of sending."""

    timebase: int
    low: float
    high: float
    age: float
    """The seconds since the timebase's source last vouched for it."""


class Echo(NamedTuple):
    sent_at: float
    """When we sent the message, on our monotonic clock."""
    held: float
    """The seconds from its arrival to the answer."""


class MeshClock:
    def __init__(self, boot: int) -> None:
        self._boot = boot
        self.timebase: int | None = None
        self._kernel: Instant | None = None  # when it was sensed, while we go by it
        self._kernel_error = math.inf
        self._bad_at = -math.inf
        self._listens = self._founder = False
        self._era = 0
        # Bounds on mesh time less monotonic time, as they would have been at monotonic zero.
        self._low, self._high = -math.inf, math.inf
        self._vouched_at: float | None = None
        self._leads: deque[float] = deque(maxlen=_ADRIFT_TABLES)

    @property
    def follows(self) -> bool:
        """Whether it depends on its neighbours."""
        return self._listens and not self._kernel and not self._founder

    def read(self, now: Instant) -> tuple[float, float]:
        """Give the mesh time and the bound on its error."""
        if sensed := self._kernel:
            drift = MAX_DRIFT * (now.steady - sensed.steady) if self._kernel_error else 0.0
            return now.wall, self._kernel_error + abs(now.offset - sensed.offset) + drift
        low, high = self._bounds(now.steady)
        if high == math.inf:
            return now.wall if low == -math.inf else low, math.inf
        return (low + high) / 2, (high - low) / 2

    def earliest(self, now: Instant) -> float | None:
        """Give a time that mesh time is sure to have reached, if it is known."""
        time, error = self.read(now)
        return time - error if error < math.inf else None

    def sense(
        self,
        error: float | None,
        listens: bool,
        is_gateway: bool,
        now: Instant,
        *,
        among_strict: bool = False,
    ) -> None:
        """Take the kernel's word. Unless the node `listens` to its neighbours, that is all.

        Strict radios may have no time to offer, so among them a good kernel counts at once.
        """
        self._listens, self._kernel_error = listens, math.inf if error is None else error
        if self._vouched_at is None:
            self._vouched_at = now.steady - _STALE_SECONDS + _FOUNDING_SECONDS
        if self._kernel_error > _GOOD_SECONDS:
            self._bad_at = now.steady
        if not listens or now.steady - self._bad_at > (0 if among_strict else _PROVEN_SECONDS):
            self._start(UNIX_TIME)
            self._kernel = now
            self._narrow(now.wall - self._kernel_error, now.wall + self._kernel_error, now.steady)
            self._vouched_at = now.steady
            return
        self._kernel = None
        if is_gateway and self._age(now.steady) > _STALE_SECONDS:
            self._found(self.read(now)[0], now.steady)

    def offer(self, now: Instant) -> Offer | None:
        time, error = self.read(now)
        if self.timebase is None or error > (_GOOD_SECONDS if self._kernel else 1.0):
            return None
        return Offer(self.timebase, time - error, time + error, self._age(now.steady))

    def hear(self, offer: Offer, echo: Echo | None, steady: float) -> None:
        """Take a neighbour's word, which arrived at this monotonic time."""
        self._era = max(self._era, offer.timebase >> 32)
        if not self._listens or self._kernel or offer.age > _STALE_SECONDS:
            return
        if offer.timebase != self.timebase:
            ours = self.timebase if self._age(steady) <= _STALE_SECONDS else None
            if _rank(offer.timebase) <= _rank(ours):
                return
            self._start(offer.timebase)
            self._vouched_at = None
        elif self._founder:
            return
        low, high = self._bounds(steady)
        latest = math.inf
        if echo:
            drift = self._drift
            latest = offer.high - echo.held * (1 - drift) + (steady - echo.sent_at) * (1 + drift)
        if offer.low > high or latest < low:  # the source's clock has stepped
            self._start(offer.timebase)
        if offer.low <= latest:
            self._narrow(offer.low, latest, steady)
        self._vouched_at = max(self._vouched_at or -math.inf, steady - offer.age)

    def note_table(self, issued: float, now: Instant) -> None:
        """A founder keeps near the controller's clock, by which tables are sent in time."""
        if self._founder:
            self._leads.append(issued - self.read(now)[0])
            least, most = min(self._leads), max(self._leads)
            adrift = least > _ADRIFT_SECONDS or most < -_ADRIFT_SECONDS
            if adrift and len(self._leads) == _ADRIFT_TABLES:
                self._found(self.read(now)[0] + most, now.steady)

    @property
    def _drift(self) -> float:
        # The slack covers rounding, and that drift is counted on a clock that drifts itself.
        return 0.0 if self._founder else 1.01 * MAX_DRIFT * (1 if self.timebase == UNIX_TIME else 2)

    def _age(self, steady: float) -> float:
        if self._founder or self._kernel:
            return 0.0
        return math.inf if self._vouched_at is None else steady - self._vouched_at

    def _bounds(self, steady: float) -> tuple[float, float]:
        widening = self._drift * steady
        return steady + self._low - widening, steady + self._high + widening

    def _narrow(self, low: float, high: float, steady: float) -> None:
        widening = self._drift * steady
        self._low = max(self._low, low - steady + widening)
        self._high = min(self._high, high - steady - widening)

    def _start(self, timebase: int) -> None:
        self.timebase, self._founder = timebase, False
        self._low, self._high = -math.inf, math.inf
        self._leads.clear()

    def _found(self, time: float, steady: float) -> None:
        self._era = (self._era + 1) % (1 << 20)
        self._start(self._era << 32 | short(self._boot))
        self._founder = True
        self._narrow(time, time, steady)


def _rank(timebase: int | None) -> float:
    return -1 if timebase is None else math.inf if timebase == UNIX_TIME else timebase
