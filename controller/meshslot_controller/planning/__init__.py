"""Forests and collision-free schedules for a mesh. Pure: no files, sockets or global state.

The names exported here are the public API; the modules behind them may change.
"""

from meshslot_controller.planning.mesh import Link, Mesh, Node
from meshslot_controller.planning.planners import load_kernels, plan
from meshslot_controller.planning.result import Plan, Slot, Transmission
from meshslot_controller.planning.verifier import Violation, verify

__all__ = [
    "Link",
    "Mesh",
    "Node",
    "Plan",
    "Slot",
    "Transmission",
    "Violation",
    "load_kernels",
    "plan",
    "verify",
]
