"""From prices to returns, without filling anything in."""

import warnings

import numpy as np
import pandas as pd

from cvxrisk._inputs import Table, as_number, as_table, listed, row_name
from cvxrisk.errors import DataError, DataWarning
from cvxrisk.periods import (
    FREQUENCIES,
    Period,
    as_dates,
    calendar_steps,
    check_frequency,
    check_kind,
    infer_period,
    typical_days_apart,
)
from cvxrisk.prices.screening import warn_of_suspects

# The most calendar steps (days, weeks, months) that one return may span. Five days cover a
# weekend with a holiday on either side.
_LONGEST_STEP = {"daily": 5, "weekly": 1, "monthly": 1, "quarterly": 1, "yearly": 1}
_LONGEST_MONTH = 45  # days between two closes
_DROP_SHORT = "for example with --min-coverage 0.9 (in Python, min_coverage=)."


def to_returns(
    prices: Table,
    *,
    frequency: str | None = None,
    kind: str = "simple",
    min_coverage: float = 0.0,
    full_history: bool = False,
) -> pd.DataFrame:
    """Returns between the last closes of consecutive periods.

    Nothing is filled in. A period in which any asset lacks a return, and a move across a gap in
    the dates, is left out with a `DataWarning`. Moves that look like unadjusted splits or bad
    ticks, and stale prices, are kept and named in a `DataWarning`.

    Parameters
    ----------
    prices
        Dates by assets. The rows of an undated table count as consecutive periods.
    frequency
        ``"daily"``, ``"weekly"`` or ``"monthly"``. By default weekly, except that monthly data
        stays monthly. For an undated table it declares the rows' frequency.
    kind
        ``"simple"``, for which a portfolio's return is exactly the weighted sum, or ``"log"``.
    min_coverage
        Leave out assets that have a return in less than this share of the periods.

    Returns
    -------
    DataFrame
        Each period's last date by assets. ``attrs`` holds ``"frequency"`` and ``"kind"``, which
        models pick up.
    """
    closes = _checked(prices)
    returns = common_window(period_returns(closes, frequency), kind, min_coverage, full_history)
    warn_of_suspects(closes[returns.columns])
    return returns


def period_returns(prices: Table, frequency: str | None) -> pd.DataFrame:
    """Simple returns, NaN where a move is not one whole period's. ``attrs`` has the frequency."""
    if frequency is not None:
        check_frequency(frequency)
    closes = _checked(prices)
    whole = np.ones((len(closes) - 1, 1), dtype=bool)
    if isinstance(closes.index, pd.DatetimeIndex):
        frequency = chosen_frequency(closes, frequency)
        if frequency == "daily":
            closes = _shared_week(closes)
        whole = _whole_periods(closes, frequency)
        closes = last_closes(closes, frequency)
    values = closes.to_numpy()
    simple = np.where(whole, values[1:] / values[:-1] - 1, np.nan)
    returns = pd.DataFrame(simple, closes.index[1:], closes.columns)
    returns.attrs = {"frequency": frequency}
    return returns


def common_window(
    returns: pd.DataFrame, kind: str, min_coverage: float, full_history: bool = False
) -> pd.DataFrame:
    """Of `period_returns`, the periods in which every asset with enough history has a return."""
    check_kind(kind or "")
    frequency = returns.attrs["frequency"]
    gaps = returns.isna().all(axis=1)
    if gaps.any() and not gaps.all():
        warnings.warn(
            f"Left out {gaps.sum()} of {len(returns)} returns that span a gap in the "
            f"dates, ending on {listed(map(row_name, returns.index[gaps]), 4)}.",
            DataWarning,
            stacklevel=3,
        )
    returns = _complete_rows(returns.loc[~gaps, well_covered(returns, min_coverage)], full_history)
    if kind == "log":
        if (ruined := returns.min() <= -1).any():
            raise DataError(f"{ruined.idxmax()} loses everything, which no log return can show.")
        returns = pd.DataFrame(np.log1p(returns.to_numpy()), returns.index, returns.columns)
    returns.attrs = {"frequency": frequency, "kind": kind}
    return returns


def well_covered(returns: pd.DataFrame, min_coverage: float) -> pd.Index:
    """The assets with a return in at least this share of the periods. The others are named."""
    if as_number(min_coverage, "The least coverage", least=0) > 1:
        raise DataError(f"The least coverage is {min_coverage:g}, but it is a share: 90% is 0.9.")
    coverage = returns.dropna(how="all").notna().mean()
    short = coverage[coverage < min_coverage].sort_values(kind="stable")
    names = listed(f"{asset} ({share:.1%})" for asset, share in short.items())
    if len(short) == len(coverage):
        raise DataError(f"No asset covers {min_coverage:.1%} of the periods. Ask for less.")
    if len(short):
        warnings.warn(
            f"Left out {len(short)} of {len(coverage)} assets, which cover less than "
            f"{100 * min_coverage:g}% of the periods: {names}.",
            DataWarning,
            stacklevel=4,
        )
    return returns.columns.drop(short.index)


def last_closes(prices: pd.DataFrame, frequency: str) -> pd.DataFrame:
    """Each asset's last price in each period, dated by the period's last row."""
    steps = calendar_steps(pd.DatetimeIndex(prices.index), frequency)
    closes = prices.groupby(steps).last()
    return closes.set_axis(prices.index[np.append(np.diff(steps) > 0, True)])


