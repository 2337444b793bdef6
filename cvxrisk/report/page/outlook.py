"""The section that opens the page: what the forecast expects of the recommended portfolio."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from cvxrisk._inputs import Array
from cvxrisk.allocation.portfolio import weights_of
from cvxrisk.forecasting.model import Forecast
from cvxrisk.forecasting.words import crashes, forecast_date, weather
from cvxrisk.measures.cvar import CVaR
from cvxrisk.measures.var import VaR
from cvxrisk.measures.volatility import Volatility
from cvxrisk.models.base import Model
from cvxrisk.report.page.brief import Brief
from cvxrisk.report.page.drawing import figure
from cvxrisk.report.page.markup import Html, aside, columns, day, join, p, percent, table, tag
from cvxrisk.report.style import COLOURS, in_percent, styled

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LEVELS = (0.95, 0.99, 0.999)
# Multiples of the model's period, by its frequency. The table shows every other one.
_HORIZONS = {"daily": (1, 2, 5, 10, 21), "monthly": (1, 2, 3, 6, 12), "quarterly": (1, 2, 4)}
_WEEKS = (1, 2, 4, 8, 13)
_RISKLESS = 1e-9


def outlook(brief: Brief, model: Forecast) -> Html:
    """Today's weather, and the losses to expect over several horizons."""
    held, subject = weights_of(brief.best), "the recommended portfolio"
    if Volatility().evaluate(model, held) < _RISKLESS:
        return p(f"The forecast sees no risk in {subject}.")
    ahead = {count: model.over(count) if count > 1 else model for count in _counts(model)}
    losses = pd.DataFrame(
        [[VaR(level).evaluate(each, held) for level in _LEVELS] for each in ahead.values()],
        index=list(ahead),
        columns=[f"1 time in {1 / (1 - level):,.0f}" for level in _LEVELS],
    )
    caption = "The return falls below each line only as often as it says."
    return join(
        tag("p", weather(model, held, subject, model.storminess(held)), class_="lead"),
        p(crashes(model, held)),
        columns(
            _table(brief, ahead, losses, held),
            figure(_plot, losses, brief.unit, caption=caption) if len(ahead) > 1 else None,
        ),
        aside(f"From the prices up to {day(model.as_of)}. ", _rest_of_the_page(brief, model)),
    )


def _counts(model: Model) -> tuple[int, ...]:
    period = model.period
    if period and (period.count > 1 or period.frequency == "yearly"):
        return (1,)
    return _HORIZONS.get(period.frequency, _WEEKS) if period else _WEEKS


def _table(brief: Brief, ahead: dict[int, Forecast], losses: pd.DataFrame, weights: Array) -> Html:
    counts = list(ahead)[::2]
    rows = [[name, *map(percent, losses[name][counts])] for name in losses]
    for measure in (CVaR(brief.confidence), Volatility()):
        rows.append([str(measure), *(percent(measure.evaluate(ahead[n], weights)) for n in counts)])
    spans = [f"{count} {brief.unit}{'s' * (count > 1)}" for count in counts]
    return table(["Over", *spans], rows, caption="The loss to expect")


def _plot(losses: pd.DataFrame, unit: str, *, ax: "Axes") -> "Axes":
    ax = styled(ax, "How far it may fall", f"{unit.capitalize()}s ahead", "Return")
    counts, upper = np.append(0, losses.index), np.zeros(len(losses) + 1)
    for name, colour in zip(losses, (COLOURS[0], COLOURS[1], COLOURS[3]), strict=True):
        lower = np.append(0, -losses[name])
        ax.plot(counts, lower, color=colour, label=name)
        ax.fill_between(counts, lower, upper, color=colour, alpha=0.15, linewidth=0)
        upper = lower
    ax.set_xticks(counts)
    in_percent(ax, "y")
    ax.legend(frameon=False, loc="lower left")
    return ax


def _rest_of_the_page(brief: Brief, model: Forecast) -> str:
    if forecast_date(brief.model) is not None:
        return "The rest of this page uses the same forecast."
    return (
        "The weights and the figures below come from another model, described under Data. "
        "To choose the weights by the forecast too, use --model forecast. " + " ".join(model.notes)
    )
