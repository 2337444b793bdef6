"""A convex bound on volatility that allows for the count of holdings.

Write the covariance as ``M + D``, with ``D`` diagonal and ``M`` still positive semidefinite. If at
most ``k`` weights differ from zero, ``Σ d w²`` is the least ``Σ d w² / z`` over ``0 ≤ z ≤ 1`` with
``Σ z ≤ k``. That least value is convex in the weights, and far above ``Σ d w²`` where they are
spread over more than ``k`` assets, which is where the plain relaxation is weak.
"""

import numpy as np

from cvxrisk._inputs import Array
from cvxrisk._matrices import Index, LowRank, SymmetricMatrix
from cvxrisk.allocation.mandates.positions import Positions
from cvxrisk.allocation.programs.risk import Risk
from cvxrisk.measures.base import ConvexMeasure, RiskDerivatives, minimised_out
from cvxrisk.measures.relative import Relative
from cvxrisk.measures.volatility import Volatility
from cvxrisk.models.base import Model

_MOST_DENSE = 500  # assets: each step towards the diagonal takes time in the cube of their number
_SINGULAR = 1e-6  # the least eigenvalue of correlations that leave a diagonal worth having
_BARRIERS = (1.0, 0.3, 0.1, 0.03, 0.01)  # its weights, for a few of Newton's steps each
_STEPS = 3
_UNHELD = 0.1  # the worth of an asset outside the convex optimum, in that of one inside


class Perspective(ConvexMeasure):
    """At most the volatility about `benchmark` wherever `room` or fewer of the assets are held.

    Only assets with an `own` variance count. They have no benchmark weight, and none below zero.
    """

    def __init__(self, benchmark: Array, own: Array, room: int) -> None:
        self._benchmark, self._roots, self._room = benchmark, np.sqrt(own), room

    def origin(self, model: Model) -> Array:
        return self._benchmark

    def is_smooth(self, model: Model) -> bool:
        return True

    def derivatives(self, model: Model, weights: Array) -> RiskDerivatives:
        covariance, active = model.law.covariance, weights - self._benchmark
        sizes = self._roots * weights
        # The largest each take a place of their own, and the rest share the places that are left.
        ordered = -np.sort(-sizes)
        rests = np.cumsum(ordered[::-1])[::-1][: self._room] / np.arange(self._room, 0, -1)
        whole = int(rests.argmin())
        shared = (sizes < rests[whole]) | (sizes <= ordered[whole]) & (rests[whole] > 0)
        roots = self._roots * shared
        half_slope = covariance @ active + roots * (rests[whole] - sizes)
        variance = float(active @ half_slope)
        if variance <= 0:
            return RiskDerivatives(0.0, np.zeros(len(weights)), intercept=0.0)
        value, core = np.sqrt(variance), np.array([[1 / (self._room - whole)]])

        def hessian(assets: Index) -> SymmetricMatrix:
            block = covariance.take(assets) + LowRank(
                -(roots[assets] ** 2), roots[assets, None], core
            )
            return minimised_out(block, half_slope[assets], variance) * (1 / value)

        return RiskDerivatives(float(value), half_slope / value, hessian)


def own_variances(risk: Risk, positions: Positions, near: Array) -> Array | None:
    """The diagonal ``D``, large for the assets held in `near`. None if there is none to be had."""
    measure = risk.measure.measure if isinstance(risk.measure, Relative) else risk.measure
    applies = positions.counted & ~positions.may_short & (risk.origin == 0)
    if measure != Volatility() or positions.most >= np.count_nonzero(near) or not applies.any():
        return None
    covariance = risk.model.law.covariance
    if isinstance(covariance, LowRank) and covariance.specific.any():
        is_split = covariance.signed_factors()[1].min(initial=1) > 0
        if is_split and covariance.specific.min() >= 0:
            return covariance.specific * applies
    variances, own = covariance.diagonal(), np.zeros(len(near))
    risky = np.flatnonzero(variances > 0)
    if not 0 < len(risky) <= _MOST_DENSE:
        return None
    deviations = np.sqrt(variances[risky])
    correlations = covariance.take(risky).dense() / np.outer(deviations, deviations)
    worths = np.where(near != 0, 1.0, _UNHELD) * applies
    shares = _largest_diagonal(correlations, worths[risky])
    if shares is None:
        return None
    own[risky] = shares * variances[risky]
    return own * applies


def _largest_diagonal(matrix: Array, worths: Array) -> Array | None:
    """Nearly the greatest ``worths'd`` that leaves ``matrix - diag(d)`` definite, by a barrier."""
    least = np.linalg.eigvalsh(matrix)[0]
    if least < _SINGULAR:
        return None
    shares = np.full(len(matrix), least / 2)
    for barrier in np.repeat(_BARRIERS, _STEPS):
        inverse = np.linalg.inv(matrix - np.diag(shares))
        slope = worths / barrier - inverse.diagonal() + 1 / shares
        step = np.linalg.solve(inverse**2 + np.diag(shares**-2), slope)
        while not _is_inside(matrix, shares + step / 0.9):
            step /= 2
        shares = shares + step
    return shares


def _is_inside(matrix: Array, shares: Array) -> bool:
    try:
        np.linalg.cholesky(matrix - np.diag(shares))
    except np.linalg.LinAlgError:
        return False
    return bool(shares.min() > 0)
