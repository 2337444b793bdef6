"""What risk parity and its hierarchical kin share: their weights follow a rule, not an optimum."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from cvxrisk._inputs import Array, Vector
from cvxrisk._matrices import Index, LowRank, SymmetricMatrix
from cvxrisk.allocation.allocator import Allocator
from cvxrisk.allocation.constraints import Constraints
from cvxrisk.allocation.mandates.mandate import Mandate
from cvxrisk.allocation.objectives import minimize_risk
from cvxrisk.allocation.portfolio import Binding, Portfolio
from cvxrisk.allocation.results import checked_portfolio
from cvxrisk.errors import DataError, InfeasibleError
from cvxrisk.measures.base import ConvexMeasure, Cut, Form, RiskDerivatives
from cvxrisk.models.base import Model

if TYPE_CHECKING:
    import cvxpy as cp

_ROUND_OFF = 1e-10  # of the budget
_TOUCHES = 1e-7  # a constraint that is this near to its bound binds
_SAME = 1e-4  # of the budget: what CVXPY may leave between a point and its own projection
_LEAST_TARGET = 1e-3  # of the mean weight: an asset that is not wanted is dear, but not barred


def allocator_for(
    model: Model, measure: ConvexMeasure, constraints: Constraints | None, means: "Vector | None"
) -> Allocator:
    """The mandate and the means, after the checks that any objective makes of its arguments."""
    if isinstance(constraints, Constraints) and (
        constraints.max_holdings or constraints.min_position
    ):
        raise DataError(
            "Risk parity holds every asset, so max_holdings and min_position do not apply. Choose "
            "the assets first with model.select(...) or --assets, or use min_weight."
        )
    return Allocator(model, measure, constraints, means, "fast", True)


def eligible(mandate: Mandate) -> "np.typing.NDArray[np.bool_]":
    """Which assets may be held."""
    if mandate.high.max() <= 0:
        raise InfeasibleError("No asset may have a weight above zero. Raise max_weight.")
    return mandate.high > 0


def total_weight(mandate: Mandate, purpose: str) -> float:
    """What the weights are to add to: 1, or the nearest that the mandate allows."""
    budget, gross = mandate.rows[0], mandate.constraints.max_gross
    total = float(np.clip(min(1.0, gross or 1.0), budget.least, budget.most))
    if total <= 0:
        raise InfeasibleError(f"{purpose} is long only. Give a total weight (budget) above zero.")
    return total


def is_allowed(model: Model, mandate: Mandate, weights: Array) -> bool:
    """Whether some weights meet every constraint."""
    given = mandate.constraints
    if mandate.breaches(weights, _ROUND_OFF) or any(
        measure.evaluate(model, weights) > limit for measure, limit in given.risk_limits.items()
    ):
        return False
    if not given.custom:
        return True
    return bool(np.abs(nearest(model, mandate, weights) - weights).max() <= _SAME * mandate.unit)


def nearest(model: Model, mandate: Mandate, weights: Array) -> Array:
    """The allowed weights of the same total that are nearest in the chi-square distance.

    Assets that the constraints leave free keep their proportions.
    """
    total = float(weights.sum())
    targets = np.maximum(weights, _LEAST_TARGET * total / len(weights))
    distance = _Distance(weights, model.law.scale / targets)
    least, most = np.clip(0, mandate.low, mandate.high), mandate.high
    long = replace(mandate.constraints, min_weight=least, max_weight=most, bounds={}, budget=total)
    return np.asarray(minimize_risk(model, distance, constraints=long, engine="fast").weights)


def portfolio_at(
    allocator: Allocator,
    *,
    weights: Array,
    objective: str,
    engine: str,
    gap: float = 0.0,
    gradient: Array | None = None,
) -> Portfolio:
    """Weights as a portfolio. With no objective to change, constraints have no shadow prices."""
    model, measure, mandate = allocator.model, allocator.measure, allocator.mandate
    weights = np.clip(weights, mandate.low, mandate.high)
    found = measure.derivatives(model, weights)
    return checked_portfolio(
        model,
        measure,
        mandate,
        weights,
        objective=objective,
        means=allocator.means,
        risk=float(found.value),
        gradient=found.gradient if gradient is None else gradient,
        gap=float(gap),
        engine=engine,
        binding=tuple(_binding(model, mandate, weights)),
    )


def _binding(model: Model, mandate: Mandate, weights: Array) -> Iterator[Binding]:
    values, near = mandate.values(weights), _TOUCHES * mandate.units
    at_min, at_max = values - mandate.lower <= near, mandate.upper - values <= near
    for entry in np.flatnonzero(at_min | at_max).tolist():
        kind, name, side, bound = mandate.limit(entry, "min" if at_min[entry] else "max")
        yield Binding(kind, name, "equal" if at_min[entry] & at_max[entry] else side, bound, np.nan)
    for measure, limit in mandate.constraints.risk_limits.items():
        if measure.evaluate(model, weights) >= limit - 10 * _TOUCHES * abs(limit):
            yield Binding("risk", str(measure), "max", limit, np.nan)


@dataclass(frozen=True, eq=False)
class _Distance(ConvexMeasure):
    """``factors'(weights - targets)²``."""

    targets: Array
    factors: Array

    def __str__(self) -> str:
        return "the distance from the rule's weights"

    def derivatives(self, model: Model, weights: Array) -> RiskDerivatives:
        def hessian(assets: Index) -> SymmetricMatrix:
            return LowRank.of_diagonal(2 * self.factors[assets])

        away = weights - self.targets
        return RiskDerivatives(float(self.factors @ away**2), 2 * self.factors * away, hessian)

    def forms(
        self, model: Model, weights: "cp.Expression", scale: float, around: Array | None
    ) -> Iterator[Form]:
        import cvxpy as cp

        away = cp.Variable(len(self.targets))
        tie = away == weights - self.targets

        def cut() -> Cut:
            slope = -tie.dual_value * scale
            return Cut(slope, float(-slope @ self.targets - slope**2 @ (0.25 / self.factors)))

        yield Form(self.factors / scale @ cp.square(away), [tie], cut)
