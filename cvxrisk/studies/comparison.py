"""The closed-form strategy beside the discrete portfolios, and the risk that each delivers."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cvxrisk import continuous as ct
from cvxrisk._inputs import Array, above_zero, as_count, as_number
from cvxrisk.allocation.constraints import Constraints
from cvxrisk.allocation.objectives import minimize_risk
from cvxrisk.continuous.measures import check_growth
from cvxrisk.errors import DataError, DataWarning, InfeasibleError
from cvxrisk.measures.cvar import CVaR
from cvxrisk.measures.evar import EVaR
from cvxrisk.measures.lcmu import LCMU, cvar_in
from cvxrisk.models.base import Model, asset_index, longer_period
from cvxrisk.models.jump_diffusion import JumpDiffusion
from cvxrisk.periods import riskless_return
from cvxrisk.studies.comparison_paths import sampled_risk, simulate_wealth

CLOSED_FORM = "closed-form"

_TAIL_CONFIDENCES = (0.8, 0.9, 0.95, 0.98, 0.99, 0.995, 0.999, 0.9999)
_FEWEST_IN_TAIL = 50  # paths


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Comparison:
    """What the Brownian formulas promise, and what a model of returns delivers. Wealth starts at 1.

    The strategies are ``"closed-form"``, ``"gaussian"``, and ``"jumps"`` or ``"scenarios"``.

    Attributes
    ----------
    model, measure
        What was given.
    horizon, periods
        In years, and in the model's periods.
    target_wealth
        The expected wealth at which the strategies are compared.
    table
        Strategies at `target_wealth` by: ``expected_wealth`` under the model, the ``promised`` and
        ``delivered`` risk, the standard ``error`` of that, their difference ``missed``, and the
        share of paths ``ruined``.
    weights
        Strategies at `target_wealth` by assets and cash.
    frontier, frontier_weights
        The same along a frontier, indexed by target wealth and strategy.
    tail
        The CVaR of the closed-form strategy at `target_wealth`, promised and delivered, indexed by
        the periods it is held (one, or all) and the confidence.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> model = cr.fit_gaussian(cr.to_returns(cr.sample_prices()))
    >>> result = cr.compare(model, cr.CVaR(), rate=0.02, horizon=0.25, points=2, paths=2000)
    >>> result.periods, list(result.weights.columns)
    (13, ['AAPL', 'GOOG', 'IBM', 'MSFT', 'cash'])
    """

    model: Model
    measure: CVaR | EVaR | LCMU
    horizon: float
    periods: int
    target_wealth: float
    table: pd.DataFrame
    weights: pd.DataFrame
    frontier: pd.DataFrame
    frontier_weights: pd.DataFrame
    tail: pd.DataFrame

    def __repr__(self) -> str:
        return (
            f"{self.measure} in year {self.horizon:g} at an expected wealth of "
            f"{self.target_wealth:.6g}\n{self.table.round(4).to_string()}"
        )


def held_for(comparison: Comparison, periods: int) -> str:
    """Words such as "1 week" or "52 weeks"."""
    span = longer_period(comparison.model, periods)
    return f"1 {span}" if span and span.count == 1 else str(span)


def compare(
    model: Model,
    risk: CVaR | EVaR | LCMU,
    *,
    rate: float,
    horizon: float = 1.0,
    target_wealth: float | None = None,
    points: int = 5,
    long_only: bool = False,
    paths: int = 100_000,
    seed: int = 0,
    progress: Callable[[int, int], None] | None = None,
) -> Comparison:
    """Set the closed-form strategy beside the discrete portfolios of the same expected wealth.

    The discrete portfolios hold cash and minimise one period's risk, under the normal law with the
    model's mean and covariance and under the model itself. For all three, the closed form promises
    a risk at the horizon, and simulating the model with rebalancing each period delivers one.

    Parameters
    ----------
    model, risk
        A model that knows its period and kind of return, and `CVaR`, `EVaR` or `LCMU`.
    rate, horizon
        The continuously compounded riskless rate a year, and the years to the end.
    target_wealth
        What 1 is expected to become. By default it grows halfway between cash and the best stock.
    points
        The frontier's targets, evenly spaced in growth from just above cash to the best stock.
    long_only
        Whether to forbid shorting and borrowing.
    paths, seed, progress
        Of the simulation; `progress` is called with the periods done and their total.

    Returns
    -------
    Comparison

    Raises
    ------
    InfeasibleError
        If the target is out of reach, or no long-only portfolio is expected to beat cash.
    DataError
        If the model's period or kind is unknown, or too few paths fall in the tail.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> model = cr.fit_gaussian(cr.to_returns(cr.sample_prices()))
    >>> result = cr.compare(model, cr.CVaR(), rate=0.02, horizon=0.25, points=2, paths=2000)
    >>> list(result.table.index), list(result.table.columns[1:3])
    (['closed-form', 'gaussian'], ['promised', 'delivered'])
    """
    market = ct.Market.from_model(model, as_number(rate, "rate"))
    paths, seed = _checked_paths(risk, paths), as_count(seed, "seed", least=0)
    periods, years = _whole_periods(model, horizon)
    study = _Study(model, market, risk, periods, years, long_only)
    target, targets = study.targets(target_wealth, as_count(points, "points"))
    held = pd.concat([study.weights(goal) for goal in (target, *targets)])
    stocks = held.to_numpy()[:, :-1]
    first, last = simulate_wealth(model, stocks, study.cash, periods, paths, seed, progress)
    table = pd.DataFrame(map(study.outcome, stocks, last), held.index)
    count = len(study.laws) + 1
    return Comparison(
        model=model,
        measure=risk,
        horizon=years,
        periods=periods,
        target_wealth=target,
        table=table.iloc[:count].droplevel(0),
        weights=held.iloc[:count].droplevel(0),
        frontier=table.iloc[count:],
        frontier_weights=held.iloc[count:],
        tail=study.tail(stocks[0], {1: first[0], periods: last[0]}),
    )


class _Study:
    """One model in its three guises: a Brownian market, a normal law, and itself."""

    def __init__(
        self,
        model: Model,
        market: ct.Market,
        risk: CVaR | EVaR | LCMU,
        periods: int,
        horizon: float,
        long_only: bool,
    ) -> None:
        self.market, self.risk, self.long_only = market, risk, long_only
        self.periods, self.horizon = periods, horizon
        self.cash = riskless_return(market.rate(), model.period, "simple")
        normal = JumpDiffusion(model.mean, model.covariance, period=model.period, kind=model.kind)
        laws: dict[str, Model] = {"gaussian": normal}
        sources = model.law.mixture
        if sources is None:
            laws["scenarios"] = model
        elif sources.common or sources.own:
            laws["jumps"] = model
        gain = riskless_return(market.rate(), model.period, model.kind)
        self.laws = {name: law.with_cash(gain) for name, law in laws.items()}
        self.means = {name: _simple_means(law) for name, law in self.laws.items()}
        self.premiums = _simple_means(model) - self.cash

    def targets(self, target: float | None, points: int) -> tuple[float, list[float]]:
        """The chosen expected wealth, and those of the frontier."""
        excess = [means[:-1] - self.cash for means in self.means.values()]
        best = min(premiums.max() for premiums in excess)
        if best <= 0 and not self.long_only:
            best = -self.premiums.min()
        growth = self.periods * np.log1p([self.cash, self.cash + best])
        if best <= 0:
            raise InfeasibleError(
                "No stock is expected to beat cash, so every efficient portfolio is cash alone. "
                "Lower the rate, choose other assets or dates, or allow shorting."
            )
        check_growth(growth)
        middle = math.exp(growth.mean()) if target is None else above_zero(target, "target_wealth")
        return middle, np.exp(np.linspace(growth[0], growth[1], points + 1)[1:]).tolist()

    def weights(self, target: float) -> pd.DataFrame:
        """Each strategy's weights for an expected wealth, cash last."""
        stocks = ct.minimize_risk(
            self.market,
            self.risk,
            horizon=self.horizon,
            target_wealth=target,
            long_only=self.long_only,
        ).weights()
        rows = {CLOSED_FORM: np.append(stocks, 1 - stocks.sum())}
        for name, law in self.laws.items():
            rows[name] = minimize_risk(
                law,
                self.risk,
                target_return=math.expm1(math.log(target) / self.periods),
                constraints=Constraints(min_weight=0 if self.long_only else None),
                expected_returns=self.means[name],
            ).weights.to_numpy()
        index = pd.MultiIndex.from_product([[target], rows], names=["target_wealth", "strategy"])
        return pd.DataFrame(list(rows.values()), index, asset_index(self.laws["gaussian"]))

    def outcome(self, stocks: Array, wealth: Array) -> dict[str, float]:
        """A row of `Comparison.table`."""
        return {
            "expected_wealth": float(1 + self.cash + stocks @ self.premiums) ** self.periods,
            **self._promise(self.risk, stocks, self.periods, wealth),
            "ruined": float(np.mean(wealth == 0)),
        }

    def tail(self, stocks: Array, wealth_after: dict[int, Array]) -> pd.DataFrame:
        """`Comparison.tail`, as far out as the paths reach."""
        rows = {
            (periods, confidence): self._promise(CVaR(confidence), stocks, periods, wealth)
            for periods, wealth in wealth_after.items()
            for confidence in _TAIL_CONFIDENCES
            if round(len(wealth) * (1 - confidence)) >= _FEWEST_IN_TAIL
        }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis(["periods", "confidence"])

    def _promise(
        self, measure: CVaR | EVaR | LCMU, stocks: Array, periods: int, wealth: Array
    ) -> dict[str, float]:
        years = self.horizon * periods / self.periods
        promised = ct.Strategy(self.market, stocks, horizon=years).evaluate(measure)
        delivered, error = sampled_risk(measure, wealth)
        missed = delivered - promised
        return {"promised": promised, "delivered": delivered, "error": error, "missed": missed}


