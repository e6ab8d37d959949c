"""The shell around the agent's core: it owns the connection, the timer and the adapters."""

import asyncio
import logging
import secrets
import time
from collections.abc import Sequence

from meshslot_agent.core import (
    Action,
    Agent,
    Arrival,
    Broadcast,
    Burst,
    Delivered,
    Dropped,
    Handover,
    NewDirectory,
    NewTurns,
    OpenBurst,
    Profile,
)
from meshslot_agent.edges import Edges
from meshslot_protocol.actions import Notice, Publish
from meshslot_protocol.clock import Instant
from meshslot_protocol.connection import Connection
from meshslot_protocol.logs import NoticeLog
from meshslot_protocol.settings import DaemonSettings
from meshslot_protocol.tasks import first_to_end
from meshslot_protocol.topics import topic_level

SENSE_SECONDS = 1.0

log = logging.getLogger("meshslot.agent")


class AgentDaemon:
    """Make it on a running event loop, then await `run`."""

    def __init__(self, settings: DaemonSettings, profile: Profile, edges: Edges) -> None:
        self.core = Agent(profile, boot=secrets.randbits(53))
        self._edges, self._notices = edges, NoticeLog(log)
        self._alarm = edges.alarm(self._ring)
        self._clock, self._soon = edges.clock, False
        self._connection = Connection(
            settings,
            client_id=f"meshslot-{self.core.boot:x}",
            default_username=topic_level(profile.node),
            subscriptions=self.core.subscriptions,
            will=self.core.will,
            required=1,
            listener=self,
            log=log,
        )

    @property
    def online(self) -> bool:
        return self._connection.online

    async def run(self) -> None:
        """Serve until cancelled."""
        edges = self._edges
        edges.radio.listen(lambda frame: self._on_frames([frame], Arrival()))
        edges.host.listen(self._on_packet)
        if edges.network:
            edges.network.attach(self.core, self._on_frames)
        if edges.wire:
            edges.wire.listen(self._on_frames)
        try:
            await first_to_end(self._connection.run(), self._keep_sensing())
        finally:
            self._alarm.close()
            self._soon = False

    def connected(self, number: int) -> None:
        now = self._clock()
        self._carry_out(self.core.on_connected(number, now), now)

    def disconnected(self) -> None:
        self.core.on_disconnected()

    def received(self, topic: str, payload: bytes, retained: bool) -> None:
        now, version = self._clock(), 2 if topic.endswith("/schedule") else 1
        self._carry_out(self.core.on_message(payload, retained, now, version), now)
        if self._edges.fit:
            self._edges.fit(self.core.largest_packet)

    def _on_frames(self, datagrams: Sequence[bytes], arrival: Arrival) -> None:
        now, take = self._clock(), self.core.on_frame
        self._carry_out([act for one in datagrams for act in take(one, now, arrival)], now)

    def _on_packet(
        self, packet: bytes, router: str | None, segment: int = 0, control: bool = False
    ) -> None:
        now = self._clock()
        self._carry_out(self.core.on_packet(packet, router, now, segment, control), now)

    def _ring(self) -> None:
        now = self._clock()
        self._carry_out(self.core.on_timer(now), now)

    def _ring_soon(self) -> None:
        if self._soon:
            self._soon = False
            self._ring()

    async def _keep_sensing(self) -> None:
        while True:
            surroundings = await self._edges.sensor.sense()
            now = self._clock()
            self._carry_out(self.core.on_sensed(surroundings, now), now)
            await asyncio.sleep(SENSE_SECONDS)

    def _wait_for(self, wall: float) -> None:
        """The event loop's way back here would take longer than this wait."""
        if 0 < (seconds := wall - time.time()) <= 2 * self.core.profile.lead:
            time.sleep(seconds)

    def _carry_out(self, actions: list[Action], now: Instant) -> None:
        edges, tunnelled = self._edges, dict[str, list[bytes]]()
        for action in actions:
            match action:
                case Delivered(packets, segment):
                    edges.host.deliver(packets, segment)
                case Burst():
                    self._wait_for(action.not_before)
                    # The process may have stalled since the core looked at the clock.
                    if (burst := self.core.in_time(action, self._clock())).frames:
                        edges.radio.transmit(burst)
                case OpenBurst(peer) if edges.network:
                    self._wait_for(action.not_before)
                    if frames := self.core.in_time(action, self._clock()).frames:
                        edges.network.send(peer, frames)
                case Broadcast(interface, data) if edges.network:
                    edges.network.broadcast(interface, data)
                case Publish():
                    self._connection.publish(action)
                case NewTurns(turns):
                    edges.radio.prepare(turns)
                case Handover(address, data):
                    tunnelled.setdefault(address, []).append(data)
                case Dropped(reason, packets):
                    edges.host.dropped(reason, packets)
                case NewDirectory(directory):
                    edges.host.learn(directory)
                case Notice():
                    self._notices.write(action)
        if edges.wire:
            for address, datagrams in tunnelled.items():
                edges.wire.send(address, datagrams)
        if (deadline := self.core.deadline(now)) > now.steady:
            self._alarm.set(deadline)
        elif not self._soon:
            self._soon = True
            edges.soon(self._ring_soon)
