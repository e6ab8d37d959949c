"""How fast one process can play a mesh, from the mesh alone, so that runs can be compared."""

import math

from meshslot_controller.planning import Mesh
from meshslot_controller.planning.forest import bfs_forest, roots_and_depths
from meshslot_controller.settings import ControllerSettings
from meshslot_lab.emulation import saturating_rate

_HOPS_PER_SECOND = 1000.0
"""Of one packet over one link, with its acknowledgement. They take most of a core."""
_HOPS_PER_AGENT = 0.78
"""What an agent's reports and tables cost in a second, in those hops."""
_PACKETS_PER_FRAME = 3
"""Where links go by their rates, so many packets share the cost of a hop."""
_STEP_MS, _LONGEST_BATCH_MS = 5, 20_000


def keeps_up(mesh: Mesh, settings: ControllerSettings) -> bool:
    """Whether one process can play the mesh at a load of 0.5."""
    shared = 1 if settings.states_slots else _PACKETS_PER_FRAME
    return _hops(mesh, settings) / shared <= _spare_hops(mesh)


def playable_slot_ms(mesh: Mesh, settings: ControllerSettings) -> float:
    """Lengthen the slots of these settings until it can, or as far as a batch allows."""
    needed = settings.slot_ms * _hops(mesh, settings) / _spare_hops(mesh)
    slot_ms = min(
        _STEP_MS * math.ceil(needed / _STEP_MS), _LONGEST_BATCH_MS // settings.batch_slots
    )
    return max(slot_ms, settings.slot_ms)


def _hops(mesh: Mesh, settings: ControllerSettings) -> float:
    """Half the saturating rate, in each of two directions, along every router's path."""
    depth = roots_and_depths(bfs_forest(mesh.graph))[1]
    return saturating_rate(mesh, settings) * float(depth.sum())


def _spare_hops(mesh: Mesh) -> float:
    return max(_HOPS_PER_SECOND - _HOPS_PER_AGENT * len(mesh.ids), 1.0)
