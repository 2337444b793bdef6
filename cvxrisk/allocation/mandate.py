"""A user's constraints on a model's assets as a polyhedron, with a name for every bound."""

import math
from collections.abc import Hashable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from cvxrisk._inputs import Array, Assets, as_number, as_vector, positions
from cvxrisk.allocation.constraints import Constraints
from cvxrisk.allocation.highs import LinearProgram
from cvxrisk.allocation.polyhedron import Polyhedron
from cvxrisk.errors import DataError

_SUBJECTS = {
    "weight": "{}",
    "budget": "total weight",
    "group": "group {}",
    "linear": "{}",
    "gross": "gross exposure",
    "turnover": "turnover",
    "return": "expected return",
    "risk": "{}",
    "custom": "custom constraint {}",
}
_SIDES = {"min": "at least", "max": "at most", "equal": "exactly"}


class Rule(NamedTuple):
    """One of the user's quantities, which is ``unit * entry + offset`` for an entry of ours."""

    kind: str
    name: Hashable | None = None
    unit: float = 1.0
    offset: float = 0.0

    def to_user(self, entry: float) -> float:
        return float(self.unit * entry + self.offset)

    def from_user(self, value: float) -> float:
        return (value - self.offset) / self.unit


def describe(kind: str, name: Hashable | None, side: str, bound: float) -> str:
    """Words such as "group Tech at most 40%"."""
    subject = _SUBJECTS[kind].format(name)
    if kind == "custom":
        return subject
    return f"{subject} {_SIDES[side]} {f'{bound:z.6g}' if kind == 'linear' else share(bound)}"


def share(fraction: float, digits: int = 6) -> str:
    """A fraction in percent, without needless zeros."""
    return f"{100 * fraction:z,.{digits}g}%"


class _Row(NamedTuple):
    rule: Rule | None
    coefficients: Array
    least: float = -math.inf
    most: float = math.inf


class Mandate:
    """Linear constraints on ``x``: the weights over `unit`, then the parts that follow from them.

    A part is ``max(0, sign * (weight - kink))``: the short part of a weight, or what is bought.
    With parts, absolute values become linear. `rules` names the polyhedron's entries, and is
    ``None`` for those that only define a part. `scale` is the size of a typical return.
    """

    def __init__(
        self, constraints: Constraints, assets: Assets, means: Array, scale: float
    ) -> None:
        for name in ("max_turnover", "costs"):
            if getattr(constraints, name) is not None and constraints.holdings is None:
                raise DataError(f"{name} counts against the current weights. Give holdings too.")
        self.constraints, self.assets = constraints, assets
        self._low, self._high = _weight_bounds(constraints, assets)
        self._budget = _range(constraints.budget, "budget")
        self.holdings = _by_asset(constraints.holdings, assets, "holdings", broadcast=False)
        self.costs = _by_asset(constraints.costs, assets, "costs", broadcast=True)
        if self.costs.min() < 0:
            raise DataError(
                f"The cost of {assets[self.costs.argmin()]} is negative. Give 0 or more."
            )
        # Weights may be amounts of money. A power of two rescales them without round-off.
        sizes = [abs(b) for b in (*self._budget, constraints.max_gross) if b and math.isfinite(b)]
        self.unit = 2.0 ** round(math.log2(sizes[0])) if sizes else 1.0

        n = len(assets)
        shorts = n * bool(constraints.max_gross is not None and self._low.min() < 0)
        buys = n * bool(constraints.max_turnover is not None or self.costs.any())
        self._shorts, self._buys = slice(n, n + shorts), slice(n + shorts, n + shorts + buys)
        self._of = np.arange(shorts + buys) % n
        self._signs = np.repeat([-1.0, 1.0], [shorts, buys])
        self._kinks = np.concatenate([np.zeros(shorts), self.holdings[:buys]]) / self.unit
        self.rules: list[Rule | None] = [Rule("weight", asset, self.unit) for asset in assets]
        self.rules += [None] * len(self._of)
        self.polyhedron = self._assemble([*self._part_rows(), *self._user_rows(means)], scale)

    @property
    def return_rule(self) -> Rule:
        rule = self.rules[-1]
        assert rule is not None
        return rule

    def weights(self, x: Array) -> Array:
        return x[: len(self.assets)] * self.unit

    def lifted(self, weights: Array) -> Array:
        """The ``x`` of some weights, with exact parts."""
        return np.concatenate([weights / self.unit, self._parts(weights / self.unit)])

    def _parts(self, x: Array) -> Array:
        return np.maximum(self._signs * (x[self._of] - self._kinks), 0)

    def _row(self, weights: Any, shorts: Any = 0.0, buys: Any = 0.0) -> Array:
        row = np.empty(self._buys.stop)
        row[: len(self.assets)], row[self._shorts] = weights, shorts
        if self._buys.stop > self._buys.start:
            row[self._buys] = buys
        return row

    def _part_rows(self) -> Iterator[_Row]:
        for k, (i, sign, kink) in enumerate(zip(self._of, self._signs, self._kinks, strict=True)):
            row = self._row(0.0)
            row[i], row[len(self.assets) + k] = -sign, 1.0
            yield _Row(None, row, -sign * kink * self.unit)

    def _user_rows(self, means: Array) -> Iterator[_Row]:
        given, assets = self.constraints, self.assets
        yield _Row(Rule("budget"), self._row(1.0), *self._budget)
        for group in given.groups:
            members = np.zeros(len(assets))
            members[positions(group.assets, assets, f"Group {group.name}")] = 1
            sides = _range((group.min_weight, group.max_weight), group.name)
            yield _Row(Rule("group", group.name), self._row(members), *sides)
        for row in given.linear:
            values = as_vector(row.coefficients, assets, f"Constraint {row.name}", default=0.0)
            sides = _range((row.lower, row.upper), row.name)
            yield _Row(Rule("linear", row.name), self._row(values), *sides)
        if given.max_gross is not None:
            yield _Row(Rule("gross"), self._row(1.0, shorts=2.0), most=given.max_gross)
        if given.max_turnover is not None:
            rule = Rule("turnover", offset=self.holdings.sum())
            yield _Row(rule, self._row(-1.0, buys=2.0), most=given.max_turnover)
        rule = Rule("return", offset=-float(self.costs @ self.holdings))
        yield _Row(rule, self._row(means + self.costs, buys=-2 * self.costs))

    def _assemble(self, rows: list[_Row], scale: float) -> Polyhedron:
        matrix = np.array([row.coefficients for row in rows])
        largest = np.abs(matrix).max(axis=1)
        largest[-1] = max(largest[-1], 1e-3 * scale)  # or means that are round-off would count
        largest[largest == 0] = 1
        units = largest * self.unit
        offsets = np.array([row.rule.offset if row.rule else 0.0 for row in rows])
        least, most = (np.array([row[2:] for row in rows]).T - offsets) / units
        self.rules += [r.rule and r.rule._replace(unit=u) for r, u in zip(rows, units, strict=True)]
        parts = len(self._of)
        polyhedron = Polyhedron(
            matrix / largest[:, None],
            np.concatenate([self._low / self.unit, np.zeros(parts), least]),
            np.concatenate([self._high / self.unit, np.full(parts, np.inf), most]),
            self._box(*(side / self.unit for side in self._implied_bounds())),
        )
        if polyhedron.is_bounded or not (self.constraints.groups or self.constraints.linear):
            return polyhedron
        return replace(polyhedron, box=self._box(*_extents(polyhedron, len(self.assets))))

    def _implied_bounds(self) -> tuple[Array, Array]:
        low, high, given = self._low, self._high, self.constraints
        for centre, reach in ((0.0, given.max_gross), (self.holdings, given.max_turnover)):
            if reach is not None:
                low, high = np.maximum(low, centre - reach), np.minimum(high, centre + reach)
        return (
            np.maximum(low, self._budget[0] - _sum_of_others(high)),
            np.minimum(high, self._budget[1] + _sum_of_others(-low)),
        )

    def _box(self, low: Array, high: Array) -> tuple[Array, Array]:
        most = np.maximum(self._parts(low), self._parts(high))
        return np.concatenate([low, np.zeros(len(most))]), np.concatenate([high, most])


