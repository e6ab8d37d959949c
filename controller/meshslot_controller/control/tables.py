"""Cutting a batch into one table for each agent, in the version that it speaks."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from functools import cache
from itertools import pairwise
from typing import Any

from meshslot_controller.control.batch import Draft
from meshslot_controller.control.survey import Survey
from meshslot_controller.control.view import View
from meshslot_controller.planning import Plan
from meshslot_controller.settings import ControllerSettings
from meshslot_protocol.limits import MAX_DOUBTED_PEERS
from meshslot_protocol.messages import Doubt, Duty, Grant, Schedule, Stamp, Table, Verdict, Window


def duties_of(plan: Plan, unused: Counter[tuple[str, str]]) -> dict[str, list[Duty]]:
    """Leaves out the last `unused[router, receiver]` downlink frames of a hop."""
    parents, unused = plan.parents, +unused
    others: dict[str, set[str]] = defaultdict(set)  # neighbours but for the parent
    for link in plan.mesh.links:
        for node, other in (link.source, link.target), (link.target, link.source):
            if parents.get(node) != other:
                others[node].add(other)
    grant = cache(Grant)
    duties: dict[str, list[Duty]] = defaultdict(list)
    for slot, (direction, transmissions) in reversed(list(enumerate(plan.slots))):
        sends: dict[str, list[Grant]] = defaultdict(list)
        receives: dict[str, list[Grant]] = defaultdict(list)
        for sender, receiver, router, frames in transmissions:
            if unused and direction == "down":
                spared = min(unused[router, receiver], frames)
                unused[router, receiver] -= spared
                frames -= spared
            if frames:
                sends[sender].append(grant(receiver, router, frames))
                receives[receiver].append(grant(sender, router, frames))
        children, steering = (receives, sends) if direction == "down" else (sends, receives)
        cancels: dict[str, dict[str, int]] = {node: {} for node in steering}
        for child, grants in children.items():
            if around := cancels.keys() & others[child]:
                streams = sum(one.frames for one in grants)
                for other in around:
                    cancels[other][child] = streams
        for node, grants in sends.items():
            duties[node].append(Duty(slot, direction, tuple(grants), (), cancels.get(node, {})))
        for node, grants in receives.items():
            duties[node].append(Duty(slot, direction, (), tuple(grants), cancels.get(node, {})))
    return {node: backwards[::-1] for node, backwards in duties.items()}


class Drafting:
    """Every live agent gets a table, also without windows: it gives its place in the forest."""

    def __init__(
        self,
        view: View,
        survey: Survey,
        settings: ControllerSettings,
        elsewhere: Mapping[str, Sequence[str]],
        weights: Mapping[str, float] | None = None,
        *,
        with_routes: bool = False,
    ) -> None:
        self._view, self._survey, self._settings, self._elsewhere = (
            view,
            survey,
            settings,
            elsewhere,
        )
        self._peers: dict[str, set[str]] = defaultdict(set)
        self._routes: dict[str, dict[str, str]] = defaultdict(dict)
        self._weights: dict[str, dict[str, float]] = defaultdict(dict)
        for router, parent in view.parents.items():
            if survey.is_fixed:
                self._peers[router].add(parent)
                self._peers[parent].add(router)
            weight = (weights or settings.weights).get(router, 1.0)
            routed = with_routes and survey.is_fixed
            for child, node in pairwise(view.path_to(router)) if routed or weight != 1 else ():
                self._routes[node] |= {router: child} if routed else {}
                self._weights[node] |= {router: max(round(weight, 4), 1e-4)} if weight != 1 else {}
        self._doubts: dict[str, list[Doubt]] = defaultdict(list)
        self._verdicts: dict[str, list[Verdict]] = defaultdict(list)
        for name, report in survey.reports.items():
            # One for each peer, so that no node can crowd the others out of a table.
            for doubt in {one.receiver: one for one in report.doubts}.values():
                if doubt.sender == name and doubt.receiver in survey.reports:
                    self._doubts[doubt.receiver].append(doubt)
                    self._peers[name].add(doubt.receiver)
            for verdict in {one.sender: one for one in report.verdicts}.values():
                if verdict.receiver == name:
                    self._verdicts[verdict.sender].append(verdict)

    def table(self, name: str, slots: int, rounds: int, duties: Sequence[Duty]) -> Draft:
        settings = self._settings
        table = Table(
            version=1,
            slot_ms=settings.slot_ms,
            slots=slots,
            rounds=rounds,
            duties=tuple(duties),
            **self._orders(name),
        )
        return Draft(name, 1, table.draft())

    def schedule(
        self,
        name: str,
        period: float,
        repeats: int,
        windows: Sequence[Window],
        closed: Sequence[tuple[float, float]],
    ) -> Draft:
        """`period` and `closed` are in seconds."""
        survey, gateway = self._survey, self._view.directory.served_by.get(name)
        schedule = Schedule(
            version=2,
            timebase=survey.reports[name].timebase,
            period=round(period * 1e6, 3),
            repeats=repeats,
            windows=tuple(windows),
            closed=tuple((round(begin * 1e6, 3), round(end * 1e6, 3)) for begin, end in closed),
            weights=self._weights[name],
            gateways=self._settings.gateways,
            fixed=survey.is_fixed,
            routes=self._routes[name],
            exit=(gateway, survey.reports[gateway].boot) if gateway and survey.is_fixed else None,
            old_peers=tuple(sorted(self._peers[name] & survey.old)) if survey.old else None,
            **self._orders(name),
        )
        return Draft(name, 2, schedule.draft())

    def _orders(self, name: str) -> dict[str, Any]:
        view, reports, gateway = self._view, self._survey.reports, name in self._survey.gateways
        outdated = gateway and reports[name].directory != view.directory_version
        return Stamp()._asdict() | {
            "boot": reports[name].boot,
            "guard_ms": self._settings.guard_ms,
            "slot_bytes": self._settings.slot_bytes,
            "gateway": gateway,
            "parent": view.parents.get(name),
            "peers": {peer: reports[peer].boot for peer in sorted(self._peers[name])},
            "elsewhere": tuple(self._elsewhere.get(name, ())),
            "directory_version": view.directory_version if gateway else 0,
            "directory": view.directory if outdated else None,
            "doubts": tuple(self._doubts[name][:MAX_DOUBTED_PEERS]),
            "verdicts": tuple(self._verdicts[name][:MAX_DOUBTED_PEERS]),
        }
