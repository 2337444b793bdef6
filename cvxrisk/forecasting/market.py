"""The market: the portfolio whose storms raise correlations, and along which crashes fall."""

from dataclasses import dataclass

import numpy as np

from cvxrisk._inputs import Array
from cvxrisk.forecasting.clock import YEAR
from cvxrisk.forecasting.correlations import Correlation
from cvxrisk.forecasting.moves import Moves
from cvxrisk.forecasting.variances import Filtered, Levels, as_news, daily_variance, shared

# An asset counts in the market in proportion to its volatility, up to 15% a year. So cash and
# short bonds cannot be the market beside stocks, and neither can one wild asset.
_RISKY = 0.15**2 / YEAR
_ITERATIONS = 30
# At a typical stock's correlation with the market, an asset's news gives way to it by 0.8.
_TYPICAL_LINK, _MOST_SHARED = 0.55, 0.8
_STORM_PRIOR_ROWS = 10.0  # of an ordinary market, beside about six rows of news
LARGEST_SCORE = 6.0  # in deviations: no single asset makes a storm
_ROUND_OFF = 1e-12


@dataclass(frozen=True)
class Market:
    """A portfolio of standardised moves."""

    weights: Array
    links: Array  # the size of each asset's correlation with the rest of that portfolio

    def pooled(self, levels: Levels) -> Levels:
        """The levels, with each asset's news shared with the market as far as it follows it."""
        votes = self.weights**2 / (self.weights @ self.weights)
        return shared(levels, votes, _MOST_SHARED * np.minimum(self.links / _TYPICAL_LINK, 1) ** 2)

    def deviation(self, correlation: Correlation) -> float:
        """The portfolio's standard deviation."""
        return float(
            np.sqrt(max(float(self.weights @ correlation.times(self.weights)), _ROUND_OFF))
        )

    def betas(self, correlation: Correlation) -> Array:
        """Each asset's correlation with the market."""
        return correlation.times(self.weights) / self.deviation(correlation)

    def news(self, scores: Array, moves: Moves, betas: Array) -> Array:
        """For each row, the market's squared move and the share of its variance that traded."""

        def variance(present: Array) -> Array:
            common = present @ (self.weights * betas)
            return common**2 + present @ (self.weights**2 * (1 - betas**2))

        move = np.clip(scores, -LARGEST_SCORE, LARGEST_SCORE) @ self.weights
        whole = max(float(variance(np.ones_like(betas))), _ROUND_OFF)
        return np.column_stack([as_news(move**2, move), variance(np.sign(moves.spans)) / whole])


def market_of(rows: Array, variances: Array) -> Market:
    """The first principal component of unit columns, given the assets' daily `variances`."""
    relevance = np.sqrt(np.minimum(variances / _RISKY, 1))
    # An uneven start, so that an exact hedge does not cancel it and no sign hangs on round-off.
    start = (relevance + _ROUND_OFF) * np.linspace(1, 0.5, len(relevance))
    weights = start / np.linalg.norm(start)
    for _ in range(_ITERATIONS):
        following = relevance**2 * (rows @ weights @ rows)
        if following.any():
            weights = following / np.linalg.norm(following)
    whole = rows @ weights
    with_whole, own = whole @ rows, np.sum(rows**2, axis=0)
    rest = whole @ whole - 2 * weights * with_whole + weights**2 * own
    links = np.abs(with_whole - weights * own) / np.sqrt(np.maximum(rest, _ROUND_OFF))
    return Market(weights, links)


def scores_of(moves: Moves, filtered: Filtered, step: float, market: Market | None) -> Array:
    """Each move over the deviation that was forecast for it."""
    levels = market.pooled(filtered.levels) if market else filtered.levels
    variances = daily_variance(levels, step)[:-1] * moves.spans
    return filtered.changes / np.sqrt(np.where(variances > 0, variances, 1.0))


def storm_ratio(sums: Array) -> Array:
    """The market's variance over what its assets' own forecasts imply, from sums of its news."""
    return (sums[..., 0] + _STORM_PRIOR_ROWS) / (sums[..., 1] + _STORM_PRIOR_ROWS)
