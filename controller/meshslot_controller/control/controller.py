"""The controller's core: the events that it takes."""

import logging
import math
from collections import Counter, deque
from typing import get_args

from meshslot_controller.control.batch import Batch, RunScheduler
from meshslot_controller.control.floods import Floods
from meshslot_controller.control.jobs import Job
from meshslot_controller.control.leadership import HEARTBEAT_SECONDS, TIMEOUT_SECONDS, Leadership
from meshslot_controller.control.pacing import Pacing
from meshslot_controller.control.pipeline import BatchJob, BatchSummary, Pipeline
from meshslot_controller.control.registry import Registry
from meshslot_controller.control.routing import Challenge, ForestJob, Routing
from meshslot_controller.control.view import View
from meshslot_controller.schedulers.checking import Reason
from meshslot_controller.settings import ControllerSettings
from meshslot_protocol.actions import Notice, Publish
from meshslot_protocol.clock import Instant
from meshslot_protocol.messages import Lease, RejectedError, Rejection
from meshslot_protocol.topics import Topics

Action = Publish | Notice | Job | BatchSummary

_STEP_SECONDS = 0.05
"""A larger jump of the wall clock against the steady one voids what was timed by it."""
_VIEW_SECONDS = 1.0
_RETRY_SECONDS = 0.5
_REMEMBERED_BATCHES = 300
_TICK = 1e-6
"""Keeps rounding from putting a deadline just before the time that it is for."""


