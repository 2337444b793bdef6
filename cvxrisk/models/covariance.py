"""Covariances as users give them: a square table, or a factor model."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from cvxrisk._inputs import (
    Array,
    Assets,
    Table,
    as_assets,
    as_covariance,
    as_floats,
    as_labelled,
    as_pandas,
    as_vector,
    labels_of,
    positions,
    read_only,
)
from cvxrisk._matrices import Dense, LowRank, SymmetricMatrix
from cvxrisk.errors import DataError

Covariance: TypeAlias = "Table | FactorCovariance | SymmetricMatrix"

_ROUND_OFF = 1e-9
_IDLE = 1e-12  # of the total variance


@dataclass(frozen=True, eq=False, repr=False)
class FactorCovariance:
    """The covariance ``B F B' + diag(d)`` of a factor model, which is never multiplied out.

    It is accepted wherever a covariance is. Time and memory then grow with the number of assets,
    not with its square.

    Parameters
    ----------
    loadings
        ``B``, assets by factors. A DataFrame's index names the assets, and its columns the factors.
    factor_covariance
        ``F``, factors by factors, per period; or a vector of the variances of uncorrelated factors.
    specific_variances
        ``d``, per period: one for each asset, or one for all. Variances, not deviations.

    Raises
    ------
    DataError
        If the shapes or labels disagree, a number is missing, or the whole is not positive
        semidefinite.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> cov = cr.FactorCovariance([[1.0], [0.5]], [[0.0004]], [0.0001, 0.0003])
    >>> cov.to_frame().round(6).to_numpy().tolist()
    [[0.0005, 0.0002], [0.0002, 0.0004]]
    >>> model = cr.JumpDiffusion([0.002, 0.001], cov)
    >>> cr.minimize_risk(model, cr.Volatility()).weights.round(3).tolist()
    [0.4, 0.6]
    """

    loadings: Any
    factor_covariance: Any
    specific_variances: Any

    def __post_init__(self) -> None:
        loadings, specific = as_pandas(self.loadings), as_labelled(self.specific_variances)
        loadings = _loadings_table(loadings, labels_of(specific))
        assets, factors = tuple(loadings.index), loadings.columns
        core = _factor_table(as_pandas(self.factor_covariance), factors)
        variances = as_vector(specific, assets, "specific_variances", broadcast=True)
        if variances.min() < 0:
            raise DataError(
                f"The specific variance of asset {assets[variances.argmin()]} is "
                f"{variances.min():g}. Give zero or more."
            )
        object.__setattr__(self, "loadings", loadings)
        object.__setattr__(self, "factor_covariance", core)
        object.__setattr__(self, "specific_variances", pd.Series(variances, loadings.index))
        if not _low_rank(self).is_semidefinite(_ROUND_OFF):
            raise DataError(
                "factor_covariance is not positive semidefinite, and gives some portfolio a "
                "negative variance. Estimate every entry from the same rows, or correct the matrix."
            )

    def to_frame(self) -> pd.DataFrame:
        """Multiply the covariance out.

        Returns
        -------
        DataFrame
            Assets by assets.

        Examples
        --------
        >>> import cvxrisk as cr
        >>> cr.FactorCovariance([[1.0], [2.0]], [1.0], 0.5).to_frame().to_numpy().tolist()
        [[1.5, 2.0], [2.0, 4.5]]
        """
        assets = self.loadings.index
        return pd.DataFrame(_low_rank(self).dense(), assets, assets)

    def __repr__(self) -> str:
        return "<FactorCovariance: {} assets, {} factors>".format(*self.loadings.shape)


def as_operator(values: Covariance, assets: Assets, what: str) -> SymmetricMatrix:
    """A checked covariance in the assets' order. An operator is our own, and is taken as it is."""
    if isinstance(values, SymmetricMatrix):
        return values
    if not isinstance(values, FactorCovariance):
        return Dense(read_only(as_covariance(values, assets, what)))
    if len(values.loadings) != len(assets):
        raise DataError(
            f"{what} has loadings for {len(values.loadings)} assets, but the model has "
            f"{len(assets)}. Give a row of loadings for each asset."
        )
    labels = covariance_labels(values)
    if labels is None:
        return _low_rank(values)
    return _low_rank(values).take(np.argsort(positions(labels, assets, what)))


