"""Risk parity, and other budgets for each asset's share of the risk."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from cvxrisk._inputs import Array, Vector, as_vector, listed
from cvxrisk._threads import one_blas_thread
from cvxrisk.allocation.constraints import Constraints
from cvxrisk.allocation.engines.budgets.methods import Balance
from cvxrisk.allocation.engines.budgets.search import constrained, unconstrained
from cvxrisk.allocation.mandates.mandate import Mandate
from cvxrisk.allocation.mandates.words import share
from cvxrisk.allocation.objectives import minimize_risk
from cvxrisk.allocation.portfolio import Portfolio
from cvxrisk.allocation.rules import (
    allocator_for,
    eligible,
    is_allowed,
    nearest,
    portfolio_at,
    total_weight,
)
from cvxrisk.errors import DataError, InfeasibleError, SolverError, warn
from cvxrisk.measures.base import ConvexMeasure
from cvxrisk.models.base import Model, asset_index

_OFF = 1e-4  # of its budget: a share that is further from it has missed it
_NO_RISK = 1e-3  # of a typical return: with less risk than this, weights are too lopsided to find
_SOME = 1e-6  # of the total weight
_BLEND = 0.01  # of parity in a start, so that it holds some of each asset
_MOST_NAMED = 5


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ParityPortfolio(Portfolio):
    """What `risk_parity` gives: a `Portfolio` that also knows its budgets.

    Attributes
    ----------
    notes
        What kept it from its budgets, if anything did.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> cr.risk_parity(cr.Scenarios(cr.to_returns(cr.sample_prices())), cr.CVaR()).notes
    ()
    """

    notes: tuple[str, ...] = ()
    _budgets: Array

    @property
    def budgets(self) -> pd.DataFrame:
        """Assets by ``budget``, ``share`` of the risk, and ``excess`` of the share."""
        shares = _shares(self._contributions, self._budgets) * (self._weights != 0) + 0.0
        columns = {"budget": self._budgets, "share": shares, "excess": shares - self._budgets}
        return pd.DataFrame(columns, asset_index(self.model))

    def to_frame(self) -> pd.DataFrame:
        return super().to_frame().join(self.budgets[["share", "budget"]])

    def to_dict(self) -> dict[str, Any]:
        table = self.budgets.rename(index=str)
        return super().to_dict() | {
            "budgets": table["budget"].to_dict(),
            "risk_shares": table["share"].to_dict(),
            "notes": list(self.notes),
        }

    def _table(self) -> pd.DataFrame:
        return super()._table().join(self.budgets[["share", "budget"]].map("{:z.2%}".format))

    def _remarks(self) -> list[str]:
        return [*super()._remarks(), *self.notes]


@one_blas_thread()
def risk_parity(
    model: Model,
    risk: ConvexMeasure,
    budgets: "Vector | None" = None,
    constraints: Constraints | None = None,
    *,
    expected_returns: "Vector | None" = None,
) -> ParityPortfolio:
    """The long-only portfolio in which each asset brings its budgeted share of the risk.

    It minimises ``risk(w) - κ budgets'log(w)``, with ``κ`` such that the weights add up. Where a
    measure has a kink, as CVaR has on scenarios, the shares are those of the subgradient that
    proves the optimum, and `Measure.contributions` may give another.

    Parameters
    ----------
    model, risk
        The law of the returns, and any convex measure.
    budgets
        By asset, in any unit: they are scaled to add to 1. By default they are equal among the
        assets whose weight is not fixed. An asset with none, or left out of labelled budgets, is
        held only as far as its minimum weight demands.
    constraints
        If parity breaks them, the assets that they leave free keep their proportions of the risk
        (Richard and Roncalli), and a `DataWarning` says how far off the shares are. Custom
        constraints are checked, but do not steer the weights.
    expected_returns
        By asset. They replace the model's mean in the expected return, and never move a weight.

    Returns
    -------
    Portfolio
        Its `gap` is that of the objective above. It also has ``budgets``, a table of each asset's
        budget, share and excess; and ``notes``, the words of any warning.

    Raises
    ------
    InfeasibleError
        If some long-only portfolio has no risk, so that parity cannot exist; or if the constraints
        leave no room for every asset that has a budget.
    DataError
        If a budget is negative, or all are zero.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> model = cr.JumpDiffusion([0.0, 0.0], [[0.01, 0.0], [0.0, 0.09]])
    >>> cr.risk_parity(model, cr.Volatility()).weights.round(6).tolist()
    [0.75, 0.25]
    >>> cr.risk_parity(model, cr.EVaR(), budgets=[4, 1]).budgets["share"].round(6).tolist()
    [0.8, 0.2]
    """
    allocator = allocator_for(model, risk, constraints, expected_returns)
    mandate = allocator.mandate
    shares, total = _as_budgets(budgets, mandate), total_weight(mandate, "Risk parity")
    found = unconstrained(model, risk, shares, total) or _explain(model, risk, shares)
    _check_shares(model, risk, shares, found)
    if not is_allowed(model, mandate, found.weights):
        # Allowed weights show the size of the risk, which may be far from that at parity.
        start = (1 - _BLEND) * nearest(model, mandate, found.weights) + _BLEND * found.weights
        near = constrained(model, risk, shares, mandate, start)
        if near is None or not is_allowed(model, mandate, near.weights):
            _explain_mandate(model, risk, shares, mandate, was_found=near is not None)
        found = near
    plain = portfolio_at(allocator, objective="parity", **found._asdict())
    parts = {field.name: getattr(plain, field.name) for field in fields(plain)}
    notes = tuple(_misses(plain, shares))
    for note in notes:
        warn(note)
    return ParityPortfolio(**parts, notes=notes, _budgets=shares)


def _as_budgets(given: "Vector | None", mandate: Mandate) -> Array:
    allowed = eligible(mandate)
    if given is None:
        free = allowed & (mandate.low < mandate.high)
        return free / free.sum() if free.any() else allowed / allowed.sum()
    budgets = as_vector(given, mandate.assets, "budgets", default=0.0)
    if budgets.min() < 0 or not budgets.any():
        raise DataError("Risk budgets are shares of the risk: none below zero, and some above.")
    if barred := [mandate.assets[i] for i in np.flatnonzero((budgets > 0) & ~allowed)]:
        raise InfeasibleError(
            f"{listed(barred)} may not be held, so can bring no risk. Give a budget of zero."
        )
    return budgets / budgets.sum()


def _shares(contributions: Array, budgets: Array) -> Array:
    """Of the risk that the assets with a budget bring."""
    return contributions / contributions[budgets > 0].sum()


def _misses(portfolio: Portfolio, budgets: Array) -> Iterator[str]:
    shares = _shares(np.asarray(portfolio.contributions), budgets)
    distances = np.abs(shares - budgets)
    missed = np.flatnonzero((budgets > 0) & (distances > _OFF * budgets))
    if len(missed):
        worst = missed[np.argsort(-distances[missed])[:_MOST_NAMED]]
        words = (
            f"{portfolio.model.assets[i]} brings {share(shares[i], 4)} for {share(budgets[i], 4)}"
            for i in worst
        )
        more = f", and {len(missed) - len(worst)} more are nearer" * (len(missed) > len(worst))
        yield (
            f"The constraints keep the shares of {portfolio.measure} from their budgets: "
            f"{', '.join(words)}{more}."
        )


def _check_shares(model: Model, risk: ConvexMeasure, budgets: Array, found: Balance) -> None:
    """Refuse what is not parity even without constraints, as may befall a relative measure."""
    parts = ((found.weights - risk.origin(model)) * found.gradient)[budgets > 0]
    if not np.allclose(parts, budgets[budgets > 0] * abs(parts.sum()), rtol=_OFF, atol=0):
        raise InfeasibleError(
            f"Parity of {risk} does not exist: at this total weight some assets lower it where "
            "others raise it. Use the measure without a benchmark, and cap this one in risk_limits."
        )


def _explain(model: Model, risk: ConvexMeasure, budgets: Array) -> NoReturn:
    """Why there is no parity even without constraints."""
    only_these = Constraints(max_weight=np.where(budgets > 0, np.inf, 0))
    least = minimize_risk(model, risk, constraints=only_these, engine="fast")
    if least.risk > _NO_RISK * model.law.scale:
        raise SolverError(f"The search for parity of {risk} did not settle. Try another measure.")
    held = least.weights[least.weights > _SOME].sort_values(ascending=False)
    words = listed((f"{share(weight, 3)} {asset}" for asset, weight in held.items()), _MOST_NAMED)
    raise InfeasibleError(
        f"Parity of {risk} does not exist, since it needs every long-only portfolio to have some "
        f"risk. That of {words} has {share(round(least.risk, 8), 3, money=model.kind == 'money')}. "
        "Give riskless assets and hedges a budget of zero, or use another measure or more data."
    )


def _explain_mandate(
    model: Model, risk: ConvexMeasure, budgets: Array, mandate: Mandate, *, was_found: bool
) -> NoReturn:
    """Why nothing near parity meets the constraints."""
    if was_found:
        raise InfeasibleError(
            "The risk-parity weights break a custom constraint, by which parity cannot be steered. "
            "State it by bounds, Group, Linear or risk_limits."
        )
    least = np.clip(_SOME * mandate.unit * (budgets > 0), mandate.low, mandate.high)
    most = np.where(budgets > 0, mandate.high, least)
    some_of_each = replace(mandate.constraints, min_weight=least, max_weight=most, bounds={})
    try:
        minimize_risk(model, risk, constraints=some_of_each, engine="fast")
    except InfeasibleError as error:
        raise InfeasibleError(
            f"Risk parity holds some of each asset with a budget, and no others. {error}"
        ) from None
    raise SolverError(f"The search for parity of {risk} did not settle. Relax the constraints.")
