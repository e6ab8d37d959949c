"""Planning in seconds, for links of unequal rates with one stream each.

    forests: which links are used -> conflicts: which take turns -> cycle: for how long, and when

The live controller and `meshslot capacity` both plan with it. See docs/airtime.md.
"""

from functools import cache

import numpy as np

from meshslot_controller.planning.airtime.conflicts import Radios
from meshslot_controller.planning.airtime.cycle import Costs, Cycle, Tree, plan_cycle
from meshslot_controller.planning.airtime.forests import (
    balanced_forest,
    best_forest,
    least_airtime_forest,
    makespan_of,
    scaled_to_fill,
)
from meshslot_controller.planning.generate import field_mesh

__all__ = [
    "Costs",
    "Cycle",
    "Radios",
    "Tree",
    "balanced_forest",
    "best_forest",
    "least_airtime_forest",
    "load_kernels",
    "makespan_of",
    "plan_cycle",
    "scaled_to_fill",
]


@cache
def load_kernels() -> None:
    """Compile or load the hot loops, so that the first cycle does not wait."""
    mesh = field_mesh(6, 1, seed=0)
    tree = Tree(Radios(mesh), least_airtime_forest(mesh, 1.0))
    ones = np.ones((2, tree.size))
    plan_cycle(tree, Costs.of(ones), ones > 0, ones, ones, 0.1, tries=1)
