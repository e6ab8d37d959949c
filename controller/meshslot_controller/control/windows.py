"""A batch of windows, for links of one stream: where they would help, and for what demand.

Carrier sense copes with a quiet neighbourhood, and with one busy link, better than any schedule.
So only links near two that contend get windows, and those of strict radios, which need them.
"""

import math
from collections.abc import Iterable

import numpy as np

from meshslot_controller.control.batch import Batch, Order, Span
from meshslot_controller.control.demand import Demand
from meshslot_controller.control.history import DOWN, UP, Floats
from meshslot_controller.control.jobs import Budgets
from meshslot_controller.control.links import Links, overlap
from meshslot_controller.control.survey import Survey
from meshslot_controller.control.tables import Drafting
from meshslot_controller.control.view import View
from meshslot_controller.planning.airtime import Costs, Cycle, Tree, layout, makespan_of, plan_cycle
from meshslot_controller.planning.airtime.conflicts import CABLE
from meshslot_controller.planning.balance import Weights, gateway_loads
from meshslot_controller.planning.budget import Steps
from meshslot_controller.planning.kernel import Flags, Ints
from meshslot_controller.settings import ControllerSettings
from meshslot_protocol import airtime
from meshslot_protocol.limits import MAX_BATCH_SLOTS, MAX_WINDOWS

_BUSY, _CONTENDED, _STILL_CONTENDED = 0.05, 0.6, 0.3
"""The shares of the time that one link, and all around it, want before windows start and end."""
_HEADROOM, _DRAIN_SECONDS = 1.2, 0.5
_SMALL_HEADROOM, _SMALL_RATE = 0.5, 8_000
"""A trickle is of small packets, to which our headers add much."""
_STEADY_SECONDS = 1.0
"""While the same routers stay busy, batches last so long, which keeps control traffic low."""
_TRIES, _TRIES_PER_SECOND = 200, 100_000
"""Of the search for an order: at most, and in each second for each link."""


def windowed_batch(order: Order, view: View, budgets: Budgets) -> Batch | None:
    """Give None if even empty windows would not fit the longest batch."""
    survey, settings, tree = order.viewing.survey, order.viewing.settings, view.tree
    links, want = Links(view, survey, settings), _wants(view, survey, settings)
    weight = _weights(view, links.costs, settings)
    crowded = _STILL_CONTENDED if order.spans_before else _CONTENDED
    windowed = contended_links(tree, links.costs, want, crowded) | links.answered
    # Where all is open, the cycle that the load would take still shows in the metrics.
    is_open = not (windowed & links.timed).any()
    loaded = _link_shares(tree, links.costs, want) > 0
    cycle = plan_cycle(
        tree,
        links.costs,
        np.stack([loaded, loaded]) if is_open else windowed & links.timed,
        want,
        weight,
        settings.cycle_ms / 1000,
        open_seconds=links.open_seconds(windowed),
        tries=0 if is_open or settings.planner == "paper" else _tries(order, budgets, tree),
        before=_windows_of(order.spans_before, view),
    )
    if cycle.period > settings.longest_batch_seconds and not is_open:
        return None
    period = math.ceil(cycle.period * 1e6) / 1e6
    if not is_open and (clash := overlap(view, cycle)):
        raise RuntimeError(f"the schedule fails verification: {clash}")
    spans, windows, closed = ([], {}, {}) if is_open else links.cut(cycle)
    history = order.viewing.history.on(view.mesh)
    saturated = np.isinf(want)
    seconds = order.least_seconds
    if np.array_equal(history.served > 0, saturated):
        seconds = max(seconds, _STEADY_SECONDS)
    entries = max((len(windows.get(n, ())) + len(spans) for n, spans in closed.items()), default=1)
    most = min(
        int(settings.longest_batch_seconds / period), MAX_BATCH_SLOTS, MAX_WINDOWS // entries
    )
    rounds = 1 if is_open else max(min(math.ceil(seconds / period), most), 1)
    period = settings.slot_ms / 1000 if is_open else period

    stranded = Demand(view, survey.reports, ()).elsewhere if survey.is_fixed else {}
    shares = dict(zip(view.mesh.ids, weight.tolist(), strict=True))
    drafting = Drafting(view, survey, settings, stranded, shares, with_routes=True)
    tables = [
        drafting.schedule(name, period, rounds, windows.get(name, ()), closed.get(name, ()))
        for name in sorted(survey.reports)
    ]
    frames = cycle.rate * (_STEADY_SECONDS if is_open else period * rounds) / settings.slot_bytes
    counted = np.minimum(np.ceil(frames), 10_000).astype(np.int32)
    slot, volume = settings.slot_ms / 1000, cycle.rate * cycle.period
    bound = min(_gateway_bound(view, volume), cycle.makespan)
    shares_of_time = (cycle.needed.sum(axis=0) / cycle.period).tolist()
    full = np.flatnonzero((cycle.full & (cycle.needed > 1.5 * links.costs.fixed)).any(axis=0))
    return Batch(
        view=view,
        history=history.with_saturated(saturated, counted, max(period * rounds, seconds)),
        tables=tables,
        period=period,
        rounds=rounds,
        slots=math.ceil(cycle.period / slot - 1e-6),
        makespan=math.ceil(cycle.makespan / slot),
        lower_bound=math.ceil(bound / slot),
        paper_makespan=math.ceil(_paper_makespan(view, settings, cycle) / slot),
        makespan_seconds=cycle.makespan,
        lower_bound_seconds=bound,
        loads=gateway_loads(
            view.mesh.with_demand(*counted), view.parent, Weights(settings.a, settings.b)
        ),
        frames=0 if is_open else int(frames.sum()),
        spans=spans,
        airtime={name: shares_of_time[view.mesh.index[name]] for name in view.parents},
        bottleneck=frozenset(view.mesh.ids[link] for link in full),
        is_open=is_open,
    )


