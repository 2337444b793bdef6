"""How far the limits of an impossible mandate must give, found by linear programs."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy

from cvxrisk._inputs import Array
from cvxrisk.allocation.mandates.mandate import Mandate
from cvxrisk.allocation.mandates.words import Limit, rounded, together
from cvxrisk.allocation.programs.highs import LinearProgram

_GIVES = 1e-11  # less than this is the simplex method's round-off
_LAST_RESORT = 1e3  # the relative cost of changing the budget, or of allowing short positions
_MOST_TRIED = 12  # single limits
_ALL_NAMED = 10**9


class Side(NamedTuple):
    """The "min" or the "max" of one of a mandate's entries."""

    side: str
    entry: int


class Relaxation:
    """A mandate in which every one of the `sides` is a row that can be dropped or loosened."""

    def __init__(self, mandate: Mandate) -> None:
        self._mandate, count = mandate, len(mandate.assets)
        free = mandate.with_bounds(np.full(count, -np.inf), np.full(count, np.inf))
        self._segments = whole = free.polyhedron
        self.sides = [
            Side(side, entry)
            for entry in range(len(mandate.lower))
            for side, bounds in (("min", mandate.lower), ("max", mandate.upper))
            if np.isfinite(bounds[entry])
        ]
        self._place = {side: place for place, side in enumerate(self.sides)}
        entries = np.array([side.entry for side in self.sides])
        signs = np.array([1.0 if side.side == "max" else -1.0 for side in self.sides])
        sums = scipy.sparse.csr_array((np.ones(whole.size), (whole.asset_of, range(whole.size))))
        matrix = scipy.sparse.vstack([sums, scipy.sparse.csr_array(whole.rows)], "csr")
        # Each side reads ``rows @ x <= most``.
        self._rows = scipy.sparse.diags_array(signs) @ matrix[entries]
        self._steps = signs * free.units[entries]  # the user's bound moves by this for each unit
        offsets = np.concatenate([np.zeros(count), free.layout.offsets])[entries]
        bounds = np.where(signs > 0, mandate.upper[entries], mandate.lower[entries])
        self._most = (bounds - offsets) / self._steps
        self._linear, self._kept = self._program(), np.ones(len(self.sides), dtype=bool)

    def is_feasible(self, sides: list[Side]) -> bool:
        """Whether some portfolio meets these sides, with all others dropped."""
        kept = np.zeros(len(self.sides), dtype=bool)
        kept[[self._place[side] for side in sides]] = True
        for place in np.flatnonzero(kept != self._kept):
            most = self._most[place] if kept[place] else np.inf
            self._linear.set_bounds(self._segments.size + int(place), -np.inf, most)
        self._kept = kept
        return self._linear.solve().status != "infeasible"

    def advice(self, conflict: list[Side]) -> str:
        """New limits that make the whole mandate feasible, as few and as like as can be found."""
        for sides in self._choices(conflict):
            changes = self._loosened([sides], np.ones(1))
            if changes:
                break
        else:
            costs = np.array([_LAST_RESORT if self._is_basic(s) else 1.0 for s in self.sides])
            changes = self._loosened([[side] for side in self.sides], costs)
        if not changes:
            return "Loosen one of them."
        which = "the limit" if len(changes) == 1 else "each limit"
        return f"The others need room for {together(changes, _ALL_NAMED)}: loosen {which} to that."

    def _choices(self, conflict: list[Side]) -> Iterator[list[Side]]:
        """One of the conflict's rows; then every side of one kind, by the same amount."""
        named = [side for side in reversed(conflict) if not self._is_basic(side)]
        yield from ([side] for side in named[:_MOST_TRIED])
        for kind in dict.fromkeys(map(self._kind, named)):
            yield [s for s in self.sides if self._kind(s) == kind and not self._is_basic(s)]

    def _kind(self, side: Side) -> tuple[str, str]:
        return self._mandate.limit(side.entry, side.side).kind, side.side

    def _is_basic(self, side: Side) -> bool:
        """Whether it is the budget, the ban on short positions, or the ban on a benchmark."""
        kind, _, _, bound = self._mandate.limit(side.entry, side.side)
        if side.entry in self._mandate.not_held:
            return True
        return kind == "budget" or (kind, side.side, bound) == ("weight", "min", 0)

    def _loosened(self, sets: list[list[Side]], costs: Array) -> list[Limit]:
        """The cheapest new limits when each set of sides gives as one; none if that cannot help."""
        places = [self._place[side] for sides in sets for side in sides]
        owners = np.repeat(np.arange(len(sets)), [len(sides) for sides in sets])
        shape, program = (len(sets), len(self.sides)), self._program()
        columns = scipy.sparse.csr_array((-np.ones(len(places)), (owners, places)), shape)
        program.add_columns(costs, 0 * costs, np.full(len(costs), np.inf), columns)
        vertex = program.solve()
        if vertex.status != "optimal":
            return []
        x, gives = np.split(vertex.x, [self._segments.size])
        passed, changes = self._rows @ x - self._most, []
        for place, owner in zip(places, owners, strict=True):
            if passed[place] > _GIVES:
                side, entry = self.sides[place]
                limit = self._mandate.limit(entry, side)
                bound = limit.bound + gives[owner] * self._steps[place]
                bound *= abs(bound) > _GIVES * abs(self._steps[place])
                changes.append(limit._replace(bound=rounded(bound, side, 4)))
        return changes

    def _program(self) -> LinearProgram:
        whole, size = self._segments, self._segments.size
        lower = np.concatenate([whole.lower[:size], np.full(len(self._most), -np.inf)])
        upper = np.concatenate([whole.upper[:size], self._most])
        return LinearProgram.of(np.zeros(size), self._rows, lower, upper)
