"""A forecast in plain words."""

import math

from cvxrisk._inputs import Array, row_name
from cvxrisk.measures.cvar import CVaR
from cvxrisk.measures.var import VaR
from cvxrisk.measures.volatility import Volatility
from cvxrisk.models.base import Model
from cvxrisk.models.revision import origin_of

# Each word, and the most volatility, over the usual, that it stands for.
_WEATHER = (("calm", 0.85), ("ordinary", 1.15), ("unsettled", 1.5), ("stormy", math.inf))
_RISKLESS = 1e-12
EQUAL = "an equal-weight portfolio"


def forecast_date(model: Model) -> object:
    """The date that a model forecasts from, or ``None`` if it is no forecast."""
    return getattr(model, "as_of", None)


def is_long_run(model: Model) -> bool:
    """Whether a model is a plain fit, which knows nothing of today's volatility."""
    return _family(model) is not None and model.scaling is None and model.kind != "money"


def model_name(model: Model) -> str:
    """Such as "common-jumps model", "scenarios" or "forecast from 2013-03-01"."""
    date = forecast_date(model)
    if date is not None:
        return f"forecast from {row_name(date)}"
    if model.mixture() is None:
        return "scenarios"
    return f"{_family(model) or 'jump-diffusion'} model"


def _family(model: Model) -> str | None:
    """That of the ELS fit behind a model, also through views."""
    while origin := origin_of(model):
        model = origin[0]
    mixture = model.mixture()
    report = mixture.fit if mixture else None
    return report.family if report else None


def described(model: Model, weights: Array, subject: str, storminess: float) -> str:
    """What is forecast, the weather and the crashes, a line each."""
    as_of = forecast_date(model)
    count, span = len(model.assets), model.period or "period"
    head = f"Forecast of {count:,} asset{'s' * (count > 1)} for the {span} after {row_name(as_of)}."
    subject = str(model.assets[0]) if count == 1 and subject == EQUAL else subject
    if Volatility().evaluate(model, weights) < _RISKLESS:
        return f"{head}\nIt sees no risk in {subject}."
    return f"{head}\n{weather(model, weights, subject, storminess)}\n{crashes(model, weights)}"


def weather(model: Model, weights: Array, subject: str, storminess: float) -> str:
    """A sentence on how stormy today is against the usual."""
    word = next(word for word, most in _WEATHER if storminess <= most)
    per, years = ("a year", model.period.years) if model.period else ("a period", 1)
    volatility = Volatility().evaluate(model, weights) / math.sqrt(years)
    return (
        f"The outlook is {word}: the volatility of {subject} is {volatility:.1%} {per}, "
        f"{storminess:.2f} times its usual {volatility / storminess:.1%}."
    )


def crashes(model: Model, weights: Array) -> str:
    """Two sentences on how often and how deep a portfolio's large losses come."""

    def loss(measure: VaR | CVaR) -> str:
        value = measure.evaluate(model, weights)
        value = (
            -math.expm1(-value) if model.kind == "log" else min(value, max(abs(weights).sum(), 1))
        )
        return f"{value:.1%}" if abs(value) >= 0.01 else f"{value:.2%}"

    return (
        f"From such a start, it loses more than {loss(VaR(0.99))} {_how_often(model, 100)}, and "
        f"then {loss(CVaR(0.99))} on average. A crash of more than {loss(VaR(0.999))} comes "
        f"{_how_often(model, 1000)}."
    )


def _how_often(model: Model, odds: int) -> str:
    period = model.period
    if period is None or period.count != 1:
        return f"1 time in {odds:,}"
    if period.frequency == "yearly":
        return f"once in {odds:,} years"
    years = odds * period.years
    wait = f"{years:,.0f} years" if years >= 1.5 else f"{12 * years:.0f} months"
    return f"in 1 {period} in {odds:,} (once in {wait})"
