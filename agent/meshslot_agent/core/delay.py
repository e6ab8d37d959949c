"""Delay control for one queue, after CoDel (RFC 8289)."""

import math

_INTERVAL_IN_BATCHES = 3
"""A burst is reported during one batch and sent in the next, and TCP needs one more to react."""


class DelayControl:
    """Asks for a drop, ever more often, while frames keep waiting longer than a batch."""

    def __init__(self) -> None:
        self._next_drop = math.inf
        self._drops = 0

    def wants_drop(self, waited: float, batch_seconds: float, steady: float) -> bool:
        interval = _INTERVAL_IN_BATCHES * batch_seconds
        if waited <= batch_seconds:
            self._next_drop, self._drops = math.inf, 0
        elif self._next_drop == math.inf:
            self._next_drop = steady + interval
        elif steady >= self._next_drop:
            self._drops += 1
            self._next_drop = steady + interval / math.sqrt(self._drops)
            return True
        return False
