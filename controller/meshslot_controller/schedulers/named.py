"""Plan by name, whether that is one of our planners or a user's scheduler."""

import dataclasses
import gc
import time
from typing import Any, cast, get_args

from meshslot_controller.planning import Forest, Mesh, Plan, Planner, load_kernels, plan
from meshslot_controller.planning.planners import SOLVER_MS
from meshslot_controller.schedulers.process import ask, installed, load_scheduler
from meshslot_protocol.errors import InputError

OURS: tuple[str, ...] = get_args(Planner)


def load_planner(name: str, forest: Forest = "fc") -> None:
    """Load all that a planner or scheduler needs, or say why there is none of this name."""
    if name in OURS:
        load_kernels(cast(Planner, name), forest=forest)
    elif ":" in name or name in installed():
        load_scheduler(name)
    else:
        known = ", ".join([*OURS, *sorted(installed())])
        raise InputError(f"the planner is {name!r}, not one of {known}, or MODULE:FUNCTION")


def timed_plan(mesh: Mesh, name: str, forest: Forest = "fc", **settings: Any) -> tuple[Plan, float]:
    """Give a plan and its seconds. A scheduler is handed the forest, and may depart from it."""
    load_planner(name, forest)
    if name not in OURS:
        papers, budget_ms = (
            plan(mesh, "paper", forest=forest, **settings),
            settings.get("budget_ms"),
        )
        limit = (SOLVER_MS if budget_ms is None else budget_ms) / 1000
        schedule, seconds = ask(name, mesh, papers.schedule.parent, limit, keep_forest=False)
        return dataclasses.replace(papers, schedule=schedule), seconds
    # Otherwise a collection that walks numba's objects or an earlier file's could be timed too.
    gc.freeze()
    try:
        start = time.perf_counter()
        made = plan(mesh, cast(Planner, name), forest=forest, **settings)
        return made, time.perf_counter() - start
    finally:
        gc.unfreeze()
