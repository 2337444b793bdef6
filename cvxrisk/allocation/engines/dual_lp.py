"""The engine for a tail average as the objective: the simplex method on a part of the dual.

The dual has a row for each segment and a bounded column for each scenario: its share of the tail.
Near the optimum almost every scenario is plainly in the tail or out of it, and most segments sit
on a bound. So we get near, fix all of those, and free the ones that prove wrong.
"""

from collections.abc import Iterator

import numpy as np

from cvxrisk._inputs import Array
from cvxrisk._matrices import Index, summed
from cvxrisk.allocation.engines.approach import Tail, approach
from cvxrisk.allocation.engines.base import Engine
from cvxrisk.allocation.engines.tails import is_wide
from cvxrisk.allocation.programs.highs import LinearProgram
from cvxrisk.allocation.programs.program import Candidate, Cuts, Failure, Program
from cvxrisk.measures._quantiles import largest
from cvxrisk.models.outcomes import block

_TOLERANCE = 1e-10  # HiGHS's own
_AT_BOUND = 1e-13  # a smaller slack is round-off
_LONG = 800  # scenarios: on a longer table, segments are priced only once the tail has settled
_ENTERING = 40  # segments freed in a round, at the least
_BATCH = 15  # scenarios that join at once, beyond some for each free segment
_MOST_FREE = 350  # segments: with more, a wide table is left to interior points


class DualSimplex(Engine):
    """Solves programs whose one measure is a tail average."""

    name = "dual-lp"

    def solves(self, program: Program) -> bool:
        alone = not len(program.limits) and not program.custom
        return alone and program.risks[0].tail_average is not None

    def suits(self, program: Program, start: Array | None) -> bool:
        return not program.is_smooth

    def candidates(self, program: Program, start: Array | None) -> Iterator[Candidate | Failure]:
        tail, free = approach(program, start)
        yield _Dual(tail).solve(free)


