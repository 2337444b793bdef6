"""The options that replace the model's expected returns."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import Annotated

import numpy as np
import typer

from cvxrisk._inputs import Array
from cvxrisk.cli.numbers import names_file, typed_numbers
from cvxrisk.cli.output import figure, note
from cvxrisk.errors import DataError
from cvxrisk.models.base import Model
from cvxrisk.periods import FREQUENCIES, Period
from cvxrisk.prices.by_asset.expected import read_expected

_MOST_A_YEAR = 2.0  # a typical expected return above 200% a year is in another unit


class Per(StrEnum):
    year = "year"
    quarter = "quarter"
    month = "month"
    week = "week"
    day = "day"
    period = "period"


_FREQUENCIES = dict(zip(Per, [*reversed(FREQUENCIES), None], strict=True))


@dataclass(frozen=True, kw_only=True)
class ExpectedOptions:
    """The user's own expected returns, and the time for which they are quoted."""

    expected_returns: Annotated[
        str | None,
        typer.Option(metavar="A=X,B=Y|FILE", help="Your own, in place of the model's."),
    ] = None
    expected_per: Annotated[
        Per | None,
        typer.Option(help="What they are for: as their heading says, else the model's period."),
    ] = None

    def means(self, model: Model) -> dict[str, float] | list[float] | None:
        """The expected returns for one of the model's periods, by name or in the assets' order."""
        text, frequency = self.expected_returns, None
        if not text:
            if self.expected_per:
                raise DataError("--expected-per describes --expected-returns. Give them too.")
            return None
        given: dict[str, float] | list[float]
        if from_file := names_file(text):
            returns, frequency = read_expected(text, model.assets)
            given = {str(name): value for name, value in returns.items()}
        else:
            given = typed_numbers(text, "--expected-returns")
        values = np.array(list(given.values()) if isinstance(given, Mapping) else given)
        if self.expected_per:
            frequency = _FREQUENCIES[self.expected_per]
        if len(values) and (frequency or (from_file and not self.expected_per)):
            _check_size(values, frequency, model)
        means = (_converted(values, frequency, model) if frequency else values).tolist()
        return dict(zip(given, means, strict=True)) if isinstance(given, Mapping) else means


def _check_size(values: Array, frequency: str | None, model: Model) -> None:
    years = Period(frequency).years if frequency else model.period.years if model.period else None
    typical = float(np.median(np.abs(values)))
    if (
        years is None
        or model.kind == "money"
        or (typical / years <= _MOST_A_YEAR and values.min() > -1)
    ):
        return
    span = next((per for per, f in _FREQUENCIES.items() if f and f == frequency), model.period)
    yearly = "" if frequency else "If they are yearly, add --expected-per year. "
    raise DataError(
        f"The expected returns run from {values.min():.1%} to {values.max():.1%} per {span}. "
        f"{yearly}If they are percent, write 0.4% for 0.4, or put (%) in their heading. To use "
        "them as they are for each of the model's periods, pass --expected-per period."
    )


def _converted(values: Array, frequency: str, model: Model) -> Array:
    """Returns that compound to the given ones; log returns and money add up to them."""
    period = model.period
    if period is None:
        raise DataError(
            f"The expected returns are {frequency}, but the length of the model's period is not "
            "known. Declare it with --frequency, or pass --expected-per period if it is the same."
        )
    share = (
        period.count if period.frequency == frequency else period.years / Period(frequency).years
    )
    if share == 1 or not len(values):
        return values
    means = values * share if model.kind in ("log", "money") else np.expm1(np.log1p(values) * share)
    example = f"{figure(values[0], model.kind)} is {figure(means[0], model.kind)} per {period}"
    note(f"Converted the {frequency} expected returns: {example}.")
    return means
