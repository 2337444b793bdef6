"""Time in trading days, and sums that fade with it.

Every half-life is in trading days, whatever the spacing of the prices, so one set of constants
serves daily, seven-day, weekly and irregular tables.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cvxrisk._inputs import Array
from cvxrisk.periods import Period, infer_period, typical_days_apart

YEAR = 252.0
WEEK = YEAR / 52
_PER_CALENDAR_DAY = YEAR / 365.25
_LONG_WEEKEND = 5  # calendar days between two closes, with a holiday on either side
_RECENT_ROWS = 120  # a table may start weekly and go on daily: its end says what comes next
_MONTH_OF_ROWS, _YEARS_OF_ROWS = 20, 750  # the least and the most that measure an ordinary row
_MOST_HALVINGS = 500.0  # in one cumulative sum, so that 2 ** halvings is far from overflow


@dataclass(frozen=True)
class Clock:
    """How the rows of a table of prices measure time."""

    step: float  # trading days in an ordinary row
    skips_weekends: bool  # so that Friday to Monday is one ordinary row

    def elapsed(self, dates: NDArray[np.datetime64]) -> Array:
        """The trading days from each date to the next."""
        days = _days_between(dates)
        ordinary = self.skips_weekends & (days <= _LONG_WEEKEND)
        return np.where(ordinary, self.step, days * _PER_CALENDAR_DAY)

    def length(self, period: Period) -> float:
        """The trading days in a period. A daily period is counted in rows."""
        return period.count * self.step if period.frequency == "daily" else period.years * YEAR


def clock_of(dates: pd.DatetimeIndex) -> Clock:
    """The clock of two or more dates, at most one a day."""
    recent = dates[-_RECENT_ROWS:]
    apart, period = typical_days_apart(recent), infer_period(recent)
    if apart > 1 or (period and period.seven_day):
        return Clock(apart * _PER_CALENDAR_DAY, skips_weekends=False)
    days = _days_between(dates.to_numpy()[-_YEARS_OF_ROWS:])
    ordinary = days[days <= _LONG_WEEKEND]
    # Markets with different weekends or holidays make more than 252 rows a year between them.
    step = float(ordinary.mean()) * _PER_CALENDAR_DAY if len(ordinary) >= _MONTH_OF_ROWS else 1.0
    return Clock(step, skips_weekends=True)


def _days_between(dates: NDArray[np.datetime64]) -> Array:
    return np.diff(dates) / np.timedelta64(1, "D")


def fading_sums(values: Array, times: Array, halflife: float, start: Array | float) -> Array:
    """`start`, which stands at time 0, and then the exponentially weighted sum up to each row."""
    sums = np.empty((len(values) + 1, *values.shape[1:]))
    sums[0] = start
    halvings = np.append(0.0, times / halflife)
    first = 1
    while first < len(sums):
        stop = int(np.searchsorted(halvings, halvings[first] + _MOST_HALVINGS))
        growth = np.exp2(halvings[first:stop] - halvings[first])
        growth = growth.reshape(-1, *[1] * (values.ndim - 1))
        block = np.multiply(values[first - 1 : stop - 1], growth, out=sums[first:stop])
        block[0] += sums[first - 1] * 0.5 ** (halvings[first] - halvings[first - 1])
        np.cumsum(block, axis=0, out=block)
        block /= growth
        first = stop
    return sums


def waits(events: NDArray[np.bool_], times: Array, waited: Array) -> tuple[Array, Array]:
    """At each event the time since that column's previous one, else 0; and the wait at the end."""
    stamps = np.vstack([-waited, np.where(events, times[:, None], -np.inf)])
    latest = np.maximum.accumulate(stamps, axis=0)
    return np.diff(latest, axis=0), times[-1] - latest[-1]


def mean_decay(horizon: float, halflife: float) -> float:
    """The mean over a horizon of a weight that starts at 1 and halves every `halflife`."""
    rate = np.log(2) * horizon / halflife
    return float(-np.expm1(-rate) / rate)


def overlapping_sums(values: Array, rows: int) -> Array:
    """The sum of every run of `rows` consecutive rows."""
    totals = np.cumsum(np.concatenate([np.zeros_like(values[:1]), values]), axis=0)
    return totals[rows:] - totals[:-rows]
