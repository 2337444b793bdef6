"""From a decision to rounded orders, and what the account is after them."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from cvxrisk._inputs import Array
from cvxrisk.account.decision import WITHIN_BAND, Decision
from cvxrisk.account.limits import BUDGET, TOLERANCE, Breach, outside
from cvxrisk.account.orders import Account, orders_for
from cvxrisk.account.situation import Situation
from cvxrisk.account.strategy import keywords_of
from cvxrisk.errors import CvxriskError
from cvxrisk.measures.cvar import CVaR
from cvxrisk.measures.var import VaR
from cvxrisk.measures.volatility import Volatility

_MOST_ROUNDS = 4  # near the target a risk is almost linear, so one cut is usually enough


class Settlement(NamedTuple):
    """An account, and the shares that it buys and sells."""

    account: Account
    shares: Array
    no_trade: str | None = None

    @property
    def amounts(self) -> Array:
        return self.shares * self.account.prices

    @property
    def costs(self) -> Array:
        return self.account.costs * np.abs(self.amounts)

    @property
    def turnover(self) -> float:
        return float(np.abs(self.amounts).sum() / self.account.wealth)

    @property
    def weights(self) -> Array:
        return (self.account.values + self.amounts) / (self.account.wealth - self.costs.sum())


def settle(situation: Situation, decision: Decision, account: Account) -> Settlement:
    """The orders nearest to the decision, or none if that is better."""
    nothing = np.zeros(len(decision.weights))
    if decision.event and decision.event.kind == WITHIN_BAND:
        return Settlement(account, nothing, decision.event.detail)
    settlement = _rounded(situation, decision.weights, account)
    if not settlement.shares.any():
        furthest = np.abs(decision.weights - situation.standing.weights).max()
        reason = "The holdings are the strategy's choice already."
        if furthest > TOLERANCE:
            reason = (
                f"The largest move to the target is {furthest:.2%} of wealth, and no order of the "
                "least size or of whole shares that the cash covers comes closer."
            )
        return Settlement(account, nothing, reason)
    if _gains_nothing(situation, decision, settlement):
        return Settlement(account, nothing, "Once rounded, the orders would not lower the risk.")
    return settlement


def _rounded(situation: Situation, target: Array, account: Account) -> Settlement:
    """Orders within the linear limits, and within the convex ones by cutting planes."""
    most = np.inf if situation.allowance is None else situation.allowance
    limits, last = situation.compliance.near(situation.in_model(target)), np.empty(0)
    for _ in range(_MOST_ROUNDS):
        shares = orders_for(account, target, situation.on_account(limits), most)
        settlement = Settlement(account, shares)
        more = situation.compliance.with_tangents(limits, situation.in_model(settlement.weights))
        if more is None or np.array_equal(shares, last):
            break
        limits, last = more, shares
    return settlement


def breaches_of(situation: Situation, settlement: Settlement) -> list[Breach]:
    """The limits that the rounded positions break. Cash that rounding leaves over is not one."""
    given = situation.constraints
    budget_is_a_range = given is not None and isinstance(given.budget, tuple | list)
    found = [
        breach
        for breach in situation.compliance.breaches(situation.in_model(settlement.weights))
        if breach.name != BUDGET or breach.side == "max" or budget_is_a_range
    ]
    return found + outside("turnover", settlement.turnover, None, situation.allowance)


def figures_of(situation: Situation, portfolios: dict[str, Array]) -> pd.DataFrame:
    """Risks and the expected return, by each of the account's weights."""
    model, risk = situation.model, situation.strategy.risk
    confidence = getattr(risk, "confidence", VaR().confidence)
    held = [situation.in_model(weights) for weights in portfolios.values()]
    rows = {str(risk): [risk.evaluate(model, weights) for weights in held]}
    for measure in (VaR(confidence), CVaR(confidence), Volatility()):
        try:
            rows[str(measure)] = [measure.evaluate(model, weights) for weights in held]
        except CvxriskError:  # not every model offers every measure
            rows[str(measure)] = [np.nan] * len(held)
    means = model.law.mean if situation.outlook.means is None else situation.outlook.means
    rows["Expected return"] = [float(means @ weights) for weights in held]
    return pd.DataFrame(rows, list(portfolios)).T


def _gains_nothing(situation: Situation, decision: Decision, settlement: Settlement) -> bool:
    """Whether least risk is all that is sought, and compliant holdings have no more of it."""
    account, strategy = settlement.account, situation.strategy
    asks_more = keywords_of(strategy.objective).keys() & {"target_return", "min_return"}
    if decision.objective != "risk" or asks_more or situation.inflow or account.cash < 0:
        return False
    before, after = situation.standing.weights, settlement.weights
    if after.sum() > before.sum() or breaches_of(situation, Settlement(account, 0 * before)):
        return False
    now, then = (
        strategy.risk.evaluate(situation.model, situation.in_model(w)) for w in (before, after)
    )
    return then >= now
