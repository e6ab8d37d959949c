"""A batch in the paper's slots, for radios that steer several streams and for released agents.

Each slot is as long as its slowest hop takes. Where no rates are known, config states the slots, or
a released agent is in the mesh, that is `slot_ms` for all.
"""

from collections.abc import Mapping
from itertools import accumulate, pairwise

import numpy as np

from meshslot_controller.control.batch import Batch, Order
from meshslot_controller.control.demand import Demand
from meshslot_controller.control.jobs import Budgets
from meshslot_controller.control.sharing import Shares, frames_in
from meshslot_controller.control.tables import Drafting, duties_of
from meshslot_controller.control.view import View
from meshslot_controller.planning import Mesh, Plan, verify
from meshslot_controller.planning.balance import Weights, algo_fc, gateway_loads
from meshslot_controller.planning.bounds import lower_bound
from meshslot_controller.planning.colouring import algo_pb
from meshslot_controller.planning.schedule import Schedule
from meshslot_controller.planning.search import search
from meshslot_controller.schedulers import SchedulerError
from meshslot_controller.settings import ControllerSettings
from meshslot_protocol import airtime
from meshslot_protocol.limits import MAX_BATCH_SLOTS
from meshslot_protocol.messages import Duty, Window


def slotted_batch(order: Order, view: View, budgets: Budgets) -> Batch:
    survey, stated = order.viewing.survey, order.viewing.settings
    hop_seconds = _hop_seconds(view, stated, equal=bool(survey.old))
    slot = max(hop_seconds.values(), default=stated.slot_ms / 1000)
    # Radios that sense the carrier get one slot of open time.
    open_slots = int(bool(survey.reports.keys() - survey.strict))
    most = min(
        max(int(stated.longest_batch_seconds / slot + 1e-9) - open_slots, 1), MAX_BATCH_SLOTS - 1
    )
    least = min(max(round(order.least_seconds / slot), 1), most)
    settings = stated.model_copy(update={"slot_ms": slot * 1000, "batch_slots": most})
    history = order.viewing.history.on(view.mesh)
    demand = Demand(view, survey.reports, order.pushed)
    shares = Shares(view, demand, history.served, least, settings)

    mesh, weights = shares.mesh, Weights(settings.a, settings.b)
    schedule, bound = algo_pb(mesh, view.parent), lower_bound(mesh)
    scheduler_error = None
    if settings.scheduler and schedule.makespan:
        try:
            schedule = _users_schedule(order, mesh, schedule, most)
        except SchedulerError as error:
            scheduler_error = error
    elif settings.planner == "search" and schedule.makespan > max(bound, least):
        budget = budgets(order.search_seconds)
        schedule = search(mesh, schedule, budget, seed=order.seed, keep_forest=True, threads=1)
    filled = shares.fill(schedule, least, with_backlog=settings.planner != "paper")
    granted = frames_in(filled)
    plan = Plan(mesh.with_demand(*granted), filled, bound, weights)
    if violations := verify(plan.mesh, plan):
        raise RuntimeError(f"the schedule fails verification: {violations[0]}")

    slots = (filled.makespan or least) + open_slots
    rounds = max(min(round(least / slots), (most + open_slots) // slots), 1)
    if shares.satisfied and least == most:
        # Planning and delivery barely keep up, and nobody is waiting for the airtime.
        slots = (most + open_slots) // rounds
    lengths = _slot_lengths(plan, hop_seconds, slot)
    busy = sum(lengths)
    # A batch of short slots must still outlast the making of the next.
    period = max(
        busy + (slots - len(lengths)) * slot, min(order.least_seconds / rounds, slots * slot)
    )
    drained, unused = demand.sources(granted)
    drafting, duties = Drafting(view, survey, stated, demand.elsewhere), duties_of(plan, unused)
    starts = [0.0, *accumulate(lengths)]
    edges = [round(start * 1e6, 3) for start in starts]
    spans = [(at, round(end - at, 3)) for at, end in pairwise(edges)]
    closed = period - open_slots * slot
    tables = []
    for name in sorted(survey.reports):
        own = duties.get(name, [])
        if name not in survey.old or name in survey.deaf:
            timed = [duty for duty in own if _is_timed(name, duty, view)] if view.rough else own
            windows = [_window(duty, *spans[duty.slot], stated.slot_bytes) for duty in timed]
            tables.append(drafting.schedule(name, period, rounds, windows, [(0.0, closed)]))
        if name in survey.old:
            tables.append(drafting.table(name, slots, rounds, own))
    mean_slot = busy / len(lengths) if lengths else slot
    return Batch(
        view=view,
        history=history.after(granted, np.stack([mesh.down, mesh.up]), period * rounds),
        tables=tables,
        period=period,
        rounds=rounds,
        slots=slots,
        makespan=schedule.makespan,
        lower_bound=bound,
        paper_makespan=algo_pb(mesh, algo_fc(mesh, weights)).makespan,
        makespan_seconds=schedule.makespan * mean_slot,
        lower_bound_seconds=bound * min(hop_seconds.values(), default=slot),
        loads=gateway_loads(mesh, view.parent, weights),
        frames=sum(drained.values()) * rounds,
        plan=plan,
        slot_edges=starts,
        drains={queue: frames * rounds for queue, frames in drained.items()},
        scheduler_error=scheduler_error,
    )


def _users_schedule(order: Order, mesh: Mesh, ours: Schedule, most_slots: int) -> Schedule:
    settings = order.viewing.settings
    if not order.run_scheduler:
        raise SchedulerError(settings.planner, "raised", "this controller cannot run schedulers")
    schedule = order.run_scheduler(settings.planner, mesh, ours.parent, settings.budget_ms / 1000)
    # Other controllers rely on no batch being longer.
    if schedule.makespan > most_slots:
        detail = f"it takes {schedule.makespan} slots, and a batch has {most_slots} (batch_slots)"
        raise SchedulerError(settings.planner, "invalid", detail)
    return schedule


def _hop_seconds(view: View, settings: ControllerSettings, *, equal: bool) -> dict[str, float]:
    """Give, by router, the slot in which its link to its parent carries one frame."""
    seconds = dict.fromkeys(view.parents, settings.slot_ms / 1000)
    for link in () if equal or settings.states_slots else view.mesh.links:
        child = link.source if view.parents.get(link.source) == link.target else link.target
        if link.mbps and {child, view.parents.get(child)} == {link.source, link.target}:
            datagrams = 1 + settings.slot_bytes // airtime.DATAGRAM_BYTES
            frame = airtime.airtime(settings.slot_bytes, datagrams, link.mbps)
            slot = airtime.answered_seconds(
                airtime.ACCESS_SECONDS + frame, settings.guard_ms / 1000
            )
            seconds[child] = min(slot, settings.longest_batch_seconds / 4)
    return seconds


def _slot_lengths(plan: Plan, hop_seconds: Mapping[str, float], longest: float) -> list[float]:
    if min(hop_seconds.values(), default=longest) == longest:
        return [longest] * plan.makespan
    return [
        max(
            (hop_seconds[one.receiver if direction == "down" else one.sender] for one in hops),
            default=longest,
        )
        for direction, hops in plan.slots
    ]


def _is_timed(name: str, duty: Duty, view: View) -> bool:
    """A carrier-sensing node whose clock is too rough for slots is left to open time."""
    ends = (name, *(grant.peer for grant in duty.send or duty.receive))
    return view.rough.isdisjoint(ends)


def _window(duty: Duty, at: float, length: float, size: int) -> Window:
    return Window(at, length, duty.direction, duty.send, duty.receive, duty.cancel, True, size)
