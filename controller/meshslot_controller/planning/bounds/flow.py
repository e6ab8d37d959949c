"""The LP bound: route one direction's demand as a flow that may split, around all conflicts.

There are too many conflicts to list, so each round adds those that the last flow overfills. Every
round's answer is a bound, so the work can stop at any time.
"""

from typing import NamedTuple

import numpy as np

from meshslot_controller.planning.bounds.conflicts import Conflict, Floats, Links
from meshslot_controller.planning.budget import Deadline
from meshslot_controller.planning.kernel import Ints
from meshslot_controller.planning.solvers.program import Program, whole_slots

_TRIES = 8


class FlowBound(NamedTuple):
    slots: int
    blame: Floats
    """By node: its share of the sending that decides the bound."""
    conflicts: list[Conflict]
    timed_out: bool


def flow_bound(links: Links, demand: Ints, deadline: Deadline, enough: int) -> FlowBound:
    """Raise the bound until it reaches `enough`, time runs out or no overfull conflict is found."""
    size, entries = len(demand), len(links.sender)
    best = FlowBound(0, np.zeros(size), [], timed_out=False)
    if not enough:
        return best
    program = Program()
    # Without a toll on each hop, flows would wander wherever no conflict is known yet.
    streams_at_once = int(links.graph.antennas.sum())
    toll = 1e-3 / streams_at_once
    program.variables(entries, cost=1)
    (slots,) = program.variables(1, cost=1 / toll)
    routers = np.flatnonzero(links.depth).tolist()
    for router in routers:
        terms = [(link, 1) for link in links.into[router]]
        terms += [(link, -1) for link in links.out_of[router]]
        program.require(terms, demand[router], demand[router])

    conflicts: list[Conflict] = []
    random = np.random.default_rng(0)
    while True:
        solution = program.solve(deadline)
        if solution.timed_out or solution.values is None:
            return best._replace(timed_out=True)
        flow, length = solution.values[:entries], solution.values[slots]
        blame = np.zeros(size)
        for conflict, price in zip(conflicts, solution.prices[len(routers) :], strict=True):
            if price:
                airtime = conflict.shares * flow[conflict.links]
                np.add.at(blame, links.sender[conflict.links], -price * toll * airtime)
        bound = solution.bound * toll / (1 + toll * streams_at_once)
        best = FlowBound(whole_slots(bound), blame, conflicts.copy(), timed_out=False)
        if best.slots >= enough:
            return best
        # Only a conflict that needs more than the bound's whole slots can raise it.
        for attempt in range(_TRIES):
            rank = flow * random.random(entries) if attempt else flow
            if found := _overfull(links, flow, rank, max(length, best.slots) + 1e-3, deadline):
                break
        else:
            return best._replace(timed_out=deadline.seconds_left <= 0)
        for conflict in found:
            shares = zip(conflict.links.tolist(), conflict.shares.tolist(), strict=True)
            program.require([(slots, -1), *shares], high=0)
        conflicts += found


def _overfull(
    links: Links, flow: Floats, rank: Floats, slots: float, deadline: Deadline
) -> list[Conflict]:
    found: list[Conflict] = []
    covered = np.zeros(len(flow), np.bool_)
    busy = np.flatnonzero(flow > 1e-6)
    for link in busy[np.argsort(-rank[busy], kind="stable")].tolist():
        if deadline.seconds_left <= 0:
            break
        if not covered[link]:
            conflict = links.conflict(link, flow, rank)
            if conflict.shares @ flow[conflict.links] > slots:
                found.append(conflict)
                covered[conflict.links] = True
    return found
