"""Views on expected returns, as users state them, and the record of what they did to a model."""

import math
from collections.abc import Callable, Hashable, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from cvxrisk._inputs import Array, Assets, as_assets, as_labelled, as_number, as_vector, listed
from cvxrisk.errors import DataError
from cvxrisk.periods import FREQUENCIES, Period, format_figure

SPANS = dict(zip(("day", "week", "month", "quarter", "year"), FREQUENCIES, strict=True))
MEANS = ("mean", "min_mean", "max_mean")


@dataclass(frozen=True, eq=False)
class View:
    """An opinion on the expected return of an asset, a group or any portfolio.

    Parameters
    ----------
    assets
        A label; a list of labels, for their equally weighted mean; or weights by label, such as
        ``{"AAPL": 1, "MSFT": -1}``.
    mean
        The expected return, as a fraction.
    min_mean, max_mean
        Bounds on it, in place of `mean`. They change nothing if the model meets them anyway.
    versus
        Assets, in any of the same forms, whose return is subtracted: a relative view.
    certainty
        From 0 to 1. At 1 the view holds exactly. On a Gaussian model, a lone view moves its mean
        this share of the way.
    per
        ``"year"``, ``"quarter"``, ``"month"``, ``"week"``, ``"day"``, or the model's ``"period"``.
        Means are in proportion to time: 5.2% a year is 0.1% a week.
    name
        For messages and tables.

    Raises
    ------
    DataError
        If no mean or bound is given, or a value is out of its range.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> print(cr.View({"AAPL": 1, "MSFT": -1}, mean=0.001, certainty=0.5))
    AAPL - MSFT = 0.1% a period
    >>> print(cr.View(["AAPL", "IBM"], versus="GOOG", min_mean=0.02, per="year"))
    mean of AAPL, IBM - GOOG >= 2% a year
    """

    assets: Any
    mean: float | None = None
    _: KW_ONLY
    min_mean: float | None = None
    max_mean: float | None = None
    versus: Any = None
    certainty: float = 1.0
    per: str = "period"
    name: str | None = None

    def __post_init__(self) -> None:
        for side in ("assets", "versus"):
            given = as_labelled(getattr(self, side))
            if isinstance(given, Mapping | pd.Series):
                given = dict(given.items())
            elif isinstance(given, list | set | range | np.ndarray | pd.Index):
                given = list(given)
            object.__setattr__(self, side, given)
        for name in (*MEANS, "certainty"):
            if getattr(self, name) is not None or name == "certainty":
                object.__setattr__(self, name, as_number(getattr(self, name), f"A view's {name}"))
        self._check()

    def _check(self) -> None:
        what = f"The view on {self.name or _subject(self)}"
        if (self.mean is None) == (self.min_mean is None and self.max_mean is None):
            raise DataError(f"{what} needs either a mean, or min_mean and max_mean: one or both.")
        low, high = bounds_of(self)
        if low > high:
            raise DataError(f"{what} has min_mean {low:g} above max_mean {high:g}. Swap them.")
        if not 0 <= self.certainty <= 1:
            raise DataError(
                f"{what} has certainty {self.certainty:g}. Give a fraction from 0 to 1: 50% is 0.5."
            )
        if self.per not in (*SPANS, "period"):
            raise DataError(f"{what} is per {self.per!r}. Use {', '.join(SPANS)} or period.")

    def __str__(self) -> str:
        return title_of(self)


@dataclass(frozen=True)
class Prior:
    """In a list of views: the expected returns that replace the model's before the views apply."""

    name: str
    means: Callable[[Any], Any] = field(repr=False)  # of the model


@dataclass(frozen=True, kw_only=True, eq=False)
class ViewReport:
    """What views did to a model, found at ``model.view_report``. It prints as a table.

    Attributes
    ----------
    table
        A row for each view, by name: its ``min_mean``, ``max_mean`` (equal for an equality, and
        infinite for no bound) and ``certainty``, and the mean ``before`` and ``after``, all per
        period of the model.
    relative_entropy
        How far the views moved the model, in nats a period. On a Gaussian model it is half the
        square of the move in standard deviations.
    effective_rows
        On scenarios, the exponential of the entropy of their new probabilities; else ``None``.
    prior
        The name of the expected returns that a views file put in place of the model's, if any.
    period, kind
        Those of the model.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> model = cr.JumpDiffusion({"A": 0.004}, [[0.0004]]).with_views([cr.View("A", mean=0.0)])
    >>> round(model.view_report.relative_entropy, 6)
    0.02
    """

    table: pd.DataFrame
    relative_entropy: float
    effective_rows: float | None = None
    prior: str | None = None
    period: Period | None = None
    kind: str | None = None

    def __str__(self) -> str:
        span, means = quoted_means(self)
        texts = means.map(lambda value: format_figure(value, self.kind, 2))
        lines = [f"{name}: from {old} to {new} a {span}" for name, old, new in texts.itertuples()]
        return "\n".join([summary_of(self), *lines])


