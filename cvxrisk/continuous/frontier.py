"""Many optima at once: the efficient frontier, and wealth over horizon and limit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cvxrisk._inputs import Array, above_zero, as_count, as_floats, as_number
from cvxrisk.continuous._efficient import efficient
from cvxrisk.continuous.market import Market
from cvxrisk.continuous.measures import closed_form
from cvxrisk.continuous.problems import boldest, on_target, richest, safest
from cvxrisk.continuous.strategy import OptimalStrategy, check_setting
from cvxrisk.errors import CvxriskError, DataError, InfeasibleError, UnboundedError
from cvxrisk.measures.base import Measure


@dataclass(frozen=True, repr=False)
class Frontier(Sequence[OptimalStrategy]):
    """Strategies of least risk at rising expected wealth, as `efficient_frontier` gives them.

    It is a sequence: ``frontier[i]`` is a `Strategy`.

    Examples
    --------
    >>> from cvxrisk import continuous as ct
    >>> market = ct.Market(rate=0.02, drift=0.08, covariance=0.2**2)
    >>> frontier = ct.efficient_frontier(market, ct.CVaR(), horizon=1, points=3)
    >>> len(frontier), frontier[-1].weights().round(2).tolist()
    (3, [1.5])
    """

    _strategies: tuple[OptimalStrategy, ...]

    @property
    def risk(self) -> "pd.Series[float]":
        """By point, in units of wealth."""
        return pd.Series([point.risk for point in self], self._points, name="risk")

    @property
    def expected_wealth(self) -> "pd.Series[float]":
        """By point."""
        values = [point.expected_wealth for point in self]
        return pd.Series(values, self._points, name="expected_wealth")

    def weights(self, t: float = 0.0) -> pd.DataFrame:
        """The stocks' weights at every point.

        Parameters
        ----------
        t
            The year, from 0 to the horizon.

        Returns
        -------
        DataFrame
            Points by assets.

        Examples
        --------
        >>> from cvxrisk import continuous as ct
        >>> market = ct.Market(rate=0.02, drift=0.08, covariance=0.2**2)
        >>> frontier = ct.efficient_frontier(market, ct.CVaR(), horizon=1, points=3)
        >>> frontier.weights(0.5)[0].round(2).tolist()
        [0.0, 0.77, 1.5]
        """
        return pd.DataFrame([point.weights(t) for point in self]).set_axis(self._points)

    def __len__(self) -> int:
        return len(self._strategies)

    def __getitem__(self, index: Any) -> Any:
        return self._strategies[index]

    def __repr__(self) -> str:
        table = pd.concat([self.expected_wealth, self.risk], axis=1)
        return f"{self[0].measure} frontier to year {self[0].horizon:g}\n{table!r}"

    @property
    def _points(self) -> pd.RangeIndex:
        return pd.RangeIndex(len(self), name="point")


def efficient_frontier(
    market: Market,
    risk: Measure,
    *,
    horizon: float,
    points: int = 20,
    wealth: float = 1.0,
    max_wealth: float | None = None,
    long_only: bool = False,
) -> Frontier:
    """Strategies evenly spaced in expected wealth, from that of least risk to `max_wealth`.

    Parameters
    ----------
    market
        The bond and the stocks.
    risk
        `VaR`, `CVaR`, `EVaR`, `LEL`, `CaR`, `CCaR` or `LCMU`, of wealth at the horizon.
    horizon
        In years.
    points
        How many strategies, two or more.
    wealth
        At the start. Targets, limits and results are in its units.
    max_wealth
        The last one's expected wealth. By default it is the long-only strategy of most
        expected wealth, or without `long_only` Merton's portfolio.
    long_only
        Whether to forbid shorting and borrowing.

    Returns
    -------
    Frontier

    Raises
    ------
    InfeasibleError
        If `max_wealth` is out of reach.
    DataError
        If `max_wealth` is below the first point's.
    UnboundedError
        For `LCMU` with neither `max_wealth` nor `long_only`. It has no least risk, so with
        `max_wealth` it starts from the bond.

    Examples
    --------
    >>> from cvxrisk import continuous as ct
    >>> market = ct.Market(rate=0.02, drift=0.08, covariance=0.2**2)
    >>> frontier = ct.efficient_frontier(market, ct.CVaR(), horizon=1, points=3)
    >>> frontier.expected_wealth.round(3).tolist()
    [1.02, 1.068, 1.116]
    """
    horizon, wealth = check_setting(market, horizon, wealth)
    count = as_count(points, "points", least=2)
    family = efficient(market, horizon, long_only)
    if family.unlimited and not closed_form(risk).concave and max_wealth is not None:
        first = OptimalStrategy(family, lambda _: 0.0, risk, wealth)
    else:
        first = safest(family, risk, wealth)
    if max_wealth is not None:
        last = on_target(family, risk, wealth, above_zero(max_wealth, "max_wealth"))
        if max_wealth < first.expected_wealth * (1 - 1e-9):
            raise DataError(
                f"The frontier starts at an expected wealth of {first.expected_wealth:.10g}, "
                f"so it cannot end at {max_wealth:g}. Give a higher end."
            )
    elif family.unlimited:
        last = OptimalStrategy(family, lambda _: 1.0, risk, wealth)
    else:
        last = boldest(family, risk, wealth)
    targets = np.linspace(first.expected_wealth, last.expected_wealth, count)[1:-1]
    return Frontier((first, *(on_target(family, risk, wealth, goal) for goal in targets), last))


def wealth_surface(
    market: Market,
    risk: Measure,
    *,
    horizons: ArrayLike,
    limits: ArrayLike,
    wealth: float = 1.0,
    long_only: bool = False,
) -> pd.DataFrame:
    """The expected wealth that `maximize_wealth` reaches, for many horizons and limits.

    Parameters
    ----------
    market
        The bond and the stocks.
    risk
        `VaR`, `CVaR`, `EVaR`, `LEL`, `CaR`, `CCaR` or `LCMU`, of wealth at the horizon.
    horizons
        A list of years.
    limits
        A list of limits on the risk, in units of wealth.
    wealth
        At the start. Targets, limits and results are in its units.
    long_only
        Whether to forbid shorting and borrowing.

    Returns
    -------
    DataFrame
        Horizons by limits. A cell is NaN where the limit is infeasible, and infinite where
        wealth is unbounded.

    Raises
    ------
    InfeasibleError, UnboundedError
        The last cell's error, if none has an optimum.

    Examples
    --------
    >>> from cvxrisk import continuous as ct
    >>> market = ct.Market(rate=0.02, drift=0.08, covariance=0.2**2)
    >>> surface = ct.wealth_surface(market, ct.VaR(), horizons=[1, 5], limits=[0.1, 0.3])
    >>> surface.round(2).to_numpy().tolist()
    [[1.05, 1.1], [1.26, 1.44]]
    """
    years, bounds = _axis(horizons, "horizons"), _axis(limits, "limits")
    cells = np.full((len(years), len(bounds)), math.nan)
    failure: CvxriskError | None = None
    for row, year in enumerate(years.tolist()):
        horizon, wealth = check_setting(market, year, wealth)
        family = efficient(market, horizon, long_only)
        for column, limit in enumerate(bounds.tolist()):
            try:
                best = richest(family, risk, wealth, as_number(limit, "A limit"))
                cells[row, column] = best.expected_wealth
            except InfeasibleError as error:
                failure = error
            except UnboundedError as error:
                cells[row, column], failure = math.inf, error
    if failure and not np.isfinite(cells).any():
        raise failure
    return pd.DataFrame(cells, pd.Index(years, name="horizon"), pd.Index(bounds, name="limit"))


def _axis(values: ArrayLike, what: str) -> Array:
    axis = np.atleast_1d(as_floats(values, what))
    if axis.ndim != 1 or not axis.size:
        raise DataError(f"{what} must be a list of one or more numbers.")
    return axis
