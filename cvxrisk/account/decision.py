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
_HALVINGS = 6  # which find the turnover that a nonlinear limit needs to a few percent


class Event(NamedTuple):
    """Something about a decision that its weights do not show."""

    kind: str
    detail: str


class Decision(NamedTuple):
    """The target in the account's order, and why it is not the plain optimum, if it is not."""

    weights: Array
    event: Event | None = None
    objective: str | None = None  # as in `Portfolio`, if the target is one
    notes: tuple[str, ...] = ()  # what the objective warned about, or could not prove
    search: str | None = None  # how a search for few holdings ended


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
    except SolverError:  # a search may find nothing within the turnover, and prove nothing
        if situation.allowance is None or not situation.compliance.limits_positions:
            raise
    return _step_towards_mandate(situation, situation.allowance)


def _optimum(situation: Situation, **changes: float | None) -> Decision:
    answer = situation.solve(**changes)
    weights = situation.in_account(weights_in(answer, situation.model))
    if isinstance(answer, pd.Series):  # whose assets pass for attributes
        return Decision(weights)
    notes = tuple(getattr(answer, "notes", ()))
    search = getattr(answer, "search", None)
    if search is not None and not getattr(answer, "proven", True):
        notes += (str(search),)
    objective = getattr(answer, "objective", None)
    return Decision(weights, None, objective, notes, None if search is None else str(search))


def _band_applies(situation: Situation) -> bool:
    if situation.strategy.band is None or situation.is_first_purchase or situation.inflow:
        return False
    return all(breach.name == BUDGET for breach in situation.compliance.breaches(situation.held))


def _within_band(situation: Situation, aim: Array) -> Event | None:
    band, moves = situation.strategy.band or 0.0, aim - situation.standing.weights
    furthest = max(np.abs(moves).max(), abs(moves.sum()))  # the sum is the move in cash
    if furthest > band:
        return None
    words = f"No weight is more than {furthest:.2%} from its target, and the band is {band:.2%}."
    return Event(WITHIN_BAND, words)


def _step_towards_mandate(situation: Situation, allowance: float) -> Decision:
    """As far as the turnover limit allows towards the nearest portfolio that complies."""
    moves = _nearest(situation, allowance) - situation.held
    weights = situation.held + _within(moves, allowance)
    if np.abs(moves).sum() <= allowance:
        return Decision(situation.in_account(weights))
    missed = in_words(situation.compliance.breaches(weights))
    exempt = ", with the money that came or went" if situation.exempt else ""
    words = (
        f"Meeting the mandate takes a turnover of about {np.abs(moves).sum():.1%}, and "
        f"{allowance:.1%} is allowed{exempt}. After this step, "
        f"{missed or 'the target return is still out of reach'}."
    )
    return Decision(situation.in_account(weights), Event(UNMET, words))


def _within(moves: Array, allowance: float) -> Array:
    """The moves, with purchases and sales cut back alike, so that their balance is kept longest."""
    buys, sales = np.maximum(moves, 0), np.maximum(-moves, 0)
    cut = max(buys.sum() + sales.sum() - allowance, 0) / 2

    def cut_back(side: Array) -> Array:
        kept = np.clip(side.sum() - cut, 0, allowance)
        return side * (kept / side.sum()) if kept else 0 * side

    return cut_back(buys) - cut_back(sales)


def _nearest(situation: Situation, allowance: float) -> Array:
    """The best portfolio among those that meet the mandate with about the least turnover."""
    held, model = situation.held, situation.model
    best = weights_in(situation.solve(max_turnover=None), model)  # or it can never be met
    too_little = max(situation.compliance.linear.least_turnover(held), allowance) + _INTERIOR
    enough, turnover = float(np.abs(best - held).sum()), too_little
    for _ in range(1 + _HALVINGS):
        if too_little >= enough:
            break
        try:
            best, enough = weights_in(situation.solve(max_turnover=turnover), model), turnover
        except (InfeasibleError, SolverError):
            too_little = turnover
        turnover = (too_little + enough) / 2
    return best
