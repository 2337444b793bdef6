"""EVaR from a cumulant function alone, whose derivatives are taken by finite differences."""

from collections.abc import Callable

import numpy as np

from cvxrisk._inputs import Array
from cvxrisk._matrices import Dense, Index, SymmetricMatrix
from cvxrisk.measures._chernoff import solve_tilt
from cvxrisk.measures.base import RiskDerivatives, minimised_out
from cvxrisk.models.law import Law

_STEP = 1e-3  # in reciprocal deviations: it balances a fourth-order formula against round-off
_BEYOND = 1e6  # the entropy that stands for a tilt outside the function's domain


def evar_from_cumulant(law: Law, weights: Array, tail: float) -> RiskDerivatives:
    """``(K(-s w) - log(tail)) / s`` at its least, where the gradient is ``-∇K(-s w)``."""
    deviation = float(np.sqrt(max(weights @ (law.covariance @ weights), 0)))
    if deviation == 0:
        return RiskDerivatives(float(-law.mean @ weights) + 0.0, -law.mean, intercept=0.0)
    direction = -weights / deviation

    def cumulant(u: Array) -> float:
        with np.errstate(all="ignore"):
            return law.cumulant(u)

    def entropy(s: float) -> float:
        slope = _slope(cumulant, s * direction, _STEP * direction) / _STEP
        value = s * slope - cumulant(s * direction)
        return value if np.isfinite(value) else _BEYOND

    tilt = solve_tilt(entropy, tail)
    u = tilt * direction
    sizes = _STEP / np.sqrt(np.maximum(law.covariance.diagonal(), (_STEP * law.scale) ** 2))
    steps = np.diag(sizes)
    gradient = -np.array([_slope(cumulant, u, step) for step in steps]) / sizes

    def hessian(assets: Index) -> SymmetricMatrix:
        some = [*steps[assets], _STEP * direction]
        lengths = np.append(sizes[assets], _STEP)
        second = np.zeros((len(some), len(some)))
        for i, j in zip(*np.triu_indices(len(some)), strict=True):
            second[i, j] = second[j, i] = _mixed_slope(cumulant, u, some[i], some[j])
        second *= tilt / deviation / np.outer(lengths, lengths)
        return minimised_out(Dense(second[:-1, :-1]), second[-1, :-1], second[-1, -1])

    return RiskDerivatives((cumulant(u) - np.log(tail)) / tilt * deviation, gradient, hessian, 0.0)


def _slope(function: Callable[[Array], float], u: Array, step: Array) -> float:
    near = function(u + step) - function(u - step)
    far = function(u + 2 * step) - function(u - 2 * step)
    return (8 * near - far) / 12


def _mixed_slope(function: Callable[[Array], float], u: Array, one: Array, other: Array) -> float:
    along = function(u + one + other) + function(u - one - other)
    across = function(u + one - other) + function(u - one + other)
    return (along - across) / 4
