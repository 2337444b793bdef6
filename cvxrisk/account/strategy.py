"""A rule that turns past returns, and perhaps the current holdings, into weights."""

import inspect
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from cvxrisk._inputs import Array, Assets, Vector, as_number, as_vector
from cvxrisk.allocation.constraints import Constraints, check_convex
from cvxrisk.allocation.objectives import minimize_risk
from cvxrisk.errors import DataError
from cvxrisk.estimation.fits import fit_common_jumps
from cvxrisk.measures.base import Measure
from cvxrisk.measures.evar import EVaR
from cvxrisk.models.base import Model, by_asset, check_model
from cvxrisk.models.scenarios import Scenarios

Fit: TypeAlias = Callable[..., Model]
Rule: TypeAlias = "Strategy | Callable[..., Any]"

CASH = "cash"


@dataclass(frozen=True, kw_only=True)
class Strategy:
    """A way to fit a model to the past, and to choose weights under it.

    The same strategy serves `backtest`, `rebalance` and `bootstrap`.

    Parameters
    ----------
    fit
        A function from returns to a model, such as `fit_asset_jumps`, `Scenarios` or
        ``functools.partial(fit_common_jumps, halflife=13)``; or `forecast`, which is handed prices.
    risk
        The measure to optimise, and the one that a bootstrap or a rebalancing reports.
    constraints
        `Constraints`, which pass over assets that are not on offer; or a function that makes them
        from the labels of those that are. ``max_turnover`` and ``costs`` count against what the
        account holds at each decision.
    objective
        Any function called as ``objective(model, risk, constraints=...)`` that gives weights or a
        `Portfolio`: `minimize_risk`, `maximize_ratio`, `risk_parity`,
        ``functools.partial(maximize_return, limit=0.05)`` and so on.
    allocate
        Your own function from the model to weights or a `Portfolio`, in place of `objective`.
        Either is also given ``holdings`` (the current weights, a Series) and ``interest`` (the
        return on cash in the coming period) if it has such a parameter without a default.
    adjust
        A function from the fitted model to the one that weights are chosen under, such as
        ``lambda model: model.with_views(views)``. A backtest still checks the fit's own forecasts.
    expected_returns
        A function from that model to expected returns per period, such as `shrunk_means`. The
        objective is given them as ``expected_returns=``.
    band
        A drift band, as a fraction of wealth: nothing is traded while every weight is within this
        distance of its target and the holdings meet the constraints.
    cash
        Whether the model gains a riskless asset, "cash", which earns the account's rate.

    Raises
    ------
    DataError
        If an argument is of the wrong sort, or `allocate` comes with `constraints`.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> limits = cr.Constraints(max_weight=0.5, max_turnover=0.1)
    >>> slow = cr.Strategy(fit=cr.Scenarios, risk=cr.CVaR(), constraints=limits)
    >>> result = cr.backtest(cr.sample_prices(), {"slow": slow}, rebalance="yearly")
    >>> print(round(result.turnover["slow"].iloc[1:].max(), 6))
    0.1
    """

    fit: Fit = fit_common_jumps
    risk: Measure = field(default_factory=EVaR)
    constraints: Constraints | Callable[[Assets], Constraints] | None = None
    objective: Callable[..., Any] = minimize_risk
    allocate: Callable[..., Any] | None = None
    adjust: Callable[[Model], Model] | None = None
    expected_returns: Callable[[Model], Vector] | None = None
    band: float | None = None
    cash: bool = False

    def __post_init__(self) -> None:
        if not (callable(self.fit) and callable(self.objective)):
            raise DataError(
                "fit and objective must be functions, such as fit_common_jumps and minimize_risk, "
                "not their names or results."
            )
        if self.allocate is None or not isinstance(self.risk, Measure):
            check_convex(self.risk)
        if not (isinstance(self.constraints, Constraints | None) or callable(self.constraints)):
            raise DataError("constraints must be Constraints(...), or a function that makes them.")
        if self.allocate is not None and (self.constraints or not callable(self.allocate)):
            raise DataError(
                "allocate must be a function from a model to weights, and it applies its own "
                "constraints. Pass them inside it."
            )
        if not all(each is None or callable(each) for each in (self.adjust, self.expected_returns)):
            raise DataError(
                "adjust and expected_returns must be functions of the fitted model. For fixed "
                "figures, write expected_returns=lambda model: figures[list(model.assets)]."
            )
        if self.allocate is not None and self.expected_returns is not None:
            raise DataError("allocate chooses its own expected returns. Work them out inside it.")
        if self.band is not None and not 0 <= as_number(self.band, "band") < 1:
            raise DataError(f"band is {self.band:g}, but it is a fraction of wealth: 5% is 0.05.")
        if not isinstance(self.cash, bool):
            raise DataError(f"cash must be True or False, not {self.cash!r}.")


