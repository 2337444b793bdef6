"""Daily prices stamped in UTC, moved back to the dates on which they traded."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cvxrisk._inputs import listed
from cvxrisk.errors import warn

Integers = NDArray[np.int64]

DAY = 86_400
_HOUR = 3_600
_QUARTER_HOUR = 900  # every zone and every bell is on one; 23:59 ends the day that it shows
_EAST = 10 * _HOUR  # from this time in UTC, it is the next day somewhere
_WEST = 10 * _HOUR  # until this time in UTC, it is the day before somewhere
_SUMMER = 2 * _HOUR  # how far the clocks' change moves one local time, with room to spare
_WEEKEND = 0.02  # the share of a five-day market's rows that may be special sessions


def local_days(moments: Integers) -> Integers:
    """The local dates, in days since 1970, of one asset's moments in seconds since 1970 in UTC.

    The dates move only if the rows are at one time of day, and either the UTC dates fall on
    weekends while the moved ones do not, or the change of clocks carries that time over midnight.
    """
    days, times = np.divmod(moments, DAY)
    if len(days) < 2 or (times % _QUARTER_HOUR).any():
        return days
    later, earlier = days + (times >= _EAST), days - ((times < _WEST) & (times > 0))
    around = (times + DAY // 2) % DAY
    straddles = bool(np.ptp(around) <= _SUMMER < np.ptp(times))
    if not straddles and np.ptp(times) > _SUMMER:
        return days
    choices = [later, days - (times < _WEST)] if straddles else [later, earlier]
    choices = [moved for moved in choices if len(np.unique(moved)) == len(np.unique(moments))]
    weekdays = [moved for moved in choices if _weekend_share(moved) <= _WEEKEND]
    if straddles:
        return (weekdays or choices or [days])[0]
    # Weekly rows may be dated on any day, and only the hours around midnight are no close.
    daily = np.median(np.diff(np.sort(days))) <= 1
    telling = _weekend_share(days) > _WEEKEND and (daily or times.min() >= 13 * _HOUR)
    return weekdays[0] if telling and weekdays else days


def _weekend_share(days: Integers) -> float:
    return float(np.mean((days + 3) % 7 >= 5))  # day 0 was a Thursday


def moved_words(assets: list[str]) -> str:
    """What to tell the user of the assets whose dates `local_days` moved."""
    return (
        f"times of {listed(assets)} are in UTC, and seem to be a day before the local date, or "
        "after it. They are moved to the local date."
    )


def on_local_dates(table: pd.DataFrame) -> pd.DataFrame:
    """A table stamped in UTC with each asset on its local dates, and one row for a date.

    A table in another zone, or with several prices a day of one asset, is returned as it is.
    """
    index = table.index
    if not isinstance(index, pd.DatetimeIndex) or index.tz is None or index.hasnans:
        return table
    utc = index.tz_convert(None)
    if not utc.equals(index.tz_localize(None)):
        return table
    moments = utc.to_numpy().astype("datetime64[s]").astype(np.int64)
    columns, moved = {}, []
    for at, asset in enumerate(table.columns):
        known = table.iloc[:, at].notna().to_numpy()
        days = local_days(moments[known])
        if len(np.unique(days)) < len(days):
            return table
        if (days != moments[known] // DAY).any():
            moved.append(str(asset))
        columns[at] = pd.Series(table.iloc[:, at].to_numpy()[known], days)
    if not moved and len(np.unique(moments // DAY)) == len(moments):
        return table
    if moved:
        remedy = "To choose the dates yourself, give an index without a zone."
        warn(f"The {moved_words(moved)} {remedy}")
    local = pd.DataFrame(columns).sort_index().set_axis(table.columns, axis=1)
    dates = pd.DatetimeIndex(local.index.to_numpy().astype("datetime64[D]"), name=index.name)
    local = local.set_axis(dates.as_unit(index.unit))
    local.attrs = table.attrs
    return local
