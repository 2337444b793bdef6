"""The section on how well the model fits the tails."""

import numpy as np
import scipy

from cvxrisk._inputs import Array
from cvxrisk.allocation.portfolio import weights_of
from cvxrisk.forecasting.words import forecast_date
from cvxrisk.measures.var import VaR
from cvxrisk.measures.volatility import Volatility
from cvxrisk.models.base import Model
from cvxrisk.report.page.brief import Brief
from cvxrisk.report.page.drawing import figure
from cvxrisk.report.page.markup import (
    Html,
    aside,
    columns,
    join,
    p,
    percent,
    table,
    why_not,
)
from cvxrisk.report.tails import laws, past, plot_quantiles, plot_tail_fit

_LEVELS = (0.95, 0.99, 0.995, 0.999)
_RAREST = 1e-9
_RESTATED = (
    "Each past return is restated here at today's volatility: divided by the volatility expected "
    "before it, and multiplied by the forecast's. "
)
_FEWEST_EXPECTED = 2  # periods beyond a level, for their count to say anything


def tails(brief: Brief) -> Html:
    """The recommended portfolio's large losses: in history, the model and the Gaussian."""
    model, weights, returns = brief.model, brief.best.weights, brief.held_returns
    if Volatility().evaluate(model, weights) < 1e-9:
        return why_not("The recommended portfolio is riskless in the model, so it has no tail.")
    losses = None if returns is None else -past(model, returns, weights_of(brief.best))
    chances = figure(
        plot_tail_fit,
        model,
        returns,
        weights=weights,
        caption="The recommended portfolio's losses. "
        + ("Further right is worse." if returns is None else "A good model follows the dots."),
    )
    if losses is None:
        lack = "The model came without its returns, so it cannot be checked against history here."
        return join(why_not(lack), columns(chances, _levels(brief, None)))
    caption = f"Every {brief.unit}, worst to best. A good model keeps to the diagonal."
    quantiles = figure(plot_quantiles, model, returns, weights=weights, caption=caption)
    return join(
        p(_RESTATED if forecast_date(model) is not None else None, _verdict(brief, losses)),
        p(_worst(brief, losses)),
        columns(chances, quantiles),
        _levels(brief, losses),
        aside(
            "A model is expected to do well on the returns that it was fitted to. "
            "Only a backtest checks it on returns that it has not seen."
        ),
    )


def _testable(losses: Array | None) -> list[float]:
    count = np.inf if losses is None else len(losses)
    return [level for level in _LEVELS if count * (1 - level) >= _FEWEST_EXPECTED]


def _limits(brief: Brief, level: float) -> dict[str, float]:
    weights = brief.best.weights
    return {name: VaR(level).evaluate(law, weights) for name, law in laws(brief.model).items()}


def _passed(losses: Array, limit: float) -> int:
    return int(np.sum(losses > limit + 1e-12))


def _verdict(brief: Brief, losses: Array) -> str:
    if not (levels := _testable(losses)):
        return f"{len(losses)} {brief.unit}s are too few to judge a model's tail."
    limits, due = _limits(brief, levels[-1]), len(losses) * (1 - levels[-1])
    normal = limits.pop("Gaussian")
    words = (
        f"A Gaussian bell curve says that this portfolio loses more than {percent(normal, 1)} in "
        f"{brief.one_in(levels[-1])}, or about {due:.0f} times in data of this length. "
        f"That {_happened(_passed(losses, normal))}."
    )
    if "Jump model" in limits:
        limit = limits["Jump model"]
        words += (
            f" The jump model puts the same odds at a loss of {percent(limit, 1)}, "
            f"which {_happened(_passed(losses, limit))}."
        )
    return words


def _worst(brief: Brief, losses: Array) -> str:
    """How rare each law takes the worst loss to be."""
    worst, weights, model = float(losses.max()), weights_of(brief.best), brief.model
    waits = [
        f"the {name.replace('Jump', 'jump')} {_how_often(brief, _chance(law, weights, worst))}"
        for name, law in laws(brief.model).items()
        if law.mixture() is not None
    ]
    scaled = ", at today's volatility," if model.scaling or forecast_date(model) is not None else ""
    return (
        f"The worst of the {len(losses):,} {brief.unit}s{scaled} lost {percent(worst, 1)}. "
        f"Such a loss is expected by {', and by '.join(waits)}."
    )


def _how_often(brief: Brief, chance: float) -> str:
    wait, unit, period = 1 / chance, brief.unit, brief.model.period
    if period and wait * period.years >= 2:
        wait, unit = wait * period.years, "year"
    often = "once" if chance > _RAREST else "less than once"
    return f"{often} in {float(f'{wait:.2g}'):,.10g} {unit}s"


def _chance(law: Model, weights: Array, loss: float) -> float:
    """The chance of a larger loss, held between `_RAREST` and a half."""

    def excess(log_tail: float) -> float:
        return VaR(1 - min(np.exp(log_tail), 0.5)).evaluate(law, weights) - loss

    low, high = np.log([_RAREST, 0.5])
    if excess(low) <= 0:
        return _RAREST
    return 0.5 if excess(high) >= 0 else np.exp(scipy.optimize.brentq(excess, low, high, xtol=1e-4))


def _happened(count: int) -> str:
    special = {0: "never happened", 1: "happened once", 2: "happened twice"}
    return special.get(count, f"happened {count:,} times")


def _levels(brief: Brief, losses: Array | None) -> Html | None:
    """The loss that each law expects at some odds, and how often history passed it."""
    rows = []
    for level in _testable(losses):
        row = [brief.one_in(level)]
        if losses is not None:
            row.append(f"{len(losses) * (1 - level):,.1f}")
        for limit in _limits(brief, level).values():
            row.append(percent(limit) + ("" if losses is None else f" ({_passed(losses, limit)})"))
        rows.append(row)
    head = ["How rare", *([] if losses is None else ["Times due"]), *laws(brief.model)]
    caption = "The loss to expect" + ("" if losses is None else " (and how often it was passed)")
    return table(head, rows, caption=caption) if rows else None
