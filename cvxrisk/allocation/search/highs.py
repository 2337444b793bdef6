"""What the search asks of HiGHS beyond a `LinearProgram`: many bounds at once, and integers."""

from typing import NamedTuple

import numpy as np

from cvxrisk._inputs import Array
from cvxrisk.allocation.programs.highs import LinearProgram
from cvxrisk.allocation.programs.polyhedron import Polyhedron

_INTEGER_OPTIONS = {
    "solver": "choose",
    "presolve": "choose",
    "simplex_scale_strategy": 1,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "mip_feasibility_tolerance": 1e-9,
    "mip_abs_gap": 1e-9,
}
_HAS_SOLUTION = 2  # HiGHS's code


class Reusable(LinearProgram):
    """A linear program that starts with a polyhedron, whose bounds change from solve to solve."""

    def __init__(self, polyhedron: Polyhedron) -> None:
        super().__init__()
        n, lower, upper = polyhedron.size, polyhedron.lower, polyhedron.upper
        self.add_columns(np.zeros(n), lower[:n], upper[:n], np.zeros((n, 0)))
        self.add_rows(lower[n:], upper[n:], polyhedron.rows)
        self._lower, self._upper, self._size = lower, upper, n

    def set_all_bounds(self, lower: Array, upper: Array) -> None:
        """Of the polyhedron's coordinates and rows."""
        changed = np.flatnonzero((lower != self._lower) | (upper != self._upper)).astype(np.int32)
        columns = changed[changed < self._size]
        self._highs.changeColsBounds(len(columns), columns, lower[columns], upper[columns])
        for entry in changed[len(columns) :]:
            self._highs.changeRowBounds(int(entry) - self._size, lower[entry], upper[entry])
        self._lower, self._upper = lower, upper

    def is_infeasible(self) -> bool:
        self._highs.run()
        return bool(self._highs.getModelStatus().name == "kInfeasible")


class IntegerAnswer(NamedTuple):
    """The best point, if any, and a lower bound on the cost: infinite if there is no point."""

    x: Array | None
    bound: float


class IntegerProgram(Reusable):
    """With some whole numbers. The effort is counted in nodes, never in time."""

    def solve_whole(self, columns: range, *, nodes: int, gap: float) -> IntegerAnswer:
        for name, value in {**_INTEGER_OPTIONS, "mip_max_nodes": nodes, "mip_rel_gap": gap}.items():
            self._highs.setOptionValue(name, value)
        places = np.array(columns, dtype=np.int32)
        self._highs.changeColsIntegrality(len(places), places, np.ones(len(places), np.uint8))
        self._highs.run()
        status, x = self._highs.getModelStatus().name, np.array(self._highs.getSolution().col_value)
        if status == "kInfeasible":
            return IntegerAnswer(None, np.inf)
        info = self._highs.getInfo()
        has_bound = status in ("kOptimal", "kSolutionLimit")
        bound = float(info.mip_dual_bound) if has_bound else -np.inf
        return IntegerAnswer(x if info.primal_solution_status == _HAS_SOLUTION else None, bound)
