"""A user's scheduler in the controller and the simulator."""

import time

import pytest
from pydantic import ValidationError

from meshslot_controller.control import Controller
from meshslot_controller.schedulers import load_scheduler, run_scheduler
from meshslot_controller.settings import ControllerSettings
from meshslot_controller.views.status_text import status_text
from support.daemons import controller
from support.in_process import EXAMPLES, meshslot
from support.live import live_mesh
from support.lone_controller import LoneController, hearing
from support.meshes import sketch
from support.mosquitto import mosquitto
from support.programs import eventually

SERIAL = f"{__name__}:one_at_a_time"


def one_at_a_time(mesh, parents, seconds):
    """It goes wrong in the way that a router is named, so that one process serves all tests."""
    if "raises" in parents:
        raise KeyError("oops")
    if "sleeps" in parents:
        time.sleep(seconds + 0.05)
    for router in sorted(parents.keys() - {"forgotten"}):
        path = [router]
        while path[0] in parents:
            path.insert(0, parents[path[0]])
        hops = [(path[n], path[n + 1], router, 1) for n in range(len(path) - 1)]
        yield from [("down", [hop]) for hop in hops] * mesh.nodes[router].demand
        back = [("up", [(b, a, router, 1)]) for a, b, _, _ in reversed(hops)]
        yield from back * mesh.nodes[router].uplink_demand


def running(second="s", **settings):
    """Give a controller of two gateways that could both send three frames at once."""
    load_scheduler(SERIAL)
    lone, stated = LoneController(), {"planner": SERIAL, "budget_ms": 1000} | settings
    lone.core = Controller(ControllerSettings(**stated), 7, run_scheduler)
    lone.core.on_connected(lone.now)
    for gateway, router in ("g", "r"), ("h", second):
        down = {router: {"waiting": 3}}
        lone.reporting[gateway] = {"gateway": True, "neighbours": hearing(router), "down": down}
        lone.reporting[router] = {"neighbours": hearing(gateway)}
    lone.run(4)
    assert lone.serves_the_router()
    return lone


def test_batches_are_the_schedulers():
    lone = running()
    assert (6, 3) in {(batch.makespan, batch.paper_makespan) for batch in lone.batches}
    assert not any(lone.status.scheduler_failures.values())


@pytest.mark.parametrize(
    ("router", "settings", "reason", "cause"),
    [
        ("forgotten", {}, "invalid", "gave an invalid plan"),
        ("s", {"batch_slots": 5}, "invalid", "(batch_slots)"),
        ("raises", {}, "raised", "KeyError: 'oops'"),
        ("sleeps", {"budget_ms": 20}, "too slow", "no answer in 20 ms"),
    ],
)
def test_a_failing_scheduler_gives_way_to_ours_and_is_counted(router, settings, reason, cause):
    lone = running(router, **settings)
    assert lone.status.scheduler_failures[reason] > 0 == lone.status.planning_failures
    assert all(batch.makespan == batch.paper_makespan for batch in lone.batches)
    assert any(cause in line for line in lone.log)
    assert "batches left to Algo-PB" in status_text(lone.status)


def test_a_misspelt_planner_is_refused():
    with pytest.raises(ValidationError, match="MODULE:FUNCTION"):
        ControllerSettings(planner="serach")


@pytest.mark.parametrize("router", ["B", "raises"])
def test_the_simulator_runs_it_and_counts_its_failures(tmp_path, router):
    (path := tmp_path / "mesh.csv").write_text(f"from,to\ns,A\nA,{router}\n")
    options = "--gateway", "s", "--seconds", 1, "--load", 0.2, "--json"
    run = meshslot("simulate", path, "--planner", SERIAL, *options)
    assert (run.status, run.json["collisions"]) == (0, 0)
    assert run.json["delivered"] > 0
    assert ("raised" in run.json["scheduler_failures"]) == (router == "raises")


def test_the_daemon_runs_it_and_shows_its_mesh_to_capacity(monkeypatch):
    monkeypatch.chdir(EXAMPLES.parent / "tests")
    settings = {"slot_ms": 20, "guard_ms": 3, "slot_bytes": 256, "batch_slots": 25}
    flags = "--planner", "support.schedulers:paper", "--budget-ms", 1000
    with (
        mosquitto() as broker,
        controller(broker.url, *flags, max_lead_ms=500, **settings) as daemon,
        live_mesh(sketch("s-A A-B"), broker.url) as live,
    ):
        eventually(lambda: len(daemon.nodes()) == 3)
        live.offer(each=2)
        accounts = live.drained()
        assert accounts["delivered"] == accounts["offered"] > 0
        assert "a word on standard output" in daemon.output
        failures = daemon.status()["scheduler_failures"]
        assert failures["invalid"] == failures["raised"] == 0
        found = meshslot("capacity", daemon.url, "--json").json
        assert {one["id"]: one["parent"] for one in found["routers"]} == {"A": "s", "B": "A"}
