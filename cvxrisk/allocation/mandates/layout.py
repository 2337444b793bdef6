"""Bounds and rows as a polyhedron of segments, scaled for the engines."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy

from cvxrisk._inputs import Array
from cvxrisk._matrices import summed
from cvxrisk.allocation.mandates.rows import Row
from cvxrisk.allocation.mandates.segments import Segments
from cvxrisk.allocation.programs.highs import LinearProgram
from cvxrisk.allocation.programs.polyhedron import Matrix, Polyhedron

_MOST_DENSE = 200_000  # coefficients: up to here, sparse products cost more than they save
_NO_BOUND = 1e6  # budgets: a bound beyond this stands for none, and would only upset the solvers
_EXTENT_MARGIN = 1e-6  # well above the simplex method's round-off
_MOST_EXTENTS = 200  # linear programs; a box that needs more stays open


class Layout:
    """The `polyhedron` of some bounds and rows, for weights that are counted in `unit`.

    A row's value for the user is ``units * value + offsets``. `least_return` is the smallest
    coefficient by which the return may be scaled, or means that are round-off would count.
    """

    def __init__(
        self, low: Array, high: Array, rows: Sequence[Row], unit: float, least_return: float
    ) -> None:
        self._unit, count = unit, len(low)
        low, high = _opened(low / unit, high / unit)
        kinks = [
            np.where(row.factors != 0, row.kinks / unit, -np.inf)
            for row in rows
            if row.kinks is not None
        ]
        self.segments = segments = Segments(low, high, kinks)
        matrix, largest, self.offsets = self._matrix(rows, count, least_return)
        self.units = largest * unit
        sides = np.array([(row.least, row.most) for row in rows]).T
        least, most = _opened(*(sides - self.offsets) / self.units)
        box = _implied_bounds(low, high, rows, unit)
        self.polyhedron = Polyhedron(
            matrix,
            np.concatenate([segments.lower, least]),
            np.concatenate([segments.upper, most]),
            (segments.of(box[0]), segments.of(box[1])),
            segments.asset_of,
            count,
        )
        if not np.isfinite(box).all() and any(row.kind in ("group", "linear") for row in rows):
            box = _extents(self.polyhedron, np.array(box))
            self.polyhedron = replace(
                self.polyhedron, box=(segments.of(box[0]), segments.of(box[1]))
            )

    def x_of(self, weights: Array) -> Array:
        """The point of some weights, which are first brought within their bounds."""
        return self.segments.of(weights / self._unit)

    def _matrix(
        self, rows: Sequence[Row], count: int, least_return: float
    ) -> tuple[Matrix, Array, Array]:
        """The rows over their largest coefficients, those coefficients, and the constants."""
        asset_of = self.segments.asset_of
        is_dense = len(rows) * len(asset_of) <= _MOST_DENSE
        lines, (largest, offsets) = [], np.zeros((2, len(rows)))
        for i, row in enumerate(rows):
            line = summed(row.places, row.coefficients, count)[asset_of]
            if row.kinks is not None and row.factors is not None:
                slopes, constant = self.segments.distances(row.kinks / self._unit, row.factors)
                line, offsets[i] = line + slopes, constant * self._unit
            largest[i] = max(np.abs(line).max(), least_return * (row.kind == "return")) or 1.0
            line /= largest[i]
            lines.append(line if is_dense else scipy.sparse.csr_array(line[None]))
        return np.array(lines) if is_dense else scipy.sparse.vstack(lines, "csc"), largest, offsets


def _opened(low: Array, high: Array) -> tuple[Array, Array]:
    return np.where(low <= -_NO_BOUND, -np.inf, low), np.where(high >= _NO_BOUND, np.inf, high)


def _implied_bounds(
    low: Array, high: Array, rows: Sequence[Row], unit: float
) -> tuple[Array, Array]:
    """What the caps on absolute values, and then the budget, leave of each weight's range."""
    for row in rows[:-1]:
        if row.kinks is not None:
            low = np.maximum(low, (row.kinks - row.most) / unit)
            high = np.minimum(high, (row.kinks + row.most) / unit)
    return (
        np.maximum(low, rows[0].least / unit - _sum_of_others(high)),
        np.minimum(high, rows[0].most / unit + _sum_of_others(-low)),
    )


def _sum_of_others(values: Array) -> Array:
    """For each entry the sum of the rest, among which may be +inf."""
    infinite = np.isinf(values)
    finite = np.where(infinite, 0, values)
    return np.where(infinite.sum() > infinite, np.inf, finite.sum() - finite)


def _extents(polyhedron: Polyhedron, box: Array) -> tuple[Array, Array]:
    """A box of the weights, with open sides closed by linear programs."""
    size = polyhedron.size
    program = LinearProgram.of(np.zeros(size), polyhedron.rows, polyhedron.lower, polyhedron.upper)
    for side, i in np.argwhere(np.isinf(box))[:_MOST_EXTENTS]:
        sign = 1.0 - 2 * side
        program.set_cost(sign * (polyhedron.asset_of == i))
        vertex = program.solve()
        if vertex.status != "optimal":
            break
        box[side, i] = polyhedron.weights(vertex.x)[i] - sign * _EXTENT_MARGIN
    return box[0], box[1]
