"""Close the gap around a schedule: first by the LP bound, then by the integer program."""

from typing import NamedTuple

from meshslot_controller.planning.bounds import direction_bound
from meshslot_controller.planning.bounds.conflicts import Links
from meshslot_controller.planning.bounds.flow import FlowBound, flow_bound
from meshslot_controller.planning.budget import Deadline
from meshslot_controller.planning.mesh import Mesh
from meshslot_controller.planning.schedule import Schedule, length_of
from meshslot_controller.planning.solvers.exact import Need, shortest

MAX_LINK_SLOTS = 20_000
"""The largest integer program: links, each way round, times slots."""


class Narrowed(NamedTuple):
    schedule: Schedule
    lower_bound: int
    timed_out: bool
    flows: tuple[FlowBound, FlowBound]
    """Down, then up."""


def link_slots(mesh: Mesh, schedule: Schedule) -> int:
    return int((mesh.graph.streams > 0).sum()) * schedule.makespan


def narrow(mesh: Mesh, start: Schedule, deadline: Deadline) -> Narrowed:
    """The integer program is left out where it would be too large."""
    links, flows, needs = Links(mesh.graph), [], []
    for demand, hops, last in (mesh.down, start.down, not len(start.up)), (mesh.up, start.up, True):
        share = deadline.at if last else deadline.at - deadline.seconds_left / 2
        flows.append(flow_bound(links, demand, Deadline(share, deadline.clock), length_of(hops)))
        slots = max(flows[-1].slots, direction_bound(mesh.graph, demand))
        needs.append(Need(demand, slots, flows[-1].conflicts))
    down, up = flows
    if link_slots(mesh, start) <= MAX_LINK_SLOTS:
        return Narrowed(*shortest(links, needs[0], needs[1], start, deadline), (down, up))
    bound = sum(need.slots for need in needs)
    return Narrowed(
        start, bound, bound < start.makespan and (down.timed_out or up.timed_out), (down, up)
    )
