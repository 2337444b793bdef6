"""A user's table of returns, checked, with its period and kind."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from cvxrisk._inputs import Array, Table, as_table, row_name
from cvxrisk.errors import DataError, warn
from cvxrisk.models.scaling import Scaling, rescaled
from cvxrisk.periods import Period, as_dates, as_period, infer_period

_ROWS_TO_LOOK_AT = 1000
_ENOUGH_FOR_A_MEDIAN = 2500  # returns
_FEWEST_ROWS = 8  # fewer are a worked example, and say little of their units
_FEWEST_ASSETS = 5  # likewise
_GROSS = (0.8, 1.3)  # the median of 1 + r, over a day or a year
_WILD_YEARLY_MOVE = 2.0  # the median size of a move at a volatility of 300% a year
_WILD_MOVE = 0.5  # the same for an unknown period, taken to be about a month
_BEYOND_RUIN_SHARE = 0.01  # of returns below -100%, which only a short or geared position has
_UNHEARD_OF_SHARPE = 2.5  # a year, for the median asset
_FAR_ABOVE = 3.0  # times the model's own means, which a short window can make large too
# In a table's attrs: its rows were drawn from scaled returns, so they are not scaled again.
ALREADY_SCALED = "cvxrisk_scaled"


class Observations(NamedTuple):
    """Returns, rows by assets: finite, except for NaN in a full history."""

    table: pd.DataFrame
    period: Period | None
    kind: str | None
    scaling: Scaling | None


def observe(
    returns: Table,
    period: Period | str | None,
    kind: str | None,
    scaling: Scaling | None = None,
    *,
    full_history: bool = False,
) -> Observations:
    """Check a table of returns, and scale it if asked. Period and kind default to the table's.

    With `full_history`, returns may be NaN, as before an asset lists. Unless `kind` is given, a
    table that does not look like fractions gets a warning.
    """
    table = as_table(returns, "returns")
    complete = _complete_rows(table, full_history)[:_ROWS_TO_LOOK_AT]
    if _look_like_prices(complete):
        raise DataError(
            "These look like prices, not returns: all are positive, most are above 1, and each "
            "row is close to the one before. Convert them with to_returns(prices)."
        )
    attrs = getattr(returns, "attrs", {})
    # Dates outrank attrs, which survive a user's own resampling.
    rows = as_dates(table.index)
    dated = isinstance(rows, pd.DatetimeIndex) and rows.is_monotonic_increasing
    shown = infer_period(rows) if dated and len(table) > 1 else attrs.get("frequency")
    period = as_period(period or shown)
    if kind is None and attrs.get("kind") != "money":
        _warn_of_units(complete, period, attrs.get("kind"))
    scaled = _scaled(table, scaling) if scaling and not attrs.get(ALREADY_SCALED) else table
    return Observations(scaled, period, kind or attrs.get("kind"), scaling)


def _scaled(table: pd.DataFrame, scaling: Scaling) -> pd.DataFrame:
    """Each asset's returns, scaled on the rows in which it has any."""
    check_time_order(table)
    values = table.to_numpy()
    known = ~np.isnan(values)
    if known.all():
        return pd.DataFrame(rescaled(scaling, values), table.index, table.columns, copy=False)
    scaled = values.copy()
    for rows in np.unique(known, axis=1).T:
        block = np.ix_(rows, (known == rows[:, None]).all(axis=0))
        scaled[block] = rescaled(scaling, values[block])
    return pd.DataFrame(scaled, table.index, table.columns, copy=False)


