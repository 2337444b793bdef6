"""``cvxrisk backtest``."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
import typer

from cvxrisk._inputs import row_name
from cvxrisk.account.decision import UNMET
from cvxrisk.account.strategy import Strategy, equal_weights
from cvxrisk.cli.numbers import fraction_option, split
from cvxrisk.cli.options.plot import Plot, picture
from cvxrisk.cli.options.risk import benchmark_in
from cvxrisk.cli.options.strategy import StrategyOptions
from cvxrisk.cli.options.trading import (
    RateOptions,
    Report,
    TradingOptions,
    check_report,
    warn_if_all_cash,
)
from cvxrisk.cli.options.worker import WorkerOptions
from cvxrisk.cli.output import OutputOptions, note, percent, progress, say, show_table
from cvxrisk.errors import DataError, warn
from cvxrisk.measures.var import VaR
from cvxrisk.report.backtest import (
    plot_drawdown,
    plot_exceedances,
    plot_growth,
    plot_holdings,
    summary_table,
)
from cvxrisk.report.page.document import noted
from cvxrisk.report.page.track_record import write_track_record
from cvxrisk.studies.backtest import BENCHMARK
from cvxrisk.studies.backtest import backtest as run_backtest
from cvxrisk.studies.backtest_result import Backtest
from cvxrisk.studies.track import FORCED_SALE

_MOST_LISTED = 6


@dataclass(frozen=True, kw_only=True)
class WalkOptions:
    """The windows, the trading and the forecasts."""

    window: Annotated[
        int | None, typer.Option(metavar="PERIODS", help="Of each fit. Five years by default.")
    ] = None
    expanding: Annotated[
        bool, typer.Option("--expanding", help="Let the window grow rather than roll.")
    ] = False
    rebalance: Annotated[
        str, typer.Option(metavar="WHEN", help="weekly, monthly, quarterly, yearly, or N periods.")
    ] = "quarterly"
    min_history: Annotated[
        int | None,
        typer.Option(metavar="PERIODS", help="With which an asset joins. A window by default."),
    ] = None
    cost: Annotated[float, fraction_option("Of every amount bought or sold, as 0.1%.")] = 0.0
    check_confidence: Annotated[
        float | None, fraction_option("Of the forecasts that are checked. --confidence by default.")
    ] = None

    def keywords(self, confidence: float) -> dict[str, Any]:
        """As the library takes them."""
        when = self.rebalance.strip().lower()
        return {
            "window": self.window,
            "expanding": self.expanding,
            "rebalance": int(when) if when.isdecimal() else when,
            "min_history": self.min_history,
            "cost": self.cost,
            "confidence": confidence if self.check_confidence is None else self.check_confidence,
        }


def backtest(
    *,
    plan: StrategyOptions,
    walk: WalkOptions,
    trading: TradingOptions,
    interest: RateOptions,
    benchmark: Annotated[
        str | None,
        typer.Option(
            metavar="NAME|A=X,B=Y|FILE",
            help="A column, which is then not held, or weights to compare with.",
        ),
    ] = None,
    relative: Annotated[
        bool, typer.Option("--relative", help="Also optimise the risk relative to --benchmark.")
    ] = False,
    by_asset: Annotated[
        bool, typer.Option("--by-asset", help="Show the checks of each asset's forecasts too.")
    ] = False,
    workers: WorkerOptions,
    result: OutputOptions,
    plot: Plot = None,
    report: Report = None,
) -> None:
    """Run strategies through history, and check their risk forecasts.

    Every model is tried with every measure, beside equal weight. A CSV output holds their wealth
    by date; JSON adds the weights and every check.

    \b
    Example:
      cvxrisk backtest --sample --model common-jumps,gaussian --window 156 --cost 0.1%
      cvxrisk backtest --sample --rebalance monthly --max-turnover 10% --benchmark IBM
    """
    check_report(report)
    if relative and benchmark is None:
        raise DataError("--relative needs something to be relative to. Add --benchmark.")
    relative |= any(name.lower().startswith("tracking") for name in split(plan.risks.risk))
    with noted() as remarks:
        history = plan.history()
        assets = history.returns.columns
        against = benchmark_in(benchmark, assets)
        plain = plan.strategies(assets, interest.rate is not None, against if relative else None)
        strategies = {
            name: trading.applied(each, walk.cost, assets) for name, each in plain.items()
        }
        first = next(iter(strategies.values()))
        strategies[BENCHMARK] = Strategy(fit=first.fit, allocate=equal_weights)
        if first.adjust is not None:
            warn("The same views apply in every window. Any that you formed later are hindsight.")
        keywords = walk.keywords(plan.risks.confidence)
        keywords.update(rate=interest.yearly, benchmark=against)
        with workers.executor() as executor, progress("Backtesting") as advance:
            found = run_backtest(
                history, strategies, executor=executor, progress=advance, **keywords
            )
        for name in plain:
            if name not in found.failures["strategy"].array:  # which also leave it in cash
                warn_if_all_cash(interest.rate, name, found.weights(name))
    table = found.wealth.rename_axis(
        "Date" if isinstance(history.returns.index, pd.DatetimeIndex) else "Period"
    )
    result.deliver(found.to_dict(), table, lambda: _show(found, by_asset))
    if plot:
        _draw(found, plot)
    found.raise_if_all_failed([name for name in strategies if name != BENCHMARK])
    if report:
        write_track_record(found, report, remarks)
        note(str(report), label="Wrote")


def _draw(found: Backtest, path: Path) -> None:
    with picture(path, 2, 2) as axes:
        plots = plot_growth, plot_drawdown, plot_exceedances, plot_holdings
        for draw, ax in zip(plots, axes, strict=True):
            draw(found, ax=ax)


def _show(found: Backtest, by_asset: bool) -> None:
    dates = found.wealth.index
    title = (
        f"Backtest from {row_name(dates[0])} to {row_name(dates[-1])}: "
        f"{len(found.turnover)} windows, after costs"
    )
    show_table(title, summary_table(found, percent))
    _show_checks(found, by_asset)
    failures, events = found.failures, found.events
    _list(
        [f"Failed at {row_name(d)}, {name}: {why}" for d, name, why in failures.to_numpy()],
        "failures",
    )
    notable = events[events["event"].isin([UNMET, FORCED_SALE])].to_numpy()
    _list([f"At {row_name(d)}, {name}: {detail}" for d, name, _, detail in notable], "events")


def _list(lines: list[str], what: str) -> None:
    for line in lines[:_MOST_LISTED]:
        say(line)
    if len(lines) > _MOST_LISTED:
        say(f"And {len(lines) - _MOST_LISTED} more {what}, which --json lists.")


def _show_checks(found: Backtest, by_asset: bool) -> None:
    promise = (
        f"{VaR(found.confidence)} should be broken {100 * (1 - found.confidence):g}% of the time"
    )
    show_table(f"Forecasts for the portfolios: {promise}", _checks(found.checks))
    models = {name.partition(",")[0]: name for name in found.strategies if name != BENCHMARK}
    for family, name in models.items() if by_asset else ():
        show_table(f"Forecasts for single assets: {family}", _checks(found.asset_checks(name)))
    if not by_asset:
        pooled = pd.concat([found.asset_checks(name)[-1:] for name in models.values()])
        table = _checks(pooled.set_axis(list(models)))
        show_table("Forecasts for single assets, all together", table.loc[:, (table != "").any()])
    say("A p-value under 0.05 counts against the rate (Kupiec), the independence of the breaks")
    say("(Christoffersen) or the CVaR (Acerbi-Szekely). A lower quantile loss is better.")


def _checks(checks: pd.DataFrame) -> pd.DataFrame:
    checks = checks.rename_axis(None)
    low, high = (checks[end].map(lambda x: percent(x, 1)) for end in ("rate_low", "rate_high"))
    tests = {"Rate p": "kupiec_p", "Indep. p": "christoffersen_p", "CVaR p": "acerbi_szekely_p"}
    columns = {
        "Broken": checks["rate"].map(percent),
        "95% interval": (low + " to " + high).where(checks["periods"] > 0, ""),
        **{head: checks[name].map(_p_value) for head, name in tests.items()},
        "Loss": checks["quantile_loss"].map(lambda value: percent(value, 3)),
    }
    return pd.DataFrame(columns)


def _p_value(value: float) -> str:
    return "" if pd.isna(value) else "<0.001" if value < 0.001 else f"{value:.3f}"
