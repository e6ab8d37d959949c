"""A controller's core in virtual time, on a broker that only echoes its leases."""

from collections import deque

from meshslot_controller.control import BatchSummary, Controller, Job, status_of
from meshslot_controller.planning.budget import Steps
from meshslot_controller.settings import ControllerSettings
from meshslot_protocol.actions import Notice, Publish
from meshslot_protocol.clock import Instant
from meshslot_protocol.messages import Schedule, Table
from meshslot_protocol.topics import Topics

TOPICS, EPOCH = Topics("default"), 1_800_000_000.0


class VirtualController:
    """A subclass says what its agents do in `report_all`."""

    def __init__(self, steady=0.0, **settings):
        self.core = Controller(ControllerSettings(**settings), boot=7)
        self.steady, self.echoes = steady, True
        self.tables, self.batches, self.log = {}, [], []
        self._sequence, self._report_at = 0, 0.0
        self._carry_out(self.core.on_connected(self.now))

    @property
    def now(self):
        return Instant(EPOCH + self.steady, self.steady)

    @property
    def status(self):
        return status_of(self.core, self.now)

    def send(self, topic, payload, retained=False):
        self._carry_out(self.core.on_message(topic, payload, retained, self.now))

    def reload(self, **changes):
        settings = self.core.settings.model_copy(update=changes)
        self._carry_out(self.core.on_settings(settings, self.now))

    def run(self, seconds, until=lambda: False):
        """The agents report twice a second."""
        end = self.steady + seconds
        while self.steady < end and not until():
            due = min(self.core.deadline(self.now), self._report_at, end)
            self.steady = max(self.steady, due)
            if self.steady >= self._report_at:
                self._report_at = self.steady + 0.5
                self.report_all()
            self.on_timer()

    def on_timer(self):
        self._carry_out(self.core.on_timer(self.now))

    def _work(self, job):
        """Jobs are not shielded as in the daemon: a failed one fails the test."""
        return job.run(lambda _: Steps(20))

    def _push(self, topic, payload):
        node, kind = TOPICS.parse(topic)
        self.tables[node] = {"table": Table, "schedule": Schedule}[kind].decode(payload)

    def _carry_out(self, actions):
        waiting = deque(actions)
        while waiting:
            match action := waiting.popleft():
                case Publish(TOPICS.lease, payload) if self.echoes:
                    waiting += self.core.on_message(TOPICS.lease, payload, False, self.now)
                case Publish(topic, payload) if topic != TOPICS.lease:
                    self._push(topic, payload)
                case Job():
                    waiting += self.core.on_done(action, self._work(action), self.now)
                case BatchSummary():
                    self.batches.append(action)
                case Notice(_, text):
                    self.log.append(text)
