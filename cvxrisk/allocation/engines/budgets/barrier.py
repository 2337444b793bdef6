"""A dense primal-dual interior-point method for programs whose objective has logarithms.

A term ``-target * log(slack)`` asks for ``slack * dual = target`` where a plain inequality asks for
zero, so Mehrotra's method needs no other change.
"""

from typing import NamedTuple

import numpy as np
import scipy

from cvxrisk._inputs import Array
from cvxrisk._matrices import Index

_MOST_STEPS = 80
_ACCURACY = 1e-12  # of the duality gap and the residuals, in a program whose numbers are near 1
_USABLE = 1e-7  # a method that stalls within this has still found a point worth checking
_PATIENCE = 4  # steps without progress, from a usable point
_TO_BOUNDARY = 0.995
_RIDGE = 1e-14  # keeps repeated equalities and flat directions from making the system singular


class Barrier(NamedTuple):
    """Minimise ``z'(hessian)z / 2 + cost'z + maxima - targets'log(sides - rows @ z)``.

    That is over ``rows @ z <= sides`` and ``equations @ z = values``. The maxima are the sum over
    blocks of the greatest of ``planes @ z + heights``. `blocks` is sorted, and counts from 0.
    """

    hessian: Array
    cost: Array
    rows: Array
    sides: Array
    targets: Array
    equations: Array
    values: Array
    planes: Array
    heights: Array
    blocks: Index


class Centre(NamedTuple):
    """A solution, with the dual values of the rows, the equations and the planes."""

    z: Array
    row_duals: Array
    equation_duals: Array
    plane_duals: Array


class _Iterate(NamedTuple):
    z: Array
    maxima: Array
    slacks: Array  # of the planes and then the rows
    duals: Array
    equation_duals: Array

    def moved(self, step: "_Iterate", length: float) -> "_Iterate":
        return _Iterate(*(old + length * change for old, change in zip(self, step, strict=True)))

    def reach(self, step: "_Iterate") -> float:
        """The length at which a slack or a dual value becomes zero."""
        fastest = max((-step.slacks / self.slacks).max(), (-step.duals / self.duals).max())
        return 1 / float(fastest) if fastest > 0 else np.inf


def solve_barrier(program: Barrier, start: Array) -> Centre | None:
    """The solution, or ``None`` if there is none. The start need not be feasible."""
    method = _Method(program)
    point, best, least, idle = method.first(start), None, _USABLE, 0
    with np.errstate(all="ignore"):  # an infeasible program overflows, and is then given up
        for _ in range(_MOST_STEPS):
            error = method.linearise(point)
            best, least, idle = (point, error, 0) if error < least else (best, least, idle + 1)
            if not _ACCURACY < error < np.inf or (best is not None and idle >= _PATIENCE):
                break
            point = method.advanced(point)
    if best is None:
        return None
    plane_duals, row_duals = np.split(best.duals, [len(program.blocks)])
    return Centre(best.z, row_duals, best.equation_duals, plane_duals)


