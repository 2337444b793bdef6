"""The option that gives a user's own weights."""

from typing import Annotated

import numpy as np
import pandas as pd
import typer

from cvxrisk._inputs import Vector, as_vector, listed
from cvxrisk.cli.numbers import names_file, typed_numbers
from cvxrisk.cli.options.allocation import CASH, UniverseOptions
from cvxrisk.cli.output import note, percent
from cvxrisk.errors import DataError
from cvxrisk.models.base import Model, by_asset
from cvxrisk.prices.holdings import read_holdings_file, spelled_as, weights_of
from cvxrisk.prices.request import Request

Weights = Annotated[
    str,
    typer.Option(
        metavar="A=X,B=Y|FILE|equal",
        help="By name, in the assets' order, or a file of weights or a broker's positions.",
    ),
]


def held_under(universe: UniverseOptions, text: str) -> tuple[Model, str, "pd.Series[float]"]:
    """The model, with cash if the weights have some; words that describe it; and the weights."""
    model, words = universe.model()
    given = _given(text, model, universe)
    if isinstance(given, pd.Series) and CASH in given and CASH not in model.assets:
        model = model.with_cash(0.0, name=CASH)
        note(f"Cash is {percent(given[CASH])} of the whole, and earns nothing without --rate.")
    return model, words, _weights(model, given)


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
    unknown = weights[~weights.index.isin([*model.assets, CASH])]
    if len(unknown):
        raise DataError(
            f"{text} has {percent(unknown.abs().sum())} in {listed(unknown.index)}, but the assets "
            f"are {listed(model.assets, 12)}. Give prices for all that it holds, under the same "
            "names; they may be in several files. To measure only the rest, delete those rows and "
            "any total."
        )
    return weights


def _weights(model: Model, given: Vector) -> "pd.Series[float]":
    held = as_vector(given, model.assets, "--weights", default=0.0)
    if abs(held.sum() - 100) < 1:
        raise DataError("The weights add to 100, but they are fractions. Write 40% or 0.4, not 40.")
    if abs(held.sum() - 1) > 1e-4:
        note(f"The weights add to {percent(held.sum())}. They are used as they are.")
    return by_asset(model, held, "weight")
