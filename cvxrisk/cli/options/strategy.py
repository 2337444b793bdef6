"""The options that describe strategies, for the commands that fit and optimise many times."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from typing import Annotated, Any

import typer

from cvxrisk.account.history import History, history_of
from cvxrisk.account.strategy import CASH, Strategy
from cvxrisk.allocation.constraints import Constraints
from cvxrisk.allocation.objectives import maximize_ratio
from cvxrisk.allocation.portfolio import Portfolio
from cvxrisk.cli.commands.optimize import ObjectiveOptions
from cvxrisk.cli.numbers import split
from cvxrisk.cli.options.mandate import MandateOptions
from cvxrisk.cli.options.model import Family, FitOptions, ModelOptions
from cvxrisk.cli.options.price import PriceOptions
from cvxrisk.cli.options.risk import RiskOptions
from cvxrisk.cli.options.views import ViewOptions
from cvxrisk.errors import DataError
from cvxrisk.measures.base import ConvexMeasure
from cvxrisk.models.base import Model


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
    beliefs: ViewOptions
    risks: RiskOptions
    objective: ObjectiveOptions
    rules: MandateOptions

    def __post_init__(self) -> None:
        if saved := ModelOptions(source=self.source).saved:
            raise DataError(f"{saved} is a saved model, but this command fits many. Give prices.")

    def history(self) -> History:
        """The prices, as a backtest or a rebalancing takes them."""
        source = self.source
        declared = source.read.holding is not None or not source.files
        return history_of(
            source.finest_prices() if Family.forecast in self._families() else source.prices(),
            source.frequency and source.frequency.value,
            source.kind and source.kind.value,
            input="prices" if declared else None,
            screened=True,
        )

    def strategies(
        self, assets: Iterable[Hashable], with_rate: bool = False, relative_to: Any = None
    ) -> dict[str, Strategy]:
        """By names such as "common-jumps, EVaR 95%".

        `with_rate`, they may hold cash, except under parity, and for the best ratio, which must
        beat the rate. Their risk is `relative_to` a benchmark, if one is given.
        """
        objective: Callable[..., Any] = self.objective.function(0.0)
        cash = with_rate and not (self.objective.best_ratio or self.objective.follows_a_rule)
        if with_rate and self.objective.best_ratio and self.objective.risk_free is None:
            objective = self.objective.timed(_best_ratio_over_cash)
        limits = (
            self.rules.constraints([*assets, CASH], CASH)
            if cash
            else self.rules.constraints(assets)
        )
        families = self._families()
        fits = {family: self.fitting.fitter(family, *families) for family in families}
        risks, adjust = self.risks.measures(benchmark=relative_to), self.beliefs.adjuster()
        return {
            f"{family}, {risk}": Strategy(
                fit=fit,
                risk=risk,
                constraints=limits,
                objective=objective,
                adjust=adjust,
                cash=cash,
            )
            for family, fit in fits.items()
            for risk in risks
        }

    def strategy(
        self, assets: Iterable[Hashable], with_rate: bool = False, relative_to: Any = None
    ) -> tuple[str, Strategy]:
        """The name and the strategy, for a command that takes just one."""
        first, *others = self.strategies(assets, with_rate, relative_to).items()
        if others:
            raise DataError("This command takes one --model and one --risk. Run it once for each.")
        return first

    def _families(self) -> list[Family]:
        names = [name.lower() for name in split(self.families)] or [Family.common_jumps]
        if unknown := [name for name in names if name not in list(Family)]:
            raise DataError(f"Unknown model {unknown[0]!r}. Pick from {', '.join(Family)}.")
        return [Family(name) for name in names]


def _best_ratio_over_cash(
    model: Model,
    risk: ConvexMeasure,
    *,
    constraints: Constraints,
    interest: float,
    time_limit: float | None = None,
) -> Portfolio:
    return maximize_ratio(
        model, risk, constraints=constraints, risk_free=interest, time_limit=time_limit
    )