def chosen_frequency(table: pd.DataFrame, asked: str | None) -> str:
    """The frequency asked for, or the default; never finer than any one asset's dates."""
    dates, known = pd.DatetimeIndex(table.index), table.notna().to_numpy()
    counts = known.sum(axis=0)
    sparse = np.flatnonzero((counts < len(table)) & (counts > 5)).tolist()
    spacing = {column: typical_days_apart(dates[known[:, column]]) for column in sparse}
    _warn_of_sundays(table, [column for column, days in spacing.items() if 5 <= days <= 9])
    coarsest = max(spacing, key=spacing.__getitem__, default=None)
    if coarsest is None or spacing[coarsest] <= max(3, typical_days_apart(dates)):
        return _frequency(dates, asked)
    try:
        return _frequency(dates[known[:, coarsest]], asked)
    except DataError as error:
        raise DataError(f"{table.columns[coarsest]}: {error}") from None


def _warn_of_sundays(table: pd.DataFrame, weekly: list[int]) -> None:
    on_sunday = table.loc[pd.DatetimeIndex(table.index).day_of_week == 6].count()
    mostly = on_sunday > table.count() / 2
    if mostly.iloc[weekly].any() and not mostly.all():
        warnings.warn(
            f"The weeks of {listed(table.columns[mostly])} are dated Sunday, which is taken to end "
            "the week. If it starts the week, as at Investing.com, they are a week out of step "
            "with the other assets: use daily prices.",
            DataWarning,
            stacklevel=5,
        )


def _shared_week(closes: pd.DataFrame) -> pd.DataFrame:
    """Without the weekdays on which some market never opens, so that its weekend is no gap."""
    weekdays = pd.DatetimeIndex(closes.index).day_of_week
    counts = closes.notna().groupby(weekdays).sum().loc[:, closes.count() >= 10]
    shut = counts.index[(counts == 0).any(axis=1)]
    if shut.empty:
        return closes
    names = [("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")[day] for day in shut]
    warnings.warn(
        f"Some assets never trade on {listed(names)}, so every asset's return runs across those "
        "days.",
        DataWarning,
        stacklevel=4,
    )
    return closes.loc[~weekdays.isin(shut)]


def _whole_periods(prices: pd.DataFrame, frequency: str) -> np.ndarray:
    """Which moves between last closes span a single period: moves by assets, or by one for all."""
    dates = pd.DatetimeIndex(prices.index)
    steps = np.unique(calendar_steps(dates, frequency))
    whole = np.diff(steps) <= _LONGEST_STEP[frequency]
    own = infer_period(dates)
    if frequency == "daily" and own and own.seven_day:
        whole = np.diff(steps) == 1
    elif frequency == "daily":
        days = steps.astype("datetime64[D]")
        whole &= np.busday_count(days[:-1], days[1:]) <= 3
    elif frequency == "monthly" and own and own.frequency != "monthly":
        quoted = np.where(prices.notna(), calendar_steps(dates, "daily")[:, None], np.nan)
        last = last_closes(pd.DataFrame(quoted, dates), frequency).to_numpy()
        return whole[:, None] & (np.diff(last, axis=0) <= _LONGEST_MONTH)
    return whole[:, None]


def _checked(prices: Table) -> pd.DataFrame:
    table = in_date_order(as_table(prices, "prices"))
    values = table.to_numpy()
    bad = np.argwhere((values <= 0) | np.isinf(values))
    if bad.size:
        row, column = bad[0]
        raise DataError(
            f"The price of {table.columns[column]} at {row_name(table.index[row])} is "
            f"{values[row, column]:g}, but prices must be above zero. If these are returns "
            "already, pass them straight to a model; otherwise correct the price."
        )
    if len(table) < 2:
        raise DataError("A return needs two rows of prices. Give a longer history.")
    return table


def in_date_order(table: pd.DataFrame) -> pd.DataFrame:
    """The table in date order, without dates on which nothing traded; or as it is if undated."""
    index = table.index
    if pd.api.types.is_numeric_dtype(index):
        return table
    try:
        dates = pd.to_datetime(as_dates(index), format="ISO8601")
    except (TypeError, ValueError) as error:
        raise DataError(
            f"Cannot read the prices' index ({listed(index, 2)}) as dates. Convert it with "
            "pandas.to_datetime, or drop it if the rows are consecutive periods."
        ) from error
    if dates.hasnans:
        raise DataError("A row of the prices has no date. Date or remove it.")
    if dates.has_duplicates:
        repeated = listed(map(row_name, dates[dates.duplicated()]))
        raise DataError(f"The prices repeat {repeated}. Keep one row for each date.")
    return table.set_axis(dates).sort_index().dropna(how="all")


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


def _complete_rows(returns: pd.DataFrame, full_history: bool) -> pd.DataFrame:
    if returns.empty:
        raise DataError("The prices cover no two consecutive periods. Give a longer history.")
    holes = returns.isna()
    if full_history:
        holes &= returns.notna().cummax() | holes.all()
    missing = holes.sum()
    complete = returns[~holes.any(axis=1)]
    if len(complete) == len(returns):
        return returns
    worst = missing[missing > 0].sort_values(ascending=False, kind="stable")
    culprits = listed(f"{asset} ({count})" for asset, count in worst.items())
    if complete.empty:
        raise DataError(
            f"No period has a return for every asset. Periods missing, of {len(returns)}: "
            f"{culprits}. Leave out the assets with the shortest histories, {_DROP_SHORT}"
        )
    warnings.warn(
        f"Kept the {len(complete)} of {len(returns)} periods in which every asset has a return. "
        f"Periods missing: {culprits}. To keep more, leave those assets out, {_DROP_SHORT}",
        DataWarning,
        stacklevel=4,
    )
    return complete