def _simple_means(model: Model) -> Array:
    if model.kind == "log":
        return np.expm1([model.law.cumulant(unit) for unit in np.eye(len(model.assets))])
    return model.law.mean


def _checked_paths(risk: object, paths: int) -> int:
    if not isinstance(risk, CVaR | EVaR | LCMU):
        raise DataError(
            f"{risk!r} cannot be minimised in both discrete and continuous time. "
            "Use CVaR(), EVaR() or LCMU(level)."
        )
    tail = 1 - (cvar_in(risk) if isinstance(risk, LCMU) else risk).confidence
    fewest = round(_FEWEST_IN_TAIL / min(tail, 1 - _TAIL_CONFIDENCES[0]))
    if as_count(paths, "paths") < fewest:
        raise DataError(f"{paths} paths leave too few in the tail of {risk}. Use {fewest} or more.")
    return int(paths)


def _whole_periods(model: Model, horizon: float) -> tuple[int, float]:
    """The whole number of the model's periods nearest to the horizon, and their length in years."""
    assert model.period is not None
    exact = above_zero(horizon, "horizon") / model.period.years
    periods = max(round(exact), 1)
    if abs(periods - exact) <= 1e-9 * periods:
        return periods, float(horizon)
    years = periods * model.period.years
    warnings.warn(
        f"The horizon is rounded to a whole number of periods: {periods}, or {years:.4g} years.",
        DataWarning,
        stacklevel=3,
    )
    return periods, years
