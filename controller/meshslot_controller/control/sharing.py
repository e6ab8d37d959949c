"""How much of the demand a batch takes, and who gets the airtime that is left."""

from bisect import bisect_right

import numpy as np

from meshslot_controller.control.demand import Demand
from meshslot_controller.control.history import DOWN, UP, Floats
from meshslot_controller.control.view import View
from meshslot_controller.planning import Mesh
from meshslot_controller.planning.colouring import algo_pb, top_up
from meshslot_controller.planning.kernel import Flags, Ints
from meshslot_controller.planning.schedule import CHILD, PACKETS, ROUTER, Schedule, length_of
from meshslot_controller.settings import ControllerSettings

_CALM_PER_FLOOD = 4
_FLOOD_STRETCH = 1.5


def most_per_batch(antennas: Ints, depth: Ints) -> Ints:
    """Enough frames to fill a path's pipeline. More would only let a flood delay the others."""
    return (antennas * (6 + 2 * depth)).astype(np.int32)


class Shares:
    """Puts all wanted frames into one fair order, of which a batch takes as many as fit.

    Every flow's first frame comes before any flow's second, and all waiting frames before those
    that are only expected. A flow is a number: its direction times the nodes, plus its router.
    """

    def __init__(
        self,
        view: View,
        demand: Demand,
        served: Floats,
        least_slots: int,
        settings: ControllerSettings,
    ) -> None:
        seconds, most_slots = least_slots * settings.slot_ms / 1000, settings.batch_slots
        self._view, self._most_slots = view, most_slots
        graph = view.mesh.graph
        self._fits = np.tile((view.depth > 0) & (view.depth <= most_slots), 2)
        most = np.tile(most_per_batch(graph.antennas, view.depth), 2) * self._fits
        waiting = np.minimum(demand.backlog.ravel(), most)
        expected = np.minimum(np.ceil(demand.rate.ravel() * seconds), most - waiting)
        waiting = self._curb_floods(waiting, expected, demand.backlog.ravel() > most, least_slots)
        self._by_need = np.argsort(served.ravel(), kind="stable").astype(np.int32)
        self._order = np.concatenate([self._in_turn(waiting), self._in_turn(expected)])
        capacity = min(len(self._order), most_slots * int(graph.antennas[graph.gateway].sum()))
        self._taken = capacity
        if self._length(capacity) > most_slots:
            self._taken = bisect_right(range(1, capacity), most_slots, key=self._length)
        self.mesh = self._with_first(self._taken)
        """With the demand that this batch takes."""
        self.satisfied = self._taken == len(self._order) and bool(
            (demand.backlog.ravel() <= most)[self._fits].all()
        )

    def fill(self, schedule: Schedule, least_slots: int, *, with_backlog: bool) -> Schedule:
        """Give free airtime to frames that did not fit, then one standing grant to idle flows.

        The schedule grows only if nobody is kept waiting and it is shorter than `least_slots`.
        """
        view, size = self._view, len(self._view.mesh.ids)
        idle = self._fits & (np.bincount(self._order, minlength=2 * size) == 0)
        flows = self._by_need[idle[self._by_need]]
        if with_backlog:
            flows = np.concatenate([self._order[self._taken :], flows])
        spare = max(least_slots - schedule.makespan, 0) if self.satisfied else 0
        room = (self._most_slots - schedule.makespan) // 2
        deepest = int(view.depth.max(initial=0)) if spare else 0
        filled = []
        for direction, hops in (DOWN, schedule.down), (UP, schedule.up):
            length = length_of(hops)
            slots = length + min(max(spare // 2, deepest - length), room)
            routers = (flows[flows // size == direction] % size).astype(np.int32)
            filled.append(top_up(view.mesh.graph, view.parent, hops, routers, slots))
        return Schedule(view.parent, *filled)

    def _curb_floods(self, waiting: Ints, expected: Floats, flooding: Flags, slots: int) -> Ints:
        """Delay goes by the length of batches, so a few floods may stretch one only a little.

        Where many flows have more than a batch can take, long batches serve them all best.
        """
        flooding = flooding & self._fits
        calm = np.where(flooding, 0, waiting + expected).astype(np.int32)
        if not 0 < _CALM_PER_FLOOD * flooding.sum() <= np.count_nonzero(calm):
            return waiting

        def length(cap: int) -> int:
            frames = np.where(flooding, np.minimum(waiting, cap), calm)
            mesh = self._view.mesh.with_demand(*frames.reshape(2, -1))
            return algo_pb(mesh, self._view.parent).makespan

        fair, limit = int(calm.max()), max(slots, _FLOOD_STRETCH * length(0))
        cap = fair + bisect_right(range(fair + 1, int(waiting.max()) + 1), limit, key=length)
        return np.where(flooding, np.minimum(waiting, cap), waiting)

    def _in_turn(self, frames: Floats | Ints) -> Ints:
        counts = frames[self._by_need].astype(np.intp)
        flows = np.repeat(self._by_need, counts)
        turn = np.arange(len(flows)) - np.repeat(np.cumsum(counts) - counts, counts)
        return flows[np.argsort(turn, kind="stable")]

    def _with_first(self, frames: int) -> Mesh:
        size = len(self._view.mesh.ids)
        counts = np.bincount(self._order[:frames], minlength=2 * size).astype(np.int32)
        return self._view.mesh.with_demand(counts[:size], counts[size:])

    def _length(self, frames: int) -> int:
        return algo_pb(self._with_first(frames), self._view.parent).makespan


def frames_in(schedule: Schedule) -> Ints:
    """Count each router's grants, by direction and node."""
    granted = np.zeros((2, len(schedule.parent)), np.int32)
    for direction, hops in (DOWN, schedule.down), (UP, schedule.up):
        last = hops[hops[:, CHILD] == hops[:, ROUTER]]
        np.add.at(granted[direction], last[:, ROUTER], last[:, PACKETS])
    return granted
