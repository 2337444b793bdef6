"""Carrying a forecast's state through a newer table of prices."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cvxrisk._inputs import Array, Assets, Table, as_pandas, as_table, listed, row_name
from cvxrisk.errors import DataError
from cvxrisk.forecasting.state import State
from cvxrisk.forecasting.tables import closes_of, suspects_note

_SAME = 1e-9  # relative, between two copies of a price


class Position(NamedTuple):
    """Where in its table a forecast stands."""

    label: Any  # the last row's date or number
    rows: int


class Advance(NamedTuple):
    """Where newer prices leave a forecast."""

    state: State
    position: Position
    notes: list[str]


def newer_table(prices: Table, fitted: Assets, needed: list[Hashable]) -> pd.DataFrame:
    """Checked prices of the fitted assets, in their order. Only the `needed` must be there."""
    given = as_pandas(prices)
    if isinstance(given, pd.DataFrame) and _is_tidy(given, fitted):
        return given
    table = _columns_of(given, fitted, needed)
    return table[:0] if table.isna().all(axis=None) else closes_of(table, least_rows=1)


def advanced(state: State, position: Position, table: pd.DataFrame) -> Advance | None:
    """The state after the rows of `table` that follow `position`, if there are any."""
    if table.empty:
        return None
    values, rows, label = table.to_numpy(), table.index, position.label
    if isinstance(label, pd.Timestamp) != isinstance(rows, pd.DatetimeIndex):
        made, given = ("dated", "not") if isinstance(label, pd.Timestamp) else ("undated", "dated")
        raise DataError(
            f"The forecast was made from {made} prices, and these are {given}. "
            "Give the newer prices in the same form."
        )
    if isinstance(rows, pd.DatetimeIndex):
        seen = _dates_seen(rows, label)
        if seen and rows[seen - 1] == label:
            state = state.rebased(_last_prices(values[:seen]))
        elapsed = state.clock.elapsed(np.append(label.to_datetime64(), rows.to_numpy()[seen:]))
        label = rows[-1]
    else:
        seen = _rows_seen(table, position, state.quotes.prices)
        elapsed = np.full(len(rows) - seen, state.clock.step)
        label = rows[-1] if (rows[seen:] > label).all() else label + len(elapsed)
    if not len(elapsed):
        return None
    state, suspects = state.after(values[seen:], elapsed)
    notes = suspects_note(table[seen:], suspects) if suspects.any() else []
    return Advance(state, Position(label, position.rows + len(elapsed)), notes)


def _is_tidy(table: pd.DataFrame, fitted: Assets) -> bool:
    """Whether the usual checks would leave a table as it is. They take longer than an update."""
    rows, values = table.index, table.to_numpy()
    if not isinstance(rows, pd.DatetimeIndex) or rows.tz is not None or values.dtype != float:
        return False
    stamps = rows.to_numpy()
    return bool(
        tuple(table.columns) == fitted
        and (stamps == stamps.astype("datetime64[D]")).all()
        and (stamps[1:] > stamps[:-1]).all()
        and not ((values <= 0) | np.isinf(values)).any()
        and not np.isnan(values).all(axis=1).any()
    )


def _columns_of(given: Any, fitted: Assets, needed: list[Hashable]) -> pd.DataFrame:
    names = pd.Index(fitted, tupleize_cols=False)
    if isinstance(given, pd.Series) and isinstance(given.name, pd.Timestamp | int | np.integer):
        given = given.to_frame().T if set(needed) <= set(given.index) else given  # one row
    if isinstance(given, pd.DataFrame) and not len(given):
        return given.reindex(columns=names)
    if isinstance(given, pd.DataFrame) and (known := given.columns.isin(fitted)).any():
        given = given.loc[:, known]
    table = as_table(given, "newer_prices")
    if isinstance(given, np.ndarray | list) and table.shape[1] == len(fitted):
        table = table.set_axis(names, axis=1)
    if missing := [asset for asset in needed if asset not in table.columns]:
        raise DataError(
            f"The newer prices lack {listed(missing)}. Give a column for every asset, empty if "
            "it has no new price."
        )
    return table.reindex(columns=names)


def _dates_seen(dates: pd.DatetimeIndex, as_of: pd.Timestamp) -> int:
    if dates[-1] < as_of:
        raise DataError(
            f"The newer prices end on {row_name(dates[-1])}, before the forecast's "
            f"{row_name(as_of)}. For an earlier date, call forecast on them."
        )
    return int(np.searchsorted(dates.to_numpy(), as_of.to_datetime64(), side="right"))


def _rows_seen(table: pd.DataFrame, position: Position, last: Array) -> int:
    """Undated rows are known by their prices: under the same label, in the same place, or first."""
    values = table.to_numpy()
    for row in (*np.flatnonzero(table.index == position.label), position.rows - 1, 0):
        if row < len(values):
            known = ~np.isnan(values[row])
            same = np.allclose(values[row, known], last[known], rtol=_SAME, atol=0)
            labelled = table.index[row] == position.label
            if same and (labelled or (known.any() and table.index[row] < position.label)):
                return int(row) + 1
    return 0


def _last_prices(values: Array) -> Array:
    """Each column's last price, or NaN if it has none."""
    back = np.argmax(~np.isnan(values[::-1]), axis=0)
    return values[-1 - back, np.arange(values.shape[1])]
