"""The best weights without shorting or borrowing, at many moments at once.

Each moment's problem is ``max gain'w - w'Σw / 2`` over ``w >= 0`` with ``sum(w) <= 1``. Few
different sets of stocks are ever held, so one moment's set is tried on all the rest, and kept
wherever it meets the optimality conditions.
"""

import numpy as np
from numpy.typing import NDArray

from cvxrisk._inputs import Array
from cvxrisk.continuous._coefficients import merton_weights, times_covariance
from cvxrisk.errors import SolverError

_ROUND_OFF = 1e-12
_EQUALITY = 5  # DAQP's mark for a constraint that is always active


def without_shorting(premium: Array, covariance: Array) -> Array:
    """Merton's portfolio when only borrowing is allowed, times by assets."""
    variance = covariance.max()
    size = np.maximum(np.abs(premium).max(axis=1, keepdims=True), 1e-300)
    return _maxima(premium / size, covariance / variance, invested=False) * size / variance


def long_only_weights(
    premium: Array, covariance: Array, unbudgeted: Array, boldness: float
) -> Array:
    """The best weights for the gain ``boldness * premium``, given `without_shorting`."""
    weights = boldness * unbudgeted
    over = np.flatnonzero(weights.sum(axis=1) > 1)
    variance = covariance.max()
    # With the budget spent only differences in gain count, and a stock far behind is never held.
    behind = premium[over] - premium[over].max(axis=1, keepdims=True)
    gain = np.maximum(boldness / variance * behind, -4.0)
    weights[over] = _maxima(gain, _rows(covariance, over) / variance, invested=True)
    return weights


def _maxima(gain: Array, covariance: Array, *, invested: bool) -> Array:
    weights = np.zeros(gain.shape)
    left = np.arange(len(gain))
    while left.size:
        matrices = _rows(covariance, left)
        first = _maximum(gain[left[0]], matrices[0], invested)
        trial, optimal = _holding(first > _ROUND_OFF, gain[left], matrices, invested)
        if not optimal[0]:
            trial[0], optimal[0] = first, True
        weights[left[optimal]] = np.maximum(trial[optimal], 0)
        left = left[~optimal]
    return weights / weights.sum(axis=1, keepdims=True) if invested else weights


def _maximum(gain: Array, covariance: Array, invested: bool) -> Array:
    import daqp

    size = len(gain)
    upper, lower = np.full(size + 1, 1e30), np.zeros(size + 1)
    sense = np.zeros(size + 1, dtype=np.intc)
    if invested:
        upper[-1], lower[-1], sense[-1] = 1, 1, _EQUALITY
    else:
        lower[-1] = -1e30
    weights, _, status, _ = daqp.solve(
        covariance.copy(), -gain, np.ones((1, size)), upper, lower, sense, primal_tol=_ROUND_OFF
    )
    if status < 1:
        raise SolverError(
            f"No long-only weights were found (DAQP status {status}). "
            "Leave out stocks that are nearly copies of others, or fit with shrinkage."
        )
    return np.asarray(weights)


def _holding(
    held: NDArray[np.bool_], gain: Array, covariance: Array, invested: bool
) -> tuple[Array, NDArray[np.bool_]]:
    """The best weights of any sign on the stocks `held`, and where they solve the whole problem."""
    weights, price = np.zeros_like(gain), np.zeros((len(gain), 1))
    block = covariance[:, held][:, :, held]
    weights[:, held] = merton_weights(gain[:, held], block)
    if invested:
        calmest = merton_weights(np.ones(block.shape[:2]), block)
        price = (weights.sum(axis=1, keepdims=True) - 1) / calmest.sum(axis=1, keepdims=True)
        weights[:, held] -= price * calmest
    appeal = (gain - price - times_covariance(weights, covariance))[:, ~held]
    breach = np.hstack([-weights, appeal]).max(axis=1)
    return weights, breach <= _ROUND_OFF


def _rows(covariance: Array, rows: NDArray[np.intp]) -> Array:
    return covariance if len(covariance) == 1 else covariance[rows]
