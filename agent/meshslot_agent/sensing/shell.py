"""Run a program without holding up the event loop.

Whoever starts a process waits until it has been loaded, which takes longer than a window, and far
longer on a busy node. A thread is no cure: it has no real-time priority, yet the loop waits for it
whenever it holds the interpreter's lock. So a shell is started once and starts the programs, and
the loop only writes and reads a socket. The shell ends when that socket closes.
"""

import asyncio
import atexit
import contextlib
import os
import shlex
import signal
import socket
import subprocess
from collections.abc import Sequence
from typing import NamedTuple

NOT_FOUND = 127


class Outcome(NamedTuple):
    status: int
    output: bytes
    errors: bytes


class _Shell:
    def __init__(self) -> None:
        self._socket, theirs = socket.socketpair()
        with theirs:
            self.process = subprocess.Popen(
                ["/bin/sh"],
                stdin=theirs.fileno(),
                stdout=theirs.fileno(),
                stderr=subprocess.DEVNULL,
                cwd="/",
                start_new_session=True,
            )
        self._socket.setblocking(False)
        if os.sched_getscheduler(self.process.pid) in (os.SCHED_FIFO, os.SCHED_RR):
            os.sched_setscheduler(self.process.pid, os.SCHED_OTHER, os.sched_param(0))

    async def run(self, command: Sequence[str], max_bytes: int) -> Outcome:
        loop, mark = asyncio.get_running_loop(), os.urandom(8).hex()
        # Debian leaves /usr/sbin off an ordinary user's path.
        path = shlex.quote(f"{os.environ.get('PATH', os.defpath)}:/usr/sbin:/sbin")
        script = (
            f"PATH={path}; {{ errors=$({shlex.join(command)} 2>&1 >&3 </dev/null); }} 3>&1; "
            f"printf '{mark}%d{mark}%s{mark}.' $? \"$errors\"\n"
        )
        await loop.sock_sendall(self._socket, os.fsencode(script))
        reply = bytearray()
        while not reply.endswith(f"{mark}.".encode()) or reply.count(mark.encode()) < 3:
            if not (more := await loop.sock_recv(self._socket, 1 << 16)):
                raise OSError(0, "it was killed")
            reply += more
            if len(reply) > max_bytes:
                raise OSError(0, f"the output is larger than {max_bytes} bytes")
        output, status, errors, _ = bytes(reply).split(mark.encode())
        return Outcome(int(status), output, errors)

    def close(self) -> None:
        self._socket.close()
        if self.process.poll() is None:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(self.process.pid, signal.SIGKILL)
            self.process.wait()


_idle: list[_Shell] = []


async def run(command: Sequence[str], seconds: float, max_bytes: int) -> Outcome:
    """Run a command to its end. Past either limit, kill it and raise an OSError."""
    while _idle and _idle[-1].process.poll() is not None:
        _idle.pop().close()
    shell = _idle.pop() if _idle else _Shell()
    try:
        async with asyncio.timeout(seconds):
            outcome = await shell.run(command, max_bytes)
    except BaseException:
        shell.close()
        raise
    _idle.append(shell)
    return outcome


@atexit.register
def _close_idle() -> None:
    while _idle:
        _idle.pop().close()
