"""Walk-forward backtests."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np

from cvxrisk._inputs import Array, Assets, Table, as_vector, listed, row_name
from cvxrisk.account.dated import Rate, interest_after
from cvxrisk.account.decision import UNMET
from cvxrisk.account.history import History, history_of
from cvxrisk.account.lookback import Lookback
from cvxrisk.account.situation import as_cost, counts_trades, reads_holdings
from cvxrisk.account.strategy import (
    CASH,
    Rule,
    Strategy,
    as_strategy,
    equal_weights,
    references_of,
    takes_prices,
)
from cvxrisk.account.window_constraints import for_any_window
from cvxrisk.allocation.constraints import Constraints
from cvxrisk.errors import DataError, warn
from cvxrisk.measures.var import VaR
from cvxrisk.models.scenarios import Scenarios
from cvxrisk.studies.backtest_result import Backtest
from cvxrisk.studies.benchmark import benchmark_of, withheld_by
from cvxrisk.studies.forecaster import Future
from cvxrisk.studies.jobs import Progress, as_a_job, run_jobs
from cvxrisk.studies.schedule import holding_periods
from cvxrisk.studies.track import Walk
from cvxrisk.studies.window import Outcome, Window, with_forecasts

BENCHMARK = "equal weight"


def backtest(
    prices: "Table | History",
    strategies: "Mapping[str, Rule] | Rule | None" = None,
    *,
    window: int | None = None,
    expanding: bool = False,
    rebalance: int | str = "quarterly",
    min_history: int | None = None,
    cost: float = 0.0,
    rate: Rate = 0.0,
    benchmark: Any = None,
    confidence: float = 0.95,
    frequency: str | None = None,
    kind: str | None = None,
    input: str | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Backtest:
    """Run strategies through history, each choosing weights from what was known at the time.

    Weights are bought at the close that ends their window, and drift until the next rebalancing,
    which sees the drifted weights. A strategy starts in cash, or in the ``holdings`` of its
    constraints, and its first purchase is exempt from a turnover limit. A window that fails trades
    nothing, and is listed in the result's ``failures``.

    Parameters
    ----------
    prices
        Dates by assets, with NaN where there is no price; or returns, as fractions.
    strategies
        By name, each a `Strategy` or a function from a DataFrame of past returns to weights; or
        just one. By default ``Strategy()``. "equal weight" is added unless the name is taken.
    window
        How many periods each fit sees; five years by default, or for `forecast` all so far.
    expanding
        Whether each fit sees all periods so far. `window` is then the first one's length.
    rebalance
        ``"weekly"``, ``"monthly"``, ``"quarterly"``, ``"yearly"``, or a number of periods.
    min_history
        The periods of history with which an asset joins; a full `window` by default. A fit uses
        the periods that all its assets have, so a newcomer with less shortens it, unless the fit
        has ``full_history=True``.
    cost
        The fraction lost of every amount bought or sold: 0.001 is ten basis points. If it is 0, a
        strategy pays the ``costs`` of its constraints.
    rate
        The continuously compounded yearly rate on whatever the weights leave in cash, or borrow,
        as a fraction: a number, or a dated Series. A period earns the last rate before it.
    benchmark
        What tracking error, information ratio and beta refer to: the name of a column, which is
        then not held; weights, restored at each rebalancing; a dated Series of prices or returns;
        or a strategy's name. By default "equal weight".
    confidence
        Of the VaR and CVaR that are forecast for every period and checked.
    frequency, kind
        Of the returns that strategies see, as in `to_returns`.
    input
        What the table holds, ``"prices"`` or ``"returns"``. By default returns are recognised by
        their many negative numbers, and a table that could be either is refused.
    executor
        Where to run the fits and forecasts; by default in this process.
    progress
        Called with the number of steps done, and their total.

    Returns
    -------
    Backtest
        Wealth, weights, trades, a summary, and checks of the forecasts.

    Raises
    ------
    DataError
        If the history is too short for the window, an argument cannot be used, or a fit gives a
        model of another period than the returns'.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> limits = cr.Constraints(max_turnover=0.1)
    >>> slow = cr.Strategy(fit=cr.Scenarios, risk=cr.Volatility(), constraints=limits)
    >>> result = cr.backtest(cr.sample_prices(), {"slow": slow}, cost=0.001, benchmark="IBM")
    >>> list(result.summary.index)
    ['slow', 'equal weight', 'IBM']
    >>> print(result.weights("slow")["IBM"].max())
    0.0
    """
    named, confidence, cost = _named(strategies), VaR(confidence).confidence, as_cost(cost)
    history = prices
    if not isinstance(history, History):
        history = history_of(history, frequency, kind, input=input)
    assets = tuple(history.returns.columns)
    withheld = withheld_by(benchmark, history, named)
    withheld += [column for strategy in named.values() for column in references_of(strategy)]
    lookback = Lookback(history, window, expanding, min_history, withheld)
    periods = holding_periods(lookback, rebalance)
    first = periods[0].start
    interest = np.append(np.zeros(first), interest_after(history, rate, slice(first - 1, -1)))
    against = benchmark_of(
        BENCHMARK if benchmark is None else benchmark, history, periods, interest, named
    )
    with_prices = any(takes_prices(strategy.fit) for strategy in named.values())
    windows = [_window(lookback, rows, interest, confidence, with_prices) for rows in periods]
    walks = _walks(named, assets, windows, cost, executor, progress)
    tracks = {name: walk.track(history, windows) for name, walk in walks.items()}
    starts = [rows.start for rows in periods]
    result = Backtest(history, starts, tracks, confidence, interest[first:], against)
    for message in [*_of_strategies(result), *_of_gaps(history, periods, windows)]:
        warn(message)
    return result


def _named(strategies: "Mapping[str, Rule] | Rule | None") -> dict[str, Strategy]:
    if not isinstance(strategies, Mapping):
        strategies = {"strategy": Strategy() if strategies is None else strategies}
    named = {name: as_strategy(rule) for name, rule in strategies.items()}
    named.setdefault(BENCHMARK, Strategy(fit=Scenarios, allocate=equal_weights))
    return named


def _window(
    lookback: Lookback, rows: slice, interest: Array, confidence: float, with_prices: bool
) -> Window:
    history = lookback.history
    updates = range(rows.start, rows.stop - 1) if with_prices else ()
    prices = [history.prices_to(row, row) for row in updates]
    future = Future(history.returns.to_numpy()[rows], history.gains[rows], interest[rows], prices)
    return Window(lookback.past(rows.start - 1, with_prices=with_prices), future, confidence)


def _walks(
    named: Mapping[str, Strategy],
    assets: Assets,
    windows: Sequence[Window],
    cost: float,
    executor: Executor | None,
    progress: Progress | None,
) -> dict[str, Walk]:
    """The fits as jobs, the decisions that wait for holdings in order, and their forecasts."""
    rules = {name: for_any_window(strategy, assets) for name, strategy in named.items()}
    walks = {name: Walk(rules[name], _opening(named[name], assets), cost) for name in named}
    report, count = progress or (lambda done, total: None), len(windows)
    in_order = any(map(_waits, named.values()))
    total = 2 * count if in_order else count
    jobs = [partial(each.run, rules) for each in windows]
    fitted = run_jobs(jobs, executor, lambda done, _: report(done, total))
    _check_periods(fitted, windows)
    with as_a_job():
        for done, (window, outcomes) in enumerate(zip(windows, fitted, strict=True), count + 1):
            for name, walk in walks.items():
                walk.step(window, outcomes[name])
            if in_order:
                report(done, total)
    for walk in walks.values():
        unfinished = [i for i, outcome in enumerate(walk.outcomes) if outcome.waiting]
        rest = [partial(with_forecasts, walk.outcomes[i]) for i in unfinished]
        for i, outcome in zip(unfinished, run_jobs(rest, executor, None), strict=True):
            walk.outcomes[i] = outcome
    return walks


def _waits(strategy: Strategy) -> bool:
    given = strategy.constraints
    return reads_holdings(strategy) or (isinstance(given, Constraints) and counts_trades(given))


def _opening(strategy: Strategy, assets: Assets) -> Array:
    holdings = getattr(strategy.constraints, "holdings", None)
    if holdings is None:
        return np.zeros(len(assets))
    known = (*assets, CASH) if strategy.cash and hasattr(holdings, "keys") else assets
    return as_vector(holdings, known, "holdings", default=0.0)[: len(assets)]


def _check_periods(fitted: Sequence[Mapping[str, Outcome]], windows: Sequence[Window]) -> None:
    for outcomes in fitted:
        for name, outcome in outcomes.items():
            if period := outcome.other_period:
                frequency = windows[0].past.returns.attrs["frequency"] or "one period's"
                raise DataError(
                    f"The fit of {name} gives the law of returns per {period}, but its forecasts "
                    f"would be judged against {frequency} returns. Let the fit give one period's "
                    "law. To choose weights for a longer time, call model.over(...) in the "
                    "objective; to judge longer periods, set frequency."
                )


def _of_strategies(result: Backtest) -> list[str]:
    messages, count = [], len(result.turnover)
    for name, failed in result.failures.groupby("strategy", sort=False):
        dates = listed(map(row_name, failed["date"]), 4)
        messages.append(
            f"{name} failed in {len(failed)} of {count} windows ({dates}) and did not "
            f"trade then. The first reason: {failed['reason'].iloc[0]}"
        )
    events = result.events
    for name, unmet in events[events["event"] == UNMET].groupby("strategy", sort=False):
        dates = listed(map(row_name, unmet["date"]), 4)
        messages.append(
            f"{name} could not meet its mandate within its turnover limit in {len(unmet)} of "
            f"{count} windows ({dates}). The first: {unmet['detail'].iloc[0]}"
        )
    if len(notes := result.notes):
        messages.append(
            f"{notes['date'].nunique()} of {count} windows left notes. "
            f"The first, at {row_name(notes['date'].iloc[0])}: {notes['note'].iloc[0]}"
        )
    ruined = (result.returns == -1).any()
    return messages + [f"{name} lost everything, and stopped." for name in ruined.index[ruined]]


def _of_gaps(history: History, periods: Sequence[slice], windows: Sequence[Window]) -> list[str]:
    messages = []
    if most := max(window.past.left_out for window in windows):
        messages.append(f"Windows left out up to {most} periods in which an asset has no return.")
    unpriced = np.zeros(history.gains.shape[1], dtype=bool)
    for rows, window in zip(periods, windows, strict=True):
        members = window.past.members
        unpriced[members] |= ~history.priced[rows, members].all(axis=0)
    if unpriced.any():
        messages.append(
            f"Prices of {listed(history.returns.columns[unpriced])} are missing on some dates. A "
            "holding keeps its last price then, and is sold at it if a rebalancing comes first."
        )
    return messages
