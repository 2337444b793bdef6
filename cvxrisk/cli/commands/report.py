"""``cvxrisk report``."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from cvxrisk._files import write_atomically
from cvxrisk.account.strategy import Strategy, equal_weights
from cvxrisk.cli.commands.backtest import WalkOptions
from cvxrisk.cli.commands.optimize import ObjectiveOptions
from cvxrisk.cli.numbers import fraction_option
from cvxrisk.cli.options.expected import ExpectedOptions
from cvxrisk.cli.options.mandate import MandateOptions
from cvxrisk.cli.options.model import Family, ModelOptions
from cvxrisk.cli.options.risk import RelativeTo, RiskOptions, benchmark_in
from cvxrisk.cli.options.search import searching
from cvxrisk.cli.options.worker import WorkerOptions
from cvxrisk.cli.output import note
from cvxrisk.errors import DataError
from cvxrisk.periods import riskless_return
from cvxrisk.report.page.brief import Brief
from cvxrisk.report.page.document import TITLE, noted, page
from cvxrisk.studies.backtest import BENCHMARK, backtest
from cvxrisk.studies.backtest_result import Backtest

_QUARTERLY = "quarterly"


@dataclass(frozen=True, kw_only=True)
class BacktestOptions:
    """Whether to add a backtest, and the main options of that command."""

    backtest: Annotated[
        bool, typer.Option("--backtest", help="Also run the strategy through history.")
    ] = False
    window: Annotated[
        int | None,
        typer.Option(min=2, metavar="PERIODS", help="Of its fits. Five years by default."),
    ] = None
    rebalance: Annotated[
        str, typer.Option(metavar="WHEN", help="weekly, monthly, quarterly, yearly, or N periods.")
    ] = _QUARTERLY
    cost: Annotated[float, fraction_option("Of every amount that it trades, as 0.1%.")] = 0.0
    workers: WorkerOptions

    def __post_init__(self) -> None:
        given = (self.window, self.rebalance, self.cost, self.workers)
        if not self.backtest and given != (None, _QUARTERLY, 0, WorkerOptions()):
            raise DataError(
                "--window, --rebalance, --cost, --jobs and --scheduler describe a backtest. "
                "Add --backtest, or leave them out."
            )

    def run(self, fitted: ModelOptions, brief: Brief) -> Backtest:
        """The report's own way of choosing weights, with each of its measures."""
        if fitted.saved:
            raise DataError(f"{fitted.saved} is a saved model, but a backtest needs prices.")
        source, fit = fitted.source, fitted.fitting.fitter(fitted.family or Family.common_jumps)
        rule = partial(
            Strategy,
            fit=fit,
            constraints=brief.constraints,
            objective=brief.objective,
            adjust=fitted.opinions.adjuster(),
        )
        walk = WalkOptions(window=self.window, rebalance=self.rebalance, cost=self.cost)
        keywords = walk.keywords(brief.confidence)
        keywords.update(
            rate=brief.rate,
            frequency=source.frequency and source.frequency.value,
            kind=source.kind and source.kind.value,
        )
        strategies = {str(risk): rule(risk=risk) for risk in brief.risks}
        strategies[BENCHMARK] = Strategy(fit=fit, allocate=equal_weights)
        prices = source.finest_prices() if fitted.family == Family.forecast else source.prices()
        with self.workers.executor() as executor:
            return backtest(prices, strategies, executor=executor, **keywords)


def report(
    *,
    fitted: ModelOptions,
    rules: MandateOptions,
    risks: RiskOptions,
    benchmark: RelativeTo = None,
    objective: ObjectiveOptions,
    expected: ExpectedOptions,
    rate: Annotated[
        float, fraction_option("A year, on cash in the comparison with continuous time.")
    ] = 0.0,
    horizon: Annotated[float, typer.Option(metavar="YEARS", help="Of that comparison.")] = 1.0,
    history: BacktestOptions,
    title: Annotated[str, typer.Option(metavar="TEXT", help="The page's heading.")] = TITLE,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="The page to write: .html.")
    ] = Path("report.html"),
) -> None:
    """Write a page on the best portfolio, its risk and the evidence.

    The page is one file that works offline, on a phone and in print. The first --risk chooses the
    portfolio, as in optimize, and any others stand beside it.

    \b
    Example:
      cvxrisk report --sample --model forecast --max-weight 50% --output report.html
    """
    if output.suffix.lower() not in (".html", ".htm"):
        raise DataError(
            f"A report is a web page. End {output} in .html; a browser prints it to PDF."
        )
    if not output.expanduser().parent.is_dir():  # before the work, which can take minutes
        raise DataError(f"There is no folder {output.parent}. Name a file in an existing one.")
    risks.measures(benchmark=benchmark)  # a mistyped name is refused before the fit
    with noted() as notes:
        source, is_ragged = fitted.source, fitted.family == Family.forecast
        returns = None
        if not fitted.saved:
            returns = source.own_returns() if is_ragged else fitted.returns().dropna()
        model = fitted.model()
        measures = risks.measures(benchmark=benchmark_in(benchmark, model.assets))
        beats = objective.best_ratio and rate
        hurdle = riskless_return(rate, model.period, model.kind) if beats else 0.0
        brief: Brief = Brief(
            model=model,
            returns=returns,
            risks=tuple(measures),
            confidence=risks.confidence,
            objective=objective.function(hurdle),
            constraints=rules.constraints(model.assets),
            expected_returns=expected.means(model),
            rate=rate,
            horizon=horizon,
            backtest=(lambda: history.run(fitted, brief)) if history.backtest else None,
            title=title,
            prices=None if fitted.saved else source.finest_prices,
            history_of=source.history_of if is_ragged else None,
        )
        with searching("Writing") as advance:
            write_atomically(output, page(brief, notes, advance))
    note(str(output), label="Wrote")
