"""When to report, and what."""

import heapq
import logging
import math
from collections import Counter
from itertools import islice

from meshslot_agent.core.clock import UNIX_TIME, MeshClock
from meshslot_agent.core.events import Profile
from meshslot_agent.core.forwarding import Forwarder
from meshslot_agent.core.hearing import MAX_ECHOES
from meshslot_agent.core.neighbours import LOST_SECONDS, Neighbours
from meshslot_agent.core.outbox import Outbox
from meshslot_agent.core.packet import Way, short
from meshslot_agent.core.queues import Key
from meshslot_agent.core.routing import Routing
from meshslot_agent.core.subtree import Subtree
from meshslot_agent.core.timetable import Timetable
from meshslot_agent.core.version1 import LENGTH_BYTES, Version1Link, room_for_packets
from meshslot_protocol import limits
from meshslot_protocol.actions import Publish
from meshslot_protocol.airtime import MAX_CLOCK_ERROR_SECONDS
from meshslot_protocol.clock import Instant
from meshslot_protocol.messages import (
    Cause,
    Doubt,
    Presence,
    Queue,
    Report,
    Schedule,
    Service,
    Verdict,
)
from meshslot_protocol.topics import Topics

HEARTBEAT_SECONDS = 1.0
_SLOWEST_HEARTBEAT_SECONDS = 2.0
"""On a quiet mesh; and during long batches, where the report that each asks for serves as one."""
_NEWS_SECONDS = 0.1
_RATE_SECONDS, _LEAST_RATE = 1.0, 1.0
_UNSETTLED_SECONDS = 0.1
_CAUSES: dict[Cause, str] = {
    "busy": "the controller gives it windows",
    "strict": "the controller gives it windows",
    "quiet": "its neighbourhood is quiet",
    "no_table": "it has no current table from a controller",
    "clock": "its clock is not good enough for windows",
    "no_parent": "it hears no way to a gateway",
}


