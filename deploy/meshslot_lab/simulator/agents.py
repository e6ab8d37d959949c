"""A node's agent, with its radio, sensor and host."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace

from meshslot_agent.core import (
    TUNNEL,
    Action,
    Agent,
    Arrival,
    Broadcast,
    Burst,
    Delivered,
    Dropped,
    Handover,
    NewTurns,
    OpenBurst,
    Profile,
    Surroundings,
)
from meshslot_agent.daemon import SENSE_SECONDS
from meshslot_lab.simulator.process import Process, World
from meshslot_lab.simulator.tcp import is_control
from meshslot_protocol.actions import Publish
from meshslot_protocol.clock import Instant
from meshslot_protocol.messages import Schedule, Table

_BOUND_SLACK_SECONDS = 10e-6
LEAST_GUARD_MS = 0.2
"""Leaves room for a clock's usual error, and for what it may drift between two sensings."""


class AgentProcess(Process[Agent]):
    """`name` is its place in the mesh. A changed `profile` counts from the next start."""

    def __init__(self, profile: Profile, world: World, *, good_clock: bool = True) -> None:
        super().__init__(profile.node, world, good_clock=good_clock)
        self.profile = profile
        self.table: Schedule | None = None
        """The last that it acted on."""
        self._unread: deque[bytes] = deque()
        self._usual = Surroundings((), None)
        if not profile.strict:
            interfaces = world.links.interfaces_of(self.name)
            self._usual = replace(self._usual, interfaces=interfaces, mesh_time=True)
        world.links.receivers[self.name] = self._on_frames

    @property
    def is_on_the_wire(self) -> bool:
        unplugged = self.name in self._world.links.unplugged
        return self.running and self.profile.gateway and not unplugged

    def held_packets(self) -> Iterator[bytes]:
        """Of its users."""
        if self.running:
            yield from _of_users(self._unread)
            yield from _of_users(self.core.held_packets())

    def crash(self, will_after: float = 0.0) -> None:
        self._world.referee.on_drop("node_died", self.held_packets())
        self._world.links.wifi.switch_off(self.name)
        self._unread.clear()
        super().crash(will_after)

    def offer(self, packet: bytes, router: str | None) -> None:
        def read(now: Instant) -> list[Action]:
            self._unread.popleft()
            return self.core.on_packet(packet, router, now, control=is_control(packet))

        if self.running:
            self._unread.append(packet)
            self._feed(read)
        else:
            self._world.referee.on_drop("node_died", _of_users([packet]))

    def take_control(self, packet: bytes) -> None:
        """Take a segment to or from the broker, which only a radio-only mesh carries."""

    def _begin(self, boot: int) -> None:
        self.core, self.table = Agent(self.profile, boot), None
        # A strict radio listens first, and any other has to say that it is there.
        first = SENSE_SECONDS if self.profile.strict else SENSE_SECONDS / 10
        self._later(self._world.random.uniform(0, first), self._sense)

    def _sense(self, now: Instant) -> list[Action]:
        self._later(SENSE_SECONDS, self._sense)
        links, clock = self._world.links, self.clock
        sensed = replace(
            self._usual,
            neighbours=links.sensed_by(self.name),
            clock_error=abs(clock.error) + _BOUND_SLACK_SECONDS if clock.synchronised else None,
            wired=self.name not in links.unplugged,
        )
        return self.core.on_sensed(sensed, now)

    def _will(self, connection: int) -> Publish:
        return self.core.will(connection)

    def _on_connected(self, connection: int, now: Instant) -> list[Action]:
        return self.core.on_connected(connection, now)

    def _on_disconnected(self, now: Instant) -> list[Action]:
        self.core.on_disconnected()
        return []

    def _on_frames(self, sender: str, interface: str, frames: list[tuple[bytes, float]]) -> None:
        if self.profile.strict and interface != TUNNEL:
            interface = ""
        arrivals = [(f, Arrival(interface, sender, self.clock.steady_at(at))) for f, at in frames]
        self._feed(
            lambda now: [act for f, one in arrivals for act in self.core.on_frame(f, now, one)]
        )

    def _on_message(self, message: Publish, now: Instant) -> list[Action]:
        version, payload = 2 if message.topic.endswith("/schedule") else 1, message.payload
        actions = self.core.on_message(payload, message.retain, now, version)
        if _takes_table(actions):
            last, referee = self.table, self._world.referee
            table = self.table = (
                Schedule.decode(payload)
                if version == 2
                else Schedule.from_table(Table.decode(payload))
            )
            referee.on_table(self.name, self.core.boot, table, last, message.retain)
            if table.epoch and self._world.chance.strikes("deposed_table"):
                actions += self._hear_deposed_leader(table, now)
        return actions

    def _hear_deposed_leader(self, table: Schedule, now: Instant) -> list[Action]:
        """Forge the next batch as a leader of the epoch before would, if it ignored the lease."""
        stamp = {"epoch": table.epoch - 1, "batch": table.batch + 1, "start": table.end}
        actions = self.core.on_message(table.model_copy(update=stamp).encode(), False, now, 2)
        if _takes_table(actions):
            self._world.referee.fail("nothing stale acts", f"{self.name!r} obeys a deposed leader")
        return actions

    def _check(self, now: Instant) -> None:
        self._world.referee.on_step(self.name, self.core, self.clock, now)

    def _carry_out(self, action: Action) -> None:
        links, referee, strict = self._world.links, self._world.referee, self.profile.strict
        match action:
            case OpenBurst() | Broadcast() if strict:
                referee.fail("no collision", f"{self.name!r} is strict, and sends in open time")
            case OpenBurst(peer, frames):
                links.send(self.name, peer, frames)
            case Delivered(packets):
                referee.on_delivery(self.name, _of_users(packets))
                for packet in filter(is_control, packets):
                    self.take_control(packet)
            case Broadcast(interface, data):
                links.broadcast(self.name, interface, data)
            case Burst():
                if (burst := self.core.in_time(action, self.clock.read())).frames:
                    end = (links.send_streams if strict else links.send_in_window)(self.name, burst)
                    referee.on_burst(self.name, burst, self.core.clock.timebase, end)
            case Handover(address, data):
                links.tunnel(self.name, address, [data])
            case Dropped("hop_limit"):
                referee.fail("no loop", f"a packet has used up its hops at {self.name!r}")
            case Dropped(reason, packets):
                referee.on_drop(reason, _of_users(packets))


def _of_users(packets: Iterable[bytes]) -> list[bytes]:
    return [packet for packet in packets if not is_control(packet)]


def _takes_table(actions: list[Action]) -> bool:
    return any(isinstance(action, NewTurns) for action in actions)
