"""A controller's core in virtual time, with hand-made reports and a broker that only echoes."""

from collections import Counter, deque

from meshslot_controller.control import BatchSummary, Controller, Job, status_of
from meshslot_controller.planning.budget import Steps
from meshslot_controller.settings import ControllerSettings
from meshslot_lab.emulation import true_neighbours
from meshslot_protocol.actions import Notice, Publish
from meshslot_protocol.clock import Instant
from meshslot_protocol.messages import Report, Table
from meshslot_protocol.topics import Topics

TOPICS = Topics("default")


class Steered:
    """Every node of `mesh` reports twice a second; `says[node]` overrides its report's fields."""

    def __init__(self, mesh, **settings):
        self.core = Controller(ControllerSettings(**settings), boot=7)
        self.mesh, self.steady, self.echoes = mesh, 0.0, True
        self.says = {name: {} for name in mesh.ids}
        self.tables, self.batches, self.log = {}, [], []
        self._heard, self._sequence, self._report_at = true_neighbours(mesh), 0, 0.0
        self._carry_out(self.core.on_connected(self.now))

    @property
    def now(self):
        return Instant(1.8e9 + self.steady, self.steady)

    @property
    def status(self):
        return status_of(self.core, self.now)

    def send(self, topic, payload, retained=False):
        self._carry_out(self.core.on_message(topic, payload, retained, self.now))

    def report(self, name, **fields):
        node, table = self.mesh.nodes[name], self.tables.get(name)
        self._sequence += 1
        usual = {
            "node": name,
            "boot": 100 + self.mesh.index[name],
            "connection": 1,
            "sequence": self._sequence,
            "time": self.now.wall,
            "clock_error": 0.0,
            "antennas": node.antennas,
            "gateway": node.gateway,
            "neighbours": self._heard[name],
            "epoch": table.epoch if table else 0,
            "batch": table.batch if table else 0,
        }
        report = Report(version=1, **usual | self.says.get(name, {}) | fields)
        self.send(TOPICS.of(name, "report"), report.encode())

    def run(self, seconds, until=lambda: False):
        end = self.steady + seconds
        while self.steady < end and not until():
            due = min(self.core.deadline(self.now), self._report_at, end)
            self.steady = max(self.steady, due)
            if self.steady >= self._report_at:
                self._report_at = self.steady + 0.5
                self.report_all()
            self._carry_out(self.core.on_timer(self.now))

    def report_all(self):
        for name in self.says:
            self.report(name)

    def next_batch(self):
        """Report, and run until the next push."""
        count = len(self.batches)
        self.report_all()
        self.run(30, until=lambda: len(self.batches) > count)
        assert len(self.batches) > count, self.log
        return self.batches[-1]

    def sends(self, node, direction):
        """The frames that a node's last table lets it send in one round, by router."""
        frames = Counter()
        for duty in self.tables[node].duties:
            for grant in duty.send if duty.direction == direction else ():
                frames[grant.router] += grant.frames
        return frames

    def _carry_out(self, actions):
        waiting = deque(actions)
        while waiting:
            match action := waiting.popleft():
                case Publish(TOPICS.lease, payload) if self.echoes:
                    waiting += self.core.on_message(TOPICS.lease, payload, False, self.now)
                case Publish(topic, payload) if topic != TOPICS.lease:
                    self.tables[TOPICS.parse(topic)[0]] = Table.decode(payload)
                case Job():
                    try:
                        result = action.run(lambda seconds: Steps(round(seconds * 20_000)))
                    except RuntimeError as error:
                        result = error
                    waiting += self.core.on_done(action, result, self.now)
                case BatchSummary():
                    self.batches.append(action)
                case Notice(_, text):
                    self.log.append(text)
