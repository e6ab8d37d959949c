"""One real agent for each node, all on this event loop, joined by the medium."""

import asyncio
import time
from collections.abc import Callable, Sequence
from functools import partial
from itertools import chain, repeat

from meshslot_agent import edges
from meshslot_agent.core import TUNNEL, Arrival, Burst, Profile, Surroundings, Turn
from meshslot_agent.daemon import AgentDaemon
from meshslot_agent.edges import Edges, Radio, Receive
from meshslot_controller.planning import Mesh
from meshslot_lab.demo.playback import Playback, PlaybackAlarm
from meshslot_lab.emulation import Ledger, Offer, profiles, true_neighbours
from meshslot_lab.medium import Medium, Physics
from meshslot_protocol.messages import Directory, DropReason
from meshslot_protocol.settings import DaemonSettings
from meshslot_protocol.tasks import first_to_end

Equip = Callable[[str, Radio], Radio]
"""Wraps a node's plain radio, for a physics that needs more of it."""

_SENSE_SECONDS = 10.0


class EmulatedMesh:
    def __init__(
        self, mesh: Mesh, settings: DaemonSettings, physics: Physics, equip: Equip | None = None
    ) -> None:
        self.ledger, self.medium = Ledger(mesh), Medium(physics)
        self.playback = playback = Playback()
        air = _Air(self.medium, playback)
        ports: dict[str, Receive] = {}
        self._hosts = {name: _Host(name, self.ledger, playback) for name in mesh.ids}
        described, heard = profiles(mesh, settings.mesh), true_neighbours(mesh)
        self.agents = {
            name: _Agent(
                settings,
                profile,
                Edges(
                    radio=equip(name, _Radio(name, air)) if equip else _Radio(name, air),
                    host=self._hosts[name],
                    # The nodes share one clock, so none is wrong against another.
                    sensor=_Sensor(Surroundings(heard[name], clock_error=0.0), place / len(heard)),
                    wire=_Wire(name, ports, playback) if profile.gateway else None,
                    alarm=partial(PlaybackAlarm, playback),
                    clock=playback.read,
                    soon=playback.soon,
                ),
                playback,
            )
            for place, (name, profile) in enumerate(described.items())
        }

    async def run(self) -> None:
        await first_to_end(self.playback.run(), *(agent.run() for agent in self.agents.values()))

    def offer(self, offer: Offer) -> None:
        self._hosts[offer.node].offer(offer.packet, offer.router)

    def accounts(self) -> dict[str, int]:
        cores = [agent.core for agent in self.agents.values()]
        executed = [core.executed for core in cores]
        return self.ledger.accounts(packet for core in cores for packet in core.held_packets()) | {
            "collisions": self.medium.fates["collision"],
            "tables": sum(counts.tables for counts in executed),
            "late_tables": sum(counts.late_tables for counts in executed),
        }


class _Agent(AgentDaemon):
    """Sees a table no sooner than it really came, so that a lagging clock hides no late one."""

    def __init__(
        self, settings: DaemonSettings, profile: Profile, edges: Edges, playback: Playback
    ) -> None:
        super().__init__(settings, profile, edges)
        self._playback = playback

    def received(self, topic: str, payload: bytes, retained: bool) -> None:
        self._playback.at(time.monotonic(), super().received, topic, payload, retained)


class _Air:
    """Hands each burst's frames to their receivers when the medium says that it ends."""

    def __init__(self, medium: Medium, playback: Playback) -> None:
        self._medium, self._playback = medium, playback
        self._busy_until: dict[str, float] = {}
        self._ends: set[float] = set()
        self.receivers: dict[str, Callable[[bytes], None]] = {}

    def transmit(self, sender: str, burst: Burst) -> None:
        now = self._playback.now
        start = max(now, self._busy_until.get(sender, now))
        end = self._busy_until[sender] = self._medium.transmit(sender, burst, start)
        if end not in self._ends:
            self._ends.add(end)
            self._playback.at(end, self._settle, end)

    def _settle(self, end: float) -> None:
        self._ends.remove(end)
        for arrival in self._medium.settle(end):
            self.receivers[arrival.receiver](arrival.data)


class _Radio:
    def __init__(self, node: str, air: _Air) -> None:
        self._node, self._air = node, air

    def listen(self, receive: Callable[[bytes], None]) -> None:
        self._air.receivers[self._node] = receive

    def prepare(self, turns: Sequence[Turn]) -> None:
        pass

    def transmit(self, burst: Burst) -> None:
        self._air.transmit(self._node, burst)


class _Wire:
    def __init__(self, address: str, ports: dict[str, Receive], playback: Playback) -> None:
        self._address, self._ports, self._playback = address, ports, playback

    def listen(self, receive: Receive) -> None:
        self._ports[self._address] = receive

    def send(self, address: str, frames: Sequence[bytes]) -> None:
        if receive := self._ports.get(address):
            self._playback.soon(receive, frames, Arrival(TUNNEL))


class _Host:
    offer: edges.Offer
    """The agent's, once it listens."""

    def __init__(self, node: str, ledger: Ledger, playback: Playback) -> None:
        self._node, self._ledger, self._playback = node, ledger, playback

    def listen(self, offer: edges.Offer) -> None:
        self.offer = offer

    def deliver(self, packets: Sequence[bytes], segment: int = 0) -> None:
        for packet in packets:
            self._ledger.note_delivery(self._node, packet, self._playback.now)

    def dropped(self, reason: DropReason, packets: Sequence[bytes]) -> None:
        for packet in packets:
            self._ledger.note_drop(packet)

    def learn(self, directory: Directory | None) -> None:
        pass


class _Sensor:
    """Answers slowly after the first time: it never has news, and reading it is not free."""

    def __init__(self, surroundings: Surroundings, phase: float) -> None:
        self._surroundings = surroundings
        self._waits = chain((0.0, phase * _SENSE_SECONDS), repeat(_SENSE_SECONDS))

    async def sense(self) -> Surroundings:
        await asyncio.sleep(next(self._waits))
        return self._surroundings
