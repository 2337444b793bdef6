"""The best portfolio by each objective."""

from dataclasses import replace

from cvxrisk._inputs import Vector, as_number
from cvxrisk.allocation.allocator import Allocator
from cvxrisk.allocation.constraints import Constraints
from cvxrisk.allocation.portfolio import Portfolio
from cvxrisk.allocation.search.effort import Effort, Progress
from cvxrisk.allocation.search.goals import BestRatio, BestUtility, LeastRisk, MostReturn
from cvxrisk.allocation.search.solving import best_portfolio
from cvxrisk.errors import DataError
from cvxrisk.measures.base import ConvexMeasure
from cvxrisk.models.base import Model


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
    time_limit: float | None = None,
    progress: Progress | None = None,
) -> Portfolio:
    """The portfolio of least risk.

    Parameters
    ----------
    model
        The law of the returns.
    risk
        A convex measure, such as `EVaR`, `CVaR` or `Volatility`.
    target_return, min_return
        The expected return per period to meet exactly, or at least. Give one at most.
    constraints
        Long only and fully invested by default.
    expected_returns
        By asset, per period. They replace the model's mean in the expected return, but not in the
        risk.
    engine
        ``"cvxpy"`` for the cone programs, or ``"fast"`` for cvxrisk's own methods. ``"auto"`` is
        ``"fast"``, except on jump-diffusions of up to ten assets.
    fallback
        Whether to try another route if the first cannot prove its answer, or to raise.
    time_limit
        Seconds for the search that ``max_holdings`` or ``min_position`` calls for, in place of a
        fixed number of steps. It ends sooner with a proof. Other problems ignore it.
    progress
        Called with that search's `Search`, up to ten times a second. If it returns ``True``, the
        search stops with the best portfolio so far.

    Returns
    -------
    Portfolio

    Raises
    ------
    DataError
        If an argument is malformed, or does not fit the model's assets.
    InfeasibleError
        If no portfolio meets the constraints and the return. It names those in conflict.
    UnboundedError
        If ever larger positions lower the risk without limit.
    SolverError
        If no answer can be proven accurate, or a search finds no portfolio though one may exist.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> model = cr.JumpDiffusion([0.01, 0.02], [[0.01, 0.0], [0.0, 0.04]])
    >>> cr.minimize_risk(model, cr.Volatility()).weights.round(3).tolist()
    [0.8, 0.2]
    >>> cr.minimize_risk(model, cr.Volatility(), min_return=0.015).weights.round(3).tolist()
    [0.5, 0.5]
    """
    if target_return is not None and min_return is not None:
        raise DataError("Give target_return or min_return, not both.")
    effort, goal = Effort(time_limit, progress), LeastRisk()
    if target_return is not None:
        goal = LeastRisk(as_number(target_return, "target_return"), exactly=True)
    elif min_return is not None:
        goal = LeastRisk(as_number(min_return, "min_return"))
    allocator = Allocator(model, risk, constraints, expected_returns, engine, fallback)
    return best_portfolio(allocator, goal, effort)


def maximize_return(
    model: Model,
    risk: ConvexMeasure,
    *,
    limit: float,
    constraints: Constraints | None = None,
    expected_returns: "Vector | None" = None,
    engine: str = "auto",
    fallback: bool = True,
    time_limit: float | None = None,
    progress: Progress | None = None,
) -> Portfolio:
    """The portfolio of highest expected return whose risk is at most `limit`.

    Parameters
    ----------
    model
        The law of the returns.
    risk
        A convex measure, such as `EVaR`, `CVaR` or `Volatility`.
    limit
        The most risk per period, as a fraction of wealth: 5% is 0.05.
    constraints, expected_returns, engine, fallback, time_limit, progress
        As in `minimize_risk`.

    Returns
    -------
    Portfolio

    Raises
    ------
    InfeasibleError
        If the limit is below the least attainable risk, or the constraints conflict.
    UnboundedError
        If some positions add return and no risk.
    DataError, SolverError
        As in `minimize_risk`.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> model = cr.JumpDiffusion([0.01, 0.02], [[0.01, 0.0], [0.0, 0.04]])
    >>> best = cr.maximize_return(model, cr.Volatility(), limit=0.1)
    >>> best.weights.round(3).tolist(), round(best.expected_return, 4)
    ([0.6, 0.4], 0.014)
    """
    effort, limit = Effort(time_limit, progress), as_number(limit, "limit")
    allocator = Allocator(model, risk, constraints, expected_returns, engine, fallback)
    allocator.query_limit(limit)
    return best_portfolio(allocator, MostReturn(limit), effort)


