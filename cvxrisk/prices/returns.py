"""From prices to returns, without filling anything in."""

import numpy as np
import pandas as pd

from cvxrisk._inputs import Table, as_table, listed, row_name
from cvxrisk.errors import DataError, warn
from cvxrisk.periods import as_dates, calendar_steps, check_frequency, check_kind, infer_period
from cvxrisk.prices.calendars.frequency import chosen_frequency
from cvxrisk.prices.calendars.window import as_kind, check_window, culprits, holes_in, well_covered
from cvxrisk.prices.calendars.zones import on_local_dates
from cvxrisk.prices.screening import warn_of_suspects

_LONGEST_DAY = 5  # calendar days in one daily return: a weekend with a holiday on either side
_LONGEST_MONTH = 45  # days between two closes


def to_returns(
    prices: Table,
    *,
    frequency: str | None = None,
    kind: str = "simple",
    min_coverage: float = 0.0,
    full_history: bool = False,
) -> pd.DataFrame:
    """Returns between the last closes of the periods in which every asset has a price.

    A simple return is ``P[t] / P[s] - 1`` and a log return is ``log(P[t] / P[s])``, where ``s`` is
    the shared period before ``t``. So nothing is filled in, and no move is lost in a gap: the
    returns compound to the ratio of the last shared price to the first.

    A `DataWarning` names periods that are left out, returns that span a gap, moves that look like
    unadjusted splits or bad ticks, and stale prices.

    Parameters
    ----------
    prices
        Dates by assets, in pandas, polars or Arrow, with the dates in the index or in a column.
        The rows of an undated table or array count as consecutive periods.
    frequency
        ``"daily"``, ``"weekly"``, ``"monthly"``, ``"quarterly"`` or ``"yearly"``. By default
        weekly, except that coarser data keeps its own. For an undated table it declares the rows'.
    kind
        ``"simple"``, for which a portfolio's return is exactly the weighted sum, or ``"log"``.
    min_coverage
        Leave out assets that have a return in less than this share of the periods.
    full_history
        Keep the periods before the youngest asset's first price. An asset's returns are NaN until
        it lists, and complete from then on. The fits take this with ``full_history=True``.

    Returns
    -------
    DataFrame
        Each period's last date by assets, as fractions. ``attrs`` holds ``"frequency"`` and
        ``"kind"``, which models pick up.

    Raises
    ------
    DataError
        If a price is not above zero, a date repeats, the frequency is finer than an asset's
        prices, or the assets share fewer than two periods.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> yearly = cr.to_returns(cr.sample_prices(), frequency="yearly")
    >>> yearly.loc["2008-12-26"].round(2).to_dict()
    {'AAPL': -0.57, 'GOOG': -0.57, 'IBM': -0.25, 'MSFT': -0.46}
    """
    closes = checked_prices(prices)
    returns = shared_returns(closes, frequency, kind, min_coverage, full_history)
    warn_of_suspects(closes[returns.columns])
    return returns


def shared_returns(
    prices: Table,
    frequency: str | None,
    kind: str = "simple",
    min_coverage: float = 0.0,
    full_history: bool = False,
) -> pd.DataFrame:
    """What `to_returns` gives, without its search for suspect prices."""
    check_kind(kind or "")
    if kind == "money":
        raise DataError(
            "Prices give 'simple' or 'log' returns. For profit and loss in money, take the changes "
            "in each position's value, and give them to a model with kind='money'."
        )
    table, frequency = _on_one_calendar(prices, frequency)
    closes = _period_closes(table, frequency)
    closes = closes[well_covered(_moves(closes), min_coverage)]
    holes = holes_in(closes, full_history)
    shared = np.flatnonzero(~holes.any(axis=1) & closes.notna().any(axis=1))
    _check_ends(holes, shared, full_history)
    returns = _moves(closes.iloc[shared])
    if (unseen := returns.isna().all()).any():
        raise DataError(
            f"{listed(returns.columns[unseen])} has a price in fewer than two of the shared "
            "periods. Leave it out, for example with --min-coverage 0.1 (in Python, min_coverage=)."
        )
    _warn_of_skipped(holes.iloc[shared[0] : shared[-1]])
    if frequency and isinstance(table.index, pd.DatetimeIndex):
        _warn_of_gaps(returns, table[closes.columns], frequency, shared)
    return as_kind(returns, frequency, kind)


def period_returns(prices: Table, frequency: str | None) -> pd.DataFrame:
    """Simple returns, NaN where a move is not one whole period's. ``attrs`` has the frequency."""
    table, frequency = _on_one_calendar(prices, frequency)
    returns = _moves(_period_closes(table, frequency))
    if frequency and isinstance(table.index, pd.DatetimeIndex):
        returns = returns.where(_whole_periods(table, frequency, slice(None)))
    returns.attrs = {"frequency": frequency}
    return returns


def last_closes(prices: pd.DataFrame, frequency: str) -> pd.DataFrame:
    """Each asset's last price in each period, dated by the period's last row."""
    steps = calendar_steps(pd.DatetimeIndex(prices.index), frequency)
    closes = prices.groupby(steps).last()
    return closes.set_axis(prices.index[np.append(np.diff(steps) > 0, True)])


