"""Chernoff's bound on a quantile, which is the EVaR, and the exponential tilt that attains it."""

from collections.abc import Callable

import numpy as np
import scipy

from cvxrisk.models.loss import Loss

STEEPEST = 1e13  # for a loss of unit spread, a tilt that sees nothing but the worst outcome


def solve_tilt(entropy: Callable[[float], float], tail: float) -> float:
    """The tilt at which a rising relative entropy reaches ``-log(tail)``, or else `STEEPEST`."""
    budget = -np.log(tail)
    low, high = 0.0, 2.0
    while entropy(high) < budget:
        if high >= STEEPEST:
            return STEEPEST
        low, high = high, 4 * high
    return float(
        scipy.optimize.brentq(
            lambda s: np.log1p(max(entropy(s), 0)) - np.log1p(budget),
            low,
            high,
            xtol=1e-300,
            rtol=1e-14,
            maxiter=500,
        )
    )


def chernoff_bound(loss: Loss, tail: float) -> tuple[float, float]:
    """The ``s > 0`` that minimises ``(K(s) - log(tail)) / s``, and that minimum."""

    def entropy(s: float) -> float:  # s K'(s) - K(s)
        exponents = np.minimum(loss.exponents(np.array(s))[1:], 500)
        halves = 0.5 * s * s * loss.variances
        jumps = np.exp(exponents) * (exponents + halves[1:]) - np.expm1(exponents)
        return float(halves[0] + loss.rates[1:] @ jumps)

    tilt = solve_tilt(entropy, tail)
    return tilt, float((loss.cumulant(np.array(tilt)) - np.log(tail)) / tilt)


def cumulant_derivatives(
    loss: Loss, z: np.ndarray, weights: np.ndarray, hessian: bool
) -> tuple[np.ndarray, np.ndarray | None]:
    """Derivatives of ``K(z)`` in the sources' means and variances.

    The first for each `z`; if asked for, the blocks of a `LossHessian`, summed with `weights`.
    """
    exponents = loss.exponents(z)
    exponents[:, 0] = 0
    intensity = loss.rates * np.exp(exponents)
    first = np.hstack([z[:, None] * intensity, 0.5 * z[:, None] ** 2 * intensity])
    if not hessian:
        return first, None
    intensity[:, 0] = 0  # K is linear in the diffusion's mean and variance
    return first, (weights * np.array([z**2, z**3 / 2, z**4 / 4])) @ intensity
