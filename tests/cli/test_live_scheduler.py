"""A user's scheduler in the controller and the simulator."""

import pytest
from pydantic import ValidationError

from meshslot_controller.control import Controller, status_of
from meshslot_controller.schedulers import load_scheduler, run_scheduler
from meshslot_controller.settings import ControllerSettings
from meshslot_controller.views.status_text import status_text
from support.in_process import EXAMPLES, meshslot
from support.lone_controller import LoneController, hearing


def one_at_a_time(mesh, parents, seconds):
    for router in parents:
        path = [router]
        while path[0] in parents:
            path.insert(0, parents[path[0]])
        hops = [(path[n], path[n + 1], router, 1) for n in range(len(path) - 1)]
        yield from [("down", [hop]) for hop in hops] * mesh.nodes[router].demand
        back = [("up", [(b, a, router, 1)]) for a, b, _, _ in reversed(hops)]
        yield from back * mesh.nodes[router].uplink_demand


def lazy(mesh, parents, seconds):
    return []


SERIAL, LAZY = f"{__name__}:one_at_a_time", f"{__name__}:lazy"


def running(planner, **settings):
    """Give a controller of two gateways that could both send three frames at once."""
    load_scheduler(planner)
    controller = LoneController()
    stated = ControllerSettings(planner=planner, budget_ms=1000, **settings)
    controller.core = Controller(stated, 7, run_scheduler)
    controller.core.on_connected(controller.now)
    for gateway, router in "gr", "hs":
        down = {router: {"waiting": 3}}
        controller.reporting[gateway] = {
            "gateway": True,
            "neighbours": hearing(router),
            "down": down,
        }
        controller.reporting[router] = {"neighbours": hearing(gateway)}
    controller.run(4)
    assert controller.serves_the_router()
    return controller


def test_batches_are_the_schedulers():
    controller = running(SERIAL)
    assert (6, 3) in {(batch.makespan, batch.paper_makespan) for batch in controller.batches}
    assert not any(controller.status.scheduler_failures.values())


@pytest.mark.parametrize(
    ("planner", "settings", "cause"),
    [(LAZY, {}, "gave an invalid plan"), (SERIAL, {"batch_slots": 5}, "(batch_slots)")],
)
def test_a_bad_or_overlong_plan_gives_way_to_ours_and_is_counted(planner, settings, cause):
    controller = running(planner, **settings)
    status = status_of(controller.core, controller.now)
    assert status.scheduler_failures["invalid"] > 0 == status.planning_failures
    assert max(batch.makespan for batch in controller.batches) <= 5
    assert any(cause in line for line in controller.log)
    assert "batches left to Algo-PB" in status_text(status)


def test_a_misspelt_planner_is_refused():
    with pytest.raises(ValidationError, match="MODULE:FUNCTION"):
        ControllerSettings(planner="serach")


def test_the_simulator_runs_it_and_counts_its_failures():
    options = "--seconds", 1, "--load", 0.2, "--json"
    run = meshslot("simulate", EXAMPLES / "figure-3.json", "--planner", LAZY, *options)
    assert (run.status, run.json["collisions"]) == (0, 0)
    assert run.json["delivered"] > 0 < sum(run.json["scheduler_failures"].values())
