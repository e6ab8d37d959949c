"""Delay control for one queue, after CoDel (RFC 8289)."""

import math


class DelayControl:
    """Asks for a drop, ever more often, while frames keep waiting longer than the target."""

    def __init__(self) -> None:
        self._next_drop = math.inf
        self._drops = 0

    def wants_drop(self, waited: float, target: float, steady: float) -> bool:
        interval = 2 * target
        if waited <= target:
            self._next_drop, self._drops = math.inf, 0
        elif self._next_drop == math.inf:
            self._next_drop = steady + interval
        elif steady >= self._next_drop:
            self._drops += 1
            self._next_drop = steady + interval / math.sqrt(self._drops)
            return True
        return False
