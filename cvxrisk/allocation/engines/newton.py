"""Newton's method: a quadratic program and a line search at each step."""

from collections.abc import Callable

import numpy as np

from cvxrisk._inputs import Array
from cvxrisk.allocation.engines.quadratic import Model, first_guess, quadratic_step
from cvxrisk.allocation.programs.polyhedron import INSIDE
from cvxrisk.allocation.programs.program import Candidate, Point, Program

# From a point, the risk limits' duals and the last proposal, to the next proposal.
Stepper = Callable[[Program, Point, Array, Candidate | None], Candidate | None]

_AIM = 1e-9  # the gap at which to stop: well inside what the certificate asks
_MOST_STEPS = 50
_MOST_IDLE = 6  # steps that gain no more than round-off
_FARTHEST = 1e7  # weights beyond this are on their way to infinity
_PRESSED = 1e-2  # a coordinate that is pressed harder onto its bound sits a step out
_SUFFICIENT = 0.05  # Armijo's share of the promised fall


def smooth_step(
    program: Program, point: Point, limit_duals: Array, last: Candidate | None
) -> Candidate | None:
    """A step with every limit linearised, of the coordinates that are not pinned to a bound."""
    polyhedron, free = program.polyhedron, None
    if last is not None:
        gains = polyhedron.gains(point.x, program.slope(point.cuts, limit_duals), last.row_duals)
        free = np.flatnonzero(gains >= -_PRESSED)
    model = Model(
        point.x,
        program.slope(point.cuts, 0 * limit_duals),
        lambda assets: program.curvature(point, (1.0, *limit_duals), assets),
        polyhedron.by_segment(point.cuts.slopes[1:]),
        program.limits - point.values[1:],
    )
    step = quadratic_step(polyhedron, model, free)
    return step and Candidate("newton", step.x, point.cuts, step.row_duals, step.cut_duals)


def newton(
    program: Program,
    start: Array | None,
    limit_duals: Array | None = None,
    stepper: Stepper = smooth_step,
) -> Candidate | None:
    """Iterate until the duals prove the point optimal, or progress stops."""
    if start is None:
        guess = first_guess(program)
        if guess is None:
            return None
        start = guess.x
    point, last, idle = program.at(start), None, 0
    duals = np.ones(len(program.limits)) if limit_duals is None else limit_duals
    inside = program.polyhedron.violation(start) <= INSIDE
    for _ in range(_MOST_STEPS):
        proposal = stepper(program, point, duals, last)
        if proposal is None or np.abs(proposal.x).max() > _FARTHEST:
            break
        last, duals = proposal, proposal.limit_duals
        if inside and _is_proven(program, point, proposal):
            break
        if inside:
            better, fall = _line_search(program, point, proposal)
            idle += fall < 1e-14 * point.size
            if better is None or idle > _MOST_IDLE:
                break
            point = better
        else:
            point, inside = proposal.point or program.at(proposal.x), True
        if point is proposal.point and _is_proven(program, point, proposal):
            break
    return last and last._replace(x=point.x, point=point)


def _is_proven(program: Program, point: Point, proposal: Candidate) -> bool:
    gap = point.objective - program.bound(proposal, point.x).value
    return gap <= _AIM * point.size and point.overshoot <= program.slack / 100


def _line_search(program: Program, point: Point, proposal: Candidate) -> tuple[Point | None, float]:
    """Backtrack on the Lagrangian, for which the step is always a descent."""
    weights = np.append(1.0, proposal.limit_duals)

    def merit(at: Point) -> float:
        return at.objective + float(weights[1:] @ at.values[1:])

    start, step, length = merit(point), proposal.x - point.x, 1.0
    lowest = program.slope(proposal.cuts, weights[1:]) @ proposal.x
    promised = max(start - float(lowest + weights @ proposal.cuts.intercepts), 0.0)
    noise = 1e-12 * (point.size + float(weights[1:] @ np.abs(point.values[1:])))
    trial = proposal.point or program.at(proposal.x)
    while (fall := start - merit(trial)) < _SUFFICIENT * length * promised - noise:
        # The minimum of the parabola through what is known.
        length *= min(max(length * promised / (2 * (length * promised - fall)), 0.05), 0.6)
        if length <= 1e-9:
            return None, 0.0
        trial = program.at(point.x + length * step)
    return (trial, fall) if np.isfinite(fall) else (None, 0.0)
