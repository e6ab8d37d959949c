"""A batch's way to the air: planned, then reserved with the other controllers, then pushed."""

import math
from collections import deque
from dataclasses import dataclass

from pydantic import BaseModel

from meshslot_controller.control.batch import Batch, Order, RunScheduler
from meshslot_controller.control.demand import Granted
from meshslot_controller.control.jobs import Budgets, Job
from meshslot_controller.control.leadership import Leadership
from meshslot_controller.control.member import LIVE_SECONDS
from meshslot_controller.control.pacing import Pacing
from meshslot_controller.control.slots import slotted_batch
from meshslot_controller.control.view import ViewJob
from meshslot_controller.control.windows import windowed_batch
from meshslot_protocol.actions import Notice, Publish
from meshslot_protocol.clock import Instant
from meshslot_protocol.messages import Stamp
from meshslot_protocol.topics import Topics

_LEAST_LEAD = 0.75
"""The share of the lead time below which a gap is better than the risk of late tables."""
_LEAST_SEARCH = 0.2
_ROUNDING_SECONDS = 1e-4
_REST_SECONDS = 2.0
"""Between batches without windows, unless there is news."""


@dataclass(frozen=True, eq=False)
class BatchJob(Job):
    """Plan one batch, from the topology snapshot to verified tables."""

    order: Order

    def run(self, budgets: Budgets) -> Batch:
        view = self.order.viewing.run(budgets)
        batch = None if view.in_slots else windowed_batch(self.order, view, budgets)
        return batch or slotted_batch(self.order, view, budgets)


class BatchSummary(BaseModel, frozen=True):
    """A batch that was pushed."""

    epoch: int
    number: int
    start: float
    end: float
    gap_seconds: float
    """Idle airtime since this leader's batch before it."""
    slots: int
    """Of one round, standing grants included."""
    rounds: int
    makespan: int
    """The slots that the demand takes."""
    lower_bound: int
    paper_makespan: int
    """What Algo-FC and Algo-PB would take for the same demand."""
    frames: int
    """Granted end to end, in all rounds."""
    tables: int
    planning_seconds: float
    period_seconds: float = 0.0
    """Of one round. From here on a released controller's status has no keys."""
    makespan_seconds: float = 0.0
    lower_bound_seconds: float = 0.0
    open: bool = False
    """Whether it has no windows, so that all time is open until the next."""


@dataclass
class _Waiting:
    batch: Batch
    planning_seconds: float
    start: float = 0.0
    reservation: int | None = None
    reserved_at: float = 0.0


class Pipeline:
    def __init__(
        self, topics: Topics, leadership: Leadership, pacing: Pacing, emit: list[Publish | Notice]
    ) -> None:
        self._topics, self._leadership, self._pacing, self._emit = topics, leadership, pacing, emit
        self._pushed: deque[Granted] = deque()
        self._waiting: _Waiting | None = None
        self._planning_since = 0.0
        self._ahead: float | None = None  # fixed at a push, as agents were told when to report
        self.number = 0
        self.batch: Batch | None = None
        """The last that was pushed in this term."""
        self._pushed_at = -math.inf
        self._in_band = False

    def deadline(self, now: Instant, *, has_news: bool = False) -> float:
        """When to plan or to reserve, on the monotonic clock."""
        if not self._waiting and self.batch and self.batch.is_open:
            return self._pushed_at + (self._pacing.preparation if has_news else _REST_SECONDS)
        free_at = self._leadership.free_at(now) - now.offset
        if not self._waiting:
            return free_at - (self._ahead or self._pacing.lead + self._pacing.preparation)
        if self._waiting.reservation is None:
            return free_at - self._pacing.settings.max_lead_ms / 1000
        return math.inf

    @property
    def is_empty(self) -> bool:
        return self._waiting is None

    def clear(self) -> None:
        self._waiting = self._ahead = self.batch = None
        self._pushed.clear()

    def job(self, viewing: ViewJob, run_scheduler: RunScheduler | None, now: Instant) -> BatchJob:
        pacing, self._planning_since = self._pacing, now.steady
        pacing.update(len(viewing.survey.reports), now.steady)
        budget = pacing.settings.budget_ms / 1000
        left = self._leadership.free_at(now) - pacing.lead - now.wall
        seconds = min(max(left, _LEAST_SEARCH * budget), budget)
        self._in_band = any(report.in_band for report in viewing.survey.reports.values())
        least = pacing.least_slots * pacing.settings.slot_ms / 1000
        spans = self.batch.spans if self.batch else ()
        return BatchJob(
            Order(viewing, tuple(self._pushed), least, seconds, self.number, spans, run_scheduler)
        )

    def take(self, batch: Batch, now: Instant) -> None:
        self._waiting = _Waiting(batch, now.steady - self._planning_since)

    def advance(self, now: Instant) -> BatchSummary | None:
        waiting, leadership = self._waiting, self._leadership
        if not waiting:
            return None
        if waiting.reservation is None and now.steady >= self.deadline(now) - _ROUNDING_SECONDS:
            waiting.start = max(leadership.free_at(now), now.wall + _LEAST_LEAD * self._pacing.lead)
            waiting.reservation = leadership.reserve(waiting.start + waiting.batch.seconds, now)
            waiting.reserved_at = now.steady
        if waiting.reservation is None or not leadership.has_echoed(waiting.reservation):
            return None
        self._waiting = None
        took = waiting.planning_seconds + now.steady - waiting.reserved_at
        self._pacing.note_preparation(took, now.steady)
        return self._push(waiting, now)

    def _push(self, waiting: _Waiting, now: Instant) -> BatchSummary:
        batch, start, pacing = waiting.batch, waiting.start, self._pacing
        epoch, end = self._leadership.epoch, start + batch.seconds
        self.number += 1
        resting = self.batch is not None and self.batch.is_open
        self.batch, self._pushed_at = batch, now.steady
        pacing.cycle_seconds = batch.period if self._in_band and batch.spans else 0.0
        self._ahead = pacing.lead + pacing.preparation
        for place, (node, version, draft) in enumerate(batch.tables):
            report_at = end - self._ahead - pacing.report_before(place / len(batch.tables))
            stamp = Stamp(epoch, self.number, round(now.wall, 4), start, round(report_at, 4))
            topic = self._topics.of(node, "table" if version == 1 else "schedule")
            self._emit.append(Publish(topic, stamp.complete(draft)))
        gap = start - self._pushed[-1].end if self._pushed and not resting else 0.0
        self._pushed.append(Granted(epoch, self.number, end, batch.drains))
        while len(self._pushed) > 1 and self._pushed[0].end < now.wall - LIVE_SECONDS:
            self._pushed.popleft()
        return BatchSummary(
            epoch=epoch,
            number=self.number,
            start=start,
            end=end,
            gap_seconds=max(gap, 0.0),
            slots=batch.slots,
            rounds=batch.rounds,
            makespan=batch.makespan,
            lower_bound=batch.lower_bound,
            paper_makespan=batch.paper_makespan,
            frames=batch.frames,
            tables=len(batch.tables),
            planning_seconds=waiting.planning_seconds,
            period_seconds=batch.period,
            makespan_seconds=batch.makespan_seconds,
            lower_bound_seconds=batch.lower_bound_seconds,
            open=batch.is_open,
        )