class Controller:
    """Each `on_...` method gives the actions to carry out; then ask for the `deadline` again.

    Run each `Job`, and bring its result to `on_done`. At most two are out at a time.
    """

    def __init__(
        self, settings: ControllerSettings, boot: int, run_scheduler: RunScheduler | None = None
    ) -> None:
        self.settings, self.boot, self._topics = settings, boot, Topics(settings.mesh)
        self._messages: list[Publish | Notice] = []
        self.leadership = Leadership(self._topics.lease, boot, self._messages)
        self.registry = Registry(settings, self._messages)
        self.floods = Floods(self._topics, self._messages)
        self.routing = Routing(settings, self._messages)
        self.pacing = Pacing(settings)
        self.pipeline = Pipeline(self._topics, self.leadership, self.pacing, self._messages)
        self.connected = False
        self.batches: deque[BatchSummary] = deque(maxlen=_REMEMBERED_BATCHES)
        self.rejected: Counter[str] = Counter(dict.fromkeys(get_args(Rejection), 0))
        self.failed_jobs = 0
        self.scheduler_failures: Counter[str] = Counter(dict.fromkeys(get_args(Reason), 0))
        self._run_scheduler = run_scheduler
        self._planning: Job | None = None
        self._planning_epoch = 0
        self._planned_for = 0, 0
        self._searching: Job | None = None
        self._last = Instant(0.0, 0.0)
        self._tick_at = self._view_at = self._plan_not_before = -math.inf
        self._view_began = 0.0

    @property
    def subscriptions(self) -> list[tuple[str, int]]:
        """They change with `floods.revision`."""
        return [(self._topics.lease, 1), *self.floods.subscriptions]

    def deadline(self, now: Instant) -> float:
        """When `on_timer` is due, on the steady clock."""
        if not self.connected:
            return math.inf
        return min(self._tick_at, self.leadership.deadline, self._batch_due(now) + _TICK)

    def on_connected(self, now: Instant) -> list[Action]:
        self._check_clock(now)
        self.connected = True
        self._listen_afresh("we have just connected", now)
        return self._advance(now)

    def on_disconnected(self, now: Instant) -> list[Action]:
        self._check_clock(now)
        self.connected = False
        self.floods.clear()
        self._listen_afresh("the broker is gone", now)
        return self._advance(now)

    def on_settings(self, settings: ControllerSettings, now: Instant) -> list[Action]:
        self._check_clock(now)
        self.settings = self.pacing.settings = settings
        self.registry.reconfigure(settings)
        self.routing.reconfigure(settings)
        return self._advance(now)

    def on_timer(self, now: Instant) -> list[Action]:
        self._check_clock(now)
        if self.connected and now.steady >= min(self._tick_at, self.leadership.deadline):
            self._tick_at = now.steady + HEARTBEAT_SECONDS
            self.registry.expire(now)
            self.floods.expire(now.steady)
            self.leadership.compare_clocks(self.registry.members.values(), now)
            if self.pipeline.batch is None:  # so that the first batch is planned early enough
                self.pacing.update(len(self.registry.members), now.steady)
            self.leadership.tick(self.registry.agrees_on_time, self.settings.horizon_seconds, now)
            return self._advance(now) + self._background_jobs(now)
        return self._advance(now)

    def on_message(self, topic: str, payload: bytes, retained: bool, now: Instant) -> list[Action]:
        self._check_clock(now)
        try:
            self._read(topic, payload, retained, now)
        except RejectedError as error:
            self.rejected[error.reason] += 1
            level = logging.INFO if error.reason in ("stale", "conflict") else logging.WARNING
            text = f"refused a message on {topic[:300]}: {error.reason}: {error}"
            self._messages.append(Notice(level, text, error.reason))
        return self._advance(now)

    def on_done(self, job: Job, result: object, now: Instant) -> list[Action]:
        """Take a job's result, or the exception that it raised."""
        self._check_clock(now)
        if job is self._searching:
            self._searching = None
        else:
            self._planning = None
        match job, result:
            case ForestJob(), Challenge():
                self.routing.judge(job, result, now.steady)
            case BatchJob(), Batch():
                self.routing.adopt(result.view, result.history)
                if error := result.scheduler_error:
                    self.scheduler_failures[error.reason] += 1
                    text = f"{error}; Algo-PB stands in"
                    self._messages.append(Notice(logging.WARNING, text, "scheduler"))
                if self.leadership.leading and self.leadership.epoch == self._planning_epoch:
                    self.pipeline.take(result, now)
            case _, View():
                # In a large mesh a standby would otherwise do little else.
                self._view_at = now.steady + max(_VIEW_SECONDS, 2 * (now.steady - self._view_began))
                self.routing.adopt(result)
            case _:
                self.failed_jobs += 1
                self._plan_not_before = self._view_at = now.steady + _RETRY_SECONDS
                self._messages.append(Notice(logging.ERROR, f"planning failed: {result!r}", "job"))
        return self._advance(now) + self._background_jobs(now)

    def _read(self, topic: str, payload: bytes, retained: bool, now: Instant) -> None:
        node, kind = self._topics.parse(topic) or ("", "")
        if kind:
            self.floods.note(node, kind, len(payload), now.steady)
        if kind == "presence":
            self.registry.on_presence(node, payload, now)
        elif retained:
            raise RejectedError("retained", "only presence may be retained")
        elif kind == "report":
            member = self.registry.on_report(node, payload, now)
            self.leadership.on_report(member.report, self.settings.horizon_seconds, now)
            delay = member.report.table_delay
            if delay is not None and member.keeps_time(self.settings.guard_ms):
                self.pacing.note_delivery(delay)
        elif topic == self._topics.lease:
            self.leadership.on_lease(Lease.decode(payload), now)
        else:
            raise RejectedError("foreign", "no node's id is written like that")

    def _check_clock(self, now: Instant) -> None:
        last, self._last = self._last, now
        if self.connected and now.steady - last.steady > TIMEOUT_SECONDS:
            self._listen_afresh(
                f"this process stood still for {now.steady - last.steady:.1f} s", now
            )
        if abs(now.offset - last.offset) > _STEP_SECONDS:
            self.registry.doubt_dates()
            self._listen_afresh(f"our clock stepped by {now.offset - last.offset:+.2f} s", now)

    def _listen_afresh(self, why: str, now: Instant) -> None:
        self.leadership.listen_afresh(why, self.settings.horizon_seconds, now)
        self.registry.excuse_silence(now)

    def _batch_due(self, now: Instant) -> float:
        if not self.leadership.leading or (self._planning and self.pipeline.is_empty):
            return math.inf
        news = self._planned_for != (self.registry.revision, self.registry.news)
        return max(self.pipeline.deadline(now, has_news=news), self._plan_not_before)

    def _advance(self, now: Instant) -> list[Action]:
        """Move the next batch on as far as it can go."""
        actions: list[Action] = []
        if not self.leadership.leading:
            self.pipeline.clear()
            self.registry.pushing_since = math.inf
        elif summary := self.pipeline.advance(now):
            self.batches.append(summary)
            self.registry.pushing_since = min(self.registry.pushing_since, now.steady)
            actions.append(summary)
        if self.pipeline.is_empty and now.steady >= self._batch_due(now):
            actions += self._plan(now)
        actions[:0] = self._messages
        self._messages.clear()
        return actions

    def _plan(self, now: Instant) -> list[Action]:
        survey = self.registry.survey()
        self._planned_for = self.registry.revision, self.registry.news
        job: Job = (viewing := self.routing.view_job(survey, leading=True))
        if len(survey.reports) > len(survey.silent):
            job = self.pipeline.job(viewing, self._run_scheduler, now)
            self._planning_epoch = self.leadership.epoch
        else:
            self._plan_not_before = now.steady + HEARTBEAT_SECONDS
        self._planning, self._view_began = job, now.steady
        return [job]

    def _background_jobs(self, now: Instant) -> list[Action]:
        """Keep the view fresh where no batch does, and look for a better forest."""
        jobs: list[Action] = []
        leading, flowing = self.leadership.leading, self.pipeline.batch is not None
        if leading:
            outdated = not flowing and not self.routing.is_current(self.registry.revision)
        else:
            outdated = self.connected and now.steady >= self._view_at
        if outdated and not self._planning:
            self._view_began = now.steady
            self._planning = self.routing.view_job(self.registry.survey(), leading=leading)
            jobs.append(self._planning)
        if leading and not self._searching and (flowing or not self._planning):
            self._searching = self.routing.forest_job(self.pipeline.number, now.steady)
            jobs += [self._searching] if self._searching else []
        return jobs
