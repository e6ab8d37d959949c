"""A batch of windows, for links of one stream: where they would help, and each node's part.

Carrier sense copes with a quiet neighbourhood, and with one busy link, better than any schedule.
So only links near two that contend get windows, and those of strict radios, which need them.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from meshslot_controller.control.batch import Batch, Order, Span
from meshslot_controller.control.demand import Demand
from meshslot_controller.control.history import DOWN, UP, Floats
from meshslot_controller.control.jobs import Budgets
from meshslot_controller.control.survey import Survey
from meshslot_controller.control.tables import Drafting
from meshslot_controller.control.view import View
from meshslot_controller.planning.airtime import Costs, Cycle, Tree, layout, makespan_of, plan_cycle
from meshslot_controller.planning.airtime.conflicts import CABLE
from meshslot_controller.planning.airtime.cycle import STANDING_BYTES
from meshslot_controller.planning.balance import Weights, gateway_loads
from meshslot_controller.planning.budget import Steps
from meshslot_controller.planning.kernel import Flags, Ints
from meshslot_controller.settings import ControllerSettings
from meshslot_protocol import airtime
from meshslot_protocol.airtime import OPEN_SECONDS
from meshslot_protocol.direction import Direction
from meshslot_protocol.limits import MAX_ANTENNAS, MAX_BATCH_SLOTS, MAX_WINDOWS
from meshslot_protocol.messages import Grant, Window

_BUSY, _CONTENDED, _STILL_CONTENDED = 0.05, 0.6, 0.3
"""The shares of the time that one link, and all around it, want before windows start and end."""
_HEADROOM, _DRAIN_SECONDS = 1.2, 0.5
_SMALL_HEADROOM, _SMALL_RATE = 0.5, 8_000
"""A trickle is of small packets, to which our headers add much."""
_STEADY_SECONDS = 1.0
"""While the same routers stay busy, batches last so long, which keeps control traffic low."""
_SHORT_MICROSECONDS = 2_500
_ERROR_HEADROOM = 1.05
_TRIES, _TRIES_PER_SECOND = 200, 100_000
"""Of the search for an order: at most, and in each second for each link."""


def windowed_batch(order: Order, view: View, budgets: Budgets) -> Batch | None:
    """Give None if even empty windows would not fit the longest batch."""
    survey, settings, tree = order.viewing.survey, order.viewing.settings, view.tree
    links, want = _Links(view, survey, settings), _wants(view, survey, settings)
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
        open_seconds=links.open_seconds,
        tries=0 if is_open or settings.planner == "paper" else _tries(order, budgets, tree),
        before=_windows_of(order.spans_before, view),
    )
    if cycle.period > settings.longest_batch_seconds and not is_open:
        return None
    period = math.ceil(cycle.period * 1e6) / 1e6
    if not is_open and (clash := _overlap(view, cycle)):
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


class _Links:
    """The forest's links as their senders last reported them. Arrays are by direction and link."""

    def __init__(self, view: View, survey: Survey, settings: ControllerSettings) -> None:
        self._view = view
        shape, guard = (2, len(view.mesh.ids)), settings.guard_ms / 1000
        mbps, margin = np.full(shape, settings.slot_mbps), np.zeros(shape)
        self.rated, self.answered, self.timed = (np.zeros(shape, np.bool_) for _ in range(3))
        heard = {name: {n.id: n for n in r.neighbours} for name, r in survey.reports.items()}
        for child, parent in view.parents.items():
            for direction, sender, receiver in (DOWN, parent, child), (UP, child, parent):
                at, seen = (direction, view.mesh.index[child]), heard[sender].get(receiver)
                if seen and seen.mbps and not settings.states_slots:
                    mbps[at], self.rated[at] = seen.mbps * max(1 - seen.loss, 0.5), True
                self.answered[at] = not survey.strict.isdisjoint((child, parent))
                self.timed[at] = sender not in survey.untimed and view.tree.on_air[at[1]]
                error = survey.reports[sender].error if self.timed[at] else None
                margin[at] = max(_ERROR_HEADROOM * (error or 0.0), airtime.MARGIN_SECONDS)
        fixed, per_byte, rough = Costs.of(mbps, margin)
        stretch = airtime.answered_seconds(1.0, 0.0)
        answered = (fixed - 2 * margin) * stretch + airtime.answered_seconds(0.0, guard)
        self.costs = Costs(
            np.where(self.answered, answered, fixed),
            per_byte * np.where(self.answered, stretch, 1),
            np.where(self.answered, -1.0, rough),
        )
        senses = bool(survey.reports.keys() - survey.strict)
        self.open_seconds = open_seconds(float(margin.max(initial=0))) if senses else 0.0

    def cut(
        self, cycle: Cycle
    ) -> tuple[list[Span], dict[str, list[Window]], dict[str, list[tuple[float, float]]]]:
        """Give all windows, each node's own, and the spans in which each must keep quiet."""
        view, ids, parent = self._view, self._view.mesh.ids, self._view.parent.tolist()
        spans: list[Span] = []
        windows: dict[str, list[Window]] = defaultdict(list)
        near: dict[int, list[tuple[float, float]]] = defaultdict(list)
        used = sorted(zip(*np.nonzero(cycle.end), strict=True), key=lambda at: cycle.start[at])
        for at in used:
            link, down = int(at[1]), at[0] == DOWN
            sender, receiver = (
                ids[n] for n in ((parent[link], link) if down else (link, parent[link]))
            )
            begin, end = math.ceil(cycle.start[at] * 1e6), math.floor(cycle.end[at] * 1e6)
            spans.append(Span(begin / 1e6, (end - begin) / 1e6, sender, receiver))
            answered = bool(self.answered[at])
            carried = (
                cycle.end[at] - cycle.start[at] - self.costs.fixed[at]
            ) / self.costs.per_byte[at]
            size = None if self.rated[at] else max(int(carried), 0) + 2 * STANDING_BYTES
            direction: Direction = "down" if down else "up"
            common = begin, end - begin, direction
            windows[sender].append(
                Window(*common, (Grant(receiver),), (), {}, answered, size, bool(cycle.loose[at]))
            )
            if answered:
                windows[receiver].append(Window(*common, (), (Grant(sender),), {}, True, size))
            hears = view.tree.radios.hears
            for node in {*hears.of(link).tolist(), *hears.of(parent[link]).tolist()}:
                near[node].append((begin / 1e6, end / 1e6))
        # A frame in open time is answered by its receiver, so that one's surroundings count too.
        closed = {node: list(some) for node, some in near.items()}
        for link in np.flatnonzero(view.tree.on_air & ~cycle.end.all(axis=0)).tolist():
            for node, other in (link, parent[link]), (parent[link], link):
                closed.setdefault(node, []).extend(near.get(other, ()))
        for sender, own in windows.items():
            windows[sender] = self._joined(own, cycle)
        return spans, windows, {ids[node]: _merged(some) for node, some in closed.items() if some}

    def _joined(self, own: list[Window], cycle: Cycle) -> list[Window]:
        """Make one of a parent's short windows that follow each other, where none else is near.

        A late wake then costs a little of all of them, and not the whole of one.
        """
        tree, index, joined = self._view.tree, self._view.mesh.index, own[:1]
        for before, window in pairwise(own):
            last, end = joined[-1], window.at + window.length
            short = max(before.length, window.length) < _SHORT_MICROSECONDS
            plain = not any(w.answered or w.bytes or w.direction == "up" for w in (last, window))
            links = [index[grant.peer] for grant in last.send + window.send]
            if (
                short
                and plain
                and window.at < last.at + last.length + 10
                and len(links) <= MAX_ANTENNAS
            ):
                near = np.setdiff1d(np.concatenate([tree.around.of(one) for one in links]), links)
                during = (cycle.start < end / 1e6) & (cycle.end > last.at / 1e6)
                alike = len(set(tree.channel[links])) == 1 and last.loose == window.loose
                if alike and not during[:, near].any() and not during[UP, links].any():
                    joined[-1] = Window(
                        last.at, end - last.at, "down", last.send + window.send, loose=last.loose
                    )
                    continue
            joined.append(window)
        return joined


