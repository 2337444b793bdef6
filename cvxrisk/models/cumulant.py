"""A law of which only the cumulant function is known. Its moments are finite differences."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cvxrisk._inputs import Array
from cvxrisk._matrices import Dense, SymmetricMatrix
from cvxrisk.errors import DataError
from cvxrisk.models.law import Law

STEP = 1e-3  # in reciprocal deviations: it balances a fourth-order formula against round-off


@dataclass(frozen=True, eq=False)
class CumulantLaw(Law):
    """`deviations` need only be of the right size: they set the steps of the differences."""

    function: Callable[[Array], float]
    deviations: Array

    @cached_property
    def mean(self) -> Array:
        origin = np.zeros(len(self._sizes))
        slopes = [slope(self.cumulant, origin, step) for step in np.diag(self._sizes)]
        return np.array(slopes) / self._sizes

    @cached_property
    def covariance(self) -> SymmetricMatrix:
        steps, origin = np.diag(self._sizes), np.zeros(len(self._sizes))
        second = np.zeros(steps.shape)
        for i, j in zip(*np.triu_indices(len(steps)), strict=True):
            second[i, j] = second[j, i] = mixed_slope(self.cumulant, origin, steps[i], steps[j])
        return Dense(second / np.outer(self._sizes, self._sizes))

    def cumulant(self, u: Array) -> float:
        with np.errstate(all="ignore"):
            return float(self.function(u))

    def draw(self, size: int, generator: np.random.Generator) -> Array:
        raise DataError("A cumulant function cannot be sampled. Use scenarios or a mixture.")

    @cached_property
    def _sizes(self) -> Array:
        return STEP / np.maximum(self.deviations, STEP * (self.deviations.max() or 1.0))


def tilted_cumulant(law: Law, tilt: Array, shift: Array | None = None) -> CumulantLaw:
    """The law with density ``exp(tilt'R - K(tilt))`` under this one, then moved by `shift`."""
    level, moved = law.cumulant(tilt), np.zeros(len(tilt)) if shift is None else shift
    deviations = law.deviations if isinstance(law, CumulantLaw) else _deviations(law)
    return CumulantLaw(lambda u: law.cumulant(tilt + u) - level + float(u @ moved), deviations)


def _deviations(law: Law) -> Array:
    return np.sqrt(np.maximum(law.covariance.diagonal(), 0))


def slope(function: Callable[[Array], float], u: Array, step: Array) -> float:
    """The derivative at `u` along `step`, to fourth order."""
    near = function(u + step) - function(u - step)
    far = function(u + 2 * step) - function(u - 2 * step)
    return (8 * near - far) / 12


def mixed_slope(function: Callable[[Array], float], u: Array, one: Array, other: Array) -> float:
    """The second derivative at `u` along two steps, to second order."""
    along = function(u + one + other) + function(u - one - other)
    across = function(u + one - other) + function(u - one + other)
    return (along - across) / 4
