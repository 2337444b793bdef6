"""Tables that hold returns already: to another frequency, or to an index of growth."""

import warnings

import numpy as np
import pandas as pd

from cvxrisk._inputs import Table, as_table, listed, row_name
from cvxrisk.errors import DataError, DataWarning
from cvxrisk.periods import calendar_steps, check_frequency, infer_period, typical_days_apart
from cvxrisk.prices.returns import chosen_frequency, common_window, in_date_order


def compound_returns(
    returns: Table,
    *,
    frequency: str | None = None,
    kind: str = "simple",
    min_coverage: float = 0.0,
    full_history: bool = False,
) -> pd.DataFrame:
    """What `to_returns` does for prices, for simple returns such as `read_returns` gives.

    Returns are compounded within each period. A period in which an asset misses any return is left
    out with a `DataWarning`. The parameters and the result are those of `to_returns`.
    """
    return common_window(compounded(returns, frequency), kind, min_coverage, full_history)


def compounded(returns: Table, frequency: str | None) -> pd.DataFrame:
    """Each period's simple return, NaN if a part is missing. ``attrs`` has the frequency."""
    if frequency is not None:
        check_frequency(frequency)
    table = _checked(returns)
    if isinstance(table.index, pd.DatetimeIndex):
        frequency = chosen_frequency(table, frequency)
        steps = calendar_steps(table.index, frequency)
        ends = np.append(np.diff(steps) > 0, True)
        if not ends.all():
            _warn_of_straddling(table.index, frequency)
            growth = np.multiply.reduceat(1 + table.to_numpy(), np.flatnonzero(np.roll(ends, 1)))
            table = pd.DataFrame(growth - 1, table.index[ends], table.columns)
    table = table.copy()
    table.attrs = {"frequency": frequency}
    return table


def growth_index(returns: pd.DataFrame) -> pd.DataFrame:
    """Prices that have these returns: each asset starts at 1, a period before its first."""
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


def _checked(returns: Table) -> pd.DataFrame:
    table = in_date_order(as_table(returns, "returns"))
    if getattr(returns, "attrs", {}).get("kind") == "log":
        table = pd.DataFrame(np.expm1(table.to_numpy()), table.index, table.columns)
    values = table.to_numpy()
    if (bad := np.argwhere((values < -1) | np.isinf(values))).size:
        row, column = bad[0]
        raise DataError(
            f"The return of {table.columns[column]} at {row_name(table.index[row])} is "
            f"{values[row, column]:g}. Give simple returns as fractions: 5% is 0.05."
        )
    if len(table) < 2:
        raise DataError("There are fewer than two rows of returns. Give a longer history.")
    return table


def _warn_of_straddling(dates: pd.DatetimeIndex, frequency: str) -> None:
    own = infer_period(dates)
    if own and own.frequency == "weekly" and frequency == "monthly":
        warnings.warn(
            "Weeks straddle months: each week's return is counted in the month of its date.",
            DataWarning,
            stacklevel=4,
        )
