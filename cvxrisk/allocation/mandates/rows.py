"""The numbers in a `Constraints`, checked against a model's assets."""

import math
from collections.abc import Hashable, Iterator
from typing import Any, NamedTuple

import numpy as np

from cvxrisk._inputs import Array, Assets, as_number, as_vector, positions
from cvxrisk._matrices import Index
from cvxrisk.allocation.constraints import Constraints
from cvxrisk.errors import DataError


class Row(NamedTuple):
    """``least <= coefficients @ w[places] + factors @ abs(w - kinks) <= most``."""

    kind: str
    name: Hashable | None
    places: Index
    coefficients: Array
    least: float = -math.inf
    most: float = math.inf
    kinks: Array | None = None
    factors: Array | None = None

    def value(self, weights: Array) -> float:
        total = float(self.coefficients @ weights[self.places])
        if self.kinks is None or self.factors is None:
            return total
        return total + float(self.factors @ np.abs(weights - self.kinks))


def rows_of(
    given: Constraints, assets: Assets, means: Array, holdings: Array, costs: Array
) -> Iterator[Row]:
    """The budget, the user's other rows, and last the expected return net of costs."""
    every, ones = np.arange(len(assets)), np.ones(len(assets))
    yield Row("budget", None, every, ones, *as_range(given.budget, "budget"))
    for group in given.groups:
        members = np.array(positions(group.assets, assets, f"Group {group.name}"), dtype=np.intp)
        sides = as_range((group.min_weight, group.max_weight), group.name)
        yield Row("group", group.name, members, ones[members], *sides)
    for row in given.linear:
        values = as_vector(row.coefficients, assets, f"Constraint {row.name}", default=0.0)
        places, sides = np.flatnonzero(values), as_range((row.lower, row.upper), row.name)
        yield Row("linear", row.name, places, values[places], *sides)
    for kind, most, kinks in (
        ("gross", given.max_gross, 0 * ones),
        ("turnover", given.max_turnover, holdings),
    ):
        if most is not None:
            yield Row(kind, None, every[:0], ones[:0], most=most, kinks=kinks, factors=ones)
    net = Row("return", None, every, means)
    yield net._replace(kinks=holdings, factors=-costs) if costs.any() else net


def weight_bounds(given: Constraints, assets: Assets) -> tuple[Array, Array]:
    """Each asset's least and greatest weight."""

    def side(values: Any, what: str, default: float, no_bound: float) -> Array:
        values = no_bound if values is None else values
        return as_vector(values, assets, what, default=default, broadcast=True, finite=False)

    low = side(given.min_weight, "min_weight", 0.0, -np.inf)
    high = side(given.max_weight, "max_weight", np.inf, np.inf)
    places = positions(given.bounds, assets, "bounds") if given.bounds else []
    for i, pair in zip(places, given.bounds.values(), strict=True):
        if not isinstance(pair, tuple | list):
            raise DataError(f"The bounds of {assets[i]} must be a (least, most) pair.")
        low[i], high[i] = as_range(pair, f"The bounds of {assets[i]}", (low[i], high[i]))
    if low.max() == np.inf or high.min() == -np.inf:
        raise DataError("A minimum weight cannot be inf, nor a maximum -inf. Swap the two.")
    return low, high


def holdings_and_costs(given: Constraints, assets: Assets) -> tuple[Array, Array]:
    """Both by asset, and zero where not given."""
    for name in ("max_turnover", "costs"):
        if getattr(given, name) is not None and given.holdings is None:
            raise DataError(f"{name} counts against the current weights. Give holdings too.")
    holdings, costs = np.zeros((2, len(assets)))
    if given.holdings is not None:
        holdings = as_vector(given.holdings, assets, "holdings", default=0.0)
    if given.costs is not None:
        costs = as_vector(given.costs, assets, "costs", default=0.0, broadcast=True)
    if costs.min() < 0:
        raise DataError(f"The cost of {assets[costs.argmin()]} is negative. Give 0 or more.")
    return holdings, costs


def as_range(
    given: Any, what: str, default: tuple[float, float] = (-math.inf, math.inf)
) -> tuple[float, float]:
    """A number, or a pair in which ``None`` leaves a side at its default."""
    pair = tuple(given) if isinstance(given, tuple | list) else (given, given)
    if len(pair) != 2:
        raise DataError(f"{what} must be a number or a (least, most) pair, not {given!r}.")
    least, most = (
        usual if value is None else no_bound if value == no_bound else as_number(value, what)
        for value, usual, no_bound in zip(pair, default, (-math.inf, math.inf), strict=True)
    )
    return least, most
