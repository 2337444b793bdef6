"""One portfolio's loss under a jump-diffusion, and derivatives of functions of its law.

Source 0 is the diffusion, which fires exactly once. Every other source fires a Poisson number of
times. Each firing adds a normal amount. Derivatives are in the sources' means, then in their
variances.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cvxrisk._inputs import Array


@dataclass(frozen=True)
class Loss:
    """The law of a portfolio's loss: each source's rate, and the mean and variance of a firing."""

    rates: Array
    means: Array
    variances: Array

    @property
    def mean(self) -> float:
        return float(self.rates @ self.means)

    @property
    def variance(self) -> float:
        return float(self.rates @ self.variances + self.rates[1:] @ self.means[1:] ** 2)

    def skewness_and_kurtosis(self) -> tuple[float, float]:
        """Of the loss; the kurtosis is the excess over the normal's."""
        rate, mean, variance = self.rates[1:], self.means[1:], self.variances[1:]
        third = rate @ (mean**3 + 3 * mean * variance)
        fourth = rate @ (mean**4 + 6 * mean**2 * variance + 3 * variance**2)
        total = self.variance
        return (float(third / total**1.5), float(fourth / total**2)) if total > 0 else (0.0, 0.0)

    def exponents(self, z: NDArray[Any]) -> NDArray[Any]:
        """The cumulant function of one firing, with a last axis of sources; `z` may be complex."""
        z = z[..., None]
        return z * self.means + 0.5 * z * z * self.variances

    def cumulant(self, z: NDArray[Any]) -> NDArray[Any]:
        """``log E exp(z loss)``."""
        exponents = self.exponents(z)
        return exponents[..., 0] + np.expm1(exponents[..., 1:]) @ self.rates[1:]


class LossHessian(NamedTuple):
    """A 2 by 2 block for each source, plus ``vectors @ diag(weights) @ vectors.T``.

    With a source for every asset, the square form would be too large.
    """

    blocks: Array  # rows for mean and mean, mean and variance, variance and variance
    vectors: Array
    weights: Array

    @classmethod
    def of_blocks(cls, blocks: Array) -> "LossHessian":
        return cls(blocks, np.zeros((2 * blocks.shape[1], 0)), np.zeros(0))

    @classmethod
    def of_square(cls, matrix: Array) -> "LossHessian":
        """Each row is scaled first, since an atom makes them differ by many orders."""
        sizes = np.sqrt(np.abs(matrix).max(axis=1))
        sizes[sizes == 0] = 1
        weights, vectors = np.linalg.eigh(matrix / sizes / sizes[:, None])
        return cls(np.zeros((3, len(matrix) // 2)), vectors * sizes[:, None], weights)

    def times(self, vector: Array) -> Array:
        by_mean, by_variance = vector.reshape(2, -1)
        mm, mv, vv = self.blocks
        own = np.concatenate([mm * by_mean + mv * by_variance, mv * by_mean + vv * by_variance])
        return own + self.vectors @ (self.weights * (vector @ self.vectors))

    def scaled(self, factor: float) -> "LossHessian":
        return LossHessian(self.blocks * factor, self.vectors, self.weights * factor)

    def minimised_out(self, mixed: Array, inner: float) -> "LossHessian":
        """The Hessian of the minimum over an inner variable, with these second derivatives."""
        if inner <= 1e-300:
            return self
        vectors = np.column_stack([self.vectors, mixed / np.sqrt(inner)])
        return LossHessian(self.blocks, vectors, np.append(self.weights, -1.0))


class LossDerivatives(NamedTuple):
    """A function of a `Loss`, with its derivatives."""

    value: float
    gradient: Array
    hessian: LossHessian | None = None
