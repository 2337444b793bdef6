"""A strategy's limits, for weights that no optimiser chose: drifted ones, and rounded ones."""

from typing import Any

import numpy as np

from cvxrisk._inputs import Array
from cvxrisk.account.limits import TOLERANCE, Breach, Limits, limits_of, outside
from cvxrisk.account.strategy import Strategy, keywords_of, references_of
from cvxrisk.allocation.constraints import Constraints
from cvxrisk.allocation.mandates.mandate import Mandate
from cvxrisk.measures.base import tangent
from cvxrisk.models.base import Model

_GROSS = "gross exposure"


class Compliance:
    """Every limit but turnover. Weights are in the order of the model's assets.

    Attributes
    ----------
    linear
        The bounds, the budget, the groups and the linear rows.
    """

    def __init__(self, strategy: Strategy, model: Model, constraints: Constraints | None) -> None:
        free = strategy.allocate is not None
        given = Constraints(None, None, None) if free else constraints or Constraints()
        not_held = [name for name in references_of(strategy) if name in model.assets]
        self.linear = limits_of(Mandate(given, model.assets, not_held=not_held))
        self._model, self._given = model, given
        self._risks: list[tuple[Any, float]] = list(given.risk_limits.items())
        if not free and "limit" in keywords_of(strategy.objective):
            self._risks.append((strategy.risk, keywords_of(strategy.objective)["limit"]))
        self._most_held, self._least_size = given.max_holdings, given.min_position
        self._counted = np.array([asset not in given.exempt for asset in model.assets])

    @property
    def limits_positions(self) -> bool:
        """Whether the number or the size of positions is limited."""
        return self._most_held is not None or self._least_size is not None

    def breaches(self, weights: Array) -> list[Breach]:
        """The limits that these weights break."""
        found = self.linear.breaches(weights)
        found += outside(_GROSS, np.abs(weights).sum(), None, self._given.max_gross)
        held = np.flatnonzero(self._counted & (np.abs(weights) > TOLERANCE))
        found += outside("the number of holdings", len(held), None, self._most_held, percent=False)
        for i in held:
            name = f"the position in {self._model.assets[i]}"
            found += outside(name, abs(weights[i]), self._least_size, None)
        for measure, limit in self._risks:
            found += outside(str(measure), measure.evaluate(self._model, weights), None, limit)
        if self._given.custom:
            distance = self._distance_to_custom(weights)
            found += outside("the distance from the custom constraints", distance, None, 0.0)
        return found

    def near(self, target: Array) -> Limits:
        """The linear limits, with those on positions as bounds that keep the target's choice."""
        if not self.limits_positions:
            return self.linear
        low, high, least = self.linear.low.copy(), self.linear.high.copy(), self._least_size or 0
        longs, shorts, closed = (
            np.flatnonzero(self._counted & which)
            for which in (target > TOLERANCE, target < -TOLERANCE, np.abs(target) <= TOLERANCE)
        )
        low[longs], high[shorts] = np.maximum(low[longs], least), np.minimum(high[shorts], -least)
        low[closed], high[closed] = -TOLERANCE / 2, TOLERANCE / 2
        return self.linear._replace(low=low, high=high)

    def with_tangents(self, limits: Limits, weights: Array) -> Limits | None:
        """The rows, and the tangent of each convex limit that these weights break; if any do."""
        more, gross = limits, self._given.max_gross
        if gross is not None and np.abs(weights).sum() > gross + TOLERANCE:
            more = more.with_cap(_GROSS, np.sign(weights), gross)
        for measure, limit in self._risks:
            if measure.evaluate(self._model, weights) > limit + TOLERANCE:
                cut = tangent(measure.derivatives(self._model, weights), weights)
                more = more.with_cap(str(measure), cut.slope, limit - cut.intercept)
        return None if more is limits else more

    def _distance_to_custom(self, weights: Array) -> float:
        """The least change in any one weight with which the custom constraints can hold."""
        import cvxpy as cp

        variable, constraints = cp.Variable(len(weights)), list[Any]()
        assert isinstance(self._given.custom, tuple)
        for function in self._given.custom:
            made = function(variable)
            constraints += made if isinstance(made, list | tuple) else [made]
        problem = cp.Problem(cp.Minimize(cp.norm_inf(variable - weights)), constraints)
        return float(problem.solve(solver=cp.CLARABEL, max_threads=1))
