"""The agent's core: the events that it takes, and how its parts are joined.

packet -> Forwarder -> Queues -> Transmitter -> Link -> frames        the way of a packet
frames -> Link -> Forwarder -> out of the mesh, or into a queue

beacons <-> Discovery -> Neighbours -> Routing, Subtree               the way to each node
                      -> MeshClock -> Timetable <- tables             when it may be used
                                      Reporter -> reports
"""

import logging
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, TypeVar

from meshslot_agent.core import beacons, link, version1
from meshslot_agent.core.clock import MeshClock
from meshslot_agent.core.discovery import Discovery
from meshslot_agent.core.events import (
    TUNNEL,
    Action,
    Arrival,
    Burst,
    NewTurns,
    OpenBurst,
    Profile,
    Surroundings,
)
from meshslot_agent.core.forwarding import MAX_PACKET_BYTES, Forwarder
from meshslot_agent.core.link import Link, Probe, RefusedError
from meshslot_agent.core.neighbours import AnyLink, Neighbour, Neighbours
from meshslot_agent.core.outbox import Outbox
from meshslot_agent.core.packet import Packet
from meshslot_agent.core.reporting import Reporter
from meshslot_agent.core.routing import Routing
from meshslot_agent.core.subtree import Subtree
from meshslot_agent.core.timetable import Timetable
from meshslot_agent.core.transmit import Transmitter
from meshslot_agent.core.version1 import Version1Link
from meshslot_agent.seal import Seal
from meshslot_agent.sensing import Observation
from meshslot_protocol.actions import Notice, Publish
from meshslot_protocol.clock import Instant
from meshslot_protocol.limits import MAX_ID_BYTES
from meshslot_protocol.messages import Executed, RejectedError, Schedule, Table, Verdict
from meshslot_protocol.topics import Topics

_ON_THE_AIR = Arrival()
_Burst = TypeVar("_Burst", Burst, OpenBurst)


