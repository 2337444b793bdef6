"""The options that describe strategies, for the commands that fit and optimise many times."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any

import typer

from cvxrisk.allocation.portfolio import Portfolio
from cvxrisk.cli.commands.optimize import ObjectiveOptions
from cvxrisk.cli.numbers import split
from cvxrisk.cli.options.allocation import CASH
from cvxrisk.cli.options.mandate import MandateOptions
from cvxrisk.cli.options.model import Family, FitOptions, ModelOptions
from cvxrisk.cli.options.price import PriceOptions
from cvxrisk.cli.options.risk import RiskOptions
from cvxrisk.errors import DataError
from cvxrisk.measures.base import Measure
from cvxrisk.models.base import Model
from cvxrisk.studies.strategy import Strategy


@dataclass(frozen=True, kw_only=True)
class StrategyOptions:
    """Prices, and a strategy for each pair of a model and a measure."""

    source: PriceOptions
    families: Annotated[
        list[str] | None,
        typer.Option(
            "--model", metavar="A,B", help=f"From {', '.join(Family)}. The first by default."
        ),
    ] = None
    fitting: FitOptions
    risks: RiskOptions
    objective: ObjectiveOptions
    rules: MandateOptions

    def __post_init__(self) -> None:
        if saved := ModelOptions(source=self.source).saved:
            raise DataError(f"{saved} is a saved model, but this command fits many. Give prices.")

    def strategies(
        self, assets: Iterable[Hashable], cash_return: float | None = None
    ) -> dict[str, Strategy]:
        """By names such as "common-jumps, EVaR 95%". With a `cash_return` they may hold cash."""
        objective: Callable[..., Any] = self.objective.function(cash_return or 0.0)
        if cash_return is None or self.objective.best_ratio:
            limits = self.rules.constraints(assets)
        else:
            limits = self.rules.constraints([*assets, CASH], CASH)
            objective = partial(_with_cash, objective, cash_return)
        fits = {family: self.fitting.fitter(family) for family in self._families()}
        return {
            f"{family}, {risk}": Strategy(
                fit=fit, risk=risk, constraints=limits, objective=objective
            )
            for family, fit in fits.items()
            for risk in self.risks.measures()
        }

    def _families(self) -> list[Family]:
        names = [name.lower() for name in split(self.families)] or [Family.common_jumps]
        if unknown := [name for name in names if name not in list(Family)]:
            raise DataError(f"Unknown model {unknown[0]!r}. Pick from {', '.join(Family)}.")
        return [Family(name) for name in names]


def _with_cash(
    objective: Callable[..., Portfolio], gain: float, model: Model, risk: Measure, **keywords: Any
) -> Any:
    """The weights of the other assets; a backtest keeps the rest in cash."""
    return objective(model.with_cash(gain, name=CASH), risk, **keywords).weights.drop(CASH)
