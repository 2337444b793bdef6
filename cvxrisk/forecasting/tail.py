"""The shape of the tail: a law of variance 1 with two sources of jumps.

Frequent small jumps stand for the uncertainty of the variance forecast, and rare large ones for
crashes. Their rates are fixed, since a few years cannot tell a rate from a size. The three other
parameters are posterior means on a grid, which needs no search and cannot fail to converge.
"""

from dataclasses import dataclass
from functools import cache
from itertools import product
from math import factorial
from typing import NamedTuple

import numpy as np

from cvxrisk._inputs import Array
from cvxrisk._matrices import summed
from cvxrisk.forecasting.clock import WEEK

# For frequent jumps, then crashes; chosen on half of a panel of US stocks. Returns over their
# forecast deviation have much the same shape from a day to a quarter, so the rates are per horizon
# and only the skew grows with it.
_RATES = np.array([0.5, 0.02])
_SHARES = np.array([0.36, 0.13])  # the prior's centre: of the variance,
_SKEWS = np.array([-0.15, -0.45])  # and a jump's mean over its root mean square, in a week
_SPREADS = np.array([0.3, 0.4, 0.6])  # the prior's deviations: two log odds, and the lean
_SKEW_POWER, _SKEW_GROWS_FOR = 0.2, 4 * WEEK
_MOST_SKEW = 0.9  # at 1 a jump would have no spread
_NODES = np.array([-2.0, -1.0, 0.0, 1.0, 2.0])  # in the prior's deviations
_POINTS = np.linspace(-12, 12, 161)  # where densities are tabulated
_COUNTS = (6, 3)  # more jumps than these have a chance of under 1 in 50,000
_ROUND_OFF = 1e-6
_LEAST_PERIODS = 10  # with fewer the prior stands


class Source(NamedTuple):
    """Jumps of a law of variance 1."""

    rate: float
    mean_square: float
    mean: float


@dataclass(frozen=True)
class Tail:
    """Each source's share of the variance, and how far jumps lean down against the prior's."""

    swing_share: float
    crash_share: float
    lean: float

    def sources(self, horizon: float) -> list[Source]:
        """The frequent jumps and the crashes over `horizon` trading days."""
        growth = (min(horizon, _SKEW_GROWS_FOR) / WEEK) ** _SKEW_POWER
        squares = np.array([self.swing_share, self.crash_share]) / _RATES
        means = np.clip(self.lean * growth * _SKEWS, -_MOST_SKEW, _MOST_SKEW) * np.sqrt(squares)
        return [Source(*each) for each in np.column_stack([_RATES, squares, means]).tolist()]

    @property
    def normal_share(self) -> float:
        """The share of the variance that is not in jumps."""
        return 1 - self.swing_share - self.crash_share


def fit_tail(ratios: Array, overlap: int) -> Tail:
    """The tail of returns over their forecast deviations, each summed over `overlap` rows."""
    nodes, log_densities = _table()
    log_posterior = -0.5 * np.sum(nodes**2, axis=1)
    if len(ratios) > _LEAST_PERIODS * overlap and ratios.std() > _ROUND_OFF:
        standard = (ratios - ratios.mean()) / ratios.std()
        log_posterior += log_densities @ _histogram(standard) / overlap
    posterior = np.exp(log_posterior - log_posterior.max())
    return _tail_at(posterior @ nodes / posterior.sum())


def _tail_at(node: Array) -> Tail:
    odds = _SHARES / (1 - _SHARES.sum()) * np.exp(_SPREADS[:2] * node[:2])
    swing, crash = odds / (1 + odds.sum())
    return Tail(float(swing), float(crash), float(1 + _SPREADS[2] * node[2]))


def _histogram(values: Array) -> Array:
    """Each value split between its two nearest points, so that counts never jump."""
    place = np.interp(values, _POINTS, np.arange(len(_POINTS)))
    left = np.minimum(place.astype(int), len(_POINTS) - 2)
    share, size = place - left, len(_POINTS)
    return summed(left, 1 - share, size) + summed(left + 1, share, size)


@cache
def _table() -> tuple[Array, Array]:
    nodes = np.array(list(product(_NODES, repeat=3)))
    return nodes, np.log([_density(_tail_at(node)) for node in nodes])


def _density(tail: Tail) -> Array:
    rates, squares, means = np.transpose(tail.sources(WEEK))
    counts = np.array(list(product(*map(range, _COUNTS))))
    factorials = np.array([factorial(a) * factorial(b) for a, b in counts])
    chances = np.exp(-rates.sum()) * np.prod(rates**counts, axis=1) / factorials
    centres = (counts - rates) @ means
    variances = tail.normal_share + counts @ (squares - means**2)
    exponents = -0.5 * (_POINTS[:, None] - centres) ** 2 / variances
    return np.exp(exponents) @ (chances / np.sqrt(variances))
