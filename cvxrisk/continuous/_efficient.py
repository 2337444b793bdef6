"""The efficient strategies of a market, and the search along them.

Every measure falls with the premium ``x`` and rises with the spread ``ε``, so every optimum has the
most ``x`` for its ``ε``. It therefore maximises ``boldness * x - ε² / 2`` at each moment, with one
boldness for all moments. Without constraints that is `boldness` times Merton's portfolio. Along
these strategies ``dx/dε = ε / boldness``.
"""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from itertools import pairwise

import numpy as np
import scipy

from cvxrisk._inputs import Array
from cvxrisk.continuous._coefficients import merton_weights, premium_and_variance
from cvxrisk.continuous._long_only import long_only_weights, without_shorting
from cvxrisk.continuous._quadrature import Rule, adapted_rule
from cvxrisk.continuous.market import Market, coefficients_of
from cvxrisk.continuous.measures import ClosedForm
from cvxrisk.errors import SolverError

ACCURACY = 1e-9  # in logarithms of wealth

_TRIALS_A_DECADE = 16
_MOST_REFINEMENTS = 8


class Efficient(ABC):
    """The efficient strategies to one horizon, by their boldness from 0 to `boldest`.

    With ``direction=-1`` the premiums count reversed: these strategies lose most for their spread.

    Attributes
    ----------
    price
        ``dx/dε`` at the bond.
    unlimited
        Whether ``x`` grows without limit. Then `boldest` is beyond every optimum that exists.
    """

    price: float
    boldest: float
    unlimited = False

    def __init__(self, market: Market, horizon: float, direction: int) -> None:
        self.market, self.horizon, self.direction = market, horizon, direction
        self.coefficients = coefficients_of(market)
        self.interest = float(self.coefficients.interest(np.array([horizon]))[0])
        self._turns: dict[ClosedForm, list[float]] = {}

    @abstractmethod
    def weights(self, boldness: float, premium: Array, covariance: Array) -> Array:
        """The weights at moments with these coefficients, times by assets."""

    @abstractmethod
    def moments(self, boldness: float) -> tuple[float, float]:
        """``x`` and ``ε``."""

    @abstractmethod
    def earning(self, x: float) -> float:
        """The boldness that earns the premium `x`, or comes closest."""

    def settle(self, choose: Callable[["Efficient"], float]) -> tuple[float, float, float]:
        """The boldness that `choose` picks, with its ``x`` and ``ε``."""
        boldness = choose(self)
        return boldness, *self.moments(boldness)

    def safety(self, form: ClosedForm, boldness: float) -> float:
        """`ClosedForm.safety` of one strategy."""
        return form.safety(*self.moments(boldness))

    def safest(self, form: ClosedForm) -> float:
        """The boldness of least risk."""
        return max(self._turning_points(form), key=lambda boldness: self.safety(form, boldness))

    def boldest_within(self, form: ClosedForm, safety: float) -> float:
        """The greatest boldness that is as safe as `safety`; if none is, the safest."""

        def spare(boldness: float) -> float:
            return self.safety(form, boldness) - safety

        if spare(self.boldest) >= 0:
            return self.boldest
        for low, high in reversed(list(pairwise(self._turning_points(form)))):
            if spare(low) >= 0:
                return self._root(spare, low, high)
        return self.safest(form)

    def _turning_points(self, form: ClosedForm) -> list[float]:
        """Both ends, and between them each boldness at which the risk turns."""

        def slope(boldness: float) -> float:
            spread = self.moments(boldness)[1]
            reward = spread / boldness if boldness else self.price
            return reward * form.counts_premium - form.share(spread)[1]

        if form not in self._turns:
            trials = [0.0, self.boldest]
            if not form.concave and self.price:
                first = min(1e-3 / self.price, self.boldest / 10)
                count = math.ceil(_TRIALS_A_DECADE * math.log10(self.boldest / first))
                trials[1:] = np.geomspace(first, self.boldest, count).tolist()
            rising = [(trial, slope(trial) > 0) for trial in trials]
            turns = [self._root(slope, a, b) for (a, up), (b, on) in pairwise(rising) if up != on]
            self._turns[form] = [0.0, *turns, self.boldest]
        return self._turns[form]

    def _root(self, function: Callable[[float], float], low: float, high: float) -> float:
        """Boldness spans many decades, so the bracket is first narrowed to one."""
        sign = function(low) > 0
        while (trial := max(10 * low, 1 / self.price)) < high and function(low) != 0:
            low, high = (trial, high) if (function(trial) > 0) == sign else (low, trial)
        return float(
            scipy.optimize.brentq(function, low, high, xtol=1e-300, rtol=1e-13, maxiter=500)
        )


