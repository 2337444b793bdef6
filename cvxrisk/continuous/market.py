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
    as_floats,
    as_number,
    labels_of,
    listed,
)
from cvxrisk.continuous._coefficients import Coefficients, merton_weights
from cvxrisk.continuous._market_file import market_arguments
from cvxrisk.continuous.curves import as_times
from cvxrisk.errors import DataError
from cvxrisk.models.base import Model, check_model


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

    Raises
    ------
    DataError
        If the shapes or labels disagree, or some mix of the stocks has no risk.

    Examples
    --------
    >>> from cvxrisk import continuous as ct
    >>> ct.Market(0.02, {"Mining": 0.08, "Tech": 0.12}, [[0.04, 0.0], [0.0, 0.09]])
    <Market: Mining, Tech; constant coefficients>
    """

    def __init__(
        self,
        rate: float | Callable[[float], float],
        drift: "Vector | Callable[[float], Vector]",
        covariance: "Table | Callable[[float], Table]",
        *,
        assets: Iterable[Hashable] | None = None,
    ) -> None:
        self._assets = _names(assets, drift, covariance)
        self._coefficients = Coefficients(rate, drift, covariance, self._assets)

    @classmethod
    def from_model(cls, model: Model, rate: float | Callable[[float], float]) -> "Market":
        r"""The market whose returns over one period have the model's mean and covariance.

        Jumps become part of the covariance. From simple returns over :math:`\Delta` years, with
        mean :math:`m` and covariance :math:`C`:

        .. math::
            \mu_i = \frac{\log(1 + m_i)}{\Delta}, \quad
            \Sigma_{ij} = \frac{1}{\Delta} \log\Big(1 + \frac{C_{ij}}{(1 + m_i)(1 + m_j)}\Big)

        Parameters
        ----------
        model
            It must know its period, and whether its returns are simple or log.
        rate
            The riskless rate a year, continuously compounded: a number or a function of time.

        Returns
        -------
        Market
            With constant drifts and covariance.

        Raises
        ------
        DataError
            If the period or kind is unknown, or the model is of profit and loss in money.

        Examples
        --------
        >>> import cvxrisk as cr
        >>> model = cr.JumpDiffusion([0.06], [[0.04]], period="yearly", kind="log")
        >>> cr.continuous.Market.from_model(model, rate=0.02).drift().round(4).tolist()
        [0.08]
        """
        check_model(model)
        if model.period is None or model.kind is None:
            raise DataError(
                "A market needs the model's period and kind of return. Fit it to "
                "to_returns(prices) of dated prices, or pass period='weekly' and kind='simple' "
                "(or what applies) when making the model."
            )
        if model.kind == "money":
            raise DataError(
                "A market needs returns on prices, and this model is of profit and loss in money. "
                "Fit it to to_returns(prices), or divide each column by the money at stake."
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
        r"""The market that a TOML file describes.

        Its keys are ``rate``, ``drift``, either ``covariance`` or ``volatility`` with
        ``correlation``, and optionally ``assets``. A value that changes is a table of ``times``
        and ``values``, or of ``level``, ``amplitude`` and ``frequency``.

        Parameters
        ----------
        path
            The file.

        Returns
        -------
        Market

        Raises
        ------
        DataError
            If the file cannot be read, or a key is missing, unknown or ill-formed.

        Examples
        --------
        >>> from pathlib import Path
        >>> from tempfile import TemporaryDirectory
        >>> from cvxrisk import continuous as ct
        >>> with TemporaryDirectory() as folder:
        ...     path = Path(folder, "market.toml")
        ...     _ = path.write_text("rate = 0.02\ndrift = 0.08\nvolatility = 0.2")
        ...     market = ct.Market.from_toml(path)
        >>> market.merton().round(2).tolist()
        [1.5]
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
        return self._coefficients.stepped and not self._coefficients.breaks.size

    def rate(self, t: float = 0.0) -> float:
        """The riskless rate in year `t`.

        Parameters
        ----------
        t
            Years from now, zero or more.

        Returns
        -------
        float
            A yearly fraction, continuously compounded.

        Examples
        --------
        >>> from cvxrisk import continuous as ct
        >>> ct.Market(ct.Piecewise([0, 5], [0.05, 0.03]), 0.08, 0.04).rate(6)
        0.03
        """
        return float(self._coefficients.rate.at(_moment(t))[0])

    def drift(self, t: float = 0.0) -> "pd.Series[float]":
        """The stocks' drifts in year `t`.

        Parameters
        ----------
        t
            Years from now, zero or more.

        Returns
        -------
        Series
            By asset: the yearly growth rate of the expected price.

        Examples
        --------
        >>> from cvxrisk import continuous as ct
        >>> ct.Market(0.02, {"Tech": 0.08}, 0.04).drift().to_dict()
        {'Tech': 0.08}
        """
        drifts = self._coefficients.drift.at(_moment(t))[0]
        return pd.Series(drifts, self._coefficients.index, name="drift", copy=True)

    def covariance(self, t: float = 0.0) -> pd.DataFrame:
        """The stocks' covariance in year `t`.

        Parameters
        ----------
        t
            Years from now, zero or more.

        Returns
        -------
        DataFrame
            Assets by assets, of log returns over a year.

        Examples
        --------
        >>> from cvxrisk import continuous as ct
        >>> float(ct.Market(0.02, {"Tech": 0.08}, 0.04).covariance().loc["Tech", "Tech"])
        0.04
        """
        matrix, index = self._coefficients.covariance.at(_moment(t))[0], self._coefficients.index
        return pd.DataFrame(matrix, index, index, copy=True)

    def merton(self, t: float = 0.0) -> "pd.Series[float]":
        """Merton's portfolio ``covariance⁻¹ (drift - rate)``, under which wealth grows fastest.

        Parameters
        ----------
        t
            Years from now, zero or more.

        Returns
        -------
        Series
            Fractions of wealth by asset. The rest is lent or borrowed at the rate.

        Examples
        --------
        >>> from cvxrisk import continuous as ct
        >>> market = ct.Market(rate=0.02, drift=0.08, covariance=0.2**2)
        >>> market.merton().round(2).tolist()
        [1.5]
        """
        weights = merton_weights(*self._coefficients.at(_moment(t)))[0]
        return pd.Series(weights, self._coefficients.index, name="weight")

    @overload
    def price_of_risk(self, horizon: float) -> float: ...
    @overload
    def price_of_risk(self, horizon: ArrayLike) -> Any: ...
    def price_of_risk(self, horizon: ArrayLike) -> Any:
        r"""The root of the best squared Sharpe ratio, integrated up to one horizon or several.

        .. math:: \Big(\int_0^T (\mu - r)^\top \Sigma^{-1} (\mu - r) \, dt\Big)^{1/2}

        Parameters
        ----------
        horizon
            In years: a number or a list.

        Returns
        -------
        float or ndarray
            One for each horizon.

        Examples
        --------
        >>> from cvxrisk import continuous as ct
        >>> market = ct.Market(rate=0.02, drift=0.08, covariance=0.2**2)
        >>> market.price_of_risk([1, 4]).round(2).tolist()
        [0.3, 0.6]
        """
        prices = self._coefficients.price_of_risk(as_times(horizon, "The horizon"))
        return prices if np.ndim(horizon) else float(prices[0])

    def __repr__(self) -> str:
        kind = "constant" if self.is_constant else "changing"
        return f"<Market: {listed(self.assets)}; {kind} coefficients>"


def coefficients_of(market: Market) -> Coefficients:
    """A market's numbers as arrays."""
    return market._coefficients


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
