"""The quadratic program behind a Newton step: by DAQP if it is small, else by interior points."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import scipy

from cvxrisk._inputs import Array
from cvxrisk._matrices import Index, LowRank, SymmetricMatrix
from cvxrisk.allocation.engines.active_set import RIDGE, active_set
from cvxrisk.allocation.engines.interior.method import interior_point
from cvxrisk.allocation.engines.interior.problem import Answer, Problem, Tail
from cvxrisk.allocation.programs.polyhedron import Matrix, Polyhedron, dense

MOST_ACTIVE_SET = 200  # coordinates: the active-set method's time grows with their cube
_FEASIBLE = 1e-11


class Step(NamedTuple):
    """The minimiser of a model, and the duals of the polyhedron's rows and of any further rows."""

    x: Array
    row_duals: Array
    cut_duals: Array


class Model(NamedTuple):
    """``slope'd + d'Hd / 2`` in the step ``d`` from `x`, with ``cuts @ d <= most``.

    `curvature` gives ``H`` in some assets.
    """

    x: Array
    slope: Array
    curvature: Callable[[Index], SymmetricMatrix]
    cuts: Array | None = None
    most: Array | None = None


def quadratic_step(polyhedron: Polyhedron, model: Model, free: Index | None = None) -> Step | None:
    """Minimise a model over the polyhedron. Only the `free` coordinates move, unless that fails."""
    for moving in (free, None):
        reduced = Reduced(polyhedron, model, moving)
        step = reduced.by_active_set() if reduced.is_small else reduced.by_interior_point()[0]
        if step is not None or moving is None:
            return step
    return None


class Reduced:
    """A model over a polyhedron, in the step of the coordinates that move."""

    def __init__(self, polyhedron: Polyhedron, model: Model, free: Index | None = None) -> None:
        n, self._model, self._split = polyhedron.size, model, polyhedron.row_count
        values = polyhedron.values(model.x)
        lower, upper = polyhedron.lower - values, polyhedron.upper - values
        moving = polyhedron.movable if free is None else free
        self.assets, self._asset_of = moving, np.arange(len(moving))
        if n > polyhedron.count:
            moving = moving[np.argsort(polyhedron.asset_of[moving], kind="stable")]
            owners = polyhedron.asset_of[moving]
            is_first = np.diff(owners, prepend=-1) > 0
            self.assets, self._asset_of = owners[is_first], np.cumsum(is_first) - 1
        # Coordinates that stay where they are must do so within their bounds.
        self._moving, self._base = moving, np.minimum(np.maximum(lower[:n], 0), upper[:n])
        self._base[moving] = 0
        shift = polyhedron.rows @ self._base
        rows, least, most = polyhedron.rows[:, moving], lower[n:] - shift, upper[n:] - shift
        if model.cuts is not None and model.most is not None and len(model.cuts):
            rows = np.vstack([dense(rows), model.cuts[:, moving]])
            least = np.append(least, np.full(len(model.cuts), -np.inf))
            most = np.append(most, model.most - model.cuts @ self._base)
        empty = abs(rows).sum(axis=1) == 0
        self._is_possible = np.maximum(least, -most)[empty].max(initial=0) <= _FEASIBLE
        self._kept = ~empty & (np.isfinite(least) | np.isfinite(most))
        equal = np.flatnonzero(self._kept & (least == most))
        if len(equal) > 1:
            self._kept[equal[_dependent(dense(rows[equal]))]] = False
        self._rows: Matrix = rows[np.flatnonzero(self._kept)]
        self._lower = np.concatenate([lower[moving], least[self._kept]])
        self._upper = np.concatenate([upper[moving], most[self._kept]])

    @property
    def is_small(self) -> bool:
        return len(self._moving) <= MOST_ACTIVE_SET

    @property
    def origin(self) -> Array:
        """The point from which the step counts."""
        return self._model.x + self._base

    def by_active_set(self) -> Step | None:
        if not (self._is_possible and len(self._moving)):
            return self._step(np.zeros(0), np.zeros(0)) if self._is_possible else None
        hessian = self._model.curvature(self.assets).dense()
        slope, rows = self._model.slope[self._moving], dense(self._rows)
        found = active_set(hessian, self._asset_of, slope, rows, self._lower, self._upper)
        return found and self._step(*found)

    def by_interior_point(self, tails: Sequence[Tail] = ()) -> tuple[Step | None, Answer | None]:
        """The `tails` are in the step of `assets` from `origin`."""
        if not (self._is_possible and len(self._moving)):
            return None, None
        hessian = self._model.curvature(self.assets)
        if isinstance(hessian, LowRank):  # raising the diagonal only damps the step
            ridge = RIDGE * np.abs(hessian.diagonal())
            hessian = LowRank(
                np.maximum(hessian.specific, 0) + ridge, hessian.loadings, hessian.core
            )
        slope, near = self._model.slope[self._moving], -self._model.x[self._moving]
        answer = interior_point(
            Problem(
                self._asset_of, slope, hessian, self._rows, self._lower, self._upper, near, tails
            )
        )
        if not answer.converged:
            return None, answer
        return self._step(answer.x, answer.row_duals), answer

    def _step(self, change: Array, kept_duals: Array) -> Step:
        x, duals = self.origin, np.zeros(len(self._kept))
        x[self._moving] += change
        duals[self._kept] = kept_duals
        return Step(x, duals[: self._split], np.maximum(-duals[self._split :], 0))


def _dependent(rows: Array) -> Index:
    """Which rows are combinations of the others."""
    triangle, order, *_ = scipy.linalg.lapack.dgeqp3(rows.T)
    return order[np.sum(np.abs(triangle.diagonal()) > 1e-10) :] - 1
