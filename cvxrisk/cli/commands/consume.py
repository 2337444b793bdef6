"""``cvxrisk consume``."""

from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import pandas as pd
import typer

from cvxrisk.cli.numbers import fraction_option, numbers
from cvxrisk.cli.options.market import MarketOptions
from cvxrisk.cli.options.plot import Plot, picture
from cvxrisk.cli.output import OutputOptions, note, percent, progress, say, show_table
from cvxrisk.continuous.consumption import (
    ConsumptionPlan,
    RunningCVaR,
    RunningVaR,
    plan_consumption,
)
from cvxrisk.errors import DataError
from cvxrisk.report.consumption import plot_consumption, plot_investment

_SHOWN = {"value": "Value", "consumption": "Consumption", "invested": "In stocks"}
_COARSE = 0.02  # the relative grid error that earns a note


class Risk(StrEnum):
    cvar = "cvar"
    var = "var"


class Tail(StrEnum):
    normal = "normal"
    student_t = "student-t"
    catastrophe = "catastrophe"


@dataclass(frozen=True, kw_only=True)
class LimitOptions:
    """The running limit, if there is one."""

    limit: Annotated[
        float | None, typer.Option(metavar="MONEY", help="The most risk over any window.")
    ] = None
    risk: Annotated[
        Risk, typer.Option(case_sensitive=False, help="The measure that is limited.")
    ] = Risk.cvar
    window: Annotated[float, typer.Option(metavar="YEARS", help="0.02 is about a week.")] = 0.02
    confidence: Annotated[float, fraction_option("0.99 means the worst 1% of outcomes.")] = 0.95
    tail: Annotated[Tail, typer.Option(help="The law that the limit assumes.")] = Tail.normal
    degrees_of_freedom: Annotated[float | None, typer.Option(help="Of the student-t tail.")] = None
    multiplier: Annotated[
        float | None, typer.Option(help="Risk in deviations, in place of --tail and --confidence.")
    ] = None

    def running(self) -> RunningCVaR | RunningVaR | None:
        """The limit that the options describe."""
        if self.limit is None:
            if self != LimitOptions():
                raise DataError("These options describe a limit. Give its size with --limit.")
            return None
        kind = RunningCVaR if self.risk == Risk.cvar else RunningVaR
        return kind(
            self.limit,
            window=self.window,
            confidence=self.confidence,
            tail=self.tail.value,
            degrees_of_freedom=self.degrees_of_freedom,
            multiplier=self.multiplier,
        )


def consume(
    markets: MarketOptions,
    limits: LimitOptions,
    out: OutputOptions,
    horizon: Annotated[float, typer.Option(metavar="YEARS", help="When spending ends.")] = 20.0,
    discount: Annotated[float, fraction_option("The yearly rate of impatience.")] = 0.1,
    exponent: Annotated[float, typer.Option(help="Of utility, between 0 and 1.")] = 0.5,
    wealth: Annotated[
        str | None, typer.Option(metavar="X,Y", help="The rows. By default 1 to 10 limits.")
    ] = None,
    time: Annotated[str, typer.Option(metavar="YEARS", help="One, or several: 0,10,19.")] = "0",
    resolution: Annotated[float, typer.Option(help="Of the grid, from 0.25 to 8.")] = 1.0,
    plot: Plot = None,
) -> None:
    """Plan spending and investment while short-term CVaR stays under a limit.

    FILE holds prices, a saved model (.json) or a market (.toml). Without --limit the plan is
    Merton's. Wealth and the limit are in the same money.

    \b
    Example:
      cvxrisk consume --drift 0.12 --volatility 0.2 --rate 0.05 --limit 100 --confidence 0.99
    """
    limit, times = limits.running(), list(dict.fromkeys(numbers(time, "--time")))
    usual = [(limits.limit or 100.0) * multiple for multiple in range(1, 11)]
    amounts = usual if wealth is None else numbers(wealth, "--wealth")
    terms = {"horizon": horizon, "discount": discount, "exponent": exponent}
    market = markets.market()
    with progress("Solving"):
        plan = plan_consumption(market, **terms, limit=limit, resolution=resolution)
        tables = {t: _table(plan, amounts, t) for t in times}
        years = [_year(plan, table, t) for t, table in tables.items()]
    if max(error for year in years for error in year["grid_error"].values()) > _COARSE:
        note(f"The grid error is above {_COARSE:.0%}. Raise --resolution to lower it.")
    if plot:
        _draw(plan, times, max(amounts), plot)

    def show() -> None:
        say(f"{horizon:g} years, discount {discount:g}, exponent {exponent:g}")
        say(f"{limit or 'No limit'}\n")
        for year, table in zip(years, tables.values(), strict=True):
            _show(plan, table, year)

    described = limit and {
        "measure": limits.risk.value,
        "limit": limit.limit,
        "window": limit.window,
        "tail_multiplier": limit.tail_multiplier,
    }
    document = {**terms, "limit": described, "years": years}
    out.deliver(document, pd.concat(tables, names=["year"]), show)


