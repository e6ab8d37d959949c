"""One round of a batch as JSON. Nodes go by number, as a large batch has very many hops."""

from typing import Any

import numpy as np

from meshslot_controller.control import BatchSummary
from meshslot_controller.planning import Plan
from meshslot_controller.planning.schedule import length_of


def batch_json(summary: BatchSummary, plan: Plan) -> dict[str, Any]:
    """Each transmission is `[slot, sender, receiver, router, frames]`, in the order of slots."""
    parent, down, up = plan.schedule
    slot, child, router, frames = down.T
    downlink = np.column_stack([slot, parent[child], child, router, frames])
    slot, child, router, frames = up.T
    uplink = np.column_stack([plan.makespan - 1 - slot, child, parent[child], router, frames])
    rows = np.concatenate([downlink, uplink])
    return summary.model_dump() | {
        "downlink_slots": length_of(down),
        "nodes": plan.mesh.ids,
        "transmissions": rows[np.argsort(rows[:, 0], kind="stable")].tolist(),
    }
