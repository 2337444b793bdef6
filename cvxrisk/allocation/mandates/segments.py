"""Weights cut into segments at their kinks, in which absolute values are linear.

An asset that may be sold short has a kink at zero, and one that is held has one at its holding.
Its first segment runs from its least weight to the first kink, and each later one from zero to its
own length. Filling them out of order only overstates an absolute value, so a cap on gross exposure
or turnover is one row, however many assets there are.
"""

from collections.abc import Sequence

import numpy as np

from cvxrisk._inputs import Array


class Segments:
    """The segments of weights from `low` to `high`. Each of `kinks` has a number an asset."""

    def __init__(self, low: Array, high: Array, kinks: Sequence[Array]) -> None:
        count = len(low)
        points = np.sort(np.reshape(kinks, (-1, count)), axis=0)
        inside = (low < points) & (points < high)
        inside[1:] &= points[1:] > points[:-1]
        starts, ends, following = np.vstack([low, points]), [], high
        for point, counts in zip(points[::-1], inside[::-1], strict=True):
            ends.append(following)
            following = np.where(counts, point, following)
        layer, self.asset_of = np.nonzero(np.vstack([np.ones(count, dtype=bool), inside]))
        self._starts = starts[layer, self.asset_of]
        self._ends = np.array([following, *ends[::-1]])[layer, self.asset_of]
        self._zeros = np.where(layer == 0, 0.0, self._starts)  # the weight at which each is zero
        self.lower, self.upper = self._starts - self._zeros, self._ends - self._zeros
        self._count = count

    def of(self, weights: Array) -> Array:
        """The segments of some weights, filled in order and within their bounds."""
        return np.clip(weights[self.asset_of], self._starts, self._ends) - self._zeros

    def distances(self, kinks: Array, factors: Array) -> tuple[Array, float]:
        """``factors @ abs(weights - kinks)`` as coefficients of the segments, and a constant."""
        slopes = factors[self.asset_of] * np.where(kinks[self.asset_of] <= self._starts, 1, -1)
        return slopes, float(-slopes[: self._count] @ kinks)
