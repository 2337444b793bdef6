"""A kinked risk as one linear program that keeps its planes and its basis from choice to choice."""

import numpy as np

from cvxrisk._inputs import Array
from cvxrisk.allocation.engines.envelopes import envelope_of
from cvxrisk.allocation.programs.program import Bound, Candidate, Cuts, Point, Program
from cvxrisk.allocation.search.highs import Reusable
from cvxrisk.measures.base import Envelope, Pieces

_MOST_PLANES = 500  # at one portfolio: with more, the engines' own methods are quicker
_MOST_ROUNDS = 60
_BROKEN = 1e-10  # a plane that is passed by less is not worth a row
_ACCURATE = 1e-8  # a gap, as a share of the objective's size
_MEMORY = 25  # solves for which a plane is kept after it last mattered
_FARTHEST = 1e3  # budgets: it stands in for missing bounds while the planes are few


class Planes:
    """The columns are the segments, a level, and a height for each block of planes."""

    _planes: Pieces
    _last_used: Array  # the solve in which each plane last mattered
    _reward: float

    def __init__(self, program: Program, envelope: Envelope, planes: Pieces) -> None:
        self._program, self._envelope, self._solves = program, envelope, 0
        self._first = planes  # they bound the level from below, so they always stay
        self._build(planes.take(np.arange(0)))

    @classmethod
    def for_program(cls, program: Program, weights: Array) -> "Planes | None":
        """None unless the program has one risk, whose planes are finite in number and few."""
        risk = program.risks[0]
        if risk.is_smooth or len(program.limits) or program.custom:
            return None
        if risk.tail_average is None and risk.measure.envelope(risk.model) is None:
            return None
        envelope = envelope_of(risk)
        planes = envelope.pieces(weights, None)
        if planes.entropies.any() or len(planes.blocks) > _MOST_PLANES:
            return None
        return cls(program, envelope, planes)

    def solve(self, program: Program, cutoff: float) -> tuple[Bound, Point | None] | None:
        """A bound, and the optimum unless the bound passes `cutoff`. None if it cannot tell."""
        polyhedron, n = program.polyhedron, program.polyhedron.size
        self._prepare(program)
        for _ in range(_MOST_ROUNDS):
            status, z, duals = self._linear.solve()
            if status != "optimal":
                return None
            x, rows = z[:n], polyhedron.row_count
            active = np.flatnonzero(duals[rows:] < 0)
            self._last_used[active] = self._solves
            cut = self._envelope.cut(self._planes.take(active), -duals[rows:][active])
            bound = program.bound(Candidate("", x, Cuts.of([cut]), duals[:rows], np.zeros(0)), x)
            if bound.value >= cutoff:
                return bound, None
            point = program.at(x)
            if point.objective - bound.value <= _ACCURATE * point.size:
                return bound, point
            if not self._add_broken(polyhedron.weights(x), z[n:]):
                return None
        return None

    def _prepare(self, program: Program) -> None:
        self._solves += 1
        if self._solves % _MEMORY == 0:
            is_kept = self._last_used >= self._solves - _MEMORY
            is_kept[: len(self._first.blocks)] = False
            if len(self._first.blocks) + is_kept.sum() < 0.7 * len(is_kept):
                self._build(self._planes.take(np.flatnonzero(is_kept)))
        if program.reward != self._reward:
            self._reward = program.reward
            self._linear.set_cost(program.cost)
        lower, upper, n = program.polyhedron.lower, program.polyhedron.upper, len(program.cost)
        self._linear.set_all_bounds(
            np.concatenate([np.maximum(lower[:n], -_FARTHEST), lower[n:]]),
            np.concatenate([np.minimum(upper[:n], _FARTHEST), upper[n:]]),
        )

    def _build(self, kept: Pieces) -> None:
        self._linear, self._reward = Reusable(self._program.polyhedron), 0.0
        endless = np.full(1, np.inf)
        self._linear.add_columns(np.ones(1), -endless, endless, np.zeros((1, 0)))
        self._columns: dict[int, int] = {}  # by block, counting from the level
        self._planes, self._last_used = kept.take(np.arange(0)), np.zeros(0)
        self._add(self._first.plus(kept))

    def _add_broken(self, weights: Array, further: Array) -> bool:
        """Add the planes that lie above the level and heights in `further`, if any do."""
        level, known = float(further[0]), np.append(further, 0.0)
        planes = self._envelope.pieces(weights, level)
        heights = known[[self._columns.get(block, -1) for block in planes.blocks.tolist()]]
        broken = np.flatnonzero(planes.heights(weights, level, 0) > heights + _BROKEN)
        self._add(planes.take(broken))
        return bool(broken.size)

    def _add(self, planes: Pieces) -> None:
        blocks, count, before = planes.blocks.tolist(), len(planes.blocks), len(self._columns)
        columns = [self._columns.setdefault(block, len(self._columns) + 1) for block in blocks]
        new = len(self._columns) - before
        self._linear.add_columns(
            np.ones(new), np.zeros(new), np.full(new, np.inf), np.zeros((new, 0))
        )
        further = np.zeros((count, len(self._columns) + 1))
        further[:, 0], further[np.arange(count), columns] = -planes.shares, -1
        rows = np.hstack([self._program.polyhedron.by_segment(planes.slopes), further])
        self._linear.add_rows(np.full(count, -np.inf), -planes.intercepts, rows)
        self._planes = self._planes.plus(planes)
        self._last_used = np.append(self._last_used, np.full(count, self._solves))
