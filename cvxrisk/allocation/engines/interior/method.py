"""Mehrotra's predictor-corrector method, with Gondzio's further corrections."""

from collections.abc import Callable

import numpy as np

from cvxrisk._inputs import Array
from cvxrisk.allocation.engines.interior.conditions import Conditions, Iterate
from cvxrisk.allocation.engines.interior.problem import Answer, Problem

_GAP = 1e-10  # the total of the pairs' products at which to stop
_RESIDUAL = 1e-10  # and the share of the starting point's infeasibility that may be left
_MOST_STEPS = 80
_SHORT_STEP, _MOST_SHORT_STEPS = 0.01, 6  # a run of these means that there is no solution
_CORRECTIONS = 2  # each costs a solve, and saves about a tenth of the factorisations


def interior_point(problem: Problem) -> Answer:
    """Follow the central path until it ends, or until the steps stall."""
    conditions = Conditions(problem)
    at, infeasible, short = conditions.start(), 1.0, 0
    spare_steps = int(conditions.is_entropic)  # the logarithms' residuals lag one step behind
    with np.errstate(all="ignore"):  # a failed step shows as a length that is not finite
        for _ in range(_MOST_STEPS):
            gap = float(at.distances @ at.multipliers)
            if gap <= _GAP and infeasible <= _RESIDUAL:
                if not spare_steps:
                    return conditions.answer(at, True)
                spare_steps -= 1
            direction, length = _step(at, gap, conditions.directions(at))
            short = (short + 1) * (length < _SHORT_STEP)
            if not np.isfinite(length + direction.values.sum()) or short > _MOST_SHORT_STEPS:
                break
            at, infeasible = at.plus(direction, length), infeasible * (1 - length)
    return conditions.answer(at, False)


def _step(at: Iterate, gap: float, towards: Callable[[Array], Iterate]) -> tuple[Iterate, float]:
    """A direction, and how far to go along it."""
    pairs = len(at.distances)
    direction = towards(np.zeros(pairs))
    if not pairs:
        return direction, 1.0
    length = min(_longest(at, direction), 1.0)
    centring = float(_products(at, direction, length).sum() / gap) ** 3
    aim = max(centring * gap, _GAP / 10) / pairs
    targets = aim - direction.distances * direction.multipliers * (length if length < 0.1 else 1)
    direction = towards(targets)
    longest = _longest(at, direction)
    for _ in range(_CORRECTIONS):
        if longest >= 0.9:
            break
        products = _products(at, direction, min(1.5 * longest + 0.1, 1.0))
        targets = targets + np.maximum(np.clip(products, aim / 10, 10 * aim) - products, -10 * aim)
        corrected = towards(targets)
        further = _longest(at, corrected)
        if not further > longest:
            break
        direction, longest = corrected, further
    return direction, min(longest * (1 - min(max(centring, 1e-4), 0.02)), 1.0)


def _products(at: Iterate, direction: Iterate, length: float) -> Array:
    distances = at.distances + length * direction.distances
    return distances * (at.multipliers + length * direction.multipliers)


def _longest(at: Iterate, direction: Iterate) -> float:
    """The length at which a distance or a multiplier reaches zero."""
    falls = (
        (direction.distances / at.distances).min(),
        (direction.multipliers / at.multipliers).min(),
    )
    return float(-1 / min(*falls, -0.5))
