"""A finished plan, in the names of its nodes."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from meshslot_controller.planning.balance import Weights, gateway_loads
from meshslot_controller.planning.mesh import Mesh
from meshslot_controller.planning.schedule import Schedule, length_of, on_air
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
        return first_slots(self, self.makespan)


def first_slots(plan: Plan, count: int) -> list[Slot]:
    """Name no more slots than are wanted: millions of them would fill the memory."""
    ids, rows, down = plan.mesh.ids, on_air(plan.schedule), length_of(plan.schedule.down)
    slots: list[list[Transmission]] = [[] for _ in range(min(count, plan.makespan))]
    for slot, sender, receiver, router, packets in rows[rows[:, 0] < count].tolist():
        slots[slot].append(Transmission(ids[sender], ids[receiver], ids[router], packets))
    return [Slot("down" if n < down else "up", tuple(sent)) for n, sent in enumerate(slots)]
