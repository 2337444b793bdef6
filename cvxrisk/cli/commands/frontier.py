"""``cvxrisk frontier``."""

from typing import Annotated

import pandas as pd
import typer

from cvxrisk.allocation.frontier import Frontier, efficient_frontier
from cvxrisk.cli.numbers import fraction_option
from cvxrisk.cli.options.allocation import AllocationOptions
from cvxrisk.cli.options.plot import Plot, picture
from cvxrisk.cli.options.risk import RelativeTo, RiskOptions, benchmark_in, show_notes
from cvxrisk.cli.options.search import TimeLimit, searching
from cvxrisk.cli.output import OutputOptions, figure, note, percent, say, show_table
from cvxrisk.measures.volatility import Volatility
from cvxrisk.report.frontier import main_holdings, plot_composition, plot_frontier


def frontier(
    *,
    allocation: AllocationOptions,
    risks: RiskOptions,
    benchmark: RelativeTo = None,
    points: Annotated[int, typer.Option(min=1, metavar="N", help="How many portfolios.")] = 20,
    max_return: Annotated[float | None, fraction_option("Stop at this return per period.")] = None,
    time_limit: TimeLimit = None,
    plot: Plot = None,
    result: OutputOptions,
) -> None:
    """Trace the efficient frontier, from least risk to most return.

    \b
    Example:
      cvxrisk frontier --sample --risk cvar --plot frontier.png --output frontier.csv
    """
    risks.measures(benchmark=benchmark)  # a mistyped name is refused before the fit
    model, words = allocation.universe.model()
    measures = risks.measures(benchmark=benchmark_in(benchmark, model.assets))
    keywords = allocation.keywords(model)
    keywords.update(points=points, max_return=max_return, time_limit=time_limit)
    frontiers = []
    for measure in measures:
        with searching(f"{measure} frontier") as report:
            frontiers.append(efficient_frontier(model, measure, progress=report, **keywords))
        for reason in dict.fromkeys(r for point in frontiers[-1] for r in point.fallbacks):
            note(f"{measure}: {reason}. Every point below is checked.")
        if len(frontiers[-1]) == 1 < points:
            note(
                f"No return asked for beats that of least {measure}, so the frontier is one point."
            )
    if plot:
        with picture(plot, 2, len(frontiers)) as axes:
            for each, left, right in zip(frontiers, axes[::2], axes[1::2], strict=True):
                plot_frontier(each, ax=left)
                plot_composition(each, ax=right)

    def show() -> None:
        for each in frontiers:
            show_table(f"{each.measure} frontier: {words}", _table(each))
            if not each.proven:
                say("Points with a gap are only the best found. --time-limit buys more proof.")
        show_notes(measures, model)

    if len(frontiers) == 1:
        result.deliver(frontiers[0].to_dict(), frontiers[0].to_frame(), show)
    else:
        table = pd.concat(
            {str(each.measure): each.to_frame() for each in frontiers}, names=["measure"]
        )
        result.deliver({"frontiers": [each.to_dict() for each in frontiers]}, table, show)


def _table(frontier: Frontier) -> pd.DataFrame:
    weights = frontier.weights
    figures = {"Return": frontier.expected_return, str(frontier.measure): frontier.risk}
    volatilities = [Volatility().evaluate(frontier.model, point.weights) for point in frontier]
    figures.setdefault("Volatility", pd.Series(volatilities))
    if not frontier.proven:
        figures["Gap"] = frontier.gap
    if weights.shape[1] > 8:
        named = main_holdings(weights)
        others = weights.drop(columns=named).sum(axis=1).rename("(others)")
        weights = pd.concat([weights[named], others], axis=1)
    shown = pd.DataFrame(figures).map(lambda value: figure(value, frontier.model.kind))
    return pd.concat([shown, weights.map(lambda value: percent(value, 1))], axis=1).rename_axis("")