def covariance_labels(values: object) -> list[Hashable] | None:
    """The asset labels that a covariance, or any other input, carries."""
    if not isinstance(values, FactorCovariance):
        return labels_of(values)
    index = values.loadings.index
    return None if isinstance(index, pd.RangeIndex) else list(index)


def without_idle_factors(matrix: LowRank) -> LowRank:
    """The same matrix, less last factors that repeat earlier ones or have no variance.

    The jumps' means are such factors, where a fit has matched a factor covariance.
    """
    loadings, core, total = matrix.loadings, matrix.core, matrix.diagonal().sum()
    while len(core) > 1:
        rest, last, sizes = loadings[:, :-1], loadings[:, -1], np.linalg.norm(loadings, axis=0)
        mix: Array = np.zeros(rest.shape[1])
        if np.abs(core[-1] * sizes).max() * sizes[-1] > _IDLE * total:
            mix = np.linalg.lstsq(rest, last)[0].astype(float)
            if np.linalg.norm(rest @ mix - last) > _ROUND_OFF * sizes[-1]:
                break
        fold = np.column_stack([np.eye(len(mix)), mix])
        loadings, core = rest, fold @ core @ fold.T
    return LowRank(matrix.specific, loadings, core)


def _low_rank(covariance: FactorCovariance) -> LowRank:
    return LowRank(
        covariance.specific_variances.to_numpy(copy=True),
        covariance.loadings.to_numpy(copy=True),
        covariance.factor_covariance.to_numpy(copy=True),
    )


def _loadings_table(given: Any, assets: list[Hashable] | None) -> pd.DataFrame:
    given = given.to_frame() if isinstance(given, pd.Series) else given
    values = as_floats(given, "loadings")
    values = values[:, None] if values.ndim == 1 else values
    if values.ndim != 2 or not len(values):
        raise DataError(f"loadings must be assets by factors, not of shape {values.shape}.")
    table = pd.DataFrame(values)
    if isinstance(given, pd.DataFrame):
        table = pd.DataFrame(values, given.index.copy(), given.columns.copy())
    if isinstance(table.index, pd.RangeIndex) and assets and len(assets) == len(table):
        table.index = pd.Index(assets, tupleize_cols=False)
    as_assets(table.index, "loadings")
    if not np.isfinite(values).all():
        row, column = np.argwhere(~np.isfinite(values))[0]
        raise DataError(
            f"The loading of asset {table.index[row]} on factor {table.columns[column]} is "
            f"{values[row, column]}. Give a number."
        )
    return table


def _factor_table(given: Any, factors: "pd.Index[Any]") -> pd.DataFrame:
    if isinstance(given, pd.DataFrame | pd.Series) and not isinstance(factors, pd.RangeIndex):
        given = _in_order(given, factors)
    values = np.atleast_1d(as_floats(given, "factor_covariance"))
    values = np.diag(values) if values.ndim == 1 else values
    if values.shape != (len(factors),) * 2 or not np.isfinite(values).all():
        raise DataError(
            f"factor_covariance must be {len(factors)} by {len(factors)} finite numbers, one row "
            f"for each column of the loadings, but has shape {values.shape}. The loadings are "
            "assets by factors: transpose them if they are not."
        )
    if np.abs(values - values.T).max(initial=0) > _ROUND_OFF * np.abs(values).max(initial=0):
        raise DataError("factor_covariance is not symmetric. Pass the covariance, not its root.")
    return pd.DataFrame((values + values.T) / 2, factors, factors)


def _in_order(given: Any, factors: "pd.Index[Any]") -> Any:
    """A labelled factor covariance in the order of the loadings' columns."""
    for axis, labels in enumerate(given.axes):
        if isinstance(labels, pd.RangeIndex):
            continue
        if len(labels) != len(factors) or set(labels) != set(factors):
            raise DataError(
                "The labels of factor_covariance differ from the columns of the loadings. "
                "Name the factors alike in both."
            )
        given = given.take(labels.get_indexer(factors), axis=axis)
    return given
