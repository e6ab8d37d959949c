"""What the node knows of its neighbours and of its clock, between one sensing and the next."""

import math

from meshslot_agent.core.events import Surroundings
from meshslot_protocol.clock import Instant
from meshslot_protocol.limits import INTERFERER_MEMORY_SECONDS, MAX_NEIGHBOURS
from meshslot_protocol.messages import Neighbour

MAX_DRIFT = 100e-6
"""Seconds a second: twice the tolerance of an ordinary crystal."""


class Senses:
    def __init__(self, node: str) -> None:
        self._node = node
        self._last_heard: dict[str, float] = {}
        self._error = math.inf
        self._sensed: Instant | None = None
        self.neighbours: tuple[Neighbour, ...] = ()
        self.wired = True

    @property
    def ready(self) -> bool:
        return self._sensed is not None

    def update(self, surroundings: Surroundings, now: Instant) -> bool:
        """Take in a sensing, and say whether it changes what the mesh can do."""
        before = self._essentials()
        heard = {n.id: n for n in surroundings.neighbours if n.id != self._node}
        self._last_heard = dict.fromkeys(heard, now.steady) | {
            name: at
            for name, at in self._last_heard.items()
            if name not in heard and now.steady - at < INTERFERER_MEMORY_SECONDS
        }
        for name in list(self._last_heard)[MAX_NEIGHBOURS:]:
            del self._last_heard[name]
        self.neighbours = tuple(
            heard.get(name) or Neighbour(id=name, usable=False) for name in sorted(self._last_heard)
        )
        self._error = math.inf if surroundings.clock_error is None else surroundings.clock_error
        self._sensed, self.wired = now, surroundings.wired
        return self._essentials() != before

    def clock_error(self, now: Instant) -> float:
        """The sensed bound, plus any step since then, plus what the clock may have drifted."""
        if self._sensed is None:
            return math.inf
        step = abs(now.offset - self._sensed.offset)
        return self._error + step + MAX_DRIFT * (now.steady - self._sensed.steady)

    def _essentials(self) -> object:
        links = [(n.id, n.usable, n.csi, n.streams) for n in self.neighbours]
        return self.ready, self.wired, self._error < math.inf, links
