"""What each router's users get from the mesh, and what each link of the forest spends on it."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np
from pydantic import BaseModel

from meshslot_controller.control.batch import Batch
from meshslot_controller.control.snapshot import Snapshot
from meshslot_controller.planning.schedule import CHILD, SLOT
from meshslot_protocol.messages import Neighbour, Report


class Traffic(BaseModel):
    """IP packets to and from one router, smoothed over about a second."""

    down_mbps: float
    up_mbps: float
    delay_seconds: float | None
    """How long those for it had waited in the mesh, on average. Null while none arrive."""
    loss: float
    """The share of its bytes that any node dropped."""


class Hop(BaseModel):
    mbps: float | None
    """At the physical layer, in the slower direction."""
    loss: float
    """The share of frames that are lost, and so sent again, in the worse direction."""
    airtime: float | None
    """Its share of the cycle. Null without a current batch, or if that leaves the link out."""
    bottleneck: bool
    """Whether it holds back routers that want more."""


class Usage:
    def __init__(self, snapshot: Snapshot) -> None:
        self.waiting: Counter[str] = Counter()
        """The frames for each router, wherever they wait."""
        self._lost_down: Counter[str] = Counter()
        self._lost_up: Counter[str] = Counter()
        saturated: set[str] = set()
        for report in (m.report for m in snapshot.members.values() if m.live):
            for router, queue in report.down.items():
                self.waiting[router] += queue.frames
            self._lost_down.update(report.lost_down)
            self._lost_up.update(report.lost_up)
            saturated.update(report.saturated_down, report.saturated_up)
        self._airtime: Mapping[str, float] = {}
        self._bottleneck: set[str] = set()
        if not (batch := snapshot.batch):
            return
        # Beside windows, a link without one is in open time, where nobody measures it.
        timed = {name: share for name, share in batch.airtime.items() if share or batch.is_open}
        self._airtime = airtime = _airtime_in_slots(batch) if batch.plan else timed
        for router in saturated & batch.view.parents.keys():
            path = reversed(batch.view.path_to(router)[:-1])
            if full := [link for link in path if batch.plan or link in batch.bottleneck]:
                self._bottleneck.add(max(full, key=lambda link: airtime.get(link, 0.0)))

    def traffic(self, report: Report) -> Traffic | None:
        if report.speaks < 2:
            return None
        down, up = self._lost_down[report.node], min(self._lost_up[report.node], report.sent)
        offered = report.received + down + report.sent
        return Traffic(
            down_mbps=round(report.received * 8e-6, 6),
            up_mbps=round((report.sent - up) * 8e-6, 6),
            delay_seconds=report.delay,
            loss=round((down + up) / offered, 4) if offered else 0.0,
        )

    def hop(self, child: str, ends: Sequence[Neighbour]) -> Hop:
        """`ends` are what the child and its parent say of each other."""
        airtime = self._airtime.get(child)
        return Hop(
            mbps=min((end.mbps for end in ends if end.mbps), default=None),
            loss=max((end.failed_loss or end.loss for end in ends), default=0.0),
            airtime=None if airtime is None else round(airtime, 4),
            bottleneck=child in self._bottleneck,
        )


def _airtime_in_slots(batch: Batch) -> dict[str, float]:
    assert batch.plan
    (_, down, up), mesh = batch.plan.schedule, batch.view.mesh
    lengths = np.diff(batch.slot_edges)
    slot = np.concatenate([down[:, SLOT], len(lengths) - 1 - up[:, SLOT]]).astype(np.int64)
    child = np.concatenate([down[:, CHILD], up[:, CHILD]])
    slot, child = np.divmod(np.unique(slot * len(mesh.ids) + child), len(mesh.ids))
    shares = np.bincount(child, lengths[slot], len(mesh.ids)) / batch.period
    return dict(zip(mesh.ids, shares.tolist(), strict=True))
