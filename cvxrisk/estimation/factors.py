"""Factor models of the correlation: from principal components, or from given factor returns."""

from typing import Any

import numpy as np
import pandas as pd

from cvxrisk._inputs import Array, Table, as_count, as_pandas, as_table, row_name
from cvxrisk._matrices import LowRank
from cvxrisk.errors import DataError
from cvxrisk.estimation.linear_algebra import Mask, principal_components
from cvxrisk.estimation.moments import LEAST_SPECIFIC
from cvxrisk.estimation.screening import varying
from cvxrisk.models.observations import Observations
from cvxrisk.models.scaling import rescaled
from cvxrisk.periods import as_dates, infer_period

# Two tables may date one period differently, as by its last day and by its last trading day.
_CALENDAR_PERIODS = {"daily": "D", "weekly": "W", "monthly": "M", "quarterly": "Q", "yearly": "Y"}
_COLLINEAR = 1e-6  # a mix of factors with so small a relative deviation is one repeated
_ROWS_TO_TELL_PRICES = 20


def as_factors(factors: "int | Table", data: Observations) -> int | Array:
    """A checked count, or the factors' returns in each row of `data`: scaled alike, centred."""
    rows, assets = data.table.shape
    most = rows - 2  # the mean takes one row, and the specific variances need another
    if np.isscalar(factors):
        count, most = as_count(factors, "factors"), min(most, assets)
        if count > most:
            raise DataError(
                f"{count} factors are too many for {rows} returns of {assets} assets. "
                f"Ask for at most {most}."
            )
        return count
    values = _aligned(_factor_table(factors), data.table.index)
    if values.shape[1] > most:
        raise DataError(
            f"{values.shape[1]} factors are too many for {rows} returns. "
            f"Pass at most {most}, or more history."
        )
    moving = varying(values)
    if not moving.any():
        raise DataError("No factor's returns vary. Check the table of factors.")
    scaled = rescaled(data.scaling, values) if data.scaling else values
    return (scaled - scaled.mean(axis=0)) * moving  # a constant is the regression's intercept


def factor_correlation(scores: Array, factors: int | Array, core: Mask) -> LowRank:
    """Regress standard scores on factors. What these leave of a variance is specific to its asset.

    A count asks for the principal components of the `core` assets.
    """
    if isinstance(factors, int):
        loadings = _on_components(scores, scores[:, core], factors)
        covariance = np.eye(loadings.shape[1])
    else:
        covariance = factors.T @ factors / len(factors)
        units = np.sqrt(np.where(factors.any(axis=0), covariance.diagonal(), 1))
        slopes = np.linalg.lstsq(factors / units, scores, rcond=_COLLINEAR)[0]
        loadings = slopes.T / units
    explained, most = np.vecdot(loadings @ covariance, loadings), 1 - LEAST_SPECIFIC
    loadings *= np.sqrt(most / np.maximum(explained, most))[:, None]
    return LowRank(1 - np.minimum(explained, most), loadings, covariance)


def _on_components(scores: Array, source: Array, count: int) -> Array:
    """Loadings on components of unit variance, each signed so that the assets rise with it.

    A component also holds some specific variance, which is taken out as in probabilistic PCA
    (Tipping and Bishop, 1999).
    """
    variances, directions = principal_components(source, count)
    left = source.shape[1] - len(variances)
    noise = (source.shape[1] - variances.sum()) / left if left else 0.0
    signs = np.where(directions.sum(axis=0) < 0, -1, 1)
    series = source @ (directions * signs / np.sqrt(variances))
    return scores.T @ series / len(scores) * np.sqrt(np.clip(1 - noise / variances, 0, 1))


def _factor_table(factors: Table) -> pd.DataFrame:
    table = as_table(as_pandas(factors), "factors")
    values = table.to_numpy()
    levels = (values > 0).all(axis=0) & (np.diff(values, axis=0).var(axis=0) < values.var(axis=0))
    if len(values) >= _ROWS_TO_TELL_PRICES and levels.all():
        raise DataError(
            "The factors look like prices: all are positive, and each row is close to the one "
            "before. Convert them with to_returns(prices)."
        )
    return table


def _aligned(table: pd.DataFrame, index: "pd.Index[Any]") -> Array:
    """The rows for the returns' dates, or the rows as they stand if either has no dates."""
    wanted, given = as_dates(index), as_dates(table.index)
    if isinstance(wanted, pd.DatetimeIndex) and isinstance(given, pd.DatetimeIndex):
        rows = _rows_by_date(given, wanted)
    elif len(table) == len(index):
        rows = np.arange(len(index))
    else:
        raise DataError(
            f"The factors have {len(table)} rows but the returns have {len(index)}. "
            "Give both tables dates, or the same rows."
        )
    values = table.to_numpy()[rows]
    missing = (rows < 0) | ~np.isfinite(values).all(axis=1)
    if missing.any():
        raise DataError(
            f"The factors have no return for {missing.sum()} of the {len(index)} periods, first "
            f"at {row_name(index[missing.argmax()])}. Fit only the periods that they cover."
        )
    return values


def _rows_by_date(given: pd.DatetimeIndex, wanted: pd.DatetimeIndex) -> Any:
    ours, theirs = (
        infer_period(dates.unique().sort_values()) if dates.nunique() > 1 else None
        for dates in (wanted, given)
    )
    if ours and theirs and ours.frequency != theirs.frequency:
        raise DataError(
            f"The factors are {theirs.frequency} but the returns are {ours.frequency}. "
            "Bring them to one frequency with compound_returns."
        )
    keys: Any = [dates.tz_localize(None) for dates in (given, wanted)]
    if ours and theirs:
        keys = [dates.to_period(_CALENDAR_PERIODS[ours.frequency]) for dates in keys]
    if keys[0].has_duplicates:
        repeated = row_name(given[keys[0].duplicated()][0])
        raise DataError(f"The factors have two rows for the period of {repeated}. Keep one.")
    return keys[0].get_indexer(keys[1])
