"""The master program of the cutting planes: a program with planes in place of its risks.

Its columns are the segments, a level and a temperature for each risk, and a height for each block
of planes. Its rows are the polyhedron's, the risk limits and the planes.
"""

from collections.abc import Mapping

import numpy as np

from cvxrisk._inputs import Array
from cvxrisk._matrices import Index
from cvxrisk.allocation.engines.envelopes import envelope_of
from cvxrisk.allocation.programs.clarabel import solve_quadratic
from cvxrisk.allocation.programs.highs import LinearProgram
from cvxrisk.allocation.programs.polyhedron import dense
from cvxrisk.allocation.programs.program import Candidate, Cuts, Point, Program
from cvxrisk.allocation.programs.risk import Risk
from cvxrisk.measures.base import Pieces

_BROKEN = 1e-11  # a plane that is passed by less is not worth a row
_IDLE = 1e-8  # a dual value below this marks a plane as idle
_MOST_IDLE = 6  # rounds, after which it is dropped
_NEAR = 1e-3  # of a plane to a risk, or of a segment to its bound
_NONE = np.zeros(0, dtype=np.intp)
_NO_DUAL = 1e-12
_LEVEL_REACH = 3.0  # times the planes' heights: bounds that only keep flat directions finite


class Master:
    """Holds the planes of a program's risks, starting from any that are `known`."""

    def __init__(self, program: Program, known: Mapping[Risk, Pieces]) -> None:
        self._program, polyhedron, risks = program, program.polyhedron, len(program.risks)
        self._envelopes = [envelope_of(risk) for risk in program.risks]
        self._size, self._first_plane = polyhedron.size, polyhedron.row_count + risks - 1
        self._lower, self._upper = polyhedron.lower.copy(), polyhedron.upper.copy()
        self._linear = LinearProgram.of(program.cost, polyhedron.rows, self._lower, self._upper)
        self._linear.use_devex()
        self._linear.add_rows(np.full(risks - 1, -np.inf), program.limits, np.zeros((risks - 1, 0)))
        self._sums = np.zeros((risks, 0))  # each risk, from the columns that follow the segments
        self._add_columns(np.kron(np.eye(risks), [1, 0]).astype(float))
        self._columns: dict[tuple[int, int], int] = {}
        self._planes = Pieces(_NONE, np.zeros((0, program.count)), *np.zeros((3, 0)))
        self._owners, self._heights, self._idle = _NONE, _NONE, _NONE
        self._z: Array | None = None
        self._duals = np.zeros(0)
        self.value, self._has_risen, self._reach = -np.inf, False, 0.0
        for owner, risk in enumerate(program.risks):
            if risk in known:
                self._add(owner, known[risk], None)

    def confine(self, reach: float) -> None:
        """Keep the segments within `reach` of zero, if the polyhedron has no bounds of its own."""
        polyhedron, size = self._program.polyhedron, self._size
        if not polyhedron.is_bounded:
            lower, upper = polyhedron.lower[:size], polyhedron.upper[:size]
            self._lower[:size], self._upper[:size] = np.clip([[-reach], [reach]], lower, upper)
            for column in range(size):
                self._linear.set_bounds(column, self._lower[column], self._upper[column])

    def is_held_back(self, found: Candidate) -> bool:
        """Whether an answer presses on a bound of `confine`."""
        program, size = self._program, self._size
        polyhedron, slope = program.polyhedron, program.slope(found.cuts, found.limit_duals)
        duals = polyhedron.duals(slope, found.row_duals)[:size]
        sides = np.where(duals > 0, self._lower[:size], self._upper[:size])
        is_ours = sides != np.where(duals > 0, polyhedron.lower[:size], polyhedron.upper[:size])
        return bool(np.any(is_ours & (np.abs(duals) > _IDLE) & (np.abs(sides - found.x) < _NEAR)))

    def add_planes(self, point: Point) -> None:
        """Drop the planes that have long been idle, and add those that a point breaks."""
        program, weights = self._program, self._program.polyhedron.weights(point.x)
        is_smooth = np.array([risk.is_smooth for risk in program.risks])[self._owners]
        # A tangent that all but equals the next would only blur the dual values.
        near = self._planes.heights(weights, 0, 0) > point.values[self._owners] - _NEAR
        # Unless the bound has risen, the same planes might come and go for ever.
        self._drop((is_smooth & near) | ((self._idle > _MOST_IDLE) & self._has_risen))
        is_met = np.append(False, point.values[1:] < program.limits)
        for owner, (risk, envelope) in enumerate(zip(program.risks, self._envelopes, strict=True)):
            if self._z is None or risk.is_smooth:
                self._add(owner, envelope.pieces(weights, None), None)
            elif not is_met[owner]:
                level = float(self._z[self._size + 2 * owner])
                self._add(owner, envelope.pieces(weights, level), self._z)
        self._bound_levels(self._planes.heights(weights, 0, 0) / self._planes.shares)

    def solve(self, point: Point, hessian: Array | None) -> Point | None:
        """The master's optimum, with any curvature counted from `point`."""
        solved = self._by_simplex() if hessian is None else self._by_clarabel(point, hessian)
        if solved is None:
            return None
        program, (self._z, self._duals) = self._program, solved
        x = self._z[: self._size]
        value = float(program.cost @ x + self._sums[0] @ self._z[self._size :])
        self._has_risen, self.value = value > self.value + _BROKEN, value
        self._idle = np.where(self._duals[self._first_plane :] > -_IDLE, self._idle + 1, 0)
        return program.at(x)

    @property
    def limit_duals(self) -> Array:
        return np.maximum(-self._duals[self._program.polyhedron.row_count : self._first_plane], 0)

    def candidate(self, engine: str, point: Point) -> Candidate:
        """The last answer with its cuts. A smooth risk's best is its tangent there."""
        program, shares = self._program, -self._duals[self._first_plane :]
        cuts = [local.cut for local in point.risks]
        for owner, total in enumerate([1.0, *self.limit_duals]):
            own = np.flatnonzero(self._owners == owner)
            if total > _NO_DUAL and own.size and not program.risks[owner].is_smooth:
                cuts[owner] = self._envelopes[owner].cut(
                    self._planes.take(own), shares[own] / total
                )
        row_duals = self._duals[: program.polyhedron.row_count]
        return Candidate(engine, point.x, Cuts.of(cuts), row_duals, self.limit_duals, point=point)

    def active_planes(self) -> dict[Risk, Pieces]:
        """Each risk's planes that have lately mattered."""
        return {
            risk: self._planes.take(np.flatnonzero((self._owners == owner) & (self._idle <= 1)))
            for owner, risk in enumerate(self._program.risks)
            if not risk.is_smooth
        }

    def _by_simplex(self) -> tuple[Array, Array] | None:
        status, z, duals = self._linear.solve()
        return (z, duals) if status == "optimal" else None

    def _by_clarabel(self, point: Point, hessian: Array) -> tuple[Array, Array] | None:
        program, size, further = self._program, self._size, self._sums.shape[1]
        limits = np.pad(self._sums[1:], ((0, 0), (size, 0)))
        own = np.pad(dense(program.polyhedron.rows), ((0, 0), (0, further)))
        planes = self._rows(self._planes, self._owners, self._heights)
        lower, upper = np.zeros(further), np.full(further, np.inf)
        pairs = 2 * len(program.risks)
        lower[:pairs:2], upper[1:pairs:2] = -self._reach, self._reach
        floors = np.full(len(limits) + len(planes), -np.inf)
        caps = np.concatenate([self._upper[size:], program.limits, -self._planes.intercepts])
        return solve_quadratic(
            np.pad(hessian, (0, further)),
            np.concatenate([program.cost - hessian @ point.x, self._sums[0]]),
            np.vstack([own, limits, planes]),
            np.concatenate([self._lower[:size], lower, self._lower[size:], floors]),
            np.concatenate([self._upper[:size], upper, caps]),
        )

    def _drop(self, unwanted: "np.typing.NDArray[np.bool_]") -> None:
        if not unwanted.any():
            return
        self._linear.delete_rows(self._first_plane + np.flatnonzero(unwanted))
        kept = np.flatnonzero(~unwanted)
        self._planes, self._idle = self._planes.take(kept), self._idle[kept]
        self._owners, self._heights = self._owners[kept], self._heights[kept]

    def _add(self, owner: int, planes: Pieces, z: Array | None) -> None:
        """A risk's planes, or those of them that an answer `z` breaks."""
        keys = [(owner, block) for block in planes.blocks.tolist()]
        new = [key for key in dict.fromkeys(keys) if key not in self._columns]
        self._columns |= {key: self._sums.shape[1] + k for k, key in enumerate(new)}
        if new:
            self._add_columns(np.outer(np.arange(len(self._sums)) == owner, np.ones(len(new))))
        owners = np.full(len(keys), owner)
        heights = np.array([self._columns[key] for key in keys], dtype=np.intp)
        rows, kept = self._rows(planes, owners, heights), np.arange(len(keys))
        if z is not None:
            kept = np.flatnonzero(rows[:, : len(z)] @ z + planes.intercepts > _BROKEN)
        self._linear.add_rows(np.full(len(kept), -np.inf), -planes.intercepts[kept], rows[kept])
        self._planes = self._planes.plus(planes.take(kept))
        self._owners = np.append(self._owners, owners[kept])
        self._heights = np.append(self._heights, heights[kept])
        self._idle = np.append(self._idle, 0 * kept)

    def _rows(self, planes: Pieces, owners: Index, heights: Index) -> Array:
        further, each = np.zeros((len(owners), self._sums.shape[1])), np.arange(len(owners))
        further[each, 2 * owners], further[each, 2 * owners + 1] = -planes.shares, -planes.entropies
        further[each, heights] = -1
        return np.hstack([self._program.polyhedron.by_segment(planes.slopes), further])

    def _add_columns(self, sums: Array) -> None:
        """Columns of zero or more, by their part in each risk."""
        count, rows = sums.shape[1], self._program.polyhedron.row_count
        entries = np.pad(sums[1:].T, ((0, 0), (rows, 0)))
        self._linear.add_columns(sums[0], np.zeros(count), np.full(count, np.inf), entries)
        self._sums = np.hstack([self._sums, sums])

    def _bound_levels(self, heights: Array) -> None:
        reach = _LEVEL_REACH * max(float(np.abs(heights).max()), 1.0)
        if reach > self._reach:
            self._reach = reach
            for level in range(self._size, self._size + 2 * len(self._sums), 2):
                self._linear.set_bounds(level, -reach, np.inf)
                self._linear.set_bounds(level + 1, 0, reach)