def _sum_of_others(values: Array) -> Array:
    """For each entry the sum of the rest, among which may be +inf."""
    endless = np.isinf(values)
    finite = np.where(endless, 0, values)
    return np.where(endless.sum() > endless, np.inf, finite.sum() - finite)


def _extents(polyhedron: Polyhedron, count: int) -> tuple[Array, Array]:
    """The box of the first `count` coordinates, with open sides closed by linear programs."""
    box, n = np.array(polyhedron.box)[:, :count], polyhedron.size
    program = LinearProgram.of(np.zeros(n), polyhedron.rows, polyhedron.lower, polyhedron.upper)
    for side, i in np.argwhere(np.isinf(box)):
        sign = 1 - 2 * side
        program.set_cost(sign * np.eye(1, n, i)[0])
        vertex = program.solve()
        if vertex.status != "optimal":
            break
        box[side, i] = vertex.x[i] - sign * 1e-6
    return box[0], box[1]


def _weight_bounds(given: Constraints, assets: Assets) -> tuple[Array, Array]:
    def side(values: Any, what: str, default: float, endless: float) -> Array:
        values = endless if values is None else values
        return as_vector(values, assets, what, default=default, broadcast=True, finite=False)

    low = side(given.min_weight, "min_weight", 0.0, -np.inf)
    high = side(given.max_weight, "max_weight", np.inf, np.inf)
    for i, pair in zip(
        positions(given.bounds, assets, "bounds"), given.bounds.values(), strict=True
    ):
        if not isinstance(pair, tuple | list):
            raise DataError(f"The bounds of {assets[i]} must be a (least, most) pair.")
        low[i], high[i] = _range(pair, f"The bounds of {assets[i]}", (low[i], high[i]))
    if low.max() == np.inf or high.min() == -np.inf:
        raise DataError("A minimum weight cannot be inf, nor a maximum -inf. Swap the two.")
    return low, high


def _range(
    given: Any, what: str, default: tuple[float, float] = (-math.inf, math.inf)
) -> tuple[float, float]:
    pair = tuple(given) if isinstance(given, tuple | list) else (given, given)
    if len(pair) != 2:
        raise DataError(f"{what} must be a number or a (least, most) pair, not {given!r}.")
    least, most = (
        usual if value is None else endless if value == endless else as_number(value, what)
        for value, usual, endless in zip(pair, default, (-math.inf, math.inf), strict=True)
    )
    return least, most


def _by_asset(values: Any, assets: Assets, what: str, *, broadcast: bool) -> Array:
    if values is None:
        return np.zeros(len(assets))
    return as_vector(values, assets, what, default=0.0, broadcast=broadcast)
