"""Tail averages on scenarios, by the simplex method on a small part of the dual program.

The dual has a row for each asset and a bounded column for each scenario: its share of the tail.
Near the optimum almost every scenario is plainly in the tail or out of it, and many assets sit on
a bound. So we get near by Newton steps, fix all of those, and free the ones that prove wrong.
"""

import numpy as np

from cvxrisk._inputs import Array
from cvxrisk._matrices import Dense
from cvxrisk.allocation.engines.quadratic import Step, first_guess, quadratic_step, unpinned
from cvxrisk.allocation.highs import LinearProgram
from cvxrisk.allocation.program import Candidate, Program, Trouble
from cvxrisk.measures._quantiles import largest, tail_shares
from cvxrisk.measures.base import Index, TailAverage, minimised_out
from cvxrisk.models.outcomes import block
from cvxrisk.models.outcomes import weighted_sum as expected
from cvxrisk.models.scenarios import Scenarios

_TOLERANCE = 1e-10
_PRESSURE = 0.02  # an asset pressed onto its bound by less than this starts free
_FEW = 100  # with fewer scenarios in the tail, the simplex method needs no help
_MANY = 2000  # with more, the first steps are taken on a sample of the scenarios
_STRIDE = 13  # of the sample: a prime, so that it is not always the same weekday or month


class _Tail:
    """The scenarios' losses and shares of the tail at one point, in the program's units."""

    def __init__(self, program: Program, returns: Array, average: TailAverage, x: Array) -> None:
        model, scale = program.model, program.units.scale
        self.program, self.returns, self.average, self.x = program, returns, average, x
        self.factor = (1 - (1 - average.factor)) / scale
        self.losses = self.losses_at(x)
        self.worst, self.shares = tail_shares(self.losses, average.caps)
        self.level = float(self.losses[self.worst[-1]])
        self.slope = program.cost.copy()
        self.slope[: program.count] -= (
            self.factor * expected(self.returns, self.worst, self.shares)
            + (1 - average.factor) / scale * model._mean
        )
        self.value = float(self.slope @ x)

    def moved(self, x: Array) -> "_Tail":
        return _Tail(self.program, self.returns, self.average, x)

    def losses_at(self, x: Array) -> Array:
        return self.returns @ (-self.factor * x[: self.program.count])

    def nearest(self, count: int, among: Index | None = None) -> Index:
        """The scenarios whose losses are nearest to the tail's boundary."""
        along = (self.losses if among is None else self.losses[among]) - self.level
        places = largest(np.copysign(along, -1, out=along), count)
        return places if among is None else among[places]

    def curvature(self, assets: Index) -> Array:
        """The Hessian that the measure would have if the scenarios near the boundary blurred."""
        rows = self.nearest(max(6 * len(assets), int(2 * len(self.worst) ** 0.8)))
        caps, along = self.average.caps[rows], self.losses[rows] - self.level
        width = max(2 * float(np.abs(along).max()), 1e-6)
        spread = block(self.returns, rows, assets) * (self.factor * np.sqrt(caps / width))[:, None]
        roots = np.sqrt(caps)
        return minimised_out(Dense(spread.T @ spread), roots @ spread, caps.sum()).dense()


def dual_lp(program: Program, average: TailAverage, start: Array | None) -> Candidate | Trouble:
    """Minimise a tail average over the polyhedron."""
    assert isinstance(program.model, Scenarios)
    returns = average.returns
    if start is None:
        start = _cold_start(program, returns, average)
    tail, free = _Tail(program, returns, average, start), np.arange(len(start))
    if len(tail.worst) > _FEW and (1 - average.factor) < 1:
        tail, step = _approach(tail)
        if step is not None:
            free = unpinned(program, tail.x, tail.slope, step.row_prices, _PRESSURE)
    return _Dual(tail).solve(free)


def _cold_start(program: Program, returns: Array, average: TailAverage) -> Array:
    """The least variance, or on a long table nearly the optimum for a sample of its rows."""
    total = average.caps.sum()
    if len(returns) < _MANY * total or (1 - average.factor) == 1:
        guess = first_guess(program)
        return np.zeros(program.polyhedron.size) if guess is None else guess.x
    sample, caps = returns[::_STRIDE].copy(order="K"), average.caps[::_STRIDE]
    thinned = average._replace(caps=caps * (total / caps.sum()))
    return _approach(_Tail(program, sample, thinned, _cold_start(program, sample, thinned)))[0].x


def _approach(tail: _Tail) -> tuple[_Tail, Step | None]:
    """Newton steps, until they are no larger than the grain of the scenarios."""
    program, last, free = tail.program, None, None
    inside = program.polyhedron.violation(tail.x) <= 1e-9
    for _ in range(12):
        step = quadratic_step(program, tail.x, tail.slope, tail.curvature, free=free)
        if step is None or np.abs(step.x).max() > 1e6:
            break
        last, trial = step, tail.moved(step.x)
        if inside and trial.value >= tail.value:
            trial = tail.moved((tail.x + step.x) / 2)
            if trial.value >= tail.value:
                break
        crossed = np.count_nonzero(trial.losses[tail.worst] < trial.level)
        tail, inside = trial, True
        free = unpinned(program, tail.x, tail.slope, step.row_prices, _PRESSURE)
        if crossed <= len(free) / 2:
            break
    return tail, last


