"""Time as the cores see it."""

import time
from typing import NamedTuple


class Instant(NamedTuple):
    """One moment on both of a node's clocks, in seconds."""

    wall: float
    """Unix time, which slots go by. It may be wrong, and may step."""
    steady: float
    """Monotonic time, which timeouts and deadlines go by."""

    @property
    def offset(self) -> float:
        """What turns steady time into wall time. It changes only when the wall clock steps."""
        return self.wall - self.steady


def read_clock() -> Instant:
    """For the shells. Reads again if it was interrupted, as that would look like a step."""
    for _ in range(5):
        steady, wall = time.monotonic(), time.time()
        if time.monotonic() - steady < 20e-6:
            break
    return Instant(wall, steady)
