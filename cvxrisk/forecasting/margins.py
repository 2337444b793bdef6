"""Every asset's own VaR and CVaR at once, from the normal mixture that its return follows."""

import numpy as np
import scipy

from cvxrisk._inputs import Array
from cvxrisk.models.sources import Sources

_MOST_JUMPS = 16  # of one source: at a forecast's rates, far more than ever come
_NEGLIGIBLE = 1e-12  # of the tail's probability
_BISECTIONS, _NEWTON_STEPS = 12, 3
_WIDEST = 64.0  # deviations, beyond any quantile that a confidence below 1 asks for


def marginal_tails(law: Sources, tail: float) -> tuple[Array, Array]:
    """The VaR and CVaR of each asset alone, under a forecast's two common sources."""
    counts = np.indices((_MOST_JUMPS,) * len(law.common)).reshape(len(law.common), -1).T
    rates = np.array([source.rate for source in law.common])
    chances = np.prod(rates**counts * np.exp(-rates) / scipy.special.factorial(counts), axis=1)
    counts, chances = counts[chances > _NEGLIGIBLE * tail], chances[chances > _NEGLIGIBLE * tail]

    scale = np.sqrt(np.maximum(law.covariance.diagonal(), 0))
    unit = np.where(scale > 0, scale, 1.0)
    means = (law.mean - law.drift - counts @ [source.mean for source in law.common]) / unit
    variances = counts @ [source.covariance.diagonal() for source in law.common]
    spreads = np.sqrt(np.where(scale > 0, variances + law.diffusion.diagonal(), 1.0)) / unit

    def beyond(level: Array) -> Array:
        return chances @ scipy.special.ndtr((means - level) / spreads)

    def bells(level: Array) -> Array:
        return np.exp(-0.5 * ((means - level) / spreads) ** 2) / np.sqrt(2 * np.pi)

    level, stride = np.zeros(len(scale)), _WIDEST / 2
    for _ in range(_BISECTIONS):
        level += np.where(beyond(level) > tail, stride, -stride)
        stride /= 2
    for _ in range(_NEWTON_STEPS):
        level += (beyond(level) - tail) / (chances @ (bells(level) / spreads))
    above = scipy.special.ndtr((means - level) / spreads)
    excess = chances @ ((means - level) * above + spreads * bells(level))
    return scale * level - law.mean, scale * (level + excess / tail) - law.mean
