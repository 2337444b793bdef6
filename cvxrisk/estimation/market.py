"""Whitened returns in two columns: the market, and the length of all that is uncorrelated with it.

Jumps that treat all those other directions alike need no more, and no square matrix.
"""

from typing import NamedTuple

import numpy as np

from cvxrisk._inputs import Array
from cvxrisk._matrices import LowRank
from cvxrisk.estimation.decomposition import market_weights
from cvxrisk.estimation.linear_algebra import mahalanobis
from cvxrisk.estimation.moments import ROWS_PER_ASSET, Moments

STILL = 1e-12  # a series of unit variance by the model has none in the sample: an exact hedge


class MarketAndRest(NamedTuple):
    """With one asset, the second column is zero and stands for no dimension."""

    x: Array  # rows by 2
    dimensions: Array  # how many axes each column stands for
    informative: Array  # the same, or zero where the sample says nothing of the jumps
    log_jacobian: float  # between the density of all rows of returns and that of whitened ones

    @property
    def standardised(self) -> Array:
        """A shrunk or factor covariance is not the sample's, which must not be read as jumps."""
        return self.x * np.sqrt(self.informative / np.maximum(np.mean(self.x**2, axis=0), STILL))

    @property
    def gaussian_log_likelihood(self) -> float:
        size = len(self.x) * self.dimensions.sum()
        return float(-0.5 * (np.sum(self.x**2) + size * np.log(2 * np.pi)) - self.log_jacobian)


def market_and_rest(moments: Moments) -> MarketAndRest:
    """Whiten the scores by the correlation that is to be matched."""
    (rows, count), correlation = moments.scores.shape, moments.correlation
    market = moments.scores @ market_weights(correlation)
    lengths, log_determinant = mahalanobis(correlation, moments.scores)
    rest = np.maximum(lengths - market**2, 0) * (count > 1)
    dimensions = np.array([1.0, count - 1])
    # Whitening few rows by their own covariance makes them all about equally long.
    estimated = min(count, len(correlation.core)) if isinstance(correlation, LowRank) else count
    telling = [
        np.mean(market**2) > STILL,
        rows >= ROWS_PER_ASSET * estimated and rest.mean() > STILL,
    ]
    log_jacobian = rows * (log_determinant / 2 + np.log(moments.deviations).sum())
    x = np.column_stack([market, np.sqrt(rest)])
    return MarketAndRest(x, dimensions, dimensions * telling, log_jacobian)
