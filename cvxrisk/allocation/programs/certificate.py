"""Proof that an answer is feasible and near the optimum, trusting no solver.

Each measure is above its cuts, so the linear program with cuts in place of risks is a
lower bound; and weak duality bounds that program from any dual values, however inexact.
"""

from typing import NamedTuple

import numpy as np

from cvxrisk._inputs import Array
from cvxrisk.allocation.programs.custom import Support
from cvxrisk.allocation.programs.highs import LinearProgram
from cvxrisk.allocation.programs.program import Candidate, Cuts, Point, Program

_SNAPS = (1e-7, 1e-11)  # an interior-point solver leaves weights this far from their bounds
_FEASIBLE = 1e-11  # what round-off may leave of a linear constraint
_CUSTOM_FEASIBLE = 5e-9  # custom ones cannot be projected onto, so they have Clarabel's accuracy
_TIE = 1e-12  # between equally good points, the later is the more refined
_PROBE = 1e-3  # new cuts touch the risk this share of the way to the bound's minimiser


class Solution(NamedTuple):
    """A feasible point, how far its objective can be above the optimum, and the dual values."""

    program: Program
    point: Point
    gap: float
    duals: Array
    limit_duals: Array
    custom_duals: Array
    engine: str
    fallbacks: tuple[str, ...] = ()


class Certificate:
    """The best point and the best lower bound among the candidates for one program."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self._point: Point | None = None
        self._engine = ""
        self._dual: Candidate | None = None
        self._cuts: list[Cuts] = []

    @property
    def x(self) -> Array | None:
        """The best feasible point so far."""
        return None if self._point is None else self._point.x

    @property
    def gap(self) -> float:
        """Relative to the size of the objective; infinite until a candidate is feasible."""
        if self._point is None or self._dual is None:
            return np.inf
        return (self._point.objective - self._bound(self._dual)) / self._point.size

    def offer(self, candidate: Candidate, aim: float) -> None:
        """Clean and check a candidate, and keep whatever of it is an improvement."""
        if not candidate.is_finite():
            return
        self._cuts.append(candidate.cuts)
        for snap in _SNAPS:
            point = self._checked(candidate, snap)
            if point and (self._point is None or point.objective <= self._point.objective + _TIE):
                self._point, self._engine = point, candidate.engine
                self._cuts.append(point.cuts)
            self._keep(candidate)
            if self.gap <= aim:
                return
        self.tighten(aim, rounds=1)

    def tighten(self, aim: float, *, rounds: int) -> None:
        """Raise the bound by the best mixture of all cuts, adding more near the point."""
        program, point, dual = self._program, self._point, self._dual
        if point is None or dual is None:
            return
        relaxation = _Relaxation(program, point.x, dual)
        for cut in self._cuts:
            relaxation.add(cut)
        for left in reversed(range(rounds)):
            found = relaxation.solve()
            if found is None:
                return
            self._keep(found)
            if self.gap <= aim or not left:
                return
            probe = program.at(point.x + _PROBE * (found.x - point.x))
            allowed = probe.overshoot <= 0 and not program.custom
            if allowed and probe.objective < point.objective - aim * point.size:
                return  # the point is not optimal, so no cut can prove that it is
            self._cuts.append(probe.cuts)
            relaxation.add(probe.cuts)

    def solution(self) -> Solution:
        point, dual = self._point, self._dual
        assert point is not None
        assert dual is not None
        bound, duals = self._program.bound(dual, point.x)
        custom = np.zeros(0) if dual.custom is None else dual.custom.duals
        gap = max(point.objective - bound, 0.0)
        return Solution(self._program, point, gap, duals, dual.limit_duals, custom, self._engine)

    def _bound(self, dual: Candidate) -> float:
        return self._program.bound(dual, dual.x if self._point is None else self._point.x).value

    def _keep(self, dual: Candidate) -> None:
        if self._dual is None or (
            dual is not self._dual and self._bound(dual) > self._bound(self._dual)
        ):
            self._dual = dual

    def _checked(self, candidate: Candidate, snap: float) -> Point | None:
        program = self._program
        x = program.polyhedron.cleaned(candidate.x, snap)
        if program.polyhedron.violation(x) > _FEASIBLE * max(1.0, np.abs(x).max()):
            return None
        if (
            program.custom
            and program.custom.violation(program.polyhedron.weights(x)) > _CUSTOM_FEASIBLE
        ):
            return None
        same = candidate.point is not None and np.array_equal(x, candidate.x)
        point = candidate.point if same and candidate.point else program.at(x)
        return point if point.overshoot <= program.slack else None


class _Relaxation:
    """The linear program in ``x``, a slack and the risk, that has cuts in place of the measures."""

    def __init__(self, program: Program, near: Array, like: Candidate) -> None:
        self._program, self._like = program, like
        self._cuts: list[Cuts] = []
        polyhedron, n = program.polyhedron, program.polyhedron.size
        lower, upper = polyhedron.lower.copy(), polyhedron.upper.copy()
        if not polyhedron.is_bounded:
            lower[:n], upper[:n] = polyhedron.box_around(near)
        self._linear = LinearProgram.of(program.cost, polyhedron.rows, lower, upper)
        # The custom constraints are only known to the solver's accuracy, so their half-space may
        # be left at twice its price: scaling it up further would scale up its error.
        support = like.custom or Support(np.zeros(program.count), 0.0, np.zeros(0))
        self._linear.add_columns(
            np.array([2.0, 1.0]), np.array([0, -np.inf]), np.full(2, np.inf), np.zeros((2, 0))
        )
        row = np.append(polyhedron.by_segment(support.normal), [-1, 0])
        self._linear.add_rows(np.array([-np.inf]), np.array([support.offset]), row[None])

    def add(self, cuts: Cuts) -> None:
        """A row for each measure: its cut is at most the risk, or at most its limit."""
        program = self._program
        rows = np.pad(program.polyhedron.by_segment(cuts.slopes), ((0, 0), (0, 2)))
        rows[0, -1] = -1
        most = np.append(0.0, program.limits) - cuts.intercepts
        self._linear.add_rows(np.full(len(rows), -np.inf), most, rows)
        self._cuts.append(cuts)

    def solve(self) -> Candidate | None:
        """The minimiser, with the mixture of cuts that the dual values give."""
        status, x, duals = self._linear.solve()
        if status != "optimal":
            return None
        rows = self._program.polyhedron.row_count
        shares = np.maximum(-duals[rows + 1 :], 1e-300).reshape(len(self._cuts), -1)
        totals, custom, weight = shares.sum(axis=0), self._like.custom, max(-duals[rows], 0.0)
        parts = zip(*self._cuts, strict=True)
        return self._like._replace(
            x=x[:-2],
            cuts=Cuts(*(np.einsum("cm,cm...->m...", shares / totals, part) for part in parts)),
            row_duals=duals[:rows],
            limit_duals=totals[1:],
            custom=custom and Support(weight * custom.normal, weight * custom.offset, custom.duals),
        )
