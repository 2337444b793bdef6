"""Tables that hold returns already: to another frequency, or to an index of growth."""

import numpy as np
import pandas as pd

from cvxrisk._inputs import Table, as_table, listed, row_name
from cvxrisk.errors import DataError, warn
from cvxrisk.periods import (
    MONTHS,
    Period,
    calendar_steps,
    check_frequency,
    check_kind,
    infer_period,
    typical_days_apart,
)
from cvxrisk.prices.calendars.frequency import chosen_frequency
from cvxrisk.prices.calendars.window import as_kind, check_window, holes_in, well_covered
from cvxrisk.prices.returns import in_date_order


def compound_returns(
    returns: Table,
    *,
    frequency: str | None = None,
    kind: str = "simple",
    min_coverage: float = 0.0,
    full_history: bool = False,
) -> pd.DataFrame:
    """What `to_returns` does for prices, for returns such as `read_returns` gives.

    A period's return is ``prod(1 + r) - 1`` over its rows, and its profit and loss is their sum.
    A missing return is an unknown move, so a period in which an asset misses any is left out with
    a `DataWarning`.

    Parameters
    ----------
    returns
        Dates by assets: simple returns as fractions, unless ``attrs["kind"]`` is ``"log"`` or
        ``"money"``.
    frequency
        ``"daily"``, ``"weekly"``, ``"monthly"``, ``"quarterly"`` or ``"yearly"``. By default
        weekly, except that coarser data keeps its own. For an undated table it declares the rows'.
    kind
        Of the result: ``"simple"`` or ``"log"``. ``"money"`` declares that the table holds profit
        and loss, and such a table stays in money.
    min_coverage
        Leave out assets that have a return in less than this share of the periods.
    full_history
        Keep the periods before the youngest asset's first return, with NaN until each one lists.

    Returns
    -------
    DataFrame
        Each period's last date by assets. ``attrs`` holds ``"frequency"`` and ``"kind"``.

    Raises
    ------
    DataError
        If a simple return is below -100%, the frequency is finer than the table's, or no period
        has a return for every asset.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> import pandas as pd
    >>> months = pd.date_range("2024-01", periods=6, freq="ME")
    >>> monthly = pd.DataFrame({"Fund": [0.1, 0.1, 0.0, -0.5, 0.0, 0.2]}, months)
    >>> cr.compound_returns(monthly, frequency="quarterly").round(2)
                Fund
    2024-03-31  0.21
    2024-06-30 -0.40
    """
    check_kind(kind or "")
    if _kind_of(returns) == "money":
        if kind == "log":
            raise DataError("Profit and loss in money has no log returns. Do not ask for them.")
        kind = "money"
    table = compounded(returns, frequency, money=kind == "money")
    frequency = table.attrs["frequency"]
    table = table[well_covered(table, min_coverage)]
    holes = holes_in(table, full_history)
    complete = table[~holes.any(axis=1) & table.notna().any(axis=1)]
    check_window(holes, len(complete), full_history)
    return as_kind(complete, frequency, kind)


def compounded(returns: Table, frequency: str | None, *, money: bool = False) -> pd.DataFrame:
    """Each period's return or profit, NaN if a part is missing. ``attrs`` has the frequency."""
    if frequency is not None:
        check_frequency(frequency)
    table = _checked(returns, money)
    if isinstance(table.index, pd.DatetimeIndex):
        frequency = chosen_frequency(table, frequency)
        steps = calendar_steps(table.index, frequency)
        ends = np.append(np.diff(steps) > 0, True)
        if not ends.all():
            _warn_of_straddling(table.index, frequency)
            values, starts = table.to_numpy(), np.flatnonzero(np.roll(ends, 1))
            if money:
                totals = np.add.reduceat(values, starts)
            else:
                totals = np.multiply.reduceat(1 + values, starts) - 1
            table = pd.DataFrame(totals, table.index[ends], table.columns)
    table = table.copy()
    table.attrs = {"frequency": frequency}
    return table


def growth_index(returns: pd.DataFrame) -> pd.DataFrame:
    """Prices that have these returns: each asset starts at 1, a period before its first."""
    if _kind_of(returns) == "money":
        raise DataError(
            "This needs prices or returns, which profit and loss in money does not give. Divide "
            "each column by the capital behind it, and give those returns."
        )
    table = _checked(returns)
    missing = table.isna()
    holes = missing & table.ffill().notna() & table.bfill().notna()
    if holes.any(axis=None):
        raise DataError(
            f"Returns of {listed(table.columns[holes.any()])} are missing between others, so they "
            "cannot be chained into prices. Leave those assets out, or give prices."
        )
    levels = np.vstack([np.full(table.shape[1], np.nan), (1 + table).cumprod()])
    levels[missing.to_numpy().argmin(axis=0), np.arange(table.shape[1])] = 1.0
    return pd.DataFrame(levels, table.index.insert(0, _before(table.index)), table.columns)


def _before(index: pd.Index) -> object:
    if not isinstance(index, pd.DatetimeIndex):
        return index[0] - 1
    days = typical_days_apart(index)
    months = round(days / 30.4)
    return index[0] - (pd.DateOffset(months=months) if days > 25 else pd.Timedelta(days=days))


def _kind_of(returns: Table) -> str | None:
    return getattr(returns, "attrs", {}).get("kind")


def _checked(returns: Table, money: bool = False) -> pd.DataFrame:
    table = in_date_order(as_table(returns, "returns"))
    if _kind_of(returns) == "log":
        table = pd.DataFrame(np.expm1(table.to_numpy()), table.index, table.columns)
    values = table.to_numpy()
    least = -np.inf if money else -1
    if (bad := np.argwhere((values < least) | np.isinf(values))).size:
        row, column = bad[0]
        raise DataError(
            f"The return of {table.columns[column]} at {row_name(table.index[row])} is "
            f"{values[row, column]:g}. Give simple returns as fractions: 5% is 0.05. "
            "Declare profit and loss with kind='money'."
        )
    if len(table) < 2:
        raise DataError("There are fewer than two rows of returns. Give a longer history.")
    return table


def _warn_of_straddling(dates: pd.DatetimeIndex, frequency: str) -> None:
    own = infer_period(dates)
    if own and own.frequency == "weekly" and frequency in MONTHS:
        unit = Period(frequency)
        warn(f"Weeks straddle {unit}s: each week's return is counted in the {unit} of its date.")
