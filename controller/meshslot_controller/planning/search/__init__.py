"""The `search` planner: shorten the real makespan over the forest and the schedule.

Each thread anneals a forest on estimates of airtime (`anneal`), fills its slots busiest link first
(`build`), and then cuts slots off and mends what that breaks (`repair`). See docs/search.md.
"""

from concurrent.futures import ThreadPoolExecutor
from threading import Event

from meshslot_controller.planning.bounds import direction_bound
from meshslot_controller.planning.budget import Budget, Deadline, new_pace
from meshslot_controller.planning.mesh import Mesh
from meshslot_controller.planning.schedule import Schedule, length_of
from meshslot_controller.planning.search.convert import name_packets
from meshslot_controller.planning.search.dice import new_dice
from meshslot_controller.planning.search.walk import Walk, finishing_steps, makespan

__all__ = ["search"]


def search(
    mesh: Mesh,
    start: Schedule,
    budget: Budget,
    *,
    seed: int = 0,
    keep_forest: bool = False,
    threads: int = 2,
) -> Schedule:
    """Give a schedule for the mesh's demand that is never longer than `start`, which has it too.

    It stops at the lower bound. A budget in steps holds for each thread, and gives the same
    schedule for the same `seed` and `threads`.
    """
    if not new_pace(budget).allows(4 * finishing_steps(start)):
        return start
    down, up = direction_bound(mesh.graph, mesh.down), direction_bound(mesh.graph, mesh.up)
    down_is_long, up_is_long = length_of(start.down) > down, length_of(start.up) > up
    if not down_is_long and not up_is_long:
        return start
    # On a fixed forest the directions have nothing to do with each other, so each gets a thread.
    apart = keep_forest and threads > 1 and down_is_long and up_is_long
    jobs = [(start, (down, up))] * max(threads, 1)
    if apart:
        none = start.down[:0]
        jobs = [(start._replace(up=none), (down, 0)), (start._replace(down=none), (0, up))]
    # Under a budget in steps, no walk may depend on how fast another one is.
    optimal = Event() if isinstance(budget, Deadline) and not apart else None
    walks = [
        Walk(mesh, *job, new_pace(budget), new_dice(seed, number), keep_forest, optimal or Event())
        for number, job in enumerate(jobs)
    ]
    with ThreadPoolExecutor(len(walks), "search") as pool:
        others = [pool.submit(_named_result, walk) for walk in walks[1:]]
        try:
            found = [_named_result(walks[0]), *(other.result() for other in others)]
        finally:  # or an interrupt would have to wait for the others' whole budget
            for walk in walks:
                walk.enough.set()
    return found[0]._replace(up=found[1].up) if apart else min(start, *found, key=makespan)


def _named_result(walk: Walk) -> Schedule:
    found = walk.run()
    return found if found is walk.start else name_packets(found)
