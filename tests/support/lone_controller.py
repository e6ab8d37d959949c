"""A controller's core in virtual time, with a gateway `g` and a router `r` that report honestly."""

import json
from collections import deque

from meshslot_controller.control import Controller, Job, status_of
from meshslot_controller.planning.budget import Steps
from meshslot_controller.settings import ControllerSettings
from meshslot_protocol.actions import Notice, Publish
from meshslot_protocol.clock import Instant
from meshslot_protocol.messages import Table
from meshslot_protocol.topics import Topics

TOPICS = Topics("default")


class LoneController:
    def __init__(self, **settings):
        self.core = Controller(ControllerSettings(**settings), boot=1)
        self.steady, self._sequence, self._reports_at = 0.0, 0, 0.0
        self.tables, self.log = {}, []
        self.reporting = {
            "g": {"gateway": True, "neighbours": hearing("r"), "down": {"r": {"waiting": 1}}},
            "r": {"neighbours": hearing("g")},
        }
        self._carry_out(self.core.on_connected(self.now))

    @property
    def now(self):
        return Instant(1_800_000_000 + self.steady, self.steady)

    @property
    def status(self):
        return status_of(self.core, self.now)

    @property
    def nodes(self):
        return {node.id: node for node in self.status.nodes}

    @property
    def rejected(self):
        return {reason: count for reason, count in self.status.rejected.items() if count}

    def report_of(self, name, /, **fields):
        self._sequence += 1
        usual = {"version": 1, "node": name, "boot": 7, "connection": 1, "clock_error": 0.0}
        report = usual | {"sequence": self._sequence, "time": self.now.wall} | fields
        return json.dumps(report, separators=(",", ":")).encode()

    def report(self, name, /, **fields):
        self.send(TOPICS.of(name, "report"), self.report_of(name, **fields))

    def send(self, topic, payload, retained=False):
        self._carry_out(self.core.on_message(topic, payload, retained, self.now))

    def wait(self, seconds):
        end = self.steady + seconds
        while (due := min(self.core.deadline(self.now), self._reports_at)) <= end:
            self.steady = max(self.steady, due)
            if self.steady >= self._reports_at:
                self._reports_at += 0.5
                for name, fields in self.reporting.items():
                    self.report(name, **fields)
            self._carry_out(self.core.on_timer(self.now))
        self.steady = end

    def serves_the_router(self):
        """Whether a table that is still running has `r` receive from `g`."""
        table = self.tables["r"]
        return table.end > self.now.wall and any(duty.receive for duty in table.duties)

    def _carry_out(self, actions):
        """Jobs are not shielded as in the daemon: a failed one fails the test."""
        actions = deque(actions)
        while actions:
            match action := actions.popleft():
                case Publish(TOPICS.lease, payload):
                    actions += self.core.on_message(TOPICS.lease, payload, False, self.now)
                case Publish(topic, payload):
                    self.tables[TOPICS.parse(topic)[0]] = Table.decode(payload)
                case Notice(_, text):
                    self.log.append(text)
                case Job():
                    actions += self.core.on_done(action, action.run(lambda _: Steps(20)), self.now)


def hearing(*names):
    return [{"id": name} for name in names]


def leading(**settings):
    controller = LoneController(**settings)
    controller.wait(4)
    assert controller.serves_the_router()
    return controller
