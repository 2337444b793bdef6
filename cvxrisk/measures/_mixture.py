"""A jump-diffusion loss as a mixture of normals, one for each combination of jump counts."""

import numpy as np
import scipy

from cvxrisk._inputs import Array
from cvxrisk.models.loss import Loss, LossDerivatives, LossHessian

# An atom is widened to this share of the loss's deviation, so that a quantile can split it.
_NARROWEST = 1e-9
_MOST_COMPONENTS = 200_000


def jump_counts(rates: Array, smallest: float) -> tuple[Array, Array] | None:
    """How often each source fires, and how likely that is, for all but negligible combinations.

    ``None`` if there are too many.
    """
    counts, probabilities = np.ones((1, 1)), np.ones(1)
    for rate in rates[1:]:
        reach = 12 * np.sqrt(rate) + 40
        k = np.arange(max(0, np.floor(rate - reach)), rate + reach)
        joint = np.outer(probabilities, poisson(k, rate))
        rows, columns = np.nonzero(joint > smallest)
        if len(rows) > _MOST_COMPONENTS:
            return None
        counts, probabilities = np.column_stack([counts[rows], k[columns]]), joint[rows, columns]
    return counts, probabilities


def poisson(k: Array, rate: float) -> Array:
    """Poisson probabilities."""
    return np.exp(k * np.log(rate) - rate - scipy.special.gammaln(k + 1))


def normal_density(x: Array) -> Array:
    """The standard normal density."""
    return np.exp(-0.5 * x * x) / np.sqrt(2 * np.pi)


class MixtureTail:
    """The tail of a loss of unit variance, summed over jump counts."""

    def __init__(self, loss: Loss, counts: Array, probabilities: Array) -> None:
        self._counts, self._probabilities = counts, probabilities
        self._means = counts @ loss.means
        self._deviations = np.maximum(np.sqrt(counts @ loss.variances), _NARROWEST)

    def beyond(self, level: float) -> float:
        """``P(loss > level)``."""
        scores = (self._means - level) / self._deviations
        return float(self._probabilities @ scipy.special.ndtr(scores))

    def excess(self, level: float, hessian: bool, power: int = 1) -> LossDerivatives:
        """``E(loss - level)+`` or its square's, with derivatives in the sources' parameters."""
        p, k, s = self._probabilities, self._counts, self._deviations
        d = (self._means - level) / s
        cdf, pdf = scipy.special.ndtr(d), normal_density(d)
        # Each is the derivative of the one before in the mean. One in the variance is half of two.
        ladder = [
            s * s * ((1 + d * d) * cdf + d * pdf) / 2,
            s * (d * cdf + pdf),
            cdf,
            pdf / s,
            -d * pdf / s**2,
            (d * d - 1) * pdf / s**3,
        ]
        moment, first, second, third, fourth = (power * p * x for x in ladder[2 - power :][:5])
        value, gradient = float(moment.sum()), np.concatenate([first @ k, second @ k / 2])
        if not hessian:
            return LossDerivatives(value, gradient)
        mm, mv, vv = ((k.T * factor) @ k for factor in (second, third / 2, fourth / 4))
        return LossDerivatives(
            value, gradient, LossHessian.of_square(np.block([[mm, mv], [mv, vv]]))
        )
