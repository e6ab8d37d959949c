"""Cutting a plan into one table for each agent."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from functools import cache

from meshslot_controller.control.survey import Survey
from meshslot_controller.control.view import View
from meshslot_controller.planning import Plan
from meshslot_controller.settings import ControllerSettings
from meshslot_protocol.limits import MAX_DOUBTED_PEERS
from meshslot_protocol.messages import Doubt, Duty, Grant, Stamp, Table, Verdict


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


def draft_tables(
    view: View,
    survey: Survey,
    settings: ControllerSettings,
    duties: Mapping[str, Sequence[Duty]],
    elsewhere: Mapping[str, Sequence[str]],
    slots: int,
    rounds: int,
) -> dict[str, bytes]:
    """Every live agent gets one, also without duties: it may have doubts to settle."""
    reports = survey.reports
    peers: dict[str, set[str]] = defaultdict(set)
    for child, parent in view.parents.items():
        peers[child].add(parent)
        peers[parent].add(child)
    doubts: dict[str, list[Doubt]] = defaultdict(list)
    verdicts: dict[str, list[Verdict]] = defaultdict(list)
    for name, report in reports.items():
        # One for each peer, so that no node can crowd the others out of a table.
        for doubt in {one.receiver: one for one in report.doubts}.values():
            if doubt.sender == name and doubt.receiver in reports:
                doubts[doubt.receiver].append(doubt)
                peers[name].add(doubt.receiver)
        for verdict in {one.sender: one for one in report.verdicts}.values():
            if verdict.receiver == name:
                verdicts[verdict.sender].append(verdict)
    tables = {}
    for name, report in sorted(reports.items()):
        gateway = name in survey.gateways
        outdated = gateway and report.directory != view.directory_version
        tables[name] = Table(
            version=1,
            boot=report.boot,
            slot_ms=settings.slot_ms,
            guard_ms=settings.guard_ms,
            slot_bytes=settings.slot_bytes,
            slots=slots,
            rounds=rounds,
            duties=tuple(duties.get(name, ())),
            gateway=gateway,
            parent=view.parents.get(name),
            peers={peer: reports[peer].boot for peer in sorted(peers[name])},
            elsewhere=tuple(elsewhere.get(name, ())),
            directory_version=view.directory_version if gateway else 0,
            directory=view.directory if outdated else None,
            doubts=tuple(doubts[name][:MAX_DOUBTED_PEERS]),
            verdicts=tuple(verdicts[name][:MAX_DOUBTED_PEERS]),
            **Stamp()._asdict(),
        ).draft()
    return tables
