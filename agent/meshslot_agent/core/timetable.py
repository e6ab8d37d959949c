"""The tables that a node acts on, as windows and closed spans in mesh time.

A window on a carrier-sensing link has only frames. One that is *answered*, as on a strict radio,
ends in its acknowledgements:

    start                                        split                 end
      |e| frames ............................. |e|e| acknowledgements |e|

Every node keeps its own clock error `e` clear of each boundary, so that in true time all stays
inside its part of the window.
"""

import math
from collections import Counter, deque
from dataclasses import dataclass

from meshslot_protocol.airtime import MARGIN_SECONDS, MAX_CLOCK_ERROR_SECONDS, split_of
from meshslot_protocol.limits import MAX_AHEAD_SECONDS, MAX_WINDOWS
from meshslot_protocol.messages import Duty, RejectedError, Schedule

_FENCE_SECONDS = 10.0
"""After this long without a table any epoch is welcome, so a lost count cannot strand a node."""
_CURRENT_SECONDS = 5.0
_ROUNDING_SECONDS = 1e-5


@dataclass(frozen=True, slots=True)
class Turn:
    """One run of a window in which this node sends or receives. Times are mesh time."""

    start: float
    end: float
    guard: float
    duty: Duty
    answered: bool = True
    bytes: int | None = None
    """The most that one stream may carry."""
    loose: bool = False

    @property
    def stamp(self) -> int:
        """The start in microseconds, by which a version 1 frame names its slot."""
        return round(self.start * 1e6)

    @property
    def split(self) -> float:
        """When its frames must have ended."""
        return (
            self.start + split_of(self.end - self.start, self.guard) if self.answered else self.end
        )

    def usable(self, error: float) -> tuple[float, float]:
        """Give the part in which a sender with that clock error plans its frames.

        A driver can make a frame late but not early, so only the end needs a margin beyond it.
        """
        error = 0.0 if self.loose else min(error, self.end - self.start)
        return self.start + error, self.split - max(error, 0 if self.answered else MARGIN_SECONDS)

    @property
    def as_parent(self) -> bool:
        """Whether this node is the parent end of its links, which does the cancelling."""
        return bool(self.duty.send) == (self.duty.direction == "down")


