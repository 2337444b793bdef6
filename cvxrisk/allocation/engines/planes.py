"""The engine for drawdowns, and any other risk that is known by its planes alone.

A drawdown has a plane for every pair of dates, and few of them matter. So each round solves a
master program with the planes so far, and adds those that its answer breaks (Kelley's method).
Smooth risks in the same program add their tangents, and their curvature as in Newton's method.
"""

from collections.abc import Iterator

import numpy as np

from cvxrisk._inputs import Array
from cvxrisk.allocation.engines.base import Engine
from cvxrisk.allocation.engines.master import Master
from cvxrisk.allocation.programs.program import Candidate, Failure, Point, Program
from cvxrisk.allocation.programs.risk import NoRisk, Risk
from cvxrisk.measures.base import Pieces

_AIM = 1e-8  # the gap at which to offer an answer: well inside what the certificate asks
_CLOSE = 1e-6  # the risk's excess over its planes, at which a proof is worth trying
_MOST_ROUNDS = 600
_STILL = 1e-9  # after so short a step, the certificate may close the gap sooner than more rounds
_MOST_OFFERS = 5
_MOST_CURVED = 600  # segments: a master with curvature is dense, and beyond this CVXPY is quicker
_STIFFEST = 1e4  # curvature, which is endless where a deviation is zero
_WIDENING = 10.0  # of the box that stands in for missing bounds
_FARTHEST = 1e6  # budgets


class CuttingPlanes(Engine):
    """Solves programs with a kinked measure that is no tail average."""

    name = "cutting-planes"

    def __init__(self) -> None:
        self._known: dict[Risk, Pieces] = {}  # the planes that mattered to the last program

    def solves(self, program: Program) -> bool:
        needed = any(not risk.is_smooth and risk.tail_average is None for risk in program.risks)
        too_wide = _is_curved(program) and program.polyhedron.size > _MOST_CURVED
        return needed and not too_wide and not program.custom

    def candidates(self, program: Program, start: Array | None) -> Iterator[Candidate | Failure]:
        polyhedron, master, offers = program.polyhedron, Master(program, self._known), 0
        if start is None:
            start = np.full(polyhedron.size, 1 / polyhedron.size)
        point, duals = program.at(np.clip(start, *polyhedron.box_around(start))), None
        reach = max(1.0, float(np.abs(point.x).max()))
        master.confine(reach)
        for _ in range(_MOST_ROUNDS):
            master.add_planes(point)
            last, solved = point, master.solve(point, _hessian(program, point, duals))
            if solved is not None:
                point, duals = solved, master.limit_duals
                if point.objective - master.value > _CLOSE * point.size:
                    continue
            found = solved and master.candidate(self.name, point)
            if found is None or master.is_held_back(found):
                if polyhedron.is_bounded or (reach := reach * _WIDENING) > _FARTHEST:
                    yield Failure("the cutting planes found no optimum", found is not None)
                    return
                master.confine(reach)
            elif _is_proven(program, point, found) or np.abs(point.x - last.x).max() <= _STILL:
                self._known = master.active_planes()
                yield found
                if (offers := offers + 1) == _MOST_OFFERS:
                    return
        if solved is not None:
            yield master.candidate(self.name, point)


def _is_curved(program: Program) -> bool:
    return any(risk.is_smooth and not isinstance(risk.measure, NoRisk) for risk in program.risks)


def _hessian(program: Program, point: Point, limit_duals: Array | None) -> Array | None:
    """The Lagrangian's in the segments, if it has one."""
    if not _is_curved(program):
        return None
    factors = np.ones(len(program.risks)) if limit_duals is None else (1.0, *limit_duals)
    matrix = program.curvature(point, factors, np.arange(program.count)).dense()
    matrix = matrix / max(matrix.diagonal().max() / _STIFFEST, 1.0)
    return matrix[np.ix_(program.polyhedron.asset_of, program.polyhedron.asset_of)]


def _is_proven(program: Program, point: Point, found: Candidate) -> bool:
    gap = point.objective - program.bound(found, point.x).value
    return gap <= _AIM * point.size and point.overshoot <= program.slack / 2
