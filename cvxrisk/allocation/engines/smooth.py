"""The engine for smooth measures: Newton's method, on few columns of a large table if it can."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cvxrisk._inputs import Array
from cvxrisk._matrices import Index
from cvxrisk.allocation.engines.base import Engine
from cvxrisk.allocation.engines.newton import newton, smooth_step
from cvxrisk.allocation.engines.starts import first_guess
from cvxrisk.allocation.programs.polyhedron import INSIDE, ON_BOUND
from cvxrisk.allocation.programs.program import Candidate, Point, Program

_LARGE = 300_000  # numbers in the table
_MOST_KEPT = 0.45  # of the columns: with more, the copy costs more time and memory than it saves
_SPARE = 14  # assets kept beside those held, as the likeliest to enter
_APEX = 1e-4  # of a typical asset's deviation
# Shares of the budget: far enough from an apex to be smooth, and near enough to share its face.
_BESIDE = (1e-2, 1e-4)
_GAIN = 1e-10  # an asset that would gain less is rightly left out


class Newton(Engine):
    """Solves programs whose measures all have Hessians."""

    name = "newton"

    def solves(self, program: Program) -> bool:
        return program.is_smooth and not program.custom

    def candidates(self, program: Program, start: Array | None) -> Iterator[Candidate]:
        def at_apex(point: Point) -> bool:
            return point.overshoot <= 0 and _is_near_apex(program, point)

        outcomes = program.model.law.scenarios
        is_large = outcomes is not None and outcomes.returns.size >= _LARGE
        if is_large and all(risk.measure.law_invariant for risk in program.risks):
            found = _narrowed(program, start)
        else:
            found = newton(program, start, until=at_apex)
        if found is None:
            return
        yield found
        if found.point is not None and at_apex(found.point):
            for distance in _BESIDE:
                yield from _beside_apex(program, found.x, distance)
            yield from filter(None, [newton(program, found.x)])


def _is_near_apex(program: Program, point: Point) -> bool:
    """Whether next to nothing varies, as in cash or in the benchmark. A risk has a kink there."""
    risk = program.risks[0]
    active = program.polyhedron.weights(point.x) - risk.origin
    return float(active @ (program.model.law.rough_covariance @ active)) < (_APEX * risk.scale) ** 2


def _beside_apex(program: Program, near: Array, distance: float) -> Iterator[Candidate]:
    """The optimum at an apex, from two programs that hold a little more of every asset.

    Those are smooth, their optima lie on a line to the apex, and their cuts touch the risk there.
    """
    step = (np.arange(len(near)) < program.count) * distance / program.count
    close = newton(replace(program, polyhedron=program.polyhedron.shifted(step)), near + step)
    if close is None:
        return
    far = newton(
        replace(program, polyhedron=program.polyhedron.shifted(2 * step)), 2 * close.x - near
    )
    if far is not None:
        yield close._replace(x=2 * close.x - far.x, point=None)


def _narrowed(program: Program, start: Array | None) -> Candidate | None:
    """As `newton`, holding assets at zero until the whole model's gradient calls for them."""
    polyhedron, count = program.polyhedron, program.count
    if start is None:
        guess = first_guess(program)
        if guess is None:
            return None
        start = guess.x
    point = program.at(start)
    found = smooth_step(program, point, np.ones(len(program.limits)), None)
    kept = (np.abs(polyhedron.weights(start)) > ON_BOUND) | (polyhedron.lower[:count] != 0)
    while found is not None:
        slope = program.slope(point.cuts, found.limit_duals)
        gains = polyhedron.gains(found.x, slope, found.row_duals)[:count]
        if found.point is not None and (gains[~kept] < _GAIN).all():
            return found
        kept |= np.abs(polyhedron.weights(found.x)) > ON_BOUND
        kept[np.argsort(np.where(kept, np.inf, -gains))[:_SPARE]] = True
        if kept.sum() > _MOST_KEPT * count:
            break
        narrow, columns = _of_assets(program, np.flatnonzero(kept))
        begin = start if polyhedron.violation(start) <= INSIDE else found.x
        found = newton(narrow, begin[columns], found.limit_duals)
        if found is not None:
            start = np.zeros(len(start))
            start[columns] = found.x
            start = polyhedron.cleaned(start, ON_BOUND)  # or the certificate would evaluate it anew
            point = program.at(start)
            found = found._replace(x=start, cuts=point.cuts, point=point)
    return newton(program, start)


def _of_assets(program: Program, assets: Index) -> tuple[Program, Index]:
    polyhedron, columns = program.polyhedron.of_assets(assets)
    model = program.model.select([program.model.assets[i] for i in assets])
    risks = tuple(replace(risk, model=model) for risk in program.risks)
    return replace(program, polyhedron=polyhedron, risks=risks), columns
