"""When the forest changes: at once for a broken one, and only for a lasting gain otherwise."""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from meshslot_controller.control.history import History
from meshslot_controller.control.jobs import Budgets, Job
from meshslot_controller.control.survey import Survey
from meshslot_controller.control.view import Parents, View, ViewJob, named, nearest_forest
from meshslot_controller.planning import Mesh
from meshslot_controller.planning.airtime import (
    Tree,
    balanced_forest,
    best_forest,
    least_airtime_forest,
    makespan_of,
    scaled_to_fill,
)
from meshslot_controller.planning.balance import Weights, algo_fc
from meshslot_controller.planning.budget import Budget, Steps
from meshslot_controller.planning.colouring import algo_pb
from meshslot_controller.planning.search import search
from meshslot_controller.settings import ControllerSettings
from meshslot_protocol.actions import Notice, Publish

LASTING_SECONDS = 3.0
_LONGEST_REST_SECONDS = 60.0
_STEPS_PER_FOREST = 100
_DEMAND_SHIFT = 0.2
"""The share of demand that must move to cut a rest short."""


class Challenge(NamedTuple):
    parents: Parents
    makespan: float
    """In slots."""
    to_beat: float


@dataclass(frozen=True, eq=False)
class ForestJob(Job):
    """Look for a better forest, and measure it and the current one as a batch would use them."""

    view: View
    mesh: Mesh
    """With typical demand."""
    challenger: Parents
    """The last job's best, to go on from."""
    settings: ControllerSettings
    seed: int

    def run(self, budgets: Budgets) -> Challenge:
        mesh, settings = self.mesh, self.settings
        if not self.view.in_slots:
            return self._by_airtime(budgets)
        current = algo_pb(mesh, self.view.parent)
        best = algo_pb(mesh, algo_fc(mesh, Weights(settings.a, settings.b)))
        if settings.planner != "paper":
            seconds = settings.forest_budget_ms / 1000
            if self.challenger:
                start = algo_pb(mesh, nearest_forest(mesh, self.challenger))
            else:
                start = min(current, best, key=lambda schedule: schedule.makespan)
            found = search(mesh, start, budgets(0.8 * seconds), seed=self.seed, threads=1)
            best, current = (
                search(
                    mesh, one, budgets(0.1 * seconds), seed=self.seed, keep_forest=True, threads=1
                )
                for one in (algo_pb(mesh, found.parent), current)
            )
        return Challenge(named(mesh, best.parent), best.makespan, current.makespan)

    def _by_airtime(self, budgets: Budgets) -> Challenge:
        mesh, settings, tree = self.mesh, self.settings, self.view.tree
        default, cycle = settings.slot_mbps, settings.cycle_ms / 1000
        volume = np.stack([mesh.down, mesh.up]).astype(np.float64) * settings.slot_bytes
        volume = scaled_to_fill(tree, default, volume, cycle)
        forests = [balanced_forest(mesh, default, Weights(settings.a, settings.b))]
        if settings.planner != "paper":
            forests += least_airtime_forest(mesh, default), tree.parent
            forests += [nearest_forest(mesh, self.challenger)] if self.challenger else []
        trees = [Tree(tree.radios, parent) for parent in forests]
        best, searched = trees[0], settings.planner != "paper"
        if searched:
            goes_on = _within(budgets(settings.forest_budget_ms / 1000))
            best = best_forest(trees, default, volume, self.seed, goes_on)
        new, old = (
            makespan_of(one, default, volume, searched=searched) * 1000 / settings.slot_ms
            for one in (best, tree)
        )
        return Challenge(named(mesh, best.parent), new, old)


