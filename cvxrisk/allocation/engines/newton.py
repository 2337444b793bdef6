"""Newton's method: a quadratic program and a line search at each step."""

from collections.abc import Callable

import numpy as np

from cvxrisk._inputs import Array
from cvxrisk._matrices import Index, SymmetricMatrix
from cvxrisk.allocation.engines.quadratic import MOST_ACTIVE_SET, Model, quadratic_step
from cvxrisk.allocation.engines.starts import estimated_duals, first_guess
from cvxrisk.allocation.programs.polyhedron import INSIDE
from cvxrisk.allocation.programs.program import Candidate, Cuts, Point, Program

# From a point, the risk limits' duals and the last proposal, to the next proposal.
Stepper = Callable[[Program, Point, Array, Candidate | None], Candidate | None]

_AIM = 1e-9  # the gap at which to stop: well inside what the certificate asks
_ENOUGH = 2e-8  # and the gap that will do when another step is unlikely to improve on it
_NEARLY = 1e-4  # after a step from this gap, the point's own gradient may well prove it
_MOST_STEPS = 50
_MOST_IDLE = 3  # steps that neither lower the objective nor halve the gap
_FARTHEST = 1e7  # weights beyond this are on their way to infinity
_PRESSED = 1e-2  # a coordinate that is pressed harder onto its bound sits a step out
_LEAST_SQUARED = 0.01  # a risk nearer to zero is shifted before it is squared, so it can cross zero
_NO_RISK = 1e-9  # a deviation this small is proven least by being near zero
_SUFFICIENT = 0.05  # Armijo's share of the promised fall


class Squaring:
    """Steps on the square of the objective's risk, where nothing else is in the objective.

    The optimum is the same. But a risk is flat along the portfolio itself and its square is not,
    so the steps are better; for volatility the first is exact.
    """

    def __init__(self, program: Program, point: Point, factors: Array) -> None:
        self._program, self._point, self._factors = program, point, factors
        applies = factors[0] > 0 and not program.reward
        size = abs(float(point.values[0]))
        if size < _LEAST_SQUARED:
            size = max(size, _NO_RISK) if program.risks[0].is_deviation else _LEAST_SQUARED
        self._stiffness = applies / size

    def curvature(self, assets: Index) -> SymmetricMatrix:
        """The Lagrangian's, with each risk's Hessian times its factor."""
        hessian = self._program.curvature(self._point, self._factors, assets)
        gradient = self._point.cuts.slopes[0, assets]
        return hessian.plus_outer(gradient, self._stiffness) if self._stiffness else hessian

    def growth(self, change: float) -> float:
        """By what a step's duals exceed the risk's own, if the step changes the risk so much."""
        return max(1 + self._stiffness * change, 0.1)


def smooth_step(
    program: Program, point: Point, limit_duals: Array, last: Candidate | None
) -> Candidate | None:
    """A step with every limit linearised, of the coordinates that are not pinned to a bound."""
    polyhedron, free = program.polyhedron, None
    slope, row_duals = program.slope(point.cuts, limit_duals), last.row_duals if last else None
    if last is None and polyhedron.size > MOST_ACTIVE_SET:
        row_duals = estimated_duals(polyhedron, point.x, slope)
    if row_duals is not None:
        gains = polyhedron.gains(point.x, slope, row_duals)
        free = np.flatnonzero(gains >= -min(_PRESSED, 10 * max(gains.max(), _AIM)))
    slopes = polyhedron.by_segment(point.cuts.slopes)
    squaring = Squaring(program, point, np.append(1.0, limit_duals))
    room = program.limits - point.values[1:]
    model = Model(point.x, program.cost + slopes[0], squaring.curvature, slopes[1:], room)
    step = quadratic_step(polyhedron, model, free)
    if step is None:
        return None
    growth = squaring.growth(float(slopes[0] @ (step.x - point.x)))
    return Candidate("newton", step.x, point.cuts, step.row_duals / growth, step.cut_duals / growth)