def _table(plan: ConsumptionPlan, wealth: list[float], t: float) -> pd.DataFrame:
    """A row for each wealth. The money in each asset comes last."""
    columns = {}
    for prefix, each in [("", plan), ("unconstrained_", plan.unconstrained)]:
        columns[f"{prefix}value"] = each.value(wealth, t)
        columns[f"{prefix}consumption"] = each.consumption(wealth, t)
        columns[f"{prefix}invested"] = each.investment(wealth, t).sum(axis=1)
    columns["risk"] = plan.risk(wealth, t) if plan.limit else np.nan
    columns["binds"] = plan.binds(wealth, t)
    columns["multiplier"] = plan.multiplier(wealth, t)
    columns["cost"] = plan.cost(wealth, t)
    held = plan.investment(wealth, t).add_prefix("in ")
    return pd.concat([pd.DataFrame(columns), held], axis=1).set_axis(
        pd.Index(wealth, name="wealth")
    )


def _year(plan: ConsumptionPlan, table: pd.DataFrame, t: float) -> dict[str, Any]:
    """One time's JSON. Grid errors are relative to the largest figure of their kind."""
    count = len(plan.market.assets)
    held = table.iloc[:, -count:].set_axis(list(plan.market.assets), axis=1)
    sizes = (table["value"].max(), table["consumption"].max(), held.abs().sum(axis=1).max())
    errors = plan.grid_error(table.index, t)._asdict()
    rows = table.iloc[:, :-count].reset_index().to_dict("records")
    return {
        "year": t,
        "binding_wealth": plan.binding_wealth(t),
        "grid_error": {
            name: float(error.max() / (size or 1))
            for (name, error), size in zip(errors.items(), sizes, strict=True)
        },
        "rows": [{**row, "investment": held.iloc[i].to_dict()} for i, row in enumerate(rows)],
    }


def _show(plan: ConsumptionPlan, table: pd.DataFrame, year: dict[str, Any]) -> None:
    table = table.rename(index=lambda wealth: f"{wealth:,.10g}").rename_axis("Wealth")
    text = pd.DataFrame({label: table[name].map(_amount) for name, label in _SHOWN.items()})
    title = f"Year {year['year']:g}; consumption is a yearly rate"
    if plan.limit:
        title += "; in brackets, without the limit"
        for name, label in _SHOWN.items():
            free = table[f"unconstrained_{name}"].map(_amount).map("({})".format)
            text[label] += " " + free.str.rjust(max(map(len, free)))
        text["Cost"] = table["cost"].map(percent)
        text["Binds"] = table["binds"].map({True: "yes", False: ""})
    show_table(title, text)
    if (count := len(plan.market.assets)) > 1:
        held = table.iloc[:, -count:].T.set_axis(pd.Index(plan.market.assets, name="Asset"))
        show_table("Money in each stock, by wealth", held.map(_amount))
    if plan.limit:
        errors = ", ".join(f"{name} {percent(size)}" for name, size in year["grid_error"].items())
        say(f"The limit binds from a wealth of {_amount(year['binding_wealth'])}.")
        say("Cost is the share of wealth that one would give up to be rid of it.")
        say(f"Estimated grid error: {errors}.\n")


def _draw(plan: ConsumptionPlan, times: list[float], max_wealth: float, path: Path) -> None:
    with picture(path, 2, len(times)) as axes:
        for t, left, right in zip(times, axes[::2], axes[1::2], strict=True):
            plot_investment(plan, t=t, max_wealth=max_wealth or None, ax=left)
            plot_consumption(plan, t=t, max_wealth=max_wealth or None, ax=right)


def _amount(value: Any) -> str:
    return f"{value:z,.2f}" if value == 0 or 1 <= abs(value) < 1e12 else f"{value:.3g}"