def _within(budget: Budget) -> Callable[[], bool]:
    if isinstance(budget, Steps):
        steps = iter(range(budget.count // _STEPS_PER_FOREST))
        return lambda: next(steps, None) is not None
    return lambda: budget.seconds_left > 0


class Routing:
    def __init__(self, settings: ControllerSettings, emit: list[Publish | Notice]) -> None:
        self.settings, self._emit = settings, emit
        self.view: View | None = None
        self.history = History()
        self.changes = 0
        self._own = False  # whether the view's forest is ours, or a leader's that we follow
        self._in_use = True
        self._next: Parents | None = None
        self._challenger: Parents = {}
        self._described: Parents = {}
        self._winning = False
        self._searched: ForestJob | None = None
        self._searched_at, self._rest = -math.inf, LASTING_SECONDS

    def reconfigure(self, settings: ControllerSettings) -> None:
        old, self.settings = self.settings, settings
        was = old.planner, old.a, old.b
        if settings.planner == "paper" and was != ("paper", settings.a, settings.b):
            self._next = {}
        self._rest = LASTING_SECONDS

    def is_current(self, revision: int) -> bool:
        fresh = self.view is not None and self.view.revision == revision
        return fresh and self._own and self._next is None

    def view_job(self, survey: Survey, *, leading: bool) -> ViewJob:
        parents, self._next = self._next, None
        if leading and not self._own and self.settings.planner == "paper":
            parents = {}
        elif not (leading and self._own):
            parents = {name: r.parent for name, r in survey.reports.items() if r.parent}
        self._own = leading
        return ViewJob(survey, self.view, parents, self.history, self.settings)

    def adopt(self, view: View, history: History | None = None) -> None:
        """Take a job's view; with `history`, a batch was planned on it."""
        old, self.view = self.view, view
        if view is not old:
            self._describe(old, view)
            self._rest, self._in_use = LASTING_SECONDS, not view.rebuilt
            if view.rebuilt:
                self._winning, self._challenger, self._searched_at = False, {}, -math.inf
        if history:
            self.history, self._in_use = history, True

    def forest_job(self, seed: int, steady: float) -> ForestJob | None:
        """Give a search, if one is due."""
        view, last, idle = self.view, self._searched, steady - self._searched_at
        if not view or not view.parents or not self._own or self._next or idle < LASTING_SECONDS:
            return None
        mesh = self.history.typical(view.mesh)
        if last and idle < self._rest and not _has_shifted(last.mesh, mesh):
            return None
        self._searched = ForestJob(view, mesh, self._challenger, self.settings, seed)
        self._searched_at = steady
        return self._searched

    def judge(self, job: ForestJob, challenge: Challenge, steady: float) -> None:
        view = self.view
        if not view or not self._own or view.mesh.gateways != job.mesh.gateways:
            return
        wins = 0 < challenge.makespan <= challenge.to_beat * (1 - self.settings.forest_gain)
        # Nothing is disturbed by replacing a forest that no batch has used.
        if wins and (self._winning or not self._in_use):
            self._next, wins = challenge.parents, False
            text = (
                f"a better forest takes {challenge.makespan:.4g} slots for {challenge.to_beat:.4g}"
            )
            self._emit.append(Notice(logging.INFO, text))
        self._challenger, self._winning, self._searched_at = challenge.parents, wins, steady
        self._rest = LASTING_SECONDS if wins else min(1.5 * self._rest, _LONGEST_REST_SECONDS)

    def _describe(self, old: View | None, new: View) -> None:
        for prefix, owner, rival in sorted(new.conflicts - (old.conflicts if old else set())):
            text = f"{owner!r} and {rival!r} both claim the prefix {prefix}; {owner!r} keeps it"
            self._emit.append(Notice(logging.ERROR, text))
        if self._own and new.parents != self._described:
            self.changes += bool(self._described)
            self._described = new.parents
            gateways, routers = len(new.mesh.gateways), len(new.parents)
            lost = len(new.mesh.ids) - gateways - routers
            text = f"forest: gateways {gateways}, routers {routers}, unreachable {lost}"
            self._emit.append(Notice(logging.INFO, text))


def _has_shifted(old: Mesh, new: Mesh) -> bool:
    if old.ids != new.ids:
        return True
    moved = np.abs(new.down - old.down).sum() + np.abs(new.up - old.up).sum()
    return bool(moved > _DEMAND_SHIFT * (old.down.sum() + old.up.sum()))
