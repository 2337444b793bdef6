"""The options that `optimize`, `frontier` and `risk` share: the model as it is to be used."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import Annotated, Any

import typer

from cvxrisk.cli.numbers import fraction_option
from cvxrisk.cli.options.expected import ExpectedOptions
from cvxrisk.cli.options.mandate import MandateOptions
from cvxrisk.cli.options.model import ModelOptions, describe_model
from cvxrisk.models.base import Model
from cvxrisk.periods import riskless_return

CASH = "cash"


class Engine(StrEnum):
    auto = "auto"
    fast = "fast"
    cvxpy = "cvxpy"


@dataclass(frozen=True, kw_only=True)
class UniverseOptions:
    """A model, perhaps over several periods and with cash."""

    fitted: ModelOptions
    periods: Annotated[
        int, typer.Option(min=1, metavar="N", help="Measure risk and return over N periods.")
    ] = 1
    rate: Annotated[
        float | None, fraction_option("Add cash at this yearly rate, continuously compounded.")
    ] = None

    def model(self) -> tuple[Model, str]:
        """The model, and words that describe it."""
        model = self.fitted.model()
        family = describe_model(model).partition(", ")[0]
        if self.periods > 1:
            model = model.over(self.periods)
        words = f"{family}, {describe_model(model).partition(', ')[2]}"
        if self.rate is not None:
            model = model.with_cash(riskless_return(self.rate, model.period, model.kind), name=CASH)
        return model, words


@dataclass(frozen=True, kw_only=True)
class AllocationOptions:
    """Everything that the objectives have in common."""

    universe: UniverseOptions
    rules: MandateOptions
    expected: ExpectedOptions
    engine: Annotated[Engine, typer.Option(help="How to solve.")] = Engine.auto
    fallback: Annotated[bool, typer.Option(help="Try another route if one fails.")] = True

    def keywords(self, model: Model) -> dict[str, Any]:
        """The keyword arguments of the library's objectives."""
        cash = None if self.universe.rate is None else CASH
        means = self.expected.means(model)
        if cash and isinstance(means, Mapping):
            means = {cash: float(model.mean.iloc[-1]), **means}
        elif cash and isinstance(means, list) and len(means) == len(model.assets) - 1:
            means.append(float(model.mean.iloc[-1]))
        return {
            "constraints": self.rules.constraints(model.assets, cash),
            "expected_returns": means,
            "engine": self.engine.value,
            "fallback": self.fallback,
        }
