"""The summary and the figures of a backtest, and the figure of a bootstrap."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from cvxrisk.measures.cvar import CVaR
from cvxrisk.measures.var import VaR
from cvxrisk.report.style import COLOURS, GREY, in_percent, literal, styled
from cvxrisk.studies._exceedances import exceeds
from cvxrisk.studies.backtest import BENCHMARK
from cvxrisk.studies.backtest_result import Backtest
from cvxrisk.studies.bootstrap import Bootstrap

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_BANDS = 7
_MOST_INTERVALS = 20
_NEVER_HELD = 1e-5  # of wealth; less is a solver's round-off
_DASHES = ("-", "--", ":", "-.")


def summary_table(result: Backtest, percent: Callable[[float, int], str]) -> pd.DataFrame:
    """The summary as text: figures by strategies."""
    summary, unit = result.summary.rename_axis(None), result.period or "period"
    pace = "a year" if result.periods_per_year else "a period"

    def share(name: str, digits: int = 2) -> "pd.Series[str]":
        return summary[name].map(lambda value: percent(value, digits))

    def ratio(name: str) -> "pd.Series[str]":
        return summary[name].map(lambda value: percent(value / 100, 2).rstrip("%"))

    rows = {
        f"Growth {pace}": share("growth"),
        f"Volatility {pace}": share("volatility"),
        "Sharpe ratio": ratio("sharpe"),
        "Sortino ratio": ratio("sortino"),
        "Calmar ratio": ratio("calmar"),
        "Deepest drawdown": share("max_drawdown"),
        f"Its length in {unit}s": summary["drawdown_length"].map("{:,}".format),
        f"{CVaR(result.confidence)} a {unit}": share("cvar"),
        f"Tracking error to {result.benchmark}": share("tracking_error"),
        "Information ratio": ratio("information_ratio"),
        "Beta": ratio("beta"),
        f"Turnover {pace}": share("turnover", 0),
        "Costs, of the starting wealth": share("costs"),
    }
    return pd.DataFrame(rows).T


def plot_growth(result: Backtest, *, ax: "Axes | None" = None) -> "Axes":
    """What became of 1 under each strategy after costs, and under the benchmark.

    Parameters
    ----------
    result
        Of `backtest`.
    ax
        Where to draw; by default a new figure.

    Returns
    -------
    Axes
        The axes drawn on.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> result = cr.backtest(cr.sample_prices(), {}, rebalance="yearly")
    >>> cr.plot_growth(result).get_title("left")
    'Growth after costs'
    """
    wealth = result.wealth
    ax = _over_time(ax, wealth, "Growth after costs", "Wealth, from 1")
    _lines(ax, wealth, result.benchmark)
    if wealth.min().min() > 0 and wealth.max().max() > 4 * wealth.min().min():
        ax.set_yscale("log", base=2)
        ax.yaxis.set_major_formatter("{x:g}")
        ax.set_ylabel("Wealth, from 1 (log scale)")
    return ax


def plot_drawdown(result: Backtest, *, ax: "Axes | None" = None) -> "Axes":
    """How far each strategy, and the benchmark, stood below its highest wealth.

    Parameters
    ----------
    result
        Of `backtest`.
    ax
        Where to draw; by default a new figure.

    Returns
    -------
    Axes
        The axes drawn on.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> result = cr.backtest(cr.sample_prices(), {}, rebalance="yearly")
    >>> cr.plot_drawdown(result).get_title("left")
    'Drawdown'
    """
    ax = _over_time(ax, result.drawdown, "Drawdown", "Change in wealth since its peak")
    _lines(ax, -result.drawdown, result.benchmark)
    in_percent(ax, "y")
    return ax


def plot_exceedances(
    result: Backtest, *, strategy: str | None = None, ax: "Axes | None" = None
) -> "Axes":
    """A strategy's returns against its forecasts of VaR and CVaR.

    Parameters
    ----------
    result
        Of `backtest`.
    strategy
        A strategy's name; by default the first.
    ax
        Where to draw; by default a new figure.

    Returns
    -------
    Axes
        The axes drawn on.

    Raises
    ------
    DataError
        If no strategy has that name.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> result = cr.backtest(cr.sample_prices(), {}, rebalance="yearly")
    >>> cr.plot_exceedances(result).get_title("left")
    'Forecasts: equal weight'
    """
    table, name = result.forecasts(strategy), strategy or result.strategies[0]
    ax = _over_time(ax, table, f"Forecasts: {name}", f"Return per {result.period or 'period'}")
    broken = table[exceeds(-table["return"], table["var"])]
    judged = len(table.dropna())
    ax.plot(table.index, table["return"], ".", color=GREY, markersize=2.5, label="Return")
    ax.plot(table.index, -table["var"], linewidth=1, label=str(VaR(result.confidence)))
    ax.plot(table.index, -table["cvar"], linewidth=0.7, label="CVaR")
    times = "once" if len(broken) == 1 else f"{len(broken)} times"
    label = f"Broken {times}; {judged * (1 - result.confidence):.1f} expected"
    ax.plot(broken.index, broken["return"], "x", color=COLOURS[3], markersize=5, label=label)
    in_percent(ax, "y")
    ax.legend(fontsize=8)  # framed, or its markers would pass for data
    return ax


def plot_holdings(
    result: Backtest, *, strategy: str | None = None, ax: "Axes | None" = None
) -> "Axes":
    """A strategy's weights at each rebalancing. Short positions stack below zero.

    Parameters
    ----------
    result
        Of `backtest`.
    strategy
        A strategy's name; by default the first.
    ax
        Where to draw; by default a new figure.

    Returns
    -------
    Axes
        The axes drawn on.

    Raises
    ------
    DataError
        If no strategy has that name.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> result = cr.backtest(cr.sample_prices(), {}, rebalance="yearly")
    >>> cr.plot_holdings(result).get_title("left")
    'Weights: equal weight'
    """
    weights, name = result.weights(strategy), strategy or result.strategies[0]
    ax = _over_time(ax, weights, f"Weights: {name}", "Share of wealth at rebalancing")
    sizes = weights.abs().mean().to_numpy()
    order = np.argsort(-sizes, kind="stable")[: max(np.sum(sizes > _NEVER_HELD), 1)]
    named = order if len(order) <= _MOST_BANDS else order[:_MOST_BANDS]
    labels = [literal(asset) for asset in weights.columns[named]]
    dates = weights.index.append(result.returns.index[-1:])
    values = np.vstack([weights, weights.iloc[-1:]])[:, order].T
    colours = [*COLOURS[: len(named)], GREY]
    for side in (np.maximum(values, 0), np.minimum(values, 0)):
        bands = list(side[: len(named)])
        if len(order) > len(named):
            bands.append(side[len(named) :].sum(axis=0))
        areas = ax.stackplot(dates, bands, colors=colours, step="post", linewidth=0)
    labels = [*labels, f"{len(order) - len(named)} others"][: len(areas)]
    invested, shorts = np.maximum(values, 0).sum(axis=0), np.minimum(values, 0).sum(axis=0)
    if (cash := np.maximum(1 - invested - shorts, 0)).max() > _NEVER_HELD:
        style: dict[str, Any] = {"facecolor": "none", "edgecolor": GREY, "hatch": "////"}
        areas.append(ax.fill_between(dates, invested, invested + cash, step="post", lw=0, **style))
        labels.append("Cash")
    ax.legend(areas, labels, frameon=False, fontsize=8, loc="center left", bbox_to_anchor=(1, 0.5))
    ax.margins(0)
    in_percent(ax, "y")
    return ax


def plot_weight_intervals(result: Bootstrap, *, ax: "Axes | None" = None) -> "Axes":
    """Each weight with its bootstrap interval and average; the 20 largest if there are more.

    Parameters
    ----------
    result
        Of `bootstrap`.
    ax
        Where to draw; by default a new figure.

    Returns
    -------
    Axes
        The axes drawn on.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> result = cr.bootstrap(cr.to_returns(cr.sample_prices()), lambda past: {"IBM": 1})
    >>> cr.plot_weight_intervals(result).get_title("left")
    'How sure the weights are'
    """
    table = result.weights
    order = np.argsort(-table["average"].abs().to_numpy(), kind="stable")
    shown = table.iloc[order[:_MOST_INTERVALS][::-1]]
    some = f" (the {len(shown)} largest of {len(table)})" if len(shown) < len(table) else ""
    ax = styled(ax, f"How sure the weights are{some}", "Share of wealth", "")
    rows = np.arange(len(shown))
    label = f"{100 * result.coverage:g}% of resamples"
    ax.hlines(rows, shown["low"], shown["high"], color=GREY, linewidth=3, label=label)
    ax.plot(shown["estimate"], rows, "o", label="Estimate")
    ax.plot(shown["average"], rows, "D", markersize=4, label="Average")
    ax.set_yticks(rows, [literal(asset) for asset in shown.index])
    ax.set_ylim(-0.6, len(shown) - 0.4)
    in_percent(ax, "x")
    ax.legend(fontsize=8)
    return ax


def _over_time(ax: "Axes | None", table: pd.DataFrame, title: str, ylabel: str) -> "Axes":
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    dated = isinstance(table.index, pd.DatetimeIndex)
    ax = styled(ax, title, "Date" if dated else "Period", ylabel)
    if dated:
        locator = AutoDateLocator(minticks=3, maxticks=9)  # type: ignore[no-untyped-call]
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    return ax


def _lines(ax: "Axes", table: pd.DataFrame, benchmark: str) -> None:
    palette = COLOURS[:6]  # the yellow is too faint for a thin line
    for i, name in enumerate(table.columns):
        colour = {benchmark: "black", BENCHMARK: GREY}.get(name, palette[i % len(palette)])
        dash = _DASHES[i // len(palette) % len(_DASHES)]
        ax.plot(table.index, table[name], dash, color=colour, linewidth=1.2, label=literal(name))
    ax.legend(frameon=False, fontsize=8)