def _merged(spans: Iterable[tuple[float, float]]) -> list[tuple[float, float]]:
    """Gaps too short for a frame are closed too."""
    merged: list[tuple[float, float]] = []
    for begin, end in sorted(spans):
        if merged and begin < merged[-1][1] + OPEN_SECONDS:
            begin, last = merged.pop()
            end = max(end, last)
        merged.append((begin, end))
    return merged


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


def open_seconds(margin: float = airtime.MARGIN_SECONDS) -> float:
    """Give the open time at a cycle's end, where senders keep at most this margin."""
    return OPEN_SECONDS + 1.5 * margin


def contended_links(tree: Tree, costs: Costs, want: Floats, crowded: float = _CONTENDED) -> Flags:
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


def _overlap(view: View, cycle: Cycle) -> str | None:
    """Check a cycle against the mesh's own links, sharing nothing with the planner."""
    channels: dict[str, str | None] = {}
    hears: dict[str, dict[str, str | None]] = {name: {name: None} for name in view.mesh.ids}
    for link in view.mesh.links:
        everywhere = (link.source, link.target) in view.everywhere
        for node, other in (link.source, link.target), (link.target, link.source):
            if everywhere or not link.wired:
                hears[node][other] = None if everywhere else link.channel
            if view.parents.get(node) == other:
                channels[node] = link.channel
    running: list[tuple[float, str]] = []
    for start, end, child in sorted(
        (cycle.start[at], cycle.end[at], view.mesh.ids[at[1]])
        for at in zip(*np.nonzero(cycle.end), strict=True)
    ):
        running = [one for one in running if one[0] > start + 1e-9]
        heard = [*hears[child].items(), *hears[view.parents[child]].items()]
        for _, other in running:
            ways = [on for node, on in heard if node in (other, view.parents[other])]
            if any(len({on, channels[child], channels[other]} - {None}) < 2 for on in ways):
                return f"the links of {child!r} and {other!r} overlap at {start * 1000:.3f} ms"
        running.append((end, child))
    return None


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
