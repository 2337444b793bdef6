"""A mandate's linear limits as named rows, for weights that no optimiser chose."""

from typing import Any, NamedTuple

import numpy as np
import scipy

from cvxrisk._inputs import Array
from cvxrisk.allocation.mandates.mandate import Mandate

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

    def with_cap(self, name: str, row: Array, most: float) -> "Limits":
        """One more row, scaled like a weight."""
        scale = np.abs(row).max() or 1.0
        rows = scipy.sparse.vstack([self.rows, row[None] / scale], "csr")
        low, high = np.append(self.low, -np.inf), np.append(self.high, most / scale)
        return Limits([*self.names, name], rows, low, high, self.shares)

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


def limits_of(mandate: Mandate) -> Limits:
    """Each asset's bounds, and the rows of a mandate that have no absolute values."""
    count = len(mandate.assets)
    linear = [row for row in mandate.rows if row.kind in ("budget", "group", "linear")]
    matrix = np.zeros((len(linear), count))
    for i, row in enumerate(linear):
        matrix[i, row.places] = row.coefficients
    names = [{"budget": BUDGET, "group": f"group {r.name}"}.get(r.kind, r.name) for r in linear]
    return Limits(
        [*map(str, mandate.assets), *map(str, names)],
        scipy.sparse.vstack([scipy.sparse.eye_array(count), matrix], "csr"),
        np.append(mandate.low, [row.least for row in linear]),
        np.append(mandate.high, [row.most for row in linear]),
        count + sum(row.kind != "linear" for row in linear),
    )
