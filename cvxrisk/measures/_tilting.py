"""EVaR on scenarios: the expected loss under probabilities tilted towards the worst outcomes."""

import math

import numpy as np

from cvxrisk._inputs import Array
from cvxrisk._matrices import Index, SymmetricMatrix, gram
from cvxrisk.measures._chernoff import STEEPEST
from cvxrisk.measures.base import RiskDerivatives, minimised_out
from cvxrisk.models.outcomes import block

_HESSIAN_WORK = 10_000_000  # scenarios times assets squared; past it the scenarios are thinned
_THINNING = 16  # but to no less than one in this many


def is_worst_loss(probabilities: Array, tail: float) -> bool:
    """Whether every scenario fills the tail alone, which makes EVaR the worst loss."""
    return bool(probabilities.min() >= tail * (1 - 1e-12))


def evar_on_scenarios(
    returns: Array, probabilities: Array, weights: Array, tail: float
) -> RiskDerivatives:
    """The EVaR, with a Hessian that is approximate on large tables."""
    losses = returns @ -weights
    worst = losses.max()
    ties = np.flatnonzero(losses == worst)
    tied = probabilities[ties]
    if tied.sum() >= tail * (1 - 1e-12):
        shares = np.bincount(ties, tied / tied.sum(), len(losses))
        return RiskDerivatives(float(worst) + 0.0, -(shares @ returns), intercept=0.0)
    spread = worst - losses.min()
    below = (losses - worst) / spread
    tilt, q, total = _tilt(below, probabilities, -math.log(tail))
    value = float(worst + spread * math.log(total / tail) / tilt)
    gradient = -(q @ returns)

    def hessian(assets: Index) -> SymmetricMatrix:
        most = max(2000, _HESSIAN_WORK // max(len(assets), 1) ** 2, len(q) // _THINNING)
        if len(q) <= most:
            centred, shares, along = returns[:, assets], q, losses
        else:
            rows, shares = _thinned(q, 1 / most)
            centred, along = block(returns, rows, assets), losses[rows]
        roots = np.sqrt(shares * (tilt / spread))
        centred += gradient[assets]
        centred *= roots[:, None]
        along = (along - gradient @ weights) * roots
        return minimised_out(gram(centred), along @ centred, along @ along)

    return RiskDerivatives(value, gradient, hessian if tilt < STEEPEST else None, 0.0)


def tilted(losses: Array, probabilities: Array, tail: float) -> Array:
    """The probabilities under which the mean of some losses is their EVaR."""
    worst = losses.max()
    tied = probabilities * (losses == worst)
    if tied.sum() >= tail * (1 - 1e-12):
        return tied / tied.sum()
    return _tilt((losses - worst) / np.ptp(losses), probabilities, -math.log(tail))[1]


def _tilt(below: Array, probabilities: Array, budget: float) -> tuple[float, Array, float]:
    """The ``s`` at which ``q ∝ p exp(s below)`` has relative entropy `budget`; ``q``; its divisor.

    Newton's method on the logarithms of both, safeguarded by a bracket.
    """
    squares = below * below
    variance = float(probabilities @ squares - (probabilities @ below) ** 2)
    low, high = 0.0, STEEPEST
    s = min(math.sqrt(budget / max(variance, 1e-4)), 4 * budget + math.log(len(below)))
    q = np.empty_like(below)
    for _ in range(200):
        np.multiply(below, s, out=q)
        if s > 300:  # subnormal numbers are slow
            np.maximum(q, -300, out=q)
        np.exp(q, out=q)
        q *= probabilities
        total = float(q.sum())
        mean = float(q @ below) / total
        entropy = s * mean - math.log(total)
        low, high = (s, high) if entropy < budget else (low, s)
        if abs(entropy - budget) <= 1e-13 * budget or high - low <= 1e-15 * high:
            break
        slope = s * s * (float(q @ squares) / total - mean * mean)
        step = math.log(budget / entropy) * entropy / slope if min(entropy, slope) > 0 else math.inf
        s = min(s * math.exp(max(min(step, 3), -3)), STEEPEST)
        if not (low < s < high or s == STEEPEST):
            s = math.sqrt(low * high) if low else high / 4
    q /= total
    return s, q, total


def _thinned(q: Array, least: float) -> tuple[Index, Array]:
    """Scenarios and weights that stand for `q`: all heavy ones, and a regular sample of others."""
    marks = np.floor(np.cumsum(np.minimum(q / least, 1)))
    rows = np.flatnonzero(np.diff(marks, prepend=0))
    return rows, np.maximum(q[rows], least)
