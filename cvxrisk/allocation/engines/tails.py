"""The engine for tail averages on wide tables, and as limits: interior points on their scenarios.

Smooth measures in the same program enter as quadratic models, so the whole is Newton's method
with the tail averages kept exact. Without one, or with volatility alone, one step is enough.
"""

from collections.abc import Iterator

import numpy as np

from cvxrisk._inputs import Array
from cvxrisk._matrices import Index, summed
from cvxrisk.allocation.engines.base import Engine
from cvxrisk.allocation.engines.interior.problem import Tail
from cvxrisk.allocation.engines.newton import Squaring, newton
from cvxrisk.allocation.engines.quadratic import Model, Reduced
from cvxrisk.allocation.engines.starts import first_guess
from cvxrisk.allocation.programs.program import Candidate, Cuts, Point, Program
from cvxrisk.allocation.programs.risk import Risk
from cvxrisk.measures._quantiles import largest, tail_shares
from cvxrisk.measures.base import Cut, TailAverage
from cvxrisk.models.outcomes import block

_LONG = 4  # rows for each asset: on a longer table the other engines are quicker
_FEW_ASSETS = 60
_MANY_IN_TAIL = 60  # scenarios: with more, the simplex method needs too many pivots
_SCREENED = 600  # scenarios: a shorter table is taken whole
_MARGIN = 3  # times the tail's scenarios are kept, and as many again for each asset that moves
_IN_TAIL = 1e-9  # a scenario that was left out is needed if it passes the tail's edge by this
_NEGLIGIBLE_CAP = 1e-14


class InteriorPoint(Engine):
    """Solves programs in which every measure is smooth or a tail average."""

    name = "interior-point"

    def solves(self, program: Program) -> bool:
        usable = all(risk.is_smooth or risk.tail_average for risk in program.risks)
        return usable and bool(_exact(program)) and not program.custom

    def suits(self, program: Program, start: Array | None) -> bool:
        if len(program.limits):
            return not program.is_smooth
        average = program.risks[0].tail_average
        assert average is not None
        in_tail = len(average.caps) / average.caps.sum()
        return is_wide(average) and (program.is_smooth or in_tail > _MANY_IN_TAIL)

    def candidates(self, program: Program, start: Array | None) -> Iterator[Candidate]:
        exact = _exact(program)
        is_long = any(len(_scenarios(program.risks[k])) > _SCREENED for k in exact)
        if len(exact) < len(program.risks):
            found = newton(program, start, stepper=_step)
        else:
            guess = first_guess(program) if is_long and start is None else None
            start = guess.x if guess else program.polyhedron.smallest if start is None else start
            found = _step(program, program.at(start), np.ones(len(program.limits)), None)
        if found is not None:
            yield found._replace(engine=self.name)


def is_wide(average: TailAverage) -> bool:
    """Whether a table has so many assets for its rows that interior points can be the quickest."""
    rows, assets = average.returns.shape
    return assets > _FEW_ASSETS and rows < _LONG * assets


def _exact(program: Program) -> list[int]:
    """The risks that enter by their scenarios: kinked ones, and an objective with an entropy."""
    return [
        k
        for k, risk in enumerate(program.risks)
        if risk.tail_average and (k == 0 or not risk.is_smooth)
    ]


def _scenarios(risk: Risk) -> Array:
    assert risk.tail_average is not None
    return risk.tail_average.returns


class _Scenarios:
    """A tail average, by those of its scenarios that are likely to count."""

    def __init__(self, risk: Risk, weights: Array, limit: float | None) -> None:
        assert risk.tail_average is not None
        self._risk, self._average, self._limit = risk, risk.tail_average, limit
        self._factor = self._average.factor / risk.scale
        self._weights, caps = weights, self._average.caps
        self._losses = self._losses_at(weights)
        self._kept = np.flatnonzero(caps > _NEGLIGIBLE_CAP)
        if len(caps) > _SCREENED and not risk.is_smooth:
            in_tail = len(tail_shares(self._losses, caps)[0])
            likely = largest(self._losses, _MARGIN * (in_tail + len(weights)))
            self._kept = np.intersect1d(self._kept, likely)

    def tail(self, assets: Index) -> Tail:
        """In the step of some assets."""
        average, kept, risk = self._average, self._kept, self._risk
        linear = np.zeros(len(self._weights)) if average.linear is None else average.linear
        slopes = block(average.returns, kept, assets) * -self._factor
        tail = Tail(slopes, self._losses[kept], average.caps[kept], linear[assets] / risk.scale)
        if self._limit is not None:
            return tail._replace(
                limit=self._limit - float(linear @ (self._weights - risk.origin)) / risk.scale
            )
        if risk.is_smooth and average.probabilities is not None:
            return tail._replace(probabilities=average.probabilities[kept], entropy=average.entropy)
        return tail

    def grows(self, weights: Array) -> bool:
        """Whether scenarios that were left out are in the tail at these weights, and now join."""
        caps = self._average.caps
        if len(caps) <= _SCREENED or self._risk.is_smooth:
            return False
        losses = self._losses_at(weights)
        edge = losses[self._kept[tail_shares(losses[self._kept], caps[self._kept])[0][-1]]]
        missing = (losses > edge + _IN_TAIL) & (caps > _NEGLIGIBLE_CAP)
        missing[self._kept] = False
        if not missing.any():
            return False
        likely = largest(losses, len(self._kept))
        self._kept = np.union1d(self._kept, likely[caps[likely] > _NEGLIGIBLE_CAP])
        return True

    def cut(self, shares: Array) -> Cut:
        whole = summed(self._kept, shares, len(self._losses))
        return self._risk.scaled(self._average.cut(whole))

    def _losses_at(self, weights: Array) -> Array:
        return self._average.returns @ (-self._factor * (weights - self._risk.origin))


def _step(
    program: Program, point: Point, limit_duals: Array, last: Candidate | None
) -> Candidate | None:
    polyhedron, exact = program.polyhedron, _exact(program)
    smooth = [k for k in range(1, len(program.risks)) if k not in exact]
    factors = np.append(1.0, limit_duals)
    factors[exact] = 0
    squaring, slopes = Squaring(program, point, factors), polyhedron.by_segment(point.cuts.slopes)
    limits = np.append(np.nan, program.limits - program.slack / 500)  # room for round-off
    slope, room = program.cost + factors[0] * slopes[0], limits - point.values
    reduced = Reduced(
        polyhedron, Model(point.x, slope, squaring.curvature, slopes[smooth], room[smooth])
    )
    origin = polyhedron.weights(reduced.origin)
    tails = [_Scenarios(program.risks[k], origin, limits[k] if k else None) for k in exact]
    while True:
        step, answer = reduced.by_interior_point([tail.tail(reduced.assets) for tail in tails])
        if step is None or answer is None:
            return None
        if not sum(tail.grows(polyhedron.weights(step.x)) for tail in tails):
            break
    end, duals = program.at(step.x), np.ones(len(program.risks))
    duals[smooth], duals[exact] = step.cut_duals, answer.tail_duals
    cuts = Cuts(*map(np.copy, point.cuts))
    for k, tail, shares in zip(exact, tails, answer.shares, strict=True):
        cuts.slopes[k], cuts.intercepts[k] = tail.cut(shares)
    growth = squaring.growth(float(end.values[0] - point.values[0]))
    return Candidate("", step.x, cuts, step.row_duals / growth, duals[1:] / growth, point=end)
