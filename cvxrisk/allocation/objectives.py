"""The best portfolio by each objective."""

from dataclasses import replace

import numpy as np

from cvxrisk._inputs import Vector, as_number
from cvxrisk.allocation.allocator import BOUND_THE_WEIGHTS, Allocator
from cvxrisk.allocation.constraints import Constraints
from cvxrisk.allocation.portfolio import Portfolio
from cvxrisk.allocation.programs.certificate import Solution
from cvxrisk.allocation.results import portfolio_of
from cvxrisk.errors import DataError, InfeasibleError, SolverError, UnboundedError
from cvxrisk.measures.base import ConvexMeasure
from cvxrisk.models.base import Model

_MOST_SOLVES = 60
_MOST_LEVERAGE = 1e4  # in returns of the best asset; a search that passes it has no end


def minimize_risk(
    model: Model,
    risk: ConvexMeasure,
    *,
    target_return: float | None = None,
    min_return: float | None = None,
    constraints: Constraints | None = None,
    expected_returns: "Vector | None" = None,
    engine: str = "auto",
    fallback: bool = True,
) -> Portfolio:
    """The portfolio of least risk.

    Parameters
    ----------
    model, risk
        The law of the returns, and a convex measure: `EVaR`, `CVaR`, `LCMU` or `Volatility`.
    target_return, min_return
        The expected return per period to meet exactly, or at least.
    constraints
        Long only and fully invested by default.
    expected_returns
        By asset. They replace the model's mean in the expected return, but not in the risk.
    engine
        ``"cvxpy"`` for the cone programs, or ``"fast"`` for Newton steps and the dual linear
        program. ``"auto"`` is ``"fast"``, except on jump-diffusions of up to ten assets.
    fallback
        Whether to try another route if the first cannot prove its answer, or to raise.

    Raises
    ------
    InfeasibleError, UnboundedError, SolverError
        With the cause and the remedy.
    """
    if target_return is not None and min_return is not None:
        raise DataError("Give target_return or min_return, not both.")
    allocator = Allocator(model, risk, constraints, expected_returns, engine, fallback)
    if target_return is not None:
        solution = allocator.reaching(as_number(target_return, "target_return"), exactly=True)
    elif min_return is not None:
        solution = allocator.reaching(as_number(min_return, "min_return"), exactly=False)
    else:
        solution = allocator.least
    return portfolio_of(allocator, solution)


def maximize_return(
    model: Model,
    risk: ConvexMeasure,
    *,
    limit: float,
    constraints: Constraints | None = None,
    expected_returns: "Vector | None" = None,
    engine: str = "auto",
    fallback: bool = True,
) -> Portfolio:
    """The portfolio of highest expected return whose risk is at most `limit`.

    The other parameters are those of `minimize_risk`.
    """
    limit = as_number(limit, "limit")
    allocator = Allocator(model, risk, constraints, expected_returns, engine, fallback)
    least = allocator.risk_of(allocator.least)
    allocator.check_limit(risk, limit, least)
    top = allocator.top
    if np.isfinite(top.value):
        high = allocator.at_edge(top)
        if allocator.risk_of(high) <= limit + allocator.slack / 10:
            return _at_the_top(allocator, high)
    else:
        high = _beyond(allocator, limit)
    if limit <= least + allocator.slack / 10:  # a slight reward settles any ties in least risk
        tied = allocator.rewarding(1e-5)
        solution = tied if allocator.risk_of(tied) <= limit + allocator.slack else allocator.least
        return portfolio_of(allocator, solution, "return", risk_weight=np.nan, limit=limit)
    solution = _at_risk(allocator, limit, high)
    slope = allocator.slope_of(solution)
    risk_weight = -1 / slope if slope > 0 else np.nan
    return portfolio_of(allocator, solution, "return", risk_weight=risk_weight, limit=limit)


