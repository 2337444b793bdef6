"""The linear system of an interior-point step, reduced to its smallest dense core.

In the changes of the segments ``x``, the scenarios' shares ``y`` and a few other unknowns ``u``::

    (P + E'HE) x + E'B'y + A'u = r1
         B E x   -  L y  + C u = r2
           A x   +  C'y  + M u = r3

``E`` sums segments by asset, and ``P`` and ``L`` are diagonal. The segments are first merged into
assets. Then either the assets or the scenarios are eliminated, whichever are more. A low-rank
Hessian's factors count as scenarios, so its square is never formed.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from cvxrisk._inputs import Array
from cvxrisk._matrices import Index, LowRank, SymmetricMatrix
from cvxrisk.allocation.programs.polyhedron import Matrix, dense


class Blocks(NamedTuple):
    """Three vectors, shaped like ``x``, ``y`` and ``u``."""

    x: Array
    y: Array
    u: Array


Solve = Callable[[Blocks], Blocks]


class NewtonSystem:
    """The parts that stay the same from step to step: ``E``, ``H``, ``B`` and ``A``."""

    def __init__(
        self, asset_of: Index, hessian: SymmetricMatrix, slopes: Array, rows: Matrix
    ) -> None:
        self._asset_of, self._rows, count = asset_of, rows, len(hessian)
        self._firsts = np.searchsorted(asset_of, np.arange(count))
        self._slopes, self._scenarios = slopes, len(slopes)
        self._square: Array | None = None
        if isinstance(hessian, LowRank) and len(slopes) + len(hessian.core) < count:
            factors, self._signs = hessian.signed_factors()
            self._slopes = np.vstack([slopes, factors]) if len(factors) else slopes
            self._specific = hessian.specific
        else:
            self._square = hessian.dense()
        # Only rows that hold an absolute value differ between the segments of one asset.
        differences = rows - rows[:, self._firsts[asset_of]]
        self._bent = np.flatnonzero(abs(differences).sum(axis=1))
        self._bends = dense(differences[self._bent])
        self._by_asset = rows[:, self._firsts]

    def weights(self, x: Array) -> Array:
        """``E x``, along the last axis."""
        return x if len(self._firsts) == x.shape[-1] else np.add.reduceat(x, self._firsts, axis=-1)

    def factored(self, barrier: Array, softness: Array, coupling: Array, corner: Array) -> Solve:
        """The solution for any right-hand side, given ``P``, ``L``, ``C`` and ``M``."""
        reduce = self._in_scenarios if self._square is None else self._in_assets
        if len(self._firsts) == len(barrier):
            return reduce(barrier, self._rows, softness, coupling, corner)
        # An asset's change is split among its segments in proportion to how freely they move.
        freedom, asset_of, bent = 1 / barrier, self._asset_of, self._bent
        total = self.weights(freedom)
        split = freedom / total[asset_of]
        mean_bends = self.weights(self._bends * split)
        centred = self._bends - mean_bends[:, asset_of]
        corner = corner.copy()
        corner[np.ix_(bent, bent)] -= (centred * freedom) @ centred.T
        inner = reduce(1 / total, self._with_bends(mean_bends), softness, coupling, corner)

        def solve(right: Blocks) -> Blocks:
            mean = self.weights(split * right.x)
            rest, border = right.x - mean[asset_of], right.u.copy()
            border[bent] -= centred @ (freedom * rest)
            w, y, u = inner(Blocks(mean, right.y, border))
            return Blocks(split * w[asset_of] + freedom * (rest - u[bent] @ centred), y, u)

        return solve

    def _with_bends(self, bends: Array) -> Matrix:
        rows = self._by_asset
        if isinstance(rows, np.ndarray):
            rows = rows.copy()
            rows[self._bent] += bends
            return rows
        places = scipy.sparse.eye_array(rows.shape[0], format="csc")[:, self._bent]
        return rows + places @ scipy.sparse.csc_array(bends)

    def _in_scenarios(
        self, barrier: Array, rows: Matrix, softness: Array, coupling: Array, corner: Array
    ) -> Solve:
        slopes, split, freedom = self._slopes, len(self._slopes), 1 / (barrier + self._specific)
        scaled, weighted = slopes * np.sqrt(freedom), rows * freedom
        matrix = np.empty((split + len(corner),) * 2)
        matrix[:split, :split] = scaled @ scaled.T
        matrix[np.arange(split), np.arange(split)] += np.append(softness, self._signs)
        matrix[split:, :split] = weighted @ slopes.T
        matrix[split:, : self._scenarios] -= coupling.T
        matrix[:split, split:] = matrix[split:, :split].T
        matrix[split:, split:] = dense(weighted @ rows.T) - corner
        inverse = _inverse(matrix)

        def solve(right: Blocks) -> Blocks:
            free = freedom * right.x
            side = np.concatenate([slopes @ free, rows @ free - right.u])
            side[: self._scenarios] -= right.y
            found = inverse(side)
            w = free - freedom * (found[:split] @ slopes + found[split:] @ rows)
            return Blocks(w, found[: self._scenarios], found[split:])

        return solve

    def _in_assets(
        self, barrier: Array, rows: Matrix, softness: Array, coupling: Array, corner: Array
    ) -> Solve:
        slopes, count, stiffness = self._slopes, len(barrier), 1 / softness
        scaled, stiff = slopes * np.sqrt(stiffness)[:, None], coupling.T * stiffness
        matrix = np.empty((count + len(corner),) * 2)
        matrix[:count, :count] = self._square
        if len(slopes):
            matrix[:count, :count] += scaled.T @ scaled
        matrix[np.arange(count), np.arange(count)] += barrier
        matrix[count:, :count] = dense(rows) + stiff @ slopes
        matrix[:count, count:] = matrix[count:, :count].T
        matrix[count:, count:] = corner + stiff @ coupling
        inverse = _inverse(matrix)

        def solve(right: Blocks) -> Blocks:
            side = [right.x + (stiffness * right.y) @ slopes, right.u + stiff @ right.y]
            found = inverse(np.concatenate(side))
            w, u = found[:count], found[count:]
            return Blocks(w, stiffness * (slopes @ w + coupling @ u - right.y), u)

        return solve


def _inverse(matrix: Array) -> Callable[[Array], Array]:
    """Of a symmetric matrix, which is overwritten. A singular one gives infinities."""
    lapack = scipy.linalg.lapack
    factors, pivots, _ = lapack.dgetrf(matrix.T, overwrite_a=True)
    return lambda side: lapack.dgetrs(factors, pivots, side)[0]
