"""The joint likelihood of common jumps: a Poisson mixture of normals.

Whitened returns ``x`` have unit covariance. With a rate ``λ``, a vector ``η`` and a symmetric
matrix ``M`` between 0 and ``I``, let ``z = (I + ηη')^½ x``. Given ``k`` jumps,

    z ~ N((k - λ) η / √λ,  I - M + M k / λ).

Every ``(λ, η, M)`` gives ``x`` zero mean and unit covariance, so a search over them never leaves
the ELS minimisers. ``M`` is the jumps' share of the variance, and its eigenvectors diagonalise
every component of the mixture.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from cvxrisk._inputs import Array

_MOST_JUMPS = 200  # in one period


@dataclass(frozen=True)
class Law:
    """``λ``, ``η``, and the eigenvalues and eigenvectors of ``M`` (none if it is diagonal)."""

    rate: float
    shift: Array
    shares: Array
    axes: Array | None = None

    @property
    def root(self) -> float:
        """The eigenvalue of ``(I + ηη')^½`` along ``η``."""
        return float(np.sqrt(1 + self.shift @ self.shift))

    @property
    def update(self) -> float:
        """The coefficient of the rank-one update in ``(I + ηη')^½ = I + update ηη'``."""
        return 1 / (1 + self.root)


class Slope(NamedTuple):
    """A log-likelihood and its derivatives in ``log λ``, ``η`` and ``M`` (in its eigenbasis)."""

    value: float
    by_rate: float
    by_shift: Array
    by_shares: Array


@dataclass(frozen=True)
class Mixture:
    """The likelihood of the rows of `x`.

    Axes with one share and no shift matter only through the length of a row along them, so a
    column may hold that length and stand for several `dimensions`.
    """

    x: Array
    dimensions: Array

    def joint(self, law: Law) -> Slope:
        """Of all columns."""
        rate, shift, shares, axes = law.rate, law.shift, law.shares, law.axes
        along = self.x @ shift
        z = self.x + np.outer(law.update * shift, along).T
        z, centre = (z, shift) if axes is None else (z @ axes, shift @ axes)
        squares = z * z
        k, means, precision, posterior, value = self._components(z, squares, law, centre)

        offsets, stretch = (k - rate) / np.sqrt(rate), k / rate - 1
        mass, first = posterior.sum(axis=1)[:, None], posterior @ z
        by_means = precision * (first - mass * means)
        spread = posterior @ squares - 2 * means * first + mass * means**2
        by_variances = 0.5 * precision * (precision * spread - mass * self.dimensions)
        by_rate = (
            mass[:, 0] @ (k - rate)
            - (k + rate) / (2 * np.sqrt(rate)) @ by_means @ centre
            - k / rate @ by_variances @ shares
        )
        by_z = posterior.T @ (precision * means) - z * (posterior.T @ precision)
        by_shift = offsets @ by_means
        back, along_centre = along @ by_z, by_z @ centre
        by_shares = stretch @ by_variances
        if axes is not None:
            by_shift, back, diagonal = axes @ by_shift, axes @ back, by_shares
            by_shares = _scatter(z, means, precision, posterior, stretch / 2)
            np.fill_diagonal(by_shares, diagonal)
        by_shift = by_shift + law.update * (back + along_centre @ self.x)
        by_shift += shift * (len(z) / law.root - law.update**2 * (along @ along_centre)) / law.root
        return Slope(value + len(z) * np.log(law.root), float(by_rate), by_shift, by_shares)

    def marginal(self, law: Law) -> Slope:
        """Of the first column alone, whose law is of the same kind in one dimension."""
        shift, root, inverse_update = law.shift, law.root, law.update / law.root
        first = np.eye(1, len(shift))[0]
        loading = first - inverse_update * shift[0] * shift  # the column is z @ loading
        lean = shift[0] / root
        rest = 1 - lean**2
        turned = loading if law.axes is None else loading @ law.axes
        share = law.shares @ turned**2 / rest
        alone = Law(law.rate, np.array([lean / np.sqrt(rest)]), np.array([share]))
        slope = Mixture(self.x[:, :1], self.dimensions[:1]).joint(alone)

        by_share = slope.by_shares[0] / rest
        by_lean = slope.by_shift[0] / rest**1.5 + 2 * lean * share * by_share
        by_loading, by_shares = 2 * by_share * law.shares * turned, by_share * turned**2
        if law.axes is not None:
            by_loading, by_shares = law.axes @ by_loading, by_share * np.outer(turned, turned)
        by_update = -shift[0] * (shift @ by_loading)
        by_shift = (
            by_lean * (first - lean * shift / root) / root
            - inverse_update * (shift[0] * by_loading + (shift @ by_loading) * first)
            - by_update * inverse_update**2 * (2 + 1 / root) * shift
        )
        return Slope(slope.value, slope.by_rate, by_shift, by_shares)

    def _components(
        self, z: Array, squares: Array, law: Law, centre: Array
    ) -> tuple[Array, Array, Array, Array, float]:
        """The counts that matter, their means, precisions and posteriors, and the likelihood."""
        rate = law.rate
        size = np.ceil(rate + 8 * np.sqrt(rate)) + 8
        while True:
            k = np.arange(size)
            precision = 1 / (1 + np.outer(k / rate - 1, law.shares))  # counts by axes
            means = np.outer((k - rate) / np.sqrt(rate), centre)
            constants = k * np.log(rate) - rate - scipy.special.gammaln(k + 1)
            constants += 0.5 * np.log(precision / (2 * np.pi)) @ self.dimensions
            constants -= 0.5 * np.vecdot(precision, means**2)
            logs = (precision * means) @ z.T
            logs -= (precision / 2) @ squares.T
            logs += constants[:, None]
            top = logs.max(axis=0)
            logs -= top
            if logs[-1].max() < -18 or size > _MOST_JUMPS:
                break
            size *= 2
        posterior = np.exp(np.maximum(logs, -60, out=logs), out=logs)
        totals = posterior.sum(axis=0)
        posterior /= totals
        return k, means, precision, posterior, float(np.sum(top + np.log(totals)))


def _scatter(z: Array, means: Array, precision: Array, posterior: Array, factors: Array) -> Array:
    """The sum over rows and counts of ``factor * posterior * r r'``, ``r`` the scaled residual."""
    total, columns = np.zeros((z.shape[1], z.shape[1])), z.T.copy()
    for k, factor in enumerate(factors):
        rows = np.flatnonzero(posterior[k] > 1e-10)
        residuals = columns.take(rows, axis=1) - means[k, :, None]
        residuals *= np.sqrt(posterior[k, rows])
        total += factor * np.outer(precision[k], precision[k]) * (residuals @ residuals.T)
    return total
