"""Linear constraints as arrays, with the bound that dual values give on any linear function."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from cvxrisk._inputs import Array
from cvxrisk._matrices import Index, summed

Matrix: TypeAlias = Any  # a NumPy array, or a sparse SciPy one

ON_BOUND = 1e-12  # nearer than this to a bound, only round-off keeps a coordinate off it
INSIDE = 1e-9  # a point that breaks nothing by more is feasible enough to start from
_FAR = 1e3  # a side of the box beyond this would only magnify round-off, so it counts as open
_MOST_PROJECTIONS = 4


def dense(matrix: Matrix) -> Array:
    """A matrix as a NumPy array."""
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


@dataclass(frozen=True, eq=False)
class Polyhedron:
    """The ``x`` with ``lower <= (x, rows @ x) <= upper``.

    ``x`` holds segments, and an asset's weight is the sum of its own. `asset_of` says whose each
    is; the first `count` are the assets' first, in order. No coefficient exceeds 1, and the last
    row is the expected return. `box` holds every ``x`` that matters.
    """

    rows: Matrix
    lower: Array
    upper: Array
    box: tuple[Array, Array]
    asset_of: Index
    count: int

    @property
    def size(self) -> int:
        return len(self.asset_of)

    @property
    def row_count(self) -> int:
        return len(self.lower) - self.size

    @cached_property
    def is_bounded(self) -> bool:
        return bool(np.abs(self.box).max() <= _FAR)

    @cached_property
    def return_row(self) -> Array:
        return dense(self.rows[-1:])[0]

    @cached_property
    def movable(self) -> Index:
        """The coordinates whose bounds differ."""
        return np.flatnonzero(self.lower[: self.size] < self.upper[: self.size])

    @property
    def smallest(self) -> Array:
        """The point within the bounds that is nearest to zero, whatever the rows."""
        return np.clip(0.0, self.lower[: self.size], self.upper[: self.size])

    def on_bounds(self, x: Array) -> NDArray[np.bool_]:
        n = self.size
        return np.minimum(np.abs(x - self.lower[:n]), np.abs(x - self.upper[:n])) <= ON_BOUND

    def weights(self, x: Array) -> Array:
        return x if self.size == self.count else summed(self.asset_of, x, self.count)

    def by_segment(self, slopes: Array) -> Array:
        """Slopes in the weights as slopes in ``x``."""
        return slopes if self.size == self.count else slopes[..., self.asset_of]

    def columns(self, coordinates: Index) -> Array:
        """The rows' coefficients of some coordinates."""
        return dense(self.rows[:, coordinates])

    def with_return(self, least: float, most: float = np.inf) -> "Polyhedron":
        """With new bounds on the last row."""
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[-1], upper[-1] = least, most
        return replace(self, lower=lower, upper=upper)

    def shifted(self, step: Array) -> "Polyhedron":
        """With `step` added to every point."""
        change, box = self.values(step), (self.box[0] + step, self.box[1] + step)
        return replace(self, lower=self.lower + change, upper=self.upper + change, box=box)

    def face(self, duals: Array) -> "Polyhedron":
        """Where a linear program with these duals is optimal: each bound that has one is met."""
        return replace(
            self,
            lower=np.where(duals < 0, self.upper, self.lower),
            upper=np.where(duals > 0, self.lower, self.upper),
        )

    def directions(self) -> "Polyhedron":
        """The directions of unlimited travel, with every coordinate within ±1."""
        n = self.size
        lower, upper = (np.where(np.isfinite(b), 0.0, b) for b in (self.lower, self.upper))
        lower[:n], upper[:n] = np.maximum(lower[:n], -1), np.minimum(upper[:n], 1)
        return replace(self, lower=lower, upper=upper, box=(lower[:n], upper[:n]))

    def of_assets(self, assets: Index) -> tuple["Polyhedron", Index]:
        """With the segments of all but some sorted assets at zero; and the coordinates kept."""
        kept = np.flatnonzero(np.isin(self.asset_of, assets))
        entries = np.concatenate([kept, np.arange(self.size, len(self.lower))])
        narrow = Polyhedron(
            self.rows[:, kept],
            self.lower[entries],
            self.upper[entries],
            (self.box[0][kept], self.box[1][kept]),
            np.searchsorted(assets, self.asset_of[kept]),
            len(assets),
        )
        return narrow, kept

    def values(self, x: Array) -> Array:
        return np.concatenate([x, self.rows @ x])

    def violation(self, x: Array) -> float:
        values = self.values(x)
        return float(np.maximum(self.lower - values, values - self.upper).max())

    def cleaned(self, x: Array, snap: float) -> Array:
        """`x` moved onto the bounds within `snap` of it, and then back onto the rows."""
        n = self.size
        (low, high), x = self._sides, self._in_order(x)
        x = np.where(x - low <= snap, low, np.where(high - x <= snap, high, x))
        for _ in range(_MOST_PROJECTIONS):
            if self.violation(x) <= 1e-15:
                break
            values = self.rows @ x
            under, over = self.lower[n:] - values, self.upper[n:] - values
            short = np.where(np.abs(under) < np.abs(over), under, over)
            met, free = (under >= -snap) | (over <= snap), np.flatnonzero((low < x) & (x < high))
            x[free] += np.linalg.lstsq(self.columns(free)[met], short[met], rcond=1e-9)[0]
            x = np.clip(x, low, high)
        return x + 0.0

    def duals(self, slope: Array, row_duals: Array) -> Array:
        """Dual values of every bound and row that add up to `slope`."""
        n = self.size
        side = np.where(row_duals > 0, self.lower[n:], self.upper[n:])
        row_duals = np.where(np.isfinite(side), row_duals, 0)
        return np.concatenate([slope - row_duals @ self.rows, row_duals])

    def gains(self, x: Array, slope: Array, row_duals: Array) -> Array:
        """How fast each coordinate's best allowed move lowers the Lagrangian.

        It is negative for one that is pressed onto its bound, and -inf for one that is fixed.
        """
        n, reduced = self.size, slope - row_duals @ self.rows
        by_rising = np.where(x < self.upper[:n] - ON_BOUND, -reduced, -np.inf)
        return np.maximum(by_rising, np.where(x > self.lower[:n] + ON_BOUND, reduced, -np.inf))

    def floor(self, duals: Array, near: Array) -> float:
        """A value that the slope behind `duals`, times any feasible ``x``, cannot go below.

        This is weak duality, so it holds for any dual values.
        """
        n, (low, high) = self.size, self.box_around(near)
        sides = np.where(
            duals > 0,
            np.concatenate([low, self.lower[n:]]),
            np.concatenate([high, self.upper[n:]]),
        )
        return float(duals @ np.where(duals == 0, 0, sides))

    def box_around(self, near: Array) -> tuple[Array, Array]:
        """The box, closed at the distance of the largest position from `near` where it is open."""
        low, high = self._sides
        if self.is_bounded:
            return low, high
        reach = max(1.0, float(np.abs(near).max()))
        low = np.where(low < -_FAR, np.maximum(low, near - reach), low)
        return low, np.where(high > _FAR, np.minimum(high, near + reach), high)

    def _in_order(self, x: Array) -> Array:
        """The same weights, with each asset's segments filled from the first, as `box` assumes."""
        n, count = self.size, self.count
        if n == count:
            return x
        floors = np.where(np.arange(n) < count, 0.0, self.lower[:n])
        left, ordered, waiting = self.weights(x - floors), x.copy(), np.arange(n)
        while waiting.size:
            assets, firsts = np.unique(self.asset_of[waiting], return_index=True)
            layer, waiting = waiting[firsts], np.delete(waiting, firsts)
            filled = np.clip(floors[layer] + left[assets], self.lower[layer], self.upper[layer])
            ordered[layer] = filled
            left[assets] -= filled - floors[layer]
        return ordered

    @cached_property
    def _sides(self) -> tuple[Array, Array]:
        """The box within the stated bounds, which win where round-off makes the two cross."""
        lower, upper = self.lower[: self.size], self.upper[: self.size]
        return np.clip(self.box[0], lower, upper), np.clip(self.box[1], lower, upper)
