"""The shell around the agent's core: it owns the connection, the timer and the edges."""

import asyncio
import logging
import secrets

from meshslot_agent.core import (
    Action,
    Agent,
    Burst,
    Delivered,
    Dropped,
    Handover,
    NewDirectory,
    NewTurns,
    Profile,
)
from meshslot_agent.edges import Edges
from meshslot_protocol.actions import Notice, Publish
from meshslot_protocol.clock import Instant, read_clock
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
        self._connection = Connection(
            settings,
            client_id=f"meshslot-{self.core.boot:x}",
            default_username=topic_level(profile.node),
            subscriptions=self.core.subscriptions,
            will=self.core.will,
            listener=self,
            log=log,
        )

    @property
    def online(self) -> bool:
        return self._connection.online

    async def run(self) -> None:
        """Serve until cancelled."""
        self._edges.radio.listen(self._on_frame)
        self._edges.host.listen(self._on_packet)
        if self._edges.wire:
            self._edges.wire.listen(lambda data: self._on_frame(data, wired=True))
        try:
            await first_to_end(self._connection.run(), self._keep_sensing())
        finally:
            self._alarm.close()

    def connected(self, number: int) -> None:
        now = read_clock()
        self._carry_out(self.core.on_connected(number, now), now)

    def disconnected(self) -> None:
        self.core.on_disconnected()

    def received(self, topic: str, payload: bytes, retained: bool) -> None:
        now = read_clock()
        self._carry_out(self.core.on_message(payload, retained, now), now)
        if self._edges.fit:
            self._edges.fit(self.core.largest_packet)

    def _on_frame(self, data: bytes, *, wired: bool = False) -> None:
        now = read_clock()
        self._carry_out(self.core.on_frame(data, now, wired=wired), now)

    def _on_packet(self, packet: bytes, router: str | None) -> None:
        now = read_clock()
        self._carry_out(self.core.on_packet(packet, router, now), now)

    def _ring(self) -> None:
        now = read_clock()
        self._carry_out(self.core.on_timer(now), now)

    async def _keep_sensing(self) -> None:
        while True:
            surroundings = await self._edges.sensor.sense()
            now = read_clock()
            self._carry_out(self.core.on_sensed(surroundings, now), now)
            await asyncio.sleep(SENSE_SECONDS)

    def _carry_out(self, actions: list[Action], now: Instant) -> None:
        # The alarm is set first, because an edge may call straight back and set a later state's.
        self._alarm.set(self.core.deadline(now))
        edges = self._edges
        for action in actions:
            match action:
                # The process may have stalled since the core looked at the clock.
                case Burst() if read_clock().wall < action.until:
                    edges.radio.transmit(action)
                case Delivered(packets):
                    edges.host.deliver(packets)
                case Publish():
                    self._connection.publish(action)
                case NewTurns(turns):
                    edges.radio.prepare(turns)
                case Handover(address, data) if edges.wire:
                    edges.wire.send(address, data)
                case Dropped(reason, packets):
                    edges.host.dropped(reason, packets)
                case NewDirectory(directory):
                    edges.host.learn(directory)
                case Notice():
                    self._notices.write(action)
