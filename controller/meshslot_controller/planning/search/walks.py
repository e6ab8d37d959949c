"""Run the search: one walk on each thread, from a first forest to a table that is stuck."""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from operator import attrgetter
from threading import Event

from meshslot_controller.planning.bounds import direction_bound
from meshslot_controller.planning.budget import Budget, Deadline
from meshslot_controller.planning.forest import bfs_forest
from meshslot_controller.planning.mesh import Mesh
from meshslot_controller.planning.paper import algo_pb
from meshslot_controller.planning.schedule import Schedule, length_of
from meshslot_controller.planning.search.airtime import anneal, new_loads
from meshslot_controller.planning.search.convert import best_schedule, to_table
from meshslot_controller.planning.search.dice import Dice, new_dice
from meshslot_controller.planning.search.pace import Pace
from meshslot_controller.planning.search.repair import repair

_MOST_CELLS = 12_000_000
_ANNEAL_SHARE = 0.25
_ANNEAL_MOVES_A_LINK = 10
_MOVES_A_STEP = 8
_PATIENCE_A_NODE = 1e9

# Guesses at what work costs before any has been timed, on the slow side.
_STEP_SECONDS = 4e-6
_CELL_SECONDS = 15e-9
_HOP_SECONDS = 100e-9
_CALL_SECONDS = 100e-6

_length = attrgetter("makespan")


def search(
    mesh: Mesh,
    start: Schedule,
    budget: Budget,
    *,
    seed: int = 0,
    keep_forest: bool = False,
    threads: int = 2,
) -> Schedule:
    """Give a schedule for the mesh's demand that is never longer than `start`.

    It stops at the lower bound. A budget in steps holds for each thread, and gives the same
    schedule for the same `seed` and `threads`.
    """
    if not Pace(budget).allows(_pass_seconds(start)):
        return start
    bounds = direction_bound(mesh.graph, mesh.down), direction_bound(mesh.graph, mesh.up)
    lengths = length_of(start.down), length_of(start.up)
    if lengths == bounds:
        return start
    # On a fixed forest the directions have nothing to do with each other, so each gets a thread.
    apart = keep_forest and threads > 1 and lengths[0] > bounds[0] and lengths[1] > bounds[1]
    none = start.down[:0]
    jobs = [(mesh, start, bounds)] * max(threads, 1)
    if apart:
        jobs = [
            (mesh, start._replace(up=none), (bounds[0], 0)),
            (mesh, start._replace(down=none), (0, bounds[1])),
        ]
    # Under a budget in steps, no walk may depend on how fast another one is.
    optimal = Event() if isinstance(budget, Deadline) and not apart else None
    first, *others = (
        _Walk(*job, Pace(budget), new_dice(seed, number), keep_forest, optimal or Event())
        for number, job in enumerate(jobs)
    )
    with ThreadPoolExecutor(len(jobs), "search") as pool:
        running = [pool.submit(walk.run) for walk in others]
        found = [first.run(), *(future.result() for future in running)]
    return found[0]._replace(up=found[1].up) if apart else min(found, key=_length)


def _pass_seconds(schedule: Schedule) -> float:
    """About how long it takes to colour such a schedule, or to turn it into a table or back."""
    cells, hops = len(schedule.parent) * schedule.makespan, len(schedule.down) + len(schedule.up)
    return _CALL_SECONDS + cells * _CELL_SECONDS + hops * _HOP_SECONDS


@dataclass(frozen=True)
class _Walk:
    mesh: Mesh
    start: Schedule
    bounds: tuple[int, int]
    pace: Pace
    dice: Dice
    keep_forest: bool
    optimal: Event

    def run(self) -> Schedule:
        best = self.start
        while not self.optimal.is_set() and self.pace.allows(2 * _pass_seconds(best)):
            first = self.start if self.keep_forest else self._on_new_forest()
            if best is self.start:
                first = min(best, first, key=_length)
            if first.makespan * len(first.parent) > _MOST_CELLS:
                return min(best, first, key=_length)
            best = min(best, self._shortened(first), key=_length)
        return best

    def _on_new_forest(self) -> Schedule:
        graph, spare = self.mesh.graph, _pass_seconds(self.start)
        loads = new_loads(graph, bfs_forest(graph), self.mesh.down + self.mesh.up)
        wanted = _ANNEAL_MOVES_A_LINK * len(graph.neighbour) / _MOVES_A_STEP
        total = math.ceil(min(wanted, _ANNEAL_SHARE * self.pace.steps_left(_STEP_SECONDS)))
        done = 0
        for steps in self.pace.slices(_STEP_SECONDS, spare, total):
            anneal(
                graph, loads, self.dice, steps * _MOVES_A_STEP, done / total, (done + steps) / total
            )
            done += steps
        return algo_pb(self.mesh, loads.parent)

    def _shortened(self, first: Schedule) -> Schedule:
        spare = _pass_seconds(first)
        if not self.pace.allows(2 * spare):
            return first
        table = to_table(self.mesh.graph, first, self.bounds, self.dice)
        tally, patience = table.tally, _PATIENCE_A_NODE * len(first.parent)
        for steps in self.pace.slices(_STEP_SECONDS * (1 + first.makespan / 50), spare):
            if repair(self.mesh.graph, table, steps, self.keep_forest):
                self.optimal.set()
            if self.optimal.is_set() or tally["steps"] - tally["improved_at"] > patience:
                break
        return best_schedule(table) if tally["steps"] or self.optimal.is_set() else first
