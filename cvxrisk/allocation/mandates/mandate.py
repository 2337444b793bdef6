"""A user's constraints on a model's assets, with a name for every bound."""

import copy
import math
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from cvxrisk._inputs import Array, Assets, listed, positions
from cvxrisk.allocation.constraints import Constraints
from cvxrisk.allocation.mandates.layout import Layout
from cvxrisk.allocation.mandates.positions import Positions
from cvxrisk.allocation.mandates.rows import holdings_and_costs, rows_of, weight_bounds
from cvxrisk.allocation.mandates.words import Limit, describe
from cvxrisk.allocation.programs.polyhedron import ON_BOUND, Polyhedron

_LEAST_RETURN = 1e-3  # of a typical return: smaller means are not scaled up to 1
_MOST_NAMED = 4


class Mandate:
    """The linear constraints, as `lower` and `upper` bounds on entries in the user's units.

    The entries are the weights and then the `rows`, the last of which is the return on `means`.
    `scale` is the size of a typical return. The assets `not_held` stay at zero.
    """

    def __init__(
        self,
        constraints: Constraints,
        assets: Assets,
        means: Array | None = None,
        scale: float = 1.0,
        not_held: Iterable[Hashable] = (),
    ) -> None:
        self.constraints, self.assets, self._scale = constraints, assets, scale
        self.holdings, self.costs = holdings_and_costs(constraints, assets)
        low, high = weight_bounds(constraints, assets)
        barred = list(dict.fromkeys(not_held))
        self.not_held = positions(barred, assets, "The benchmark") if barred else []
        low[self.not_held] = high[self.not_held] = 0.0
        means = np.zeros(len(assets)) if means is None else means
        self.rows = list(rows_of(constraints, assets, means, self.holdings, self.costs))
        self.lower = np.concatenate([low, [row.least for row in self.rows]])
        self.upper = np.concatenate([high, [row.most for row in self.rows]])
        # Weights may be amounts of money. A power of two rescales them without round-off.
        sizes = (self.rows[0].least, self.rows[0].most, constraints.max_gross)
        size = next((abs(size) for size in sizes if size and math.isfinite(size)), 1.0)
        self.unit: float = 2.0 ** round(math.log2(size))

    @property
    def low(self) -> Array:
        """Each asset's least weight."""
        return self.lower[: len(self.assets)]

    @property
    def high(self) -> Array:
        """Each asset's greatest weight."""
        return self.upper[: len(self.assets)]

    @property
    def long_only(self) -> bool:
        return bool(self.low.min() >= 0)

    @cached_property
    def positions(self) -> Positions:
        """The limits on the number and size of positions, which are not linear."""
        return Positions(self.constraints, self.assets, self.low, self.high)

    @cached_property
    def layout(self) -> Layout:
        return Layout(self.low, self.high, self.rows, self.unit, _LEAST_RETURN * self._scale)

    @property
    def polyhedron(self) -> Polyhedron:
        return self.layout.polyhedron

    @cached_property
    def units(self) -> Array:
        """What counts as 1 in each entry, for the engines and for tolerances."""
        return np.concatenate([np.full(len(self.assets), self.unit), self.layout.units])

    def with_bounds(self, lower: Array, upper: Array) -> "Mandate":
        """The same mandate with other bounds on its first entries, such as the weights."""
        other, count = copy.copy(self), len(self.assets)
        for cached in ("layout", "units", "positions"):
            vars(other).pop(cached, None)
        other.lower = np.concatenate([lower, self.lower[len(lower) :]])
        other.upper = np.concatenate([upper, self.upper[len(upper) :]])
        sides = zip(self.rows, other.lower[count:], other.upper[count:], strict=True)
        other.rows = [row._replace(least=least, most=most) for row, least, most in sides]
        return other

    def changed(self, **options: Any) -> "Mandate":
        """With other values for options of the constraints that are not linear."""
        other = copy.copy(self)
        other.constraints = replace(self.constraints, **options)
        vars(other).pop("positions", None)
        return other

    def weights(self, x: Array) -> Array:
        """The weights of a point, exactly on a bound where its segments add up to that."""
        weights, near = self.polyhedron.weights(x) * self.unit, ON_BOUND * self.unit / 100
        for bounds in (self.low, self.high):
            weights = np.where(np.abs(weights - bounds) <= near, bounds, weights)
        return weights + 0.0

    def values(self, weights: Array) -> Array:
        """Every entry, from its definition."""
        return np.concatenate([weights, [row.value(weights) for row in self.rows]])

    def excess(self, weights: Array) -> Array:
        """How far each entry is below its minimum, and above its maximum, in its unit."""
        values = self.values(weights)
        return np.maximum([self.lower - values, values - self.upper], 0) / self.units

    def breaches(self, weights: Array, tolerance: float) -> list[Limit]:
        """The limits that some weights pass by more than `tolerance`, a share of the budget."""
        broken = np.argwhere(~(self.excess(weights) <= tolerance))
        linear = [self.limit(entry, ("min", "max")[side]) for side, entry in broken]
        return linear + self.positions.breaches(weights, tolerance * self.unit)

    def limit(self, entry: int, side: str) -> Limit:
        """One side of an entry, by name."""
        bound = float((self.upper if side == "max" else self.lower)[entry])
        if entry < len(self.assets):
            return Limit("weight", self.assets[entry], side, bound)
        row = self.rows[entry - len(self.assets)]
        return Limit(row.kind, row.name, side, bound)

    def descriptions(self, *, money: bool = False) -> Iterator[str]:
        """Every constraint in words, with bounds that several assets share said once."""
        yield "no short positions" if self.long_only else "short positions allowed"
        assets = np.delete(np.arange(len(self.assets)), self.not_held)
        for side, bounds in (("min", self.low[assets]), ("max", self.high[assets])):
            values = np.unique(bounds[np.isfinite(bounds) & ((bounds != 0) | (side == "max"))])
            if len(values) > _MOST_NAMED:
                yield f"a {side}imum weight of its own for each of several assets"
                continue
            for value in values:
                names = [self.assets[i] for i in assets[bounds == value]]
                who = "each asset" if len(names) == len(bounds) else listed(names, _MOST_NAMED)
                yield describe("weight", who, side, value)
        for kind, name, _, _, least, most, *_ in self.rows:
            sides = {"equal": least} if least == most else {"min": least, "max": most}
            for side, bound in sides.items():
                if (kind, side, bound) == ("budget", "equal", 1):
                    yield "fully invested"
                elif math.isfinite(bound):
                    yield describe(kind, name, side, bound)
        if self.positions.are_limited:
            yield str(self.positions)
        for measure, limit in self.constraints.risk_limits.items():
            yield describe("risk", str(measure), "max", limit, money=money)
        if self.constraints.custom:
            yield "custom constraints"
