"""The section on the backtest, and its own page."""

from cvxrisk._files import PathLike, write_atomically
from cvxrisk.account.decision import UNMET
from cvxrisk.errors import DataError
from cvxrisk.measures.var import VaR
from cvxrisk.report.backtest import (
    plot_drawdown,
    plot_exceedances,
    plot_growth,
    plot_holdings,
    summary_table,
)
from cvxrisk.report.page.brief import Brief
from cvxrisk.report.page.drawing import figure
from cvxrisk.report.page.markup import Html, aside, columns, day, folded, join, p, percent, table
from cvxrisk.report.page.shell import bullets, shell
from cvxrisk.studies.backtest import BENCHMARK
from cvxrisk.studies.backtest_result import Backtest
from cvxrisk.studies.track import FORCED_SALE

_SIGNIFICANT = 0.05


def backtest(brief: Brief) -> Html:
    """How the strategies fared on returns that they had not seen."""
    assert brief.backtest is not None
    return _record(brief.backtest())


def write_track_record(result: Backtest, path: PathLike, notes: list[str]) -> None:
    """Write a page with that section alone, and the warnings of the run."""
    sections = [("Backtest", "How it would have done", _record(result))]
    if notes:
        sections.append(("Notes", "Notes on the data and the run", bullets(notes)))
    write_atomically(path, shell("Backtest", sections, "Every figure is out of sample."))


def _record(result: Backtest) -> Html:
    dates = result.wealth.index
    if result.summary["failures"].iloc[0] == len(result.turnover):
        raise DataError(f"No window gave a portfolio. {result.failures['reason'].iloc[0]}")
    return join(
        p(
            f"From {day(dates[0])} to {day(dates[-1])}, each strategy chose its weights "
            f"{len(result.turnover)} times, from earlier returns only. ",
            _outcome(result),
            _forecasts(result),
        ),
        columns(
            figure(plot_growth, result, caption="What became of 1 invested."),
            figure(plot_drawdown, result, caption="How far each stood below its peak."),
        ),
        _summary(result),
        _events(result),
        columns(
            figure(plot_exceedances, result, caption="Crosses are losses beyond the VaR."),
            figure(plot_holdings, result, caption="What it held after each rebalancing."),
        ),
        aside(
            "This is one path of history. Assets that were picked because they exist today "
            "flatter every strategy."
        ),
    )


def _outcome(result: Backtest) -> str:
    summary, span = result.summary, "year" if result.periods_per_year else "period"
    return "".join(
        f"{_subject(name, result)} returned "
        f"{percent(summary['growth'][name], 1)} a {span} and at worst fell "
        f"{percent(summary['max_drawdown'][name], 1)} from a peak. "
        for name in dict.fromkeys([result.strategies[0], result.benchmark])
    )


def _subject(name: str, result: Backtest) -> str:
    if name not in result.strategies:
        return "The benchmark" if name == "benchmark" else f"The benchmark, {name},"
    return {BENCHMARK: "Equal weights", "strategy": "The strategy"}.get(
        name, f"The {name} strategy"
    )


def _forecasts(result: Backtest) -> str | None:
    check = result.checks.iloc[0]
    if not check["periods"]:
        return None
    due = check["periods"] * (1 - result.confidence)
    verdict = "which chance can explain"
    if check["kupiec_p"] < _SIGNIFICANT:
        verdict = f"so the model {'under' if check['exceedances'] > due else 'over'}stated the risk"
    return (
        f"The strategy's losses passed its forecast {VaR(result.confidence)} in "
        f"{check['exceedances']:,.0f} of {check['periods']:,.0f} {result.period or 'period'}s, "
        f"where {due:,.0f} were due, {verdict}."
    )


def _summary(result: Backtest) -> Html:
    texts, failures = summary_table(result, percent), result.summary["failures"]
    rows = [list(row) for row in texts.itertuples(name=None)]
    passed = result.checks["rate"].reindex(texts.columns)
    rows.append([f"{VaR(result.confidence)} passed", *(percent(x, 1) for x in passed)])
    if failures.any():
        rows.append(["Windows that failed", *failures])
    return table(["Strategy", *texts.columns], rows, caption="Out of sample, after any costs")


def _events(result: Backtest) -> Html | None:
    events = result.events
    notable = events[events["event"].isin([UNMET, FORCED_SALE])].to_numpy()
    lines = [aside(f"{day(date)}, {name}: {detail}") for date, name, _, detail in notable]
    return folded(f"Forced sales and unmet mandates ({len(lines)})", lines) if lines else None