class Outlook(NamedTuple):
    """What weights are chosen under: a model, and expected returns if they are not its own."""

    model: Model
    means: Array | None = None

    def with_cash(self, interest: float) -> "Outlook":
        """The same with a last, riskless asset."""
        means = None if self.means is None else np.append(self.means, interest)
        return Outlook(self.model.with_cash(interest, name=CASH), means)


def as_strategy(rule: Rule) -> Strategy:
    """A strategy, or a function from returns to weights under the historical scenarios."""
    if isinstance(rule, Strategy):
        return rule
    if not callable(rule):
        raise DataError(
            f"Expected Strategy(...) or a function from returns to weights, not {rule!r}."
        )
    return Strategy(fit=Scenarios, allocate=_OnReturns(rule))


def equal_weights(model: Model) -> Array:
    """The same weight on every asset."""
    return np.full(len(model.assets), 1 / len(model.assets))


def fitted(strategy: Strategy, table: pd.DataFrame, **keywords: Any) -> Model:
    """The strategy's model, fitted to a copy that it is free to change."""
    model = strategy.fit(table.copy(), **keywords)
    check_model(model)
    return model


def outlook_of(strategy: Strategy, model: Model) -> Outlook:
    """A fitted model, as the strategy adjusts it."""
    if strategy.adjust is not None:
        model = strategy.adjust(model)
        check_model(model)
    if strategy.expected_returns is None:
        return Outlook(model)
    means = strategy.expected_returns(model)
    return Outlook(model, as_vector(means, model.assets, "expected_returns"))


def constraints_on(strategy: Strategy, assets: Assets) -> Constraints | None:
    """The strategy's constraints for a model of these assets."""
    given = strategy.constraints
    return given(assets) if callable(given) else given


def answer_of(
    strategy: Strategy, outlook: Outlook, constraints: Constraints | None, **state: Any
) -> Any:
    """What the strategy's function gives. It gets those of `state` that it asks for."""
    asked = {name: state[name] for name in asked_for(strategy) if name in state}
    model = outlook.model
    if strategy.allocate is not None:
        return strategy.allocate(model, **asked)
    if outlook.means is not None:
        asked["expected_returns"] = by_asset(model, outlook.means, "mean")
    return strategy.objective(model, strategy.risk, constraints=constraints, **asked)


def weights_in(answer: Any, model: Model) -> Array:
    """The weights of an answer, in the order of the model's assets."""
    if isinstance(answer, Model):
        raise DataError("The function gave a model, not weights. Pass it as Strategy(fit=...).")
    weights = answer if isinstance(answer, pd.Series) else getattr(answer, "weights", answer)
    if isinstance(weights, pd.Series) and tuple(weights.index.tolist()) == model.assets:
        weights = weights.to_numpy()  # which needs no aligning
    return as_vector(weights, model.assets, "weights", default=0.0)


def asked_for(strategy: Strategy) -> set[str]:
    """Which of ``holdings`` and ``interest`` the strategy's function takes."""
    function = strategy.allocate or strategy.objective
    try:
        signature = inspect.signature(
            function.rule if isinstance(function, _OnReturns) else function
        )
    except (TypeError, ValueError):  # some built-in functions have none
        return set()
    defaults = {each.name: each.default for each in list(signature.parameters.values())[1:]}
    return {name for name in ("holdings", "interest") if defaults.get(name) is signature.empty}


def keywords_of(function: Callable[..., Any]) -> dict[str, Any]:
    """The keywords that ``functools.partial`` has fixed."""
    if not isinstance(function, partial):
        return {}
    return keywords_of(function.func) | function.keywords


def takes_prices(fit: Fit) -> bool:
    """Whether a fit is handed prices rather than returns."""
    if isinstance(fit, partial):
        return takes_prices(fit.func)
    return bool(getattr(fit, "takes_prices", False))


def references_of(strategy: Strategy) -> tuple[Hashable, ...]:
    """The columns that the strategy's risk or its limits are relative to. It does not hold them."""
    measures = strategy.risk, *getattr(strategy.constraints, "risk_limits", ())
    named = (getattr(measure, "benchmark", None) for measure in measures)
    return tuple(dict.fromkeys(name for name in named if isinstance(name, str | int | np.integer)))


def notes_of(model: Model) -> tuple[str, ...]:
    """What the fit of a model would have warned about."""
    return getattr(getattr(model, "fit", None) or model, "notes", ())


@dataclass(frozen=True)
class _OnReturns:
    rule: Callable[..., Any]

    def __call__(self, model: Any, **state: Any) -> Any:
        return self.rule(model.returns, **state)
