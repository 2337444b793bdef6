"""Figures of the closed forms' promise against what a model delivers."""

from typing import TYPE_CHECKING

from cvxrisk.report.style import GREY, in_percent, styled
from cvxrisk.studies.comparison import CLOSED_FORM, Comparison, held_for

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARKERS = ("o", "s", "^")


def plot_comparison(comparison: Comparison, *, ax: "Axes | None" = None) -> "Axes":
    """The frontier that the closed form promises, and the risk that each strategy delivers.

    Parameters
    ----------
    comparison
        Of `compare`.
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
    >>> result = cr.compare(model, cr.CVaR(), rate=0.02, horizon=0.25, points=2, paths=2000)
    >>> cr.plot_comparison(result).get_title("left")
    'Promised and delivered in year 0.25'
    """
    ax = styled(
        ax,
        f"Promised and delivered in year {comparison.horizon:g}",
        f"{comparison.measure}, of initial wealth (bars: two standard errors)",
        "Expected wealth, from 1 at the start",
    )
    promise = comparison.frontier.xs(CLOSED_FORM, level="strategy")
    ax.plot(promise["promised"], promise.index, ".-", color=GREY, label="promised: closed-form")
    for name, marker in zip(comparison.table.index, _MARKERS, strict=False):
        rows = comparison.frontier.xs(name, level="strategy")
        ax.errorbar(
            rows["delivered"],
            rows["expected_wealth"],
            xerr=2 * rows["error"],
            fmt=marker,
            markerfacecolor="none",
            label=f"delivered: {name}",
        )
    in_percent(ax, "x")
    ax.legend(frameon=False)
    return ax


def plot_missed_tail(comparison: Comparison, *, ax: "Axes | None" = None) -> "Axes":
    """By how much the closed-form strategy's CVaR exceeds its promise, further and further out.

    Parameters
    ----------
    comparison
        Of `compare`.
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
    >>> result = cr.compare(model, cr.CVaR(), rate=0.02, horizon=0.25, points=2, paths=2000)
    >>> cr.plot_missed_tail(result).get_title("left")
    'The tail that the closed form misses'
    """
    ax = styled(
        ax,
        "The tail that the closed form misses",
        "Confidence (bands: two standard errors)",
        "Delivered minus promised CVaR, of initial wealth",
    )
    confidence = comparison.tail.index.unique("confidence").to_numpy()
    for periods in comparison.tail.index.unique("periods"):
        rows = comparison.tail.xs(periods)
        missed, band = rows["missed"], 2 * rows["error"]
        label = held_for(comparison, periods)
        (line,) = ax.plot(1 / (1 - confidence), missed, marker="o", markersize=4, label=label)
        x, colour = line.get_xdata(), line.get_color()
        ax.fill_between(x, missed - band, missed + band, color=colour, alpha=0.2, linewidth=0)
    ax.axhline(0, color=GREY, linewidth=1)
    ax.set_xscale("log")
    ax.set_xticks(1 / (1 - confidence), [f"{100 * level:g}%" for level in confidence])
    ax.minorticks_off()
    in_percent(ax, "y")
    ax.legend(frameon=False)
    return ax
