"""Which controller leads, and from when the air is free, agreed through the broker alone.

All controllers publish on one topic and hear it in the broker's order, their own messages too.
A leader reserves each batch there, and pushes it only when that reservation has come back without
a higher claim before it. A successor waits for its own claim to come back. So either the old
leader hears the claim and holds its batch back, or the new one hears the reservation and starts
after it. Whoever may have missed a reservation waits until any such batch must be over.
"""

import logging
import math
from collections.abc import Iterable
from itertools import count, islice
from statistics import median

from meshslot_controller.control.member import Member
from meshslot_protocol.actions import Notice, Publish
from meshslot_protocol.clock import Instant
from meshslot_protocol.limits import MAX_AHEAD_SECONDS
from meshslot_protocol.messages import Lease, RejectedError, Report

HEARTBEAT_SECONDS = 0.25
TIMEOUT_SECONDS = 1.5
_BACKLOG_SECONDS = 10.0
"""An echo may take so long while the reports ahead of it are still being read."""
_CLOCK_WITNESSES = 200
_SETTLE_SECONDS = 0.3
"""Covers a cluster, whose nodes may pass on the messages of two clients in different orders."""
_MAX_EPOCH = 2**48
"""No honest count gets here, and a dishonest one must leave room to count on."""
_MAX_RIVALS = 64
_WRONG_SECONDS, _WRONG_FOR_SECONDS = 0.1, 3.0
"""Our clock counts as wrong when it stays so far from the agents' for so long."""


