"""The portfolio that meets risk budgets, or comes as near as a mandate lets it.

Under constraints this is Richard and Roncalli's: the least ``risk(w) - κ budgets'log(w)`` without
the constraint on the total weight, at the ``κ`` for which that holds by itself.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
import scipy

from cvxrisk._inputs import Array
from cvxrisk.allocation.constraints import Constraints
from cvxrisk.allocation.engines.budgets.methods import Balance, Rounds, balance_by_newton
from cvxrisk.allocation.engines.budgets.region import FARTHEST
from cvxrisk.allocation.mandates.mandate import Mandate
from cvxrisk.allocation.programs.risk import Risk
from cvxrisk.measures.base import ConvexMeasure
from cvxrisk.models.base import Model

_LEAST_DEVIATION = 1e-6  # of a typical asset's
_ROUND_OFF = 1e-9
_LEAST_SLOPE = 1e-2  # of the risk: a relative one need not grow with the total weight
_TOTAL_MET = 1e-7  # before the last solve, which makes it exact
_WIDENINGS = 0.1 * 2.0 ** np.arange(7)  # of log κ, which ends 600 times from where it began


def first_guess(model: Model, budgets: Array) -> Array:
    """Weights that add to 1, and that meet the budgets if the assets move as one."""
    deviations = np.sqrt(np.maximum(model.law.rough_covariance.diagonal(), 0))
    guess = budgets / np.maximum(deviations, _LEAST_DEVIATION * model.law.scale)
    return guess / guess.sum()


def unconstrained(
    model: Model, measure: ConvexMeasure, budgets: Array, total: float
) -> Balance | None:
    """Parity among weights that add to `total`, or ``None`` if it is not found."""
    guess = first_guess(model, budgets)
    value, gradient, *_ = measure.derivatives(model, total * guess)
    if value <= 0:
        return None
    if abs(value - total * gradient @ guess) > _ROUND_OFF * value:  # so its shares depend on size
        whole = Mandate(Constraints(budget=total), model.assets)
        return constrained(model, measure, budgets, _pinned(whole, budgets), total * guess)
    risk = Risk(measure, model, value / total, 1.0)
    found = balance_by_newton(risk, budgets, guess) if risk.is_smooth else None
    if found is None:
        free = _pinned(Mandate(Constraints(budget=None), model.assets), budgets)
        found = Rounds(risk, [], guess).balance(free.polyhedron, budgets)
    if found is None or found.weights.sum() > FARTHEST:
        return None
    factor = total / found.weights.sum()
    return _unscaled(found, factor, risk.scale)


def constrained(
    model: Model, measure: ConvexMeasure, budgets: Array, mandate: Mandate, start: Array
) -> Balance | None:
    """The nearest thing to parity in a mandate, from a `start` that has the right total."""
    mandate, unit, count = _pinned(mandate, budgets), mandate.unit, len(start)
    value, gradient, *_ = measure.derivatives(model, start)
    scale, total = (
        max(abs(float(gradient @ start)), _LEAST_SLOPE * abs(value)) / unit,
        start.sum() / unit,
    )
    limits = [
        (Risk(other, model, scale, unit), limit / (unit * scale))
        for other, limit in mandate.constraints.risk_limits.items()
    ]
    rounds = Rounds(Risk(measure, model, scale, unit), limits, start / unit)
    on_total = count + np.flatnonzero([row.kind in ("budget", "gross") for row in mandate.rows])
    lower, upper = mandate.lower.copy(), mandate.upper.copy()
    lower[on_total], upper[on_total] = -np.inf, np.inf
    loose = mandate.with_bounds(lower, upper).polyhedron

    @cache
    def surplus(log_kappa: float) -> float:
        found = rounds.balance(loose, np.exp(log_kappa) * budgets)
        excess = np.nan if found is None else float(np.log(found.weights.sum() / total))
        return 0.0 if abs(excess) <= _TOTAL_MET else excess

    kappa = np.exp(_root(surplus))
    lower, upper = mandate.lower.copy(), mandate.upper.copy()
    lower[count] = upper[count] = np.clip(start.sum(), lower[count], upper[count])
    found = rounds.balance(mandate.with_bounds(lower, upper).polyhedron, kappa * budgets)
    return found and _unscaled(found, unit, scale)


def _root(rising: Callable[[float], float]) -> float:
    """Where a function passes zero; or 0, if it does not do so nearby."""
    last = 0.0
    for point in -np.sign(rising(0.0)) * _WIDENINGS:
        if np.isnan(point) or np.isnan(rising(point)):
            break
        if rising(last) * rising(point) <= 0:
            ends = sorted((last, point))
            return float(
                scipy.optimize.brentq(lambda x: np.nan_to_num(rising(x)), *ends, xtol=_TOTAL_MET)
            )
        last = point
    return 0.0


def _pinned(mandate: Mandate, budgets: Array) -> Mandate:
    """Long only, with each asset that has no budget as near to zero as it may be."""
    least = np.clip(0.0, mandate.low, mandate.high)
    return mandate.with_bounds(least, np.where(budgets > 0, mandate.high, least))


def _unscaled(found: Balance, unit: float, scale: float) -> Balance:
    weights, gradient, gap, engine = found
    return Balance(weights * unit, gradient * scale, gap * unit * scale, engine)
