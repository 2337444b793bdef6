"""Powers, inverses and principal components, for covariances in full or in low-rank form."""

from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from cvxrisk._inputs import Array
from cvxrisk._matrices import LowRank, SymmetricMatrix

Mask = NDArray[np.bool_]

_ROUND_OFF = 1e-13  # a variance given the other assets is zero if below this share of the whole
_LEAST_SPECIFIC = 1e-6  # share of a variance: Woodbury's identity loses digits to anything less
_LEAST_COMPONENT = 1e-10  # of the largest variance: what a Gram matrix resolves, with a margin
_MANY_COLUMNS = 500  # beyond, Lanczos iteration spares a long table its square matrix


class Spectrum(NamedTuple):
    """The eigenvalues and eigenvectors of a positive definite matrix."""

    values: Array
    vectors: Array

    @classmethod
    def of(cls, matrix: SymmetricMatrix) -> "Spectrum":
        return cls(*np.linalg.eigh(matrix.dense()))

    def power(self, exponent: float) -> Array:
        """A symmetric power, which favours no order of the assets."""
        return (self.vectors * self.values**exponent) @ self.vectors.T


def mahalanobis(matrix: SymmetricMatrix, rows: Array) -> tuple[Array, float]:
    """Each row's ``x' G⁻¹ x``, and ``log|G|``. Raises ``LinAlgError`` if ``G`` is singular."""
    if not isinstance(matrix, LowRank):
        return _by_cholesky(matrix.dense(), rows, matrix.diagonal())
    # Woodbury's identity, in an orthonormal basis of the loadings.
    regular = _with_specific_variances(matrix)
    deviations = np.sqrt(regular.specific)
    basis, triangle = np.linalg.qr(regular.loadings / deviations[:, None])
    capacitance = np.eye(len(triangle)) + triangle @ regular.core @ triangle.T
    scaled = rows / deviations
    inside = scaled @ basis
    outside = np.maximum(np.vecdot(scaled, scaled) - np.vecdot(inside, inside), 0)
    lengths, log_determinant = _by_cholesky(capacitance, inside, 1 + capacitance.diagonal())
    return outside + lengths, log_determinant + float(np.log(regular.specific).sum())


def principal_components(scores: Array, count: int) -> Spectrum:
    """The `count` largest eigenvalues of ``scores' scores / rows``, and their eigenvectors.

    The smaller Gram matrix is decomposed. Directions in which the scores do not vary are left out.
    """
    rows, columns = scores.shape
    if max(_MANY_COLUMNS, 2 * count) < columns <= rows:
        start = np.random.default_rng(0).standard_normal(columns)
        _, singular, right = scipy.sparse.linalg.svds(scores, count, v0=start)
        values, vectors = singular**2, right.T
    else:
        values, vectors = np.linalg.eigh(scores @ scores.T if rows < columns else scores.T @ scores)
    kept = np.argsort(-values)[: min(count, np.sum(values > _LEAST_COMPONENT * values.max()))]
    values, vectors = values[kept], vectors[:, kept]
    if rows < columns:
        vectors = scores.T @ vectors / np.sqrt(values)
    return Spectrum(values / rows, vectors)


def _by_cholesky(matrix: Array, rows: Array, sizes: Array) -> tuple[Array, float]:
    factor = np.linalg.cholesky(matrix)
    pivots = np.diag(factor) ** 2
    if np.any(pivots < _ROUND_OFF * sizes):
        raise np.linalg.LinAlgError("Singular but for round-off.")
    whitened = scipy.linalg.solve_triangular(factor, rows.T, lower=True, check_finite=False)
    return np.sum(whitened**2, axis=0), float(np.log(pivots).sum())


def _with_specific_variances(matrix: LowRank) -> LowRank:
    """The same matrix. An asset without specific variance gets one, which a factor undoes."""
    variances = matrix.diagonal()
    bare = np.flatnonzero(matrix.specific <= _LEAST_SPECIFIC * variances)
    if not len(bare):
        return matrix
    if np.sum(matrix.specific == 0) > len(matrix.core) or variances.min() <= 0:
        raise np.linalg.LinAlgError("Too few factors for the assets with no variance besides.")
    added = np.zeros((len(matrix), len(bare)))
    added[bare, np.arange(len(bare))] = np.sqrt(variances[bare])
    return LowRank(
        matrix.specific + np.vecdot(added, added),
        np.hstack([matrix.loadings, added]),
        scipy.linalg.block_diag(matrix.core, -np.eye(len(bare))),
    )
