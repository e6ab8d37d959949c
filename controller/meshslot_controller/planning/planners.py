"""The one entry to all planners."""

from meshslot_controller.planning.balance import Weights, algo_fc
from meshslot_controller.planning.bounds import lower_bound
from meshslot_controller.planning.mesh import Link, Mesh, Node
from meshslot_controller.planning.paper import algo_pb
from meshslot_controller.planning.result import Plan


def plan(mesh: Mesh, *, a: float = 1.0, b: float = 1.0) -> Plan:
    """Build a forest with Algo-FC and schedule the mesh's demand on it with Algo-PB."""
    weights = Weights(a, b)
    return Plan(mesh, algo_pb(mesh, algo_fc(mesh, weights)), lower_bound(mesh), weights)


def load_kernels() -> None:
    """Compile the kernels or load them from their cache, so that the next plan does not wait."""
    plan(Mesh([Node("s", gateway=True), Node("A", demand=1)], [Link("s", "A")]))
