"""The way in: a goal's best portfolio, by a search if the mandate limits its positions."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NoReturn

import numpy as np

from cvxrisk._inputs import Array
from cvxrisk._threads import one_blas_thread
from cvxrisk.allocation.allocator import Allocator
from cvxrisk.allocation.portfolio import Portfolio, weights_of
from cvxrisk.allocation.search.conflicts import check_linear, check_sums
from cvxrisk.allocation.search.effort import Effort
from cvxrisk.allocation.search.goals import BestRatio, Goal, LeastRisk, MostReturn
from cvxrisk.allocation.search.outcome import Search
from cvxrisk.allocation.search.searcher import Searcher
from cvxrisk.errors import CvxriskError, InfeasibleError, SolverError

_SLACK = 100  # times the allocator's: a risk further below its limit does not meet it
_SECOND = 0.5  # of the effort, for a search that only settles ties or explains a failure


@one_blas_thread()
def best_portfolio(
    allocator: Allocator, goal: Goal, effort: Effort, seeds: Iterable[Array] = ()
) -> Portfolio:
    """The optimum, or the best that is found. `seeds` are weights that may be good."""
    if not allocator.mandate.positions.are_limited:
        return goal.solve(allocator)
    check_sums(allocator.mandate)
    try:
        found, is_proven = _search(allocator, goal, effort, seeds)
    except InfeasibleError as error:
        if error.attainable is None:
            raise
        found, is_proven = None, True  # the range that it names ignores the limits on positions
    if found is None:
        _fail(allocator, goal, effort.part(_SECOND, _SECOND), is_proven)
    if isinstance(goal, MostReturn) and found.risk < goal.limit - _SLACK * allocator.slack:
        return _least_risky_of_its_return(allocator, found, effort.part(_SECOND, 1.0))
    return found


def _search(
    allocator: Allocator, goal: Goal, effort: Effort, seeds: Iterable[Array] = ()
) -> tuple[Portfolio | None, bool]:
    """The best portfolio, if any is found, and whether that outcome is proven."""
    mandate = allocator.mandate
    convex = goal.solve(allocator.relaxed)
    if not mandate.positions.breaches(weights_of(convex), 0.0):
        loss, is_risk = goal.loss(allocator, convex), goal.objective == "risk"
        value, bound = (loss, loss - convex.gap) if is_risk else (-loss, -loss)
        in_money = allocator.model.kind == "money"
        search = Search(
            objective=goal.objective,
            value=value,
            bound=bound,
            proven=True,
            steps=1,
            in_money=in_money,
        )
        return replace(convex, search=search, _mandate=mandate), True
    searcher = Searcher(allocator, goal, convex)
    searcher.run(effort, seeds)
    return searcher.portfolio(), searcher.is_proven


def _least_risky_of_its_return(allocator: Allocator, found: Portfolio, effort: Effort) -> Portfolio:
    """Where the limit on risk is not met, other choices may have the same return at less risk."""
    weights = weights_of(found)
    calm, _ = _search(allocator, LeastRisk(found.expected_return), effort, [weights])
    if calm is None or calm.risk > found.risk + _SLACK * allocator.slack:
        return replace(found, gap=np.inf if calm is None else found.risk - calm.risk + calm.gap)
    if calm.risk >= found.risk - _SLACK * allocator.slack:
        return replace(found, gap=max(found.risk - calm.risk + calm.gap, 0.0))
    assert found.search is not None
    value = calm.expected_return
    search = replace(found.search, value=value, bound=max(found.search.bound, value))
    return replace(calm, objective=found.objective, search=search, _binding=())


def _fail(allocator: Allocator, goal: Goal, effort: Effort, is_proven: bool) -> NoReturn:
    """Name what stands in the way, and tell "none exists" from "none was found"."""
    check_linear(allocator.mandate)
    positions, attainable = allocator.mandate.positions, None
    try:
        demand, remedy, attainable = _obstacle(allocator, goal, effort)
    except _NoneFoundError:
        demand, remedy = _other_limits(allocator, effort)
    if is_proven:
        raise InfeasibleError(
            f"No portfolio with {positions} {demand}. {remedy}", attainable=attainable
        )
    raise SolverError(
        f"No portfolio was found with {positions} that {demand}, though one may exist. {remedy} "
        "Or search for longer, with time_limit."
    )


class _NoneFoundError(Exception):
    """The constraints alone are in the way."""


def _obstacle(
    allocator: Allocator, goal: Goal, effort: Effort
) -> tuple[str, str, tuple[float, float]]:
    """What the goal demands, a remedy, and the range that is known to be within reach."""
    figure = allocator.figure
    if isinstance(goal, MostReturn) and np.isfinite(goal.limit):
        least = _found(allocator, LeastRisk(), effort).risk
        remedy = f"Raise the limit to {figure(least, 'max')}, the least found."
        return f"keeps {allocator.measure} within {figure(goal.limit)}", remedy, (least, np.inf)
    if isinstance(goal, BestRatio):
        _found(allocator, LeastRisk(), effort)
        remedy = "Check that the rate is per period, or ask for least risk (minimize_risk) instead."
        return "beats the risk-free return", remedy, (-np.inf, allocator.hurdle)
    if not isinstance(goal, LeastRisk) or goal.target is None:
        raise _NoneFoundError
    top = (
        _found(allocator, MostReturn(), effort).expected_return
        if np.isfinite(allocator.top.value)
        else np.inf
    )
    demand = f"has an expected return of {'at least ' * (not goal.exactly)}{figure(goal.target)}"
    remedy = f"Ask for at most {figure(top, 'min')}, the highest found, or relax the constraints."
    if goal.target <= top:
        remedy = "Few holdings reach only some returns exactly. Use min_return instead."
    return demand, remedy, (-np.inf, top)


def _found(allocator: Allocator, goal: Goal, effort: Effort) -> Portfolio:
    found, _ = _search(allocator, goal, effort)
    if found is None:
        raise _NoneFoundError
    return found


def _other_limits(allocator: Allocator, effort: Effort) -> tuple[str, str]:
    """The first risk limit that the least risk found breaks, or else the constraints in general."""
    limits = allocator.mandate.constraints.risk_limits
    for place, (measure, limit) in enumerate(limits.items()):
        earlier = dict(list(limits.items())[:place])
        try:
            least = _found(allocator.for_measure(measure, earlier), LeastRisk(), effort).risk
        except (_NoneFoundError, CvxriskError):
            break
        if least > limit:
            remedy = f"Raise that limit to {allocator.figure(least, 'max')}, the least found."
            return f"keeps {measure} within {allocator.figure(limit)}", remedy
    return "meets the other constraints", "Allow more or smaller holdings, or loosen those."