def warn_of_expected_units(
    expected: Array, mean: Array, volatilities: Array, period: Period | None
) -> None:
    """Warn if a user's expected returns look like percent, or like those of a longer period.

    The arrays hold a number an asset. `mean` and `volatilities` are the model's own.
    """
    risky = (volatilities > 0) & (expected != mean) & (expected != 0)
    if not risky.any():
        return
    given, own = np.median(np.abs(expected[risky])), np.median(np.abs(mean[risky]))
    sharpe = np.median(np.abs(expected[risky]) / volatilities[risky])
    years = period.years if period else 1 / 12  # the unit in which a doubt is still rare
    if sharpe / np.sqrt(years) < _UNHEARD_OF_SHARPE or given < _FAR_ABOVE * own:
        return
    yearly = ""
    if period and years < 1:
        yearly = f"yearly, divide them by {1 / years:.4g} (--expected-per year); if they are "
    warn(
        f"The expected returns are taken per {period or 'period'} and in the model's units. They "
        f"are typically {given:.3g}, against the model's own {own:.3g}. If they are {yearly}in "
        "percent, divide them by 100."
    )


def warn_of_few_scenarios(table: pd.DataFrame) -> None:
    """Warn if the rows are so few that some long-short portfolio is riskless in all of them."""
    rows, assets = table.shape
    if assets >= _FEWEST_ASSETS and 1 < rows <= assets:
        warn(
            f"{rows} scenarios are too few for {assets} assets: some portfolios show no risk in "
            "them, above all with short sales. Give a longer history, or fit a model."
        )


def check_time_order(table: pd.DataFrame) -> None:
    """Refuse dated rows that do not run from the oldest to the newest."""
    rows = table.index
    if isinstance(rows, pd.DatetimeIndex | pd.PeriodIndex) and not rows.is_monotonic_increasing:
        raise DataError(
            "The returns must run from the oldest date to the newest. Sort them with sort_index()."
        )


def _complete_rows(table: pd.DataFrame, full_history: bool) -> Array:
    """The rows with a return for every asset: all of them, unless it is a full history."""
    values = table.to_numpy()
    if np.isfinite(np.einsum("ij->", values)):
        return values
    missing = np.isnan(values)
    bad = np.isinf(values) | (missing.all(axis=0) if full_history else missing)
    if not bad.any():
        return values[~missing.any(axis=1)]
    row, column = np.argwhere(bad)[0]
    remedy = "Remove that row, or make the returns with to_returns(prices)."
    if missing[:, column].all():
        remedy = "It has no return at all: leave it out."
    elif missing[row, column] and not missing[row].all():
        remedy += " A fit takes histories of unequal length with full_history=True."
    raise DataError(
        f"The return of {table.columns[column]} at {row_name(table.index[row])} is "
        f"{values[row, column]}. {remedy}"
    )


def _warn_of_units(values: Array, period: Period | None, kind: str | None) -> None:
    some = values[:: 1 + values.size // _ENOUGH_FOR_A_MEDIAN]
    sizes = np.abs(some[some != 0])
    if len(values) < _FEWEST_ROWS or not sizes.size:
        return
    typical = float(np.median(sizes))
    wild = _WILD_YEARLY_MOVE * np.sqrt(period.years) if period else _WILD_MOVE
    beyond_ruin = kind != "log" and np.mean(some < -1) > _BEYOND_RUIN_SHARE
    if _GROSS[0] < typical < _GROSS[1] and values.min() >= 0:
        warn(
            f"No return is negative, and the typical one is {typical:+.0%}. They look like gross "
            "returns, 1 + r: if so, subtract 1. If they are as meant, say so with kind='simple'."
        )
    elif typical > wild or beyond_ruin:
        warn(
            f"Returns are taken as fractions, so these typically move {typical:,.0%} in a "
            f"{period or 'period'}, and the worst is {values.min():+,.0%}. If they are in percent, "
            "divide them by 100. Declare profit and loss with kind='money' (--input money), or "
            "true fractions with kind='simple'."
        )


def _look_like_prices(values: Array) -> bool:
    if len(values) < 20 or values.min() <= 0 or np.median(values) <= 1:
        return False
    steps = np.diff(values, axis=0)
    is_sorted = (steps >= 0).all() or (steps <= 0).all()
    # Independent rows give steps with twice the variance of the values.
    return not is_sorted and bool(np.mean(steps.var(axis=0) < values.var(axis=0)) > 0.5)
