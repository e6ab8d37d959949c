"""How long a planner may work, and the slices in which the search spends that.

A kernel cannot read the clock, so it gets a slice at a time. Work is counted in steps under either
kind of budget, so that the search is written once.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass

_STEP_SECONDS = 2e-6
_LONGEST_SLICE = 2500
_SHORTEST_SLICE = 50
_MARGIN = 0.03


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


class Pace(ABC):
    """What is left of one thread's budget."""

    @property
    @abstractmethod
    def left(self) -> float:
        """In steps."""

    @abstractmethod
    def allows(self, steps: float) -> bool:
        """Whether work of this size, which cannot be cut short, may begin."""

    @abstractmethod
    def slices(self, cost: float, spare: float, whole: int = 0) -> Iterator[int]:
        """Give numbers of items to do, at about `cost` steps each, until `spare` steps are left.

        Work that is worth nothing until it ends gives its likely number of items as `whole`.
        """


def new_pace(budget: Budget) -> Pace:
    return _Timed(budget) if isinstance(budget, Deadline) else _Counted(budget.count)


class _Counted(Pace):
    """Finishes whatever it begins, so that even a few steps give a first schedule."""

    def __init__(self, steps: float) -> None:
        self._steps = steps

    @property
    def left(self) -> float:
        return self._steps

    def allows(self, steps: float) -> bool:
        return self._steps > 0

    def slices(self, cost: float, spare: float, whole: int = 0) -> Iterator[int]:
        while whole or self._steps > 0:
            items = whole or int(min(self._steps, _LONGEST_SLICE) / cost) or 1
            self._steps -= items * cost
            yield items


class _Timed(Pace):
    def __init__(self, deadline: Deadline) -> None:
        self._deadline = deadline
        self._margin = min(max(deadline.seconds_left, 0), 1) * _MARGIN

    @property
    def left(self) -> float:
        return (self._deadline.seconds_left - self._margin) / _STEP_SECONDS

    def allows(self, steps: float) -> bool:
        return self.left > steps

    def slices(self, cost: float, spare: float, whole: int = 0) -> Iterator[int]:
        """Each slice aims at a third of what is left, and corrects `cost` for the next."""
        left = self.left
        while left > spare + max(cost, _SHORTEST_SLICE):
            items = int(min((left - spare) / 3, _LONGEST_SLICE) / cost) or 1
            yield items
            before, left = left, self.left
            cost = max((before - left) / items, cost / 2, 1e-3)
