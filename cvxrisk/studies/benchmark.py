"""What a backtest's strategies are measured against."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cvxrisk._inputs import Array, as_pandas, as_vector, listed, row_name
from cvxrisk.account.dated import as_of, as_series
from cvxrisk.account.history import History
from cvxrisk.account.recognition import holds_returns
from cvxrisk.errors import DataError, warn
from cvxrisk.prices.compounding import growth_index
from cvxrisk.studies.ledger import drift

_UNNAMED = "benchmark"


class Benchmark(NamedTuple):
    """Its name, and its return in each period, unless it is one of the strategies."""

    name: str
    returns: Array | None = None


def withheld_by(given: Any, history: History, strategies: Collection[str]) -> list[Hashable]:
    """The column that a benchmark names, if it names one."""
    if given is None or not isinstance(given, str | int | np.integer):
        return []
    columns = history.returns.columns
    if given in strategies and given in columns:
        raise DataError(f"The benchmark {given} is a column and a strategy. Rename the strategy.")
    if given not in strategies and given not in columns:
        raise DataError(
            f"The benchmark {given} is neither a column of the prices ({listed(columns)}) nor a "
            f"strategy ({listed(strategies)}). Name one of those."
        )
    return [given] if given in columns else []


def benchmark_of(
    given: Any,
    history: History,
    periods: Sequence[slice],
    interest: Array,
    strategies: Collection[str],
) -> Benchmark:
    """A benchmark from a strategy's name, a column's, weights, or a series of its own."""
    name = getattr(given, "name", None)
    if withheld_by(given, history, strategies):
        name, given = given, {given: 1.0}
    elif isinstance(given, str):
        return Benchmark(given)
    given = as_pandas(given)
    if _are_weights(given, history):
        name = name if isinstance(given, Mapping) else None
        returns = _of_weights(given, history, periods, interest)
    else:
        series = as_series(given, "benchmark")
        name = series.name if isinstance(series.name, str) else None
        returns = _of_series(series, history.returns.index[periods[0].start - 1 :])
    name = _UNNAMED if name is None else str(name)
    return Benchmark(f"{name} ({_UNNAMED})" if name in strategies else name, returns)


def _are_weights(given: Any, history: History) -> bool:
    if isinstance(given, pd.Series):
        return not isinstance(given.index, pd.DatetimeIndex | pd.PeriodIndex) and (
            len(given) <= history.returns.shape[1]
        )
    return not isinstance(given, pd.DataFrame)


def _of_weights(given: Any, history: History, periods: Sequence[slice], interest: Array) -> Array:
    """Restored at every rebalancing, free of costs."""
    assets, first = history.returns.columns, periods[0].start
    weights = as_vector(given, tuple(assets), "benchmark", default=0.0)
    if np.abs(weights).max() > 2 and weights.min() >= 0:
        raise DataError(
            f"The benchmark's weights add to {weights.sum():g}, but they are fractions: 60% is 0.6."
        )
    if (late := (weights != 0) & ~history.priced[:first].any(axis=0)).any():
        raise DataError(
            f"The benchmark needs {listed(assets[late])}, which has no price by the first "
            f"rebalancing on {row_name(history.returns.index[first - 1])}. Start the prices later."
        )
    if (gaps := (weights != 0) & ~history.priced[first:].all(axis=0)).any():
        warn(
            f"The benchmark's prices of {listed(assets[gaps])} are missing on some dates. It keeps "
            "the last price then."
        )
    return np.concatenate([drift(weights, history.gains[p], interest[p])[1] for p in periods])


def _of_series(series: "pd.Series[float]", dates: pd.Index) -> Array:
    table = series.to_frame()
    if holds_returns(table, None, "Give the benchmark as prices that start at 100."):
        if series.attrs.get("kind") == "log":
            table = table.transform(np.expm1)
        table.attrs = {}
        series = growth_index(table).iloc[:, 0]
    elif series.min() <= 0:
        raise DataError(
            f"The benchmark is {series.min():g} at {row_name(series.idxmin())}, but prices must "
            "be above zero. Correct it."
        )
    levels = as_of(series, dates, "benchmark")
    return levels[1:] / levels[:-1] - 1
