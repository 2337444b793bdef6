"""How long a period is, and which kind of return it carries."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cvxrisk._inputs import above_zero, as_rate
from cvxrisk.errors import DataError


class _Frequency(NamedTuple):
    unit: str
    per_year: float
    fewest_days: float  # between two dates, as a rule
    most_days: float


_FREQUENCIES = {
    "daily": _Frequency("day", 252.0, 1, 3),
    "weekly": _Frequency("week", 52.0, 5, 9),
    "monthly": _Frequency("month", 12.0, 26, 35),
    "quarterly": _Frequency("quarter", 4.0, 84, 98),
    "yearly": _Frequency("year", 1.0, 350, 380),
}
FREQUENCIES = tuple(_FREQUENCIES)  # the finest first
MONTHS = {"monthly": 1, "quarterly": 3, "yearly": 12}
KINDS = ("simple", "log", "money")

_DAYS_A_YEAR = 365.25
_REGULAR_SHARE = 0.75  # of the steps; holidays interrupt far fewer than a quarter


@dataclass(frozen=True)
class Period:
    """The time over which a model's returns accrue.

    Parameters
    ----------
    frequency
        ``"daily"``, ``"weekly"``, ``"monthly"``, ``"quarterly"`` or ``"yearly"``, of which a year
        has 252, 52, 12, 4 and 1.
    count
        How many days, weeks, months, quarters or years.
    seven_day
        Whether a daily market trades at weekends too (365 days a year rather than 252).

    Raises
    ------
    DataError
        If the frequency is unknown, or the count is not above zero.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> half = cr.Period("quarterly", count=2)
    >>> str(half), half.years
    ('2 quarters', 0.5)
    """

    frequency: str
    _: KW_ONLY
    count: float = 1.0
    seven_day: bool = False

    def __post_init__(self) -> None:
        check_frequency(self.frequency)
        above_zero(self.count, "A period's count")

    @property
    def years(self) -> float:
        """The period's length in years."""
        every_day = self.seven_day and self.frequency == "daily"
        return self.count / (365.0 if every_day else _FREQUENCIES[self.frequency].per_year)

    def __str__(self) -> str:
        unit = _FREQUENCIES[self.frequency].unit
        return unit if self.count == 1 else f"{self.count:g} {unit}s"


def check_frequency(frequency: str) -> None:
    """Refuse an unknown frequency."""
    if frequency not in FREQUENCIES:
        raise DataError(f"Unknown frequency {frequency!r}. Use one of {', '.join(FREQUENCIES)}.")


def check_kind(kind: str | None) -> None:
    """Refuse an unknown kind of return."""
    if kind not in (*KINDS, None):
        raise DataError(f"Unknown kind of return {kind!r}. Use 'simple' or 'log', or else 'money'.")


def as_period(period: Period | str | None) -> Period | None:
    """A period, given as itself or by its frequency."""
    return period if period is None or isinstance(period, Period) else Period(period)


