"""The whole loop, as a user starts it."""

import json
import os
import re
import signal
import subprocess

import pytest

from support.in_process import meshslot
from support.mesh_files import netjson
from support.mosquitto import mosquitto
from support.programs import SCRIPTS, eventually, path_without_mosquitto, running

NAMES = ["<b>x</b>", "a/b+#", "Küche 1", "10.0.0.1", "..", "$SYS", "02:aa:*>", "island"]
PAIRS = [(0, 1), (0, 2), (1, 3), (2, 4), (4, 5), (3, 6), (1, 2)]
DEMO = SCRIPTS / "meshslot", "demo", "--http", "127.0.0.1:0"


@pytest.fixture
def quick(tmp_path):
    """Short batches, so that the wait for the first one is short too."""
    (tmp_path / "quick.toml").write_text("batch_slots = 50\nmax_lead_ms = 500\n")
    return ["--config", tmp_path / "quick.toml"]


def summary_of(mesh, folder, *options):
    (folder / "mesh.json").write_text(json.dumps(mesh))
    command = [*DEMO, folder / "mesh.json", "--json", *options]
    done = subprocess.run(command, capture_output=True, text=True, timeout=200, check=False)
    assert done.returncode == 0, done.stderr
    summary = json.loads(done.stdout)
    assert summary["offered"] == summary["delivered"] + summary["queued"]
    assert summary["delivered"] > 0
    assert [summary[key] for key in ("dropped", "duplicates", "collisions")] == [0, 0, 0]
    return summary


def test_packets_cross_a_mesh_with_awkward_names_by_the_built_in_broker(
    quick, tmp_path, monkeypatch
):
    monkeypatch.setenv("PATH", path_without_mosquitto(tmp_path))
    mesh = netjson(NAMES, [(NAMES[a], NAMES[b]) for a, b in PAIRS])
    options = "--antennas", "2", "--gateway", "..", "--seconds", "3", "--slot-ms", "20"
    summary = summary_of(mesh, tmp_path, *options, *quick)
    assert summary["routers"] == 5
    assert summary["tables"] >= len(NAMES)
    assert summary.keys() == {
        *("routers", "batches", "offered", "delivered", "queued", "dropped", "duplicates"),
        *("collisions", "tables", "late_tables"),
    }


def test_links_go_by_their_rates_on_a_broker_of_the_user(quick, tmp_path):
    mesh = netjson(NAMES[:3], [NAMES[:2], NAMES[1:3]])
    for link in mesh["links"]:
        link["properties"] = {"mbps": 13}
    with mosquitto() as broker:
        options = "--gateway", NAMES[0], "--seconds", "3", "--broker", broker.url
        summary = summary_of(mesh, tmp_path, *options, *quick)
    assert summary["offered"] > 300  # more than slots of 10 ms could carry


def test_a_slower_pace_is_announced_and_the_last_packets_get_time_to_arrive(quick):
    with running(*DEMO, "--antennas", "16", "--seconds", "1", "--json", *quick) as demo:
        demo.wait_for("One process plays all 60 agents, so the pace is slower")
        demo.wait_for('"late_tables"')
        offered = re.search(r"has ended with [\d,]+ of ([\d,]+) packets", demo.output)[1]
        assert f'"offered": {offered.replace(",", "")},' in demo.output


def test_ctrl_c_ends_the_generated_demo_with_a_summary_and_leaves_no_process(quick):
    with running(*DEMO, "--slot-ms", "20", *quick) as demo:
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
