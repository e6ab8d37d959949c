"""The real daemons as processes, and what the controller shows of them."""

import contextlib
import json
import re

from meshslot_lab.services.toml import write_toml
from support.programs import SCRIPTS, Running, eventually, fetch, running

CONTROLLER = (SCRIPTS / "meshslot", "controller")
AGENT = (SCRIPTS / "meshslot-agent",)
QUICK = {"http": "127.0.0.1:0", "max_lead_ms": 200, "batch_slots": 20, "forest_budget_ms": 20}
UNPRIVILEGED = {"tun": False, "clock": "shared", "priority": 0}


def write_config(file, **settings):
    write_toml(file, settings)
    return file


class RunningController(Running):
    """A controller's process, which can also be asked by way of its HTTP port."""

    def __init__(self, program):
        super().__init__(program.process, program.log_file)
        self.wait_for("serving http://")
        self.url = re.search(r"serving (http://\S+)", self.output)[1]

    def get(self, path):
        return fetch(self.url + path)[1]

    def status(self):
        return json.loads(self.get("/status.json"))

    def nodes(self):
        return {node["id"]: node for node in self.status()["nodes"]}

    def metric(self, name):
        found = re.search(rf"^{name}(?:{{.*}})? (\S+)$", self.get("/metrics"), re.MULTILINE)
        return float(found[1])


@contextlib.contextmanager
def daemons():
    """Give a function that starts a daemon with a config file. All end together."""
    with contextlib.ExitStack() as stack:
        yield lambda program, config: stack.enter_context(running(*program, "--config", config))


@contextlib.contextmanager
def controller(url, *flags, **settings):
    env = {f"MESHSLOT_{key.upper()}": str(value) for key, value in settings.items()}
    with running(*CONTROLLER, "--broker", url, "--http", "127.0.0.1:0", *flags, env=env) as program:
        yield RunningController(program)


def leader_of(controllers):
    return eventually(
        lambda: next((c for c in controllers if c.status()["role"] == "leader"), None)
    )
