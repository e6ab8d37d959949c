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
    """Do this many steps, each about one small move. A seed then gives the same plan anywhere."""

    count: int


Budget = Deadline | Steps
