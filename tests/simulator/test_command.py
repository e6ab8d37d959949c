"""`meshslot simulate`."""

import json
import os
import subprocess
import sys

import pytest

from meshslot_agent.core.timetable import Timetable
from meshslot_lab.simulator import FAULTS
from support.in_process import EXAMPLES, meshslot

FIGURE_3, FIGURE_4 = EXAMPLES / "figure-3.json", EXAMPLES / "figure-4.json"
CHEAP = "--slot-ms", 40, "--load", 0.1
KEYS = "routers batches offered delivered queued dropped duplicates collisions tables late_tables"


def test_one_seed_prints_the_same_bytes_in_any_process():
    arguments = ["simulate", FIGURE_4, "--seconds", 12, "--faults", "all", "--json", *CHEAP]
    here = meshslot(*arguments)
    elsewhere = subprocess.run(
        [sys.executable, "-m", "meshslot_controller", *map(str, arguments)],
        env=os.environ | {"PYTHONHASHSEED": "12345"},
        capture_output=True,
        text=True,
        check=True,
    )

    assert here.out == elsewhere.stdout != meshslot(*arguments, "--seed", 2).out
    assert {*KEYS.split(), "faults", "after_healing"} <= here.json.keys()
    assert here.json["routers"] == 8
    assert list(here.json["faults"]) == list(FAULTS)


@pytest.mark.parametrize("flag", ["--carrier-sense", "--radio-only"])
def test_wifi_contends_in_open_time_and_that_is_no_collision(flag):
    run = meshslot("simulate", FIGURE_4, flag, "--seconds", 3, "--load", 0.3, "--json")

    assert run.status == 0
    assert run.json["delivered"] == run.json["offered"] > 0
    assert run.json["contention"] > run.json["collisions"] == 0


def test_only_the_named_faults_strike():
    faults = "lost-frame,broker_crash"
    run = meshslot("simulate", FIGURE_3, "--seconds", 10, "--faults", faults, "--json", *CHEAP)

    assert run.json["faults"].keys() == {"lost_frame", "broker_crash"}
    assert all(run.json["faults"].values())


def test_a_failure_names_its_seed_and_exits_with_1(monkeypatch):
    monkeypatch.setattr(Timetable, "is_fenced", lambda *_: False)

    run = meshslot("simulate", FIGURE_3, "--seed", 77, "--faults", "all", "--json")

    assert run.status == 1
    assert run.err == f"seed 77 failed: {run.json['failure']}\n"


@pytest.mark.parametrize(
    ("gateways", "others", "links", "routers"),
    [
        pytest.param("g", "", [], 0, id="a lone gateway"),
        pytest.param("gh", "abcd", ["ga", "hb", "cd"], 2, id="islands"),
    ],
)
def test_odd_meshes_run(tmp_path, gateways, others, links, routers):
    nodes = [{"id": n, "properties": {"gateway": n in gateways}} for n in gateways + others]
    links = [{"source": a, "target": b} for a, b in links]
    mesh = tmp_path / "mesh.json"
    mesh.write_text(json.dumps({"type": "NetworkGraph", "nodes": nodes, "links": links}))

    run = meshslot("simulate", mesh, "--seconds", 40, "--faults", "all", *CHEAP)

    assert run.status == 0
    assert run.out.startswith(f"routers {routers},")


@pytest.mark.parametrize(
    ("option", "value", "cause"),
    [
        ("--faults", "flood", "--faults has 'flood', not all, none or any of lost_message"),
        ("--faults", "", "--faults has ''"),
        ("--seconds", "0", "--seconds is 0"),
        ("--seconds", "inf", "--seconds is inf"),
        ("--slot-ms", "1", "the guard is 0.1 ms, but simulated clocks need 0.2 ms"),
        ("--load", "-1", "the load is -1"),
    ],
)
def test_a_bad_option_is_refused_in_one_line(option, value, cause):
    run = meshslot("simulate", FIGURE_3, option, value)

    assert run.status == 2
    assert cause in run.err
    assert run.err.count("\n") == 1
