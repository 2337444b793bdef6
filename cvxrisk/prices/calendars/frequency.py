"""The frequency that a table's dates allow, and the assets whose dates are out of step."""

import numpy as np
import pandas as pd

from cvxrisk._inputs import listed
from cvxrisk.errors import DataError, warn
from cvxrisk.periods import FREQUENCIES, Period, calendar_steps, infer_period, typical_days_apart

_FEWEST_DATES = 6  # to tell an asset's own spacing
_EARLY = 0.4  # of a period: a Monday or Tuesday beside Fridays, or the first half of a month


def chosen_frequency(table: pd.DataFrame, asked: str | None) -> str:
    """The frequency asked for, or the default; never finer than any one asset's dates."""
    dates, known = pd.DatetimeIndex(table.index), table.notna().to_numpy()
    counts = known.sum(axis=0)
    sparse = np.flatnonzero((counts < len(table)) & (counts >= _FEWEST_DATES)).tolist()
    spacing = {column: typical_days_apart(dates[known[:, column]]) for column in sparse}
    _warn_of_sundays(table, [column for column, days in spacing.items() if 5 <= days <= 9])
    _warn_of_early_dates(table, {column: days for column, days in spacing.items() if days >= 5})
    coarsest = max(spacing, key=spacing.__getitem__, default=None)
    if coarsest is None or spacing[coarsest] <= max(3, typical_days_apart(dates)):
        return _frequency(dates, asked)
    try:
        return _frequency(dates[known[:, coarsest]], asked)
    except DataError as error:
        raise DataError(f"{table.columns[coarsest]}: {error}") from None


def _frequency(dates: pd.DatetimeIndex, asked: str | None) -> str:
    own = infer_period(dates)
    days = typical_days_apart(dates)
    finest = own.frequency if own else _next_coarser(days)
    if asked is None:
        return "weekly" if finest == "daily" else finest
    if FREQUENCIES.index(asked) < FREQUENCIES.index(finest):
        raise DataError(
            f"The prices are about {days:.0f} days apart, too far for {asked} returns. "
            f"Ask for {finest} returns, or give {asked} prices."
        )
    return asked


def _next_coarser(days: float) -> str:
    """The finest frequency whose periods are longer than this."""
    for frequency in FREQUENCIES:
        if days < 365 * Period(frequency, seven_day=True).years:
            return frequency
    raise DataError(f"The prices are about {days:.0f} days apart. Give at least one a year.")


def _warn_of_sundays(table: pd.DataFrame, weekly: list[int]) -> None:
    if not weekly:
        return
    on_sunday = table.loc[pd.DatetimeIndex(table.index).day_of_week == 6].count()
    mostly = on_sunday > table.count() / 2
    if mostly.iloc[weekly].any() and not mostly.all():
        warn(
            f"The weeks of {listed(table.columns[mostly])} are dated Sunday, which is taken to end "
            "the week. If it starts the week, as at Investing.com, they are a week out of step "
            "with the other assets: use daily prices."
        )


def _warn_of_early_dates(table: pd.DataFrame, spacing: dict[int, float]) -> None:
    """Name the assets whose one value a period is dated well before the others' last."""
    dates = pd.DatetimeIndex(table.index)
    days = pd.Series(calendar_steps(dates, "daily"))
    early: dict[Period, list[object]] = {}
    for column, apart in spacing.items():
        known = table.iloc[:, column].notna().to_numpy()
        if period := infer_period(dates[known]):
            ends = days.groupby(calendar_steps(dates, period.frequency)).transform("max")
            if (ends - days)[known].median() > _EARLY * apart:
                early.setdefault(period, []).append(table.columns[column])
    for period, assets in early.items():
        warn(
            f"The {period.frequency} values of {listed(assets)} are dated early in each {period}, "
            f"and are taken as that {period}'s close, as in Yahoo's {period.frequency} bars. If "
            f"they are the prices on those dates, they are up to a {period} out of step with the "
            "other assets: keep only the dates that all share (in Python, prices.dropna())."
        )
