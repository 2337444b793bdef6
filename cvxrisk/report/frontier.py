"""Pictures of an efficient frontier."""

from collections.abc import Hashable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from cvxrisk._inputs import Array
from cvxrisk.allocation.frontier import Frontier, means_of
from cvxrisk.report.style import COLOURS, GREY, in_percent, short, styled

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_NAMED = 7
_ALL_NAMED = 12
_LETTER = (0.024, 0.05)  # roughly, as shares of the axes' width and height


def plot_frontier(frontier: Frontier, *, ax: "Axes | None" = None) -> "Axes":
    """Expected return against risk along a frontier, and for single assets.

    Parameters
    ----------
    frontier
        Of `efficient_frontier`.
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
    >>> frontier = cr.efficient_frontier(model, cr.CVaR(), points=5)
    >>> cr.plot_frontier(frontier).get_title("left")
    'Efficient frontier'
    """
    model, per = frontier.model, f"per {frontier.model.period or 'period'}"
    kind = f"{model.kind} " if model.kind else ""
    ax = styled(
        ax, "Efficient frontier", f"{frontier.measure} {per}", f"Expected {kind}return {per}"
    )
    ax.plot(frontier.risk, frontier.expected_return, marker="o", markersize=3.5, color=COLOURS[0])
    risks = [frontier.measure.evaluate(model, alone) for alone in np.eye(len(model.assets))]
    alone = np.column_stack([risks, means_of(frontier)])
    few = len(alone) <= _ALL_NAMED
    # Of many assets, a few very risky ones would squeeze the frontier into a corner.
    reach = max(1.3 * frontier.risk.max(), np.quantile(risks, 1 if few else 0.75))
    shown = alone[:, 0] <= reach
    ax.scatter(
        alone[shown, 0], alone[shown, 1], s=8, color=GREY, marker="D", linewidths=0, alpha=0.6
    )
    if not shown.all():
        beyond = f"Riskier assets not shown: {np.sum(~shown)}"
        ax.text(1, 0.01, beyond, transform=ax.transAxes, ha="right", fontsize=8, color="#555555")
    ax.margins(x=0.12, y=0.08)
    sizes = frontier.weights.abs().mean().to_numpy() * shown
    order = np.argsort(-sizes, kind="stable")
    named = order if few else order[: min(_MOST_NAMED, np.count_nonzero(sizes))]
    _name_points(ax, alone[named], [model.assets[i] for i in named], mark_all=few)
    in_percent(ax, "xy")
    return ax


def _name_points(ax: "Axes", points: Array, names: list[Hashable], *, mark_all: bool) -> None:
    """Label points in turn, passing over any label that would cover an earlier one."""
    corner, far = np.array([ax.get_xlim(), ax.get_ylim()]).T
    taken: list[tuple[float, float, float]] = []
    for point, name in zip(points, names, strict=True):
        (x, y), label = (point - corner) / (far - corner), short(name)
        width = _LETTER[0] * (len(label) + 1)
        leftward = x + width > 1.06
        left = x - width if leftward else x
        free = not any(
            abs(y - level) < _LETTER[1] and left < end and start < left + width
            for start, end, level in taken
        )
        if free or mark_all:
            ax.scatter(
                point[0], point[1], s=26, color=COLOURS[3], marker="D", linewidths=0, zorder=3
            )
        if free:
            taken.append((left, left + width, y))
            ax.annotate(
                label,
                tuple(point),
                (-5 if leftward else 5, -3),
                textcoords="offset points",
                ha="right" if leftward else "left",
                fontsize=9,
                bbox={"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.5},
            )


def plot_composition(frontier: Frontier, *, ax: "Axes | None" = None) -> "Axes":
    """The weights along a frontier, stacked; short positions are stacked below zero.

    Parameters
    ----------
    frontier
        Of `efficient_frontier`.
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
    >>> frontier = cr.efficient_frontier(model, cr.CVaR(), points=5)
    >>> cr.plot_composition(frontier).get_title("left")
    'Weights along the CVaR 95% frontier'
    """
    per = f"per {frontier.model.period or 'period'}"
    ax = styled(
        ax, f"Weights along the {frontier.measure} frontier", f"Expected return {per}", "Weight"
    )
    weights, returns = frontier.weights, frontier.expected_return.to_numpy()
    named = main_holdings(weights)
    labels, rest = [short(asset) for asset in named], weights.drop(columns=named).to_numpy()
    rest = rest[:, rest.any(axis=0)]
    colours = list(COLOURS[: len(named)])
    if rest.size:
        labels, colours = [*labels, f"{rest.shape[1]} others"], [*colours, GREY]
    for side in (np.maximum, np.minimum):
        bands = side(weights[named].to_numpy().T, 0)
        bands = np.vstack([bands, side(rest, 0).sum(axis=1)])[: len(labels)]
        where = returns
        if len(returns) == 1:  # one portfolio is drawn as a bar
            where, bands = returns[0] + np.array([-1e-4, 1e-4]), np.repeat(bands, 2, axis=1)
            ax.set_xticks(returns)
        if bands.any():
            names = labels if side is np.maximum else []
            ax.stackplot(where, bands, labels=names, colors=colours, edgecolor="white", lw=0.4)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, reverse=True, fontsize=9)
    ax.margins(0)
    if len(returns) > 1:
        ax.locator_params(axis="x", nbins=4)
    in_percent(ax, "xy")
    return ax


def main_holdings(weights: pd.DataFrame, most: int = _MOST_NAMED) -> list[object]:
    """The assets with the largest positions over some portfolios, in their own order."""
    sizes = weights.abs().mean().to_numpy()
    largest = np.argsort(-sizes, kind="stable")[:most]
    return [weights.columns[i] for i in sorted(largest) if sizes[i] > 0]
