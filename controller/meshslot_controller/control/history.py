"""What each router was granted lately, as arrays by direction and node."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from meshslot_controller.planning import Mesh
from meshslot_controller.planning.kernel import Flags, Ints

DOWN, UP = 0, 1
_SMOOTHING_SECONDS = 10.0

Floats = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class History:
    ids: tuple[str, ...] = ()
    served: Floats = field(default_factory=lambda: np.zeros((2, 0)))
    """Grants of any kind, halved with each batch. The least served go first."""
    demand: Floats = field(default_factory=lambda: np.zeros((2, 0)))
    """The smoothed share of a batch that went to real traffic."""
    seconds: float = 0.0

    def on(self, mesh: Mesh) -> "History":
        """Number the nodes as this mesh does."""
        if mesh.ids == self.ids:
            return self
        index = {name: number for number, name in enumerate(self.ids)}
        old = np.array([index.get(name, -1) for name in mesh.ids], np.intp)
        served, demand = (np.pad(a, ((0, 0), (0, 1)))[:, old] for a in (self.served, self.demand))
        return History(mesh.ids, served, demand, self.seconds)

    def after(self, granted: Ints, demand: Ints, seconds: float) -> "History":
        total = self.seconds + seconds
        weight = max(-math.expm1(-seconds / _SMOOTHING_SECONDS), seconds / total)
        smoothed = self.demand + weight * (demand - self.demand)
        return History(self.ids, self.served / 2 + granted, smoothed, total)

    def with_saturated(self, saturated: Flags, demand: Ints, seconds: float) -> "History":
        """Windows are shared without a memory, so `served` only marks who wanted more."""
        return replace(self.after(demand, demand, seconds), served=saturated.astype(np.float64))

    def typical(self, mesh: Mesh) -> Mesh:
        """The demand to choose a forest for. A quiet router still counts as one packet."""
        demand = np.rint(self.on(mesh).demand).astype(np.int32)
        return mesh.with_demand(np.maximum(demand[DOWN], 1), demand[UP])
