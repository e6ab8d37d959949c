"""A child process that does not outlive us."""

import asyncio
import contextlib
import ctypes
import os
import re
import signal
import subprocess
import sys
import tempfile
from collections import deque
from collections.abc import AsyncIterator, Callable, Mapping, Sequence
from pathlib import Path

from meshslot_protocol.errors import InputError

_POLL_SECONDS = 0.01
_PR_SET_PDEATHSIG = 1


class Child:
    def __init__(
        self, name: str, process: asyncio.subprocess.Process, on_line: Callable[[str], None]
    ) -> None:
        self.name, self.process = name, process
        self.lines: deque[str] = deque(maxlen=10_000)
        """The end of its output."""
        self._reading = asyncio.create_task(self._read(on_line))

    async def wait_for(self, pattern: str) -> re.Match[str]:
        """Wait until a line of its output matches."""
        while True:
            ended = self._reading.done()
            for line in self.lines:
                if match := re.search(pattern, line):
                    return match
            if ended:
                await self.watch()
            await asyncio.sleep(_POLL_SECONDS)

    async def watch(self) -> None:
        """Raise `InputError` with its last words when it ends."""
        await asyncio.shield(self._reading)
        code = await self.process.wait()
        last = self.lines[-1].removeprefix("error: ") if self.lines else f"exit status {code}"
        raise InputError(f"{self.name} ended: {last}")

    async def stop(self, patience: float) -> None:
        with contextlib.suppress(ProcessLookupError):
            if patience:
                self.process.terminate()
                with contextlib.suppress(TimeoutError):
                    await asyncio.wait_for(self.process.wait(), patience)
            self.process.kill()
        await self.process.wait()
        await self._reading

    async def _read(self, on_line: Callable[[str], None]) -> None:
        assert self.process.stdout
        async for line in self.process.stdout:
            self.lines.append(line.decode(errors="replace").rstrip())
            on_line(self.lines[-1])


@contextlib.asynccontextmanager
async def child_process(
    name: str,
    command: Sequence[str | Path],
    *,
    env: Mapping[str, str] | None = None,
    patience: float = 3.0,
    on_line: Callable[[str], None] = lambda line: None,
) -> AsyncIterator[Child]:
    """On leaving, it gets SIGTERM and `patience` seconds, then SIGKILL."""
    libc = ctypes.CDLL(None) if sys.platform == "linux" else None
    process = await asyncio.create_subprocess_exec(
        *command,
        env=env,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        limit=1 << 20,
        # Ctrl-C reaches only us, so that we can stop the children in order.
        start_new_session=True,
        preexec_fn=(lambda: libc.prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)) if libc else None,
    )
    child = Child(name, process, on_line)
    try:
        yield child
    finally:
        await child.stop(patience)


def scratch_folder() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="meshslot-")


def environment_without_settings() -> dict[str, str]:
    return {key: value for key, value in os.environ.items() if not key.startswith("MESHSLOT_")}
