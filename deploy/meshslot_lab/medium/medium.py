"""Carries bursts between agents, and destroys and counts what the physics does not allow."""

from collections import Counter
from typing import NamedTuple

from meshslot_agent.core import Burst
from meshslot_lab.medium.airtime import Airtime
from meshslot_lab.medium.ether import Emission, Ether, Fate, Physics

_Judged = tuple[Emission, list[Fate]]


class Arrival(NamedTuple):
    sender: str
    receiver: str
    data: bytes


class Medium:
    """Has no clock of its own: its user says when to `settle`."""

    def __init__(self, physics: Physics, byte_seconds: float | None = None) -> None:
        self._physics, self._ether = physics, Ether()
        self._airtime = Airtime(physics.mesh, byte_seconds)
        self._unsettled: list[Emission] = []
        self._settled: list[_Judged] = []
        self._overtaken: list[_Judged] = []  # settled before another burst joined them on the air
        self._fates: Counter[Fate] = Counter()

    @property
    def fates(self) -> Counter[Fate]:
        """Of all frames so far, acknowledgements included."""
        self._judge_again(self._overtaken)
        return self._fates

    def transmit(self, sender: str, burst: Burst, start: float, end: float | None = None) -> float:
        """Put a burst on the air, and give its true end. Unless stated, its bytes decide that."""
        end = start + self._airtime.of_burst(sender, burst) if end is None else end
        if self._overtaken and self._overtaken[0][0].end <= start:
            self._judge_again(self._overtaken)
            self._overtaken = [judged for judged in self._overtaken if judged[0].end > start]
        self._overtaken += (judged for judged in self._settled if judged[0].end > start)
        self._settled.clear()
        emission = Emission(sender, burst, start, end)
        self._ether.add(emission)
        self._unsettled.append(emission)
        return end

    def settle(self, ending_by: float) -> list[Arrival]:
        """Judge the bursts that end by this time, and give the frames that arrive.

        In wall-clock time it pays to settle before bursts end, which leaves their receivers time
        to answer. A collision with a burst that starts after that is still counted.
        """
        due = [emission for emission in self._unsettled if emission.end <= ending_by]
        self._unsettled = [emission for emission in self._unsettled if emission.end > ending_by]
        arrivals = []
        for emission in due:
            fates = self._physics.judge(emission, self._ether)
            self._settled.append((emission, fates))
            self._fates.update(fates)
            for (receiver, data), fate in zip(emission.burst.frames, fates, strict=True):
                if fate == "arrives":
                    arrivals.append(Arrival(emission.sender, receiver, data))
        return arrivals

    def _judge_again(self, judged: list[_Judged]) -> None:
        for emission, fates in judged:
            for index, fate in enumerate(self._physics.judge(emission, self._ether)):
                if fate == "collision" and fates[index] == "arrives":
                    fates[index] = fate
                    self._fates.update({"collision": 1, "arrives": -1})
