"""Users' tables as a forecast takes them: the history, later rows, and factor returns."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cvxrisk._inputs import Array, Table, as_table, listed, row_name
from cvxrisk.errors import DataError
from cvxrisk.forecasting.clock import YEAR, Clock, clock_of
from cvxrisk.periods import Period, check_frequency, infer_period
from cvxrisk.prices.calendars.frequency import chosen_frequency
from cvxrisk.prices.returns import checked_prices, in_date_order, last_closes

_OLDEST = 15 * YEAR  # three half-lives of the slowest average
_OLDEST_ROWS = 360  # coarse prices need every row that they have
_LEAST_PRICES = 3
_FEW_PRICES = 20
_BACKFILL = 10  # the usual waits in a flat start, and the later moves that must show them
_ABSENT_DAYS, _ABSENT_ROWS = 10, 3  # longer than any holiday


class History(NamedTuple):
    """The prices that a fit uses."""

    table: pd.DataFrame
    elapsed: Array  # trading days from each row to the next
    clock: Clock
    period: Period | None  # one period of the forecast
    rows: int  # in the table as it was given
    backfilled: list[Hashable]  # assets whose flat start was left out


def closes_of(prices: Table, *, least_rows: int = 2) -> pd.DataFrame:
    """Checked prices in order. Dates are local days, each with its last price."""
    table = checked_prices(prices, least_rows=least_rows)
    if not isinstance(table.index, pd.DatetimeIndex):
        return table
    days = table.index.tz_localize(None).normalize()
    if days.has_duplicates:
        return last_closes(table, "daily").set_axis(days.unique())
    return table.set_axis(days)


def history_of(prices: Table, frequency: str | None) -> History:
    """The last years of a table of prices, and how its rows measure time."""
    if frequency is not None:
        check_frequency(frequency)
    table = closes_of(prices)
    _check_counts(table)
    period: Period | None
    if isinstance(table.index, pd.DatetimeIndex):
        clock, frequency = clock_of(table.index), chosen_frequency(table, frequency)
        elapsed, shown = clock.elapsed(table.index.to_numpy()), infer_period(table.index)
        period = shown if shown and shown.frequency == frequency else Period(frequency)
    else:
        period = Period(frequency) if frequency else None
        clock = Clock((period or Period("weekly")).years * YEAR, skips_weekends=False)
        elapsed = np.full(len(table) - 1, clock.step)
    ages = np.cumsum(elapsed[::-1])
    first = len(elapsed) - min(max(int(np.sum(ages <= _OLDEST)), _OLDEST_ROWS), len(elapsed))
    _check_counts(table.iloc[first:])
    recent = table.iloc[first:]
    filled = _backfill(recent.to_numpy())
    backfilled: list[Hashable] = list(recent.columns[np.flatnonzero(filled.any(axis=0))])
    recent = recent.mask(filled) if backfilled else recent
    return History(recent, elapsed[first:], clock, period, len(table), backfilled)


def _backfill(prices: Array) -> NDArray[np.bool_]:
    """Where a column only repeats its first price, for ten times as long as it later waits."""
    known = ~np.isnan(prices)
    first = prices[np.argmax(known, axis=0), np.arange(prices.shape[1])]
    started = np.logical_or.accumulate(known & (prices != first))
    moves = np.sum(np.abs(np.diff(prices, axis=0)) > 0, axis=0)
    flat = known & ~started
    counts = flat.sum(axis=0)
    long = (moves >= _BACKFILL) & (counts * moves > _BACKFILL * np.sum(known & started, axis=0))
    return flat & long & (np.cumsum(flat, axis=0) < counts)


def _check_counts(table: pd.DataFrame) -> None:
    counts = table.count()
    if len(table) < _LEAST_PRICES:
        raise DataError(f"A forecast needs {_LEAST_PRICES} rows of prices. Give a longer history.")
    if (counts < _LEAST_PRICES).any():
        raise DataError(
            f"A forecast needs {_LEAST_PRICES} recent prices of every asset, which "
            f"{listed(counts.index[counts < _LEAST_PRICES])} lacks. Leave it out, or give more."
        )


def doubts_about(history: History, since_move: Array) -> list[str]:
    """What a user should know about the prices behind a fit."""
    table, notes = history.table, []
    if history.period is None:
        notes.append(
            "The prices have no dates, so their rows are taken to be weeks apart. If they are "
            "not, declare them with frequency= (on the command line, --frequency)."
        )
    if history.backfilled:
        notes.append(
            f"The price of {listed(history.backfilled)} starts flat, as if it was filled backwards "
            "or pegged. The forecast starts where it first moves. Leave prices before a listing "
            "empty."
        )
    counts = table.count()
    if len(short := counts[counts < _FEW_PRICES]):
        named = listed(f"{asset} ({count})" for asset, count in short.items())
        notes.append(
            f"Too few prices for a reliable forecast: {named}. "
            "Give a longer history, or leave those assets out."
        )
    still = since_move > max(_ABSENT_DAYS, _ABSENT_ROWS * history.clock.step)
    if still.any():
        notes.append(
            f"The price of {listed(table.columns[still])} has been missing or unchanged for weeks "
            "or more. Its forecast rests on its earlier moves, and is riskless if there were "
            "none. If it no longer trades, leave it out."
        )
    return notes


def suspects_note(rows: pd.DataFrame, suspects: NDArray[np.bool_]) -> list[str]:
    """A note on the moves into `rows` that were not taken at face value, if there are any."""
    if not suspects.any():
        return []
    found = [
        f"{rows.columns[int(column)]} at {row_name(rows.index[suspects[:, column]][-1])}"
        + (f" (and {more} earlier)" if (more := suspects[:, column].sum() - 1) else "")
        for column in np.flatnonzero(suspects.any(axis=0))
    ]
    return [
        f"Moves that look like bad ticks or unadjusted splits: {listed(found)}. The forecast "
        "passes over a spike that the next price undoes, and caps any other. If they are errors, "
        "use adjusted prices; if they are real, those assets are riskier than forecast."
    ]


def factor_levels(factors: Table, prices: pd.DataFrame, given_rows: int) -> Array:
    """Simple factor returns as levels in the rows of `prices`, with NaN where there is none."""
    table = in_date_order(as_table(factors, "factors")).dropna()
    values = table.to_numpy()
    if not len(values) or values.min() <= -1 or not np.isfinite(values).all() or values.min() > 1:
        raise DataError(
            "factors must be a number of factors, or a table of their returns as fractions "
            "(1% is 0.01), such as to_returns(factor_prices, frequency='daily')."
        )
    levels = np.cumprod(1 + values, axis=0)
    if not isinstance(prices.index, pd.DatetimeIndex):
        if len(table) != given_rows - 1:
            raise DataError(
                f"Beside {given_rows} undated prices, factors needs {given_rows - 1} complete rows "
                f"of returns, not {len(table)}."
            )
        return np.vstack([np.ones(table.shape[1]), levels])[-len(prices) :]
    if not isinstance(table.index, pd.DatetimeIndex):
        raise DataError("The prices are dated, so factors must be too. Give them a date index.")
    dates = table.index.tz_localize(None).normalize()
    within = (dates >= prices.index[0]) & (dates <= prices.index[-1])
    placed = np.full((len(prices), table.shape[1]), np.nan)
    placed[prices.index.searchsorted(dates[within], side="right") - 1] = levels[within]
    return placed
