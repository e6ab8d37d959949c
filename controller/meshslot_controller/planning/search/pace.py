"""Hand a budget out in slices, because a kernel cannot read the clock."""

import math
from collections.abc import Iterator

from meshslot_controller.planning.budget import Budget, Deadline

_LONGEST_SLICE_SECONDS = 0.01
_SHORTEST_SLICE_SECONDS = 0.0001
_LONGEST_SLICE_STEPS = 1000


class Pace:
    """What is left of one thread's budget."""

    def __init__(self, budget: Budget) -> None:
        self._deadline = budget if isinstance(budget, Deadline) else None
        self._steps = 0 if isinstance(budget, Deadline) else budget.count

    def allows(self, seconds: float) -> bool:
        """Whether there is room for work of this length, and for a step after it."""
        if self._deadline is None:
            return self._steps > 0
        return self._deadline.seconds_left > seconds + _SHORTEST_SLICE_SECONDS

    def steps_left(self, step_seconds: float) -> float:
        if self._deadline is None:
            return self._steps
        return max(self._deadline.seconds_left, 0) / step_seconds

    def slices(self, step_seconds: float, spare: float, most: float = math.inf) -> Iterator[int]:
        """Give numbers of steps to take, up to `most` in all, until `spare` seconds are left.

        `step_seconds` is a first guess. Each slice is timed, and aims at half of what is left.
        """
        while most >= 1 and self.allows(spare):
            if self._deadline is None:
                steps = int(min(self._steps, most, _LONGEST_SLICE_STEPS))
                self._steps -= steps
                yield steps
            else:
                left = self._deadline.seconds_left
                seconds = min((left - spare) / 2, _LONGEST_SLICE_SECONDS)
                steps = int(min(max(seconds / step_seconds, 1), most))
                yield steps
                step_seconds = max((left - self._deadline.seconds_left) / steps, step_seconds / 2)
            most -= steps
