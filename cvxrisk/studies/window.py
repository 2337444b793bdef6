"""One rebalancing's independent work: the fits, and all that does not depend on the holdings."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cvxrisk._inputs import Array
from cvxrisk.account.decision import Event, decide
from cvxrisk.account.lookback import Past
from cvxrisk.account.situation import Situation, Standing
from cvxrisk.account.strategy import Outlook, Strategy, notes_of, outlook_of, references_of
from cvxrisk.errors import CvxriskError
from cvxrisk.periods import Period, infer_period
from cvxrisk.studies.forecaster import Forecaster, Future
from cvxrisk.studies.jobs import reason


class Outcome(NamedTuple):
    """What one strategy made of one window. The first axis of a forecast is VaR, then CVaR."""

    weights: Array | None = None
    portfolio: Array | None = None  # 2 by periods
    assets: Array | None = None  # 2 by periods by assets
    notes: tuple[str, ...] = ()
    failure: Exception | None = None
    event: Event | None = None
    costs: Array | None = None  # by asset, as the strategy's constraints state them
    waiting: Forecaster | None = None  # the fit, while the decision waits for the holdings
    outlook: Outlook | None = None  # and what the strategy made of it
    other_period: Period | None = None  # the model's, if it is not that of the returns


@dataclass(frozen=True)
class Window:
    """The past that strategies see, and the periods for which their weights are then held."""

    past: Past
    future: Future
    confidence: float

    def run(self, strategies: Mapping[str, Strategy]) -> dict[str, Outcome]:
        """Strategies that share a `fit` function share its model."""
        fits: dict[tuple[int, Hashable], Forecaster] = {}
        outcomes = {}
        for name, strategy in strategies.items():
            key = id(strategy.fit), references_of(strategy)
            try:
                if key not in fits:
                    model = self.past.model(strategy)
                    fits[key] = Forecaster(model, self.past, self.future, self.confidence)
                outcomes[name] = self._outcome(strategy, fits[key])
            except Exception as error:  # the user's own functions may raise anything
                outcomes[name] = Outcome(failure=_portable(error))
        return outcomes

    def resume(self, strategy: Strategy, waiting: Outcome, held: Array) -> Outcome:
        """The decision of a strategy that waited for its holdings, without forecasts yet."""
        assert waiting.outlook is not None
        try:
            decided = _decided(self._situation(strategy, waiting.outlook, held))
            return decided._replace(waiting=waiting.waiting)
        except Exception as error:
            return Outcome(failure=_portable(error))

    def _outcome(self, strategy: Strategy, forecaster: Forecaster) -> Outcome:
        if self._is_foreign(forecaster.model.period):
            return Outcome(other_period=forecaster.model.period)
        outlook = outlook_of(strategy, forecaster.model)
        situation = self._situation(strategy, outlook, np.zeros(self.past.returns.shape[1]))
        if situation.needs_holdings:
            return Outcome(waiting=forecaster, outlook=outlook)
        return with_forecasts(_decided(situation)._replace(waiting=forecaster))

    def _situation(self, strategy: Strategy, outlook: Outlook, held: Array) -> Situation:
        standing = Standing(self.past.returns.columns, held, float(self.future.interest[0]))
        return Situation(strategy, outlook, standing)

    def _is_foreign(self, period: Period | None) -> bool:
        frequency = self.past.returns.attrs["frequency"]
        if period is None or period.count != 1:
            return period is not None
        if frequency in (None, period.frequency):
            return False
        return period != infer_period(self.past.complete(self.past.members).index)


def with_forecasts(outcome: Outcome) -> Outcome:
    """A decided outcome with the forecasts for its weights, and without its model."""
    forecaster, weights = outcome.waiting, outcome.weights
    assert forecaster is not None
    assert weights is not None
    outcome = outcome._replace(waiting=None, notes=(*notes_of(forecaster.model), *outcome.notes))
    try:
        return outcome._replace(portfolio=forecaster.portfolio(weights), assets=forecaster.assets)
    except Exception as error:  # a user's own model may raise anything
        return outcome._replace(notes=(*outcome.notes, f"No forecast: {reason(error)}"))


def _decided(situation: Situation) -> Outcome:
    decision = decide(situation)
    return Outcome(
        decision.weights, notes=decision.notes, event=decision.event, costs=situation.costs
    )


def _portable(error: Exception) -> CvxriskError:
    """The error without its traceback, in a type that any process can unpickle."""
    if isinstance(error, CvxriskError) and type(error).__module__ == CvxriskError.__module__:
        return type(error)(str(error))
    return CvxriskError(reason(error))
