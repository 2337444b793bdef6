"""The section on the data, the model and the warnings."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from cvxrisk._inputs import listed
from cvxrisk.forecasting.words import forecast_date, is_long_run
from cvxrisk.models.jump_diffusion import JumpDiffusion
from cvxrisk.periods import describe_returns
from cvxrisk.report.page.brief import Brief
from cvxrisk.report.page.markup import (
    Html,
    aside,
    day,
    folded,
    join,
    p,
    percent,
    table,
    tag,
    weight,
)

_ALL_LISTED = 12


def data(brief: Brief, notes: Sequence[str]) -> Html:
    """What the figures rest on, and every warning."""
    model, count = brief.model, len(brief.model.assets)
    assets = f"{count:,} asset{'s' * (count > 1)} ({listed(model.assets)})"
    kind = describe_returns(model.period, model.kind)
    if brief.returns is None:
        source = f"A model of the {kind} of {assets}, given without the returns behind it. "
    else:
        rows = brief.returns.index
        dated = isinstance(rows, pd.DatetimeIndex)
        span = f"from {day(rows.min())} to {day(rows.max())}" if dated else "undated"
        source = f"{len(rows):,} {kind} of {assets}, {span}. "
    warned = tag(
        "div",
        tag("h3", f"{len(notes)} warning{'s' * (len(notes) > 1)}"),
        tag("ul", [tag("li", note) for note in notes]),
        class_="warnings",
    )
    return join(
        p(source, _model_in_words(brief)),
        warned if notes else aside("There were no warnings."),
        assets_table(brief) if count <= _ALL_LISTED else None,
    )


def appendix(brief: Brief) -> Html | None:
    """The table of assets, if it is too long to stand beside the data."""
    count = len(brief.model.assets)
    return folded(f"All {count:,} assets", assets_table(brief)) if count > _ALL_LISTED else None


def assets_table(brief: Brief) -> Html:
    """Each asset on its own."""
    model = brief.model
    deviations = np.sqrt(np.abs(model.law.covariance.diagonal()))
    figures = {"Mean": model.law.mean, "Volatility": deviations}
    if brief.returns is not None:
        figures["Worst"] = brief.returns.min().to_numpy()
    rows = [
        (asset, weight(held), *map(percent, values))
        for asset, held, *values in zip(
            model.assets, brief.best.weights, *figures.values(), strict=True
        )
    ]
    caption = f"Each asset's return a {brief.unit}"
    return table(["Asset", "Weight", *figures], rows, caption=caption)


def _model_in_words(brief: Brief) -> str:
    model, unit = brief.model, brief.unit
    scenarios, mixture = model.scenarios(), model.mixture()
    if (date := forecast_date(model)) is not None:
        words = (
            f"The model is the forecast for the {unit} after {day(date)}: everyday noise, frequent "
            "small jumps and rare crashes, all at the volatility that recent prices point to."
        )
    elif scenarios is not None:
        count = len(scenarios.probabilities)
        words = f"The model takes the next {unit} to be one of {count:,} scenarios."
    elif mixture is not None:
        words = _jumps_in_words(mixture, unit)
    else:
        words = f"The model is a {type(model).__name__}."
    if is_long_run(model):
        words += " It is the long-run law, which understates crashes: the forecast is the better "
        words += "guide to what comes next."
    if model.scaling:
        words += f" Past returns were first restated at today's volatility ({model.scaling})."
    if brief.expected_returns is not None:
        words += " The portfolios' expected returns use figures supplied in place of its means."
    return words


def _jumps_in_words(model: JumpDiffusion, unit: str) -> str:
    jumps = []
    if model.law.common:
        years, span = (model.period.years, "year") if model.period else (1, unit)
        rate = sum(source.rate for source in model.law.common) / years
        often = f"about {round(rate, 0 if rate > 10 else 2):g} a {span}"
        jumps.append(f"jumps, small and large, that hit all assets at once ({often})")
    if model.asset_jumps:
        jumps.append("each asset's own jumps")
    if not jumps:
        return "The model is the Gaussian bell curve, with no jumps."
    return f"The model is everyday noise plus {', and '.join(jumps)}."
