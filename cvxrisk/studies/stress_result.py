"""The outcome of a stress test, and words for how rare it is."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from cvxrisk._display import notebook_html, plain_text
from cvxrisk.periods import Period, format_figure

FROM_TODAY = (
    "The odds are for a start like today's. Crashes are far likelier once a storm has begun."
)

_MOST_YEARS = 10_000  # beyond which a figure says more of the model than of markets
_MOST_ODDS = 1_000_000
_ROWS_SHOWN = 12


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Stress:
    """What a portfolio earns in one stress test. It prints as a table.

    Returns are of the model's kind, and a loss is negative.

    Attributes
    ----------
    name
        Such as ``"AAPL -15%"``, ``"2008-09-05 to 2008-11-28"`` or ``"A loss of 10%"``.
    test
        ``"shock"``, ``"replay"`` or ``"reverse"``.
    weights, asset_returns
        By asset. In a replay, an asset that is not held and has no history is NaN.
    probability
        The model's chance that the portfolio does at least this badly in so many `periods`.
        ``None`` where scenarios cannot tell, since that is no whole number of theirs.
    shock_probabilities
        For each shock, the chance of a move at least that large in its direction. Else empty.
    periods
        The test's length in the model's periods: 1, except in a replay.
    start, end
        The labels of a replay's first and last returns; else ``None``.
    period, kind
        Those of the model.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> model = cr.JumpDiffusion({"A": 0, "B": 0}, [[4e-4, 2e-4], [2e-4, 4e-4]], period="weekly")
    >>> print(cr.stress(model, [0.5, 0.5], shock={"A": -0.06}))
    A -6%: the portfolio returns -4.50%, or worse about once in 4.1 years.
       Weight  Return  Contribution
    A  50.00%  -6.00%        -3.00%
    B  50.00%  -3.00%        -1.50%
    """

    name: str
    test: str
    weights: "pd.Series[float]"
    asset_returns: "pd.Series[float]"
    probability: float | None
    shock_probabilities: dict[str, float] = field(default_factory=dict)
    periods: float = 1.0
    start: Any = None
    end: Any = None
    period: Period | None = None
    kind: str | None = None

    @property
    def contributions(self) -> "pd.Series[float]":
        """Each asset's weight times its return. They add up to `portfolio_return`."""
        parts = (self.weights * self.asset_returns).where(self.weights != 0, 0.0)
        return parts.rename("contribution")

    @property
    def portfolio_return(self) -> float:
        """The return of the weights, bought at the start and held."""
        return float(self.contributions.sum())

    @property
    def once_in_years(self) -> float | None:
        """The mean time between separate stretches this bad, if the period is known."""
        if self.period is None or self.probability is None:
            return None
        return self.periods * self.period.years / self.probability if self.probability else math.inf

    def __repr__(self) -> str:
        return f"<Stress: {self.name}, {format_figure(self.portfolio_return, self.kind, 2)}>"

    def __str__(self) -> str:
        title, table, more = self._shown()
        text = table.to_string(col_space={"Weight": 7, "Return": 7, "Contribution": 13})
        return plain_text(title, text, more)

    def _repr_html_(self) -> str:
        return notebook_html(*self._shown())

    def _shown(self) -> tuple[str, pd.DataFrame, str]:
        rows = by_size(self)
        table = pd.DataFrame({"Return": self.asset_returns, "Contribution": self.contributions})
        table = table.iloc[rows[:_ROWS_SHOWN]].map(lambda x: format_figure(x + 0.0, self.kind, 2))
        table.insert(0, "Weight", [f"{w:.2%}" for w in self.weights.iloc[rows[:_ROWS_SHOWN]]])
        more = f"and {len(rows) - _ROWS_SHOWN} smaller parts" * (len(rows) > _ROWS_SHOWN)
        odds = "" if self.probability is None else f", or worse {how_rare(self)}"
        total = format_figure(self.portfolio_return, self.kind, 2)
        return f"{self.name}: the portfolio returns {total}{odds}.", table, more


def by_size(result: Stress) -> list[int]:
    """The places of the assets that are held, the largest contribution first."""
    order = np.argsort(-result.contributions.abs().to_numpy(), kind="stable")
    return order[result.weights.to_numpy()[order] != 0].tolist()


def how_rare(result: Stress) -> str:
    """Such as "about once in 12 years"."""
    return in_words(result.probability, result.period, result.periods)


def in_words(probability: float | None, period: Period | None, periods: float = 1.0) -> str:
    """How often something happens that has this chance in so many periods."""
    if probability is None:
        return "not known"
    if probability == 0:
        return "never, in this model"
    if period is None or probability > 0.5:
        if probability * _MOST_ODDS < 1:
            return f"less than 1 time in {_MOST_ODDS:,}"
        return f"about 1 time in {_rounded(1 / probability)}"
    years = periods * period.years / probability
    if years > _MOST_YEARS:
        return f"less than once in {_MOST_YEARS:,} years"
    if _rounded(years) == "1" or _rounded(1 / years) == "1":
        return "about once a year"
    if years < 1:
        return f"about {_rounded(1 / years)} times a year"
    return f"about once in {_rounded(years)} years"


def _rounded(value: float) -> str:
    """To two figures."""
    return f"{float(f'{value:.2g}'):,.10g}"
