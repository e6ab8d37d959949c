"""The controller's state, for the metrics, the status page and the terminal."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Literal

from pydantic import BaseModel

from meshslot_controller.control.controller import Controller
from meshslot_controller.control.member import LIVE_SECONDS, Member
from meshslot_controller.control.pipeline import BatchSummary
from meshslot_controller.control.reasons import Diagnosis
from meshslot_controller.control.snapshot import Snapshot
from meshslot_controller.control.usage import Hop, Traffic, Usage
from meshslot_protocol.clock import Instant
from meshslot_protocol.messages.report import Cause, Service

NodeState = Literal["ok", "unreachable", "bad_clock", "down"]
ServiceCause = Cause | Literal["no_report"]

_MOST_UNREPORTED = 100


class NodeStatus(BaseModel):
    id: str
    state: NodeState
    gateway: bool
    parent: str | None
    served_by: str | None
    hops: int | None
    """From the gateway that serves it."""
    antennas: int
    load: float | None
    """A gateway's, as Algo-FC weighs the last batch."""
    backlog_down: int
    """Frames for this router, wherever they wait."""
    backlog_up: int
    """Frames that it holds for a gateway."""
    clock_error_seconds: float | None
    """Null if its clock is not synchronised."""
    clock_skew_seconds: float
    """Its last report's time less our time of receipt."""
    silent_seconds: float
    id_conflict: bool
    prefix_conflicts: list[str]
    """Prefixes that it claims, and another node owns."""
    config_ok: bool
    # The rest has defaults, so that a released controller's status can still be read.
    service: Service | None = None
    cause: ServiceCause | None = None
    """Why it has that service."""
    reason: str | None = None
    """Null while it is served, else the cause and the cure."""
    warnings: list[str] = []
    """What else is wrong with it."""
    service_changes: int = 0
    clock_limit_seconds: float | None = None
    """The clock error beyond which it gets no windows."""
    traffic: Traffic | None = None
    """A live router's own. A released agent reports none."""
    link: Hop | None = None
    """To its parent."""


class FailingLink(BaseModel):
    """A link that beacons cross, and data lately did not."""

    node: str
    peer: str
    loss: float | None
    """The share of frames that it lost, or 1 if none was answered."""
    in_use: bool
    """Whether the forest keeps it, for want of another way."""


class Unreported(BaseModel):
    """An id that agents list as a neighbour, and under which nobody reports."""

    id: str
    heard_by: list[str]
    reason: str | None


class Status(BaseModel):
    mesh: str
    time: float
    role: Literal["leader", "standby", "disconnected"]
    epoch: int
    planner: str
    slot_ms: float
    guard_ms: float
    lead_seconds: float
    forest_changes: int
    planning_failures: int
    scheduler_failures: dict[str, int] = {}
    """By reason, the batches in which Algo-PB stood in for the user's scheduler."""
    rejected: dict[str, int]
    executed: dict[str, int]
    """This and the next two add up the agents' counts."""
    dropped: dict[str, int]
    refused: dict[str, int]
    nodes: list[NodeStatus]
    batches: list[BatchSummary]
    """The latest last."""
    unreported: list[Unreported] = []
    failing_links: list[FailingLink] = []

    @property
    def current_batch(self) -> BatchSummary | None:
        """The latest batch, unless it is from an earlier term or the air has long been idle."""
        last = self.batches[-1] if self.batches and self.role == "leader" else None
        if last and last.epoch == self.epoch and self.time < last.end + LIVE_SECONDS:
            return last
        return None


def status_of(controller: Controller, now: Instant) -> Status:
    return deferred_status(controller, now)()


def deferred_status(controller: Controller, now: Instant) -> Callable[[], Status]:
    """Copy the state now, and leave the long work to a call that any thread may make."""
    settings, registry, leading = (
        controller.settings,
        controller.registry,
        controller.leadership.leading,
    )
    totals = Status(
        mesh=settings.mesh,
        time=now.wall,
        role="leader" if leading else "standby" if controller.connected else "disconnected",
        epoch=controller.leadership.epoch,
        planner=settings.planner,
        slot_ms=settings.slot_ms,
        guard_ms=settings.guard_ms,
        lead_seconds=controller.pacing.lead,
        forest_changes=controller.routing.changes,
        planning_failures=controller.failed_jobs,
        scheduler_failures=controller.scheduler_failures,
        rejected=controller.rejected,
        executed=registry.counts,
        dropped=registry.dropped,
        refused=registry.refused,
        nodes=[],
        batches=list(controller.batches),
    )
    return partial(_with_nodes, totals, Snapshot.of(controller, now))


