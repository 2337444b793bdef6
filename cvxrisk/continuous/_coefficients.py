"""A market's numbers as arrays over time: what the closed forms work on."""

from typing import Any

import numpy as np
import pandas as pd

from cvxrisk._inputs import Array, Assets, Table, as_covariance, as_rate, as_vector, listed
from cvxrisk.continuous._quadrature import integrals
from cvxrisk.continuous.curves import Curve
from cvxrisk.errors import DataError

_SINGULAR = 1e-10  # the least eigenvalue of a usable correlation matrix


class Coefficients:
    """The checked rate, drift and covariance.

    Attributes
    ----------
    breaks
        The times at which any of them is known to jump.
    stepped
        Whether all are constant between those.
    """

    def __init__(self, rate: Any, drift: Any, covariance: Any, assets: Assets) -> None:
        self.index = pd.Index(assets, tupleize_cols=False)
        self.rate = Curve(rate, "The rate", as_rate)
        self.drift = Curve(drift, "The drift", lambda value, what: as_vector(value, assets, what))
        self.covariance = Curve(
            covariance, "The covariance", lambda value, what: _as_definite(value, assets, what)
        )
        curves = (self.rate, self.drift, self.covariance)
        self.breaks = np.unique(np.concatenate([curve.breaks for curve in curves]))
        self.stepped = all(curve.stepped for curve in curves)

    def at(self, times: Array) -> tuple[Array, Array]:
        """The drifts above the rate, times by assets, and the covariances (one if constant)."""
        premium = self.drift.at(times) - self.rate.at(times)[:, None]
        return np.broadcast_to(premium, (len(times), len(self.index))), self.covariance.at(times)

    def interest(self, ends: Array) -> Array:
        """The logarithm of what the bond makes of 1 by each of `ends`."""

        def rates(times: Array) -> Array:
            return np.broadcast_to(self.rate.at(times), times.shape)[:, None]

        return integrals(rates, ends, self.rate.breaks, self.rate.stepped)[:, 0]

    def price_of_risk(self, ends: Array) -> Array:
        """The root of the best squared Sharpe ratio, integrated up to each of `ends`."""

        def squared_sharpe(times: Array) -> Array:
            premium, covariance = self.at(times)
            return (premium * merton_weights(premium, covariance)).sum(axis=1, keepdims=True)

        return np.sqrt(integrals(squared_sharpe, ends, self.breaks, self.stepped)[:, 0])


def merton_weights(premium: Array, covariance: Array) -> Array:
    """``covariance⁻¹ premium`` for each row of `premium`, under one covariance or one for each."""
    if len(covariance) == 1:
        return np.asarray(np.linalg.solve(covariance[0], premium.T).T, float)
    return np.asarray(np.linalg.solve(covariance, premium[..., None])[..., 0], float)


def times_covariance(weights: Array, covariance: Array) -> Array:
    """``covariance @ weights`` for each row of `weights`, under one covariance or one for each."""
    if len(covariance) == 1:
        return weights @ covariance[0]
    return np.einsum("tij,tj->ti", covariance, weights)


def premium_and_variance(weights: Array, premium: Array, covariance: Array) -> Array:
    """A portfolio's yearly drift above the rate and its variance: two columns, a row a moment."""
    parts = (premium, times_covariance(weights, covariance))
    return np.column_stack([np.einsum("ti,ti->t", weights, part) for part in parts])


def _as_definite(value: Table, assets: Assets, what: str) -> Array:
    matrix = as_covariance(value, assets, what)
    variances = np.diag(matrix)
    if variances.min() <= 1e-20 * variances.max():
        raise DataError(
            f"{what} leaves {assets[variances.argmin()]} without risk. "
            "Leave it out: the market has a bond already."
        )
    values, vectors = np.linalg.eigh(matrix / np.sqrt(np.outer(variances, variances)))
    if values[0] < _SINGULAR:
        mix = [name for name, share in zip(assets, vectors[:, 0], strict=True) if abs(share) > 1e-4]
        raise DataError(
            f"{what} is singular: a mix of {listed(mix)} has no risk. "
            "Leave one of them out, or fit with shrinkage."
        )
    return matrix
