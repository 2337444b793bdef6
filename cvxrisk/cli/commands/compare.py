"""``cvxrisk compare``."""

from enum import StrEnum
from typing import Annotated, Any, cast

import pandas as pd
import typer

from cvxrisk.cli.numbers import fraction_option
from cvxrisk.cli.options.market import RATE_HELP, LongOnly
from cvxrisk.cli.options.model import ModelOptions, describe_model
from cvxrisk.cli.options.plot import Plot, picture
from cvxrisk.cli.output import OutputOptions, note, percent, progress, say, show_table
from cvxrisk.errors import DataError
from cvxrisk.measures.cvar import CVaR
from cvxrisk.measures.evar import EVaR
from cvxrisk.measures.lcmu import LCMU
from cvxrisk.measures.names import DEFAULT_LEVEL, measure_named
from cvxrisk.report.comparison import plot_comparison, plot_missed_tail
from cvxrisk.studies import comparison
from cvxrisk.studies.comparison import Comparison, held_for

_RISKS = {"promised": "Promised", "delivered": "Delivered", "error": "Error", "missed": "Missed"}
_MOST_COLUMNS = 7  # of weights along the frontier; beyond that only cash is shown


class Risk(StrEnum):
    cvar = "cvar"
    evar = "evar"
    lcmu = "lcmu"


def compare(
    models: ModelOptions,
    out: OutputOptions,
    rate: Annotated[float, fraction_option(RATE_HELP)],
    horizon: Annotated[float, typer.Option(metavar="YEARS", help="When risk is measured.")] = 1.0,
    risk: Annotated[
        Risk, typer.Option(case_sensitive=False, help="To minimise and report.")
    ] = Risk.cvar,
    confidence: Annotated[float, fraction_option("Of CVaR and EVaR.")] = 0.95,
    level: Annotated[float, fraction_option("Of LCMU; smaller is more cautious.")] = DEFAULT_LEVEL,
    target_wealth: Annotated[
        float | None,
        typer.Option(help="What 1 should become. By default between cash and the best stock."),
    ] = None,
    points: Annotated[int, typer.Option(help="Along the frontier.")] = 5,
    long_only: LongOnly = False,
    paths: Annotated[int, typer.Option(help="How many to simulate.")] = 100_000,
    seed: Annotated[int, typer.Option(help="Of the simulation.")] = 0,
    plot: Plot = None,
) -> None:
    """Show how much tail the Brownian formulas miss.

    For the same expected wealth it finds the closed-form strategy and the best portfolios with cash
    under the Gaussian and the jump fit. Each is then simulated under the jump fit, with rebalancing
    every period.

    \b
    Example:
      cvxrisk compare --sample --rate 0.02 --horizon 1
    """
    measure = cast(CVaR | EVaR | LCMU, measure_named(risk, confidence, level))
    if any(file.lower().endswith(".toml") for file in models.source.files or []):
        raise DataError("A market file has no jumps to compare. Give prices or a saved model.")
    model = models.model()
    with progress("Simulating") as report:
        result = comparison.compare(
            model,
            measure,
            rate=rate,
            horizon=horizon,
            target_wealth=target_wealth,
            points=points,
            long_only=long_only,
            paths=paths,
            seed=seed,
            progress=report,
        )
    if ruined := max(result.table["ruined"].max(), result.frontier["ruined"].max()):
        note(f"Up to {percent(ruined, 3)} of paths lose everything. They count as zero, not debt.")
    if plot:
        with picture(plot, 2) as (left, right):
            plot_comparison(result, ax=left)
            plot_missed_tail(result, ax=right)
    settings = {"rate": rate, "long_only": long_only, "paths": paths, "seed": seed}
    out.deliver(_document(result) | settings, _rows(result), lambda: _show(result, paths))


def _document(result: Comparison) -> dict[str, Any]:
    def strategies(table: Any, weights: Any) -> dict[str, Any]:
        held = weights.iloc[:, :-1].to_dict("index")
        return {
            name: {"weights": held[name], "cash": weights.iloc[:, -1][name], **row}
            for name, row in table.to_dict("index").items()
        }

    return {
        "measure": str(result.measure),
        "horizon": result.horizon,
        "periods": result.periods,
        "target_wealth": result.target_wealth,
        "strategies": strategies(result.table, result.weights),
        "frontier": [
            {
                "target_wealth": goal,
                "strategies": strategies(
                    result.frontier.xs(goal), result.frontier_weights.xs(goal)
                ),
            }
            for goal in result.frontier.index.unique("target_wealth")
        ],
        "tail": result.tail.reset_index().to_dict("records"),
    }


def _rows(result: Comparison) -> pd.DataFrame:
    """The chosen target's rows, then the frontier's."""
    chosen = {result.target_wealth: pd.concat([result.table, result.weights], axis=1)}
    frontier = pd.concat([result.frontier, result.frontier_weights], axis=1)
    return pd.concat([pd.concat(chosen, names=["target_wealth"]), frontier])


def _show(result: Comparison, paths: int) -> None:
    held = result.weights.T.map(percent).rename_axis("Asset")
    outcomes = _risks(result.table)
    outcomes.insert(0, "Expected wealth", result.table["expected_wealth"].map("{:,.4f}".format))
    show_table(
        f"{result.measure} after {held_for(result, result.periods)} at an expected wealth of "
        f"{result.target_wealth:,.4f} ({describe_model(result.model)})",
        held,
        outcomes.T,
    )
    goals = result.frontier.index.unique("target_wealth")
    weights = result.frontier_weights
    weights = weights if weights.shape[1] <= _MOST_COLUMNS else weights.iloc[:, -1:]
    frontier = pd.concat([_risks(result.frontier), weights.map(percent)], axis=1)
    sections = [_section(frontier, goal, f"{goal:,.4f}", "Wealth") for goal in goals]
    show_table("Along the frontier", *sections)
    tail = _risks(result.tail).rename(index=lambda level: f"{100 * level:g}%", level="confidence")
    spans = tail.index.unique("periods")
    sections = [_section(tail, count, held_for(result, count), "After") for count in spans]
    show_table("The closed-form strategy's CVaR, further into the tail", *sections)
    say("Losses are shares of initial wealth. Promised: by the closed form for these weights.")
    say(f"Delivered: on {paths:,} simulated paths, with its standard error. Missed: the excess.")


def _risks(table: pd.DataFrame) -> pd.DataFrame:
    return table[list(_RISKS)].map(percent).rename(columns=_RISKS)


def _section(table: pd.DataFrame, key: Any, label: str, heading: str) -> pd.DataFrame:
    """The rows under one key, which is named on the first of them."""
    rows = table.loc[[key]].droplevel(0)
    rows.insert(0, str(rows.index.name).capitalize(), rows.index, allow_duplicates=True)
    return rows.set_axis(pd.Index([label, *[""] * (len(rows) - 1)], name=heading))
