"""The shortest plan over all forests and slots, as an integer program.

The program does not tell packets apart. On a tree that loses nothing: a router passes on the first
packets that it gets and keeps the last, which gives each packet its router afterwards.
"""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from meshslot_controller.planning.bounds import direction_bound
from meshslot_controller.planning.bounds.conflicts import Conflict, Floats, Links
from meshslot_controller.planning.bounds.flow import FlowBound, flow_bound
from meshslot_controller.planning.budget import Deadline
from meshslot_controller.planning.channels import CABLE, all_overlap, overlap
from meshslot_controller.planning.forest import NO_PARENT, link_entry, mend_forest
from meshslot_controller.planning.kernel import Ints
from meshslot_controller.planning.mesh import Mesh
from meshslot_controller.planning.schedule import SLOT, Schedule, length_of
from meshslot_controller.planning.solvers.program import Program, whole_slots

MAX_LINK_SLOTS = 20_000
"""The largest integer program: links, each way round, times slots."""


class Need(NamedTuple):
    """One direction's demand, and what is known of it."""

    demand: Ints
    slots: int
    """A lower bound."""
    conflicts: list[Conflict]


class Outcome(NamedTuple):
    schedule: Schedule
    lower_bound: int
    timed_out: bool


def shortest(links: Links, down: Need, up: Need, start: Schedule, deadline: Deadline) -> Outcome:
    """Look for a plan that is shorter than `start`. If there is none, that one is optimal."""
    known = down.slots + up.slots
    spare = start.makespan - 1 - known
    if spare < 0:
        return Outcome(start, known, timed_out=False)
    program, usable = Program(), links.usable.tolist()
    chosen = dict(zip(usable, program.variables(len(usable), most=1, integer=True), strict=True))
    for into in filter(None, links.into):
        program.require(((chosen[link], 1) for link in into), high=1)
    tables = [_Table(program, links, chosen, need, spare) for need in (down, up)]
    for table in tables:
        for slot in range(len(table.used)):
            if deadline.seconds_left <= 0:
                return Outcome(start, known, timed_out=True)
            table.add_slot(slot)
        table.require_delivery()
    program.require(((used, 1) for t in tables for used in t.used), high=start.makespan - 1)

    solution = program.solve(deadline)
    best = start
    if (values := solution.values) is not None:
        wanted = np.full(len(links.depth), NO_PARENT, np.int32)
        for link, variable in chosen.items():
            if values[variable] > 0.5:
                wanted[links.receiver[link]] = links.sender[link]
        best = Schedule(mend_forest(links.graph, wanted), *(t.hops(values) for t in tables))
    proven = best.makespan if math.isinf(solution.bound) else whole_slots(solution.bound)
    bound = min(max(known, proven), best.makespan)
    return Outcome(best, bound, timed_out=bound < best.makespan)


