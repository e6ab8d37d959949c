"""`--check` and SIGHUP, with the real daemons."""

import signal
import subprocess
from types import SimpleNamespace

import pytest

from support.daemons import (
    AGENT,
    CONTROLLER,
    QUICK,
    UNPRIVILEGED,
    RunningController,
    daemons,
    write_config,
)
from support.mosquitto import mosquitto
from support.programs import eventually, free_port


@pytest.mark.parametrize(
    ("program", "text", "words"),
    [
        (CONTROLLER, "gateway = 'g'", "unknown key 'gateway'; did you mean 'gateways'?"),
        (
            CONTROLLER,
            "a = -1",
            "a: Input should be greater than or equal to 0; the default of a is 1",
        ),
        (AGENT, "antenas = 2", "unknown key 'antenas'; did you mean 'antennas'?"),
        (AGENT, "antennas = 0", "antennas: Input should be greater than or equal to 1"),
    ],
)
def test_check_names_the_fault_in_one_line(tmp_path, program, text, words):
    (file := tmp_path / "config.toml").write_text(text)
    done = subprocess.run([*program, "--config", file, "--check"], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (2, "", f"error: {file}: {words}\n")


class Reloadable:
    def __init__(self, start, program, file, **settings):
        self.file, self._settings = file, settings
        self.running = start(program, write_config(file, **settings))

    def reload(self, *, cut=0, **changes):
        """Give the lines about the settings that it logs."""
        text = write_config(self.file, **self._settings | changes).read_text()
        self.file.write_text(text[: len(text) - cut])
        before = len(self.running.output)
        self.running.process.send_signal(signal.SIGHUP)
        return eventually(lambda: "settings" in (new := self.running.output[before:]) and new)


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    """A controller, and the agents `g` and `r` that hear each other."""
    folder, ports = tmp_path_factory.mktemp("pair"), {"g": free_port(), "r": free_port()}
    with mosquitto() as broker, daemons() as start:
        controller = Reloadable(
            start, CONTROLLER, folder / "c.toml", brokers=broker.url, gateways="g", **QUICK
        )
        _, router = (
            Reloadable(
                start,
                AGENT,
                folder / f"{node}.toml",
                node=node,
                brokers=broker.url,
                listen=f"127.0.0.1:{ports[node]}",
                sensing="static",
                neighbours=f"{other}=127.0.0.1:{ports[other]}",
                **UNPRIVILEGED,
            )
            for node, other in ("gr", "rg")
        )
        router.running.wait_for("its parent is 'g'")
        yield SimpleNamespace(
            controller=controller, router=router, seen=RunningController(controller.running)
        )


@pytest.mark.parametrize(
    ("fault", "words"),
    [({"slot_ms": "fast"}, "slot_ms"), ({"colour": 1}, "'colour'"), ({"cut": 2}, "cut off")],
)
def test_the_controller_keeps_its_last_good_config(pair, fault, words):
    seen = pair.seen
    assert words in pair.controller.reload(gateways="r", **fault)
    assert seen.metric("meshslot_config_ok") == 0
    batches = seen.metric("meshslot_batches_total")
    eventually(lambda: seen.metric("meshslot_batches_total") > batches + 1)
    assert seen.nodes()["r"]["parent"] == "g"
    pair.controller.reload()
    assert seen.metric("meshslot_config_ok") == 1


def test_the_controller_applies_what_it_can_and_names_the_rest(pair):
    seen = pair.seen
    pair.controller.reload(gateways="r", slot_ms=20, mesh="other")
    pair.controller.running.wait_for("a restart is needed for: mesh")
    pair.router.running.wait_for("it is a gateway")
    assert seen.metric("meshslot_config_needs_restart") == 1
    assert (seen.status()["mesh"], seen.status()["slot_ms"]) == ("default", 20)
    pair.controller.reload()
    eventually(lambda: seen.nodes()["r"]["parent"] == "g")
    assert (seen.status()["slot_ms"], seen.metric("meshslot_config_needs_restart")) == (10, 0)


def test_an_agent_keeps_its_last_good_config_and_then_takes_the_next(pair):
    seen, router = pair.seen, pair.router
    assert "mtu" in router.reload(blocked="g", mtu=5)
    eventually(lambda: seen.metric("meshslot_agents_with_bad_config") == 1)
    assert "cut off" in router.reload(cut=3)
    assert seen.nodes()["r"]["parent"] == "g"
    router.reload(blocked="g", gateway=True)
    router.running.wait_for("a restart is needed for: gateway")
    eventually(lambda: seen.nodes()["r"]["state"] == "unreachable")
    assert seen.metric("meshslot_agents_with_bad_config") == 0
