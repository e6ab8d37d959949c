"""Forests and collision-free schedules for a mesh. Pure: no files, sockets or global state.

The names exported here are the public API; the modules behind them may change.
"""

from meshslot_controller.planning.bounds.trees import TreeBounds, tree_bounds
from meshslot_controller.planning.generate import field_mesh
from meshslot_controller.planning.mesh import Link, Mesh, Node
from meshslot_controller.planning.planners import Forest, Planner, load_kernels, plan
from meshslot_controller.planning.proof import Bottleneck, Proof, prove
from meshslot_controller.planning.result import Plan, Slot, Transmission
from meshslot_controller.planning.verifier import Violation, fits, verify

__all__ = [
    "Bottleneck",
    "Forest",
    "Link",
    "Mesh",
    "Node",
    "Plan",
    "Planner",
    "Proof",
    "Slot",
    "Transmission",
    "TreeBounds",
    "Violation",
    "field_mesh",
    "fits",
    "load_kernels",
    "plan",
    "prove",
    "tree_bounds",
    "verify",
]