class Timetable:
    def __init__(self, boot: int) -> None:
        self._boot = boot
        self._accepted_at = self._current_until = -math.inf
        self._closed: deque[tuple[float, float]] = deque(maxlen=4 * MAX_WINDOWS)
        self._cycle_ends: deque[float] = deque(maxlen=4 * MAX_WINDOWS)
        self._windowed: dict[str, tuple[float, float]] = {}
        self.last: Schedule | None = None
        self.timebase: int | None = None
        self.sending: deque[Turn] = deque(maxlen=4 * MAX_WINDOWS)
        self.answering: deque[Turn] = deque(maxlen=4 * MAX_WINDOWS)

    @property
    def cycle_seconds(self) -> float:
        """How long a packet may have to wait for a window. Slots are granted batch by batch."""
        if not (last := self.last) or not (self.sending or self._closed):
            return 0.0
        by_batch = any(grant.router for window in last.windows for grant in window.send)
        return last.end - last.start if by_batch else last.period / 1e6

    def cycle_end(self, time: float) -> float | None:
        """Give the end of the cycle that is running, if it has windows near by."""
        ends = self._cycle_ends
        return next((end for end in ends if end > time), None) if self._closed else None

    def current(self, steady: float) -> Schedule | None:
        """Give the last table, unless the controller has fallen silent since."""
        return self.last if steady < self._current_until else None

    def check(self, schedule: Schedule, time: float | None, steady: float) -> None:
        """Raise `RejectedError` if a table must change nothing. `time` is None if we have none."""
        if schedule.boot != self._boot:
            raise RejectedError("stale", "it is meant for another process with this node's id")
        if time is not None and abs(schedule.end - time) > MAX_AHEAD_SECONDS:
            raise RejectedError("foreign", f"it is {schedule.start - time:+.0f} s from our clock")
        if not (last := self.last):
            return
        if self.is_fenced(schedule, last, steady):
            raise RejectedError("stale", f"epoch {schedule.epoch} batch {schedule.batch} is old")
        # A table that ends so far ahead was timed by a date that has been put back since.
        horizon = (schedule.start if time is None else time) + MAX_AHEAD_SECONDS
        if schedule.start + _ROUNDING_SECONDS < last.end <= horizon:
            raise RejectedError("stale", "it overlaps the table before it")

    def is_fenced(self, schedule: Schedule, last: Schedule, steady: float) -> bool:
        recent = steady - self._accepted_at < _FENCE_SECONDS
        return recent and (schedule.epoch, schedule.batch) <= (last.epoch, last.batch)

    def add(self, schedule: Schedule, time: float | None, steady: float) -> list[Turn]:
        """Take a table that has passed the check, and give its turns that are not over yet."""
        if schedule.timebase != self.timebase or (self.last and schedule.start < self.last.start):
            self.clear()
        self.last, self.timebase, self._accepted_at = schedule, schedule.timebase, steady
        self._current_until = steady + schedule.end - schedule.issued + _CURRENT_SECONDS
        if time is None:
            return []
        turns, guard = [], schedule.guard_ms / 1000
        duties = [
            Duty(number, one.direction, one.send, one.receive, one.cancel)
            for number, one in enumerate(schedule.windows)
        ]
        for cycle in range(schedule.repeats):
            first = cycle * schedule.period
            for window, duty in zip(schedule.windows, duties, strict=True):
                start = schedule.start + (first + window.at) / 1e6
                if (end := start + window.length / 1e6) > time:
                    turns.append(
                        Turn(start, end, guard, duty, window.answered, window.bytes, window.loose)
                    )
            if schedule.closed:
                self._cycle_ends.append(schedule.start + (first + schedule.period) / 1e6)
            self._closed += (
                (schedule.start + (first + begin) / 1e6, schedule.start + (first + end) / 1e6)
                for begin, end in schedule.closed
            )
        self.sending += (turn for turn in turns if turn.duty.send)
        self.answering += (turn for turn in turns if turn.duty.receive and turn.answered)
        self._windowed = {peer: span for peer, span in self._windowed.items() if span[1] > time}
        for peer in {grant.peer for window in schedule.windows for grant in window.send}:
            since, _ = self._windowed.get(peer, (schedule.start, 0.0))
            self._windowed[peer] = since, schedule.end
        return turns

    def clear(self) -> None:
        for timed in self.sending, self.answering, self._closed, self._cycle_ends, self._windowed:
            timed.clear()

    def skip_past(self, time: float) -> None:
        while self.sending and self.sending[0].split <= time:
            self.sending.popleft()
        while self.answering and self.answering[0].end <= time:
            self.answering.popleft()
        while self._cycle_ends and self._cycle_ends[0] <= time:
            self._cycle_ends.popleft()
        while self._closed and self._closed[0][1] <= time - MAX_CLOCK_ERROR_SECONDS:
            self._closed.popleft()

    def open_span(
        self, time: float, margin: float, least: float, peer: str | None = None
    ) -> tuple[float, float]:
        """Find the first open time from then on that lasts `least`, clear of windows by `margin`.

        A link that has windows leaves open time to beacons, and to nodes that have none.
        """
        since, until = self._windowed.get(peer or "", (math.inf, math.inf))
        if since <= time + least:
            time, since = max(time, until), math.inf
        if not self._closed or self._closed[-1][1] + margin <= time:
            return time, since
        for begin, end in self._closed:
            if end + margin <= time:
                continue
            if begin - margin >= time + least:
                return time, min(begin - margin, since)
            time = end + margin
            if since <= time + least:
                time, since = max(time, until), math.inf
        return time, since

    def net_grants(self, time: float) -> Counter[str | None]:
        """By router, or None for the uplink: how many more frames are to be sent than received."""
        net: Counter[str | None] = Counter()
        for sign, turns in (1, self.sending), (-1, self.answering):
            for turn in (turn for turn in turns if turn.start > time):
                for grant in turn.duty.send or turn.duty.receive:
                    if grant.router:
                        down = turn.duty.direction == "down"
                        net[grant.router if down else None] += sign * grant.frames
        return net
