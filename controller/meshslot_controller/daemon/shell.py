"""Feeds the core with events, and carries out what it asks."""

import asyncio
import logging
import secrets
import time
from collections.abc import Callable

from meshslot_controller.control import Action, BatchSummary, Controller, Job, Status, status_of
from meshslot_controller.control.status import deferred_status
from meshslot_controller.planning.budget import Deadline
from meshslot_controller.schedulers import run_scheduler
from meshslot_controller.settings import ControllerSettings
from meshslot_protocol.actions import Notice, Publish
from meshslot_protocol.alarm import LoopAlarm
from meshslot_protocol.clock import Instant, read_clock
from meshslot_protocol.connection import Connection
from meshslot_protocol.logs import NoticeLog

log = logging.getLogger("meshslot.controller")


class ControllerDaemon:
    """Make it on a running event loop, with the kernels loaded, then await `run`."""

    def __init__(self, settings: ControllerSettings) -> None:
        self.core = Controller(settings, secrets.randbits(53), run_scheduler)
        self.on_batch: list[Callable[[BatchSummary], None]] = []
        self._notices, self._alarm = NoticeLog(log), LoopAlarm(self._ring)
        self._jobs: set[asyncio.Task[None]] = set()
        self._connection = Connection(
            settings,
            client_id=f"meshslot-{self.core.boot:x}",
            # No agent's name has a bare @, as ids are percent-encoded.
            default_username="controller@1",
            subscriptions=self.core.subscriptions,
            listener=self,
            log=log,
        )

    async def run(self) -> None:
        """Serve until cancelled."""
        try:
            await self._connection.run()
        finally:
            self._alarm.close()
            for task in self._jobs:
                task.cancel()

    def status(self) -> Status:
        return status_of(self.core, read_clock())

    def deferred_status(self) -> Callable[[], Status]:
        return deferred_status(self.core, read_clock())

    def reconfigure(self, settings: ControllerSettings) -> None:
        self._feed(lambda now: self.core.on_settings(settings, now))

    def connected(self, number: int) -> None:
        self._feed(self.core.on_connected)

    def disconnected(self) -> None:
        self._feed(self.core.on_disconnected)

    def received(self, topic: str, payload: bytes, retained: bool) -> None:
        self._feed(lambda now: self.core.on_message(topic, payload, retained, now))

    def _ring(self) -> None:
        self._feed(self.core.on_timer)

    def _feed(self, event: Callable[[Instant], list[Action]]) -> None:
        now, revision = read_clock(), self.core.floods.revision
        try:
            actions = event(now)
        finally:
            self._alarm.set(self.core.deadline(now))
            if self.core.floods.revision != revision:
                self._connection.resubscribe(lambda: self.core.subscriptions)
        for action in actions:
            match action:
                case Publish():
                    self._connection.publish(action)
                case Notice():
                    self._notices.write(action)
                case Job():
                    task = asyncio.create_task(self._work(action))
                    self._jobs.add(task)
                    task.add_done_callback(self._jobs.discard)
                case BatchSummary():
                    log.debug("pushed %s", action)
                    for listener in self.on_batch:
                        listener(action)

    async def _work(self, job: Job) -> None:
        try:
            result = await asyncio.to_thread(job.run, _deadline_in)
        except Exception as error:
            log.debug("a job failed", exc_info=True)
            result = error
        self._feed(lambda now: self.core.on_done(job, result, now))


def _deadline_in(seconds: float) -> Deadline:
    return Deadline(time.monotonic() + seconds, time.monotonic)
