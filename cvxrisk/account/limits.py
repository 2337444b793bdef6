"""A mandate's linear limits as named rows, for weights that no optimiser chose."""

from collections.abc import Collection, Hashable
from typing import Any, NamedTuple

import numpy as np
import scipy

from cvxrisk._inputs import Array, Assets, as_vector, positions
from cvxrisk.allocation.constraints import Constraints

BUDGET = "total weight"
TOLERANCE = 1e-6  # of wealth: a cent in ten thousand, and well above the solvers' round-off
_MOST_NAMED = 6


class Breach(NamedTuple):
    """A limit that some weights do not meet. `side` is "min" or "max"."""

    name: str
    side: str
    bound: float
    value: float
    percent: bool = True  # whether the figures read best as percentages

    def __str__(self) -> str:
        scale, mark = (100, "%") if self.percent else (1, "")
        digits = 4
        while f"{scale * self.value:.{digits}g}" == f"{scale * self.bound:.{digits}g}":
            digits += 1
        value, bound = (f"{scale * x:z.{digits}g}{mark}" for x in (self.value, self.bound))
        relation = "above its cap" if self.side == "max" else "below its floor"
        return f"{self.name} is {value}, {relation} of {bound}"


class Limits(NamedTuple):
    """``low <= rows @ weights <= high``: each asset's bounds, the budget, groups and the rest."""

    names: list[str]
    rows: Any  # sparse
    low: Array
    high: Array
    shares: int  # how many of the first rows are shares of wealth

    def breaches(self, weights: Array) -> list[Breach]:
        """The rows that these weights break."""
        values = self.rows @ weights
        return [
            breach
            for i in np.flatnonzero((values < self.low) | (values > self.high))
            for breach in outside(
                self.names[i], values[i], self.low[i], self.high[i], percent=bool(i < self.shares)
            )
        ]

    def least_turnover(self, held: Array) -> float:
        """The least sum of purchases and sales that meets every row; 0 if that cannot be found."""
        values = self.rows @ held
        moves = scipy.sparse.hstack([self.rows, -self.rows])
        within = scipy.optimize.LinearConstraint(moves, self.low - values, self.high - values)
        found = scipy.optimize.milp(np.ones(2 * len(held)), constraints=within)
        return float(found.fun) if found.success else 0.0


def outside(
    name: str, value: float, low: float | None, high: float | None, *, percent: bool = True
) -> list[Breach]:
    """The breach of a range, if there is one. ``None`` is no bound."""
    if low is not None and value < low - TOLERANCE:
        return [Breach(name, "min", float(low), float(value), percent)]
    if high is not None and value > high + TOLERANCE:
        return [Breach(name, "max", float(high), float(value), percent)]
    return []


def in_words(breaches: list[Breach]) -> str:
    """The first few of some breaches, for a message."""
    more = f"; and {len(breaches) - _MOST_NAMED} more" if len(breaches) > _MOST_NAMED else ""
    return "; ".join(map(str, breaches[:_MOST_NAMED])) + more


def limits_of(given: Constraints, assets: Assets, unheld: Collection[Hashable] = ()) -> Limits:
    """The rows of some constraints. The bounds of the `unheld` assets do not apply."""
    names, rows = [BUDGET], [np.ones(len(assets))]
    budget = given.budget if isinstance(given.budget, tuple | list) else (given.budget,) * 2
    sides = [tuple(budget)]
    for group in given.groups:
        names.append(f"group {group.name}")
        rows.append(as_vector(dict.fromkeys(group.assets, 1.0), assets, names[-1], default=0.0))
        sides.append((group.min_weight, group.max_weight))
    shares = len(assets) + len(rows)
    for linear in given.linear:
        names.append(linear.name)
        rows.append(as_vector(linear.coefficients, assets, linear.name, default=0.0))
        sides.append((linear.lower, linear.upper))
    low, high = np.vstack([_bounds(given, assets, unheld), np.array(sides, dtype=float)]).T
    matrix = scipy.sparse.vstack([scipy.sparse.eye_array(len(assets)), np.array(rows)], "csr")
    low[np.isnan(low)], high[np.isnan(high)] = -np.inf, np.inf
    return Limits([*map(str, assets), *names], matrix, low, high, shares)


def _bounds(given: Constraints, assets: Assets, unheld: Collection[Hashable]) -> Array:
    """Assets by least and most weight, NaN for none."""
    bounds = np.full((len(assets), 2), np.nan)
    for side, (values, default) in enumerate([(given.min_weight, 0.0), (given.max_weight, np.inf)]):
        if values is not None:
            bounds[:, side] = as_vector(
                values, assets, "A weight's bound", default=default, broadcast=True, finite=False
            )
    for i, pair in zip(
        positions(given.bounds, assets, "bounds"), given.bounds.values(), strict=True
    ):
        sides = np.array(pair, dtype=float)
        bounds[i] = np.where(np.isnan(sides), bounds[i], sides)
    bounds[[asset in unheld for asset in assets]] = np.nan
    return bounds
