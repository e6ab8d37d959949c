"""A finished plan, in the names of its nodes."""

from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from meshslot_controller.planning.balance import Weights, gateway_loads
from meshslot_controller.planning.kernel import Ints
from meshslot_controller.planning.mesh import Mesh
from meshslot_controller.planning.schedule import Schedule, length_of
from meshslot_protocol.direction import Direction


class Transmission(NamedTuple):
    sender: str
    receiver: str
    router: str
    """Whose packets they are: the destination going down, the origin going up."""
    packets: int


class Slot(NamedTuple):
    direction: Direction
    transmissions: tuple[Transmission, ...]


@dataclass(frozen=True, eq=False)
class Plan:
    """A routing forest and a collision-free schedule for a mesh's demand."""

    mesh: Mesh = field(repr=False)
    schedule: Schedule = field(repr=False)
    lower_bound: int
    """No plan for this mesh is shorter, whatever its forest."""
    weights: Weights = field(default_factory=Weights)
    timed_out: bool = False
    """Whether a solver's time ran out, so that the plan or forest may not be its best."""

    @property
    def makespan(self) -> int:
        return self.schedule.makespan

    @cached_property
    def parents(self) -> dict[str, str]:
        """The parent of every router that a gateway reaches."""
        ids, parents = self.mesh.ids, self.schedule.parent.tolist()
        return {ids[node]: ids[parent] for node, parent in enumerate(parents) if parent >= 0}

    @cached_property
    def unreachable(self) -> list[str]:
        return sorted(self.mesh.index.keys() - self.parents.keys() - set(self.mesh.gateways))

    @cached_property
    def loads(self) -> dict[str, float]:
        """Each gateway's load, as Algo-FC weighs it."""
        return gateway_loads(self.mesh, self.schedule.parent, self.weights)

    @cached_property
    def slots(self) -> list[Slot]:
        down, up = self._named("down", self.schedule.down), self._named("up", self.schedule.up)
        return down + up[::-1]

    def _named(self, direction: Direction, hops: Ints) -> list[Slot]:
        ids, parent = self.mesh.ids, self.schedule.parent.tolist()
        slots: list[Counter[tuple[int, int, int]]] = [Counter() for _ in range(length_of(hops))]
        for slot, child, router, packets in hops.tolist():
            ends = (parent[child], child) if direction == "down" else (child, parent[child])
            slots[slot][*ends, router] += packets
        return [
            Slot(
                direction,
                tuple(
                    Transmission(ids[sender], ids[receiver], ids[router], packets)
                    for (sender, receiver, router), packets in sorted(slot.items())
                ),
            )
            for slot in slots
        ]
