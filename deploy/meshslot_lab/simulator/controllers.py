"""A controller, whose jobs run at once and are handed back when a real one's would be."""

from collections import Counter

from meshslot_controller.control import Action, BatchSummary, Controller, Job, Status, status_of
from meshslot_controller.control.batch import Batch
from meshslot_controller.planning.budget import Steps
from meshslot_controller.schedulers import run_scheduler
from meshslot_lab.simulator.process import Process, World
from meshslot_protocol.actions import Publish
from meshslot_protocol.clock import Instant
from meshslot_protocol.topics import Topics

_JOB_SECONDS, _JOB_SECONDS_PER_NODE = 0.003, 0.0001


class ControllerProcess(Process[Controller]):
    def __init__(self, name: str, world: World, steps_per_second: int) -> None:
        super().__init__(name, world)
        self._steps_per_second, self._topics = steps_per_second, Topics(world.settings.mesh)
        self.scheduler_failures: Counter[str] = Counter()
        """By reason, across restarts."""

    @property
    def is_leading(self) -> bool:
        """By its own belief."""
        return self.running and self.core.leadership.leading

    def status(self) -> Status:
        return status_of(self.core, self.clock.read())

    def _begin(self, boot: int) -> None:
        self.core = Controller(self._world.settings, boot, run_scheduler)

    def _will(self, connection: int) -> None:
        return None

    def _on_connected(self, connection: int, now: Instant) -> list[Action]:
        return self.core.on_connected(now)

    def _on_disconnected(self, now: Instant) -> list[Action]:
        return self.core.on_disconnected(now)

    def _on_message(self, message: Publish, now: Instant) -> list[Action]:
        node, _ = self._topics.parse(message.topic) or ("", "")
        member = self.core.registry.members.get(node)
        last = member.report if member else None
        actions = self.core.on_message(message.topic, message.payload, message.retain, now)
        if member and last and member.report is not last:
            self._world.referee.on_report(self.name, member.report, last)
        return actions

    def _carry_out(self, action: Action) -> None:
        if isinstance(action, BatchSummary):
            self._world.referee.on_batch(action)
        elif isinstance(action, Job):
            self._work(action)

    def _work(self, job: Job) -> None:
        world, searched = self._world, []

        def budget(seconds: float) -> Steps:
            searched.append(seconds)
            return Steps(round(seconds * self._steps_per_second))

        result = job.run(budget)
        if isinstance(result, Batch) and result.scheduler_error:
            self.scheduler_failures[result.scheduler_error.reason] += 1
        usual = _JOB_SECONDS + _JOB_SECONDS_PER_NODE * len(world.mesh.ids)
        seconds = usual * world.random.uniform(0.5, 1.5) + sum(searched)
        self._later(seconds, lambda now: self.core.on_done(job, result, now))