def quoted_means(report: ViewReport) -> tuple[str, pd.DataFrame]:
    """A span of time, a year if possible, and each view's mean over it before and after."""
    means = report.table[["before", "after"]]
    span, years = ("year", report.period.years) if report.period else ("period", 1.0)
    return span, (means / years).round(12) + 0.0  # a zero is shown without round-off's sign


def summary_of(report: ViewReport) -> str:
    """How far the views moved the model, in a sentence or two."""
    words = [f"The means start from {report.prior}."] * bool(report.prior)
    if count := len(report.table):
        rows, shift = report.effective_rows, math.sqrt(2 * report.relative_entropy)
        words.append(
            f"{count} view{'s' * (count > 1)} moved the model as far as a shift of {shift:.2g} "
            f"standard deviations would (relative entropy {report.relative_entropy:.2g})"
            + ("." if rows is None else f", and left {rows:,.0f} effective rows.")
        )
    return " ".join(words) or "There are no views."


def title_of(view: View, kind: str | None = None) -> str:
    """The view's name, or else what it says, in percent or in money."""
    ends = zip(("=", ">=", "<="), (getattr(view, name) for name in MEANS), strict=True)
    scale, unit = (1, "") if kind == "money" else (100, "%")
    claim = " and ".join(f"{sign} {scale * v:,.6g}{unit}" for sign, v in ends if v is not None)
    return view.name or f"{_subject(view)} {claim} a {view.per}"


def bounds_of(view: View) -> tuple[float, float]:
    """The least and the greatest mean that a view allows."""
    if view.mean is not None:
        return view.mean, view.mean
    low, high = view.min_mean, view.max_mean
    return -math.inf if low is None else low, math.inf if high is None else high


def restated(view: View, factor: float, **changes: Any) -> View:
    """The view with its means multiplied."""
    given = {name: getattr(view, name) for name in MEANS}
    means = {name: factor * value for name, value in given.items() if value is not None}
    return replace(view, **means, **changes)


def share_of(per: str, period: Period | None, what: object) -> float:
    """A model's period as a share of the time for which a mean is stated."""
    if per == "period":
        return 1.0
    if period is None:
        raise DataError(
            f"{what} is stated per {per}, but the length of the model's period is not known. "
            "Declare the frequency of the returns, or state it per period."
        )
    if period.frequency == SPANS[per]:
        return period.count
    return period.years / Period(SPANS[per]).years


def portfolio_of(given: Any, assets: Assets, what: str) -> Array:
    """Weights from a label, a group of labels, or weights."""
    if isinstance(given, Hashable) and (not isinstance(given, tuple) or given in assets):
        given = {given: 1.0}
    elif not isinstance(given, Mapping):
        if _is_weights(given, assets):
            return as_vector(given, assets, what)
        given = dict.fromkeys(as_assets(given, what), 1 / max(len(given), 1))
    return as_vector(spelled_like(given, assets), assets, what, default=0.0)


def spelled_like(weights: Mapping[Any, float], assets: Assets) -> Mapping[Any, float]:
    """The weights under the assets' own names, where only case or punctuation differs."""
    if set(weights) <= set(assets):
        return weights
    from cvxrisk.prices.holdings import spelled_as  # which brings the file readers with it

    names = pd.Index(list(weights), dtype=object, tupleize_cols=False)
    return dict(spelled_as(pd.Series(list(weights.values()), names), assets).items())


def _is_weights(values: Any, assets: Assets) -> bool:
    """Whether a list holds weights, not labels. Whole numbers are labels if assets have them."""
    if not all(isinstance(value, int | float | np.number) for value in values):
        return False
    is_whole = not any(isinstance(value, float | np.floating) for value in values)
    return not (is_whole and len(set(values)) == len(values) and set(values) <= set(assets))


def _subject(view: View) -> str:
    sides = [view.assets] if view.versus is None else [view.assets, view.versus]
    words = [_described(side) for side in sides]
    if isinstance(view.versus, Mapping) and len(view.versus) > 1:
        words[1] = f"({words[1]})"
    return " - ".join(words)


def _described(side: Any) -> str:
    if isinstance(side, Mapping):
        weights = {name: as_number(w, f"A view's weight on {name}") for name, w in side.items()}
        terms = [f"{w:+g} {name}" for name, w in weights.items() if w]
        terms = [f"{term[0]} {term[1:].removeprefix('1 ')}" for term in terms]
        return " ".join(terms[:4]).removeprefix("+ ") + " ..." * (len(terms) > 4)
    if not isinstance(side, list | tuple):
        return str(side)
    if any(not isinstance(each, str) for each in side):
        return f"[{listed(side, 4)}]"
    return f"mean of {listed(side, 4)}" if len(side) != 1 else side[0]
