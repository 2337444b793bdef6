"""Linear programs in HiGHS, which keeps its basis as they grow or change."""

from typing import Any, NamedTuple

import numpy as np

from cvxrisk._inputs import Array
from cvxrisk._matrices import Index
from cvxrisk.allocation.programs.polyhedron import Matrix

_OPTIONS = {
    "output_flag": False,
    "presolve": "off",
    "solver": "simplex",
    "primal_feasibility_tolerance": 1e-10,
    "dual_feasibility_tolerance": 1e-10,
    "small_matrix_value": 1e-12,
    "simplex_scale_strategy": 0,  # callers scale from the data
    "simplex_iteration_limit": 200_000,
}
_STATUS = {"kOptimal": "optimal", "kInfeasible": "infeasible", "kUnbounded": "unbounded"}


class Vertex(NamedTuple):
    """How a solve ended. A dual is the objective's derivative in the row's binding bound."""

    status: str
    x: Array
    row_duals: Array


class LinearProgram:
    """Minimise ``cost'x`` with bounds on ``x`` and on rows."""

    def __init__(self) -> None:
        import highspy

        self._highs = highspy.Highs()
        for name, value in _OPTIONS.items():
            self._highs.setOptionValue(name, value)

    @classmethod
    def of(cls, cost: Array, rows: Matrix, lower: Array, upper: Array) -> "LinearProgram":
        """With ``lower <= (x, rows @ x) <= upper``."""
        program, n = cls(), len(cost)
        program.add_columns(cost, lower[:n], upper[:n], np.zeros((n, 0)))
        program.add_rows(lower[n:], upper[n:], rows)
        return program

    def add_columns(self, cost: Array, lower: Array, upper: Array, entries: Matrix) -> None:
        """`entries` is new columns by existing rows."""
        self._highs.addCols(len(cost), cost, lower, upper, *_packed(entries))

    def add_rows(self, lower: Array, upper: Array, entries: Matrix) -> None:
        """`entries` is new rows by existing columns."""
        self._highs.addRows(len(lower), lower, upper, *_packed(entries))

    def use_devex(self) -> None:
        """Price more roughly, which pays where rows keep joining: exact weights start afresh."""
        self._highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)

    def delete_rows(self, rows: Index) -> None:
        self._highs.deleteRows(len(rows), rows.astype(np.int32))

    def set_cost(self, cost: Array) -> None:
        self._highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)

    def set_bounds(self, entry: int, lower: float, upper: float) -> None:
        """Of a column or, counting on from the columns, a row."""
        columns = self._highs.getNumCol()
        if entry < columns:
            self._highs.changeColBounds(entry, lower, upper)
        else:
            self._highs.changeRowBounds(entry - columns, lower, upper)

    def solve(self) -> Vertex:
        self._highs.run()
        if self._highs.getModelStatus().name not in _STATUS:  # a stale basis can mislead it
            self._highs.clearSolver()
            self._highs.run()
        status, solution = self._highs.getModelStatus().name, self._highs.getSolution()
        return Vertex(
            _STATUS.get(status, status), np.array(solution.col_value), np.array(solution.row_dual)
        )


def _packed(entries: Matrix) -> tuple[Any, ...]:
    if not isinstance(entries, np.ndarray):
        rows = entries.tocsr()
        return rows.nnz, rows.indptr[:-1].astype(np.int32), rows.indices.astype(np.int32), rows.data
    present = entries != 0
    counts = present.sum(axis=1)
    places = np.broadcast_to(np.arange(entries.shape[1], dtype=np.int32), entries.shape)[present]
    return len(places), (np.cumsum(counts) - counts).astype(np.int32), places, entries[present]