class _Method:
    """Newton's equations, with the slacks, the duals and the blocks' maxima eliminated."""

    def __init__(self, program: Barrier) -> None:
        self._program, self._count = program, len(program.blocks)
        self._matrix = np.vstack([program.planes, program.rows])
        self._sides = np.concatenate([-program.heights, program.sides])
        self._targets = np.concatenate([np.zeros(self._count), program.targets])
        self._plain = self._targets == 0
        self._starts = np.flatnonzero(np.diff(program.blocks, prepend=-1))
        self._is_bound = np.count_nonzero(program.rows, axis=1) == 1
        self._bound_squares = program.rows[self._is_bound] ** 2
        self._general = program.rows[~self._is_bound]

    def first(self, z: Array) -> _Iterate:
        program, margin = self._program, 1 / len(z)
        heights = program.planes @ z + program.heights
        maxima = np.maximum.reduceat(heights, self._starts) + 0.1 / max(len(self._starts), 1)
        shares = 1 / (maxima[program.blocks] - heights)
        slacks = program.sides - program.rows @ z
        slacks = np.where((program.targets > 0) & (slacks > 0), slacks, np.maximum(slacks, margin))
        duals = np.where(program.targets > 0, program.targets, 0.1 * margin) / slacks
        return _Iterate(
            z,
            maxima,
            np.concatenate([1 / shares, slacks]),
            np.concatenate([shares / self._by_block(shares)[program.blocks], duals]),
            np.zeros(len(program.values)),
        )

    def linearise(self, point: _Iterate) -> float:
        """Find the residuals at a point, and give the largest of them and its gap."""
        program, (z, maxima, slacks, duals, equation_duals) = self._program, point
        self._primal = self._sides - self._matrix @ z + self._by_row(maxima) - slacks
        self._equations = program.values - program.equations @ z
        gradient = program.hessian @ z + program.cost
        self._dual = -(gradient + duals @ self._matrix + equation_duals @ program.equations)
        self._shares = 1 - self._by_block(duals)
        gap = np.abs(slacks * duals - self._targets).sum()
        residuals = (self._primal, self._equations, self._dual, self._shares, [gap])
        return float(np.abs(np.concatenate(residuals)).max())

    def advanced(self, point: _Iterate) -> _Iterate:
        """The point after a predictor and a corrector."""
        self._factorise(point.duals / point.slacks)
        products = point.slacks * point.duals
        step = self._step(point, self._targets - products)
        trial = point.moved(step, length := min(point.reach(step), 1.0))
        now, then = products[self._plain].mean(), (trial.slacks * trial.duals)[self._plain].mean()
        aim = self._targets + now * min(then / now, 1.0) ** 3
        step = self._step(point, aim - products - self._plain * length * step.slacks * step.duals)
        return point.moved(step, min(_TO_BOUNDARY * point.reach(step), 1.0))

    def _factorise(self, ratios: Array) -> None:
        program, count = self._program, self._count
        self._ratios, self._totals = ratios, self._by_block(ratios)
        shares = ratios[:count] / self._totals[program.blocks]
        ends = np.append(self._starts, count)
        mixing = scipy.sparse.csr_array((shares, np.arange(count), ends), (len(ends) - 1, count))
        self._means = mixing @ program.planes
        # Centring each block's planes avoids the difference of two huge matrices.
        centred = (program.planes - self._means[program.blocks]) * np.sqrt(ratios[:count, None])
        general = self._general * np.sqrt(ratios[count:][~self._is_bound, None])
        normal = program.hessian + centred.T @ centred + general.T @ general
        diagonal = ratios[count:][self._is_bound] @ self._bound_squares
        normal[np.diag_indices_from(normal)] += diagonal + _RIDGE
        corner = -_RIDGE * np.eye(len(program.values))
        system = np.block([[normal, program.equations.T], [program.equations, corner]])
        self._factors = scipy.linalg.lapack.dgetrf(system)[:2]

    def _step(self, point: _Iterate, change: Array) -> _Iterate:
        """The step that meets every equation, and changes slacks times duals by `change`."""
        duals = (change - point.duals * self._primal) / point.slacks
        maxima = (self._by_block(duals) - self._shares) / self._totals
        duals -= self._ratios * self._by_row(maxima)
        right = np.concatenate([self._dual - duals @ self._matrix, self._equations])
        solved = scipy.linalg.lapack.dgetrs(*self._factors, right)[0]
        z, equation_duals = solved[: len(point.z)], solved[len(point.z) :]
        means = self._means @ z
        rise = self._matrix @ z - self._by_row(means)
        slacks = self._primal - rise + self._by_row(maxima)
        return _Iterate(z, maxima + means, slacks, duals + self._ratios * rise, equation_duals)

    def _by_block(self, values: Array) -> Array:
        return np.add.reduceat(values[: self._count], self._starts)

    def _by_row(self, values: Array) -> Array:
        return np.concatenate([values[self._program.blocks], np.zeros(len(self._program.sides))])
