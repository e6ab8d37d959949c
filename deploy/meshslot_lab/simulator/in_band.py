"""The agents of a radio-only mesh, whose MQTT goes through the mesh to a broker behind it."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from meshslot_agent.core import Profile
from meshslot_lab.simulator.agents import AgentProcess
from meshslot_lab.simulator.broker import Session
from meshslot_lab.simulator.links import WIRE_SECONDS
from meshslot_lab.simulator.process import World
from meshslot_lab.simulator.tcp import Connection, Segment
from meshslot_protocol.actions import Publish
from meshslot_protocol.clock import Instant

_SYN_BYTES, _CONNECT_BYTES, _SUBSCRIBE_BYTES, _ANSWER_BYTES, _PUBLISH_BYTES = 8, 200, 80, 6, 5


class WiredSide:
    """It sends to a router by the gateway that the router was last heard through, if it can."""

    def __init__(self, world: World) -> None:
        self._world = world
        self.gateways: dict[str, InBandAgent] = {}
        self.connections: list[tuple[InBandAgent, Connection]] = []
        self._heard_through: dict[str, InBandAgent] = {}

    def receive(self, gateway: "InBandAgent", segment: Segment) -> None:
        agent, connection = self.connections[segment.connection]
        self._heard_through[agent.name] = gateway
        self._world.timeline.after(WIRE_SECONDS, connection.receive, segment)

    def send(self, agent: "InBandAgent", segment: Segment) -> None:
        known = self._heard_through.get(agent.name, agent)
        ways = (one for one in (agent, known, *self.gateways.values()) if one.is_on_the_wire)
        if (gateway := next(ways, None)) is agent:
            self._world.timeline.after(WIRE_SECONDS, agent.take_control, segment.encode())
        elif gateway:
            offer = gateway.offer, segment.encode(), agent.name
            self._world.timeline.after(WIRE_SECONDS, *offer)


class InBandAgent(AgentProcess):
    def __init__(self, profile: Profile, world: World, wired_side: WiredSide) -> None:
        super().__init__(profile, world, good_clock=False)
        self._wired_side = wired_side
        self._tcp: Connection | None = None
        if profile.gateway:
            wired_side.gateways[self.name] = self

    def crash(self, will_after: float = 0.0) -> None:
        """Its last words would have to go through itself, so only a gateway is missed at once."""
        if self._tcp:
            self._tcp.client.is_open = False
        if not self.is_on_the_wire:
            self._session = None
        self._tcp = None
        super().crash(will_after)

    def take_control(self, packet: bytes) -> None:
        segment = Segment.decode(packet)
        if segment.upward and self.is_on_the_wire:
            self._wired_side.receive(self, segment)
        elif not segment.upward and self.running:
            self._wired_side.connections[segment.connection][1].receive(segment)

    def _send_segment(self, segment: Segment) -> None:
        if not segment.upward:
            self._wired_side.send(self, segment)
        elif self.is_on_the_wire:
            self._wired_side.receive(self, segment)
        else:
            self._timeline.after(0.0, self.offer, segment.encode(), None)

    def _open(self, session: Session, now: Instant) -> Sequence[Any]:
        """TCP's handshake, CONNECT and SUBSCRIBE take a round trip each."""
        broker, known, number = self._world.broker, self._wired_side.connections, self._connections

        def server_lost() -> None:
            broker.sever(session, will_after=0.0)

        def subscribe() -> None:
            if not broker.running or not session.intact:
                tcp.reset(tcp.server)
                return
            broker.connect(session)
            tcp.server.write(_ANSWER_BYTES, partial(self._feed, subscribed))

        def subscribed(now: Instant) -> Sequence[Any]:
            tcp.note_answer()
            return self._on_connected(number, now) if session is self._session else []

        def ask(size: int, then: Any) -> None:
            tcp.client.write(size, lambda: tcp.server.write(_ANSWER_BYTES, then))

        lost = partial(self._lose, session)
        tcp = self._tcp = Connection(
            len(known), self._timeline, self._send_segment, lost, server_lost
        )
        known.append((self, tcp))
        session.lose = lambda _: tcp.reset(tcp.server)
        session.receive = lambda _, message: tcp.server.write(
            _size(message), partial(self._receive, session, message)
        )
        last = partial(tcp.client.write, _SUBSCRIBE_BYTES, subscribe)
        ask(_SYN_BYTES, partial(ask, _CONNECT_BYTES, last))
        return []

    def _publish(self, session: Session, message: Publish) -> None:
        if self._tcp:
            self._tcp.client.write(_size(message), partial(super()._publish, session, message))

    def _on_disconnected(self, now: Instant) -> list[Any]:
        if self._tcp:
            self._tcp.reset(self._tcp.client)
        self._tcp = None
        return super()._on_disconnected(now)


def _size(message: Publish) -> int:
    return _PUBLISH_BYTES + len(message.topic) + len(message.payload)