def _on_one_calendar(prices: Table, frequency: str | None) -> tuple[pd.DataFrame, str | None]:
    """The checked prices, and the frequency of their returns."""
    if frequency is not None:
        check_frequency(frequency)
    table = checked_prices(prices)
    if isinstance(table.index, pd.DatetimeIndex):
        frequency = chosen_frequency(table, frequency)
        if frequency == "daily":
            table = _shared_week(table)
    return table, frequency


def _period_closes(table: pd.DataFrame, frequency: str | None) -> pd.DataFrame:
    dated = isinstance(table.index, pd.DatetimeIndex)
    return last_closes(table, frequency) if dated and frequency else table


def _moves(closes: pd.DataFrame) -> pd.DataFrame:
    values = closes.to_numpy()
    return pd.DataFrame(values[1:] / values[:-1] - 1, closes.index[1:], closes.columns)


def _check_ends(holes: pd.DataFrame, shared: np.ndarray, full_history: bool) -> None:
    """Name the assets that cost periods before the first shared close, or after the last."""
    missing = holes.to_numpy()
    lost = missing[1:] | missing[:-1]
    kept = 0
    if len(shared) > 1:
        lost[shared[0] : shared[-1]] = False
        kept = int(shared[-1] - shared[0])
    check_window(pd.DataFrame(lost, columns=holes.columns), kept, full_history)


def _warn_of_skipped(holes: pd.DataFrame) -> None:
    skipped = holes.index[holes.any(axis=1)]
    if len(skipped):
        warn(
            f"Passed over {len(skipped)} of {len(holes)} periods, from {row_name(skipped[0])}, in "
            f"which some asset has no price: {culprits(holes)}. Every return runs from one shared "
            "date to the next, so no move is lost."
        )


def _warn_of_gaps(
    returns: pd.DataFrame, prices: pd.DataFrame, frequency: str, shared: np.ndarray
) -> None:
    long = ~_whole_periods(prices, frequency, shared) & returns.notna().to_numpy()
    rows = np.flatnonzero(long.any(axis=1))
    if not rows.size:
        return
    closes = last_closes(prices, frequency)
    days = np.diff(calendar_steps(pd.DatetimeIndex(closes.index[shared]), "daily"))
    longest_first = rows[np.argsort(-days[rows], kind="stable")]
    spans = (f"{days[row]} days to {row_name(returns.index[row])}" for row in longest_first)
    longest = longest_first[0]
    inside = closes.iloc[shared[longest] + 1 : shared[longest + 1]]
    absent = closes.columns[inside.isna().all() & returns.iloc[longest].notna()]
    cause = f", or leave out {listed(absent, 4)}" if len(absent) < closes.shape[1] else ""
    warn(
        f"{len(rows)} of {len(returns)} {frequency} returns span a gap in the dates: "
        f"{listed(spans, 4)}. Each counts as one period, so a long one overstates risk. To avoid "
        f"the longest, start after it{cause if len(absent) else ''}."
    )


def _shared_week(closes: pd.DataFrame) -> pd.DataFrame:
    """Without the weekdays on which some market never opens, so that its weekend is no gap."""
    weekdays = pd.DatetimeIndex(closes.index).day_of_week
    counts = closes.notna().groupby(weekdays).sum().loc[:, closes.count() >= 10]
    shut = counts.index[(counts == 0).any(axis=1)]
    if shut.empty:
        return closes
    names = [("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")[day] for day in shut]
    shifted = (
        " If a change of time zone moved some dates by a day, they are out of step: give each "
        "asset its own exchange's dates."
    )
    warn(
        f"Some assets never trade on {listed(names)}, so every asset's return runs across those "
        f"days.{shifted if {'Mon', 'Fri'} & set(names) else ''}"
    )
    return closes.loc[~weekdays.isin(shut)]


def _whole_periods(prices: pd.DataFrame, frequency: str, periods: np.ndarray | slice) -> np.ndarray:
    """Which moves between the last closes of these `periods` span just one: moves by assets."""
    dates = pd.DatetimeIndex(prices.index)
    steps = np.unique(calendar_steps(dates, frequency))[periods]
    whole = np.diff(steps) == 1
    own = infer_period(dates)
    if frequency == "daily" and not (own and own.seven_day):
        days = steps.astype("datetime64[D]")
        whole = (np.diff(steps) <= _LONGEST_DAY) & (np.busday_count(days[:-1], days[1:]) <= 3)
    elif frequency == "monthly" and own and own.frequency != "monthly":
        quoted = np.where(prices.notna(), calendar_steps(dates, "daily")[:, None], np.nan)
        last = last_closes(pd.DataFrame(quoted, dates), frequency).to_numpy()[periods]
        return whole[:, None] & (np.diff(last, axis=0) <= _LONGEST_MONTH)
    return np.repeat(whole[:, None], prices.shape[1], axis=1)


def checked_prices(prices: Table, *, least_rows: int = 2) -> pd.DataFrame:
    """The prices in date order, all above zero or missing."""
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
    if len(table) < least_rows:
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
    return on_local_dates(table.set_axis(dates).sort_index().dropna(how="all"))
