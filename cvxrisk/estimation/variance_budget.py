"""How much of a correlation matrix the diffusion and the assets' own jumps may take.

They take a diagonal, and the common jumps' mean takes a matrix of rank one. What is left is the
common jumps' covariance, which must stay positive semidefinite.
"""

from abc import ABC, abstractmethod

import numpy as np
import scipy

from cvxrisk._inputs import Array
from cvxrisk._matrices import LowRank, SymmetricMatrix, root_of
from cvxrisk.estimation.linear_algebra import Spectrum
from cvxrisk.estimation.moments import Moments

_MOST_SHARING = 120  # assets; beyond, an eigendecomposition at every step would dominate the fit
_BARRIER = 0.5
_THIN = 0.002  # below this eigenvalue the barrier continues as a parabola
_DIFFUSION_SHARE = 0.3  # of the smallest eigenvalue, set aside before the rest is allotted
_CLAIM = 8.0  # the weight of a typical asset's claim against the barrier


class VarianceBudget(ABC):
    """Limits in units of each asset's variance. The common jumps' mean is ``root @ shift``."""

    diffusion: Array  # the most that the diffusion can take
    diagonal: Array  # and that it and an asset's own jumps can take together
    root: Array
    usual_logit: float  # of the share of its limit that a part takes

    @abstractmethod
    def barrier(self, diagonal: Array, shift: Array) -> tuple[float, Array, Array]:
        """The penalty near the edge, and its gradients in both arguments."""

    @abstractmethod
    def taken(self, diagonal: Array, shift: Array) -> float:
        """The largest share of the budget that is taken in any direction."""


def budget_of(moments: Moments) -> VarianceBudget:
    """The whole budget for a moderate number of assets, and fixed allotments for very many."""
    correlation = moments.correlation
    if isinstance(correlation, LowRank):
        return _Specific(correlation, moments)
    kind = _Shared if len(moments.deviations) <= _MOST_SHARING else _Allotted
    return kind(correlation, moments)


class _Shared(VarianceBudget):
    """Each asset may take all that it could alone, and a barrier makes them share."""

    usual_logit = -1.0

    def __init__(self, correlation: SymmetricMatrix, moments: Moments) -> None:
        spectrum = Spectrum.of(correlation)
        self.root, self._inverse_root = spectrum.power(0.5), spectrum.power(-0.5)
        self.diffusion = _most_diffusion(spectrum, moments.deviations)
        self.diagonal = 1 / np.sum(self._inverse_root**2, axis=0)

    def barrier(self, diagonal: Array, shift: Array) -> tuple[float, Array, Array]:
        values, vectors = np.linalg.eigh(self._whitened(diagonal, shift))
        cost, pressure = _minus_log(1 - values)
        by_diagonal = (self._inverse_root @ vectors) ** 2 @ pressure
        return cost, by_diagonal, 2 * vectors @ (pressure * (shift @ vectors))

    def taken(self, diagonal: Array, shift: Array) -> float:
        return float(np.linalg.eigvalsh(self._whitened(diagonal, shift))[-1])

    def _whitened(self, diagonal: Array, shift: Array) -> Array:
        return (self._inverse_root * diagonal) @ self._inverse_root + np.outer(shift, shift)


class _Fixed(VarianceBudget):
    """The diagonal's limits all fit together, so only the common jumps' mean needs a barrier."""

    def barrier(self, diagonal: Array, shift: Array) -> tuple[float, Array, Array]:
        cost, pressure = _minus_log(np.array([1 - shift @ shift]))
        return cost, np.zeros(len(diagonal)), 2 * pressure * shift

    def taken(self, diagonal: Array, shift: Array) -> float:
        return float(shift @ shift)


class _Allotted(_Fixed):
    """Each asset gets a part beforehand, the larger the heavier its tails."""

    usual_logit = 2.0

    def __init__(self, correlation: SymmetricMatrix, moments: Moments) -> None:
        most = _most_diffusion(Spectrum.of(correlation), moments.deviations)
        self.diffusion = _DIFFUSION_SHARE * most
        claims = np.log(1.2 + np.maximum(moments.excess_kurtosis, 0))
        rest = correlation.dense() - np.diag(self.diffusion)
        self.diagonal = self.diffusion + _allot(rest, _CLAIM * claims / np.median(claims))
        self.root = root_of(correlation.dense() - np.diag(self.diagonal))


class _Specific(_Fixed):
    """With factors, each asset has its specific variance, and the mean moves the factors."""

    def __init__(self, correlation: LowRank, moments: Moments) -> None:
        variances = moments.deviations**2
        self.diagonal = correlation.specific
        self.root = correlation.loadings @ root_of(correlation.core)
        self.diffusion = np.min(correlation.specific * variances) / variances
        # Shrinkage leaves an asset only a part of what is specific to it, as an allotment does.
        self.usual_logit = (_Allotted if moments.shrunk else _Shared).usual_logit


def _most_diffusion(correlation: Spectrum, units: Array) -> Array:
    """The covariance's smallest eigenvalue, found accurately however unlike the scales are."""
    return 1 / (np.linalg.eigvalsh(correlation.power(-1) / np.outer(units, units))[-1] * units**2)


def _minus_log(values: Array) -> tuple[float, Array]:
    """The barrier on eigenvalues, and minus its gradient."""
    safe = np.maximum(values, _THIN)
    short = (safe - values) / _THIN
    cost = np.sum(short + short**2 / 2 - np.log(safe))
    return _BARRIER * float(cost), _BARRIER * (1 + short) / safe


def _allot(matrix: Array, claims: Array) -> Array:
    """The ``d`` of greatest ``claims' log d + log det(matrix - diag d)``, by Newton's method.

    Every iterate leaves the matrix positive definite.
    """
    parts = np.full(len(claims), np.linalg.eigvalsh(matrix)[0] / 2)
    lapack, length = scipy.linalg.lapack, 1.0
    for _ in range(50):
        upper = lapack.dpotri(_factor(matrix, parts)[0], overwrite_c=True)[0]
        gradient = claims / parts - np.diag(upper)
        hessian = upper**2  # only its upper triangle is read
        hessian[np.diag_indices(len(parts))] += claims / parts**2
        step = lapack.dposv(hessian, gradient, overwrite_a=True)[1]
        if gradient @ step < 1:
            break
        # Going at most two thirds of the way to the edge keeps the next steps long.
        length = min(1.0, 2 * length)
        while np.any((far := parts + 1.5 * length * step) <= 0) or _factor(matrix, far)[1]:
            length /= 2
        parts = parts + length * step
    return parts


def _factor(matrix: Array, parts: Array) -> tuple[Array, int]:
    """The Cholesky factor of ``matrix - diag(parts)``, and zero if there is one."""
    left = matrix.copy().T  # in LAPACK's order
    left[np.diag_indices(len(parts))] -= parts
    return scipy.linalg.lapack.dpotrf(left, overwrite_a=True)
