"""A column of dates, whose order of day and month is settled by all its cells together."""

import calendar
from collections.abc import Callable, Sequence
from datetime import date

import numpy as np

from cvxrisk.errors import DataError
from cvxrisk.prices.cells.grid import Integers
from cvxrisk.prices.cells.stamps import Stamp, Style, full_year
from cvxrisk.prices.request import Log

_ORDERS = {"day": (2, 1, 0), "month": (2, 0, 1), "year": (0, 1, 2)}
_UNIX_ZERO = date(1970, 1, 1).toordinal()
_IMPOSSIBLE = -(10**9)
_OPTION = "--day-first or --month-first (in Python, day_first=True or False)"


def resolve_dates(
    stamps: Sequence[Stamp],
    cite: Callable[[int], str],
    day_first: bool | None,
    log: Log,
    source: str,
) -> Integers:
    """Days since 1970 of a column's distinct stamps. `cite` gives a stamp's place and text."""
    styles = {stamp.style for stamp in stamps}
    if styles & {Style.YEAR_LAST, Style.SHORT}:
        order = _order(stamps, cite, day_first)
        log.note(source, f"dates have the {order} first.")
    else:
        order = "year"
    days = _days(stamps, order)
    if (days == _IMPOSSIBLE).any():
        manner = f" with the {order} first" if order != "year" else ""
        bad = int(np.argmax(days == _IMPOSSIBLE))
        raise DataError(f"{cite(bad)} is not a possible date{manner}. Correct it.")
    if Style.MONTH in styles:
        sparse = len(days) > 1 and np.median(np.diff(np.sort(days))) > 200
        if len(styles) > 1 or (sparse and stamps[0].may_lack_year):
            bad = next(i for i, stamp in enumerate(stamps) if stamp.style == Style.MONTH)
            raise DataError(f"{cite(bad)} lacks a day or a year. Write it as YYYY-MM-DD.")
        log.note(source, "months are dated by their last day.")
    if order != "year" and Style.YEAR_FIRST in styles:
        _refuse_half_converted(stamps, days, cite)
    return days


def _days(stamps: Sequence[Stamp], order: str) -> Integers:
    return np.array([_day(stamp, order) for stamp in stamps], dtype=np.int64)


def _day(stamp: Stamp, order: str) -> int:
    year, month, day = stamp.parts
    if stamp.style in (Style.YEAR_LAST, Style.SHORT):
        year, month, day = (stamp.parts[i] for i in _ORDERS[order])
        year = full_year(year) if stamp.style == Style.SHORT else year
    try:
        if stamp.style == Style.MONTH:
            day = calendar.monthrange(year, month)[1]
        ordinal = date(year, month, day).toordinal()
    except ValueError:
        return _IMPOSSIBLE
    return ordinal - _UNIX_ZERO if 1700 <= year <= 2200 else _IMPOSSIBLE


def _order(stamps: Sequence[Stamp], cite: Callable[[int], str], day_first: bool | None) -> str:
    if day_first is not None:
        return "day" if day_first else "month"
    days = {order: _days(stamps, order) for order in ("day", "month")}
    bad = {order: days[order] == _IMPOSSIBLE for order in days}
    possible = [order for order in days if not bad[order].any()]
    if all(stamp.style == Style.SHORT for stamp in stamps):
        by_year = _days(stamps, "year")
        best = all(_plausibility(by_year) > _plausibility(days[order]) for order in possible)
        if best and (by_year != _IMPOSSIBLE).all() and _is_calendar(by_year):
            return "year"
    only_day, only_month = bad["month"] & ~bad["day"], bad["day"] & ~bad["month"]
    if only_day.any() and only_month.any():
        raise DataError(
            f"{cite(int(only_day.argmax()))} has the day first, but "
            f"{cite(int(only_month.argmax()))} has the month first. Write all dates alike."
        )
    if len(possible) < 2 or np.array_equal(days["day"], days["month"]):
        return "month" if only_month.any() else "day"
    # Read the wrong way, over a year of monthly dates is twelve days of each January.
    monthly = [order for order in possible if _is_monthly(days[order])]
    if len(monthly) == 1:
        return monthly[0]
    example = int(np.argmax(days["day"] != days["month"]))
    raise DataError(
        f"{cite(example)} is ambiguous: it may have the day or the month first, and no other "
        f"date tells which. Settle it with {_OPTION}."
    )


def _plausibility(days: Integers) -> tuple[float, int]:
    """True dates run in one direction, and lie closer together than scrambled ones."""
    return round(_directedness(days), 1), -int(np.ptp(days))


def _directedness(days: Integers) -> float:
    return abs(float(np.sign(np.diff(days)).mean())) if len(days) > 1 else 1.0


def _is_calendar(days: Integers) -> bool:
    steps = np.diff(np.unique(days)).astype(float)
    return len(steps) >= 12 and float(np.median(steps)) <= 35 and _directedness(days) > 0.9


def _is_monthly(days: Integers) -> bool:
    steps = np.diff(np.unique(days))
    return len(steps) >= 12 and bool(steps.min() >= 25 and steps.max() <= 36)


def _refuse_half_converted(
    stamps: Sequence[Stamp], days: Integers, cite: Callable[[int], str]
) -> None:
    """A spreadsheet in another locale swaps the dates it can, and leaves the others as text."""
    converted = [i for i, stamp in enumerate(stamps) if stamp.style == Style.YEAR_FIRST]
    if _directedness(days) < 1 and all(stamps[i].parts[2] <= 12 for i in converted):
        raise DataError(
            f"{cite(converted[0])} is spelled unlike other dates, and the dates are out of order. "
            "A spreadsheet has probably swapped day and month in some. Use the original file."
        )
