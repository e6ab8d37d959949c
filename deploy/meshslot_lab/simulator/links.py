"""The ways between agents: the air, cables, and the wired side between gateways."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import groupby
from operator import itemgetter
from random import Random

from meshslot_agent.core import TUNNEL, Burst, Interface
from meshslot_controller.planning import Mesh
from meshslot_controller.settings import ControllerSettings
from meshslot_lab.emulation import true_neighbours
from meshslot_lab.links import carries_data, has_rates
from meshslot_lab.medium import CountingPhysics, Medium
from meshslot_lab.simulator.referee import Referee
from meshslot_lab.simulator.timeline import Chance, Timeline
from meshslot_lab.simulator.wifi import CABLE, Timed, Wifi, interface_of
from meshslot_protocol.messages import Neighbour

WIRE_SECONDS = 0.001
_CABLE_SECONDS = 0.0001
_FILLED_SHARE = 2 / 3
"""With no rates, a full frame takes so much of what the guards leave of a slot."""

Receiver = Callable[[str, str, list[tuple[bytes, float]]], None]
"""Takes the sender, the interface, and datagrams with their true times of arrival."""


class Links:
    def __init__(
        self,
        mesh: Mesh,
        settings: ControllerSettings,
        timeline: Timeline,
        random: Random,
        chance: Chance,
        referee: Referee,
    ) -> None:
        self._timeline, self._chance, self._referee = timeline, chance, referee
        self._links, self._neighbours = mesh.neighbours, true_neighbours(mesh)
        self._faded: set[tuple[str, str]] = set()
        self._unheard: set[tuple[str, str]] = set()
        self._on_air: dict[tuple[str, str, bytes], Sequence[Timed]] = {}
        filled = _FILLED_SHARE * (settings.slot_ms - 4 * settings.guard_ms) / 1000
        byte_seconds = None if has_rates(mesh) else filled / settings.slot_bytes
        self.medium = Medium(CountingPhysics(mesh), byte_seconds)
        self.wifi = Wifi(mesh, timeline, random, self._arrive)
        self.receivers: dict[str, Receiver] = {}
        self.unplugged: set[str] = set()
        """The gateways whose wired side is down."""
        self.delays: dict[tuple[str, str], float] = defaultdict(float)
        """By sender and receiver: the seconds that frames take beyond their airtime."""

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

    def interfaces_of(self, node: str) -> dict[str, Interface]:
        """Of a carrier-sensing node."""
        radios = self.wifi.radios[node].items()
        found = {name: Interface(channel=one.channel and one.channel[-32:]) for name, one in radios}
        if any(link.wired for link in self._links[node].values()):
            found[CABLE] = Interface(cable=True)
        return found or {"radio": Interface()}

    def send_streams(self, sender: str, burst: Burst) -> float:
        """Send a strict radio's frames side by side, and give their end."""
        now = self._timeline.now
        end = self.medium.transmit(sender, burst, now)
        for receiver, frame in burst.frames:
            self._on_air[sender, receiver, frame] = timed = [(frame, now, end)]
            self.wifi.note_window(sender, receiver, timed)
        self._timeline.at(end, self._settle)
        return end

    def send_in_window(self, sender: str, burst: Burst) -> float:
        """Send a carrier-sensing radio's frames one after another, and give their end."""
        end = self._timeline.now
        for receiver, group in groupby(burst.frames, itemgetter(0)):
            frames = [frame for _, frame in group]
            if self._links[sender][receiver].wired:
                self.send(sender, receiver, frames)
                continue
            timed = self.wifi.send_in_window(sender, receiver, frames)
            # To the medium they are one stream, for which the first frame stands.
            self._on_air[sender, receiver, frames[0]], end = timed, timed[-1][2]
            stream = replace(burst, frames=[(receiver, frames[0])])
            self.medium.transmit(sender, stream, timed[0][1], end)
            self._timeline.at(end, self._settle)
        return end

    def send(self, sender: str, receiver: str, frames: Sequence[bytes]) -> None:
        link = self._links[sender].get(receiver)
        if not link or not link.wired:
            self.wifi.send(sender, receiver, frames)
        elif carries_data(link):
            now, end = self._timeline.now, self._timeline.now + _CABLE_SECONDS
            self._timeline.at(end, self._arrive, sender, receiver, [(f, now, end) for f in frames])

    def broadcast(self, sender: str, interface: str, beacon: bytes) -> None:
        self.wifi.broadcast(sender, interface, beacon)
        for peer, link in self._links[sender].items() if interface == CABLE else ():
            if link.wired:
                self.send(sender, peer, [beacon])

    def tunnel(self, sender: str, receiver: str, frames: Sequence[bytes]) -> None:
        if self.unplugged.isdisjoint((sender, receiver)):
            end = self._timeline.now + WIRE_SECONDS
            kept = [(frame, end) for frame in frames if not self._chance.strikes("lost_frame")]
            self._timeline.at(end, self.receivers[receiver], sender, TUNNEL, kept)

    def _settle(self) -> None:
        now = self._timeline.now
        arrivals = self.medium.settle(now)
        if collisions := self.medium.fates["collision"]:
            self._referee.fail("no collision", f"{collisions} frames collided")
        arrived = [(*one[:2], self._on_air[one]) for one in arrivals]
        self._on_air = {key: timed for key, timed in self._on_air.items() if timed[-1][2] > now}
        for sender, receiver, timed in arrived:
            self._arrive(
                sender, receiver, self.wifi.spared(sender, receiver, timed, in_window=True)
            )

    def _arrive(self, sender: str, receiver: str, frames: Sequence[Timed]) -> None:
        if (receiver, sender) in self._faded or (receiver, sender) in self._unheard:
            return
        delay, strikes = self.delays[sender, receiver], self._chance.strikes
        if kept := [(frame, end + delay) for frame, _, end in frames if not strikes("lost_frame")]:
            call = (
                self.receivers[receiver],
                sender,
                interface_of(self._links[sender][receiver]),
                kept,
            )
            self._timeline.after(delay, *call)
