"""A strategy's model and mandate, set against what an account holds."""

from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy

from cvxrisk._inputs import Array, as_number, as_vector, listed
from cvxrisk.account.compliance import Compliance
from cvxrisk.account.limits import Limits
from cvxrisk.account.strategy import (
    CASH,
    Outlook,
    Strategy,
    answer_of,
    asked_for,
    constraints_on,
)
from cvxrisk.allocation.constraints import Constraints
from cvxrisk.errors import DataError
from cvxrisk.models.base import Model, asset_index, by_asset

_MOST_COST = 0.1  # more is surely meant in percent or basis points
_RISKLESS = 1e-20  # a variance below this is round-off


class Standing(NamedTuple):
    """An account just before a decision. What the weights leave of 1 is cash."""

    assets: pd.Index
    weights: Array
    interest: float  # the simple return on cash in the coming period
    inflow: float = 0.0  # a deposit, or if negative a withdrawal, as a share of the new wealth


class Situation:
    """One decision's problem. The model's assets may differ from the account's.

    An asset that only the account has is sold. One that only the model has must be riskless, and
    stands for the account's cash.

    Attributes
    ----------
    held
        The weights in the model's order. Money that has just come or gone is not among them.
    inflow
        That money: the deposit, and the proceeds of what must be sold.
    constraints
        The strategy's, counted against `held`.
    """

    def __init__(self, strategy: Strategy, outlook: Outlook, standing: Standing) -> None:
        self.strategy, self.standing = strategy, standing
        self.interest = standing.interest
        if outlook.model.kind == "log":
            self.interest = float(np.log1p(standing.interest))
        self.outlook = outlook.with_cash(self.interest) if strategy.cash else outlook
        self.model = self.outlook.model
        columns = columns_of(self.model, standing.assets)
        self._priced, self._columns = np.flatnonzero(columns >= 0), columns[columns >= 0]
        self._cash = np.flatnonzero(columns < 0)[:1]
        self.inflow = standing.inflow + float(np.delete(standing.weights, self._columns).sum())
        self.held = self.in_model(standing.weights)
        self.held[self._cash] -= self.inflow
        self.is_first_purchase = not standing.weights.any()
        given = constraints_on(strategy, self.model.assets)
        if given is not None and strategy.cash:
            given = replace(given, exempt=[*given.exempt, CASH])
        # Holdings that a function of the user's has put into the constraints are left as they are.
        self._counts_trades = given is not None and given.holdings is None and counts_trades(given)
        self.constraints = self._against_holdings(given) if given and self._counts_trades else given

    @property
    def needs_holdings(self) -> bool:
        """Whether the decision depends on what is held."""
        return self._counts_trades or reads_holdings(self.strategy)

    @property
    def exempt(self) -> float:
        """The trades that invest the inflow or raise it, which a turnover limit does not count."""
        return min(abs(self.inflow), abs(1 - float(self.held.sum())))

    @property
    def allowance(self) -> float | None:
        """The most turnover from `held`, if there is a limit."""
        return self.constraints.max_turnover if self.constraints and self._counts_trades else None

    @property
    def costs(self) -> Array | None:
        """What the constraints say that trading costs, in the account's order."""
        given = self.constraints.costs if self.constraints and self._counts_trades else None
        if given is None:
            return None
        costs = as_vector(given, self.model.assets, "costs", default=0.0, broadcast=True)
        result = np.full(len(self.standing.assets), costs.max())  # for what must be sold
        result[self._columns] = costs[self._priced]
        return result

    def solve(self, **changes: Any) -> Any:
        """The strategy's answer, with these changes to its constraints."""
        constraints = self.constraints and replace(self.constraints, **changes)
        state: dict[str, Any] = {"interest": self.interest}
        if "holdings" in asked_for(self.strategy):
            state["holdings"] = by_asset(self.model, self.held, "weight")
        return answer_of(self.strategy, self.outlook, constraints, **state)

    def in_model(self, weights: Array) -> Array:
        """The account's weights in the model's order."""
        result = np.zeros(len(self.model.assets))
        result[self._priced] = weights[self._columns]
        result[self._cash] = 1 - result.sum()
        return result

    def in_account(self, weights: Array) -> Array:
        """The model's weights in the account's order."""
        result = np.zeros(len(self.standing.assets))
        result[self._columns] = weights[self._priced]
        return result

    @cached_property
    def compliance(self) -> Compliance:
        """The limits on the model's weights. Your own `allocate` has none."""
        return Compliance(self.strategy, self.model, self.constraints)

    def on_account(self, limits: Limits) -> Limits:
        """Rows on the model's weights as rows on the account's, which leave the rest in cash."""
        count = len(self.standing.assets)
        pick = scipy.sparse.eye_array(count, format="csr")[self._columns]
        on_cash = limits.rows[:, self._cash]
        rest = scipy.sparse.csr_array(np.ones((len(self._cash), count)))
        rows, shift = limits.rows[:, self._priced] @ pick - on_cash @ rest, on_cash.sum(axis=1)
        return limits._replace(rows=rows, low=limits.low - shift, high=limits.high - shift)

    def _against_holdings(self, given: Constraints) -> Constraints:
        most = None
        if given.max_turnover is not None and not self.is_first_purchase:
            most = given.max_turnover + self.exempt
        return replace(given, holdings=self.held, max_turnover=most)


def as_cost(cost: float) -> float:
    """The fraction lost of every amount traded."""
    if not 0 <= as_number(cost, "cost") < _MOST_COST:
        raise DataError(f"cost is {cost:g}, but it is a fraction: ten basis points are 0.001.")
    return float(cost)


def counts_trades(given: Constraints) -> bool:
    """Whether constraints limit or charge trades."""
    return given.max_turnover is not None or given.costs is not None


def reads_holdings(strategy: Strategy) -> bool:
    """Whether a strategy looks at the holdings, its constraints aside."""
    return strategy.band is not None or "holdings" in asked_for(strategy)


def columns_of(model: Model, assets: pd.Index) -> "np.ndarray[Any, np.dtype[np.intp]]":
    """Where each of the model's assets is among the priced ones; -1 for a riskless one."""
    if model.assets == tuple(assets.tolist()):  # the usual case, and far quicker
        return np.arange(len(assets))
    labels = asset_index(model)
    columns = assets.get_indexer(labels)
    if columns.min() < 0:
        unknown = (columns < 0) & (model.law.covariance.diagonal() > _RISKLESS)
        if unknown.any():
            raise DataError(
                f"The model has {listed(labels[unknown])}, but the prices do not. "
                "Keep the columns' names when fitting."
            )
    return columns
