"""One real agent for each node, all on this event loop, joined by the medium."""

import asyncio
import math
import time
from collections.abc import Callable, Sequence

from meshslot_agent import edges
from meshslot_agent.core import TUNNEL, Arrival, Burst, Surroundings, Turn
from meshslot_agent.daemon import AgentDaemon
from meshslot_agent.edges import Edges, Radio, Receive
from meshslot_controller.planning import Mesh
from meshslot_lab.emulation import Ledger, Offer, profiles, true_neighbours
from meshslot_lab.medium import Airtime, Medium, Physics
from meshslot_protocol.messages import Directory, DropReason
from meshslot_protocol.settings import DaemonSettings
from meshslot_protocol.tasks import first_to_end

Equip = Callable[[str, Radio], Radio]
"""Wraps a node's plain radio, for a physics that needs more of it."""


class EmulatedMesh:
    def __init__(
        self, mesh: Mesh, settings: DaemonSettings, physics: Physics, equip: Equip | None = None
    ) -> None:
        self.ledger, self.medium = Ledger(mesh), Medium(physics)
        air = _Air(self.medium, Airtime(mesh))
        ports: dict[str, Receive] = {}
        self._hosts = {name: _Host(name, self.ledger) for name in mesh.ids}
        described, heard = profiles(mesh, settings.mesh), true_neighbours(mesh)
        self.agents = {
            name: AgentDaemon(
                settings,
                profile,
                Edges(
                    radio=equip(name, _Radio(name, air)) if equip else _Radio(name, air),
                    host=self._hosts[name],
                    # The nodes share one clock, so none is wrong against another.
                    sensor=_Sensor(Surroundings(heard[name], clock_error=0.0)),
                    wire=_Wire(name, ports) if profile.gateway else None,
                ),
            )
            for name, profile in described.items()
        }

    async def run(self) -> None:
        await first_to_end(*(agent.run() for agent in self.agents.values()))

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


class _Air:
    """Settles the medium once all agents whose timers rang together have sent.

    If those are many, it settles in between. Otherwise sending would use up the slot, no
    acknowledgement would leave in time, and all would be sent again.
    """

    def __init__(self, medium: Medium, airtime: Airtime) -> None:
        self._medium, self._airtime, self._settle_by = medium, airtime, math.inf
        self._busy_until: dict[str, float] = {}
        self.receivers: dict[str, Callable[[bytes], None]] = {}

    def transmit(self, sender: str, burst: Burst) -> None:
        now = time.time()
        start = max(now, self._busy_until.get(sender, now))
        # The agent looked at the clock a moment ago, and a stall since then is not its fault.
        if start + burst.seconds > burst.until:
            return
        # Agents are played in turn, so bursts at the medium's default rate would be over too soon
        # to meet, however bad the table. None counts as shorter than its sender expects.
        end = start + max(self._airtime.of_burst(sender, burst), burst.seconds)
        self._busy_until[sender] = self._medium.transmit(sender, burst, start, end)
        if self._settle_by == math.inf:
            self._settle_by = now + (burst.until - now) / 4
            asyncio.get_running_loop().call_soon(self._settle)
        elif now > self._settle_by:
            self._settle()

    def _settle(self) -> None:
        self._settle_by = math.inf
        for arrival in self._medium.settle(math.inf):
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
    def __init__(self, address: str, ports: dict[str, Receive]) -> None:
        self._address, self._ports = address, ports

    def listen(self, receive: Receive) -> None:
        self._ports[self._address] = receive

    def send(self, address: str, frames: Sequence[bytes]) -> None:
        if receive := self._ports.get(address):
            asyncio.get_running_loop().call_soon(receive, frames, Arrival(TUNNEL))


class _Host:
    offer: edges.Offer
    """The agent's, once it listens."""

    def __init__(self, node: str, ledger: Ledger) -> None:
        self._node, self._ledger = node, ledger

    def listen(self, offer: edges.Offer) -> None:
        self.offer = offer

    def deliver(self, packets: Sequence[bytes], segment: int = 0) -> None:
        for packet in packets:
            self._ledger.note_delivery(self._node, packet, time.monotonic())

    def dropped(self, reason: DropReason, packets: Sequence[bytes]) -> None:
        for packet in packets:
            self._ledger.note_drop(packet)

    def learn(self, directory: Directory | None) -> None:
        pass


class _Sensor:
    def __init__(self, surroundings: Surroundings) -> None:
        self._surroundings = surroundings

    async def sense(self) -> Surroundings:
        return self._surroundings
