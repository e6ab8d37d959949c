"""One thread's search: draft a few schedules, shorten the best, and begin again once it sticks."""

from dataclasses import dataclass
from operator import attrgetter
from threading import Event

import numpy as np

from meshslot_controller.planning.budget import Pace
from meshslot_controller.planning.forest import bfs_forest
from meshslot_controller.planning.kernel import Ints
from meshslot_controller.planning.mesh import Mesh
from meshslot_controller.planning.schedule import SLOT, Schedule, length_of
from meshslot_controller.planning.search.airtime import new_loads
from meshslot_controller.planning.search.anneal import anneal
from meshslot_controller.planning.search.build import fill_slots, new_draft
from meshslot_controller.planning.search.convert import best_schedule, to_table
from meshslot_controller.planning.search.dice import Dice
from meshslot_controller.planning.search.repair import repair

_MOST_CELLS = 8_000_000
_DRAFT_SHARE = 0.25
_MOST_DRAFTS = 4
_ANNEAL_SHARE = 0.3
_ANNEAL_MOVES_A_LINK = 15
_PATIENCE_A_NODE = 2000

# What things cost in steps: an annealing move, and a cell to draft, to fill in and to read out.
_MOVE_STEPS = 0.35
_DRAFT_STEPS = 0.03
_FILL_STEPS = 0.02
_READ_STEPS = 0.006

makespan = attrgetter("makespan")


def finishing_steps(schedule: Schedule) -> float:
    """About what it costs to name the packets of such a schedule, or to set a draft up."""
    return 50 + len(schedule.parent) / 8 + (len(schedule.down) + len(schedule.up)) / 20


@dataclass
class Walk:
    mesh: Mesh
    start: Schedule
    bounds: tuple[int, int]
    pace: Pace
    dice: Dice
    keep_forest: bool
    enough: Event
    """Set by the first walk that meets the bounds, or from outside."""

    def __post_init__(self) -> None:
        self._spare = finishing_steps(self.start)

    def run(self) -> Schedule:
        """Give `start` itself, or something shorter whose packets have no names yet."""
        best = self.start
        while not self.enough.is_set() and self.pace.allows(2 * self._spare):
            found = self._best_draft(first=best is self.start)
            if found is None:
                break
            if best is self.start:
                found = min(found, best, key=makespan)
            if found.makespan > sum(self.bounds):
                found = self._shortened(found)
            best = min(best, found, key=makespan)
            if best.makespan <= sum(self.bounds):
                self.enough.set()
        return best

    def _best_draft(self, first: bool) -> Schedule | None:
        best, reserve = None, self.pace.left * (1 - _DRAFT_SHARE)
        for number in range(_MOST_DRAFTS):
            given = self.keep_forest or (first and number == 1)
            parent = self.start.parent if given else self._new_forest()
            down = self._built(parent, self.mesh.down, self.start.down)
            up = None if down is None else self._built(parent, self.mesh.up, self.start.up)
            if down is None or up is None:
                break
            if best is not None and self.keep_forest:
                down, up = min(down, best.down, key=length_of), min(up, best.up, key=length_of)
            found = Schedule(parent, down, up)
            best = min(best or found, found, key=makespan)
            given_is_next = first and not number and not self.keep_forest
            if best.makespan <= sum(self.bounds) or (
                self.pace.left < reserve and not given_is_next
            ):
                break
        return best

    def _new_forest(self) -> Ints:
        """Cool down in the moves that the mesh's size asks for, or sooner on a short budget."""
        graph = self.mesh.graph
        loads = new_loads(graph, bfs_forest(graph), self.mesh.down + self.mesh.up)
        wanted, left = _ANNEAL_MOVES_A_LINK * len(graph.neighbour), self.pace.left
        drafting = _DRAFT_STEPS * len(graph.antennas) * self.start.makespan / 2
        allowed, cooled = max(max(left - drafting, left / 4) * _ANNEAL_SHARE, 1), 0.0
        for moves in self.pace.slices(_MOVE_STEPS, self._spare):
            moves = min(moves, wanted, int(allowed / _MOVE_STEPS) + 1)
            until = min(cooled + max(moves / wanted, moves * _MOVE_STEPS / allowed), 1.0)
            anneal(graph, loads, self.dice, moves, cooled, until)
            cooled = max(until, (left - self.pace.left) / allowed)
            if cooled >= 1:
                break
        return loads["parent"][: len(graph.antennas)].astype(np.int32)

    def _built(self, parent: Ints, demand: Ints, known: Ints) -> Ints | None:
        if not len(known):
            return known
        draft, count, cost = None, 0, _DRAFT_STEPS * len(parent)
        for slots in self.pace.slices(cost, self._spare, whole=length_of(known) + 1):
            draft = draft or new_draft(self.mesh.graph, parent, demand)
            count, done = fill_slots(self.mesh.graph, draft, self.dice, count, slots)
            if done:
                hops = draft.hops[:count]
                hops[:, SLOT] -= hops[-1, SLOT]
                return hops
        return None

    def _shortened(self, first: Schedule) -> Schedule:
        size = len(first.parent)
        cells = (len(self.mesh.graph.radios) - 1) * first.makespan
        spare = self._spare + cells * _READ_STEPS
        if cells > _MOST_CELLS or not self.pace.allows(2 * (spare + cells * _FILL_STEPS)):
            return first
        table = to_table(self.mesh.graph, first, self.bounds, self.dice)
        for steps in self.pace.slices(1, spare):
            if repair(self.mesh.graph, table, steps, self.keep_forest) or self.enough.is_set():
                break
            if table.tally["mends"] > 2 * table.tally["improved_at"] + _PATIENCE_A_NODE * size:
                break
        return best_schedule(table) if table.tally["work"] else first
