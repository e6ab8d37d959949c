"""The ways between agents: the air, and the wired side between gateways."""

from collections.abc import Callable

from meshslot_agent.core import Burst
from meshslot_controller.planning import Mesh
from meshslot_lab.emulation import true_neighbours
from meshslot_lab.medium import CountingPhysics, Medium
from meshslot_lab.simulator.chance import Chance
from meshslot_lab.simulator.referee import Referee
from meshslot_lab.simulator.timeline import Timeline
from meshslot_protocol.messages import Neighbour

_WIRE_SECONDS = 0.001


class Links:
    def __init__(self, mesh: Mesh, timeline: Timeline, chance: Chance, referee: Referee) -> None:
        self._timeline, self._chance, self._referee = timeline, chance, referee
        self._neighbours = true_neighbours(mesh)
        self._faded: set[tuple[str, str]] = set()
        self._unheard: set[tuple[str, str]] = set()
        self.medium = Medium(CountingPhysics(mesh))
        self.receivers: dict[str, Callable[[bytes, bool], None]] = {}
        """By node: takes a datagram, and whether it came by wire."""
        self.unplugged: set[str] = set()
        """The gateways whose wired side is down."""

    def fade(self, a: str, b: str) -> None:
        """The link carries nothing. It is still heard, and still interferes."""
        self._faded |= {(a, b), (b, a)}

    def deafen(self, node: str, to: str) -> None:
        """One end no longer hears the other."""
        self._unheard.add((node, to))

    def mend(self, a: str, b: str) -> None:
        self._faded -= {(a, b), (b, a)}
        self._unheard -= {(a, b), (b, a)}

    def sensed_by(self, node: str) -> list[Neighbour]:
        return [
            other.model_copy(update={"usable": False}) if (node, other.id) in self._faded else other
            for other in self._neighbours[node]
            if (node, other.id) not in self._unheard
        ]

    def transmit(self, sender: str, burst: Burst, end: float) -> None:
        self._referee.on_burst(sender, burst, end)
        self.medium.transmit(sender, burst, self._timeline.now, end)
        self._timeline.at(end, self._settle)

    def hand_over(self, sender: str, receiver: str, data: bytes) -> None:
        if self.unplugged.isdisjoint((sender, receiver)) and not self._chance.strikes("lost_frame"):
            self._timeline.after(_WIRE_SECONDS, self.receivers[receiver], data, True)

    def _settle(self) -> None:
        arrivals = self.medium.settle(self._timeline.now)
        if collisions := self.medium.fates["collision"]:
            self._referee.fail("no collision", f"{collisions} frames collided")
        for sender, receiver, data in arrivals:
            way = receiver, sender
            blocked = way in self._faded or way in self._unheard
            if not blocked and not self._chance.strikes("lost_frame"):
                self.receivers[receiver](data, False)
