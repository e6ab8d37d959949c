"""Keep a process for each scheduler, and ask it with a time limit.

A thread could not be stopped, and would slow the caller down while it hung. The process sends one
message once it has loaded its scheduler, and one for each task, and is asked only when it owes
none. One that is a little late may finish, because a new one takes a second to start.
"""

import atexit
import contextlib
import os
import pickle
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from importlib.metadata import entry_points
from typing import Any

from meshslot_controller.planning import Mesh
from meshslot_controller.planning.kernel import Ints
from meshslot_controller.planning.schedule import Schedule
from meshslot_controller.schedulers.checking import Answer, SchedulerError, Task

LOAD_SECONDS = 120.0
GRACE_SECONDS = 2.0
LENGTH_BYTES = 8
_LONGEST_SECONDS = 1e6


def load_scheduler(name: str) -> None:
    """Wait until a scheduler is ready for a task. Raises `SchedulerError` if it cannot be."""
    with _asking(name, LOAD_SECONDS):
        pass


def run_scheduler(name: str, mesh: Mesh, parent: Ints, seconds: float) -> Schedule:
    """Give a verified schedule on this forest, or raise `SchedulerError`, within `seconds`."""
    return ask(name, mesh, parent, seconds, keep_forest=True).schedule


def ask(name: str, mesh: Mesh, parent: Ints, seconds: float, *, keep_forest: bool) -> Answer:
    with _asking(name, seconds) as (process, until):
        process.send(Task(mesh, parent, keep_forest, until))
        answer: Answer = process.receive(until)
        return answer


def installed() -> dict[str, str]:
    return {entry.name: entry.value for entry in entry_points(group="meshslot.schedulers")}


class _Process:
    def __init__(self, name: str) -> None:
        self.name, self.lock = name, threading.Lock()
        self._socket: socket.socket
        self._child: subprocess.Popen[bytes] | None = None
        self._received, self._loaded = bytearray(), False
        self._due: float | None = None
        """When the task that it owes is given up for lost."""
        atexit.register(self._stop)

    def wait_until_idle(self, until: float) -> None:
        if self._child and (due := self._due) is not None:
            with contextlib.suppress(SchedulerError):  # the task that it owes is of no more use
                try:
                    self.receive(min(until, due))
                except TimeoutError:
                    if time.monotonic() < due:
                        raise
                    self._stop()
        if self._child is None or (self._loaded and self._child.poll() is not None):
            self._start()
        if not self._loaded:
            self.receive(until)
            self._loaded = True

    def send(self, task: Task) -> None:
        """The task is pickled twice over, so that the process can make two copies of it."""
        data = pickle.dumps(task)
        self._socket.settimeout(_left(task.until))
        self._due = task.until + GRACE_SECONDS
        try:
            self._socket.sendall(pickle.dumps(data))
        except ConnectionError:
            pass  # `receive` says how it ended
        except TimeoutError:
            self._stop()
            raise

    def receive(self, until: float) -> Any:
        data = self._received
        while len(data) < LENGTH_BYTES + int.from_bytes(data[:LENGTH_BYTES]):
            self._socket.settimeout(_left(until))
            more = b""
            with contextlib.suppress(ConnectionError):
                more = self._socket.recv(1 << 20)
            if not more:
                raise SchedulerError(self.name, "raised", f"its process ended with {self._stop()}")
            data += more
        self._received, self._due = bytearray(), None
        if isinstance(message := pickle.loads(data[LENGTH_BYTES:]), SchedulerError):
            if not self._loaded:
                self._stop()
            raise message
        return message

    def _start(self) -> None:
        self._stop()
        self._socket, theirs = socket.socketpair()
        self._received, self._loaded, self._due = bytearray(), False, None
        module, fd = "meshslot_controller.schedulers.worker", theirs.fileno()
        with theirs:
            self._child = subprocess.Popen(
                [sys.executable, "-P", "-u", "-m", module, self.name, str(fd)],
                stdin=subprocess.DEVNULL,
                stdout=2,  # what a scheduler prints must not spoil our JSON
                pass_fds=[fd],
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
                start_new_session=True,
            )

    def _stop(self) -> str:
        """End the process, and say how it ended."""
        if self._child is None:
            return ""
        child, self._child = self._child, None
        if child.returncode is None:
            os.killpg(child.pid, signal.SIGKILL)  # with any solver that it has started
        self._socket.close()
        return f"signal {-status}" if (status := child.wait()) < 0 else f"status {status}"


_processes: dict[str, _Process] = {}


@contextlib.contextmanager
def _asking(name: str, seconds: float) -> Iterator[tuple[_Process, float]]:
    until = time.monotonic() + min(seconds, _LONGEST_SECONDS)
    process = _processes.get(name) or _processes.setdefault(name, _Process(name))
    try:
        if not process.lock.acquire(timeout=_left(until)):
            raise TimeoutError
        try:
            process.wait_until_idle(until)
            yield process, until
        finally:
            process.lock.release()
    except TimeoutError:
        raise SchedulerError(name, "too slow", f"no answer in {seconds * 1000:.10g} ms") from None
    except OSError as error:
        raise SchedulerError(name, "raised", f"its process cannot be run: {error}") from None


def _left(until: float) -> float:
    if (seconds := until - time.monotonic()) <= 0:
        raise TimeoutError
    return seconds
