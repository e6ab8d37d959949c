"""How far ahead to plan and to push, from how long both have taken.

reports    planning        tables travel
------->|--preparation-->|-----lead----->| start of the next batch
"""

import math
from collections import deque

from meshslot_controller.settings import ControllerSettings
from meshslot_protocol.limits import MAX_NODES

_HALF_LIFE_SECONDS = 10.0
_MARGIN_SECONDS = 0.02
_FIRST_DELAY_SECONDS, _FIRST_DELAY_PER_NODE = 0.05, 0.0005
_DELAYS_PER_NODE = 2
"""So many measured delays replace the guess."""
_CYCLES_ON_THE_WAY = 2.5
_OUTLIERS = 0.005
"""The share of agents whose slow tables do not hold up all the others."""


class _Peak:
    """The highest recent value."""

    def __init__(self) -> None:
        self.value, self._at = 0.0, -math.inf

    def note(self, value: float, steady: float) -> None:
        faded = self.value * 0.5 ** ((steady - self._at) / _HALF_LIFE_SECONDS)
        self.value, self._at = max(value, faded), steady


class Pacing:
    def __init__(self, settings: ControllerSettings) -> None:
        self.settings = settings
        self._delivery, self._preparation = _Peak(), _Peak()
        self._delays: deque[float] = deque(maxlen=MAX_NODES)
        self._nodes = 0  # at the last guess, or the fewest since
        self._delays_wanted = 0
        self.cycle_seconds = 0.0
        """Of the windows that tables have to pass through, where they go through the mesh."""

    def note_delivery(self, seconds: float) -> None:
        self._delays.append(seconds)

    def note_preparation(self, seconds: float, steady: float) -> None:
        self._preparation.note(min(seconds, self.settings.horizon_seconds), steady)

    def update(self, nodes: int, steady: float) -> None:
        """Take in the delays that were reported. A mesh that has grown much is guessed at."""
        delays = sorted(self._delays, reverse=True)
        self._delays.clear()
        slowest = delays[int(len(delays) * _OUTLIERS)] if delays else 0.0
        self._delays_wanted -= len(delays)
        if nodes > 1.5 * self._nodes:
            self._nodes, self._delays_wanted = nodes, _DELAYS_PER_NODE * nodes
        self._nodes = min(self._nodes, nodes)
        self._delivery.note(min(slowest, self.settings.max_lead_ms / 1000), steady)

    @property
    def lead(self) -> float:
        guess = _FIRST_DELAY_SECONDS + _FIRST_DELAY_PER_NODE * self._nodes
        delay = max(self._delivery.value, guess if self._delays_wanted > 0 else 0.0)
        delay = max(delay, _CYCLES_ON_THE_WAY * self.cycle_seconds)
        return min(2 * delay + _MARGIN_SECONDS, self.settings.max_lead_ms / 1000)

    @property
    def preparation(self) -> float:
        searching = self.settings.budget_ms / 1000 if self.settings.planner == "search" else 0.0
        return max(1.25 * self._preparation.value, searching) + _MARGIN_SECONDS

    @property
    def least_slots(self) -> int:
        """A batch must outlast the making of the next, with time for reports before that."""
        settings = self.settings
        needed = math.ceil(2 * (self.lead + self.preparation) / (settings.slot_ms / 1000))
        return min(max(settings.min_batch_slots, needed), settings.batch_slots)

    def report_before(self, share: float) -> float:
        """How long before planning an agent reports. Its `share`, 0 to 1, spreads the load."""
        return self.lead * (0.25 + 0.5 * share)