class _Table:
    """One direction's slots, written as a downlink."""

    def __init__(
        self, program: Program, links: Links, chosen: dict[int, int], need: Need, spare: int
    ) -> None:
        self.program, self.links, self.chosen, self.need = program, links, chosen, need
        slots = need.slots + spare if need.slots else 0
        self.used = program.variables(slots, most=1, cost=1, integer=True)
        self.streams: list[dict[int, int]] = []
        """By slot and link."""
        self.held: dict[int, int] = {}
        """By router: the packets that it has after the latest slot."""
        self.widest = [max(links.graph.streams[into].tolist(), default=0) for into in links.into]

    def add_slot(self, slot: int) -> None:
        program, links, used = self.program, self.links, self.used[slot]
        if slot < self.need.slots:
            program.require([(used, 1)], low=1)
        else:
            program.require([(self.used[slot - 1], 1), (used, -1)], low=0)
        possible = links.usable[links.depth[links.sender[links.usable]] <= slot].tolist()
        streams = dict(zip(possible, program.variables(len(possible), integer=True), strict=True))
        self.streams.append(streams)
        for link, variable in streams.items():
            program.require(
                [(variable, 1), (self.chosen[link], -links.graph.streams[link])], high=0
            )
        for conflict in self.need.conflicts:
            shares = zip(conflict.links.tolist(), conflict.shares.tolist(), strict=True)
            program.require(
                [(used, -1), *((streams[k], s) for k, s in shares if k in streams)], high=0
            )
        for node in range(len(links.depth)):
            sent = [(streams[link], 1) for link in links.out_of[node] if link in streams]
            got = [(streams[link], 1) for link in links.into[node] if link in streams]
            for channel in sorted({links.channel[k] for k in links.out_of[node] if k in streams}):
                self._radio(node, channel, slot)
            if got:
                before = [(self.held[node], -1)] if node in self.held else []
                (self.held[node],) = program.variables(1)
                program.require([*sent, *before], high=0)
                gained = [(variable, -1) for variable, _ in got]
                program.require([(self.held[node], 1), *sent, *before, *gained], 0, 0)

    def _radio(self, node: int, channel: int, slot: int) -> None:
        """Constraints 1 to 3 for a node that may send on this channel."""
        program, links, streams = self.program, self.links, self.streams[slot]
        graph, tuned = links.graph, links.channel
        out = [link for link in links.out_of[node] if link in streams and tuned[link] == channel]
        if channel == CABLE:
            for link in out:
                width = graph.streams[link]
                program.require([(streams[link], 1), (self.used[slot], -width)], high=0)
            return
        got = [
            (streams[k], 1) for k in links.into[node] if k in streams and overlap(tuned[k], channel)
        ]
        antennas = int(graph.antennas[node])
        (sends,) = program.variables(1, most=1, integer=True)
        program.require([(sends, 1), (self.used[slot], -1)], high=0)
        program.require([*((streams[link], 1) for link in out), (sends, -antennas)], high=0)
        program.require([*got, (sends, self.widest[node])], high=self.widest[node])
        heard, most = [], 0
        for other in links.heard_by(node):
            entry = link_entry(graph, other, node)
            cost = int(graph.cost[entry])
            heard += [
                (streams[link], cost)
                for link in links.into[other]
                if link in streams and all_overlap(channel, tuned[entry], tuned[link])
            ]
            most += cost * self.widest[other]
        if most > antennas:
            program.require([*heard, (sends, most - antennas)], high=most)

    def require_delivery(self) -> None:
        for router in np.flatnonzero(self.links.depth).tolist():
            kept = [(self.held[router], 1)] if router in self.held else []
            self.program.require(kept, self.need.demand[router], self.need.demand[router])

    def hops(self, values: Floats) -> Ints:
        """Run the slots backwards, and carry each router's packets up to the gateway."""
        links, rows = self.links, []
        waiting = defaultdict(list, {r: [r] * self.need.demand[r] for r in self.held})
        for slot, streams in reversed(list(enumerate(self.streams))):
            moved = []
            for link, variable in streams.items():
                child = int(links.receiver[link])
                for _ in range(round(values[variable])):
                    moved.append((int(links.sender[link]), router := waiting[child].pop()))
                    rows.append((slot, child, router, 1))
            for sender, router in moved:
                waiting[sender].append(router)
        hops = np.array(rows, np.int32).reshape(-1, 4)
        hops[:, SLOT] = np.unique(hops[:, SLOT], return_inverse=True)[1]  # without empty slots
        return hops


class Narrowed(NamedTuple):
    schedule: Schedule
    lower_bound: int
    timed_out: bool
    flows: tuple[FlowBound, FlowBound]
    """Down, then up."""


def link_slots(mesh: Mesh, schedule: Schedule) -> int:
    return int((mesh.graph.streams > 0).sum()) * schedule.makespan


def narrow(mesh: Mesh, start: Schedule, deadline: Deadline) -> Narrowed:
    """Close the gap around a schedule: first by the LP bound, then by the integer program.

    The integer program is left out where it would be too large.
    """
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
