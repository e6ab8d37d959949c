"""Say how good a plan is, and what holds the mesh back."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from meshslot_controller.planning.bounds import lower_bound, quick_limit
from meshslot_controller.planning.mesh import Mesh
from meshslot_controller.planning.planners import SOLVER_MS, deadline_in, load_solver
from meshslot_controller.planning.result import Plan

if TYPE_CHECKING:
    from meshslot_controller.planning.bounds.flow import FlowBound

_MOST_NAMED = 4


@dataclass(frozen=True)
class Bottleneck:
    """The nodes that decide the lower bound."""

    nodes: tuple[str, ...]
    advice: str
    """One sentence on where another gateway or antenna would help."""


@dataclass(frozen=True)
class Proof:
    """How far a plan can be from the best one."""

    makespan: int
    lower_bound: int
    """No plan for this mesh is shorter, whatever its forest."""
    bottleneck: Bottleneck | None
    """None if there is nothing to send."""
    timed_out: bool
    """Whether more time might have raised the bound."""

    @property
    def optimal(self) -> bool:
        return self.makespan == self.lower_bound

    @property
    def gap(self) -> float:
        """How much longer the plan is than the bound: 0.25 for a quarter."""
        return 0.0 if self.optimal else self.makespan / self.lower_bound - 1


def prove(
    plan: Plan, *, budget_ms: float | None = None, clock: Callable[[], float] = time.perf_counter
) -> Proof:
    """Spend up to `budget_ms` (10 s) on a tighter lower bound, and name the bottleneck."""
    from meshslot_controller.planning.solvers.exact import narrow

    load_solver()
    deadline = deadline_in(SOLVER_MS if budget_ms is None else budget_ms, clock)
    mesh = plan.mesh
    if plan.makespan == lower_bound(mesh):
        return Proof(plan.makespan, plan.makespan, _bottleneck(mesh, ()), timed_out=False)
    found = narrow(mesh, plan.schedule, deadline)
    bound = max(found.lower_bound, plan.lower_bound)
    timed_out = found.timed_out and bound < plan.makespan
    return Proof(plan.makespan, bound, _bottleneck(mesh, found.flows), timed_out)


def _bottleneck(mesh: Mesh, flows: "tuple[FlowBound, ...]") -> Bottleneck | None:
    """Explain the largest single bound; a quick one if it is as good, since that is plainer."""
    down, up = quick_limit(mesh.graph, mesh.down), quick_limit(mesh.graph, mesh.up)
    limit, way = (down, "downlink") if down.slots >= up.slots else (up, "uplink")
    flow = max(flows, key=lambda flow: flow.slots, default=None)
    if flow and flow.slots > limit.slots:
        way = "downlink" if flow is flows[0] else "uplink"
        ranked = np.argsort(-flow.blame, kind="stable")[:_MOST_NAMED]
        names = [mesh.ids[n] for n in ranked if flow.blame[n] >= flow.blame.max() / 4]
        advice = (
            f"The air around {_listed(names)} is full for {_slots(flow.slots)} of the {way}: more "
            "antennas there, or a gateway among the routers beyond and out of earshot, would help."
        )
        return Bottleneck(tuple(names), advice)
    if not limit.slots:
        return None
    names, slots = [mesh.ids[node] for node in limit.nodes], _slots(limit.slots)
    if not mesh.graph.gateway[limit.nodes[0]]:
        place = f"router {_listed(names)} and the hops before it"
        remedy = "a gateway at or beyond it, or more antennas there and on its way in"
    elif len(names) == 1:
        place = f"gateway {_listed(names)}"
        remedy = "another gateway among its routers, or more antennas at it and its neighbours"
    else:
        place = f"gateways {_listed(names)}"
        remedy = "another gateway among their routers, or more antennas at and beside them"
    advice = f"The {way} through {place} takes {slots}: {remedy}, would help."
    return Bottleneck(tuple(names), advice)


def _slots(count: int) -> str:
    return "1 slot" if count == 1 else f"{count} slots"


def _listed(names: list[str]) -> str:
    shown = [repr(name) for name in names[:_MOST_NAMED]]
    if len(names) > len(shown):
        shown.append(f"{len(names) - len(shown)} more")
    return " and ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))
