"""Weights that depend on time alone, and the lognormal wealth that they give."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, overload

import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike

from cvxrisk._inputs import Array, Vector, above_zero, as_floats, as_vector
from cvxrisk.continuous._coefficients import premium_and_variance
from cvxrisk.continuous._efficient import Efficient
from cvxrisk.continuous._quadrature import integrals
from cvxrisk.continuous.curves import Curve, as_times
from cvxrisk.continuous.market import Market, check_market, coefficients_of
from cvxrisk.continuous.measures import check_growth, closed_form
from cvxrisk.errors import DataError
from cvxrisk.measures.base import Measure


class Lognormal(NamedTuple):
    """What 1 becomes by the horizon: ``log R``, ``x`` and ``ε``, as `measures` names them."""

    interest: float
    premium: float
    spread: float


class Strategy:
    """Fractions of wealth in the stocks, rebalanced continuously. The rest is in the bond.

    Parameters
    ----------
    market
        Where it trades.
    weights
        By asset: a constant, or a function of the time in years such as `Piecewise`. Labelled
        weights are aligned by label, and assets they leave out are not held.
    horizon
        In years.
    wealth
        At the start. Wealth and risk are reported in its units.

    Raises
    ------
    DataError
        If the weights do not fit the stocks, or the horizon or wealth is not above zero.

    Examples
    --------
    >>> from cvxrisk import continuous as ct
    >>> market = ct.Market(rate=0.02, drift=0.08, covariance=0.2**2)
    >>> strategy = ct.Strategy(market, [0.5], horizon=1, wealth=1000)
    >>> round(strategy.expected_wealth, 2)  # 1000 exp(0.05)
    1051.27
    """

    def __init__(
        self,
        market: Market,
        weights: "Vector | Callable[[float], Vector]",
        *,
        horizon: float,
        wealth: float = 1.0,
    ) -> None:
        self._horizon, self._wealth = check_setting(market, horizon, wealth)
        self._market, self._coefficients = market, coefficients_of(market)
        curve = Curve(
            weights, "weights", lambda v, what: as_vector(v, market.assets, what, default=0.0)
        )
        self._held: Callable[[Array], Array] = curve.at
        self._breaks = np.union1d(self._coefficients.breaks, curve.breaks)
        self._stepped = self._coefficients.stepped and curve.stepped
        self._interest, self._x, self._spread = (
            float(part[0]) for part in self._moments(np.array([self._horizon]))
        )
        check_growth(self._interest + self._x)

    @property
    def market(self) -> Market:
        """Where it trades."""
        return self._market

    @property
    def horizon(self) -> float:
        """In years."""
        return self._horizon

    @property
    def wealth(self) -> float:
        """At the start."""
        return self._wealth

    @property
    def expected_wealth(self) -> float:
        """At the horizon."""
        return self.wealth * math.exp(self._interest + self._x)

    @overload
    def weights(self, t: float = 0.0) -> "pd.Series[float]": ...
    @overload
    def weights(self, t: ArrayLike) -> Any: ...
    def weights(self, t: ArrayLike = 0.0) -> Any:
        """The stocks' weights, as fractions of wealth.

        Parameters
        ----------
        t
            A year from 0 to the horizon, or a list of them.

        Returns
        -------
        Series or DataFrame
            By asset, or for a list, years by assets.

        Examples
        --------
        >>> from cvxrisk import continuous as ct
        >>> market = ct.Market(rate=0.02, drift=0.08, covariance=0.2**2)
        >>> glide = ct.Strategy(market, lambda t: [0.8 - 0.05 * t], horizon=10)
        >>> glide.weights([0, 5, 10])[0].round(2).tolist()
        [0.8, 0.55, 0.3]
        """
        times = as_times(t, latest=self.horizon)
        held = self._weights(times)
        if np.ndim(t) == 0:
            return pd.Series(held[0], self._coefficients.index, name="weight", copy=True)
        return pd.DataFrame(held, pd.Index(times, name="year"), self._coefficients.index, copy=True)

    def evaluate(self, measure: Measure) -> float:
        """The risk of wealth at the horizon. It is a loss, so a sure gain is negative.

        Parameters
        ----------
        measure
            `VaR`, `CVaR`, `EVaR`, `LEL`, `CaR`, `CCaR` or `LCMU`.

        Returns
        -------
        float
            In units of wealth.

        Raises
        ------
        DataError
            For any other measure.

        Examples
        --------
        >>> from cvxrisk import continuous as ct
        >>> market = ct.Market(rate=0.02, drift=0.08, covariance=0.2**2)
        >>> strategy = ct.Strategy(market, [0.5], horizon=1, wealth=1000)
        >>> round(strategy.evaluate(ct.VaR(0.95)), 1)
        112.6
        """
        form = closed_form(measure)
        return self.wealth * form.risk(form.safety(self._x, self._spread), self._interest)

    def wealth_over_time(
        self, times: ArrayLike | None = None, *, quantiles: ArrayLike = (0.05, 0.5, 0.95)
    ) -> pd.DataFrame:
        """The mean and quantiles of wealth on the way to the horizon.

        Parameters
        ----------
        times
            Years from 0 to the horizon; by default 101 even ones.
        quantiles
            Levels between 0 and 1.

        Returns
        -------
        DataFrame
            Years by the columns ``"mean"`` and each of `quantiles`.

        Examples
        --------
        >>> from cvxrisk import continuous as ct
        >>> market = ct.Market(rate=0.02, drift=0.08, covariance=0.2**2)
        >>> strategy = ct.Strategy(market, [0.5], horizon=1, wealth=1000)
        >>> strategy.wealth_over_time([1], quantiles=[0.05]).round().loc[1].to_dict()
        {'mean': 1051.0, 0.05: 887.0}
        """
        years = np.linspace(0, self.horizon, 101) if times is None else times
        years = as_times(years, latest=self.horizon)
        levels = as_floats(quantiles, "quantiles").ravel()
        if not ((levels > 0) & (levels < 1)).all():
            raise DataError(f"quantiles must lie between 0 and 1, not {levels.tolist()}.")
        interest, x, spread = (part[:, None] for part in self._moments(years))
        offsets = spread * scipy.special.ndtri(levels) - spread**2 / 2
        exponents = interest + x + np.pad(offsets, ((0, 0), (1, 0)))
        check_growth(exponents)
        columns = ["mean", *levels.tolist()]
        return pd.DataFrame(self.wealth * np.exp(exponents), pd.Index(years, name="year"), columns)

    def _weights(self, times: Array) -> Array:
        return np.broadcast_to(self._held(times), (len(times), len(self.market.assets)))

    def _moments(self, ends: Array) -> tuple[Array, Array, Array]:
        """``log R``, ``x`` and ``ε`` up to each of `ends`."""

        def rates(times: Array) -> Array:
            return premium_and_variance(self._weights(times), *self._coefficients.at(times))

        x, variance = integrals(rates, ends, self._breaks, self._stepped).T
        return self._coefficients.interest(ends), x, np.sqrt(variance)

    def __repr__(self) -> str:
        return f"<Strategy: horizon {self.horizon:g}, expected wealth {self.expected_wealth:.6g}>"


class OptimalStrategy(Strategy):
    """A strategy that solves a problem, with the `measure` of that problem and its `risk`."""

    def __init__(
        self,
        family: Efficient,
        choose: Callable[[Efficient], float],
        measure: Measure,
        wealth: float,
    ) -> None:
        self._market, self._coefficients = family.market, family.coefficients
        self._horizon, self._wealth, self._measure = family.horizon, wealth, measure
        self._breaks, self._stepped = family.coefficients.breaks, family.coefficients.stepped
        self._family, self._interest = family, family.interest
        self._boldness, self._x, self._spread = family.settle(choose)
        check_growth(self._interest + self._x)

    @property
    def measure(self) -> Measure:
        """The measure that was minimised or limited."""
        return self._measure

    @property
    def risk(self) -> float:
        """Its value, in units of wealth."""
        return self.evaluate(self.measure)

    def _weights(self, times: Array) -> Array:
        return self._family.weights(self._boldness, *self._coefficients.at(times))

    def __repr__(self) -> str:
        return f"{super().__repr__()[:-1]}, {self.measure} {self.risk:.6g}>"


def lognormal_of(strategy: Strategy) -> Lognormal:
    """The law of a strategy's growth."""
    return Lognormal(strategy._interest, strategy._x, strategy._spread)


def breaks_of(strategy: Strategy) -> Array:
    """The times before the horizon at which the weights or the market are known to jump."""
    return strategy._breaks[strategy._breaks < strategy.horizon]


def check_setting(market: Market, horizon: float, wealth: float) -> tuple[float, float]:
    """The horizon and the initial wealth, checked along with the market."""
    check_market(market)
    horizon, wealth = above_zero(horizon, "horizon"), above_zero(wealth, "wealth")
    check_growth(np.abs(coefficients_of(market).interest(np.array([horizon]))))
    return horizon, wealth
