"""The timer, on stand-ins for the C libraries of 32-bit routers."""

import asyncio
import ctypes
import runpy
import sysconfig
import time
from importlib.util import find_spec
from types import SimpleNamespace

import pytest

LIBC = ctypes.CDLL(None)


@pytest.mark.parametrize(
    ("functions", "time_bytes"),
    [
        pytest.param({"timerfd_settime": 8, "__timerfd_settime64": 8}, 8, id="musl 1.2"),
        pytest.param({"timerfd_settime": 4}, 4, id="musl 1.1"),
        pytest.param({"timerfd_settime": 4, "__timerfd_settime64": 8}, 8, id="glibc 2.34"),
        pytest.param({"timerfd_settime": 8}, 8, id="riscv32"),
    ],
)
def test_the_c_library_reads_the_time_that_was_meant(monkeypatch, functions, time_bytes):
    read = []

    def reading(width):
        def settime(timer, flags, value, old):
            data = bytes(value)
            assert len(data) == 4 * width
            read.append(list(memoryview(data).cast("i" if width == 4 else "q")))
            return LIBC.timerfd_settime(timer, flags, (ctypes.c_int64 * 4)(*read[-1]), old)

        return settime

    library = {name: reading(width) for name, width in functions.items()}
    library = SimpleNamespace(timerfd_create=LIBC.timerfd_create, **library)
    monkeypatch.setattr(ctypes, "CDLL", lambda *_, **__: library)
    monkeypatch.setattr(ctypes, "c_long", ctypes.c_int32)
    monkeypatch.setitem(sysconfig.get_config_vars(), "SIZEOF_TIME_T", time_bytes)
    kernel = runpy.run_path(find_spec("meshslot_agent.linux.kernel").origin)
    second = int(time.monotonic()) - 1

    async def ring():
        rung = asyncio.Event()
        alarm = kernel["PreciseAlarm"](rung.set)
        alarm.set(second + 0.5)
        await asyncio.wait_for(rung.wait(), 30)
        alarm.close()

    asyncio.run(ring())
    assert read == [[0, 0, second, 500_000_000]]
