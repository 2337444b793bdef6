"""The correlation that a fit must match, shrunk where the sample's is unsound."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cvxrisk._inputs import Array
from cvxrisk._matrices import Dense, LowRank, SymmetricMatrix
from cvxrisk.errors import DataError
from cvxrisk.estimation.linear_algebra import Mask

ROWS_PER_ASSET = 2  # with fewer, the smallest eigenvalues come out over ten times too low
LEAST_SPECIFIC = 1e-3  # of a variance: keeps a covariance regular, and moves no risk visibly
_UNCORRELATED = 1e-10  # a sum of squared correlations that is round-off


@dataclass(frozen=True)
class Moments:
    """Returns in standard units (zero mean, unit variance) and the correlation to match."""

    deviations: Array
    scores: Array  # rows by assets
    correlation: SymmetricMatrix
    shrunk: bool = False

    @property
    def excess_kurtosis(self) -> Array:
        return np.mean(np.square(self.scores**2), axis=0) - 3


class Target(NamedTuple):
    """The correlation of all assets, and how it departs from the sample's."""

    correlation: SymmetricMatrix
    shrinkage: Array  # each asset's weight on zero correlation
    warning: str | None = None


def sample_correlation(
    scores: Array, lengths: Array, core: Mask, redundant: Mask, shrink: bool | None
) -> Target:
    """The correlation of `scores`. A `shrink` of ``None`` shrinks only where that is needed.

    `lengths` counts each asset's own returns. The `core` assets are shrunk as they would be without
    the others. With more assets than rows, the rows themselves are the factors.
    """
    rows, count = scores.shape
    # An asset competes for its rows with all that have no more of them.
    rivals = np.searchsorted(np.sort(lengths), lengths, side="right")
    crowded = lengths <= lengths[lengths < ROWS_PER_ASSET * rivals].max(initial=0)
    cause = None
    if crowded.any():
        longest, size = lengths[crowded].max(), crowded.sum()
        cause = f"{longest} observations are too few for a sound covariance of {size} assets"
    elif redundant.any():
        cause = "Some assets are duplicates or exact combinations of others"
    if shrink is False and (np.any(lengths <= rivals) or redundant.any()):
        raise DataError(f"{cause}: it is singular. Allow shrinkage, or use fewer assets.")

    # A few satellites do not change the form in which the core is fitted.
    low_rank = core.sum() > rows or count > ROWS_PER_ASSET * rows
    weights = np.zeros(count)
    if shrink is not False:
        if shrink or low_rank or rows < ROWS_PER_ASSET * core.sum():
            weights[:] = max(_ledoit_wolf(scores[:, core]), LEAST_SPECIFIC * low_rank)
        if (others := crowded & ~core).any():
            weights[others] = np.maximum(weights[others], _ledoit_wolf(scores[:, crowded]))
        weights[redundant] = np.maximum(weights[redundant], LEAST_SPECIFIC)
    warning = None
    if cause and weights.any():
        how = "Ledoit-Wolf" if crowded.any() or shrink else "theirs alone"
        warning = f"{cause}, so correlations were shrunk by {weights.max():.1%} ({how})."

    loadings = scores.T * np.sqrt((1 - weights) / rows)[:, None]
    if low_rank:
        return Target(LowRank(weights, loadings, np.eye(rows)), weights, warning)
    return Target(Dense(loadings @ loadings.T + np.diag(weights)), weights, warning)


def _ledoit_wolf(scores: Array) -> float:
    """The weight on the identity (Ledoit and Wolf, 2004): noise over distance to the target."""
    rows, count = scores.shape
    if count == 1:
        return 0.0
    gram = scores @ scores.T if rows < count else scores.T @ scores
    size = np.sum(gram**2) / rows**2  # the correlation's squared Frobenius norm
    noise = (np.mean(np.sum(scores**2, axis=1) ** 2) - size) / rows
    distance = size - count
    if distance <= max(noise, _UNCORRELATED):
        return 1.0
    return max(float(noise / distance), LEAST_SPECIFIC)
