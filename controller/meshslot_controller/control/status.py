"""The controller's state, for the metrics, the status page and the terminal."""

from collections import Counter
from typing import Literal

from pydantic import BaseModel

from meshslot_controller.control.controller import Controller
from meshslot_controller.control.member import LIVE_SECONDS, Member
from meshslot_controller.control.pipeline import BatchSummary
from meshslot_protocol.clock import Instant

NodeState = Literal["ok", "unreachable", "bad_clock", "down"]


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

    @property
    def current_batch(self) -> BatchSummary | None:
        """The latest batch, unless it is from an earlier term or the air has long been idle."""
        last = self.batches[-1] if self.batches and self.role == "leader" else None
        if last and last.epoch == self.epoch and self.time < last.end + LIVE_SECONDS:
            return last
        return None


def status_of(controller: Controller, now: Instant) -> Status:
    settings, registry, leading = (
        controller.settings,
        controller.registry,
        controller.leadership.leading,
    )
    waiting: Counter[str] = Counter()
    for member in registry.members.values():
        for router, queue in member.report.down.items() if member.live else ():
            waiting[router] += queue.frames
    return Status(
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
        nodes=[
            _node(controller, m, waiting[name], now) for name, m in sorted(registry.members.items())
        ],
        batches=list(controller.batches),
    )


def _node(controller: Controller, member: Member, waiting: int, now: Instant) -> NodeStatus:
    report, name = member.report, member.report.node
    view = controller.routing.view if member.live else None
    served_by = view.directory.served_by.get(name) if view else None
    batch = controller.pipeline.batch
    state: NodeState = "ok" if served_by else "unreachable"
    if not member.live:
        state = "down"
    elif not member.keeps_time(controller.settings.guard_ms):
        state = "bad_clock"
    return NodeStatus(
        id=name,
        state=state,
        gateway=served_by == name,
        parent=view.parents.get(name) if view else None,
        served_by=served_by,
        hops=int(view.depth[view.mesh.index[name]]) if view and served_by else None,
        antennas=report.antennas,
        load=batch.loads.get(name) if batch and served_by == name else None,
        backlog_down=waiting,
        backlog_up=report.up.frames if member.live else 0,
        clock_error_seconds=report.error,
        clock_skew_seconds=round(member.skew, 4),
        silent_seconds=round(now.steady - member.heard_at, 3),
        id_conflict=controller.registry.has_rival(member, now),
        prefix_conflicts=[
            prefix
            for prefix in report.prefixes
            if view and view.directory.prefixes.get(prefix, name) != name
        ],
        config_ok=report.config_ok,
    )
