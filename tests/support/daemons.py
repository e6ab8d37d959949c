"""The real daemons with config files, and what the controller shows of them."""

import contextlib
import json
import re

from support.programs import SCRIPTS, fetch, running

CONTROLLER = (SCRIPTS / "meshslot", "controller")
AGENT = (SCRIPTS / "meshslot-agent",)
QUICK = {"http": "127.0.0.1:0", "max_lead_ms": 200, "batch_slots": 20, "forest_budget_ms": 20}
UNPRIVILEGED = {"tun": False, "clock": "shared", "priority": 0}


def write_config(file, **settings):
    lines = (f"{key} = {json.dumps(value, default=str)}\n" for key, value in settings.items())
    file.write_text("".join(lines))
    return file


class Watched:
    """A controller, by way of its HTTP port."""

    def __init__(self, program):
        self.program = program
        program.wait_for("serving http://")
        self.url = re.search(r"serving (http://\S+)", program.output)[1]

    def get(self, path):
        return fetch(self.url + path)[1]

    @property
    def status(self):
        return json.loads(self.get("/status.json"))

    @property
    def nodes(self):
        return {node["id"]: node for node in self.status["nodes"]}

    def metric(self, name):
        found = re.search(rf"^{name}(?:{{.*}})? (\S+)$", self.get("/metrics"), re.MULTILINE)
        return float(found[1])


@contextlib.contextmanager
def daemons():
    """Give a function that starts a daemon with a config file. All end together."""
    with contextlib.ExitStack() as stack:
        yield lambda program, config: stack.enter_context(running(*program, "--config", config))