def _with_nodes(totals: Status, snapshot: Snapshot) -> Status:
    diagnosis, usage, members = Diagnosis(snapshot), Usage(snapshot), snapshot.members
    unreported = [
        Unreported(id=id, heard_by=sorted(diagnosis.heard_by[id]), reason=diagnosis.reason(id))
        for id in sorted(diagnosis.heard_by.keys() - members.keys())[:_MOST_UNREPORTED]
    ]
    parts = {
        "nodes": [_node(snapshot, diagnosis, usage, members[name]) for name in sorted(members)],
        "unreported": unreported,
        "failing_links": list(_failing_links(snapshot, diagnosis)),
    }
    return totals.model_copy(update=parts)


def _failing_links(snapshot: Snapshot, diagnosis: Diagnosis) -> Iterator[FailingLink]:
    """Give each once. The child comes first, as in the links of the forest."""
    parents = view.parents if (view := snapshot.view) else {}
    for node, peers in sorted(diagnosis.failing.items()):
        for peer in sorted(peers):
            in_use = parents.get(node) == peer
            if in_use or (node < peer and parents.get(peer) != node):
                losses = (end.failed_loss for end in diagnosis.ends(node, peer))
                loss = max(filter(None, losses), default=None)
                yield FailingLink(node=node, peer=peer, loss=loss, in_use=in_use)


def _node(snapshot: Snapshot, diagnosis: Diagnosis, usage: Usage, member: Member) -> NodeStatus:
    report, name = member.report, member.report.node
    view = snapshot.view if member.live else None
    served_by = view.directory.served_by.get(name) if view else None
    batch = snapshot.batch
    state: NodeState = "ok" if served_by else "unreachable"
    if not member.live:
        state = "down"
    elif not member.keeps_time(snapshot.settings.guard_ms):
        state = "bad_clock"
    parent, reason = view.parents.get(name) if view else None, diagnosis.reason(name)
    service, cause = _service(member, state, diagnosis)
    return NodeStatus(
        id=name,
        state=state,
        gateway=served_by == name,
        parent=parent,
        served_by=served_by,
        hops=int(view.depth[view.mesh.index[name]]) if view and served_by else None,
        antennas=report.antennas,
        load=batch.loads.get(name) if batch and served_by == name else None,
        backlog_down=usage.waiting[name],
        backlog_up=report.up.frames if member.live else 0,
        clock_error_seconds=report.error,
        clock_skew_seconds=round(member.skew, 4),
        silent_seconds=round(snapshot.now.steady - member.heard_at, 3),
        id_conflict=name in diagnosis.twins,
        prefix_conflicts=[
            prefix
            for prefix in report.prefixes
            if view and view.directory.prefixes.get(prefix, name) != name
        ],
        config_ok=report.config_ok,
        service=service,
        cause=cause,
        reason=reason,
        warnings=[text for text in diagnosis.warnings(name) if text != reason],
        service_changes=member.service_changes,
        clock_limit_seconds=member.clock_limit(snapshot.settings.guard_ms),
        traffic=usage.traffic(report) if member.live and served_by != name else None,
        link=usage.hop(name, diagnosis.ends(name, parent)) if parent else None,
    )


def _service(
    member: Member, state: NodeState, diagnosis: Diagnosis
) -> tuple[Service, ServiceCause | None]:
    """Take the agent's word, unless we know worse. A released agent gives none."""
    report = member.report
    if state == "down":
        return "cut_off", "no_report"
    if state == "bad_clock" and report.strict:
        return "cut_off", "clock"
    if diagnosis.is_stranded(report.node):
        return "cut_off", "no_parent"
    if state == "bad_clock" and report.service != "cut_off":
        return "open", "clock"
    return (report.service, report.cause) if report.service else ("scheduled", "strict")
