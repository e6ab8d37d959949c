"""Between reports and the planner: what each link costs, and each node's part of a cycle."""

import math
from collections import defaultdict
from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from meshslot_controller.control.batch import Span
from meshslot_controller.control.history import DOWN, UP
from meshslot_controller.control.survey import Survey
from meshslot_controller.control.view import View
from meshslot_controller.planning.airtime import Costs, Cycle
from meshslot_controller.planning.airtime.cycle import STANDING_BYTES
from meshslot_controller.planning.kernel import Flags
from meshslot_controller.settings import ControllerSettings
from meshslot_protocol import airtime
from meshslot_protocol.airtime import OPEN_SECONDS
from meshslot_protocol.direction import Direction
from meshslot_protocol.limits import MAX_ANTENNAS
from meshslot_protocol.messages import Grant, Window

_SHORT_MICROSECONDS = 2_500
_ERROR_HEADROOM = 1.05


class Links:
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
        self._margin, self._senses = margin, bool(survey.reports.keys() - survey.strict)

    def open_seconds(self, windowed: Flags) -> float:
        """Give the open time at a cycle's end. The links with no windows must be able to use it."""
        left = self._view.tree.on_air & ~windowed
        margin = self._margin[left].max(initial=airtime.MARGIN_SECONDS)
        return open_seconds(float(margin)) if self._senses else 0.0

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


def open_seconds(margin: float = airtime.MARGIN_SECONDS) -> float:
    """Give the open time at a cycle's end, where senders keep at most this margin."""
    return OPEN_SECONDS + 1.5 * margin


def overlap(view: View, cycle: Cycle) -> str | None:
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
    running: dict[str, list[tuple[float, str]]] = defaultdict(list)  # at each end of a link
    for start, end, child in sorted(
        (cycle.start[at], cycle.end[at], view.mesh.ids[at[1]])
        for at in zip(*np.nonzero(cycle.end), strict=True)
    ):
        ends = child, view.parents[child]
        for node, on in (*hears[ends[0]].items(), *hears[ends[1]].items()):
            for until, other in running.get(node, ()):
                if (
                    until > start + 1e-9
                    and len({on, channels[child], channels[other]} - {None}) < 2
                ):
                    return f"the links of {child!r} and {other!r} overlap at {start * 1000:.3f} ms"
        for node in ends:
            running[node] = [one for one in running[node] if one[0] > start] + [(end, child)]
    return None
