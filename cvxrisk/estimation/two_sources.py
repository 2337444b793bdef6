"""The most likely pair of common sources: frequent jumps, and rare crashes.

Returns whose volatility clusters spend a single source on ordinary bad periods. A second one is
then free for the few worst. A history holds a handful of those, so each source has only four
parameters: its rate, its share of the market's variance, its mean there, and its share of the
variance in every other direction. Given the counts ``k``, the market and the rest are normal.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from cvxrisk._inputs import Array
from cvxrisk.estimation.decomposition import (
    Decomposition,
    Evidence,
    MarketSource,
    around_the_market,
)
from cvxrisk.estimation.market import MarketAndRest, market_and_rest
from cvxrisk.estimation.moments import Moments
from cvxrisk.estimation.search import Found, best_of, normal_prior, parsimony, search

# A column for each source. The rows are the log rate, the log of its share of the market's variance
# over the diffusion's, the artanh of its lean (a jump's mean over its root mean square), and how
# much larger its log share is in the other directions.
_PRIOR_CENTRE = np.array(
    [np.log([0.5, 0.02]), np.log([0.36 / 0.49, 0.15 / 0.49]), [-0.1, -0.5], [0, 0]]
)
_PRIOR_SPREAD = np.array([[1.0, 1.0], [1.5, 1.5], [0.5, 0.5], [1.0, 1.0]])
_LOWEST = np.array([np.log([0.02, 1e-4]), [-12, -12], [-3, -3], [-5, -5]])
_HIGHEST = np.array([np.log([5.0, 0.2]), [5, 5], [3, 3], [2, 2]])
_INFORMATION = np.array([[0.02, 0.002], [0.03, 0.005], [0.1, 0.01], [0.05, 0.005]])  # of one row
_START_RATES = ((0.5, 0.02), (0.1, 0.003))
_NEGLIGIBLE = 1e-12  # a count less likely than this is left out


class _Slope(NamedTuple):
    """A log-likelihood, and its derivatives in the fields of `MarketSource` (the rate's log)."""

    value: float
    gradient: Array  # fields by sources


def most_likely_two_sources(moments: Moments) -> Decomposition:
    """Split the correlation between a diffusion and two common sources."""
    pooled = market_and_rest(moments)
    sources, found = frequent_and_rare(pooled)
    value = _likelihood(np.transpose(sources), pooled.x, pooled.dimensions).value
    evidence = Evidence(
        value - pooled.log_jacobian,
        pooled.gaussian_log_likelihood,
        found.converged,
        found.iterations,
    )
    return around_the_market(moments.correlation, sources, evidence)


def frequent_and_rare(pooled: MarketAndRest) -> tuple[list[MarketSource], Found]:
    """The two sources, the frequent one first."""
    posterior = _Posterior(pooled.standardised, pooled.informative)
    units = (len(pooled.x) * _INFORMATION + _PRIOR_SPREAD**-2).ravel() ** -0.5
    starts = [np.vstack([np.log(rates), _PRIOR_CENTRE[1:]]).ravel() for rates in _START_RATES]
    low, high = _LOWEST.ravel(), _HIGHEST.ravel()
    found = best_of([search(posterior.cost, start, low, high, units) for start in starts])
    sources = [MarketSource(*map(float, fields)) for fields in _fields(found.point).T]
    return sorted(sources, key=lambda source: -source.rate), found


@dataclass(frozen=True)
class _Posterior:
    """The market's likelihood, that of the rest given the market, and the priors."""

    x: Array
    dimensions: Array

    def cost(self, point: Array) -> tuple[float, Array]:
        """Minus the log posterior, and its gradient."""
        fields = _fields(point)
        value, slopes = self._weighted_likelihood(fields)
        rates, shifts, spreads, residual = fields
        shares, leans = shifts**2 + spreads, np.tanh(point.reshape(4, 2)[2])
        size_cost, size_slope = parsimony(3 * shares**2 / rates, len(self.x))
        by_log_shares = slopes[1] * shifts / 2 + slopes[2] * spreads - 2 * size_slope
        by_leans = (slopes[1] * np.sqrt(shares) - 2 * slopes[2] * shares * leans) * (1 - leans**2)
        by_residual = slopes[3] * residual - residual * (slopes[3] @ residual)
        by_logits = by_log_shares - shares * by_log_shares.sum() + by_residual
        gradient = np.hstack([slopes[0] + size_slope, by_logits, by_leans, by_residual])
        cost, slope = normal_prior(point, _PRIOR_CENTRE.ravel(), _PRIOR_SPREAD.ravel())
        return cost + size_cost - value, slope - gradient

    def _weighted_likelihood(self, fields: Array) -> _Slope:
        """The rest counts for one direction in all, or it would outvote the market."""
        weight = 1 / max(self.dimensions[1], 1)
        joint = _likelihood(fields, self.x, self.dimensions)
        if weight == 1:
            return joint
        market = _likelihood(fields, self.x * [1, 0], self.dimensions * [1, 0])
        return _Slope(
            weight * joint.value + (1 - weight) * market.value,
            weight * joint.gradient + (1 - weight) * market.gradient,
        )


def _fields(point: Array) -> Array:
    """Those of `MarketSource`, by source."""
    log_rates, logits, leans, gaps = point.reshape(4, 2)
    odds, residual_odds, leans = np.exp(logits), np.exp(logits + gaps), np.tanh(leans)
    shares, residual = odds / (1 + odds.sum()), residual_odds / (1 + residual_odds.sum())
    return np.array([np.exp(log_rates), np.sqrt(shares) * leans, shares * (1 - leans**2), residual])


def _likelihood(fields: Array, x: Array, dimensions: Array) -> _Slope:
    """The mixture over both sources' counts, where the columns of `x` stand for `dimensions`."""
    rates, shifts, spreads, residual = fields
    counts, log_priors = _counts(rates)
    relative, offsets = counts / rates - 1, (counts - rates) / np.sqrt(rates)
    means = offsets @ shifts * dimensions[0]
    variances = np.array([1 - shifts @ shifts + relative @ spreads, 1 + relative @ residual])
    # The log density of every component is linear in these four statistics of a row.
    statistics = np.array([np.ones(len(x)), x[:, 0], x[:, 0] ** 2, x[:, 1] ** 2])
    constants = (
        log_priors - (dimensions @ np.log(2 * np.pi * variances) + means**2 / variances[0]) / 2
    )
    logs = np.column_stack([constants, means / variances[0], *(-0.5 / variances)]) @ statistics
    top = logs.max(axis=0)
    logs -= top
    posterior = np.exp(np.maximum(logs, -60, out=logs), out=logs)
    totals = posterior.sum(axis=0)
    mass, first, second, lengths = (statistics / totals) @ posterior.T

    by_means = dimensions[0] * (first - mass * means) / variances[0]
    scatter = np.array([second - 2 * means * first + mass * means**2, lengths])
    by_market, by_rest = (scatter / variances - np.outer(dimensions, mass)) / (2 * variances)
    by_rates = mass @ (counts - rates) - by_means @ (counts + rates) * shifts / (2 * np.sqrt(rates))
    by_rates -= (by_market @ counts * spreads + by_rest @ counts * residual) / rates
    by_shifts = by_means @ offsets - 2 * shifts * by_market.sum()
    gradient = np.array([by_rates, by_shifts, by_market @ relative, by_rest @ relative])
    return _Slope(float(np.sum(top + np.log(totals))), gradient)


def _counts(rates: Array) -> tuple[Array, Array]:
    """The pairs of counts that matter, and their log probabilities."""
    sizes = np.ceil(rates + 8 * np.sqrt(rates)).astype(int) + 8
    counts = np.indices(sizes).reshape(2, -1).T.astype(float)
    logs = np.sum(counts * np.log(rates) - rates - scipy.special.gammaln(counts + 1), axis=1)
    kept = logs > np.log(_NEGLIGIBLE)
    return counts[kept], logs[kept]
