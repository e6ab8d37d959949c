"""One round of a batch as JSON. Nodes go by number, as a large batch has very many hops."""

from typing import Any

import numpy as np

from meshslot_controller.control import BatchSummary
from meshslot_controller.control.batch import Batch
from meshslot_controller.planning.schedule import length_of


def batch_json(summary: BatchSummary, batch: Batch) -> dict[str, Any]:
    """A batch has `transmissions` in slots, or `windows`, or neither while all time is open.

    They are `[slot, sender, receiver, router, frames]` and `[start_ms, ms, sender, receiver]`.
    """
    mesh, plan = batch.view.mesh, batch.plan
    windows = [
        [round(start * 1000, 3), round(length * 1000, 3), mesh.index[sender], mesh.index[receiver]]
        for start, length, sender, receiver in batch.spans
    ]
    common = summary.model_dump() | {"nodes": mesh.ids, "windows": windows}
    if not plan:
        return common | {"downlink_slots": 0, "transmissions": [], "slot_edges_ms": []}
    parent, down, up = plan.schedule
    slot, child, router, frames = down.T
    downlink = np.column_stack([slot, parent[child], child, router, frames])
    slot, child, router, frames = up.T
    uplink = np.column_stack([plan.makespan - 1 - slot, child, parent[child], router, frames])
    rows = np.concatenate([downlink, uplink])
    return common | {
        "downlink_slots": length_of(down),
        "slot_edges_ms": [round(edge * 1000, 3) for edge in batch.slot_edges],
        "transmissions": rows[np.argsort(rows[:, 0], kind="stable")].tolist(),
    }