class Unconstrained(Efficient):
    """Multiples of Merton's portfolio."""

    def __init__(self, market: Market, horizon: float, direction: int) -> None:
        super().__init__(market, horizon, direction)
        self.price = market.price_of_risk(horizon)
        self.unlimited = self.price > 0
        self.boldest = 2 + 50 / self.price if self.unlimited else 0.0

    def weights(self, boldness: float, premium: Array, covariance: Array) -> Array:
        return self.direction * boldness * merton_weights(premium, covariance) + 0.0

    def moments(self, boldness: float) -> tuple[float, float]:
        return self.direction * boldness * self.price**2, boldness * self.price

    def earning(self, x: float) -> float:
        return abs(x) / self.price**2 if self.unlimited else 0.0


class LongOnly(Efficient):
    """No shorting and no borrowing. Its figures come from one rule of integration."""

    def __init__(self, market: Market, horizon: float, direction: int) -> None:
        super().__init__(market, horizon, direction)
        self.adopt(self._rule(lambda b, c: without_shorting(direction * b, c)))
        rates = premium_and_variance(self._unbudgeted, self._premium, self._covariance)
        self.price = math.sqrt(self._years @ rates[:, 1])
        # So bold that no moment's premium falls short of the best stock's by a relative 1e-9.
        best = self._premium.max()
        self.boldest = float(1e9 * self._covariance.max() / best) if self.price else 0.0

    def weights(self, boldness: float, premium: Array, covariance: Array) -> Array:
        premium = self.direction * premium
        return long_only_weights(
            premium, covariance, without_shorting(premium, covariance), boldness
        )

    def moments(self, boldness: float) -> tuple[float, float]:
        if boldness not in self._known:
            held = long_only_weights(self._premium, self._covariance, self._unbudgeted, boldness)
            x, variance = self._years @ premium_and_variance(held, self._premium, self._covariance)
            self._known[boldness] = self.direction * float(x), math.sqrt(variance)
        return self._known[boldness]

    def earning(self, x: float) -> float:
        if abs(x) >= abs(self.moments(self.boldest)[0]):
            return self.boldest
        return self._root(lambda boldness: self.moments(boldness)[0] - x, 0.0, self.boldest)

    def settle(self, choose: Callable[[Efficient], float]) -> tuple[float, float, float]:
        """The weights have kinks in time that move with the boldness, so the rule follows them."""
        if self.coefficients.stepped:
            return super().settle(choose)
        current = self
        for _ in range(_MOST_REFINEMENTS):
            boldness = choose(current)
            rule = self._rule(lambda b, c: self.weights(boldness, b, c))  # noqa: B023
            x, variance = rule.years @ rule.values
            moments = float(x), math.sqrt(variance)
            if np.allclose(moments, current.moments(boldness), rtol=0, atol=ACCURACY):
                return boldness, *moments
            current = copy.copy(self)
            current.adopt(rule)
        raise SolverError(
            "The long-only weights did not settle. Describe abrupt changes in the market with "
            "Piecewise, or shorten the horizon."
        )

    def _rule(self, weights: Callable[[Array, Array], Array]) -> Rule:
        def rates(times: Array) -> Array:
            premium, covariance = self.coefficients.at(times)
            return premium_and_variance(weights(premium, covariance), premium, covariance)

        market = self.coefficients
        return adapted_rule(rates, self.horizon, market.breaks, market.stepped)

    def adopt(self, rule: Rule) -> None:
        """Take all figures from this rule of integration."""
        premium, self._covariance = self.coefficients.at(rule.times)
        self._premium, self._years = self.direction * premium, rule.years
        self._unbudgeted = without_shorting(self._premium, self._covariance)
        self._known: dict[float, tuple[float, float]] = {}
        self._turns = {}


def efficient(market: Market, horizon: float, long_only: bool, direction: int = 1) -> Efficient:
    """The efficient strategies under the constraints asked for."""
    return (LongOnly if long_only else Unconstrained)(market, horizon, direction)
