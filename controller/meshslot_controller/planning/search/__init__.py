"""The `search` planner: shorten the real makespan over the forest and the schedule."""

from meshslot_controller.planning.budget import Budget, Deadline
from meshslot_controller.planning.forest import bfs_forest
from meshslot_controller.planning.mesh import Mesh
from meshslot_controller.planning.paper import algo_pb
from meshslot_controller.planning.schedule import Schedule


def search(
    mesh: Mesh,
    start: Schedule,
    budget: Budget,
    *,
    seed: int = 0,
    keep_forest: bool = False,
    threads: int = 2,
) -> Schedule:
    """Give a schedule that is never longer than `start`."""
    spent = budget.seconds_left <= 0 if isinstance(budget, Deadline) else budget.count <= 0
    if keep_forest or spent:
        return start
    return min(start, algo_pb(mesh, bfs_forest(mesh.graph)), key=lambda found: found.makespan)
