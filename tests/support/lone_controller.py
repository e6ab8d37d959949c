"""A controller's core in virtual time, with a gateway `g` and a router `r` that report honestly."""

import json

from support.virtual_controller import TOPICS, VirtualController


class LoneController(VirtualController):
    """Its reports are raw JSON, so that a test can send ones that no agent would."""

    def __init__(self, **settings):
        super().__init__(**settings)
        self.reporting = {
            "g": {"gateway": True, "neighbours": hearing("r"), "down": {"r": {"waiting": 1}}},
            "r": {"neighbours": hearing("g")},
        }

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

    def report_all(self):
        for name, fields in self.reporting.items():
            self.report(name, **fields)

    def serves_the_router(self):
        """Whether a table that is still running has `r` receive from `g`."""
        table = self.tables["r"]
        return table.end > self.now.wall and any(duty.receive for duty in table.duties)


def hearing(*names):
    return [{"id": name} for name in names]


def leading(**settings):
    controller = LoneController(**settings)
    controller.run(4)
    assert controller.serves_the_router()
    return controller
