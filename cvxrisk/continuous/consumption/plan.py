"""The best plan of consumption and investment, and what can be asked of it."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cvxrisk._inputs import Array, above_zero, as_count, as_floats, as_generator, as_number
from cvxrisk.continuous.consumption._policy import Limited, Merton, State
from cvxrisk.continuous.consumption._problem import Budget, Problem
from cvxrisk.continuous.consumption._solver import Grid, Surface
from cvxrisk.continuous.consumption.limits import RunningLimit
from cvxrisk.continuous.consumption.simulation import Paths, simulate
from cvxrisk.continuous.curves import as_times
from cvxrisk.continuous.market import Market, check_market, coefficients_of
from cvxrisk.errors import DataError

_MOST_GROWTH = 300.0  # of the logarithm of Merton's value over the horizon
_RESOLUTIONS = (0.25, 8.0)


def plan_consumption(
    market: Market,
    *,
    horizon: float,
    discount: float,
    exponent: float,
    limit: RunningLimit | None = None,
    resolution: float = 1.0,
) -> "ConsumptionPlan":
    """Maximise ``E ∫ exp(-discount t) consumption^exponent dt`` up to the horizon.

    Wealth may be borrowed against and stocks sold short, but wealth never falls below zero, and
    what is left at the horizon is worth nothing.

    Parameters
    ----------
    market
        With constant coefficients.
    horizon
        In years.
    discount
        The yearly rate of impatience, zero or more.
    exponent
        Between 0 and 1. Relative risk aversion is ``1 - exponent``.
    limit
        A `RunningCVaR` or `RunningVaR`. Without one, the plan is Merton's closed form.
    resolution
        The fineness of the grid in wealth and time, from 0.25 to 8. Doubling it about halves the
        error and takes up to four times as long.

    Returns
    -------
    ConsumptionPlan

    Raises
    ------
    DataError
        If the market changes with time, a number is out of range, or the limit's window is
        so long that it would reward risk.

    Examples
    --------
    >>> from cvxrisk import continuous as ct
    >>> market = ct.Market(rate=0.05, drift=0.12, covariance=0.2**2)
    >>> plan = ct.plan_consumption(market, horizon=20, discount=0.1, exponent=0.5)
    >>> round(plan.value(500), 1)
    87.7
    """
    problem = _problem(market, horizon, discount, exponent)
    if not _RESOLUTIONS[0] <= as_number(resolution, "The resolution") <= _RESOLUTIONS[1]:
        raise DataError(f"The resolution is {resolution:g}. Give one from 0.25 to 8.")
    if not isinstance(limit, RunningLimit | None):
        raise DataError(
            f"The limit is {limit!r}. Give one such as RunningCVaR(100, window=0.02), or None."
        )
    return ConsumptionPlan(market, problem, limit, resolution)


def _problem(market: Market, horizon: float, discount: float, exponent: float) -> Problem:
    check_market(market)
    if not market.is_constant:
        raise DataError(
            "A consumption plan needs a market whose rate, drift and covariance are constants. "
            "Give their averages over the horizon."
        )
    if not 0 < as_number(exponent, "The exponent") < 1:
        raise DataError(f"The exponent is {exponent:g}. Give one between 0 and 1, such as 0.5.")
    problem = Problem(
        rate=market.rate(),
        sharpe=market.price_of_risk(1.0),
        horizon=above_zero(horizon, "The horizon"),
        discount=as_number(discount, "The discount", least=0),
        exponent=float(exponent),
    )
    if (problem.stock_gain + abs(problem.rate)) * problem.horizon > _MOST_GROWTH:
        raise DataError(
            f"At a Sharpe ratio of {problem.sharpe:.3g}, the value without a limit is too large to "
            "compute. Check that the drifts are fractions, or lower the exponent or the horizon."
        )
    return problem


class GridError(NamedTuple):
    """Estimated absolute errors. That of investment is summed over the assets."""

    value: Any
    consumption: Any
    investment: Any


class ConsumptionPlan:
    """What `plan_consumption` returns.

    Its methods take a wealth and a time `t` in years. Either may be an array; they are broadcast
    together, and the answer has their shape.

    Examples
    --------
    >>> from cvxrisk import continuous as ct
    >>> market = ct.Market(rate=0.05, drift=0.12, covariance=0.2**2)
    >>> investor = {"horizon": 20, "discount": 0.1, "exponent": 0.5, "resolution": 0.25}
    >>> plan = ct.plan_consumption(market, limit=ct.RunningCVaR(100), **investor)
    >>> plan.value(500) < plan.unconstrained.value(500)
    True
    """

    def __init__(
        self, market: Market, problem: Problem, limit: RunningLimit | None, resolution: float
    ) -> None:
        self._market, self._problem, self._limit = market, problem, limit
        self._mix = market.merton().to_numpy() / (problem.sharpe or 1)  # for a unit of exposure
        self._policy: Merton | Limited = Merton(problem)
        if limit is not None:
            budget = Budget.of(limit, problem)
            self._grid = Grid.fitted(problem, budget.exchange, resolution)
            self._policy = Limited(problem, budget, Surface(problem, budget.exchange, self._grid))

    @property
    def market(self) -> Market:
        """The market that is invested in."""
        return self._market

    @property
    def horizon(self) -> float:
        """In years."""
        return self._problem.horizon

    @property
    def limit(self) -> RunningLimit | None:
        """The limit that the plan obeys, if any."""
        return self._limit

    @property
    def unconstrained(self) -> "ConsumptionPlan":
        """The same investor's plan without a limit."""
        return ConsumptionPlan(self._market, self._problem, None, 1.0)

    def value(self, wealth: ArrayLike, t: ArrayLike = 0.0) -> Any:
        """The expected utility still to come, discounted to year 0.

        Parameters
        ----------
        wealth
            In money, zero or more.
        t
            The year, from 0 to the horizon.

        Returns
        -------
        float or ndarray
            In the shape of the arguments.

        Examples
        --------
        >>> from cvxrisk import continuous as ct
        >>> market = ct.Market(rate=0.05, drift=0.12, covariance=0.2**2)
        >>> plan = ct.plan_consumption(market, horizon=20, discount=0.1, exponent=0.5)
        >>> plan.value([500, 2000]).round(1).tolist()
        [87.7, 175.4]
        """
        return _plain(self._at(wealth, t).value * self._discounting(t))

    def consumption(self, wealth: ArrayLike, t: ArrayLike = 0.0) -> Any:
        """The rate of spending, in money a year.

        Parameters
        ----------
        wealth
            In money, zero or more.
        t
            The year, from 0 to before the horizon.

        Returns
        -------
        float or ndarray
            In the shape of the arguments.

        Examples
        --------
        >>> from cvxrisk import continuous as ct
        >>> market = ct.Market(rate=0.05, drift=0.12, covariance=0.2**2)
        >>> plan = ct.plan_consumption(market, horizon=20, discount=0.1, exponent=0.5)
        >>> plan.consumption(500, t=[0, 19]).round().tolist()
        [33.0, 507.0]
        """
        return _plain(self._acting(wealth, t).consumption)

    def investment(self, wealth: ArrayLike, t: ArrayLike = 0.0) -> Any:
        """The money in each stock; the rest of wealth earns the riskless rate.

        Parameters
        ----------
        wealth
            In money, zero or more.
        t
            The year, from 0 to before the horizon.

        Returns
        -------
        Series, DataFrame or ndarray
            One point gives a Series by asset, and a list of them a DataFrame with a row for
            each. With more dimensions it is an array whose last axis is the assets.

        Examples
        --------
        >>> from cvxrisk import continuous as ct
        >>> market = ct.Market(rate=0.05, drift=0.12, covariance=0.2**2)
        >>> plan = ct.plan_consumption(market, horizon=20, discount=0.1, exponent=0.5)
        >>> plan.investment(500).round().tolist()
        [1750.0]
        """
        money = self._acting(wealth, t).exposure[..., None] * self._mix + 0.0
        assets = coefficients_of(self._market).index
        if money.ndim == 1:
            return pd.Series(money, assets, name="investment")
        return pd.DataFrame(money, columns=assets) if money.ndim == 2 else money

    def risk(self, wealth: ArrayLike, t: ArrayLike = 0.0) -> Any:
        """The CVaR or VaR over the limit's window that the plan runs, in money.

        Parameters
        ----------
        wealth
            In money, zero or more.
        t
            The year, from 0 to before the horizon.

        Returns
        -------
        float or ndarray
            In the shape of the arguments.

        Raises
        ------
        DataError
            If the plan has no limit.

        Examples
        --------
        >>> from cvxrisk import continuous as ct
        >>> market = ct.Market(rate=0.05, drift=0.12, covariance=0.2**2)
        >>> investor = {"horizon": 20, "discount": 0.1, "exponent": 0.5, "resolution": 0.25}
        >>> plan = ct.plan_consumption(market, limit=ct.RunningCVaR(100), **investor)
        >>> round(plan.risk(2000))
        100
        """
        if not isinstance(self._policy, Limited):
            raise DataError("A plan's risk is measured by its limit. Plan with one, however large.")
        state = self._acting(wealth, t)
        return _plain(self._policy.budget.used(state.consumption, state.exposure))

    def multiplier(self, wealth: ArrayLike, t: ArrayLike = 0.0) -> Any:
        """The value that one more unit of limit would add a year here; zero unless it binds.

        Parameters
        ----------
        wealth
            In money, zero or more.
        t
            The year, from 0 to before the horizon.

        Returns
        -------
        float or ndarray
            In the shape of the arguments.

        Examples
        --------
        >>> from cvxrisk import continuous as ct
        >>> market = ct.Market(rate=0.05, drift=0.12, covariance=0.2**2)
        >>> investor = {"horizon": 20, "discount": 0.1, "exponent": 0.5, "resolution": 0.25}
        >>> plan = ct.plan_consumption(market, limit=ct.RunningCVaR(100), **investor)
        >>> plan.multiplier(50), plan.multiplier(2000) > 0
        (0.0, True)
        """
        return _plain(self._acting(wealth, t).multiplier * self._discounting(t))

    def binds(self, wealth: ArrayLike, t: ArrayLike = 0.0) -> Any:
        """Whether the plan uses the whole limit.

        Parameters
        ----------
        wealth
            In money, zero or more.
        t
            The year, from 0 to before the horizon.

        Returns
        -------
        bool or ndarray
            In the shape of the arguments.

        Examples
        --------
        >>> from cvxrisk import continuous as ct
        >>> market = ct.Market(rate=0.05, drift=0.12, covariance=0.2**2)
        >>> investor = {"horizon": 20, "discount": 0.1, "exponent": 0.5, "resolution": 0.25}
        >>> plan = ct.plan_consumption(market, limit=ct.RunningCVaR(100), **investor)
        >>> plan.binds([50, 2000]).tolist()
        [False, True]
        """
        return _plain(self._acting(wealth, t).binds)

    def binding_wealth(self, t: ArrayLike = 0.0) -> Any:
        """The least wealth at which the limit binds; infinite without a limit.

        Parameters
        ----------
        t
            The year, from 0 to before the horizon.

        Returns
        -------
        float or ndarray
            In money, in the shape of `t`.

        Examples
        --------
        >>> from cvxrisk import continuous as ct
        >>> market = ct.Market(rate=0.05, drift=0.12, covariance=0.2**2)
        >>> investor = {"horizon": 20, "discount": 0.1, "exponent": 0.5, "resolution": 0.25}
        >>> plan = ct.plan_consumption(market, limit=ct.RunningCVaR(100), **investor)
        >>> round(plan.binding_wealth(), -2)
        700.0
        """
        times = self._times(t, acting=True)
        if not isinstance(self._policy, Limited):
            return _plain(np.full(times.shape, np.inf))
        return _plain(np.vectorize(self._policy.binding_wealth)(self.horizon - times))

    def cost(self, wealth: ArrayLike, t: ArrayLike = 0.0) -> Any:
        """What the limit costs: the share of wealth that one would give up to be rid of it.

        Parameters
        ----------
        wealth
            In money, zero or more.
        t
            The year, from 0 to the horizon.

        Returns
        -------
        float or ndarray
            A fraction, in the shape of the arguments.

        Examples
        --------
        >>> from cvxrisk import continuous as ct
        >>> market = ct.Market(rate=0.05, drift=0.12, covariance=0.2**2)
        >>> investor = {"horizon": 20, "discount": 0.1, "exponent": 0.5, "resolution": 0.25}
        >>> plan = ct.plan_consumption(market, limit=ct.RunningCVaR(100), **investor)
        >>> round(plan.cost(500), 1)
        0.2
        """
        return _plain(0.0 - np.expm1(self._at(wealth, t).log_ratio / self._problem.exponent))

    def grid_error(self, wealth: ArrayLike, t: ArrayLike = 0.0) -> GridError:
        """How far `value`, `consumption` and `investment` move on a grid half as fine.

        Parameters
        ----------
        wealth
            In money, zero or more.
        t
            The year, from 0 to before the horizon.

        Returns
        -------
        tuple
            Absolute errors, named ``value``, ``consumption`` and ``investment``. The last is
            summed over the assets.

        Examples
        --------
        >>> from cvxrisk import continuous as ct
        >>> market = ct.Market(rate=0.05, drift=0.12, covariance=0.2**2)
        >>> investor = {"horizon": 20, "discount": 0.1, "exponent": 0.5, "resolution": 0.25}
        >>> plan = ct.plan_consumption(market, limit=ct.RunningCVaR(100), **investor)
        >>> plan.grid_error(500).value < 0.02 * plan.value(500)
        True
        """
        fine, coarse = self._acting(wealth, t), self._at(wealth, t, self._coarse)
        return GridError(
            _plain(abs(fine.value - coarse.value) * self._discounting(t)),
            _plain(abs(fine.consumption - coarse.consumption)),
            _plain(abs(fine.exposure - coarse.exposure) * np.abs(self._mix).sum()),
        )

    def simulate(
        self,
        wealth: float,
        *,
        paths: int = 1000,
        steps: int = 500,
        seed: "int | np.random.Generator | None" = 0,
    ) -> Paths:
        """Follow the plan from year 0 along random paths.

        Parameters
        ----------
        wealth
            At the start, in money.
        paths
            How many.
        steps
            Even steps to the horizon. Spending and proportions are kept through each.
        seed
            The same seed gives the same paths.

        Returns
        -------
        Paths
            With ``wealth`` and ``consumption`` (years by paths), and each path's discounted
            ``utility``, whose mean estimates the plan's value.

        Examples
        --------
        >>> from cvxrisk import continuous as ct
        >>> market = ct.Market(rate=0.05, drift=0.12, covariance=0.2**2)
        >>> plan = ct.plan_consumption(market, horizon=20, discount=0.1, exponent=0.5)
        >>> plan.simulate(500, paths=10, steps=20).wealth.shape
        (21, 10)
        """
        start = above_zero(wealth, "The wealth")
        self._at(start, 0.0)  # refuses a start outside the solved range
        size, steps = as_count(paths, "paths"), as_count(steps, "steps")
        return simulate(self._policy, start, size, steps, as_generator(seed))

    @cached_property
    def _coarse(self) -> Merton | Limited:
        if not isinstance(self._policy, Limited):
            return self._policy
        problem, budget = self._problem, self._policy.budget
        return Limited(problem, budget, Surface(problem, budget.exchange, self._grid.halved()))

    def _discounting(self, t: ArrayLike) -> Array:
        return np.exp(-self._problem.discount * self._times(t))

    def _times(self, t: ArrayLike, *, acting: bool = False) -> Array:
        times = as_floats(t, "The time")
        as_times(times.ravel(), latest=self.horizon)
        if acting and times.max() >= self.horizon:
            raise DataError(
                f"The plan ends in year {self.horizon:g}, when nothing is left to decide. "
                "Give an earlier time."
            )
        return times

    def _acting(self, wealth: ArrayLike, t: ArrayLike) -> State:
        return self._at(wealth, self._times(t, acting=True))

    def _at(self, wealth: ArrayLike, t: ArrayLike, policy: Merton | Limited | None = None) -> State:
        """The state at each point. It is all zeros where no wealth or no time is left."""
        x, left = _broadcast(wealth, self.horizon - self._times(t))
        alive = (x > 0) & (left > 0)
        if isinstance(self._policy, Limited):
            least = self._policy.sating_wealth(left) * np.exp(self._policy.surface.least)
            if np.any(below := alive & (x < least)):
                raise DataError(
                    f"A wealth of {x[below][0]:g} is below the solved range, which starts at "
                    f"{least[below][0]:.3g}. Give the wealth and the limit in the same units."
                )
        parts = (policy or self._policy).at(x[alive], left[alive])
        state = State._make(np.zeros(x.shape, part.dtype) for part in parts)
        for whole, part in zip(state, parts, strict=True):
            whole[alive] = part
        return state

    def __repr__(self) -> str:
        return f"<ConsumptionPlan: {self.horizon:g} years, {self._limit or 'no limit'}>"


def _broadcast(wealth: ArrayLike, left: Array) -> tuple[Array, ...]:
    x = as_floats(wealth, "The wealth")
    bad = ~(np.isfinite(x) & (x >= 0))
    if bad.any():
        raise DataError(f"The wealth is {x[bad][0]:g}. Give a finite amount, zero or more.")
    try:
        return np.broadcast_arrays(x, left)
    except ValueError:
        raise DataError(
            f"The wealth has shape {x.shape} and the time {np.shape(left)}. "
            "Give as many of each, or a single one of either."
        ) from None


def _plain(values: Any) -> Any:
    """An array, or a Python number for a single point."""
    return values if np.ndim(values) else values.item()
