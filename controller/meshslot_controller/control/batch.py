"""Planning one batch, from the survey to verified tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from meshslot_controller.control.demand import Demand, Granted, Holding
from meshslot_controller.control.history import History
from meshslot_controller.control.jobs import Budgets, Job
from meshslot_controller.control.sharing import Shares, frames_in
from meshslot_controller.control.tables import draft_tables, duties_of
from meshslot_controller.control.view import View, ViewJob
from meshslot_controller.planning import Plan, verify
from meshslot_controller.planning.balance import Weights, algo_fc, gateway_loads
from meshslot_controller.planning.bounds import lower_bound
from meshslot_controller.planning.paper import algo_pb
from meshslot_controller.planning.search import search


@dataclass(frozen=True, eq=False)
class Batch:
    view: View
    history: History
    plan: Plan
    """One round, standing grants included."""
    tables: Mapping[str, bytes]
    """Drafts, which a `Stamp` completes."""
    slots: int
    rounds: int
    seconds: float
    drains: Mapping[Holding, int]
    makespan: int
    """This and the rest speak of the demand alone, before free airtime was given out."""
    lower_bound: int
    paper_makespan: int
    loads: Mapping[str, float]


@dataclass(frozen=True, eq=False)
class BatchJob(Job):
    viewing: ViewJob
    pushed: Sequence[Granted]
    least_slots: int
    search_seconds: float
    seed: int

    def run(self, budgets: Budgets) -> Batch:
        settings, survey = self.viewing.settings, self.viewing.survey
        slot, searching = settings.slot_ms / 1000, settings.planner == "search"
        view = self.viewing.run(budgets)
        history = self.viewing.history.on(view.mesh)
        demand = Demand(view, survey.reports, self.pushed)
        shares = Shares(view, demand, history.served, self.least_slots, settings)

        mesh, weights = shares.mesh, Weights(settings.a, settings.b)
        schedule, bound = algo_pb(mesh, view.parent), lower_bound(mesh)
        if searching and schedule.makespan > max(bound, self.least_slots):
            budget = budgets(self.search_seconds)
            schedule = search(mesh, schedule, budget, seed=self.seed, keep_forest=True, threads=1)

        filled = shares.fill(schedule, self.least_slots, with_backlog=searching)
        granted = frames_in(filled)
        plan = Plan(mesh.with_demand(*granted), filled, bound, weights)
        if violations := verify(plan.mesh, plan):
            raise RuntimeError(f"the schedule fails verification: {violations[0]}")

        slots = filled.makespan or self.least_slots
        rounds = max(min(round(self.least_slots / slots), settings.batch_slots // slots), 1)
        if shares.satisfied and self.least_slots == settings.batch_slots:
            # Planning and delivery barely keep up, and nobody is waiting for the airtime.
            slots = settings.batch_slots // rounds
        drained, unused = demand.sources(granted)
        duties = duties_of(plan, unused)
        return Batch(
            view=view,
            history=history.after(granted, np.stack([mesh.down, mesh.up]), slots * rounds * slot),
            plan=plan,
            tables=draft_tables(view, survey, settings, duties, demand.elsewhere, slots, rounds),
            slots=slots,
            rounds=rounds,
            seconds=slots * rounds * slot,
            drains={queue: frames * rounds for queue, frames in drained.items()},
            makespan=schedule.makespan,
            lower_bound=bound,
            paper_makespan=algo_pb(mesh, algo_fc(mesh, weights)).makespan,
            loads=gateway_loads(mesh, view.parent, weights),
        )
