"""Getting near the least tail average cheaply, before the simplex method finishes the job."""

import numpy as np

from cvxrisk._inputs import Array
from cvxrisk._matrices import Index, SymmetricMatrix, gram
from cvxrisk.allocation.engines.quadratic import Model, Step, quadratic_step
from cvxrisk.allocation.engines.starts import (
    estimated_duals,
    first_guess,
    lowest_vertex,
    working_set,
)
from cvxrisk.allocation.programs.polyhedron import INSIDE, ON_BOUND
from cvxrisk.allocation.programs.program import Program
from cvxrisk.measures._quantiles import largest, tail_shares
from cvxrisk.measures.base import TailAverage, minimised_out
from cvxrisk.models.outcomes import block, weighted_sum

_PRESSED = 0.02  # a segment pressed onto its bound by less than this starts free
_FEW = 100  # with fewer scenarios in the tail, Newton's method is no help
_MANY = 2000  # with more, the first steps are taken on a sample of the scenarios
_STRIDE = 13  # of the sample: a prime, so that it is not always the same weekday or month
_MOST_STEPS = 12
_FARTHEST = 1e6  # weights beyond this are on their way to infinity
_ALL_FREE = 40  # with no more segments than this, all start free


class Tail:
    """The scenarios' losses and shares of the tail at one point, in the program's units."""

    def __init__(self, program: Program, average: TailAverage, x: Array) -> None:
        self.program, self.average, self.x = program, average, x
        polyhedron, risk = program.polyhedron, program.risks[0]
        self.factor = average.factor / risk.scale
        self.losses = self.losses_at(x)
        self.worst, self.shares = tail_shares(self.losses, average.caps)
        self.level = float(self.losses[self.worst[-1]])
        gradient = -self.factor * weighted_sum(average.returns, self.worst, self.shares)
        if average.linear is not None:
            gradient += average.linear / risk.scale
        self.slope = program.cost + polyhedron.by_segment(gradient)
        self.value = float(program.cost @ x + gradient @ (polyhedron.weights(x) - risk.origin))

    def moved(self, x: Array) -> "Tail":
        return Tail(self.program, self.average, x)

    def losses_at(self, x: Array) -> Array:
        active = self.program.polyhedron.weights(x) - self.program.risks[0].origin
        return self.average.returns @ (-self.factor * active)

    def nearest(self, count: int, among: Index | None = None) -> Index:
        """The scenarios whose losses are nearest to the tail's boundary."""
        along = (self.losses if among is None else self.losses[among]) - self.level
        places = largest(np.copysign(along, -1, out=along), count)
        return places if among is None else among[places]

    def curvature(self, assets: Index) -> SymmetricMatrix:
        """The Hessian that the measure would have if the scenarios near the boundary blurred."""
        rows = self.nearest(max(6 * len(assets), int(2 * len(self.worst) ** 0.8)))
        rows = rows[self.average.caps[rows] < 1]  # a scenario that can fill the tail is a kink
        caps, along = self.average.caps[rows], self.losses[rows] - self.level
        width = max(2 * float(np.abs(along).max(initial=0)), 1e-6)
        spread = block(self.average.returns, rows, assets)
        spread = spread * (self.factor * np.sqrt(caps / width))[:, None]
        hessian = gram(spread)
        if self.average.caps[self.worst[-1]] >= 1:  # and then it holds the boundary in place
            return hessian
        return minimised_out(hessian, np.sqrt(caps) @ spread, caps.sum())

    def unpinned(self, row_duals: Array) -> Index:
        gains = self.program.polyhedron.gains(self.x, self.slope, row_duals)
        return np.flatnonzero(gains >= -_PRESSED)


def approach(program: Program, start: Array | None) -> tuple[Tail, Index]:
    """A point near the optimum, and the coordinates that are likely to move from it."""
    average, polyhedron = program.risks[0].tail_average, program.polyhedron
    assert average is not None
    tail = Tail(program, average, _cold_start(program, average) if start is None else start)
    if len(tail.worst) > _FEW and average.factor > 0:
        tail, step = _newton(tail)
        if step is not None:
            return tail, tail.unpinned(step.row_duals)
    if polyhedron.size <= _ALL_FREE:
        return tail, np.arange(polyhedron.size)
    return tail, _likely(tail)


def _likely(tail: Tail) -> Index:
    """The coordinates off their bounds, and those that the slope would move most gladly."""
    polyhedron, x = tail.program.polyhedron, tail.x
    duals = estimated_duals(polyhedron, x, tail.slope)
    if duals is not None and polyhedron.violation(x) <= INSIDE:
        return working_set(polyhedron, x, polyhedron.gains(x, tail.slope, duals))
    vertex = lowest_vertex(polyhedron, tail.slope, x)  # freeing the way there makes it feasible
    if vertex is None:
        return np.arange(polyhedron.size)
    likely = working_set(polyhedron, x, polyhedron.gains(x, tail.slope, vertex.row_duals))
    return np.union1d(likely, np.flatnonzero(np.abs(vertex.x - x) > ON_BOUND))


def _cold_start(program: Program, average: TailAverage) -> Array:
    """The least variance, or on a long table nearly the optimum for a sample of its rows."""
    total = average.caps.sum()
    if len(average.returns) < _MANY * total or average.factor == 0 or average.caps.max() >= 1:
        guess = first_guess(program)
        return program.polyhedron.smallest if guess is None else guess.x
    sample, caps = average.returns[::_STRIDE].copy(order="K"), average.caps[::_STRIDE]
    thinned = average._replace(returns=sample, caps=caps * (total / caps.sum()))
    return _newton(Tail(program, thinned, _cold_start(program, thinned)))[0].x


def _newton(tail: Tail) -> tuple[Tail, Step | None]:
    """Newton steps, until they are no larger than the grain of the scenarios."""
    polyhedron, last, free = tail.program.polyhedron, None, None
    inside = polyhedron.violation(tail.x) <= INSIDE
    for _ in range(_MOST_STEPS):
        step = quadratic_step(polyhedron, Model(tail.x, tail.slope, tail.curvature), free)
        if step is None or np.abs(step.x).max() > _FARTHEST:
            break
        last, trial = step, tail.moved(step.x)
        if inside and trial.value >= tail.value:
            trial = tail.moved((tail.x + step.x) / 2)
            if trial.value >= tail.value:
                break
        crossed = np.count_nonzero(trial.losses[tail.worst] < trial.level)
        tail, inside = trial, True
        free = tail.unpinned(step.row_duals)
        if crossed <= len(free) / 2:
            break
    return tail, last