class Agent:
    """Each `on_...` method gives the actions to carry out; then ask for the `deadline` again.

    Only `on_timer` sends frames, so that all that was read together goes out together.
    `boot` is its incarnation: a random number that tells this process from any other.
    """

    def __init__(self, profile: Profile, boot: int) -> None:
        self.profile, self.boot = profile, boot
        seal = Seal(profile.mesh, profile.mesh_key)
        self._outbox = outbox = Outbox()
        self.clock = clock = MeshClock(boot)
        self._timetable = timetable = Timetable(boot)
        self._neighbours = neighbours = Neighbours(profile.node, boot, seal, outbox)
        self.routing = routing = Routing(profile, boot, neighbours, outbox)
        self._subtree = subtree = Subtree(profile, boot, neighbours, routing, outbox)
        self._forwarder = forwarder = Forwarder(profile, boot, neighbours, routing, subtree, outbox)
        self._transmitter = Transmitter(profile, clock, timetable, neighbours, forwarder, outbox)
        self._discovery = Discovery(
            profile, boot, seal, clock, neighbours, routing, self._transmitter, outbox
        )
        self._reporter = Reporter(
            profile, boot, clock, timetable, neighbours, routing, subtree, forwarder, outbox
        )

    @property
    def subscriptions(self) -> list[tuple[str, int]]:
        """For tables of version 1, and then of version 2."""
        topics, node = Topics(self.profile.mesh), self.profile.node
        return [(topics.of(node, "table"), 0), (topics.of(node, "schedule"), 0)]

    @property
    def executed(self) -> Executed:
        return self._outbox.executed()

    @property
    def largest_packet(self) -> int:
        """In bytes. Only released agents limit it, to what fits one of their frames."""
        if not (table := self._timetable.last) or table.old_peers is None:
            return MAX_PACKET_BYTES
        room = version1.room_for_packets(table.slot_bytes, "x" * MAX_ID_BYTES)
        return room - version1.LENGTH_BYTES

    def held_packets(self) -> Iterator[bytes]:
        """Every packet that is queued, or sent and not yet acknowledged."""
        for queue in self._forwarder.queues:
            yield from (packet.data for packet in queue)
        for _, one in self._neighbours.links():
            yield from (packet.data for packet in one.held())

    def observations(self, now: Instant) -> list[Observation]:
        """List whose beacons are heard, and how well."""
        return self._discovery.hearing.observations(now.steady)

    def locate(self, peer: str) -> tuple[str, Any]:
        """Give the interface that leads to a neighbour, and its address there if that is known."""
        return self._neighbours.address_of(peer)

    def in_time(self, burst: _Burst, now: Instant) -> _Burst:
        """Give what may still go of a burst. Ask just before sending it."""
        if isinstance(burst, Burst):
            fits = now.wall + burst.seconds <= burst.until
            return burst if fits else self._transmitter.trim(burst, now)
        if now.wall < burst.until:
            return burst
        for frame in reversed(burst.frames):
            self._transmitter.take_back(burst.peer, frame)
        return replace(burst, frames=())

    def note_config(self, *, ok: bool) -> None:
        """Have the reports say whether the last reload of the settings was taken."""
        self._reporter.config_ok = ok

    def will(self, connection: int) -> Publish:
        return self._reporter.presence(connection, online=False)

    def deadline(self, now: Instant) -> float:
        """When `on_timer` is due, on the monotonic clock. It may be now."""
        return max(min(self._transmitter.due, self._discovery.due, self._reporter.due), now.steady)

    def on_connected(self, connection: int, now: Instant) -> list[Action]:
        self._reporter.connection = connection
        self._outbox.actions.append(self._reporter.presence(connection, online=True))
        self._reporter.report(now)
        return self._outbox.flush()

    def on_disconnected(self) -> None:
        self._reporter.connection = None

    def on_sensed(self, surroundings: Surroundings, now: Instant) -> list[Action]:
        self.routing.wired = surroundings.wired
        self._neighbours.sense(surroundings, now.steady)
        table = self._timetable.last
        self.clock.sense(
            surroundings.clock_error,
            surroundings.mesh_time,
            self.routing.is_gateway,
            now,
            among_strict=bool(table and table.fixed),
        )
        self._forwarder.queues.expire(now.steady)
        self._follow_routes(now.steady, thoroughly=True)
        if surroundings.complete:
            self._reporter.note_sensing(now)
        return self._outbox.flush()

    def on_timer(self, now: Instant) -> list[Action]:
        if now.steady >= self._discovery.due:
            self._discovery.on_timer(now, scheduled=bool(self._timetable.sending))
        if now.steady >= self._transmitter.due:
            self._transmitter.send(now)
        # A report takes a while to write, and must not hold up frames that are due.
        if not self._outbox.actions and now.steady >= self._reporter.due:
            self._reporter.on_timer(now)
        return self._outbox.flush()

    def on_packet(
        self,
        packet: bytes,
        router: str | None,
        now: Instant,
        segment: int = 0,
        control: bool = False,
    ) -> list[Action]:
        """Take a packet into the mesh: for `router`, or with None for the wired side.

        An offloaded TCP packet comes with its `segment` size. `control` goes ahead of all else.
        """
        self._forwarder.offer(packet, router, now.steady, segment, control)
        self._transmitter.wake()
        return self._outbox.flush()

    def on_frame(
        self, datagram: bytes, now: Instant, arrival: Arrival = _ON_THE_AIR, *, wired: bool = False
    ) -> list[Action]:
        """Take a frame or beacon from a radio or a cable, or if `wired` from another gateway."""
        if wired:
            arrival = arrival._replace(interface=TUNNEL)
        if datagram and datagram[0] in (beacons.MARK, beacons.VERSION_1_MARK):
            self._discovery.hear(datagram, arrival, now)
            self._follow_routes(now.steady)
            return self._outbox.flush()
        try:
            self._receive(*self._sender_of(datagram, arrival), datagram, arrival, now)
        except RefusedError as error:
            self._outbox.refused[error.args[0]] += 1
        return self._outbox.flush()

    def on_message(
        self, payload: bytes, retained: bool, now: Instant, version: int = 1
    ) -> list[Action]:
        """Take what came on this node's topic for tables of that version."""
        try:
            if retained:
                raise RejectedError("retained", "a retained table is an old one")
            table = Schedule.decode(payload) if version > 1 else _converted(payload)
            time, error = self.clock.read(now)
            timed = table.timebase == self.clock.timebase and (self.profile.strict or error < 1)
            self._timetable.check(table, time if timed else None, now.steady)
        except RejectedError as problem:
            stale = problem.reason == "stale"
            self._outbox.refused["old_table" if stale else "bad_table"] += 1
            level = logging.INFO if stale else logging.WARNING
            if problem.reason == "foreign":
                self.clock.note_table(table.issued, now)
            return [Notice(level, f"ignored a table: {problem}", problem.reason)]
        turns = self._timetable.add(table, time if timed else None, now.steady)
        self._outbox.actions.append(NewTurns(turns))
        self._obey(table, version, now)
        return self._outbox.flush()

    def _sender_of(self, datagram: bytes, arrival: Arrival) -> tuple[Neighbour, AnyLink]:
        if len(datagram) < version1.HEADER.size:
            raise RefusedError("damaged")
        if datagram[0] & ~link.FLAGS == link.KIND:
            boot, version = int.from_bytes(datagram[1:5]), 2
        elif datagram[0] == version1.VERSION:
            boot, version = int.from_bytes(datagram[2:10]), 1
        else:
            raise RefusedError("damaged")
        if found := self._neighbours.sender(boot, arrival.interface == TUNNEL, version):
            return found
        raise RefusedError("unknown_sender")

    def _receive(
        self, sender: Neighbour, via: AnyLink, datagram: bytes, arrival: Arrival, now: Instant
    ) -> None:
        steady, at = now.steady, arrival.at or now.steady
        time = self.clock.earliest(now) if self._timetable.sending else None
        self._transmitter.wake(sender, via)
        latest = via.latest if isinstance(via, Link) else 0
        items = via.receive(datagram, steady, time and time - (steady - at))
        self._outbox.counts["frames_received"] += 1
        is_news = via.latest > latest if isinstance(via, Link) else bool(items)
        if is_news and sender.link and sender.link.boot == via.boot:
            sender.heard_at = max(sender.heard_at, at)
            sender.link = via if isinstance(via, Link) else sender.link
        for item in items:
            if isinstance(item, Packet):
                self._forwarder.receive(item, sender, steady)
            elif isinstance(item, Probe):
                self._discovery.hear_probe(sender, item.body, at)
            elif not self._hear_note(sender, via, item, steady):
                self._outbox.refused["damaged"] += 1
        if isinstance(via, Version1Link) and via.refused:
            self._forwarder.reclaim(steady)

    def _hear_note(
        self, sender: Neighbour, via: AnyLink, note: bytes | None, steady: float
    ) -> bool:
        if note is None or not isinstance(via, Link):
            return False
        try:
            self._subtree.hear(sender, via, note)
        except RejectedError:
            return False
        self._follow_routes(steady)
        return True

    def _obey(self, table: Schedule, version: int, now: Instant) -> None:
        for name, boot in table.peers.items():
            self._neighbours.meet(
                name, boot, 1 if name in (table.old_peers or ()) else 2, now.steady
            )
        self.clock.note_table(table.issued, now)
        self.routing.obey(table, version)
        self._subtree.obey(table, now.steady)
        self._forwarder.obey(table)
        verdicts = self._settle_version_1(table)
        self._follow_routes(now.steady, thoroughly=True)
        self._reporter.note_table(table, version, verdicts, now)

    def _settle_version_1(self, table: Schedule) -> tuple[Verdict, ...]:
        """Take the status reports that the controller passes on, and answer its requests."""
        for verdict in table.verdicts:
            decided = dict.fromkeys(verdict.accepted, True) | dict.fromkeys(verdict.refused, False)
            for _, one in self._neighbours.links() if verdict.sender_boot == self.boot else ():
                if isinstance(one, Version1Link) and one.peer == verdict.receiver:
                    one.settle(decided)
        return tuple(
            old.answer(doubt)
            for doubt in table.doubts
            if doubt.receiver_boot == self.boot
            if (old := self._neighbours.version_1_link(doubt.sender, doubt.sender_boot))
        )

    def _follow_routes(self, steady: float, *, thoroughly: bool = False) -> None:
        routing, table = self.routing, self._timetable.current(steady)
        before = routing.is_gateway, routing.parent
        link = routing.parent.link if routing.parent else None
        # A dead link is about to be given up, and will then look alive again.
        if routing.parent and isinstance(link, Link) and link.is_dead(steady):
            self._neighbours.judge(routing.parent, steady)
        routing.update(table, steady)
        moved = self._subtree.update(steady) or (routing.is_gateway, routing.parent) != before
        if moved or thoroughly or self._neighbours.retired:
            self._forwarder.queues.cycle_seconds = self._timetable.cycle_seconds
            self._forwarder.reroute(steady)
            self._forwarder.reclaim(steady)
            self._transmitter.rethink()
        for neighbour in self._subtree.tell():
            self._transmitter.wake(neighbour)
        self._discovery.spread_news(steady)


def _converted(payload: bytes) -> Schedule:
    return Schedule.from_table(Table.decode(payload))
