"""One decision: from a model and the current holdings to target weights.

A backtest makes it at every rebalancing, and `rebalance` makes it once.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from cvxrisk._inputs import Array
from cvxrisk.account.limits import BUDGET, in_words
from cvxrisk.account.situation import Situation
from cvxrisk.account.strategy import weights_in
from cvxrisk.errors import InfeasibleError, SolverError

WITHIN_BAND = "within band"
UNMET = "mandate unmet"

_INTERIOR = 1e-4  # of wealth, added to the least turnover so that a solver has room to move
_WIDENING, _LEAST_WIDENING = 1.5, 0.01  # of the turnover, while a nonlinear limit is out of reach


class Event(NamedTuple):
    """Something about a decision that its weights do not show."""

    kind: str
    detail: str


class Decision(NamedTuple):
    """The target in the account's order, and why it is not the plain optimum, if it is not."""

    weights: Array
    event: Event | None = None
    objective: str | None = None  # as in `Portfolio`, if the target is one
    notes: tuple[str, ...] = ()  # what the objective warned about


def decide(situation: Situation) -> Decision:
    """The weights to trade to."""
    if _band_applies(situation):
        # The band is measured from where the strategy would go, not from one limited step there.
        aim = _optimum(situation, max_turnover=None)
        if event := _within_band(situation, aim.weights):
            return Decision(situation.standing.weights, event)
        if situation.allowance is None:
            return aim
    try:
        return _optimum(situation)
    except InfeasibleError:
        if situation.allowance is None:
            raise
    return _step_towards_mandate(situation, situation.allowance)


def _optimum(situation: Situation, **changes: float | None) -> Decision:
    answer = situation.solve(**changes)
    weights = situation.in_account(weights_in(answer, situation.model))
    if isinstance(answer, pd.Series):  # whose assets pass for attributes
        return Decision(weights)
    notes = tuple(getattr(answer, "notes", ()))
    return Decision(weights, objective=getattr(answer, "objective", None), notes=notes)


def _band_applies(situation: Situation) -> bool:
    if situation.strategy.band is None or situation.is_first_purchase or situation.inflow:
        return False
    return all(breach.name == BUDGET for breach in situation.breaches(situation.held))


def _within_band(situation: Situation, aim: Array) -> Event | None:
    band, moves = situation.strategy.band or 0.0, aim - situation.standing.weights
    furthest = max(np.abs(moves).max(), abs(moves.sum()))  # the sum is the move in cash
    if furthest > band:
        return None
    words = f"No weight is more than {furthest:.2%} from its target, and the band is {band:.2%}."
    return Event(WITHIN_BAND, words)


def _step_towards_mandate(situation: Situation, allowance: float) -> Decision:
    """As far as the turnover limit allows, straight towards the nearest portfolio that complies."""
    held, nearest = situation.held, _nearest(situation, allowance)
    origin = held
    if situation.inflow < 0 and held.sum() > 1:  # a withdrawal is paid in any case
        origin = held * (1 - situation.exempt / held.sum())
    spent, needed = np.abs(origin - held).sum(), np.abs(nearest - held).sum()
    share = np.clip((allowance - spent) / (needed - spent), 0, 1) if needed > spent else 1.0
    weights = origin + share * (nearest - origin)
    missed = in_words(situation.breaches(weights))
    words = (
        f"Meeting the mandate takes a turnover of about {needed:.1%}, and {allowance:.1%} is "
        f"allowed, so this goes {share:.0%} of the way. After it, "
        f"{missed or 'the target return is still out of reach'}."
    )
    return Decision(situation.in_account(weights), Event(UNMET, words))


def _nearest(situation: Situation, allowance: float) -> Array:
    """The best portfolio among those that meet the mandate with about the least turnover."""
    held, model = situation.held, situation.model
    unlimited = weights_in(situation.solve(max_turnover=None), model)  # or it can never be met
    turnover = max(situation.limits.least_turnover(held), allowance) + _INTERIOR
    while turnover < np.abs(unlimited - held).sum():
        try:
            return weights_in(situation.solve(max_turnover=turnover), model)
        except (InfeasibleError, SolverError):
            turnover = max(_WIDENING * turnover, turnover + _LEAST_WIDENING)
    return unlimited
