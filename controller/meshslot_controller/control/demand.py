"""What the next batch should carry: the reported backlog, less what is already granted."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from meshslot_controller.control.history import DOWN, UP
from meshslot_controller.control.view import View
from meshslot_controller.planning.kernel import Ints
from meshslot_protocol.messages import Report

Holding = tuple[str, str | None]
"""A queue: its holder, and the router that its frames are for, or None for the uplink."""


@dataclass(frozen=True)
class Granted:
    """What a batch that was pushed takes out of each queue."""

    epoch: int
    batch: int
    end: float
    frames: Mapping[Holding, int]

    def is_news_to(self, report: Report) -> bool:
        return (self.epoch, self.batch) > (report.epoch, report.batch) and self.end > report.time


class Demand:
    """Arrays are by direction and node."""

    def __init__(
        self, view: View, reports: Mapping[str, Report], pushed: Sequence[Granted]
    ) -> None:
        self._view = view
        self.backlog = np.zeros((2, len(view.mesh.ids)), np.int64)
        self.rate = np.zeros((2, len(view.mesh.ids)))
        """Frames a second."""
        self.stranded: dict[str, dict[str, int]] = defaultdict(dict)
        """By router and relay: downlink frames that are stuck on their way."""
        self.elsewhere: dict[str, list[str]] = defaultdict(list)
        """By relay: the routers that it holds frames for and no longer leads to."""
        for name, report in reports.items():
            if name in view.directory.served_by:
                self._add(report, [one.frames for one in pushed if one.is_news_to(report)])

    def _add(self, report: Report, unseen: list[Mapping[Holding, int]]) -> None:
        view, name = self._view, report.node
        index, is_router = view.mesh.index, name in view.parents
        upward = report.up.waiting
        for router, queue in report.down.items():
            if router not in view.directory.served_by or router == name:
                continue
            waiting = max(queue.waiting - sum(one.get((name, router), 0) for one in unseen), 0)
            if view.directory.served_by[router] == name:
                self.backlog[DOWN, index[router]] += waiting
                self.rate[DOWN, index[router]] = queue.rate
            elif is_router and name not in view.path_to(router):
                self.elsewhere[name].append(router)
                upward += queue.waiting
            elif is_router and waiting:
                self.backlog[DOWN, index[router]] += waiting
                self.stranded[router][name] = waiting
        if is_router:
            upward -= sum(one.get((name, None), 0) for one in unseen)
            self.backlog[UP, index[name]] = max(upward, 0)
            self.rate[UP, index[name]] = report.up.rate

    def sources(self, granted: Ints) -> tuple[Counter[Holding], Counter[tuple[str, str]]]:
        """Say which queues these grants drain, and which hops go unused, by router and receiver.

        Stranded frames need only the end of their path. If its start were granted too, new frames
        would take their place and the relay's queue would never drain.
        """
        view = self._view
        drained: Counter[Holding] = Counter()
        unused: Counter[tuple[str, str]] = Counter()
        for router, down, up in zip(view.mesh.ids, *granted.tolist(), strict=True):
            left = down
            for relay in view.path_to(router)[1:-1] if router in self.stranded else ():
                drained[relay, router] = min(self.stranded[router].get(relay, 0), left)
                left -= drained[relay, router]
                unused[router, relay] = down - left
            if left:
                drained[view.directory.served_by[router], router] = left
            if up:
                drained[router, None] = up
        return drained, unused
