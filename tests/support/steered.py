"""A controller's core in virtual time, with hand-made reports from every node of a mesh."""

from collections import Counter

from meshslot_controller.planning.budget import Steps
from meshslot_lab.emulation import true_neighbours
from meshslot_protocol.messages import Report
from support.virtual_controller import TOPICS, VirtualController


class Steered(VirtualController):
    """Every node of `mesh` reports twice a second; `says[node]` overrides its report's fields."""

    def __init__(self, mesh, **settings):
        super().__init__(**settings)
        self.mesh, self._heard = mesh, true_neighbours(mesh)
        self.says = {name: {} for name in mesh.ids}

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

    def _work(self, job):
        try:
            return job.run(lambda seconds: Steps(round(seconds * 20_000)))
        except RuntimeError as error:
            return error