class _Dual:
    """The dual of the program in the step from `tail`, over some scenarios and coordinates.

    Its columns are the multipliers of the finite bounds, then changes in scenarios' shares. Its
    rows keep the shares' total, then make the slope vanish in each free coordinate.
    """

    def __init__(self, tail: _Tail) -> None:
        self._tail, polyhedron = tail, tail.program.polyhedron
        self._base = np.zeros(len(tail.losses))
        self._base[tail.worst] = tail.shares
        self._unit = float(tail.shares.max())  # shares are counted in this, to be about 1
        self._scenarios = self._free = np.zeros(0, dtype=np.intp)
        values = polyhedron.values(tail.x)
        room = np.concatenate([values - polyhedron.lower, polyhedron.upper - values])
        sides = np.flatnonzero(np.isfinite(room))
        self._entries, self._signs = sides % len(values), np.where(sides < len(values), 1.0, -1.0)
        self._linear, zeros = LinearProgram(), np.zeros(len(sides))
        self._linear.add_rows(np.zeros(1), np.zeros(1), np.zeros((1, 0)))
        room = np.where(np.abs(room[sides]) < 1e-13, 0, room[sides])
        self._linear.add_columns(room, zeros, zeros + np.inf, np.zeros((len(sides), 0)))

    def solve(self, free: Index) -> Candidate | Trouble:
        tail, program = self._tail, self._tail.program
        size, total = program.polyhedron.size, len(tail.losses)
        batch = 40 + 4 * int(np.count_nonzero(free < program.count))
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
                    continue
                candidate = self._candidate(x, columns)
                slope = program.slope(candidate.minorants, candidate.limit_prices)
                loose = unpinned(program, x, slope, candidate.row_prices, -_TOLERANCE)
                loose = np.setdiff1d(loose, self._free, assume_unique=True)
                if not loose.size:
                    return candidate
                self._add_coordinates(loose)
            elif status != "infeasible" and len(self._free) < size:
                self._add_coordinates(np.setdiff1d(np.arange(size), self._free))
            elif status == "infeasible" and len(self._scenarios) < total:
                rest = np.setdiff1d(np.arange(total), self._scenarios)
                self._add_scenarios(tail.nearest(2 * len(self._scenarios), rest))
            else:
                return Trouble(f"the dual linear program ended as {status}", status == "infeasible")

    def _misplaced(self, x: Array, level: float) -> Index:
        """The fixed scenarios that are on the wrong side of the boundary at `x`."""
        excess = self._tail.losses_at(x) - level
        excess[self._scenarios] = 0
        gains = (excess > _TOLERANCE) & (self._base < self._tail.average.caps * (1 - 1e-9))
        return np.flatnonzero(gains | ((excess < -_TOLERANCE) & (self._base > 0)))

    def _candidate(self, x: Array, columns: Array) -> Candidate:
        program, sides = self._tail.program, len(self._entries)
        shares = self._base.copy()
        shares[self._scenarios] += self._unit * columns[sides:]
        minorant = self._tail.average.cut(shares).slope / program.units.scale
        prices = np.zeros(len(program.polyhedron.lower))
        np.add.at(prices, self._entries, self._unit * self._signs * columns[:sides])
        return Candidate("dual-lp", x, minorant[None], prices[len(x) :], np.zeros(0))

    def _returns(self, scenarios: Index, coordinates: Index) -> Array:
        tail = self._tail
        table, held = np.zeros((len(scenarios), len(coordinates))), coordinates < tail.program.count
        table[:, held] = tail.factor * block(tail.returns, scenarios, coordinates[held])
        return table

    def _add_scenarios(self, scenarios: Index) -> None:
        tail, base = self._tail, self._base[scenarios]
        self._linear.add_columns(
            tail.level - tail.losses[scenarios],
            -base / self._unit,
            np.maximum(tail.average.caps[scenarios] - base, 0) / self._unit,
            np.column_stack([np.ones(len(scenarios)), self._returns(scenarios, self._free)]),
        )
        self._scenarios = np.concatenate([self._scenarios, scenarios])

    def _add_coordinates(self, coordinates: Index) -> None:
        polyhedron = self._tail.program.polyhedron
        bounds = np.arange(polyhedron.size) == coordinates[:, None]
        sides = np.hstack([bounds, polyhedron.rows.T[coordinates]])[:, self._entries] * self._signs
        slope = self._tail.slope[coordinates] / self._unit
        entries = np.hstack([sides, self._returns(self._scenarios, coordinates).T])
        self._linear.add_rows(slope, slope, entries)
        self._free = np.concatenate([self._free, coordinates])
