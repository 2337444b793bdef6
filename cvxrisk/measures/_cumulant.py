"""EVaR from a cumulant function alone, whose derivatives are taken by finite differences."""

import numpy as np

from cvxrisk._inputs import Array
from cvxrisk._matrices import Dense, Index, SymmetricMatrix
from cvxrisk.measures._chernoff import solve_tilt
from cvxrisk.measures.base import RiskDerivatives, minimised_out
from cvxrisk.models.cumulant import STEP, mixed_slope, slope
from cvxrisk.models.law import Law

_BEYOND = 1e6  # the entropy that stands for a tilt outside the function's domain


def evar_from_cumulant(law: Law, weights: Array, tail: float) -> RiskDerivatives:
    """``(K(-s w) - log(tail)) / s`` at its least, where the gradient is ``-∇K(-s w)``."""
    deviation = float(np.sqrt(max(float(weights @ (law.covariance @ weights)), 0.0)))
    if deviation == 0:
        return RiskDerivatives(float(-law.mean @ weights) + 0.0, -law.mean, intercept=0.0)
    direction = -weights / deviation

    def cumulant(u: Array) -> float:
        with np.errstate(all="ignore"):
            return law.cumulant(u)

    def entropy(s: float) -> float:
        rise = slope(cumulant, s * direction, STEP * direction) / STEP
        value = s * rise - cumulant(s * direction)
        return value if np.isfinite(value) else _BEYOND

    tilt = solve_tilt(entropy, tail)
    u = tilt * direction
    sizes = STEP / np.sqrt(np.maximum(law.covariance.diagonal(), (STEP * law.scale) ** 2))
    steps = np.diag(sizes)
    gradient = -np.array([slope(cumulant, u, step) for step in steps]) / sizes

    def hessian(assets: Index) -> SymmetricMatrix:
        some = [*steps[assets], STEP * direction]
        lengths = np.append(sizes[assets], STEP)
        second = np.zeros((len(some), len(some)))
        for i, j in zip(*np.triu_indices(len(some)), strict=True):
            second[i, j] = second[j, i] = mixed_slope(cumulant, u, some[i], some[j])
        second *= tilt / deviation / np.outer(lengths, lengths)
        return minimised_out(Dense(second[:-1, :-1]), second[-1, :-1], second[-1, -1])

    return RiskDerivatives((cumulant(u) - np.log(tail)) / tilt * deviation, gradient, hessian, 0.0)
