"""When to report, and what."""

import heapq
import math
from collections import Counter

from meshslot_agent.core.events import Profile
from meshslot_agent.core.forwarding import Forwarder
from meshslot_agent.core.outbox import Outbox
from meshslot_agent.core.senses import Senses
from meshslot_agent.core.timetable import Timetable
from meshslot_protocol.actions import Publish
from meshslot_protocol.clock import Instant
from meshslot_protocol.limits import MAX_QUEUE_FRAMES, MAX_REPORTED_QUEUES
from meshslot_protocol.messages import Presence, Queue, Report, Table, Verdict
from meshslot_protocol.topics import Topics

HEARTBEAT_SECONDS = 1.0
_SLOWEST_HEARTBEAT_SECONDS = 2.2
"""During long batches, the report that each one asks for serves as the heartbeat."""


class Reporter:
    """Reports every second or two, and also when a table asks for it unless the node is idle."""

    def __init__(
        self,
        profile: Profile,
        boot: int,
        senses: Senses,
        forwarder: Forwarder,
        timetable: Timetable,
        outbox: Outbox,
    ) -> None:
        self._profile, self._boot, self._topics = profile, boot, Topics(profile.mesh)
        self._senses, self._forwarder = senses, forwarder
        self._timetable, self._outbox = timetable, outbox
        self.connection: int | None = None
        self.directory_version = 0
        self.config_ok = True
        self.verdicts: tuple[Verdict, ...] = ()
        self._sequence = 0
        self._heartbeat_at = self._asked_at = math.inf
        self._reported_traffic = False
        self._table_delay: float | None = None

    @property
    def deadline(self) -> float:
        return min(self._heartbeat_at, self._asked_at)

    def note_table(self, table: Table, now: Instant) -> None:
        self._table_delay = max(self._table_delay or 0.0, round(now.wall - table.issued, 4))
        self._asked_at = min(self._asked_at, table.report_at - now.offset)

    def is_due(self, now: Instant) -> bool:
        if now.steady >= self._asked_at:
            self._asked_at = math.inf
            if self._reported_traffic or self.verdicts or self._forwarder.is_active:
                return True
        return now.steady >= self._heartbeat_at

    def presence(self, connection: int, *, online: bool) -> Publish:
        node = self._profile.node
        presence = Presence(
            version=1, node=node, boot=self._boot, connection=connection, online=online
        )
        return Publish(self._topics.of(node, "presence"), presence.encode(), qos=1, retain=True)

    def report(self, table: Table | None, now: Instant) -> None:
        # A node that has not listened yet would be admitted without its interferers.
        if self.connection is None or not self._senses.ready:
            self._heartbeat_at = math.inf
            return
        profile, error = self._profile, self._senses.clock_error(now)
        up, down = self._queues(table.slot_ms / 1000 if table else 0.0, now)
        self._sequence += 1
        report = Report(
            version=1,
            node=profile.node,
            boot=self._boot,
            connection=self.connection,
            sequence=self._sequence,
            time=round(now.wall, 4),
            clock_error=round(error, 6) if error < math.inf else None,
            config_ok=self.config_ok,
            antennas=profile.antennas,
            gateway=profile.gateway,
            wired=self._senses.wired,
            wired_address=profile.wired_address,
            prefixes=profile.prefixes,
            neighbours=self._senses.neighbours,
            up=up,
            down=down,
            epoch=table.epoch if table else 0,
            batch=table.batch if table else 0,
            busy_until=table.end if table else 0.0,
            parent=table.parent if table else None,
            directory=self.directory_version,
            table_delay=self._table_delay,
            executed=self._outbox.executed(),
            doubts=self._forwarder.outgoing.doubts(now.steady),
            verdicts=self.verdicts,
        )
        topic = self._topics.of(profile.node, "report")
        self._outbox.actions.append(Publish(topic, report.encode()))
        self._reported_traffic = bool(up.frames or up.rate or down)
        batch_seconds = table.end - table.start if table and now.wall < table.end else 0.0
        pause = min(max(HEARTBEAT_SECONDS, 1.1 * batch_seconds), _SLOWEST_HEARTBEAT_SECONDS)
        self._heartbeat_at, self._table_delay = now.steady + pause, None

    def _queues(self, slot_seconds: float, now: Instant) -> tuple[Queue, dict[str, Queue]]:
        """Give the uplink queues as one, since they share their way, and the others by router."""
        forwarder = self._forwarder
        held = Counter(forwarder.queues.lengths())
        for pending in forwarder.outgoing:
            if now.steady - pending.last_sent > slot_seconds:
                held[forwarder.queues.flow_of(pending.frame)] += 1
        rates = forwarder.rates(now.steady)
        granted = self._timetable.net_grants(now.wall) if held else Counter()
        up = _queue(
            sum(frames for flow, frames in held.items() if flow[0] == "up"),
            sum(frames for flow, frames in granted.items() if flow[0] == "up"),
            rates.get(("up", self._profile.node), 0.0),
        )
        flows = sorted(flow for flow in held.keys() | rates.keys() if flow[0] == "down")
        if len(flows) > MAX_REPORTED_QUEUES:
            flows = heapq.nlargest(MAX_REPORTED_QUEUES, flows, key=held.__getitem__)
        return up, {f[1]: _queue(held[f], granted[f], rates.get(f, 0.0)) for f in flows}


def _queue(frames: int, granted: int, rate: float) -> Queue:
    frames = min(frames, MAX_QUEUE_FRAMES)
    return Queue(frames=frames, waiting=min(max(frames - granted, 0), frames), rate=rate)
