"""Figures of what portfolios hold, and of where their risk comes from."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from cvxrisk.allocation.portfolio import Portfolio
from cvxrisk.errors import DataError
from cvxrisk.report.style import COLOURS, GREY, in_percent, literal, short, styled, title_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_ROWS = 10
_NO_RISK = 1e-9


def plot_weights(
    portfolios: Portfolio | Sequence[Portfolio] | Mapping[str, Portfolio],
    *,
    ax: "Axes | None" = None,
) -> "Axes":
    """The weights of portfolios side by side, named by their keys or else by their measures.

    Of more than ten assets, the largest positions are shown.

    Parameters
    ----------
    portfolios
        One portfolio, a list of them, or a dict of them by name.
    ax
        Where to draw; by default a new figure.

    Returns
    -------
    Axes
        The axes drawn on.

    Raises
    ------
    DataError
        If none is given, or one is no `Portfolio`.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> model = cr.fit_gaussian(cr.to_returns(cr.sample_prices()))
    >>> both = [cr.minimize_risk(model, risk) for risk in (cr.CVaR(), cr.Volatility())]
    >>> cr.plot_weights(both).get_title("left")
    'Weights'
    """
    given = [portfolios] if isinstance(portfolios, Portfolio) else portfolios
    each = list(given.values() if isinstance(given, Mapping) else given)
    if not each or not all(isinstance(portfolio, Portfolio) for portfolio in each):
        raise DataError("Expected one or more portfolios, such as minimize_risk returns.")
    names = list(given) if isinstance(given, Mapping) else [str(p.measure) for p in each]
    table = pd.concat([portfolio.weights for portfolio in each], axis=1, keys=names).fillna(0.0)
    return _bars(ax, table, table.abs().mean(axis=1), "Weights", "Share of wealth")


def plot_contributions(portfolio: Portfolio, *, ax: "Axes | None" = None) -> "Axes":
    """Each asset's share of a portfolio's risk beside its weight; of many, the ten largest.

    If the risk is not above zero it has no shares, and the contributions themselves are drawn.

    Parameters
    ----------
    portfolio
        Such as `minimize_risk` gives.
    ax
        Where to draw; by default a new figure.

    Returns
    -------
    Axes
        The axes drawn on.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> model = cr.fit_gaussian(cr.to_returns(cr.sample_prices()))
    >>> cr.plot_contributions(cr.minimize_risk(model, cr.CVaR())).get_title("left")
    'Sources of risk'
    """
    parts, shares, title = portfolio.contributions, risk_shares(portfolio), "Sources of risk"
    if shares is None:
        label = f"Part of {portfolio.measure} per {portfolio.model.period or 'period'}"
        return _bars(ax, parts.to_frame("Contribution"), parts.abs(), title, label)
    table = pd.DataFrame({f"Share of {portfolio.measure}": shares, "Weight": portfolio.weights})
    return _bars(
        ax, table, parts.abs(), title, "Share of the risk, or of wealth", (COLOURS[3], GREY)
    )


def risk_shares(portfolio: Portfolio) -> "pd.Series[float] | None":
    """The contributions over the risk, unless there is no risk to share."""
    return portfolio.contributions / portfolio.risk if portfolio.risk > _NO_RISK else None


def _bars(
    ax: "Axes | None",
    table: pd.DataFrame,
    sizes: "pd.Series[float]",
    title: str,
    unit: str,
    colours: Sequence[str] = COLOURS,
) -> "Axes":
    """A group of bars for each asset, the largest first."""
    order, held = np.argsort(-sizes.to_numpy(), kind="stable"), np.count_nonzero(sizes)
    if len(table) > _MOST_ROWS:
        order = order[: max(1, min(int(held), _MOST_ROWS))]
    some = f" ({len(order)} largest of {held})" if held > len(order) else ""
    ax = styled(ax, title + some, unit, "")
    rows, height = np.arange(len(order)), 0.8 / table.shape[1]
    for i, (name, values) in enumerate(table.iloc[order].items()):
        where, colour = rows - 0.4 + (i + 0.5) * height, colours[i % len(colours)]
        ax.barh(where, values, height, color=colour, label=literal(name))
    ax.set_yticks(rows, [short(asset) for asset in table.index[order]])
    ax.set_ylim(len(order) - 0.4, -0.6)
    ax.axvline(0, color="black", linewidth=0.8)
    ax.grid(False, axis="y")
    ax.tick_params(axis="y", length=0)
    ax.locator_params(axis="x", nbins=6)
    in_percent(ax, "x")
    _legend_above(ax, table.shape[1])
    return ax


def _legend_above(ax: "Axes", entries: int) -> None:
    """Between the title and the bars, which can fill the axes."""
    across = entries if entries <= 3 else 2 if entries == 4 else 3
    tight = {"borderpad": 0, "borderaxespad": 0.3, "handlelength": 0.9, "handletextpad": 0.4}
    ax.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=across,
        frameon=False,
        fontsize=9,
        columnspacing=1,
        **tight,
    )
    title_axes(ax, ax.get_title("left"), pad=8 + 13 * -(-entries // across))
