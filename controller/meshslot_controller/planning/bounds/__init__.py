"""How short a plan can be. The modules hold the slower proofs, and the paper's own bounds.

`lower_bound` holds for every forest, and takes O(nodes + links). It is the larger of what the
gateways can send (`gateways.py`) and what single routers can pass on (`relays.py`). Both speak of a
downlink; an uplink is its mirror image and has the same bound.
"""

from typing import NamedTuple

import numpy as np

from meshslot_controller.planning.bounds.gateways import gateway_limit
from meshslot_controller.planning.bounds.relays import relay_limit
from meshslot_controller.planning.forest import bfs_forest, roots_and_depths
from meshslot_controller.planning.kernel import Ints
from meshslot_controller.planning.mesh import Graph, Mesh


class Limit(NamedTuple):
    """A bound on one direction's slots, and the nodes that it comes from."""

    slots: int
    nodes: list[int]


def lower_bound(mesh: Mesh) -> int:
    """A slot has one direction, so the bounds of the two directions add up."""
    return direction_bound(mesh.graph, mesh.down) + direction_bound(mesh.graph, mesh.up)


def direction_bound(graph: Graph, demand: Ints) -> int:
    return quick_limit(graph, demand).slots


def quick_limit(graph: Graph, demand: Ints) -> Limit:
    """The nodes are either gateways or one router."""
    if not np.count_nonzero(demand):
        return Limit(0, [])
    depth = roots_and_depths(bfs_forest(graph))[1]
    slots, gateways = gateway_limit(graph, demand, depth)
    relayed, router = relay_limit(graph, demand, depth)
    return Limit(relayed, [router]) if relayed > slots else Limit(slots, gateways.tolist())
