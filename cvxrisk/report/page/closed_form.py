"""The section that sets continuous time's closed form beside the discrete portfolios."""

import math
from contextlib import suppress
from functools import partial

from cvxrisk.allocation.portfolio import mandate_of
from cvxrisk.errors import DataError, InfeasibleError
from cvxrisk.forecasting.words import forecast_date
from cvxrisk.measures.cvar import CVaR
from cvxrisk.report.comparison import plot_comparison, plot_missed_tail
from cvxrisk.report.page.brief import Brief
from cvxrisk.report.page.drawing import figure
from cvxrisk.report.page.holdings import weights_table
from cvxrisk.report.page.markup import Html, aside, columns, join, p, percent, table
from cvxrisk.studies.comparison import CLOSED_FORM, Comparison, compare, held_for

_FEWEST_PATHS, _USUAL_PATHS, _MOST_PATHS = 5_000, 50_000, 500_000
_MOST_DRAWS = 100_000_000  # paths times periods times assets
_HELD = " The forecast's volatility is held for the whole horizon."
_ROWS = {
    "promised": "Promised by the formula",
    "delivered": "Delivered in simulation",
    "error": "Its standard error",
}


def comparison(brief: Brief) -> Html:
    """What the Brownian formulas promise, and what the model delivers."""
    if brief.model.period is None:
        raise DataError(
            "This comparison runs in years, and the length of a period is not known. "
            "Give dated prices, or declare their frequency (--frequency weekly, for example)."
        )
    long_only = mandate_of(brief.best).long_only
    result = _compared(brief, long_only)
    names = [name.capitalize() for name in result.table.index]
    rows = [(label, *map(percent, result.table[key])) for key, label in _ROWS.items()]
    caption = f"{result.measure} after {held_for(result, result.periods)}, by strategy"
    return join(
        p(
            "Continuous-time theory has a formula for the best mix of these assets and cash, but "
            "it assumes that prices never jump. Here its promise is tested by simulating the "
            f"model, rebalanced each {brief.unit}.",
        ),
        p(_verdict(result)),
        columns(
            figure(plot_comparison, result, caption="Right of the line, risk passes the promise."),
            figure(plot_missed_tail, result, caption="Above zero, the formula is too hopeful."),
        ),
        table(["Risk", *names], rows, caption=caption),
        weights_table(result.weights.T.set_axis(names, axis=1)),
        aside(
            f"The closed form stands beside the portfolios of least {result.measure} over one "
            f"{brief.unit} under each law, all at the same expected wealth. Cash earns "
            f"{percent(brief.rate)} a year. Shorting and borrowing are "
            f"{'forbidden' if long_only else 'allowed'}; no other rule applies here, and expected "
            f"returns are the model's. There are {_paths(brief):,} paths. "
            "A negative loss is a gain.",
            _HELD if forecast_date(brief.model) is not None else None,
        ),
    )


def _compared(brief: Brief, long_only: bool) -> Comparison:
    """At the recommended portfolio's expected wealth, if that is on the frontier with cash."""
    model, weights = brief.model, brief.best.weights.to_numpy()
    assert model.period is not None
    terms = {"rate": brief.rate, "horizon": brief.horizon, "long_only": long_only}
    run = partial(compare, model, CVaR(brief.confidence), paths=_paths(brief), **terms)  # type: ignore[arg-type]
    gain = math.expm1(model.cumulant(weights)) if model.kind == "log" else model.law.mean @ weights
    growth = math.log1p(max(gain, -0.5)) / model.period.years
    if brief.rate < growth < 1:
        with suppress(InfeasibleError):
            return run(target_wealth=math.exp(growth * brief.horizon))
    return run()


def _paths(brief: Brief) -> int:
    """Fewer for a large model, but never fewer than the tail needs."""
    assert brief.model.period is not None
    draws = len(brief.model.assets) * brief.horizon / brief.model.period.years
    affordable = min(max(round(_MOST_DRAWS / draws, -3), _FEWEST_PATHS), _USUAL_PATHS)
    return round(min(max(affordable, 100 / (1 - brief.confidence)), _MOST_PATHS))


def _verdict(result: Comparison) -> str:
    row = result.table.loc[CLOSED_FORM].to_dict()
    short = result.tail.xs(1)
    level, far = short.index[-1], short.iloc[-1]
    noise = ", the same within the noise" if abs(row["missed"]) <= 2 * row["error"] else ""
    return (
        f"For an expected gain of {percent(result.target_wealth - 1, 1)} over "
        f"{held_for(result, result.periods)}, it promises a {result.measure} of "
        f"{percent(row['promised'], 1)} and delivers {percent(row['delivered'], 1)}{noise}. Over "
        f"{held_for(result, 1)} and far out in the tail ({CVaR(level)}), it promises "
        f"{percent(far['promised'], 1)} and delivers {percent(far['delivered'], 1)}. "
        "Read the gaps, not the levels: both figures take the expected returns on trust."
    )
