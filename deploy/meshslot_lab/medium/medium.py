"""Carries bursts between agents, and destroys and counts what the physics does not allow."""

from collections import Counter
from typing import NamedTuple

from meshslot_agent.core import Burst
from meshslot_lab.medium.ether import Emission, Ether, Fate, Physics


class Arrival(NamedTuple):
    sender: str
    receiver: str
    data: bytes


class Medium:
    """Has no clock of its own: its user says when to `settle`."""

    def __init__(self, physics: Physics) -> None:
        self._physics, self._ether = physics, Ether()
        self._unsettled: list[Emission] = []
        self._settled_early: dict[Emission, list[Fate]] = {}
        self.fates: Counter[Fate] = Counter()
        """Of all frames so far, acknowledgements included."""

    def transmit(self, sender: str, burst: Burst, start: float, end: float) -> None:
        """Put a burst on the air, from and until these true times."""
        emission = Emission(sender, burst, start, end)
        self._ether.add(emission)
        self._unsettled.append(emission)

    def settle(self, ending_by: float) -> list[Arrival]:
        """Judge the bursts that end by this time, and give the frames that arrive.

        In wall-clock time it pays to settle before bursts end, which leaves their receivers time
        to answer. A collision with a burst that starts after that is still counted.
        """
        due = [emission for emission in self._unsettled if emission.end <= ending_by]
        if not due:
            return []
        self._unsettled = [emission for emission in self._unsettled if emission.end > ending_by]
        self._count_late_collisions(min(emission.start for emission in due))
        arrivals = []
        for emission in due:
            fates = self._settled_early[emission] = self._physics.judge(emission, self._ether)
            self.fates.update(fates)
            for (receiver, data), fate in zip(emission.burst.frames, fates, strict=True):
                if fate == "arrives":
                    arrivals.append(Arrival(emission.sender, receiver, data))
        return arrivals

    def _count_late_collisions(self, since: float) -> None:
        self._settled_early = {
            e: fates for e, fates in self._settled_early.items() if e.end > since
        }
        for emission, fates in self._settled_early.items():
            for index, fate in enumerate(self._physics.judge(emission, self._ether)):
                if fate == "collision" and fates[index] == "arrives":
                    fates[index] = fate
                    self.fates.update({"collision": 1, "arrives": -1})
