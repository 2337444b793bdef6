"""Days as an index, and the bounds that users put on dates."""

from datetime import date

import pandas as pd

from cvxrisk.errors import DataError
from cvxrisk.prices.cells.grid import Integers


def as_index(days: Integers) -> pd.DatetimeIndex:
    """Days since 1970 as an index, in the resolution that pandas gives to dates it reads."""
    return pd.DatetimeIndex(days.astype("datetime64[D]").astype(str), name="Date")


def as_day(value: object, what: str, *, last: bool = False) -> pd.Timestamp | None:
    """A bound on dates. A year or a month stands for its first day, or its `last`."""
    if value is None:
        return None
    text = value.isoformat()[:10] if isinstance(value, date) else str(value).strip()
    try:
        padded = {4: f"{text}-01-01", 7: f"{text}-01"}.get(len(text), text)
        day = pd.Timestamp(date.fromisoformat(padded.replace("/", "-")))
        if last and padded != text:
            day += pd.offsets.YearEnd() if len(text) == 4 else pd.offsets.MonthEnd()
        return day.as_unit("ns")
    except (ValueError, OverflowError):
        raise DataError(
            f"{what} is {text!r}, which is not a date. Write YYYY-MM-DD, YYYY-MM or YYYY."
        ) from None


def as_window(
    start: object, end: object, prefix: str = ""
) -> tuple[pd.Timestamp | None, pd.Timestamp | None]:
    """The first and last day, both included. Messages put `prefix` before "start" and "end"."""
    first, last = as_day(start, f"{prefix}start"), as_day(end, f"{prefix}end", last=True)
    if first and last and first > last:
        raise DataError(f"{prefix}start {start} is after {prefix}end {end}. Swap them.")
    return first, last
