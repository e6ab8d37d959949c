"""What the kernel offers for keeping time: a precise timer, priority, and the clock's error."""

import asyncio
import contextlib
import ctypes
import math
import os
import sysconfig
import time
from collections.abc import Callable
from ctypes import c_int, c_int64, c_long
from typing import Any

from meshslot_agent.settings import ClockSource

_TIMER_ABSTIME = 1
_TIME_ERROR = 5
_SAME_SECONDS = 20e-6
"""Deadlines that derive from wall time differ this little from one reading to the next."""

_libc = ctypes.CDLL(None, use_errno=True)


def _timerfd_settime() -> tuple[Any, Any]:
    """Give the function, and the type of its `struct itimerspec`.

    A 32-bit C library may have two, for times of 32 and of 64 bits, and which of them the plain
    name finds differs between musl and glibc. The wide one pads its nanoseconds to 64 bits.
    """
    if wide := getattr(_libc, "__timerfd_settime64", None):
        return wide, c_int64 * 4
    only_wide = ctypes.sizeof(c_long) == 8 or sysconfig.get_config_var("SIZEOF_TIME_T") == 8
    return _libc.timerfd_settime, (c_int64 if only_wide else c_long) * 4


class _Timex(ctypes.Structure):
    """These fields come before any time, and are `long` in each form that `adjtimex` names."""

    _fields_ = (
        ("modes", c_int),
        ("offset", c_long),
        ("freq", c_long),
        ("maxerror", c_long),
        ("esterror", c_long),
        ("rest", c_int64 * 40),
    )


class PreciseAlarm:
    """A timerfd, which rings about a millisecond sooner than the event loop's own timer."""

    def __init__(self, ring: Callable[[], None]) -> None:
        self._ring, self._at = ring, math.inf
        self._settime, self._itimerspec = _timerfd_settime()
        self._timer = _libc.timerfd_create(time.CLOCK_MONOTONIC, os.O_NONBLOCK | os.O_CLOEXEC)
        if self._timer < 0:
            raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
        asyncio.get_running_loop().add_reader(self._timer, self._fire)

    def set(self, steady: float) -> None:
        if self._timer < 0 or steady == self._at or abs(steady - self._at) < _SAME_SECONDS:
            return
        self._at = steady
        # A time of zero stops the timer.
        nanoseconds = max(math.ceil(steady * 1e9), 1) if steady < math.inf else 0
        once_at = self._itimerspec(0, 0, *divmod(nanoseconds, 10**9))
        self._settime(self._timer, _TIMER_ABSTIME, once_at, None)

    def close(self) -> None:
        asyncio.get_running_loop().remove_reader(self._timer)
        os.close(self._timer)
        self._timer = -1

    def _fire(self) -> None:
        try:
            os.read(self._timer, 8)
        except BlockingIOError:
            return  # It was set again after it ran out.
        self._at = math.inf
        self._ring()


def set_priority(priority: int) -> bool:
    """Run under SCHED_FIFO, or with 0 as an ordinary process, and say whether that was allowed."""
    policy = os.SCHED_FIFO if priority else os.SCHED_OTHER
    with contextlib.suppress(OSError):
        os.sched_setscheduler(0, policy | os.SCHED_RESET_ON_FORK, os.sched_param(priority))
        return True
    return False


def clock_error(source: ClockSource) -> float | None:
    """Give the wall clock's error in seconds, or None if it is not synchronised."""
    if source == "shared":
        return 0.0
    state = _Timex()
    if _libc.adjtimex(ctypes.byref(state)) in (-1, _TIME_ERROR):
        return None
    microseconds: int = getattr(state, "maxerror" if source == "auto" else source)
    return microseconds / 1e6
