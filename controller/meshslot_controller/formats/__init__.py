"""The files that meshslot reads and writes: meshes in several formats, and plans.

The planning package is imported late here, so that help and the refusal of a bad file do not wait
for numba.
"""

from meshslot_controller.formats.detect import read_mesh, read_topology
from meshslot_controller.formats.draft import Topology
from meshslot_controller.formats.netjson import to_netjson
from meshslot_controller.formats.options import ReadOptions

__all__ = ["ReadOptions", "Topology", "read_mesh", "read_topology", "to_netjson"]
