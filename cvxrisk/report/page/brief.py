"""What a report is about, and the words that its sections share."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast

import pandas as pd

from cvxrisk._inputs import Table, Vector, above_zero, as_rate
from cvxrisk.allocation.constraints import Constraints
from cvxrisk.allocation.portfolio import Portfolio
from cvxrisk.errors import DataError, DataWarning
from cvxrisk.forecasting.fit import forecast
from cvxrisk.forecasting.model import Forecast
from cvxrisk.forecasting.words import forecast_date
from cvxrisk.measures.base import ConvexMeasure, Measure
from cvxrisk.measures.cvar import CVaR
from cvxrisk.measures.evar import EVaR
from cvxrisk.measures.var import VaR
from cvxrisk.measures.volatility import Volatility
from cvxrisk.models.base import Model
from cvxrisk.studies.backtest_result import Backtest


@dataclass(frozen=True, kw_only=True, eq=False)
class Brief:
    """The arguments of `write_report`. The first of `risks` chooses the recommended portfolio."""

    model: Model
    returns: pd.DataFrame | None
    risks: tuple[ConvexMeasure, ...]
    confidence: float
    objective: Callable[..., Portfolio]
    constraints: Constraints | None
    expected_returns: "Vector | None"
    rate: float
    horizon: float
    backtest: Callable[[], Backtest] | None
    title: str
    prices: Callable[[], Table] | None = None  # the finest behind the model
    # From some assets to their returns on all of their own dates, if `returns` has gaps.
    history_of: Callable[[pd.Index], pd.DataFrame] | None = None

    def __post_init__(self) -> None:
        above_zero(self.horizon, "horizon")
        as_rate(self.rate)
        if self.model.kind == "money":
            raise DataError("A report needs returns, not money. Divide by the capital at stake.")

    @cached_property
    def best(self) -> Portfolio:
        """The recommended portfolio."""
        return self.objective(self.model, self.risks[0], **self.terms)

    @cached_property
    def held_returns(self) -> pd.DataFrame | None:
        """The returns by which the portfolio is judged, which no unheld asset cuts short."""
        weights = self.best.weights
        if self.history_of is None:
            return self.returns
        held = weights.index[weights != 0]
        return self.history_of(held)[held].dropna().reindex(columns=weights.index, fill_value=0.0)

    @cached_property
    def outlook(self) -> Forecast | None:
        """The model if it is a forecast, else one from its prices, if they allow it."""
        model = self.model
        if forecast_date(model) is not None:
            return cast(Forecast, model)
        if self.prices is None:
            return None
        # Its warnings stand in its own section, since nothing else rests on it.
        with suppress(DataError), warnings.catch_warnings(action="ignore", category=DataWarning):
            frequency = model.period.frequency if model.period else None
            whole = forecast(self.prices(), frequency=frequency, kind=model.kind or "simple")
            return whole.select(model.assets)
        return None

    @property
    def terms(self) -> dict[str, Any]:
        """The keywords of every optimisation."""
        return {"constraints": self.constraints, "expected_returns": self.expected_returns}

    @property
    def rivals(self) -> list[ConvexMeasure]:
        """The measures whose portfolios stand side by side, the recommended one first."""
        usual = (EVaR(self.confidence), CVaR(self.confidence), Volatility())
        return list(dict.fromkeys([*self.risks, *usual]))

    @property
    def measures(self) -> list[Measure]:
        """The measures under which every portfolio is shown."""
        tails = (kind(self.confidence) for kind in (VaR, CVaR, EVaR))
        return list(dict.fromkeys([Volatility(), *tails, *self.risks]))

    @property
    def unit(self) -> str:
        """A noun for one period, such as "week", that takes a plain plural."""
        period = self.model.period
        if period is None:
            return "period"
        return str(period) if period.count == 1 else f"{str(period)[:-1].replace(' ', '-')} period"

    def one_in(self, confidence: float) -> str:
        """Words such as "1 week in 20"."""
        odds = 1 / (1 - confidence)
        return f"1 {self.unit} in {round(odds, 1 if odds < 10 else 0):,.10g}"