def _wants(view: View, survey: Survey, settings: ControllerSettings) -> Floats:
    """Give the bytes a second that each router wants. There is no end to a saturated one's."""
    want, index = np.zeros((2, len(view.mesh.ids))), view.mesh.index
    for name, report in survey.reports.items():
        queues = [(DOWN, router, queue) for router, queue in report.down.items()]
        for direction, router, queue in *queues, (UP, name, report.up):
            if router in view.parents:
                rate = queue.rate * settings.slot_bytes
                rate = _HEADROOM * rate + _SMALL_HEADROOM * min(rate, _SMALL_RATE)
                want[direction, index[router]] += rate + queue.bytes / _DRAIN_SECONDS
        for direction, routers in (DOWN, report.saturated_down), (UP, report.saturated_up):
            want[direction, [index[router] for router in routers if router in view.parents]] = (
                np.inf
            )
    return want


def _weights(view: View, costs: Costs, settings: ControllerSettings) -> Floats:
    weight = np.array([settings.weights.get(name, 1.0) for name in view.mesh.ids])
    if settings.fairness == "airtime" and view.parents:
        tree = view.tree
        path = costs.per_byte.mean(axis=0) * tree.on_air
        for node in tree.deepest_first[::-1]:
            path[node] += path[tree.parent[node]]
        if path.any():
            weight *= path[path > 0].min() / np.maximum(path, path[path > 0].min())
    return weight


def _link_shares(tree: Tree, costs: Costs, want: Floats) -> Floats:
    """Give the share of the time that each link would take, if nobody were held back."""
    load = tree.load(Costs(0 * costs.fixed, costs.per_byte), tree.on_air, 1.0)
    shares: Floats = layout.lengths(load, np.minimum(want, 1e12).ravel()).reshape(2, -1).sum(axis=0)
    return np.minimum(shares, 1.0)


def contended_links(tree: Tree, costs: Costs, want: Floats, crowded: float = _CONTENDED) -> Flags:
    """Mark the links near two busy ones that together want more than `crowded` of the time."""
    shares, contended = _link_shares(tree, costs, want), np.zeros(tree.size, np.bool_)
    for link in np.flatnonzero(shares > _BUSY).tolist():
        around = tree.nearby.of(link)
        if np.count_nonzero(shares[around] > _BUSY) > 1 and shares[around].sum() > crowded:
            contended[around] = True
    return contended


def _tries(order: Order, budgets: Budgets, tree: Tree) -> int:
    budget = budgets(order.search_seconds)
    steps = budget.count if isinstance(budget, Steps) else budget.seconds_left * _TRIES_PER_SECOND
    return min(int(steps / tree.size), _TRIES)


def _windows_of(spans: Iterable[Span], view: View) -> Ints:
    """Number an earlier cycle's spans as the planner does, where their links are still used."""
    index, parents, windows = view.mesh.index, view.parents, []
    for span in spans:
        if parents.get(span.receiver) == span.sender:
            windows.append(index[span.receiver])
        elif parents.get(span.sender) == span.receiver:
            windows.append(len(index) + index[span.sender])
    return np.array(windows, np.int32)


def _gateway_bound(view: View, volume: Floats) -> float:
    """In any forest all bytes cross the gateways' own links, one at a time on each channel."""
    per_second = 0.0
    for gateway in np.flatnonzero(view.mesh.graph.gateway).tolist():
        fastest: dict[int, float] = {}
        for channel, mbps in view.tree.radios.links[gateway].values():
            rate = math.inf if channel == CABLE else mbps or view.default_mbps
            fastest[channel] = max(fastest.get(channel, 0.0), rate)
        per_second += sum(fastest.values()) / airtime.seconds_per_byte(1.0)
    return float(volume.sum()) / per_second if per_second else 0.0


def _paper_makespan(view: View, settings: ControllerSettings, cycle: Cycle) -> float:
    """Scale the makespan by how much longer Algo-FC's forest takes for the same bytes."""
    if settings.planner == "paper" or not cycle.makespan:
        return cycle.makespan
    volume = cycle.rate * cycle.period
    ours, papers = (
        makespan_of(one, view.default_mbps, volume) for one in (view.tree, view.paper_tree)
    )
    return cycle.makespan * papers / (ours or 1)
