"""Cheap points to start from, and the coordinates that are likely to move from them."""

import numpy as np

from cvxrisk._inputs import Array
from cvxrisk._matrices import Index
from cvxrisk.allocation.engines.quadratic import MOST_ACTIVE_SET, Model, Step, quadratic_step
from cvxrisk.allocation.programs.highs import LinearProgram
from cvxrisk.allocation.programs.polyhedron import Polyhedron
from cvxrisk.allocation.programs.program import Program
from cvxrisk.measures._quantiles import largest

_ENTERING = 40  # coordinates that join a working set at once
_ROUNDS = 4  # of a first guess, which only has to be near
_GAIN = 1e-9


def first_guess(program: Program) -> Step | None:
    """About the mean-variance portfolio, whatever the measures and their limits."""
    polyhedron, covariance = program.polyhedron, program.model.law.rough_covariance
    factor, origin = 2 / program.risks[0].scale ** 2, program.risks[0].origin

    def slope_at(weights: Array) -> Array:
        return program.cost + polyhedron.by_segment(factor * (covariance @ (weights - origin)))

    def model_at(x: Array) -> Model:
        slope = slope_at(polyhedron.weights(x))
        return Model(x, slope, lambda assets: covariance.take(assets) * factor)

    step = None
    if polyhedron.size > MOST_ACTIVE_SET and polyhedron.is_bounded and not origin.any():
        even = np.full(program.count, 1 / program.count)
        step = lowest_vertex(polyhedron, slope_at(even), polyhedron.smallest)
    if step is None:
        return quadratic_step(polyhedron, model_at(polyhedron.smallest))
    # Few of many assets are held, as a rule, so grow the set from those of least beta.
    gains = polyhedron.gains(step.x, slope_at(even), step.row_duals)
    for _ in range(_ROUNDS):
        found = quadratic_step(polyhedron, model_at(step.x), working_set(polyhedron, step.x, gains))
        if found is None:
            break
        step = found
        gains = polyhedron.gains(step.x, model_at(step.x).slope, step.row_duals)
        if gains.max() <= _GAIN:
            break
    return step


def lowest_vertex(polyhedron: Polyhedron, slope: Array, near: Array) -> Step | None:
    """Where a linear function is least, within the box around a point."""
    n, (low, high) = polyhedron.size, polyhedron.box_around(near)
    lower, upper = np.append(low, polyhedron.lower[n:]), np.append(high, polyhedron.upper[n:])
    vertex = LinearProgram.of(slope, polyhedron.rows, lower, upper).solve()
    return Step(vertex.x, vertex.row_duals, np.zeros(0)) if vertex.status == "optimal" else None


def working_set(polyhedron: Polyhedron, x: Array, gains: Array) -> Index:
    """The coordinates that are on no bound, and of the others those that gain most by moving."""
    free = ~polyhedron.on_bounds(x)
    others = np.flatnonzero(~free & np.isfinite(gains))
    free[others[largest(gains[others], _ENTERING)]] = True
    return np.flatnonzero(free)


def estimated_duals(polyhedron: Polyhedron, x: Array, slope: Array) -> Array | None:
    """Duals of the binding rows that best explain the slope of the coordinates on no bound."""
    n, free = polyhedron.size, np.flatnonzero(~polyhedron.on_bounds(x))
    values = polyhedron.rows @ x
    binding = np.minimum(values - polyhedron.lower[n:], polyhedron.upper[n:] - values) <= _GAIN
    if len(free) <= binding.sum():
        return None
    duals = np.zeros(polyhedron.row_count)
    duals[binding] = np.linalg.lstsq(polyhedron.columns(free)[binding].T, slope[free])[0]
    return duals
