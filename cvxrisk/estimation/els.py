"""The extended least squares objective."""

import numpy as np

from cvxrisk._inputs import Array, Table, labels_of, positions
from cvxrisk._matrices import SymmetricMatrix
from cvxrisk.errors import DataError
from cvxrisk.estimation.histories import patterns
from cvxrisk.estimation.linear_algebra import mahalanobis
from cvxrisk.models.base import Model, check_model, require
from cvxrisk.models.observations import observe


def els_objective(model: Model, returns: Table, *, full_history: bool = False) -> float:
    """The sum over rows ``y`` of ``(y - mean)' G⁻¹ (y - mean) + log|G|``, ``G`` the covariance.

    It sees only the model's mean and covariance, and is least when they are the sample's (the
    covariance dividing by the number of rows).

    Parameters
    ----------
    model
        Any model with a mean and a covariance.
    returns
        Periods by assets, as fractions. Labelled returns are aligned by label.
    full_history
        Allow NaN. Each row then counts with the assets that it has.

    Returns
    -------
    float
        Minus twice the normal log-likelihood, less ``log 2π`` for each return.

    Raises
    ------
    DataError
        If the assets differ from the model's, or its covariance is singular.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> round(cr.els_objective(cr.JumpDiffusion([0.0], [[0.01]]), [0.1, -0.1]), 3)
    -7.21
    """
    check_model(model)
    require(model, "The ELS objective", "moments")
    table = observe(returns, None, model.kind, full_history=full_history).table
    if table.shape[1] != len(model.assets):
        raise DataError(
            f"The returns have {table.shape[1]} assets but the model has {len(model.assets)}. "
            "Pass a column for each of the model's assets."
        )
    values = table.to_numpy()
    if labels_of(returns) is not None:
        values = values[:, np.argsort(positions(table.columns, model.assets, "returns"))]
    return els_of_residuals(values - model.law.mean, model.law.covariance)


def els_of_residuals(residuals: Array, covariance: SymmetricMatrix) -> float:
    """The objective, given the returns less the model's mean. Missing ones are NaN."""
    seen = ~np.isnan(residuals)
    if seen.all():
        return _of_complete_rows(residuals, covariance)
    return sum(
        _of_complete_rows(residuals[np.ix_(rows, assets)], covariance.take(np.flatnonzero(assets)))
        for assets, rows in patterns(seen.T)
        if assets.any()
    )


def _of_complete_rows(residuals: Array, covariance: SymmetricMatrix) -> float:
    try:
        lengths, log_determinant = mahalanobis(covariance, residuals)
    except np.linalg.LinAlgError:
        raise DataError(
            "The model's covariance is singular, so its ELS objective is not defined. "
            "Leave out constant and duplicate assets."
        ) from None
    return float(lengths.sum() + len(residuals) * log_determinant)
