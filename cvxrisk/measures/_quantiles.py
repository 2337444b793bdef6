"""The tail of a loss beyond its quantile or its mean, which several measures share."""

import numpy as np
import scipy

from cvxrisk._inputs import Array
from cvxrisk._matrices import Index
from cvxrisk.errors import SolverError
from cvxrisk.measures._chernoff import chernoff_bound
from cvxrisk.measures._fourier import FourierTail, fourier_tails
from cvxrisk.measures._mixture import MixtureTail, jump_counts
from cvxrisk.models.loss import Loss, LossDerivatives, LossHessian

_SAMPLED = 4096  # values


def largest(values: Array, count: int) -> Index:
    """The places of the `count` largest values, in no order."""
    if count >= len(values):
        return np.arange(len(values))
    if len(values) > 4 * _SAMPLED:  # a sample's quantile, with a margin, rules most of them out
        sample = values[:: len(values) // _SAMPLED]
        rank = count * len(sample) / len(values)
        rest = max(len(sample) - int(rank + 4 * rank**0.5 + 4), 0)
        likely = np.flatnonzero(values >= np.partition(sample, rest)[rest])
        if len(likely) >= count:
            return likely[np.argpartition(values[likely], -count)[-count:]]
    return np.argpartition(values, -count)[-count:]


def tail_shares(losses: Array, caps: Array) -> tuple[Index, Array]:
    """The scenarios from the worst down to the one at the VaR, and their shares of the tail.

    `caps` are the probabilities over the tail's.
    """
    # The margin makes 5 of 100 scenarios fill a tail of 1 - 0.95 despite round-off.
    full, count = 1 + 1e-10, int(len(caps) / caps.sum()) + 2
    while True:
        worst = largest(losses, count)
        worst = worst[np.argsort(-losses[worst])]
        filled = np.cumsum(caps[worst])
        if filled[-1] > full or count >= len(losses):
            break
        count *= 4
    filled = np.minimum(filled[: np.searchsorted(filled, full, side="right") + 1], 1)
    filled[1:] -= filled[:-1].copy()
    return worst[: len(filled)], filled


def by_drift(hessian: LossHessian) -> Array:
    """The row of second derivatives that belongs to the diffusion's mean."""
    return hessian.times(np.eye(1, len(hessian.vectors))[0])


def quantile_and_excess(loss: Loss, tail: float, hessian: bool) -> tuple[float, LossDerivatives]:
    """The VaR of a loss of unit variance, and the expected excess over it."""
    # A median is within a deviation of the mean, and the VaR is below the EVaR.
    low, high = loss.mean - 1.5, chernoff_bound(loss, tail)[1] + 0.001

    def quantile(law: MixtureTail | FourierTail) -> float:
        return scipy.optimize.brentq(
            lambda x: law.beyond(x) - tail, low, high, xtol=1e-18, rtol=1e-15, maxiter=500
        )

    last = (np.nan, np.nan)
    for law in fourier_tails(loss, tail) if len(loss.rates) > 2 else ():
        if law.is_exact or law.beyond(high) < tail:
            level = quantile(law)
            excess = law.excess(level, hessian)
            found = (level, excess.value / tail)
            if law.is_exact or np.allclose(found, last, rtol=0, atol=1e-10):
                return level, excess
            last = found
    counted = _counted(loss, tail)
    level = quantile(counted)
    return level, counted.excess(level, hessian)


def excess_over_mean(loss: Loss, power: int, hessian: bool) -> LossDerivatives:
    """``E(loss - E loss)+`` to a `power` of 1 or 2, for a loss of unit variance."""
    value, gradient, curvature = _excess_at(loss, loss.mean, power, hessian)
    # The level moves with the sources' means, and raising it acts like lowering the drift.
    moves = np.concatenate([loss.rates, np.zeros(len(loss.rates))])
    if curvature is not None:
        mixed = by_drift(curvature)
        mixed = mixed - mixed[0] / 2 * moves
        vectors = np.column_stack([curvature.vectors, moves - mixed, moves + mixed])
        curvature = LossHessian(
            curvature.blocks, vectors, np.append(curvature.weights, [0.5, -0.5])
        )
    return LossDerivatives(value, gradient - gradient[0] * moves, curvature)


def _excess_at(loss: Loss, level: float, power: int, hessian: bool) -> LossDerivatives:
    last = np.nan
    for law in fourier_tails(loss, 0.5) if len(loss.rates) > 2 else ():
        excess = law.excess(level, hessian, power)
        if law.is_exact or abs(excess.value - last) <= 1e-10:
            return excess
        last = excess.value
    return _counted(loss, 0.5).excess(level, hessian, power)


def _counted(loss: Loss, tail: float) -> MixtureTail:
    mixture = jump_counts(loss.rates, 1e-15 * tail)
    if mixture is None:
        raise SolverError(
            "Cannot compute this portfolio's risk accurately: it has many jump sources and "
            "almost no diffusion. Add some diffusion, use EVaR, or use Scenarios(model.sample(n))."
        )
    return MixtureTail(loss, *mixture)
