"""The whole loop, as a user starts it."""

import json
import os
import signal
import subprocess

import pytest

from support.in_process import meshslot
from support.mesh_files import netjson
from support.mosquitto import mosquitto
from support.programs import SCRIPTS, eventually, path_without_mosquitto, running

NAMES = ["<b>x</b>", "a/b+#", "Küche 1", "10.0.0.1", "..", "$SYS", "02:aa:*>", "island"]
PAIRS = [(0, 1), (0, 2), (1, 3), (2, 4), (4, 5), (3, 6), (1, 2)]
DEMO = SCRIPTS / "meshslot", "demo", "--slot-ms", "20", "--http", "127.0.0.1:0"


@pytest.fixture(params=["built-in", "mosquitto"])
def broker_flags(request, monkeypatch, tmp_path):
    if request.param == "built-in":
        monkeypatch.setenv("PATH", path_without_mosquitto(tmp_path))
        yield []
    else:
        with mosquitto() as broker:
            yield ["--broker", broker.url]


@pytest.fixture
def quick(tmp_path):
    """Short batches, so that the wait for the first one is short too."""
    (tmp_path / "quick.toml").write_text("batch_slots = 50\nmax_lead_ms = 500\n")
    return ["--config", tmp_path / "quick.toml"]


def test_packets_cross_a_mesh_with_awkward_names(broker_flags, quick, tmp_path):
    mesh = netjson(NAMES, [(NAMES[a], NAMES[b]) for a, b in PAIRS])
    (tmp_path / "mesh.json").write_text(json.dumps(mesh))
    options = "--antennas", "2", "--gateway", "..", "--seconds", "4", "--json"
    command = [*DEMO, tmp_path / "mesh.json", *options, *quick, *broker_flags]
    done = subprocess.run(command, capture_output=True, text=True, timeout=200, check=False)
    assert done.returncode == 0, done.stderr
    summary = json.loads(done.stdout)
    assert summary["routers"] == 5
    assert summary["delivered"] > 0
    assert summary["tables"] >= len(NAMES)
    assert summary["offered"] == summary["delivered"] + summary["queued"]
    assert [summary[key] for key in ("dropped", "duplicates", "collisions")] == [0, 0, 0]


def test_ctrl_c_ends_the_generated_demo_with_a_summary_and_leaves_no_process(quick):
    with running(*DEMO, *quick) as demo:
        demo.wait_for("batch ")
        children = demo.children()
        assert len(children) == 2
        assert demo.stop(signal.SIGINT) == 0
        assert "routers 56, batches" in demo.output
        eventually(lambda: not any(os.access(f"/proc/{child}", os.F_OK) for child in children))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--seconds", "0"], "--seconds is 0"),
        (["--broker", "tcp://127.0.0.1:1"], "mqtt://HOST:PORT"),
        (["--http", "9780"], "not HOST:PORT"),
        (["--planner", "best"], "'search' or 'paper'"),
        (["--load", "-1"], "the load is -1"),
        (["--gateway", "n1"], "only --antennas works without a file"),
        (["--slot-ms", "101"], "200 slots (batch_slots) of 101 ms"),
        (["missing.json"], "missing.json: No such file"),
    ],
)
def test_a_bad_argument_gets_one_line(arguments, cause):
    run = meshslot("demo", *arguments)
    assert (run.status, run.out, run.err.count("\n")) == (2, "", 1)
    assert cause in run.err
