"""The one entry to all planners. Each is imported when it is asked for, and no sooner."""

import math
import time
from collections.abc import Callable
from functools import cache
from typing import Literal, get_args

from meshslot_controller.planning.balance import Weights, algo_fc
from meshslot_controller.planning.baselines import schetree, wfr_forest
from meshslot_controller.planning.bounds import lower_bound
from meshslot_controller.planning.budget import Budget, Deadline, Steps
from meshslot_controller.planning.colouring import algo_pb
from meshslot_controller.planning.forest import bfs_forest
from meshslot_controller.planning.generate import field_mesh
from meshslot_controller.planning.kernel import Ints
from meshslot_controller.planning.mesh import Mesh
from meshslot_controller.planning.result import Plan
from meshslot_controller.planning.schedule import Schedule
from meshslot_protocol.errors import InputError

Planner = Literal["paper", "search", "exact", "schetree"]
Forest = Literal["bfs", "wfr", "fc", "ilp"]

SEARCH_MS = 200
SOLVER_MS = 10_000
_MAX_WEIGHT = 1e12


def plan(
    mesh: Mesh,
    planner: Planner = "search",
    *,
    forest: Forest = "fc",
    a: float = 1.0,
    b: float = 1.0,
    budget_ms: float | None = None,
    steps: int | None = None,
    seed: int = 0,
    clock: Callable[[], float] = time.perf_counter,
) -> Plan:
    """Build a routing forest and a collision-free schedule for the mesh's demand.

    `paper` (Algo-PB) and `schetree` keep the given `forest`; `search` and `exact` start from it,
    and are never longer than `paper` on it or on Algo-FC's. A router weighs `a * packets +
    b * hops` in the `fc` and `ilp` forests.

    `budget_ms` covers the whole call, but not the first loading of kernels. It defaults to 200 ms
    for `search`, and to 10 s where a solver runs. `steps` limits the search in place of time, and
    the same `seed` then gives the same plan.
    """
    weights, solves = Weights(a, b), planner == "exact" or forest == "ilp"
    if max(a, b) > _MAX_WEIGHT:
        raise InputError(f"a weight is {max(a, b):g}, over {_MAX_WEIGHT:g}; only a / b matters")
    if steps is not None and steps < 0:
        raise InputError(f"the number of steps is {steps}, not 0 or more")
    if steps is not None and budget_ms is not None and not solves:
        raise InputError("give the budget in milliseconds or in steps, not both")
    load_kernels(planner, forest=forest)
    default_ms = SOLVER_MS if solves else SEARCH_MS
    deadline = deadline_in(default_ms if budget_ms is None else budget_ms, clock)

    bound = lower_bound(mesh)
    share = 0.5 if planner in ("search", "exact") else 1
    parent, timed_out = build_forest(mesh, forest, weights, _part(deadline, share))
    schedule = _first_schedule(mesh, planner, parent)
    if planner in ("search", "exact"):
        budget: Budget = deadline
        if steps is not None:
            budget = Steps(steps)
        elif planner == "exact":
            budget = _part(deadline, 0.1, most_ms=5 * SEARCH_MS)
        elif budget_ms is None:
            budget = _part(deadline, 1, most_ms=SEARCH_MS)
        papers = schedule if forest == "fc" else algo_pb(mesh, algo_fc(mesh, weights))
        if schedule.makespan > bound:
            schedule = _search(mesh, schedule, budget, seed)
        schedule = min(schedule, papers, key=lambda found: found.makespan)
    if planner == "exact":
        schedule, bound, timed_out = _exact(mesh, schedule, bound, deadline)
    return Plan(mesh, schedule, bound, weights, timed_out)


def load_kernels(planner: Planner = "search", *, forest: Forest = "fc") -> None:
    """Compile or load all that a planner needs, so that its first plan does not wait."""
    for kind, name, names in ("planner", planner, Planner), ("forest", forest, Forest):
        if name not in get_args(names):
            raise InputError(f"the {kind} is {name!r}, not one of {', '.join(get_args(names))}")
    _load(planner, forest)


def deadline_in(budget_ms: float, clock: Callable[[], float]) -> Deadline:
    if not 0 <= budget_ms < math.inf:
        raise InputError(f"the budget is {budget_ms} ms, not a number from 0 up")
    return Deadline(clock() + budget_ms / 1000, clock)


@cache
def load_solver() -> None:
    from meshslot_controller.planning.solvers.exact import narrow

    mesh = field_mesh(3, 1, seed=0, demand=9)
    narrow(mesh, algo_pb(mesh, bfs_forest(mesh.graph)), _NO_HURRY)


_NO_HURRY = Deadline(math.inf, lambda: 0.0)


@cache
def _load(planner: Planner, forest: Forest) -> None:
    """Run each stage once, on a mesh that gives all of them something to do."""
    mesh = field_mesh(30, 4, seed=0, demand=(1, 3), uplink_demand=(0, 2))
    lower_bound(mesh)
    algo_fc(mesh, Weights())
    schedule = _first_schedule(mesh, planner, build_forest(mesh, forest, Weights(), _NO_HURRY)[0])
    if planner in ("search", "exact"):
        _search(mesh, schedule, Steps(5000), seed=0)
    if planner == "exact":
        load_solver()


def _part(deadline: Deadline, share: float, most_ms: float = math.inf) -> Deadline:
    left = max(deadline.seconds_left, 0)
    return Deadline(deadline.at - left + min(left * share, most_ms / 1000), deadline.clock)


def build_forest(
    mesh: Mesh, forest: Forest, weights: Weights, deadline: Deadline
) -> tuple[Ints, bool]:
    if forest == "ilp":
        from meshslot_controller.planning.solvers.forest_ilp import ilp_forest

        return ilp_forest(mesh, weights, deadline)
    if forest == "fc":
        return algo_fc(mesh, weights), False
    return (bfs_forest if forest == "bfs" else wfr_forest)(mesh.graph), False


def _first_schedule(mesh: Mesh, planner: Planner, parent: Ints) -> Schedule:
    if planner == "schetree":
        return schetree(mesh, parent)
    return algo_pb(mesh, parent)


def _search(mesh: Mesh, start: Schedule, budget: Budget, seed: int) -> Schedule:
    from meshslot_controller.planning.search import search

    return search(mesh, start, budget, seed=seed)


def _exact(
    mesh: Mesh, start: Schedule, bound: int, deadline: Deadline
) -> tuple[Schedule, int, bool]:
    from meshslot_controller.planning.solvers.exact import MAX_LINK_SLOTS, link_slots, narrow

    if start.makespan == bound:
        return start, bound, False
    if (size := link_slots(mesh, start)) > MAX_LINK_SLOTS:
        raise InputError(
            "the mesh is too large for the exact planner: usable links, counted both ways, "
            f"times slots is {size}, over {MAX_LINK_SLOTS}; use the search planner"
        )
    found = narrow(mesh, start, deadline)
    return found.schedule, found.lower_bound, found.timed_out
