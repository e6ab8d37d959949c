"""The program that a scheduler runs in: `worker NAME SOCKET`. See `process.py`."""

import os
import pickle
import select
import signal
import socket
import sys
import threading
import time
from importlib.metadata import EntryPoint
from pathlib import Path

from meshslot_controller.schedulers.checking import Scheduler, SchedulerError, describe, solve
from meshslot_controller.schedulers.process import (
    GRACE_SECONDS,
    LENGTH_BYTES,
    LOAD_SECONDS,
    installed,
)


def _serve(name: str, line: socket.socket) -> None:
    def reply(message: object) -> None:
        signal.alarm(0)
        data = pickle.dumps(message)
        line.sendall(len(data).to_bytes(LENGTH_BYTES) + data)

    # An alarm ends even a scheduler that hangs in compiled code after our caller was killed.
    signal.alarm(int(LOAD_SECONDS + GRACE_SECONDS))
    try:
        scheduler = _load(name)
    except BaseException as error:
        reply(SchedulerError(name, "raised", f"it cannot be loaded: {describe(error)}"))
        return
    reply(None)
    tasks = line.makefile("rb")
    while True:
        data = pickle.load(tasks)
        task = pickle.loads(data)
        signal.alarm(int(max(task.until - time.monotonic(), 0) + GRACE_SECONDS) + 1)
        try:
            reply(solve(name, scheduler, task, pickle.loads(data).mesh))
        except SchedulerError as error:
            reply(error)


def _load(name: str) -> Scheduler:
    sys.path.append(str(Path.cwd()))
    target = installed().get(name, name)
    if ":" not in target or not EntryPoint.pattern.match(target):
        raise LookupError("this is neither MODULE:FUNCTION nor the name of an entry point")
    scheduler: Scheduler = EntryPoint(name, target, "").load()
    if not callable(scheduler):
        raise TypeError("it is no function")
    return scheduler


def _end_with_caller(line: socket.socket) -> None:
    hang_up = select.poll()
    hang_up.register(line, select.POLLHUP)
    hang_up.poll()
    os._exit(0)


if __name__ == "__main__":
    _line = socket.socket(fileno=int(sys.argv[2]))
    _line.set_inheritable(False)
    threading.Thread(target=_end_with_caller, args=[_line], daemon=True).start()
    try:
        _serve(sys.argv[1], _line)
    except (EOFError, ConnectionError, pickle.UnpicklingError):
        os._exit(0)  # the caller has gone