class Reporter:
    """Reports every second or two, on news, and when a table asks unless the node is idle."""

    def __init__(
        self,
        profile: Profile,
        boot: int,
        clock: MeshClock,
        timetable: Timetable,
        neighbours: Neighbours,
        routing: Routing,
        subtree: Subtree,
        forwarder: Forwarder,
        outbox: Outbox,
    ) -> None:
        self._profile, self._boot, self._topics = profile, boot, Topics(profile.mesh)
        self._clock, self._timetable, self._neighbours = clock, timetable, neighbours
        self._routing, self._subtree = routing, subtree
        self._forwarder, self._outbox = forwarder, outbox
        self.connection: int | None = None
        self.config_ok = True
        self.service: tuple[Service, Cause] | None = None
        self._sequence, self._table_version = 0, 1
        self._heartbeat_at = self._asked_at = math.inf
        self._reported_at = self._measured_at = -math.inf
        self._essentials: object = None
        self._table_delay: float | None = None
        self._verdicts: tuple[Verdict, ...] = ()
        self._rates: dict[Key, float] = {}  # bytes a second
        self._lost: dict[Key, float] = {}
        self._received = self._delays = 0.0
        self._reported_traffic = False

    @property
    def due(self) -> float:
        urgent = self._forwarder.queues.newly_saturated and self._heartbeat_at < math.inf
        news_at = self._reported_at + _NEWS_SECONDS if urgent else math.inf
        return min(self._heartbeat_at, self._asked_at, news_at)

    def presence(self, connection: int, *, online: bool) -> Publish:
        node = self._profile.node
        presence = Presence(
            version=1, node=node, boot=self._boot, connection=connection, online=online
        )
        return Publish(self._topics.of(node, "presence"), presence.encode(), qos=1, retain=True)

    def note_table(
        self, table: Schedule, version: int, verdicts: tuple[Verdict, ...], now: Instant
    ) -> None:
        time, error = self._clock.read(now)
        self._table_version, self._verdicts = version, verdicts
        if error < math.inf:
            self._outbox.counts["late_tables"] += time > table.start and bool(table.closed)
            self._table_delay = max(self._table_delay or 0.0, round(time - table.issued, 4))
        if table.closed or table.windows:
            self._asked_at = min(self._asked_at, table.report_at - time + now.steady)
            if self._heartbeat_at < self._asked_at < self._heartbeat_at + HEARTBEAT_SECONDS / 2:
                self._heartbeat_at = self._asked_at  # one report serves for both
        self._outbox.counts["tables"] += 1
        self._check_service(now)

    def note_sensing(self, now: Instant) -> None:
        """Report at once if the mesh can do other things than it could."""
        self._check_service(now)
        self._measure(now.steady)
        heard = [one for one in self._neighbours if one.sensed]
        links = [
            (s.id, s.usable, s.csi, s.streams, now.steady < one.held_until)
            for one in heard
            if (s := one.sensed)
        ]
        essentials = self._routing.wired, self._clock.read(now)[1] < math.inf, links
        if essentials != self._essentials:
            self._essentials = essentials
            self.report(now)
        for name in self._subtree.twins[:1]:
            text = f"two nodes have the id {name!r}, and only the first is served"
            self._outbox.say(logging.WARNING, text, "twins")
        for name in self._unanswered(now.steady):
            text = f"gateway {name!r} does not answer at its wired_address"
            address = self._subtree.directory.gateways[name].address
            self._outbox.say(logging.WARNING, f"{text} {address}", "tunnel")

    def on_timer(self, now: Instant) -> None:
        if now.steady >= self._asked_at:
            self._asked_at, forwarder = math.inf, self._forwarder
            active = self._rates or forwarder.offered or forwarder.queues.by_hop
            if active or self._reported_traffic or self._verdicts:
                self.report(now)
        if now.steady >= self.due:
            self.report(now)

    def report(self, now: Instant) -> None:
        # A node that has not listened yet would be admitted without its interferers.
        if self.connection is None or self._essentials is None:
            self._heartbeat_at = math.inf
            return
        profile, steady, table = self._profile, now.steady, self._timetable.last
        (time, error), timebase = self._clock.read(now), self._clock.timebase or UNIX_TIME
        bound = math.ceil(error * 1e6) / 1e6 if error < math.inf else None
        self._measure(steady)
        up, down = self._queues(time, steady)
        saturated = self._forwarder.queues.saturated(steady)[: limits.MAX_REPORTED_QUEUES]
        self._sequence += 1
        report = Report(
            version=1,
            node=profile.node,
            boot=self._boot,
            connection=self.connection,
            sequence=self._sequence,
            time=min(round(time, 4), limits.MAX_TIME),
            clock_error=bound if timebase == UNIX_TIME else None,
            mesh_error=None if timebase == UNIX_TIME else bound,
            timebase=timebase,
            config_ok=self.config_ok,
            speaks=2,
            strict=profile.strict,
            in_band=steady - self._forwarder.control_at < LOST_SECONDS,
            service=self.service[0] if self.service else None,
            cause=self.service[1] if self.service else None,
            twin=steady - self._neighbours.twin_at < LOST_SECONDS,
            twins=tuple(self._subtree.twins[: limits.MAX_DOUBTED_PEERS]),
            foreign_beacons=steady - self._neighbours.foreign_at < LOST_SECONDS,
            unanswered=tuple(self._unanswered(steady)[: limits.MAX_DOUBTED_PEERS]),
            unheard_by=tuple(self._unheard_by(steady)[: limits.MAX_DOUBTED_PEERS]),
            unrouted=dict(islice(self._subtree.unrouted(), limits.MAX_DOUBTED_PEERS)),
            antennas=profile.antennas,
            gateway=profile.gateway,
            wired=self._routing.wired,
            wired_address=profile.wired_address,
            prefixes=profile.prefixes,
            neighbours=self._neighbours.report(steady),
            up=up,
            down=down,
            saturated_down=tuple(router for way, router in saturated if way is Way.DOWN),
            saturated_up=tuple(router for way, router in saturated if way is Way.UP),
            received=round(self._received),
            delay=round(self._delays / self._received, 4) if self._received >= 1 else None,
            sent=round(self._rates.get((Way.UP, profile.node), 0)),
            lost_down=self._losses(Way.DOWN, Way.DETOUR),
            lost_up=self._losses(Way.UP),
            table_version=self._table_version,
            epoch=table.epoch if table else 0,
            batch=table.batch if table else 0,
            busy_until=min(table.end, limits.MAX_TIME) if table else 0.0,
            parent=table.parent if table else None,
            directory=self._subtree.directory_version,
            table_delay=self._table_delay,
            executed=self._outbox.executed(),
            doubts=self._doubts(steady),
            verdicts=self._verdicts,
        )
        topic = self._topics.of(profile.node, "report")
        self._outbox.actions.append(Publish(topic, report.encode()))
        self._reported_traffic = bool(up.frames or up.rate or down)
        pause = 1.1 * (table.end - table.start) if table and time < table.end else 0.0
        pause = math.inf if self.service == ("open", "quiet") else pause
        pause = min(max(HEARTBEAT_SECONDS, pause), _SLOWEST_HEARTBEAT_SECONDS)
        self._reported_at, self._heartbeat_at, self._table_delay = steady, steady + pause, None

    def _check_service(self, now: Instant) -> None:
        table, strict = self._timetable.current(now.steady), self._profile.strict
        time, error = self._clock.read(now)
        limit = table.guard_ms / 1000 if table and strict else MAX_CLOCK_ERROR_SECONDS
        lacking: Service = "cut_off" if strict else "open"
        service: tuple[Service, Cause]
        if not self._routing.is_gateway and not self._routing.parent and (table or not strict):
            service = "cut_off", "no_parent"
        elif not table or (table.closed and time > table.end + HEARTBEAT_SECONDS):
            service = lacking, "no_table"
        elif error > limit or table.timebase != self._clock.timebase:
            service = lacking, "clock"
        elif strict:
            service = "scheduled", "strict"
        else:
            service = ("scheduled", "busy") if table.windows or table.fixed else ("open", "quiet")
        if service != self.service:
            self.service, (state, cause) = service, service
            level = logging.WARNING if state == "cut_off" and self._sequence else logging.INFO
            state_text = "in open time" if state == "open" else state.replace("_", " ")
            self._outbox.say(level, f"{self._profile.node!r} is {state_text}: {_CAUSES[cause]}")

    def _measure(self, steady: float) -> None:
        """Turn what the forwarder has counted into smoothed rates."""
        forwarder, seconds = self._forwarder, min(steady - self._measured_at, _RATE_SECONDS * 9)
        kept = math.exp(-seconds / _RATE_SECONDS)
        share = (1 - kept) / seconds if seconds > 1e-6 else 1 / _RATE_SECONDS

        def smoothed(old: dict[Key, float], counted: Counter[Key]) -> dict[Key, float]:
            rates = {key: rate * kept for key, rate in old.items()}
            for key, size in counted.items():
                rates[key] = rates.get(key, 0.0) + size * share
            counted.clear()
            return {key: rate for key, rate in rates.items() if rate >= _LEAST_RATE}

        self._rates = smoothed(self._rates, forwarder.offered)
        self._lost = smoothed(self._lost, self._outbox.lost)
        self._received = self._received * kept + forwarder.received * share
        self._delays = self._delays * kept + forwarder.delays * share
        forwarder.received, forwarder.delays, self._measured_at = 0, 0.0, steady

    def _losses(self, *ways: Way) -> dict[str, float]:
        lost: Counter[str] = Counter()
        for (way, router), rate in self._lost.items():
            if way in ways:
                lost[router] += round(rate)
        return dict(lost.most_common(limits.MAX_REPORTED_QUEUES))

    def _queues(self, time: float, steady: float) -> tuple[Queue, dict[str, Queue]]:
        """Give the uplink queues as one, since they share their way, and the others by router."""
        node, table = self._profile.node, self._timetable.last
        packets = [packet for queue in self._forwarder.queues for packet in queue]
        for _, link in self._neighbours.links():
            idle = link.waiting_since == math.inf
            if not link.is_settled and (idle or steady - link.waiting_since > _UNSETTLED_SECONDS):
                packets += link.held()
        held: Counter[str | None] = Counter()
        for packet in packets:
            held[packet.router if packet.way is Way.DOWN else None] += (
                len(packet.data) + LENGTH_BYTES
            )
        rates = {r if way is Way.DOWN else None: rate for (way, r), rate in self._rates.items()}
        granted = self._timetable.net_grants(time) if held else Counter()
        slot_bytes = table.slot_bytes if table else Schedule.model_fields["slot_bytes"].default

        def queue(router: str | None) -> Queue:
            room = max(room_for_packets(slot_bytes, router or node), 1)
            frames = min(
                math.ceil(round(held[router] / room, 1) or held[router] > 0),
                limits.MAX_QUEUE_FRAMES,
            )
            rate = max(round(rates[router] / room, 3), 0.001) if router in rates else 0.0
            waiting = min(max(frames - granted[router], 0), frames)
            rate = min(rate, limits.MAX_QUEUE_FRAMES)
            return Queue(frames=frames, waiting=waiting, rate=rate, bytes=held[router])

        routers = sorted(router for router in held.keys() | rates.keys() if router)
        if len(routers) > limits.MAX_REPORTED_QUEUES:
            routers = heapq.nlargest(limits.MAX_REPORTED_QUEUES, routers, key=held.__getitem__)
        return queue(None), {router: queue(router) for router in routers}

    def _doubts(self, steady: float) -> tuple[Doubt, ...]:
        return tuple(
            Doubt(
                sender=self._profile.node,
                sender_boot=self._boot,
                receiver=link.peer,
                receiver_boot=link.boot,
                numbers=numbers,
            )
            for _, link in self._neighbours.links()
            if isinstance(link, Version1Link) and (numbers := link.overdue(steady))
        )[: limits.MAX_DOUBTED_PEERS]

    def _unheard_by(self, steady: float) -> list[str]:
        """A neighbour that hears us echoes our beacons, unless it has no room or is released."""
        return [
            one.name
            for one in self._neighbours
            if one.sensed and one.sensed.usable and not isinstance(one.link, Version1Link)
            if any(steady - heard.heard_at < LOST_SECONDS for heard in one.receptions.values())
            if not one.beacon
            or (short(self._boot) not in one.beacon.echoes and len(one.beacon.echoes) < MAX_ECHOES)
        ]

    def _unanswered(self, steady: float) -> list[str]:
        return [
            one.name
            for one in self._neighbours
            if one.wired_address and one.link and self._routing.is_gateway
            if steady - one.link.waiting_since > LOST_SECONDS
            or (
                not isinstance(one.link, Version1Link)
                and steady - max(one.heard_at, one.known_at) > LOST_SECONDS
            )
        ]