def maximize_ratio(
    model: Model,
    risk: ConvexMeasure,
    *,
    risk_free: float = 0.0,
    constraints: Constraints | None = None,
    expected_returns: "Vector | None" = None,
    engine: str = "auto",
    fallback: bool = True,
) -> Portfolio:
    """The portfolio with the best ratio of excess return to risk; under `Volatility`, Sharpe's.

    `risk_free` is the riskless return per period. The other parameters are those of
    `minimize_risk`.
    """
    hurdle = as_number(risk_free, "risk_free")
    allocator = Allocator(
        model, risk, constraints, expected_returns, engine, fallback, hurdle=hurdle
    )
    top, unit = allocator.top.value, allocator.return_unit
    if top <= 1e-9 * unit:
        per = f"per {model.period or 'period'}"
        raise InfeasibleError(
            f"No feasible portfolio beats the risk-free return of {allocator.figure(hurdle)} {per}: the best "
            f"excess return is {allocator.figure(top)}. Check that the rate is {per}, or ask for least risk "
            "(minimize_risk) instead.",
            attainable=(-np.inf, top + hurdle),
        )
    best = allocator.least
    if allocator.return_of(best) <= min(top, unit) / 10:
        best = allocator.reaching(min(top, unit), exactly=False)
    # Where positions are unlimited, a cap on the return keeps each step finite.
    most = np.inf if np.isfinite(top) else 10 * max(unit, allocator.return_of(best))
    while True:
        best = _best_ratio(allocator, best, most)
        if allocator.return_of(best) < most * (1 - 1e-6):
            risk_weight = -allocator.return_of(best) / allocator.risk_of(best) ** 2
            return portfolio_of(allocator, best, "ratio", risk_weight=risk_weight)
        if most > _MOST_LEVERAGE * unit / 100:
            raise UnboundedError(
                f"The ratio keeps rising as positions grow, so none is best. {BOUND_THE_WEIGHTS}"
            )
        most *= 10


def maximize_utility(
    model: Model,
    risk: ConvexMeasure,
    *,
    risk_aversion: float,
    constraints: Constraints | None = None,
    expected_returns: "Vector | None" = None,
    engine: str = "auto",
    fallback: bool = True,
) -> Portfolio:
    """The portfolio of highest ``expected return - risk_aversion * risk``.

    The other parameters are those of `minimize_risk`.
    """
    aversion = as_number(risk_aversion, "risk_aversion", least=0)
    allocator = Allocator(model, risk, constraints, expected_returns, engine, fallback)
    if aversion > 0:
        return portfolio_of(
            allocator, allocator.rewarding(1 / aversion), "utility", risk_weight=-aversion
        )
    if np.isinf(allocator.top.value):
        raise UnboundedError(
            f"With no aversion to risk the return has no limit. {BOUND_THE_WEIGHTS}"
        )
    return replace(_at_the_top(allocator, allocator.at_edge(allocator.top)), objective="utility")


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
    start, window = allocator.return_of(best), allocator.slack / 10
    low, high = start, allocator.return_of(last)
    for _ in range(_MOST_SOLVES):
        run, rise = allocator.return_of(last) - start, allocator.risk_of(last) - least
        power = max(allocator.slope_of(last) * run / rise, 1.0) if rise > 0 else 1.0
        target = start + run * ((limit - window / 2 - least) / max(rise, window)) ** (1 / power)
        if not low < target < high:
            target = (low + high) / 2
        last = allocator.reaching(target, exactly=False)
        if allocator.risk_of(last) > limit:
            high = target
        else:
            best, low = last, max(target, allocator.return_of(last))
        if allocator.risk_of(best) >= limit - window or high - low <= window / 100:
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
        if gain > 1e-9 * risk + trial.gap * allocator.risk_unit:
            best = trial
        elif abs(allocator.return_of(trial) - excess) <= 0.01 * excess:
            return trial._replace(gap=trial.gap + max(gain, 0) / allocator.risk_unit)
        else:  # a whole line has the best ratio, as when cash is an asset
            return best._replace(gap=trial.gap + max(gain, 0) / allocator.risk_unit)
    raise SolverError("The search for the best ratio did not settle. Use a risk limit instead.")
