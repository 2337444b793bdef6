"""Principal axes, with the variance along each measured out of sample.

A sample's smallest eigenvalues are too small, and an optimiser looks for exactly those. So each
is replaced by the variance that its eigenvector shows on rows that did not choose it. All work
is done on the shorter side of the table, so many assets never make a large square matrix.
"""

import numpy as np

from cvxrisk._inputs import Array

_FOLDS = 5
_NEGLIGIBLE = 1e-10  # of the largest eigenvalue: round-off


def principal(rows: Array, count: int) -> tuple[Array, Array]:
    """The largest `count` eigenvalues of ``rows.T @ rows`` that are not zero, and their vectors."""
    wide = rows.shape[1] > len(rows)
    values, vectors = _leading(rows @ rows.T if wide else rows.T @ rows, count)
    return values, (rows.T @ vectors / np.sqrt(values) if wide else vectors)


def cross_validated(rows: Array, values: Array) -> Array:
    """The leading eigenvalues `values` of ``rows.T @ rows``, as unseen rows show them."""
    from scipy.optimize import isotonic_regression

    if len(rows) < 2 * _FOLDS or not len(values):
        return values
    wide = rows.shape[1] > len(rows)
    gram = rows @ rows.T if wide else rows.T @ rows
    variances = np.zeros(len(values))
    for fold in np.array_split(np.arange(len(rows)), _FOLDS):
        if wide:
            rest = np.delete(np.arange(len(rows)), fold)
            found, vectors = _leading(gram[np.ix_(rest, rest)], len(values))
            scores = gram[np.ix_(fold, rest)] @ vectors / np.sqrt(found)
        else:
            held = rows[fold]
            vectors = np.linalg.eigh(gram - held.T @ held)[1][:, ::-1]
            scores = held @ vectors[:, : len(values)]
        variances[: scores.shape[1]] += np.sum(scores**2, axis=0)
    return isotonic_regression(variances, increasing=False).x


def _leading(gram: Array, count: int) -> tuple[Array, Array]:
    values, vectors = np.linalg.eigh(gram)
    count = min(count, int(np.sum(values > _NEGLIGIBLE * values[-1])))
    return values[::-1][:count], vectors[:, ::-1][:, :count]
