"""``cvxrisk continuous``."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import pandas as pd
import typer

from cvxrisk import continuous as ct
from cvxrisk._inputs import as_count
from cvxrisk.cli.numbers import fraction_option, numbers
from cvxrisk.cli.options.market import LongOnly, MarketOptions
from cvxrisk.cli.options.plot import Plot, picture
from cvxrisk.cli.output import OutputOptions, note, percent, say, show_table
from cvxrisk.continuous.strategy import OptimalStrategy, lognormal_of
from cvxrisk.errors import DataError
from cvxrisk.measures.base import Measure
from cvxrisk.measures.names import DEFAULT_LEVEL
from cvxrisk.report import continuous as figures

_MEASURES: dict[str, Callable[[float], Measure]] = {
    "var": ct.VaR,
    "cvar": ct.CVaR,
    "evar": ct.EVaR,
    "lel": ct.LEL,
    "car": ct.CaR,
    "ccar": ct.CCaR,
}
Risk = StrEnum("Risk", [*_MEASURES, "lcmu"])  # type: ignore[misc]


@dataclass(frozen=True, kw_only=True)
class ProblemOptions:
    """The measure, and the terms that every problem shares."""

    risk: Annotated[
        Risk, typer.Option(case_sensitive=False, help="The measure of wealth at the horizon.")
    ] = Risk["cvar"]
    confidence: Annotated[float, fraction_option("Of every measure but LCMU.")] = 0.95
    level: Annotated[float, fraction_option("Of LCMU; smaller is more cautious.")] = DEFAULT_LEVEL
    wealth: Annotated[float, typer.Option(help="At the start: the unit of limits.")] = 1.0
    long_only: LongOnly = False

    def measures(self) -> dict[str, Measure]:
        """Every measure, by its name on the command line."""
        tails = {name: measure(self.confidence) for name, measure in _MEASURES.items()}
        return {**tails, "lcmu": ct.LCMU(self.level)}

    @property
    def measure(self) -> Measure:
        """The one chosen."""
        return self.measures()[self.risk.value]

    @property
    def terms(self) -> dict[str, Any]:
        """Arguments of every problem, and fields of every result."""
        return {"wealth": self.wealth, "long_only": self.long_only}

    def title(self, subject: str) -> str:
        """A table's heading."""
        rules = "long only" if self.long_only else "shorting and borrowing allowed"
        return f"{subject}, from a wealth of {self.wealth:,.10g}; {rules}"


def continuous(
    markets: MarketOptions,
    problem: ProblemOptions,
    out: OutputOptions,
    horizon: Annotated[str, typer.Option(metavar="YEARS", help="One, or several: 1,5,10.")] = "1",
    limit: Annotated[
        str | None, typer.Option(metavar="RISK", help="Seek most wealth within this; or several.")
    ] = None,
    target_wealth: Annotated[
        float | None, typer.Option(help="The expected wealth to reach; or where a frontier ends.")
    ] = None,
    points: Annotated[
        int | None, typer.Option(help="Trace an efficient frontier of this many points.")
    ] = None,
    steps: Annotated[int, typer.Option(help="The steps of time in the table of weights.")] = 10,
    plot: Plot = None,
) -> None:
    """Find the best continuously rebalanced mix of stocks and cash.

    FILE holds prices, a saved model (.json) or a market (.toml). By default the risk is minimised.
    Several horizons or limits give a table of the most expected wealth for each pair.

    \b
    Example:
      cvxrisk continuous --sample --rate 0.02 --horizon 5 --limit 0.3 --long-only
    """
    horizons = numbers(horizon, "--horizon")
    limits = [] if limit is None else numbers(limit, "--limit")
    if limits and (target_wealth is not None or points is not None):
        raise DataError("--limit goes with neither --target-wealth nor --points. Pick one.")
    if len(horizons) > 1 and not limits:
        raise DataError("Several horizons need --limit. For 2.5 years, write a decimal point.")
    market, risk, steps = markets.market(), problem.measure, as_count(steps, "--steps")
    terms = {"horizon": horizons[0], **problem.terms}
    if max(len(horizons), len(limits)) > 1:
        surface = ct.wealth_surface(market, risk, horizons=horizons, limits=limits, **problem.terms)
        _surface(surface, problem, out, plot)
    elif points is not None:
        line = ct.efficient_frontier(market, risk, points=points, max_wealth=target_wealth, **terms)
        _frontier(line, problem, out, plot)
    elif limits:
        best = ct.maximize_wealth(market, risk, limit=limits[0], **terms)
        _strategy(
            best, f"Most wealth with {risk} at most {limits[0]:,g}", steps, problem, out, plot
        )
    else:
        best = ct.minimize_risk(market, risk, target_wealth=target_wealth, **terms)
        _strategy(best, f"Least {risk}", steps, problem, out, plot)
        _explain(best, target_wealth, problem.long_only)