def typical_days_apart(dates: pd.DatetimeIndex) -> float:
    """The (lower) median spacing of two or more dates, in days."""
    local = dates if dates.tz is None else dates.tz_localize(None)
    days = np.sort(np.abs(np.diff(local.to_numpy()) / np.timedelta64(1, "D")))
    return float(days[(len(days) - 1) // 2])


def as_dates(index: "pd.Index[Any]") -> "pd.Index[Any]":
    """The last days of a `PeriodIndex`, or its starts if finer than days. Any other as it is."""
    if not isinstance(index, pd.PeriodIndex):
        return index
    starts, ends = index.to_timestamp(how="start"), index.to_timestamp(how="end")
    within_a_day = (ends - starts).max() < pd.Timedelta(hours=23)
    return starts if within_a_day else ends.normalize()


def infer_period(index: "pd.Index[Any]") -> Period | None:
    """The period that a table's dates show, if they are in order and show one."""
    index = as_dates(index)
    if not isinstance(index, pd.DatetimeIndex) or len(index) < 2:
        return None
    if not (index.is_monotonic_increasing or index.is_monotonic_decreasing):
        return None
    days = typical_days_apart(index)
    for frequency, usual in _FREQUENCIES.items():
        if usual.fewest_days <= days <= usual.most_days:
            seven_day = frequency == "daily" and bool(np.mean(index.day_of_week == 5) > 0.1)
            return Period(frequency, seven_day=seven_day)
    return None


def periods_per_year(index: "pd.Index[Any]") -> float | None:
    """How many rows a year holds, by the dates, or ``None`` without two distinct dates.

    Regular dates give the convention of their `Period`, such as 252 or 52. Any others, such as
    hourly or irregular ones, give the number of steps over the years that they span.
    """
    dates = as_dates(index)
    if not isinstance(dates, pd.DatetimeIndex) or not dates.max() > dates.min():
        return None
    dates = dates.sort_values()
    period = infer_period(dates)
    if period and _is_regular(dates, period):
        return 1 / period.years
    years = (dates[-1] - dates[0]) / pd.Timedelta(days=_DAYS_A_YEAR)
    return (len(dates) - 1) / years


def _is_regular(dates: pd.DatetimeIndex, period: Period) -> bool:
    steps = calendar_steps(dates, period.frequency)
    single = np.diff(steps) == 1
    if period.frequency == "daily" and not period.seven_day:
        days = steps.astype("datetime64[D]")
        single |= np.busday_count(days[:-1], days[1:]) == 1
        single |= (np.diff(steps) == 3) & (dates.day_of_week[1:] == 6)  # a Sunday-to-Thursday week
    return bool(single.mean() >= _REGULAR_SHARE)


def calendar_steps(dates: pd.DatetimeIndex, frequency: str) -> np.ndarray:
    """The number of each date's day, week, month, quarter or year, by the local calendar.

    A week runs from Monday to Sunday. It starts on Sunday instead for a market that trades on
    Sundays but not on Saturdays, and for weekly dates that waver between Sunday and Monday.
    """
    local = dates.tz_localize(None).to_numpy()
    if frequency in MONTHS:
        return local.astype("datetime64[M]").astype(np.int64) // MONTHS[frequency]
    days = local.astype("datetime64[D]").astype(np.int64)
    if frequency == "daily":
        return days
    from_monday, from_sunday = (days + 3) // 7, (days + 4) // 7  # day 0 was a Thursday
    shares = np.bincount((days + 3) % 7, minlength=7) / max(len(days), 1)
    if shares[6] > 0.1 and shares[5] < 0.02 and shares[:3].min() > 0.1:
        return from_sunday if typical_days_apart(dates) <= 1 else from_monday
    wavers = shares[0] + shares[6] > 0.9 and shares[0] > 0 and shares[6] > 0
    if wavers and np.mean(np.diff(np.unique(days)) == 1) < 0.25:
        return from_sunday if len(set(from_sunday)) >= len(set(from_monday)) else from_monday
    return from_monday


def riskless_return(rate: float, period: Period | None, kind: str | None) -> float:
    """What a continuously compounded yearly rate earns in one period."""
    if period is None:
        raise DataError(
            "A yearly rate needs the length of the model's period, which is not known. "
            "Give dated prices, or declare their frequency."
        )
    growth = as_rate(rate) * period.years
    if kind == "money" and growth:
        raise DataError(
            "A rate of interest does not apply to profit and loss in money, since the capital is "
            "not known. Leave the rate out, or divide the table by the capital to get returns."
        )
    return growth if kind == "log" else float(np.expm1(growth))


def describe_returns(period: Period | None, kind: str | None) -> str:
    """Words such as "simple returns per week"."""
    if kind == "money":
        return f"profit and loss in money per {period or 'period'}"
    return f"{kind + ' ' if kind else ''}returns per {period or 'period'}"


def format_figure(value: float, kind: str | None, decimals: int = 3) -> str:
    """A return or a risk as text: a percentage with these decimals, or money to the cent."""
    if kind != "money":
        return f"{value:.{decimals}%}"
    return f"{value:,.2f}" if abs(value) >= 1 or value == 0 else f"{value:#.3g}"
