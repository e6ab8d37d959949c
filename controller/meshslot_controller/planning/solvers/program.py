"""A linear or integer program to minimise: the only module that talks to HiGHS."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import highspy
import numpy as np
from numpy.typing import NDArray

from meshslot_controller.planning.budget import Deadline

Terms = Iterable[tuple[int, float]]
"""A sum of variables, each with its factor. No variable comes twice."""

_ROUNDING = 1e-4


class Solution(NamedTuple):
    values: NDArray[np.float64] | None
    """The best that was found, by variable."""
    prices: NDArray[np.float64]
    """By constraint, for a program without integers."""
    bound: float
    """No solution costs less: infinite if there is none, and 0 if nothing is known."""
    timed_out: bool


def whole_slots(bound: float) -> int:
    """Round a solver's bound up, but not by its own rounding errors."""
    return math.ceil(bound * (1 - 1e-6) - _ROUNDING)


class Program:
    """Variables and costs are never negative. It may grow and be solved again."""

    def __init__(self) -> None:
        self._highs = highspy.Highs()
        self._highs.silent()
        self._highs.setOptionValue("mip_rel_gap", 0.0)
        self._integer = False
        self._starts: list[int] = []
        self._columns: list[int] = []
        self._factors: list[float] = []
        self._lowers: list[float] = []
        self._uppers: list[float] = []

    def variables(
        self, count: int, *, most: float = math.inf, cost: float = 0.0, integer: bool = False
    ) -> range:
        first = self._highs.getNumCol()
        added = np.arange(first, first + count, dtype=np.int32)
        self._highs.addVars(count, np.zeros(count), np.full(count, float(most)))
        self._highs.changeColsCost(count, added, np.full(count, float(cost)))
        if integer:
            self._highs.changeColsIntegrality(count, added, np.ones(count, np.uint8))
            self._integer = True
        return range(first, first + count)

    def require(self, terms: Terms, low: float = -math.inf, high: float = math.inf) -> None:
        self._starts.append(len(self._columns))
        for variable, factor in terms:
            self._columns.append(variable)
            self._factors.append(factor)
        self._lowers.append(low)
        self._uppers.append(high)

    def solve(self, deadline: Deadline) -> Solution:
        highs, status = self._highs, highspy.HighsModelStatus
        self._pass_rows()
        if (seconds := deadline.seconds_left) <= 0:
            return Solution(None, np.empty(0), 0.0, timed_out=True)
        # For a linear program the limit counts all earlier runs too.
        highs.setOptionValue("time_limit", seconds + (0 if self._integer else highs.getRunTime()))
        highs.run()
        ending, info, found = highs.getModelStatus(), highs.getInfo(), highs.getSolution()
        if ending in (status.kInfeasible, status.kUnboundedOrInfeasible):
            return Solution(None, np.empty(0), math.inf, timed_out=False)
        if ending not in (status.kOptimal, status.kTimeLimit):
            raise RuntimeError(f"HiGHS ended with {highs.modelStatusToString(ending)}")
        if ending == status.kOptimal:
            bound = info.objective_function_value
        else:
            bound = max(info.mip_dual_bound, 0.0) if self._integer else 0.0
        feasible = info.primal_solution_status == highspy.kSolutionStatusFeasible
        values = np.array(found.col_value) if feasible else None
        return Solution(values, np.array(found.row_dual), bound, ending == status.kTimeLimit)

    def _pass_rows(self) -> None:
        status = self._highs.addRows(
            len(self._starts),
            np.array(self._lowers, np.float64),
            np.array(self._uppers, np.float64),
            len(self._columns),
            np.array(self._starts, np.int32),
            np.array(self._columns, np.int32),
            np.array(self._factors, np.float64),
        )
        if status == highspy.HighsStatus.kError:
            raise RuntimeError("HiGHS refused the constraints")
        self._starts, self._columns, self._factors = [], [], []
        self._lowers, self._uppers = [], []
