"""Unequal histories: a table without gaps that has Stambaugh's (1997) mean and covariance.

From the longest history to the shortest, assets are regressed on the earlier ones over their own
rows. The regression then gives them a return in every row. Their residuals stay in the rows where
they were seen, scaled up to hold the residual covariance of all rows. As residuals are orthogonal
to their regressors, the result's sample moments are exactly the estimates, and whatever takes
moments from a table works on it. Its rows are no scenarios.
"""

import numpy as np
from numpy.typing import NDArray

from cvxrisk._inputs import Array
from cvxrisk.estimation.linear_algebra import Mask, principal_components

_ROWS_PER_REGRESSOR = 3  # here noise in the slopes adds a sixth to the residual variance
_ROWS_PER_COMPONENT = 10  # with fewer rows, principal components stand in for the regressors
_COVERAGE = 0.8  # of an asset's rows, which another must have to serve as its regressor
_DORMANT = 0.01  # of its usual variance: a slope on so quiet a direction would not extrapolate


def completed(values: Array, regular: Mask, factors: Array | None = None) -> Array:
    """`values` (rows by assets, NaN where missing) made whole. Complete columns stay as they are.

    Only `regular` assets serve as regressors. Given `factors`, these are the only ones.
    """
    seen = ~np.isnan(values)
    if seen.all():
        return values
    expected, whole = values.copy(), values.copy()
    done = np.zeros(values.shape[1], dtype=bool)
    for rows, assets in patterns(seen):
        if not rows.all():
            usable = done & regular & (seen[rows].mean(axis=0) >= _COVERAGE)
            pair = (expected[:, usable], whole[:, usable]) if factors is None else (factors,) * 2
            known = values[np.ix_(rows, assets)]
            expected[:, assets], whole[:, assets] = _regress(known, rows, *pair)
        done[assets] = True
    return whole


def patterns(seen: Mask) -> list[tuple[Mask, NDArray[np.intp]]]:
    """Each distinct column of `seen` and the columns that equal it, the fullest first."""
    groups: dict[bytes, list[int]] = {}
    for column, packed in enumerate(np.packbits(seen, axis=0).T):
        groups.setdefault(packed.tobytes(), []).append(column)
    found = [(seen[:, columns[0]], np.array(columns)) for _, columns in sorted(groups.items())]
    return sorted(found, key=lambda pair: -int(pair[0].sum()))


def _regress(known: Array, rows: Mask, expected: Array, whole: Array) -> tuple[Array, Array]:
    """The assets' returns with expected values in the gaps, and their columns of the whole table.

    The regressors come in the same two forms.
    """
    centre, mean = expected[rows].mean(axis=0), known.mean(axis=0)
    slopes = np.zeros((len(centre), known.shape[1]))
    if len(centre):
        whitening = _whitening(whole, len(known))
        left, sizes, right = np.linalg.svd((expected[rows] - centre) @ whitening, False)
        active = sizes**2 > _DORMANT * len(known)
        slopes = whitening @ (right[active].T / sizes[active]) @ (left[:, active].T @ known)
    filled, table = mean + (expected - centre) @ slopes, mean + (whole - centre) @ slopes
    table[rows] += (known - filled[rows]) * np.sqrt(len(rows) / len(known))
    filled[rows] = known
    return filled, table


def _whitening(regressors: Array, rows: int) -> Array:
    """Weights that turn the regressors into as many principal components as `rows` can bear."""
    count, deviations = regressors.shape[1], regressors.std(axis=0)
    if rows < _ROWS_PER_REGRESSOR * count:
        count = max(1, rows // _ROWS_PER_COMPONENT)
    scores = (regressors - regressors.mean(axis=0)) / deviations
    variances, directions = principal_components(scores, count)
    return directions / np.sqrt(variances) / deviations[:, None]
