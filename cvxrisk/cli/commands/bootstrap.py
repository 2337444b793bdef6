"""``cvxrisk bootstrap``."""

from typing import Annotated

import pandas as pd
import typer

from cvxrisk.cli.numbers import fraction_option
from cvxrisk.cli.options.plot import Plot, picture
from cvxrisk.cli.options.risk import RelativeTo, benchmark_in
from cvxrisk.cli.options.strategy import StrategyOptions
from cvxrisk.cli.options.worker import WorkerOptions
from cvxrisk.cli.output import OutputOptions, percent, progress, say, say_not_held, show_table
from cvxrisk.models.observations import observe
from cvxrisk.periods import describe_returns
from cvxrisk.report.backtest import plot_weight_intervals
from cvxrisk.studies.bootstrap import Bootstrap
from cvxrisk.studies.bootstrap import bootstrap as run_bootstrap


def bootstrap(
    *,
    plan: StrategyOptions,
    benchmark: RelativeTo = None,
    resamples: Annotated[int, typer.Option(metavar="N", help="How many histories to draw.")] = 200,
    block: Annotated[
        int | None,
        typer.Option(metavar="PERIODS", help="Drawn together. The cube root of all by default."),
    ] = None,
    coverage: Annotated[float, fraction_option("Of the intervals.")] = 0.9,
    seed: Annotated[int, typer.Option(metavar="N", help="Of the draws.")] = 0,
    workers: WorkerOptions,
    result: OutputOptions,
    plot: Plot = None,
) -> None:
    """Show how sure the weights are, by refitting to resampled history.

    \b
    Example:
      cvxrisk bootstrap --sample --model historical --risk cvar --resamples 100
    """
    returns = plan.source.returns(full_history=plan.fitting.full_history)
    name, strategy = plan.strategy(returns.columns, False, benchmark_in(benchmark, returns.columns))
    with workers.executor() as executor, progress("Resampling") as advance:
        found = run_bootstrap(
            returns,
            strategy,
            resamples=resamples,
            block=block,
            coverage=coverage,
            seed=seed,
            executor=executor,
            progress=advance,
        )
    data = observe(returns, None, None)
    words = f"{name}, {describe_returns(data.period, data.kind)}"
    result.deliver(found.to_dict(), found.weights.rename_axis("asset"), lambda: _show(found, words))
    if plot:
        with picture(plot) as [ax]:
            plot_weight_intervals(found, ax=ax)


def _show(found: Bootstrap, words: str) -> None:
    weights = found.weights.rename(columns=str.capitalize)
    risk = pd.DataFrame([found.risk]).rename(columns=str.capitalize)
    held = weights.abs().max(axis=1) >= 5e-5
    title = f"Bootstrap of the weights: {words}"
    show_table(title, weights[held].map(percent), risk.map(lambda value: percent(value, 3)))
    say_not_held(held)
    say(
        f"Low to high spans {100 * found.coverage:g}% of {len(found.resampled_risks)} resamples, "
        f"drawn in blocks of {found.block} periods."
    )
