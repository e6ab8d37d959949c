"""A node's agent, with its radio, sensor and host."""

from collections import deque
from collections.abc import Iterator

from meshslot_agent.core import (
    Action,
    Agent,
    Burst,
    Delivered,
    Dropped,
    Handover,
    NewTurns,
    Profile,
    Surroundings,
)
from meshslot_agent.daemon import SENSE_SECONDS
from meshslot_lab.simulator.process import Process
from meshslot_lab.simulator.world import World
from meshslot_protocol.actions import Publish
from meshslot_protocol.clock import Instant
from meshslot_protocol.messages import Table

_BOUND_SLACK_SECONDS = 10e-6
LEAST_GUARD_MS = 0.2
"""Leaves room for a clock's usual error, and for what it may drift between two sensings."""


class AgentProcess(Process[Agent]):
    """`name` is its place in the mesh. A changed `profile` counts from the next start."""

    def __init__(self, profile: Profile, world: World) -> None:
        super().__init__(profile.node, world)
        self.profile = profile
        self.table: Table | None = None
        """The last that it acted on."""
        self._unread: deque[bytes] = deque()
        world.links.receivers[self.name] = self._on_frame

    def held_packets(self) -> Iterator[bytes]:
        if self.running:
            yield from self._unread
            yield from self.core.held_packets()

    def crash(self, will_after: float = 0.0) -> None:
        self._world.referee.on_drop("node_died", self.held_packets())
        self._unread.clear()
        super().crash(will_after)

    def offer(self, packet: bytes, router: str | None) -> None:
        if self.running:
            self._unread.append(packet)
            self._feed(lambda now: self.core.on_packet(self._unread.popleft(), router, now))
        else:
            self._world.referee.on_drop("node_died", [packet])

    def _begin(self, boot: int) -> None:
        self.core, self.table = Agent(self.profile, boot), None
        self._later(self._world.random.uniform(0, SENSE_SECONDS), self._sense)

    def _sense(self, now: Instant) -> list[Action]:
        self._later(SENSE_SECONDS, self._sense)
        links, clock = self._world.links, self.clock
        bound = abs(clock.error) + _BOUND_SLACK_SECONDS if clock.synchronised else None
        wired = self.name not in links.unplugged
        return self.core.on_sensed(Surroundings(links.sensed_by(self.name), bound, wired), now)

    def _will(self, connection: int) -> Publish:
        return self.core.will(connection)

    def _on_connected(self, connection: int, now: Instant) -> list[Action]:
        return self.core.on_connected(connection, now)

    def _on_disconnected(self, now: Instant) -> list[Action]:
        self.core.on_disconnected()
        return []

    def _on_frame(self, data: bytes, wired: bool) -> None:
        self._feed(lambda now: self.core.on_frame(data, now, wired=wired))

    def _on_message(self, message: Publish, now: Instant) -> list[Action]:
        actions = self.core.on_message(message.payload, message.retain, now)
        if _takes_table(actions):
            last, self.table = self.table, Table.decode(message.payload)
            referee = self._world.referee
            referee.on_table(self.name, self.core.boot, self.table, last, message.retain)
            if self.table.epoch and self._world.chance.strikes("deposed_table"):
                actions += self._hear_deposed_leader(self.table, now)
        return actions

    def _hear_deposed_leader(self, table: Table, now: Instant) -> list[Action]:
        """Forge the next batch as a leader of the epoch before would, if it ignored the lease."""
        stamp = {"epoch": table.epoch - 1, "batch": table.batch + 1, "start": table.end}
        actions = self.core.on_message(table.model_copy(update=stamp).encode(), False, now)
        if _takes_table(actions):
            self._world.referee.fail("nothing stale acts", f"{self.name!r} obeys a deposed leader")
        return actions

    def _carry_out(self, action: Action) -> None:
        world = self._world
        match action:
            case Burst():
                world.links.transmit(self.name, action, self.clock.when_wall(action.until))
            case Delivered(packets):
                world.referee.on_delivery(self.name, packets)
            case Handover(address, data):
                world.links.hand_over(self.name, address, data)
            case Dropped(reason, packets):
                world.referee.on_drop(reason, packets)


def _takes_table(actions: list[Action]) -> bool:
    return any(isinstance(action, NewTurns) for action in actions)
