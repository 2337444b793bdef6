"""Figures of continuous-time strategies."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from cvxrisk.continuous.frontier import Frontier
from cvxrisk.continuous.market import coefficients_of
from cvxrisk.continuous.strategy import Strategy, breaks_of
from cvxrisk.report.style import COLOURS, GREY, in_percent, literal, styled

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LINES = 7
_MOST_TICKS = 8
_WIDE_RANGE = 30  # the ratio of wealth beyond which an axis is logarithmic


def plot_strategy(strategy: Strategy, *, ax: "Axes | None" = None) -> "Axes":
    """The weights over time. Of many stocks, the smaller holdings are summed.

    Parameters
    ----------
    strategy
        A `continuous.Strategy`: your own, or an optimum.
    ax
        Where to draw; by default a new figure.

    Returns
    -------
    Axes
        The axes drawn on.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> from cvxrisk import continuous as ct
    >>> market = ct.Market(rate=0.02, drift=0.08, covariance=0.2**2)
    >>> strategy = ct.Strategy(market, [0.5], horizon=1, wealth=1000)
    >>> cr.plot_strategy(strategy).get_title("left")
    'Weights over time'
    """
    ax = styled(ax, "Weights over time", "Year", "Share of wealth")
    breaks = breaks_of(strategy)
    end = np.nextafter(strategy.horizon, 0)
    times = np.unique([*np.linspace(0, end, 801), *breaks, *np.nextafter(breaks, 0)])
    weights = strategy.weights(times).to_numpy()
    size = np.abs(weights).max(axis=0)
    shown = np.arange(len(size))
    if len(size) > _MOST_LINES:
        shown = np.argsort(-size)[: min(_MOST_LINES - 1, np.count_nonzero(size))]
    for column in shown:
        ax.plot(times, weights[:, column], label=literal(strategy.market.assets[column]))
    if len(shown) < len(size):
        others = np.delete(weights, shown, axis=1).sum(axis=1)
        ax.plot(
            times, others, color="black", linestyle=":", label=f"{len(size) - len(shown)} others"
        )
    ax.plot(times, 1 - weights.sum(axis=1), color=GREY, linestyle="--", label="cash")
    in_percent(ax, "y")
    ax.legend(frameon=False, loc="center left", bbox_to_anchor=(1, 0.5))
    return ax


def plot_wealth(strategy: Strategy, *, ax: "Axes | None" = None) -> "Axes":
    """Expected wealth over time, with its median and the range of nine outcomes in ten.

    Parameters
    ----------
    strategy
        A `continuous.Strategy`: your own, or an optimum.
    ax
        Where to draw; by default a new figure.

    Returns
    -------
    Axes
        The axes drawn on.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> from cvxrisk import continuous as ct
    >>> market = ct.Market(rate=0.02, drift=0.08, covariance=0.2**2)
    >>> strategy = ct.Strategy(market, [0.5], horizon=1, wealth=1000)
    >>> cr.plot_wealth(strategy).get_title("left")
    'Wealth over time'
    """
    ax = styled(ax, "Wealth over time", "Year", _wealth_label("Wealth", strategy))
    table = strategy.wealth_over_time(strategy.horizon * np.linspace(0, 1, 101) ** 2)
    years, (mean, low, median, high) = table.index, table.to_numpy().T
    ax.fill_between(years, low, high, color=COLOURS[0], alpha=0.2, linewidth=0, label="5% to 95%")
    ax.plot(years, median, color=COLOURS[0], label="median")
    ax.plot(years, mean, color=COLOURS[1], label="mean")
    bond = strategy.wealth * np.exp(coefficients_of(strategy.market).interest(years.to_numpy()))
    ax.plot(years, bond, color=GREY, linestyle="--", label="cash alone")
    if table.to_numpy().max() > _WIDE_RANGE * low.min():
        ax.set_yscale("log")
    ax.legend(frameon=False)
    return ax


def plot_wealth_frontier(frontier: Frontier, *, ax: "Axes | None" = None) -> "Axes":
    """Expected wealth at the horizon against risk.

    Parameters
    ----------
    frontier
        Of `continuous.efficient_frontier`.
    ax
        Where to draw; by default a new figure.

    Returns
    -------
    Axes
        The axes drawn on.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> from cvxrisk import continuous as ct
    >>> market = ct.Market(rate=0.02, drift=0.08, covariance=0.2**2)
    >>> frontier = ct.efficient_frontier(market, ct.CVaR(), horizon=1, points=3)
    >>> cr.plot_wealth_frontier(frontier).get_title("left")
    'Efficient frontier to year 1'
    """
    first = frontier[0]
    ax = styled(
        ax,
        f"Efficient frontier to year {first.horizon:g}",
        f"{first.measure}, of initial wealth",
        _wealth_label("Expected wealth", first),
    )
    wealth = frontier.expected_wealth
    ax.plot(frontier.risk / first.wealth, wealth, marker="o", markersize=4)
    if wealth.max() > _WIDE_RANGE * wealth.min():
        ax.set_yscale("log")
    in_percent(ax, "x")
    return ax


def plot_wealth_surface(surface: pd.DataFrame, *, ax: "Axes | None" = None) -> "Axes":
    """The table of `wealth_surface` in colour. Cells without an optimum stay blank.

    Parameters
    ----------
    surface
        Horizons by limits, of `continuous.wealth_surface`.
    ax
        Where to draw; by default a new figure.

    Returns
    -------
    Axes
        The axes drawn on.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> from cvxrisk import continuous as ct
    >>> market = ct.Market(rate=0.02, drift=0.08, covariance=0.2**2)
    >>> surface = ct.wealth_surface(market, ct.VaR(), horizons=[1, 5], limits=[0.1, 0.3])
    >>> cr.plot_wealth_surface(surface).get_title("left")
    'Most expected wealth'
    """
    from matplotlib.colors import LogNorm, Normalize

    ax = styled(ax, "Most expected wealth", "Horizon, years", "Risk limit, in units of wealth")
    cells = np.ma.masked_invalid(surface.to_numpy().T)
    norm = LogNorm() if cells.max() > _WIDE_RANGE * cells.min() else Normalize()
    image = ax.imshow(cells, origin="lower", aspect="auto", norm=norm, interpolation="nearest")
    for axis, values in [(ax.xaxis, surface.index), (ax.yaxis, surface.columns)]:
        ticks = range(0, len(values), -(-len(values) // _MOST_TICKS))
        axis.set_ticks(ticks, [f"{values[tick]:,.6g}" for tick in ticks])
    ax.grid(False)
    bar = ax.figure.colorbar(image, ax=ax, label="Expected wealth at the horizon", format="%g")
    bar.minorticks_off()
    return ax


def _wealth_label(what: str, strategy: Strategy) -> str:
    return f"{what}, from {strategy.wealth:,.10g} at the start"
