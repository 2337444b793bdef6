"""The optimum of each objective under convex constraints, from points of the frontier."""

import numpy as np

from cvxrisk.allocation.allocator import BOUND_THE_WEIGHTS, Allocator
from cvxrisk.allocation.portfolio import Portfolio
from cvxrisk.allocation.programs.certificate import Solution
from cvxrisk.allocation.results import portfolio_of
from cvxrisk.errors import InfeasibleError, SolverError, UnboundedError

_MOST_SOLVES = 60
_MOST_LEVERAGE = 1e4  # in returns of the best asset; a search that passes it has no end
_WINDOW = 0.1  # of the allocator's slack: a risk this near to its limit has reached it
_NARROWEST = 0.01  # of that window: a narrower range of returns cannot be split to any purpose
_TIE_BREAK = 1e-5  # a reward for return that settles ties in least risk, and moves it by its square
_NO_EXCESS = 1e-9  # of the best asset's return: round-off, and no gain on the riskless one
_FAIR_START = 0.1  # of the highest excess return: from less, the first ratio is a poor guess
_CAP_GROWTH = 10.0  # of the cap on the return, each time that the best ratio lies on it
_MOST_CAP = 100.0  # in returns of the best asset: a ratio that still rises there has no best
_ON_CAP = 1e-6  # relative: the engines meet a bound more closely than this
_NO_GAIN = 1e-9  # of the risk: Dinkelbach's method has converged
_SAME_RETURN = 0.01  # relative: a tie that is further off is another point with the same ratio


def least_risk(allocator: Allocator, target: float | None, *, exactly: bool) -> Portfolio:
    """At a return of `target`, or of at least that, if there is one."""
    if target is None:
        return portfolio_of(allocator, allocator.least)
    return portfolio_of(allocator, allocator.reaching(target, exactly=exactly))


def most_return(allocator: Allocator, limit: float) -> Portfolio:
    """Within a `limit` on the risk, which may be infinite."""
    if np.isinf(limit):
        if np.isinf(allocator.top.value):
            raise UnboundedError(
                f"With no aversion to risk the return has no limit. {BOUND_THE_WEIGHTS}"
            )
        return _at_the_top(allocator, allocator.at_edge(allocator.top))
    least = allocator.risk_of(allocator.least)
    allocator.check_limit(allocator.measure, limit, least)
    top = allocator.top
    if np.isfinite(top.value):
        high = allocator.at_edge(top)
        if allocator.risk_of(high) <= limit + _WINDOW * allocator.slack:
            return _at_the_top(allocator, high)
    else:
        high = _beyond(allocator, limit)
    if limit <= least + _WINDOW * allocator.slack:
        tied = allocator.rewarding(_TIE_BREAK)
        solution = tied if allocator.risk_of(tied) <= limit + allocator.slack else allocator.least
        return portfolio_of(allocator, solution, "return", risk_weight=np.nan, limit=limit)
    solution = _at_risk(allocator, limit, high)
    slope = allocator.slope_of(solution)
    risk_weight = -1 / slope if slope > 0 else np.nan
    return portfolio_of(allocator, solution, "return", risk_weight=risk_weight, limit=limit)


def best_ratio(allocator: Allocator) -> Portfolio:
    """Of the return above the allocator's hurdle to the risk."""
    top, unit, hurdle = allocator.top.value, allocator.return_unit, allocator.hurdle
    if top <= _NO_EXCESS * unit:
        per = f"per {allocator.model.period or 'period'}"
        raise InfeasibleError(
            f"No feasible portfolio beats the risk-free return of {allocator.figure(hurdle)} "
            f"{per}: the best excess return is {allocator.figure(top)}. Check that the rate is "
            f"{per}, or ask for least risk (minimize_risk) instead.",
            attainable=(-np.inf, top + hurdle),
        )
    best = allocator.least
    if allocator.return_of(best) <= _FAIR_START * min(top, unit):
        best = allocator.reaching(min(top, unit), exactly=False)
    # Where positions are unlimited, a cap on the return keeps each step finite.
    most = np.inf if np.isfinite(top) else _CAP_GROWTH * max(unit, allocator.return_of(best))
    while True:
        best = _best_ratio(allocator, best, most)
        if allocator.return_of(best) < most * (1 - _ON_CAP):
            risk_weight = -allocator.return_of(best) / allocator.risk_of(best) ** 2
            return portfolio_of(allocator, best, "ratio", risk_weight=risk_weight)
        if most > _MOST_CAP * unit:
            raise UnboundedError(
                f"The ratio keeps rising as positions grow, so none is best. {BOUND_THE_WEIGHTS}"
            )
        most *= _CAP_GROWTH