def newton(
    program: Program,
    start: Array | None,
    limit_duals: Array | None = None,
    stepper: Stepper = smooth_step,
    until: Callable[[Point], bool] | None = None,
) -> Candidate | None:
    """Iterate until the duals prove the point optimal, progress stops, or `until` holds."""
    if start is None:
        guess = first_guess(program)
        if guess is None:
            return None
        start = guess.x
    point, last, idle, least_gap = program.at(start), None, 0, np.inf
    duals = np.ones(len(program.limits)) if limit_duals is None else limit_duals
    inside = program.polyhedron.violation(start) <= INSIDE
    if inside and until is not None and until(point):
        no_duals = np.zeros(program.polyhedron.row_count)
        return Candidate("newton", start, point.cuts, no_duals, 0 * duals, point=point)
    for _ in range(_MOST_STEPS):
        proposal = stepper(program, point, duals, last)
        if proposal is None or np.abs(proposal.x).max() > _FARTHEST:
            break
        last, duals = proposal, proposal.limit_duals
        if inside:
            gap = _gap(program, point, proposal)
            if gap <= (_ENOUGH if idle else _AIM):
                break
            better, fall = _line_search(program, point, proposal)
            idle += fall < 1e-14 * point.size and least_gap / 2 <= gap < np.inf
            if better is None or idle > _MOST_IDLE:
                break
            point, least_gap = better, min(gap, least_gap)
        else:
            point, inside = proposal.point or program.at(proposal.x), True
        if _is_riskless(program, point):
            cuts = Cuts(0 * point.cuts.slopes, 0 * point.cuts.intercepts)
            return Candidate(last.engine, point.x, cuts, 0 * last.row_duals, 0 * duals, point=point)
        if until is not None and until(point):
            break
        proof = _proof(program, point, proposal, least_gap < _NEARLY)
        if proof is not None:
            return proof
    return last and last._replace(x=point.x, point=point)


def _proof(program: Program, point: Point, step: Candidate, is_near: bool) -> Candidate | None:
    """What shows the end of a step to be the optimum, without the cost of another step."""
    if point is step.point:
        found = step._replace(cuts=_freshened(program, step.cuts, point))
        return found if _gap(program, point, found) <= _ENOUGH else None
    if not is_near or len(program.limits) or program.custom:
        return None
    duals = estimated_duals(program.polyhedron, point.x, program.slope(point.cuts, program.limits))
    if duals is None:
        return None
    found = step._replace(x=point.x, cuts=point.cuts, row_duals=duals, point=point)
    return found if _gap(program, point, found) <= _AIM else None


def _is_riskless(program: Program, point: Point) -> bool:
    if program.reward or program.custom or point.overshoot > 0:
        return False
    return point.objective <= _NO_RISK and program.risks[0].is_deviation


def _gap(program: Program, point: Point, proposal: Candidate) -> float:
    """What a proposal's duals prove of a point, relative to its size."""
    if point.overshoot > program.slack / 100:
        return np.inf
    return (point.objective - program.bound(proposal, point.x).value) / point.size


def _freshened(program: Program, cuts: Cuts, point: Point) -> Cuts:
    """With those of the smooth risks replaced by their tangents at a point."""
    smooth = np.array([risk.is_smooth for risk in program.risks])
    slopes = np.where(smooth[:, None], point.cuts.slopes, cuts.slopes)
    return Cuts(slopes, np.where(smooth, point.cuts.intercepts, cuts.intercepts))


def _line_search(program: Program, point: Point, proposal: Candidate) -> tuple[Point | None, float]:
    """Backtrack on the Lagrangian, for which the step is always a descent."""
    weights = np.append(1.0, proposal.limit_duals)

    def merit(at: Point) -> float:
        return at.objective + float(weights[1:] @ at.values[1:])

    start, step, length = merit(point), proposal.x - point.x, 1.0
    lowest = program.slope(proposal.cuts, weights[1:]) @ proposal.x
    promised = max(start - float(lowest + weights @ proposal.cuts.intercepts), 0.0)
    noise = 1e-12 * (point.size + float(weights[1:] @ np.abs(point.values[1:])))
    # A point that is off the rows by round-off has to pay for getting back.
    noise += 2 * np.abs(proposal.row_duals).sum() * max(program.polyhedron.violation(point.x), 0)
    trial = proposal.point or program.at(proposal.x)
    while (fall := start - merit(trial)) < _SUFFICIENT * length * promised - noise:
        # The minimum of the parabola through what is known.
        length *= min(max(length * promised / (2 * (length * promised - fall)), 0.05), 0.6)
        if length <= 1e-9:
            return None, 0.0
        trial = program.at(point.x + length * step)
    return (trial, fall) if np.isfinite(fall) else (None, 0.0)