def maximize_ratio(
    model: Model,
    risk: ConvexMeasure,
    *,
    risk_free: float = 0.0,
    constraints: Constraints | None = None,
    expected_returns: "Vector | None" = None,
    engine: str = "auto",
    fallback: bool = True,
    time_limit: float | None = None,
    progress: Progress | None = None,
) -> Portfolio:
    """The portfolio with the best ratio of excess return to risk; under `Volatility`, Sharpe's.

    Parameters
    ----------
    model
        The law of the returns.
    risk
        A convex measure, such as `EVaR`, `CVaR` or `Volatility`.
    risk_free
        The riskless return per period, which is earned on the money invested.
    constraints, expected_returns, engine, fallback, time_limit, progress
        As in `minimize_risk`.

    Returns
    -------
    Portfolio

    Raises
    ------
    InfeasibleError
        If no portfolio beats the riskless return, or the constraints conflict.
    UnboundedError
        If a portfolio beats it at no risk, or the ratio keeps rising as positions grow.
    DataError, SolverError
        As in `minimize_risk`.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> model = cr.JumpDiffusion([0.01, 0.02], [[0.01, 0.0], [0.0, 0.04]])
    >>> cr.maximize_ratio(model, cr.Volatility()).weights.round(2).tolist()
    [0.67, 0.33]
    """
    effort, hurdle = Effort(time_limit, progress), as_number(risk_free, "risk_free")
    allocator = Allocator(
        model, risk, constraints, expected_returns, engine, fallback, hurdle=hurdle
    )
    return best_portfolio(allocator, BestRatio(), effort)


def maximize_utility(
    model: Model,
    risk: ConvexMeasure,
    *,
    risk_aversion: float,
    constraints: Constraints | None = None,
    expected_returns: "Vector | None" = None,
    engine: str = "auto",
    fallback: bool = True,
    time_limit: float | None = None,
    progress: Progress | None = None,
) -> Portfolio:
    """The portfolio of highest ``expected return - risk_aversion * risk``.

    Parameters
    ----------
    model
        The law of the returns.
    risk
        A convex measure, such as `EVaR`, `CVaR` or `Volatility`.
    risk_aversion
        Zero or more: the return that a unit of risk must earn. Under `Volatility` the risk is the
        standard deviation, and not the variance.
    constraints, expected_returns, engine, fallback, time_limit, progress
        As in `minimize_risk`.

    Returns
    -------
    Portfolio

    Raises
    ------
    InfeasibleError
        If the constraints conflict.
    UnboundedError
        If ever larger positions raise the trade-off without limit.
    DataError, SolverError
        As in `minimize_risk`.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> model = cr.JumpDiffusion([0.01, 0.02], [[0.01, 0.0], [0.0, 0.04]])
    >>> cr.maximize_utility(model, cr.Volatility(), risk_aversion=0.2).weights.round(3).tolist()
    [0.708, 0.292]
    """
    effort, aversion = (
        Effort(time_limit, progress),
        as_number(risk_aversion, "risk_aversion", least=0),
    )
    allocator = Allocator(model, risk, constraints, expected_returns, engine, fallback)
    if aversion > 0:
        return best_portfolio(allocator, BestUtility(aversion), effort)
    best = best_portfolio(allocator, MostReturn(), effort)
    search = best.search and replace(best.search, objective="utility")
    return replace(best, objective="utility", search=search)