class _Dual:
    """The dual of the program in the step from `tail`, over some scenarios and coordinates.

    Its columns are the duals of the rows' sides, then as they join the changes in scenarios' shares
    and the duals of coordinates' bounds. Its first row keeps the shares' total, and each further
    one makes the slope vanish in a free coordinate.
    """

    def __init__(self, tail: Tail) -> None:
        self._tail, polyhedron = tail, tail.program.polyhedron
        self._base = np.zeros(len(tail.losses))
        self._base[tail.worst] = tail.shares
        self._unit = float(tail.shares.max())  # shares are counted in this, to be about 1
        self._scenarios = self._share_columns = self._free = np.zeros(0, dtype=np.intp)
        values, n = polyhedron.values(tail.x), polyhedron.size
        slack = np.array([values - polyhedron.lower, polyhedron.upper - values])
        self._slack = np.where(np.abs(slack) < _AT_BOUND, 0, slack)
        sides, self._rows = np.nonzero(np.isfinite(self._slack[:, n:]))
        self._signs, self._linear, self._columns = 1.0 - 2 * sides, LinearProgram(), 0
        self._linear.add_rows(np.zeros(1), np.zeros(1), np.zeros((1, 0)))
        self._add_duals(self._slack[:, n:][sides, self._rows], np.zeros((len(sides), 0)))

    def solve(self, free: Index) -> Candidate | Failure:
        tail, program = self._tail, self._tail.program
        polyhedron, total = program.polyhedron, len(tail.losses)
        is_long = total > _LONG
        batch = 40 + 4 * len(free) if is_long else _BATCH + len(free)
        self._add_coordinates(free)
        self._add_scenarios(tail.nearest(batch))
        while True:
            status, columns, duals = self._linear.solve()
            if status == "optimal":
                x = tail.x.copy()
                x[self._free] -= duals[1:]
                misplaced = self._misplaced(x, tail.level - duals[0])
                if misplaced.size:
                    self._add_scenarios(tail.nearest(batch, misplaced))
                    batch += batch // 4
                    if is_long:
                        continue
                candidate = self._candidate(x, columns)
                slope = program.slope(candidate.cuts, candidate.limit_duals)
                gains = polyhedron.gains(x, slope, candidate.row_duals)
                gains[self._free] = 0
                loose = np.flatnonzero(gains > _TOLERANCE)
                if not loose.size and not misplaced.size:
                    return candidate
                if len(self._free) > _MOST_FREE and is_wide(tail.average):
                    return Failure("the dual linear program grew too large")
                most = max(_ENTERING, len(self._free) // 3)
                self._add_coordinates(loose[largest(gains[loose], most)])
            elif status != "infeasible" and len(self._free) < polyhedron.size:
                self._add_coordinates(np.setdiff1d(np.arange(polyhedron.size), self._free))
            elif status == "infeasible" and len(self._scenarios) < total:
                rest = np.setdiff1d(np.arange(total), self._scenarios)
                self._add_scenarios(tail.nearest(2 * len(self._scenarios), rest))
            else:
                return Failure(f"the dual linear program ended as {status}", status == "infeasible")

    def _misplaced(self, x: Array, level: float) -> Index:
        """The fixed scenarios that are on the wrong side of the boundary at `x`."""
        excess = self._tail.losses_at(x) - level
        excess[self._scenarios] = 0
        gains = (excess > _TOLERANCE) & (self._base < self._tail.average.caps * (1 - 1e-9))
        return np.flatnonzero(gains | ((excess < -_TOLERANCE) & (self._base > 0)))

    def _candidate(self, x: Array, columns: Array) -> Candidate:
        program, shares = self._tail.program, self._base.copy()
        solved = self._share_columns < len(columns)
        shares[self._scenarios[solved]] += self._unit * columns[self._share_columns[solved]]
        cuts = Cuts.of([program.risks[0].scaled(self._tail.average.cut(shares))])
        sides = self._unit * self._signs * columns[: len(self._rows)]
        row_duals = summed(self._rows, sides, program.polyhedron.row_count)
        return Candidate(DualSimplex.name, x, cuts, row_duals, np.zeros(0))

    def _returns(self, scenarios: Index, coordinates: Index) -> Array:
        tail = self._tail
        assets = tail.program.polyhedron.asset_of[coordinates]
        return tail.factor * block(tail.average.returns, scenarios, assets)

    def _add_duals(self, slacks: Array, entries: Array) -> None:
        self._linear.add_columns(slacks, 0 * slacks, np.full(len(slacks), np.inf), entries)
        self._columns += len(slacks)

    def _add_scenarios(self, scenarios: Index) -> None:
        tail, base = self._tail, self._base[scenarios]
        self._linear.add_columns(
            tail.level - tail.losses[scenarios],
            -base / self._unit,
            np.maximum(tail.average.caps[scenarios] - base, 0) / self._unit,
            np.column_stack([np.ones(len(scenarios)), self._returns(scenarios, self._free)]),
        )
        self._scenarios = np.concatenate([self._scenarios, scenarios])
        columns = self._columns + np.arange(len(scenarios))
        self._share_columns = np.concatenate([self._share_columns, columns])
        self._columns += len(scenarios)

    def _add_coordinates(self, coordinates: Index) -> None:
        """A bound on which a coordinate sits needs no column: its row is an inequality instead."""
        polyhedron, slack = self._tail.program.polyhedron, self._slack[:, coordinates]
        entries = np.zeros((len(coordinates), self._columns))
        entries[:, : len(self._rows)] = polyhedron.columns(coordinates)[self._rows].T * self._signs
        entries[:, self._share_columns] = self._returns(self._scenarios, coordinates).T
        slope = self._tail.slope[coordinates] / self._unit
        least, most = np.where(slack == 0, [[-np.inf], [np.inf]], slope)
        self._linear.add_rows(least, most, entries)
        sides, places = np.nonzero(np.isfinite(slack) & (slack != 0))
        entries = np.zeros((len(sides), 1 + len(self._free) + len(coordinates)))
        entries[np.arange(len(sides)), 1 + len(self._free) + places] = 1.0 - 2 * sides
        self._add_duals(slack[sides, places], entries)
        self._free = np.concatenate([self._free, coordinates])
