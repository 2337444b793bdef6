"""``cvxrisk risk``."""

from dataclasses import asdict
from typing import Annotated

import numpy as np
import pandas as pd
import typer

from cvxrisk._inputs import Vector, as_vector
from cvxrisk.cli.numbers import names_file, typed_numbers
from cvxrisk.cli.options.allocation import CASH, UniverseOptions
from cvxrisk.cli.options.risk import RiskOptions
from cvxrisk.cli.output import OutputOptions, figure, note, percent, show_table
from cvxrisk.errors import DataError
from cvxrisk.models.base import Model, by_asset
from cvxrisk.prices.holdings import read_holdings_file, spelled_as, weights_of
from cvxrisk.prices.request import Request


def risk(
    *,
    universe: UniverseOptions,
    weights: Annotated[
        str,
        typer.Option(
            metavar="A=X,B=Y|FILE|equal",
            help="By name, in the assets' order, or a file of weights or a broker's positions.",
        ),
    ],
    risks: RiskOptions,
    result: OutputOptions,
) -> None:
    """Measure the risk of your own weights, and each asset's part in it.

    It shows EVaR, CVaR, VaR (--risk var) and volatility unless --risk says otherwise.

    \b
    Example:
      cvxrisk risk --sample --weights AAPL=30%,IBM=50%,MSFT=20%
    """
    measures = risks.named("evar,cvar,var,volatility")
    model, words = universe.model()
    given = _given(weights, model, universe)
    if isinstance(given, pd.Series) and CASH in given and CASH not in model.assets:
        model = model.with_cash(0.0, name=CASH)
        note(f"Cash is {percent(given[CASH])} of the whole, and earns nothing without --rate.")
    held = _weights(model, given)
    parts = {name: measure.contributions(model, held) for name, measure in measures.items()}
    totals = {name: measure.evaluate(model, held) for name, measure in measures.items()}
    first, mean = next(iter(measures)), float(model.mean @ held)
    document = {
        "weights": held.to_dict(),
        "risk": totals[first],
        "expected_return": mean,
        "measure": str(measures[first]),
        "period": model.period and asdict(model.period),
        "kind": model.kind,
        "contributions": parts[first].to_dict(),
        "measures": {
            name: {"measure": str(m), "risk": totals[name], "contributions": parts[name].to_dict()}
            for name, m in measures.items()
        },
    }
    table = pd.DataFrame({"weight": held, "expected_return": held * model.mean, **parts})

    def show() -> None:
        names = ["Weight", "Return", *map(str, measures.values())]
        total = pd.DataFrame([[held.sum(), mean, *totals.values()]], ["Portfolio"], table.columns)
        sections = (
            part.map(lambda value: figure(value, model.kind)).assign(
                weight=part["weight"].map(percent)
            )
            for part in (table[held != 0], total)
        )
        title = f"Risk, and each asset's part in it: {words}"
        show_table(title, *(section.set_axis(names, axis=1) for section in sections))

    result.deliver(document, table.rename_axis("asset"), show)


def _given(text: str, model: Model, universe: UniverseOptions) -> Vector:
    if text == "equal":
        return np.full(len(model.assets), 1 / len(model.assets))
    if not names_file(text):
        typed = typed_numbers(text, "--weights")
        return spelled_as(pd.Series(typed), model.assets) if isinstance(typed, dict) else typed
    holdings, notes = read_holdings_file(text, model.assets, Request())
    source = universe.fitted.source
    priced = "quantity" in holdings and not (universe.fitted.saved or source.holds_returns)
    last_prices = source.prices().ffill().iloc[-1] if priced else None
    weights, how = weights_of(holdings, last_prices, text)
    for words in filter(None, [*notes, how]):
        note(words)
    return weights


def _weights(model: Model, given: Vector) -> "pd.Series[float]":
    held = as_vector(given, model.assets, "--weights", default=0.0)
    if abs(held.sum() - 100) < 1:
        raise DataError("The weights add to 100, but they are fractions. Write 40% or 0.4, not 40.")
    if abs(held.sum() - 1) > 1e-4:
        note(f"The weights add to {percent(held.sum())}. They are used as they are.")
    return by_asset(model, held, "weight")
