"""The most likely asset-jumps model among those with a given mean and covariance.

The joint density sums over every asset's jump count, so the fit maximises a composite likelihood:
that of each asset alone, plus that of the equal-weight portfolio, which tells common jumps from
an asset's own. The diffusion, the assets' own jumps and the common jumps' mean are free. The common
jumps' covariance takes what they leave of the sample's, and a `VarianceBudget` keeps it positive
definite. A second common source, of crashes, is fitted to the market first and then held fixed.
Everything is in units of each asset's deviation.
"""

from dataclasses import replace

import numpy as np

from cvxrisk._inputs import Array
from cvxrisk._matrices import Dense, LowRank, SymmetricMatrix, root_of
from cvxrisk.estimation.composite_posterior import CompositePosterior, Point, direction_of
from cvxrisk.estimation.decomposition import (
    Decomposition,
    Evidence,
    OwnJumps,
    Source,
    market_weights,
)
from cvxrisk.estimation.market import market_and_rest
from cvxrisk.estimation.moments import Moments
from cvxrisk.estimation.search import (
    MANY_ROWS,
    best_of,
)
from cvxrisk.estimation.two_sources import frequent_and_rare

_STARTS = ((2.0, 0.0), (0.3, 0.0), (0.05, -2.0), (30.0, 0.5))  # common rate, own logit over usual
_MOST_TAKEN = 1 - 1e-6  # of the budget, so that round-off cannot make what is left indefinite
_NORMAL_SHARE = 0.5  # of a satellite's residual variance; the frequent source has the rest


def most_likely_asset_jumps(moments: Moments, *, crashes: bool = False) -> Decomposition:
    """Search from several common rates. With `crashes`, a rare source has its part beforehand."""
    crash, rest = _set_aside_crashes(moments) if crashes else (None, moments.correlation)
    likelihood = CompositePosterior(moments, rest, crash)
    rows, count = moments.scores.shape
    starts = _STARTS[:1] if count > 30 else _STARTS[:2] if rows < MANY_ROWS else _STARTS
    found = best_of([likelihood.search(*start) for start in starts])
    point, whitened_shift = likelihood.point(found.point), found.point[2 + 3 * count :]
    taken = likelihood.budget.taken(point.diagonal, whitened_shift) / _MOST_TAKEN
    if taken > 1:  # the barrier is finite, so strong evidence can overstep it slightly
        point, whitened_shift = point.scaled(1 / taken), whitened_shift / np.sqrt(taken)

    diffusion, frequent = _diffusion_and_common(point, whitened_shift, rest)
    own = OwnJumps(np.exp(point.own_log_rates), point.own, point.lean)
    evidence = Evidence(*likelihood.reported(point), found.converged, found.iterations, True)
    return Decomposition(diffusion, (frequent, crash) if crash else (frequent,), own, evidence)


def _set_aside_crashes(moments: Moments) -> tuple[Source, SymmetricMatrix]:
    """A rare source that moves every asset by its beta, and what it leaves of the correlation."""
    rare, correlation = frequent_and_rare(market_and_rest(moments))[0][-1], moments.correlation
    market, share = market_weights(correlation), rare.shift**2 + rare.spread
    if not isinstance(correlation, LowRank):
        betas = correlation @ market
        covariance = Dense(rare.spread * np.outer(betas, betas))
        crash = Source(rare.rate, rare.shift * betas, covariance, 0.0)
        return crash, correlation.plus_outer(betas, -share)
    # The specific variances are left whole for the diffusion and the assets' own jumps.
    loadings, root = correlation.loadings, root_of(correlation.core)
    direction = root @ direction_of(market @ loadings @ root)
    square, shift = np.outer(direction, direction), rare.shift * direction
    crashes = LowRank(np.zeros(len(market)), loadings, rare.spread * square)
    crash = Source(rare.rate, loadings @ shift, crashes, 0.0, shift)
    return crash, replace(correlation, core=correlation.core - share * square)


def _diffusion_and_common(
    point: Point, whitened: Array, whole: SymmetricMatrix
) -> tuple[Source, Source]:
    """The diffusion, and the common source with all that `point` leaves of the `whole`."""
    rate, still, share = float(np.exp(point.log_rate)), np.zeros(len(whole)), _NORMAL_SHARE
    if not isinstance(whole, LowRank):
        left = whole.dense() - np.diag(point.diagonal) - np.outer(point.shift, point.shift)
        diffusion = Source(1.0, still, Dense(np.diag(point.diffusion)), share)
        return diffusion, Source(rate, point.shift, Dense(left), 1 - share)
    shift = root_of(whole.core) @ whitened
    normal = LowRank(point.diffusion, whole.loadings, 0 * whole.core)
    specific = np.maximum(whole.specific - point.diagonal, 0)
    jumps = LowRank(specific, whole.loadings, whole.core - np.outer(shift, shift))
    diffusion = Source(1.0, still, normal, share, 0 * shift)
    return diffusion, Source(rate, point.shift, jumps, 1 - share, shift)
