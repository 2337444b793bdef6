"""The forecast as a model: a jump-diffusion that newer prices move forward."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cvxrisk._inputs import Assets, Table, Vector, above_zero, as_number, as_vector, row_name
from cvxrisk.errors import warn
from cvxrisk.forecasting.law import Parts, parts_of
from cvxrisk.forecasting.margins import marginal_tails
from cvxrisk.forecasting.newer import Position, advanced, newer_table
from cvxrisk.forecasting.state import State
from cvxrisk.forecasting.words import EQUAL, described
from cvxrisk.measures.var import VaR
from cvxrisk.models.base import asset_index, longer_period, selection, with_new_asset
from cvxrisk.models.jump_diffusion import JumpDiffusion
from cvxrisk.periods import Period, describe_returns


class Column(NamedTuple):
    """An asset of the model: one of those fitted, or cash."""

    name: Hashable
    place: int | None  # among the fitted assets
    gain: float = 0.0  # of cash, over the horizon


@dataclass(frozen=True, kw_only=True)
class Terms:
    """What a forecast is of, and from when."""

    fitted: Assets
    columns: tuple[Column, ...]
    position: Position
    horizon: float  # in trading days
    period: Period | None
    kind: str
    notes: tuple[str, ...]


class Forecast(JumpDiffusion):
    """The law of the returns that follow a date. `forecast` makes one.

    It is a `JumpDiffusion` with two sources of common jumps: frequent small ones, and crashes.
    `update`, `over`, `with_cash` and `select` each give a forecast again.

    Parameters
    ----------
    state, terms, parts
        What the fit found, what is forecast, and the law if it was saved. All are internal.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> model = cr.forecast(cr.sample_prices(frequency="daily"))
    >>> model
    <Forecast: 4 assets, simple returns per week, from 2013-03-01>
    >>> cr.minimize_risk(model, cr.EVaR()).weights.idxmax()
    'IBM'
    """

    def __init__(self, state: State, terms: Terms, parts: Parts | None = None) -> None:
        self.state, self.terms = state, terms
        self._outlook = state.outlook(terms.horizon, terms.kind)
        cash = len(terms.fitted)
        self._places = [cash if each.place is None else each.place for each in terms.columns]
        if parts is None:
            parts = parts_of(state, self._outlook, terms.horizon, self._places)
            parts = parts._replace(drift=parts.drift + [each.gain for each in terms.columns])
        super().__init__(
            *parts,
            assets=[each.name for each in terms.columns],
            period=terms.period,
            kind=terms.kind,
        )

    @property
    def as_of(self) -> Any:
        """The date of the last price, or the label of an undated table's last row."""
        return self.terms.position.label

    @property
    def notes(self) -> tuple[str, ...]:
        """What the fit and its updates warned about."""
        return self.terms.notes

    def update(self, newer_prices: Table) -> "Forecast":
        """The same fit at a later date.

        Variances, means and the market's storm move on. The usual correlations and the shape of
        the tail stay as they were fitted, so fit again every few months.

        Parameters
        ----------
        newer_prices
            Dates by assets: the whole longer table, or only the new rows. Missing prices are no
            news, and other columns are ignored. If the table has the row of `as_of`, moves run
            from its prices there, so a history that was adjusted afresh for a split is safe.

        Returns
        -------
        Forecast
            Of what follows the table's last row; this same one if no row is new.

        Raises
        ------
        DataError
            If an asset has no column, a price is not above zero, or the table ends before `as_of`.

        Examples
        --------
        >>> import cvxrisk as cr
        >>> prices = cr.sample_prices(frequency="daily")
        >>> before = cr.forecast(prices.loc[:"2008-08-29"])
        >>> after = before.update(prices.loc[:"2008-10-10"])
        >>> round(before.storminess(), 1), round(after.storminess(), 1)
        (1.1, 2.8)
        """
        terms = self.terms
        needed = [each.name for each in terms.columns if each.place is not None]
        moved = advanced(
            self.state, terms.position, newer_table(newer_prices, terms.fitted, needed)
        )
        if moved is None:
            return self
        for note in moved.notes:
            warn(note)
        notes = (*terms.notes, *moved.notes)
        return Forecast(moved.state, replace(terms, position=moved.position, notes=notes))

    def over(self, periods: float) -> "Forecast":
        """The forecast for a horizon so many times as long.

        A storm is expected to pass and a calm to end, so this is not a sum of independent periods.

        Parameters
        ----------
        periods
            The new horizon over the present one.

        Returns
        -------
        Forecast
            From the same date.

        Raises
        ------
        DataError
            If `periods` is not above zero.

        Examples
        --------
        >>> import cvxrisk as cr
        >>> storm = cr.forecast(cr.sample_prices(frequency="daily").loc[:"2008-10-10"])
        >>> storm.over(26).storminess() < storm.storminess()
        True
        """
        count, terms = above_zero(periods, "periods"), self.terms
        columns = tuple(each._replace(gain=count * each.gain) for each in terms.columns)
        period = longer_period(self, count)
        longer = replace(terms, columns=columns, horizon=count * terms.horizon, period=period)
        return Forecast(self.state, longer)

    def with_cash(self, period_return: float, *, name: Hashable = "cash") -> "Forecast":
        with_new_asset(self, name)
        cash = Column(name, None, as_number(period_return, "period_return"))
        return Forecast(self.state, replace(self.terms, columns=(*self.terms.columns, cash)))

    def select(self, assets: Sequence[Hashable]) -> "Forecast":
        columns = tuple(self.terms.columns[place] for place in selection(self, assets))
        return Forecast(self.state, replace(self.terms, columns=columns))

    def storminess(self, weights: "Vector | None" = None) -> float:
        """A portfolio's forecast volatility over its usual one: above 1 in a storm.

        Parameters
        ----------
        weights
            By asset. By default equal, on all assets but added cash.

        Returns
        -------
        float
            1 for a riskless portfolio.

        Raises
        ------
        DataError
            If the weights do not fit the assets.

        Examples
        --------
        >>> import cvxrisk as cr
        >>> round(cr.forecast(cr.sample_prices(frequency="daily")).storminess({"IBM": 1}), 1)
        0.7
        """
        held, outlook = self._held(weights), self._outlook
        fitted = np.bincount(self._places, held, len(outlook.usual) + 1)[:-1] * outlook.usual
        usual = fitted @ self.state.correlation.times(fitted)
        today = max(held @ (self.law.covariance @ held), 0.0)
        return float(np.sqrt(today / usual)) if usual > 0 and today > 0 else 1.0

    def asset_tails(self, confidence: float = 0.99) -> pd.DataFrame:
        """The VaR and CVaR of every asset held alone.

        Parameters
        ----------
        confidence
            From 0.5 to below 1.

        Returns
        -------
        DataFrame
            Assets by ``"var"`` and ``"cvar"``, as losses over the horizon.

        Raises
        ------
        DataError
            If the confidence is out of range.

        Examples
        --------
        >>> import cvxrisk as cr
        >>> cr.forecast(cr.sample_prices(frequency="daily")).asset_tails(0.99)["var"].idxmax()
        'AAPL'
        """
        var, cvar = marginal_tails(self.law, 1 - VaR(confidence).confidence)
        return pd.DataFrame({"var": var, "cvar": cvar}, asset_index(self))

    def summary(self, weights: "Vector | None" = None) -> str:
        """In plain words: how stormy today is, and how often and how deep crashes are expected.

        Parameters
        ----------
        weights
            The portfolio to speak of, by asset. By default equal, on all assets but added cash.

        Returns
        -------
        str
            Three short paragraphs. ``print(model)`` shows the same.

        Raises
        ------
        DataError
            If the weights do not fit the assets.

        Examples
        --------
        >>> import cvxrisk as cr
        >>> print(cr.forecast(cr.sample_prices(frequency="daily")).summary().splitlines()[0])
        Forecast of 4 assets for the week after 2013-03-01.
        """
        subject = EQUAL if weights is None else "this portfolio"
        held = self._held(weights)
        return described(self, held, subject, self.storminess(held))

    def _held(self, weights: "Vector | None") -> Any:
        if weights is not None:
            return as_vector(weights, self.assets, "weights", default=0.0)
        risky = np.array([each.place is not None for each in self.terms.columns])
        return risky / max(risky.sum(), 1)

    def __str__(self) -> str:
        return self.summary()

    def __repr__(self) -> str:
        returns = describe_returns(self.period, self.kind)
        assets = f"{len(self.assets)} asset{'s' * (len(self.assets) > 1)}"
        return f"<Forecast: {assets}, {returns}, from {row_name(self.as_of)}>"
