"""How long a planner may work."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Deadline:
    """Work until `clock()` reads `at` seconds. The caller brings the clock."""

    at: float
    clock: Callable[[], float]

    @property
    def seconds_left(self) -> float:
        return self.at - self.clock()


@dataclass(frozen=True)
class Steps:
    """Try this many moves. With the same seed, the result is the same on every machine."""

    count: int


Budget = Deadline | Steps
