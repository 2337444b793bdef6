"""What the jump fits share: the priors on the common source, and the quasi-Newton search.

Each prior is a fixed penalty beside a log-likelihood that grows with the sample, so it fades.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import scipy

from cvxrisk._inputs import Array

Objective = Callable[[Array], tuple[float, Array]]

_MARKET_SPREAD = 0.5  # prior deviation of the jumps' mean along the market, in whitened units
_OTHER_SPREAD = 0.2  # and of its length across all other directions together
MANY_ROWS = 500  # fewer seldom resolve several optima, so they get fewer starts
_SHORT_SAMPLE = 250
_NO_KURTOSIS, _PLAIN_KURTOSIS = 0.01, 0.5  # the charge rises between these, then levels off


class Found(NamedTuple):
    """Where a search ended."""

    cost: float
    point: Array
    converged: bool
    iterations: int


def normal_prior(
    x: Array | float, centre: Array | float, spread: Array | float
) -> tuple[float, Array]:
    """The penalty of a normal prior, and its gradient."""
    score = (np.asarray(x) - centre) / spread
    return float(np.sum(score**2) / 2), score / spread


def direction_prior(shift: Array, market: Array, weight: float = 1.0) -> tuple[float, Array]:
    """The penalty that draws the jumps' whitened mean (times root rate) towards the market.

    It is heavy-tailed across the market, since a crash may hit one asset alone. `weight` applies
    to that part.
    """
    along = shift @ market
    across = shift - along * market
    scale, half = _OTHER_SPREAD**2 + across @ across, weight * len(shift) / 2
    cost, slope = normal_prior(along, 0.0, _MARKET_SPREAD)
    return cost + half * float(np.log(scale)), slope * market + 2 * half * across / scale


def parsimony(kurtosis: Array | float, rows: int) -> tuple[float, Array]:
    """The penalty on a source's excess kurtosis, and its gradient in the kurtosis's logarithm.

    A long normal sample has a few extremes that rare jumps would explain a little better, and
    EVaR would magnify those jumps. Like Schwarz's criterion, this charges for them in proportion
    to the logarithm of the sample's size. Short samples are spared: they cannot rule jumps out.
    """
    price = max(0.0, np.log(rows / _SHORT_SAMPLE) / 2)
    low, high = np.asarray(kurtosis) / _NO_KURTOSIS, np.asarray(kurtosis) / _PLAIN_KURTOSIS
    cost = price * np.sum(np.log1p(low) - np.log1p(high))
    return float(cost), price * (low / (1 + low) - high / (1 + high))


def search(objective: Objective, start: Array, low: Array, high: Array, units: Array) -> Found:
    """Minimise by L-BFGS-B. `units` are each coordinate's rough standard error."""

    def scaled(x: Array) -> tuple[float, Array]:
        cost, gradient = objective(x * units)
        return cost, gradient * units

    x, iterations = np.clip(start, low, high) / units, 0
    bounds = scipy.optimize.Bounds(low / units, high / units)
    steepest = 1e-3 if len(x) < 400 else 2e-2  # the largest of many slopes settles last
    options = {"maxiter": 500, "maxcor": 20, "ftol": 1e-13, "gtol": steepest}
    for _ in range(4):  # a restart forgets curvature that misled the last line search
        result = scipy.optimize.minimize(
            scaled, x, jac=True, method="L-BFGS-B", bounds=bounds, options=options
        )
        x, iterations = result.x, iterations + int(result.nit)
        # A line search also gives up on round-off at the optimum, so the slope has the last word.
        converged = bool(np.abs(np.clip(x - result.jac, bounds.lb, bounds.ub) - x).max() < 0.05)
        if converged:
            break
    return Found(float(result.fun), x * units, converged, iterations)


def best_of(searches: Sequence[Found]) -> Found:
    """The lowest end point; among near ties the first, so that round-off never decides."""
    lowest = min(found.cost for found in searches)
    return next(found for found in searches if found.cost <= lowest + 1e-3)
