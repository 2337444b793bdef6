"""A series on its own dates, read on a history's: rates of interest, and benchmarks."""

from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from cvxrisk._inputs import Array, as_pandas, as_rate, as_table, listed, row_name
from cvxrisk.account.history import History
from cvxrisk.errors import DataError, warn
from cvxrisk.periods import typical_days_apart
from cvxrisk.prices.returns import in_date_order

Rate: TypeAlias = "float | pd.Series[float] | pd.DataFrame"

_STALE_DAYS = 14  # longer than any run of holidays
_STALE_STEPS = 2  # of the series' own spacing
_HIGH_RATE = 0.25  # a year: rare as a fraction, and common as a figure in percent


def as_series(values: Any, what: str) -> "pd.Series[float]":
    """One column of finite numbers in date order, without the missing ones."""
    table = as_table(as_pandas(values), what)
    if table.shape[1] != 1:
        raise DataError(f"{what} has the columns {listed(table.columns)}. Give one of them.")
    series = in_date_order(table).iloc[:, 0].dropna()
    series.attrs = dict(getattr(values, "attrs", {}))
    if series.empty or np.isinf(series).any():
        raise DataError(f"{what} is empty or infinite. Give a number for each of its dates.")
    return series


def as_of(series: "pd.Series[float]", dates: pd.Index, what: str) -> Array:
    """The last value on or before each date. None may be missing, and stale ones are named."""
    if not (isinstance(series.index, pd.DatetimeIndex) and isinstance(dates, pd.DatetimeIndex)):
        rows = series.index.get_indexer(dates) if series.index.is_unique else np.array([-1])
        if rows.min() < 0:
            raise DataError(
                f"The rows of {what} do not match those of the prices. Give both dates, or give "
                "both the same row labels."
            )
        return np.asarray(series, np.float64)[rows]
    own, wanted = series.index.tz_localize(None), dates.tz_localize(None)
    if (wanted == wanted.normalize()).all():  # a date stands for the close of its day
        own = own.normalize()
    rows = np.searchsorted(own.to_numpy(), wanted.to_numpy(), side="right") - 1
    if rows[0] < 0:
        later = f", or start the prices later, as with --start {own[0].date()}"
        raise DataError(
            f"{what} starts on {row_name(own[0])}, but it is needed from {row_name(wanted[0])}. "
            f"Give a longer series{later if rows[-1] >= 0 else ''}."
        )
    ages = (wanted - own[rows]) / pd.Timedelta(days=1)
    spacing = typical_days_apart(own) if len(own) > 1 else 0.0
    if (stale := np.flatnonzero(ages > max(_STALE_DAYS, _STALE_STEPS * spacing))).size:
        warn(
            f"{what} is stale on {len(stale)} of {len(dates)} dates, by up to {ages.max():.0f} "
            f"days. The first is {row_name(wanted[stale[0]])}, which takes the value of "
            f"{row_name(own[rows[stale[0]]])}."
        )
    return np.asarray(series, np.float64)[rows]


def interest_after(history: History, rate: Rate, rows: slice) -> Array:
    """The simple return on cash in the period after the close of each of these rows.

    `rate` is yearly and continuously compounded. A period earns the rate known at its start.
    """
    dates = history.returns.index[rows]
    if rate is None or np.isscalar(rate) or getattr(rate, "ndim", None) == 0:
        rates = np.full(len(dates), as_rate(rate, "rate"))
    else:
        rates = _dated_rates(as_series(rate, "rate"), dates)
    if not rates.any():
        return rates
    if history.periods_per_year is None:
        raise DataError(
            "A yearly rate needs the length of a period, which is not known. "
            "Give dated prices, or declare their frequency."
        )
    return np.expm1(rates / history.periods_per_year)


def _dated_rates(series: "pd.Series[float]", dates: pd.Index) -> Array:
    row = int(series.abs().argmax())
    highest = series.iloc[row]
    words = f"rate is {highest:g} at {row_name(series.index[row])}"
    if abs(highest) >= 1:
        raise DataError(
            f"{words}, but it is a fraction a year: 2% is 0.02. If the series is in percent, "
            "divide it by 100."
        )
    if abs(highest) > _HIGH_RATE:
        warn(f"{words}, which is {highest:.0%} a year. Check that it is not in percent.")
    return as_of(series, dates, "rate")