class Leadership:
    def __init__(self, topic: str, boot: int, emit: list[Publish | Notice]) -> None:
        self._topic, self._boot, self._emit = topic, boot, emit
        self._sequences = count(1)
        self._unechoed: dict[int, float] = {}  # when each sequence was sent
        self._rivals: dict[int, int] = {}  # the last sequence by boot
        self._claimed = False
        self._leads_from = self._claim_at = self._beat_at = math.inf
        self._reserved_until = -math.inf  # wall
        self._unsure_until = math.inf  # steady
        self._longest_claim = -math.inf, ""  # a `busy_until`, and the node that reported it
        self._backlog = 0.0  # the age of the last report on arrival
        self._warn_at: float | None = None
        self.clock_offset = 0.0
        """The seconds that our clock is ahead of most agents', plus a report's time on the way."""
        self.epoch = 0
        """The highest that is known."""
        self.leading = False

    def free_at(self, now: Instant) -> float:
        """The wall time from which no announced batch uses the air."""
        # Batches run by the agents' clocks, so one of ours that is behind would end the wait early.
        behind = max(-self.clock_offset, 0.0)
        return max(self._reserved_until, self._unsure_until + now.offset + behind)

    def has_echoed(self, sequence: int) -> bool:
        return sequence not in self._unechoed

    def listen_afresh(self, why: str, horizon: float, now: Instant) -> None:
        """Start again as a standby that may have missed anything."""
        self._step_down(why, now)
        self._unsure_until, self._longest_claim = now.steady + horizon, (-math.inf, "")
        if self._reserved_until > now.wall + MAX_AHEAD_SECONDS:
            self._reserved_until = -math.inf  # it was timed by a date that has been put back

    def compare_clocks(self, members: Iterable[Member], now: Instant) -> None:
        """Measure our clock by the agents that vouch for theirs. A few wrong ones do not count."""
        vouching = (m for m in members if m.live and m.date_is_right and m.report.error is not None)
        sure = list(islice(vouching, _CLOCK_WITNESSES))
        self.clock_offset = offset = -median(m.skew for m in sure) if sure else 0.0
        # Mesh time follows our clock only loosely, and reports through the mesh may be slow.
        excused = any(m.report.timebase or (offset > 0 and m.report.in_band) for m in sure)
        if excused or abs(offset) < _WRONG_SECONDS:
            self._warn_at = None
        elif self._warn_at is None:
            self._warn_at = now.steady + _WRONG_FOR_SECONDS
        elif now.steady >= self._warn_at:
            self._warn_at = math.inf  # once, until they agree again
            way = (
                "behind the agents'" if offset < 0 else "ahead of the agents', or reports are slow"
            )
            text = f"our clock is {abs(offset):.2f} s {way}; check this host's time service"
            self._emit.append(Notice(logging.WARNING, text, "own clock"))

    def tick(self, fit: bool, horizon: float, now: Instant) -> None:
        """Claim, take the lead, or show a sign of life, as is due."""
        waited = now.steady - min(self._unechoed.values(), default=now.steady)
        if waited > TIMEOUT_SECONDS + min(self._backlog, _BACKLOG_SECONDS):
            text = "the broker does not return our lease; does its ACL allow the topic?"
            self._emit.append(Notice(logging.WARNING, text, "no echo"))
            self.listen_afresh("the broker does not return our lease", horizon, now)
        elif not fit:
            self._step_down("our clock differs from every agent's", now)
        elif not self._claimed and now.steady >= self._claim_at:
            self._claimed, self.epoch = True, self.epoch + 1
            self._publish(now)
        elif self._claimed and now.steady >= self._beat_at:
            self._publish(now)
        if not self.leading and now.steady >= self._leads_from:
            self.leading = True
            self._emit.append(Notice(logging.INFO, f"leading in epoch {self.epoch}"))

    @property
    def deadline(self) -> float:
        if not self._claimed:
            return self._claim_at
        return self._beat_at if self.leading else min(self._beat_at, self._leads_from)

    def reserve(self, until: float, now: Instant) -> int:
        """Announce a batch, and give the sequence to wait for."""
        self._reserved_until = max(self._reserved_until, until)
        return self._publish(now)

    def on_lease(self, lease: Lease, now: Instant) -> None:
        if lease.boot == self._boot:
            if self._unechoed.pop(lease.sequence, None) is not None:
                self._leads_from = min(self._leads_from, now.steady + _SETTLE_SECONDS)
            return
        if lease.epoch >= 2 * _MAX_EPOCH:
            raise RejectedError("malformed", f"no controller has reached epoch {lease.epoch}")
        if lease.sequence <= self._rivals.get(lease.boot, 0):
            raise RejectedError("stale", "an old lease")
        self._rivals.pop(lease.boot, None)
        self._rivals[lease.boot] = lease.sequence
        if len(self._rivals) > _MAX_RIVALS:
            del self._rivals[next(iter(self._rivals))]
        self._note_busy(lease.reserved_until, now)
        if not self._claimed or (lease.epoch, lease.boot) > (self.epoch, self._boot):
            self.epoch = max(self.epoch, lease.epoch)
            self._step_down(f"another controller claims epoch {lease.epoch}", now)

    def on_report(self, report: Report, horizon: float, now: Instant) -> None:
        """Agents remember a predecessor that this controller never heard.

        Each batch goes to all of them, so one longer than ours could be needs a second witness.
        """
        self._backlog = max(now.wall - report.time, 0.0)
        if not self._claimed and report.epoch < _MAX_EPOCH:
            self.epoch = max(self.epoch, report.epoch)
        if not self.leading and report.busy_until < now.wall + MAX_AHEAD_SECONDS:
            claimed, claimant = self._longest_claim
            credible = max(now.wall + horizon, claimed if claimant != report.node else -math.inf)
            self._note_busy(min(report.busy_until, credible), now)
            self._longest_claim = max(self._longest_claim, (report.busy_until, report.node))

    def _note_busy(self, until: float, now: Instant) -> None:
        if until < now.wall + MAX_AHEAD_SECONDS:
            self._reserved_until = max(self._reserved_until, until)

    def _step_down(self, why: str, now: Instant) -> None:
        if self.leading:
            self._emit.append(Notice(logging.WARNING, f"standing by: {why}"))
        self.leading = self._claimed = False
        self._unechoed.clear()
        self._claim_at, self._leads_from = now.steady + TIMEOUT_SECONDS, math.inf

    def _publish(self, now: Instant) -> int:
        sequence = next(self._sequences)
        lease = Lease(
            version=1,
            epoch=self.epoch,
            boot=self._boot,
            sequence=sequence,
            reserved_until=max(self._reserved_until, 0.0),
        )
        self._unechoed[sequence], self._beat_at = now.steady, now.steady + HEARTBEAT_SECONDS
        self._emit.append(Publish(self._topic, lease.encode(), qos=1))
        return sequence
