"""What is on the air, and the interface of the physics that decides what arrives."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, Protocol

from meshslot_agent.core import Burst
from meshslot_controller.planning import Mesh

Fate = Literal["arrives", "collision", "noise"]

_ROUNDING_SECONDS = 2e-6
_KEPT_SECONDS = 0.1
"""Longer than any burst, so that each can be judged after its end."""


@dataclass(eq=False, slots=True)
class Emission:
    """A burst, with the true time for which it holds the air."""

    sender: str
    burst: Burst
    start: float
    end: float
    streams: Counter[str] = field(init=False)
    """By receiver."""

    def __post_init__(self) -> None:
        self.streams = Counter(receiver for receiver, _ in self.burst.frames)


class Ether:
    """Recent emissions, by sender and by receiver."""

    def __init__(self) -> None:
        self._by: dict[str, list[Emission]] = {}
        self._to: dict[str, list[Emission]] = {}

    def add(self, emission: Emission) -> None:
        oldest = emission.start - max(_KEPT_SECONDS, 2 * (emission.end - emission.start))
        for index, nodes in (self._by, [emission.sender]), (self._to, emission.streams):
            for node in nodes:
                recent = index.setdefault(node, [])
                recent.append(emission)
                while recent[0].end < oldest:
                    del recent[0]

    def sent_by(self, node: str, during: Emission) -> list[Emission]:
        return _overlapping(self._by.get(node, ()), during)

    def sent_to(self, node: str, during: Emission) -> list[Emission]:
        return _overlapping(self._to.get(node, ()), during)


def _overlapping(recent: Sequence[Emission], during: Emission) -> list[Emission]:
    start, end = during.start + _ROUNDING_SECONDS, during.end - _ROUNDING_SECONDS
    return [
        other for other in recent if other is during or (other.end > start and other.start < end)
    ]


class Physics(Protocol):
    mesh: Mesh

    def judge(self, emission: Emission, ether: Ether) -> list[Fate]:
        """Say what becomes of each frame of the emission."""
