"""What all the processes of one simulation share."""

from collections import deque
from random import Random
from typing import NamedTuple

from meshslot_controller.planning import Mesh
from meshslot_controller.settings import ControllerSettings
from meshslot_lab.simulator.broker import Broker
from meshslot_lab.simulator.links import Links
from meshslot_lab.simulator.referee import Referee
from meshslot_lab.simulator.timeline import Chance, Timeline

_REMEMBERED_LINES = 10_000


class Line(NamedTuple):
    """Of some process's log."""

    at: float
    process: str
    level: int
    text: str


class World:
    def __init__(self, mesh: Mesh, settings: ControllerSettings, seed: int) -> None:
        self.mesh, self.settings = mesh, settings
        # Seeded by text, to differ from the traffic's generator and between 1 and -1.
        self.timeline, self.random = Timeline(), Random(f"world {seed}")
        self.chance = Chance(self.random)
        self.referee = Referee(mesh, self.timeline)
        self.broker = Broker(self.timeline, self.random, self.chance)
        self.links = Links(mesh, self.timeline, self.random, self.chance, self.referee)
        self.log: deque[Line] = deque(maxlen=_REMEMBERED_LINES)
