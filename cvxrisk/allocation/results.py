"""From a certified solution to what the user sees, in the user's units."""

import numpy as np

from cvxrisk._inputs import Array
from cvxrisk.allocation.allocator import Allocator
from cvxrisk.allocation.mandates.mandate import Mandate
from cvxrisk.allocation.portfolio import Binding, Portfolio
from cvxrisk.allocation.programs.certificate import Solution
from cvxrisk.errors import SolverError
from cvxrisk.measures.base import ConvexMeasure
from cvxrisk.models.base import Model

_BROKEN = 1e-9  # of the budget: far above what cleaning leaves, far below what a user would see
_TOUCHES = 1e-7  # a constraint that is this near to its bound binds
_NO_DUAL = 1e-7  # a solver's dual value below this is its round-off


def portfolio_of(
    allocator: Allocator,
    solution: Solution,
    objective: str = "risk",
    *,
    risk_weight: float = 1.0,
    limit: float | None = None,
) -> Portfolio:
    """A solution as a portfolio.

    `risk_weight` is the `objective`'s derivative in the risk, and `limit` a binding cap on that.
    """
    mandate, risk = allocator.mandate, solution.program.risks[0]
    weights, per_dual = mandate.weights(solution.point.x), allocator.risk_unit * risk_weight
    binding = [*_linear(mandate, solution, weights, per_dual), *_other(mandate, solution, per_dual)]
    if objective != "risk":  # the return is then the objective, and its bound only a means
        binding = [item for item in binding if item.constraint != "return"]
    if limit is not None:
        binding.append(Binding("risk", str(allocator.measure), "max", limit, -risk_weight))
    return checked_portfolio(
        allocator.model,
        allocator.measure,
        mandate,
        weights,
        objective=objective,
        means=allocator.means,
        risk=allocator.risk_of(solution),
        gradient=solution.point.cuts.slopes[0] * risk.scale,
        gap=float(solution.gap * allocator.risk_unit),
        engine=solution.engine,
        fallbacks=solution.fallbacks,
        binding=tuple(binding),
    )


def checked_portfolio(
    model: Model,
    measure: ConvexMeasure,
    mandate: Mandate,
    weights: Array,
    *,
    objective: str,
    means: Array,
    risk: float,
    gradient: Array,
    gap: float,
    engine: str,
    fallbacks: tuple[str, ...] = (),
    binding: tuple[Binding, ...] = (),
) -> Portfolio:
    """The one way to a `Portfolio`: its weights are checked against the mandate once more."""
    broken = mandate.breaches(weights, _BROKEN * max(1.0, np.abs(weights).max() / mandate.unit))
    if broken:
        raise SolverError(f"The weights found break the limit {broken[0]}. Try the other engine.")
    trades = np.abs(weights - mandate.holdings)
    cost = float(mandate.costs @ trades)
    return Portfolio(
        model=model,
        measure=measure,
        objective=objective,
        risk=risk,
        expected_return=float(means @ weights) - cost,
        gap=gap,
        engine=engine,
        fallbacks=fallbacks,
        turnover=None if mandate.constraints.holdings is None else float(trades.sum()),
        cost=cost,
        _mandate=mandate,
        _weights=weights,
        _contributions=(weights - measure.origin(model)) * gradient + 0.0,
        _binding=binding,
    )


def _linear(mandate: Mandate, solution: Solution, weights: Array, per_dual: float) -> list[Binding]:
    """The bounds and rows that bind. The return's bounds are the program's own."""
    polyhedron, layout, count = solution.program.polyhedron, mandate.layout, len(weights)
    lower, upper, units = mandate.lower.copy(), mandate.upper.copy(), mandate.units
    lower[-1], upper[-1] = layout.offsets[-1] + units[-1] * np.array(
        [polyhedron.lower[-1], polyhedron.upper[-1]]
    )
    values = mandate.values(weights)
    at_min, at_max = values - lower <= _TOUCHES * units, upper - values <= _TOUCHES * units
    # A weight's floor is that of its first segment, and its cap that of its last.
    last = np.zeros(count, dtype=np.intp)
    last[polyhedron.asset_of] = np.arange(polyhedron.size)
    by_asset = solution.duals[np.where(at_min[:count], np.arange(count), last)]
    duals = np.concatenate([by_asset, solution.duals[polyhedron.size :]])
    shadow_prices = np.where(np.abs(duals) > _NO_DUAL / 100, duals * per_dual / units, 0.0)
    sides = np.where(at_min, np.where(at_max, "equal", "min"), "max")
    names = [("weight", asset) for asset in mandate.assets] + [row[:2] for row in mandate.rows]
    entries = np.flatnonzero(at_min | at_max)
    columns = (
        entries,
        sides[entries],
        np.where(at_min, lower, upper)[entries],
        shadow_prices[entries],
    )
    return [
        Binding(names[entry][0], names[entry][1], side, bound, price)
        for entry, side, bound, price in zip(*(column.tolist() for column in columns), strict=True)
    ]


def _other(mandate: Mandate, solution: Solution, per_dual: float) -> list[Binding]:
    """The risk limits and custom constraints that bind."""
    program, found = solution.program, []
    slacks = program.limits - solution.point.values[1:]
    for risk, slack, dual in zip(program.risks[1:], slacks, solution.limit_duals, strict=True):
        if slack <= 10 * _TOUCHES:
            price = -dual * per_dual / (risk.scale * risk.unit) if dual > _NO_DUAL / 100 else 0.0
            limit = mandate.constraints.risk_limits[risk.measure]
            found.append(Binding("risk", str(risk.measure), "max", limit, float(price)))
    for number, dual in enumerate(solution.custom_duals, 1):
        if abs(dual) > _NO_DUAL:
            found.append(Binding("custom", number, "max", np.nan, float(dual * per_dual)))
    return found