def _strategy(
    best: OptimalStrategy,
    goal: str,
    steps: int,
    problem: ProblemOptions,
    out: OutputOptions,
    plot: Path | None,
) -> None:
    times = np.linspace(0, best.horizon, steps + 1).round(12).clip(max=best.horizon)
    weights, wealth = best.weights(times), best.wealth_over_time(times)
    wealth.columns = ["expected_wealth", "wealth_5%", "median_wealth", "wealth_95%"]
    held, measures = _with_cash(weights), problem.measures()
    risks = {name: best.evaluate(measure) for name, measure in measures.items()}
    price = best.market.price_of_risk(best.horizon)
    document = {
        "measure": str(best.measure),
        "horizon": best.horizon,
        **problem.terms,
        **_point(best),
        "risks": risks,
        "price_of_risk": price,
        "path": [
            {"year": year, **_holdings(weights.iloc[row]), **wealth.iloc[row]}
            for row, year in enumerate(times.tolist())
        ],
    }

    def show() -> None:
        title = problem.title(f"{goal} in year {best.horizon:g}")
        outlook = wealth.map(_amount).set_axis(["Mean", "5%", "Median", "95%"], axis=1)
        if best.market.is_constant:
            show_table(title, held.iloc[0].map(percent).rename_axis("Asset").to_frame("Weight"))
        else:
            show_table(title, _by_year(held.map(percent)))
        show_table("Wealth", _by_year(outlook))
        amounts = pd.Series({str(measures[name]): value for name, value in risks.items()})
        table = {"Loss": amounts.map(_amount), "Of wealth": (amounts / best.wealth).map(_share)}
        show_table("Risk at the horizon; a negative loss is a gain", pd.DataFrame(table))
        say(f"Market price of risk to the horizon: {price:.4f}")

    if plot:
        with picture(plot, 2) as (left, right):
            figures.plot_strategy(best, ax=left)
            figures.plot_wealth(best, ax=right)
    out.deliver(document, pd.concat([held, wealth], axis=1), show)


def _explain(best: OptimalStrategy, target: float | None, long_only: bool) -> None:
    """Say why an answer that may surprise is right."""
    if target is not None and lognormal_of(best).premium < 0:
        note("The target is below what cash alone gives, so this strategy loses on purpose.")
    if target is None and lognormal_of(best).spread == 0:
        entry = ct.entry_horizon(best.market, best.measure, long_only=long_only)
        when = f"beyond a horizon of {entry:.1f} years" if entry < math.inf else "at no horizon"
        note(f"Cash alone has the least risk; stocks enter {when}. Try --limit or --target-wealth.")


def _frontier(
    frontier: ct.Frontier, problem: ProblemOptions, out: OutputOptions, plot: Path | None
) -> None:
    horizon, held = frontier[0].horizon, _with_cash(frontier.weights())
    outcomes = pd.concat([frontier.expected_wealth, frontier.risk], axis=1)
    document = {
        "measure": str(problem.measure),
        "horizon": horizon,
        **problem.terms,
        "points": [_point(strategy) for strategy in frontier],
    }

    def show() -> None:
        named = outcomes.map(_amount).set_axis(["Expected wealth", str(problem.measure)], axis=1)
        title = problem.title(f"Efficient frontier to year {horizon:g} with today's weights")
        show_table(title, pd.concat([named, held.map(percent)], axis=1).rename_axis("Point"))

    if plot:
        with picture(plot) as [ax]:
            figures.plot_wealth_frontier(frontier, ax=ax)
    out.deliver(document, pd.concat([outcomes, held], axis=1), show)


def _surface(
    surface: pd.DataFrame, problem: ProblemOptions, out: OutputOptions, plot: Path | None
) -> None:
    status = np.select(
        [surface.isna(), surface == math.inf], ["infeasible", "unbounded"], "optimal"
    )
    document = {
        "measure": str(problem.measure),
        **problem.terms,
        "horizons": surface.index.tolist(),
        "limits": surface.columns.tolist(),
        "expected_wealth": surface.to_numpy().tolist(),
        "status": status.tolist(),
    }

    def show() -> None:
        words = pd.DataFrame(status, surface.index, surface.columns)
        cells = surface.map(_amount).mask(status != "optimal", words)
        title = problem.title(f"Most expected wealth by horizon and limit on {problem.measure}")
        show_table(title, _by_year(cells).rename(columns="{:,.10g}".format))

    if plot:
        with picture(plot) as [ax]:
            figures.plot_wealth_surface(surface, ax=ax)
    out.deliver(document, surface, show)


def _point(strategy: OptimalStrategy) -> dict[str, Any]:
    outcome = {"risk": strategy.risk, "expected_wealth": strategy.expected_wealth}
    return {**_holdings(strategy.weights()), **outcome}


def _holdings(weights: "pd.Series[float]") -> dict[str, Any]:
    return {"weights": weights.to_dict(), "cash": 1 - weights.sum()}


def _with_cash(weights: pd.DataFrame) -> pd.DataFrame:
    return pd.concat([weights, (1 - weights.sum(axis=1)).rename("cash")], axis=1)


def _by_year(table: pd.DataFrame) -> pd.DataFrame:
    return table.rename(index="{:g}".format).rename_axis("Year")


def _amount(value: Any) -> str:
    if not abs(value) < 1e12:
        return f"{value:.4e}"
    return f"{value:z,.{4 if abs(value) < 100 else 2}f}"


def _share(value: float) -> str:
    return percent(value) if abs(value) < 1e6 else f"{100 * value:.4e}%"
