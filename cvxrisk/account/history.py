"""Prices or returns with late listings and gaps, as an account meets them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cvxrisk._inputs import Array, Table, as_table, row_name
from cvxrisk.account.recognition import holds_returns
from cvxrisk.errors import DataError
from cvxrisk.periods import Period, as_period, check_kind, infer_period, periods_per_year
from cvxrisk.prices.compounding import growth_index
from cvxrisk.prices.returns import in_date_order, period_returns
from cvxrisk.prices.screening import warn_of_suspects

_DECLARE = (
    "Say which with input='prices' or input='returns' (on the command line, --input prices or "
    "--input returns)."
)


@dataclass(frozen=True)
class History:
    """Periods by assets.

    Fits and checks use `returns`, which is NaN wherever a move is not one whole period's. The books
    use `gains`: simple returns of a holding that keeps its last price until there is a new one.
    """

    returns: pd.DataFrame
    gains: Array
    priced: NDArray[np.bool_]  # at the period's close
    period: Period | None
    kind: str
    quotes: pd.DataFrame | None  # the prices as given; None if returns were

    @cached_property
    def periods_per_year(self) -> float | None:
        """By the dates, or else by the declared frequency."""
        declared = 1 / self.period.years if self.period else None
        return periods_per_year(self.returns.index) or declared

    def prices_to(self, row: int, first: int = 0) -> pd.DataFrame:
        """The finest prices from the start of period `first` to the close of period `row`."""
        prices, closes = self._finest
        return prices.iloc[closes[first] : closes[row + 1] + 1]

    @cached_property
    def _finest(self) -> tuple[pd.DataFrame, NDArray[np.intp]]:
        prices = self.quotes
        if prices is None:
            known = self.returns.notna().to_numpy()
            level = growth_index(pd.DataFrame(self.gains, self.returns.index, self.returns.columns))
            starts_one = np.vstack([known, known[-1:]])
            ends_one = np.vstack([known[:1], known])
            listed = np.maximum.accumulate(ends_one)
            prices = level.where(ends_one | (starts_one & ~listed))
        return prices, _closes(prices.index, self.returns.index)


def history_of(
    data: Table,
    frequency: str | None,
    kind: str | None,
    *,
    input: str | None = None,
    screened: bool = False,
) -> History:
    """The history in a table of prices or of returns.

    Prices are searched for bad ticks, unless they have been `screened` already.
    """
    check_kind(kind)
    attrs = dict(getattr(data, "attrs", {}))
    if "money" in (kind, attrs.get("kind")):
        raise DataError(
            "An account compounds its returns, which profit and loss in money cannot do. "
            "Give prices, or divide the table by the capital."
        )
    table = in_date_order(as_table(data, "prices")).copy(deep=False)
    table.attrs = attrs
    if holds_returns(table, input, _DECLARE):
        return _of_returns(table, frequency, kind)
    table.attrs = {name: value for name, value in attrs.items() if name != "kind"}
    history = _of_prices(table, frequency, kind or "simple")
    if not screened:
        warn_of_suspects(table)
    return history


def _closes(quoted: pd.Index, periods: pd.Index) -> NDArray[np.intp]:
    """The first row of prices, and then the row that closes each period."""
    if isinstance(quoted, pd.DatetimeIndex):
        return np.append(0, quoted.get_indexer(periods))
    return np.arange(len(quoted))


def _of_prices(prices: pd.DataFrame, frequency: str | None, kind: str) -> History:
    simple = period_returns(prices, frequency)
    # Nothing is held in the first period, so it does not matter where that one starts.
    closes = _closes(prices.index, simple.index)
    carried = prices.ffill().to_numpy()[closes]
    gains = np.nan_to_num(carried[1:] / carried[:-1] - 1)
    priced = np.diff(prices.notna().to_numpy().cumsum(axis=0)[closes], axis=0) > 0
    return _history(simple, gains, priced, simple.attrs["frequency"], kind, prices)


def _of_returns(table: pd.DataFrame, frequency: str | None, kind: str | None) -> History:
    shown = infer_period(table.index)
    if shown and frequency not in (None, shown.frequency):
        raise DataError(f"These returns are {shown.frequency}, not {frequency}. Give prices.")
    frequency = shown.frequency if shown else frequency or table.attrs.get("frequency")
    given = table.attrs.get("kind") or kind or "simple"
    values = np.expm1(table.to_numpy()) if given == "log" else table.to_numpy()
    bad = np.argwhere((values < -1) | np.isinf(values))
    if bad.size:
        row, column = bad[0]
        raise DataError(
            f"The return of {table.columns[column]} at {row_name(table.index[row])} is "
            f"{values[row, column]:g}. Give returns as fractions (5% is 0.05), or give prices."
        )
    simple = pd.DataFrame(values, table.index, table.columns)
    gains, priced = np.nan_to_num(values), ~np.isnan(values)
    return _history(simple, gains, priced, frequency, kind or given, None)


def _history(
    simple: pd.DataFrame,
    gains: Array,
    priced: NDArray[np.bool_],
    frequency: str | None,
    kind: str,
    quotes: pd.DataFrame | None,
) -> History:
    returns = simple.transform(np.log1p) if kind == "log" else simple
    returns.attrs = {"frequency": frequency, "kind": kind}
    shown = infer_period(returns.index)
    period = shown if shown and shown.frequency == frequency else as_period(frequency)
    return History(returns, gains, priced, period, kind, quotes)