def best_utility(allocator: Allocator, aversion: float) -> Portfolio:
    """For an `aversion` above zero."""
    solution = allocator.rewarding(1 / aversion)
    return portfolio_of(allocator, solution, "utility", risk_weight=-aversion)


def _at_the_top(allocator: Allocator, solution: Solution) -> Portfolio:
    """The portfolio of highest return, with the shadow prices of that objective."""
    top = allocator.top
    if top.solution is not None:
        solution = top.solution._replace(point=solution.point)
    elif top.duals is not None:
        solution = solution._replace(
            duals=top.duals,
            limit_duals=0 * solution.limit_duals,
            custom_duals=0 * solution.custom_duals,
        )
    risk_weight = -allocator.return_unit / allocator.risk_unit
    return portfolio_of(allocator, solution, "return", risk_weight=risk_weight)


def _beyond(allocator: Allocator, limit: float) -> Solution:
    """A point on an endless frontier whose risk is above `limit`."""
    start, unit = allocator.return_of(allocator.least), allocator.return_unit
    reach = max(1.0, limit / allocator.risk_unit)
    for step in unit * reach * np.logspace(0, np.log10(_MOST_LEVERAGE), 5):
        solution = allocator.reaching(start + step, exactly=False)
        if allocator.risk_of(solution) > limit:
            return solution
    raise UnboundedError(
        f"Some long and short positions add return and no {allocator.measure}, so the return has "
        f"no limit. {BOUND_THE_WEIGHTS}"
    )


def _at_risk(allocator: Allocator, limit: float, last: Solution) -> Solution:
    """The frontier's point just inside a risk limit, starting from one beyond it.

    Each step fits ``risk - least = a (return - start)^p`` to the last point and its slope.
    """
    best, least = allocator.least, allocator.risk_of(allocator.least)
    start, window = allocator.return_of(best), _WINDOW * allocator.slack
    low, high = start, allocator.return_of(last)
    for _ in range(_MOST_SOLVES):
        run, rise = allocator.return_of(last) - start, allocator.risk_of(last) - least
        power = max(allocator.slope_of(last) * run / rise, 1.0) if rise > 0 else 1.0
        target = start + run * ((limit - window / 2 - least) / max(rise, window)) ** (1 / power)
        if not low < target < high:
            target = (low + high) / 2
        try:
            last = allocator.reaching(target, exactly=False)
        except SolverError as error:
            if low == start:
                raise
            reached = allocator.figure(allocator.risk_of(best), "min")
            raise SolverError(
                f"The frontier could be followed only up to a risk of {reached}. Lower the limit "
                f"to that. Beyond it: {error}"
            ) from None
        if allocator.risk_of(last) > limit:
            high = target
        else:
            best, low = last, max(target, allocator.return_of(last))
        if allocator.risk_of(best) >= limit - window or high - low <= _NARROWEST * window:
            return best
    raise SolverError("The search for the return at this risk limit did not settle. Try another.")


def _best_ratio(allocator: Allocator, best: Solution, most: float) -> Solution:
    """Dinkelbach's method: reward return at the best ratio so far, until nothing beats it."""
    for _ in range(_MOST_SOLVES):
        excess, risk = allocator.return_of(best), allocator.risk_of(best)
        if risk <= allocator.slack:
            raise UnboundedError(
                f"Some portfolio beats the risk-free return with a {allocator.measure} of zero or "
                "less, so the ratio has no limit. Leave out riskless assets, or use a risk limit."
            )
        trial = allocator.rewarding(risk / excess, most=most)
        gain = risk / excess * allocator.return_of(trial) - allocator.risk_of(trial)
        if gain > _NO_GAIN * risk + trial.gap * allocator.risk_unit:
            best = trial
        elif abs(allocator.return_of(trial) - excess) <= _SAME_RETURN * excess:
            return trial._replace(gap=trial.gap + max(gain, 0) / allocator.risk_unit)
        else:  # a whole line has the best ratio, as when cash is an asset
            return best._replace(gap=trial.gap + max(gain, 0) / allocator.risk_unit)
    raise SolverError("The search for the best ratio did not settle. Use a risk limit instead.")
