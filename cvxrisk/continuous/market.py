"""A bond and stocks that follow geometric Brownian motion with deterministic coefficients."""

from collections.abc import Callable, Hashable, Iterable
from typing import Any, overload

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cvxrisk._files import PathLike
from cvxrisk._inputs import (
    Array,
    Assets,
    Table,
    Vector,
    as_assets,
    as_covariance,
    as_floats,
    as_number,
    as_rate,
    as_vector,
    labels_of,
    listed,
)
from cvxrisk.continuous._market_file import market_arguments
from cvxrisk.continuous._quadrature import Integrand, integrals
from cvxrisk.continuous.curves import Curve, as_times
from cvxrisk.errors import DataError
from cvxrisk.models.base import Model, check_model

_SINGULAR = 1e-10  # the least eigenvalue of a usable correlation matrix


class Market:
    """A bond that earns `rate`, and stocks with ``dS/S = drift dt + noise`` of that `covariance`.

    Each is a yearly, continuously compounded fraction, and either a constant or a function of the
    time in years, such as `Piecewise` or `Cyclical`. Markets never change once made.

    Parameters
    ----------
    rate
        The riskless rate, for lending and borrowing alike.
    drift
        By asset: the growth rate of the expected price, not that of the log price.
    covariance
        Assets by assets, positive definite.
    assets
        The labels. By default those of `drift` or `covariance`, else 0, 1, 2, ...
    """

    def __init__(
        self,
        rate: float | Callable[[float], float],
        drift: "Vector | Callable[[float], Vector]",
        covariance: "Table | Callable[[float], Table]",
        *,
        assets: Iterable[Hashable] | None = None,
    ) -> None:
        self._assets = names = _names(assets, drift, covariance)
        self._index = pd.Index(names, tupleize_cols=False)
        self._rate = Curve(rate, "The rate", as_rate)
        self._drift = Curve(drift, "The drift", lambda value, what: as_vector(value, names, what))
        self._covariance = Curve(
            covariance, "The covariance", lambda value, what: _as_definite(value, names, what)
        )
        curves = (self._rate, self._drift, self._covariance)
        self._breaks = np.unique(np.concatenate([curve.breaks for curve in curves]))
        self._stepped = all(curve.stepped for curve in curves)

    @classmethod
    def from_model(cls, model: Model, rate: float | Callable[[float], float]) -> "Market":
        """The market whose returns over one period have the model's mean and covariance.

        The model must know its period and its kind of return. Jumps become part of the covariance.
        """
        check_model(model)
        if model.period is None or model.kind is None:
            raise DataError(
                "A market needs the model's period and kind of return. Fit it to "
                "to_returns(prices) of dated prices, or pass period='weekly' and kind='simple' "
                "(or what applies) when making the model."
            )
        mean, covariance = model.law.mean, model.law.covariance.dense()
        if model.kind == "log":
            growth = mean + np.diag(covariance) / 2
        else:
            relative = covariance / np.outer(1 + mean, 1 + mean) if mean.min() > -1 else None
            if relative is None or relative.min() <= -1:
                raise DataError(
                    "No positive prices have simple returns with this mean and covariance. "
                    "Check that the returns are fractions, not percent."
                )
            growth, covariance = np.log1p(mean), np.log1p(relative)
        years = model.period.years
        return cls(rate, growth / years, covariance / years, assets=model.assets)

    @classmethod
    def from_toml(cls, path: PathLike) -> "Market":
        """The market that a TOML file describes.

        Its keys are ``rate``, ``drift``, either ``covariance`` or ``volatility`` with
        ``correlation``, and optionally ``assets``. A value that changes is a table of ``times``
        and ``values``, or of ``level``, ``amplitude`` and ``frequency``.
        """
        with market_arguments(path) as arguments:
            return cls(**arguments)

    @property
    def assets(self) -> Assets:
        """The stocks' labels."""
        return self._assets

    @property
    def is_constant(self) -> bool:
        """Whether the rate, drift and covariance were all given as constants."""
        return self._stepped and not self._breaks.size

    def rate(self, t: float = 0.0) -> float:
        """The riskless rate in year `t`."""
        return float(self._rate.at(_moment(t))[0])

    def drift(self, t: float = 0.0) -> "pd.Series[float]":
        """The stocks' drifts in year `t`."""
        return pd.Series(self._drift.at(_moment(t))[0], self._index, name="drift", copy=True)

    def covariance(self, t: float = 0.0) -> pd.DataFrame:
        """The stocks' covariance in year `t`."""
        return pd.DataFrame(self._covariance.at(_moment(t))[0], self._index, self._index, copy=True)

    def merton(self, t: float = 0.0) -> "pd.Series[float]":
        """Merton's portfolio ``covariance⁻¹ (drift - rate)``, under which wealth grows fastest."""
        return pd.Series(merton_weights(*self._at(_moment(t)))[0], self._index, name="weight")

    @overload
    def price_of_risk(self, horizon: float) -> float: ...
    @overload
    def price_of_risk(self, horizon: ArrayLike) -> Any: ...
    def price_of_risk(self, horizon: ArrayLike) -> Any:
        """The root of the best squared Sharpe ratio, integrated up to one horizon or several."""

        def squared_sharpe(times: Array) -> Array:
            premium, covariance = self._at(times)
            return (premium * merton_weights(premium, covariance)).sum(axis=1, keepdims=True)

        prices = np.sqrt(self._integrals(squared_sharpe, as_times(horizon, "The horizon"))[:, 0])
        return prices if np.ndim(horizon) else float(prices[0])

    def _at(self, times: Array) -> tuple[Array, Array]:
        """The drifts above the rate, times by assets, and the covariances (one if constant)."""
        premium = self._drift.at(times) - self._rate.at(times)[:, None]
        return np.broadcast_to(premium, (len(times), len(self.assets))), self._covariance.at(times)

    def _integrals(self, integrand: Integrand, ends: Array) -> Array:
        """Of a function of the market's coefficients, from 0 to each of `ends`."""
        return integrals(integrand, ends, self._breaks, self._stepped)

    def _interest(self, ends: Array) -> Array:
        """The logarithm of what the bond makes of 1 by each of `ends`."""

        def rates(times: Array) -> Array:
            return np.broadcast_to(self._rate.at(times), times.shape)[:, None]

        return integrals(rates, ends, self._rate.breaks, self._rate.stepped)[:, 0]

    def __repr__(self) -> str:
        kind = "constant" if self.is_constant else "changing"
        return f"<Market: {listed(self.assets)}; {kind} coefficients>"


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


def check_market(market: object) -> None:
    """Refuse anything but a market, with a hint for those who pass a model."""
    if not isinstance(market, Market):
        raise DataError(
            f"Expected a Market, not {type(market).__name__}. "
            "Make one with Market(rate, drift, covariance) or Market.from_model(model, rate)."
        )


def _moment(t: float) -> Array:
    return as_times(as_number(t, "The time"))


def _names(assets: Iterable[Hashable] | None, drift: Any, covariance: Any) -> Assets:
    first = [part(0.0) if callable(part) else part for part in (drift, covariance)]
    if assets is None:
        assets = next(filter(None, map(labels_of, first)), None)
    if assets is None:
        assets = range(as_floats(first[0], "The drift").size)
    names = as_assets(assets, "The market")
    if not names:
        raise DataError("A market needs at least one stock. Give its drift and variance.")
    return names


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
