"""The law of a finite set of scenarios."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from cvxrisk._inputs import Array, read_only
from cvxrisk._matrices import Dense, Index, SymmetricMatrix, gram
from cvxrisk.models.law import Law

_BLOCK = 4096  # rows at a time, so that a long table is never copied whole
_ROUGH_ROWS, _ROUGH_ROWS_PER_ASSET = 500, 10


@dataclass(frozen=True, eq=False)
class Outcomes(Law):
    """Rows of returns, and their probabilities, which are all above zero."""

    returns: Array
    probabilities: Array

    @property
    def scenarios(self) -> "Outcomes":
        return self

    @cached_property
    def mean(self) -> Array:
        return read_only(self.probabilities @ self.returns)

    @cached_property
    def covariance(self) -> SymmetricMatrix:
        rows, assets = self.returns.shape
        if rows <= max(_BLOCK, assets):
            return gram(self._spread(slice(None)))
        total = np.zeros((assets, assets))
        for start in range(0, rows, _BLOCK):
            spread = self._spread(slice(start, start + _BLOCK))
            total += spread.T @ spread
        return Dense(total)

    @cached_property
    def rough_covariance(self) -> SymmetricMatrix:
        """That of a regular sample of a long table's rows."""
        rows, assets = self.returns.shape
        stride = rows // max(_ROUGH_ROWS, _ROUGH_ROWS_PER_ASSET * assets)
        if stride < 2:
            return self.covariance
        some = slice(None, None, stride)
        return gram(self._spread(some)) * (1 / self.probabilities[some].sum())

    def cumulant(self, u: Array) -> float:
        return float(scipy.special.logsumexp(self.returns @ u + np.log(self.probabilities)))

    def draw(self, size: int, generator: np.random.Generator) -> Array:
        return self.returns[generator.choice(len(self.returns), size, p=self.probabilities)]

    def _spread(self, rows: slice) -> Array:
        spread = self.returns[rows] - self.mean
        spread *= np.sqrt(self.probabilities[rows, None])
        return spread


def block(table: Array, rows: Index, columns: Index) -> Array:
    """A copy of some rows and columns, gathered along the table's own layout."""
    if table.flags.c_contiguous:
        return table.take(rows, axis=0).take(columns, axis=1)
    if table.flags.f_contiguous:
        return table.T.ravel().take(columns[:, None] * len(table) + rows).T
    return table[np.ix_(rows, columns)]


def columns_of(table: Array, columns: Index) -> Array:
    """A copy of some columns, in which each one's numbers lie together."""
    taken = np.empty((len(table), len(columns)), order="F")
    step = len(table) if table.flags.f_contiguous and table.size < 1e7 else _BLOCK // 8
    for start in range(0, len(table), step):
        taken[start : start + step] = table[start : start + step, columns]
    return taken


def weighted_sum(table: Array, rows: Index, shares: Array) -> Array:
    """``shares @ table[rows]``, without copying much of a large table."""
    if 16 * len(rows) < len(table) and table.flags.c_contiguous:
        return shares @ table[rows]
    return np.bincount(rows, shares, len(table)) @ table
