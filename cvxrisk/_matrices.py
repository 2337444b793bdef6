"""Symmetric matrices as operators: dense, or diagonal plus low rank.

Covariances and Hessians are both of this kind. Only `dense` builds a square array from the
low-rank form, so thousands of assets cost time and memory in proportion to their number.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from cvxrisk._inputs import Array

if TYPE_CHECKING:
    import cvxpy as cp

Index: TypeAlias = NDArray[np.intp]

_NEGLIGIBLE = 1e-13  # of the largest entry: what round-off leaves of a zero


class RootForm(NamedTuple):
    """A CVXPY vector whose squared length, under `constraints`, is a quadratic form."""

    vector: "cp.Expression"
    constraints: list["cp.Constraint"]


class SymmetricMatrix(ABC):
    """What is asked of a covariance or a Hessian. The roots need it positive semidefinite."""

    __array_ufunc__ = None  # so that a NumPy number times a matrix comes here

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def __matmul__(self, other: Array) -> Array: ...

    @abstractmethod
    def __mul__(self, factor: float) -> "SymmetricMatrix": ...

    def __rmul__(self, factor: float) -> "SymmetricMatrix":
        return self * factor

    def __add__(self, other: "SymmetricMatrix") -> "SymmetricMatrix":
        return Dense(self.dense() + other.dense())

    def plus_outer(self, vector: Array, factor: float = 1.0) -> "SymmetricMatrix":
        """This matrix plus `factor` times the vector's outer product with itself."""
        return self + LowRank(np.zeros(len(vector)), vector[:, None], np.array([[factor]]))

    @abstractmethod
    def diagonal(self) -> Array: ...

    @abstractmethod
    def dense(self) -> Array:
        """The square array, which is not to be written to."""

    @abstractmethod
    def take(self, places: Index) -> "SymmetricMatrix":
        """The block of some distinct rows and the same columns."""

    @abstractmethod
    def padded(self) -> "SymmetricMatrix":
        """With one more row and column, of zeros."""

    @abstractmethod
    def projected(self, portfolios: Array) -> Array:
        """``portfolios @ self @ portfolios.T``."""

    @abstractmethod
    def root_form(self, weights: "cp.Expression") -> RootForm:
        """``F @ weights`` in CVXPY, for an ``F`` with ``F'F`` equal to this matrix."""

    @property
    @abstractmethod
    def root_rows(self) -> int:
        """The number of rows of ``F``."""

    @abstractmethod
    def times_root(self, values: Array) -> Array:
        """``values @ F``. Rows of standard normal draws become draws with this covariance."""


@dataclass(frozen=True, eq=False)
class Dense(SymmetricMatrix):
    """A square array."""

    values: Array

    def __len__(self) -> int:
        return len(self.values)

    def __matmul__(self, other: Array) -> Array:
        return self.values @ other

    def __mul__(self, factor: float) -> "Dense":
        return Dense(self.values * factor)

    def plus_outer(self, vector: Array, factor: float = 1.0) -> "Dense":
        return Dense(self.values + np.outer(vector, factor * vector))

    def diagonal(self) -> Array:
        return self.values.diagonal()

    def dense(self) -> Array:
        return self.values

    def take(self, places: Index) -> "Dense":
        return Dense(self.values.take(places, axis=0).take(places, axis=1))

    def padded(self) -> "Dense":
        return Dense(np.pad(self.values, (0, 1)))

    def projected(self, portfolios: Array) -> Array:
        return portfolios @ self.values @ portfolios.T

    def root_form(self, weights: "cp.Expression") -> RootForm:
        return RootForm(self._root @ weights, [])

    @property
    def root_rows(self) -> int:
        return len(self)

    def times_root(self, values: Array) -> Array:
        return values @ self._root

    @cached_property
    def _root(self) -> Array:
        return root_of(self.values)


class _Split(NamedTuple):
    """``w'Mw = |v - basis @ y|² + y' core y``, with ``v = scales * w`` and ``y = mixer' w``."""

    scales: Array
    basis: Array
    mixer: Array
    core: Array


@dataclass(frozen=True, eq=False)
class LowRank(SymmetricMatrix):
    """``diag(specific) + loadings @ core @ loadings.T``. The core need not be definite."""

    specific: Array
    loadings: Array  # rows by factors
    core: Array  # factors by factors

    @classmethod
    def of_diagonal(cls, values: Array) -> "LowRank":
        return cls(values, np.zeros((len(values), 0)), np.zeros((0, 0)))

    def __len__(self) -> int:
        return len(self.specific)

    def __matmul__(self, other: Array) -> Array:
        own = (self.specific * other.T).T
        return own + self.loadings @ (self.core @ (self.loadings.T @ other))

    def __mul__(self, factor: float) -> "LowRank":
        return LowRank(self.specific * factor, self.loadings, self.core * factor)

    def __add__(self, other: SymmetricMatrix) -> SymmetricMatrix:
        if not isinstance(other, LowRank):
            return super().__add__(other)
        specific = self.specific + other.specific
        if other.loadings is self.loadings:
            return LowRank(specific, self.loadings, self.core + other.core)
        split = len(self.core)
        core = np.zeros((split + len(other.core),) * 2)
        core[:split, :split], core[split:, split:] = self.core, other.core
        return LowRank(specific, np.hstack([self.loadings, other.loadings]), core)

    def diagonal(self) -> Array:
        return self._diagonal

    def dense(self) -> Array:
        values = self._loaded_core @ self.loadings.T
        values = (values + values.T) / 2
        values[np.diag_indices(len(self))] += self.specific
        return values

    def take(self, places: Index) -> "LowRank":
        return LowRank(self.specific[places], self.loadings[places], self.core)

    def padded(self) -> "LowRank":
        loadings = np.pad(self.loadings, ((0, 1), (0, 0)))
        return LowRank(np.append(self.specific, 0.0), loadings, self.core)

    def projected(self, portfolios: Array) -> Array:
        exposures = portfolios @ self.loadings
        return (portfolios * self.specific) @ portfolios.T + exposures @ self.core @ exposures.T

    def signed_factors(self) -> tuple[Array, Array]:
        """``F`` and signs ``s`` for which the low-rank part is ``F' diag(s) F``."""
        values, factors = self.core.diagonal(), self.loadings.T
        if not self._has_diagonal_core:
            sizes = np.linalg.norm(factors, axis=1)  # so that units do not decide what is small
            sizes[sizes == 0] = 1
            values, vectors = np.linalg.eigh(self.core * np.outer(sizes, sizes))
            values[np.abs(values) < _NEGLIGIBLE * np.abs(values).max()] = 0
            factors = (vectors.T / sizes) @ factors
        kept = values != 0
        return factors[kept] * np.sqrt(np.abs(values[kept]))[:, None], np.sign(values[kept])

    def is_semidefinite(self, tolerance: float) -> bool:
        """Whether no eigenvalue is negative, up to a relative `tolerance`."""
        if self.specific.min() < 0:
            return False
        if self._split.basis.shape[1] == 0:
            return True
        values = np.linalg.eigvalsh(self._split.core)
        return bool(values[0] >= -tolerance * np.abs(values).max())

    def root_form(self, weights: "cp.Expression") -> RootForm:
        import cvxpy as cp

        scales, basis, mixer, _ = self._split
        own = cp.multiply(scales, weights)
        if not basis.shape[1]:
            parts = [own] * bool(scales.any()) + [mixer.T @ weights] * bool(mixer.shape[1])
            return RootForm(cp.hstack(parts or [own]), [])
        mixed = cp.Variable(mixer.shape[1])  # or CVXPY would multiply basis and mixer out
        vector = cp.hstack([own - basis @ mixed, self._core_root @ mixed])
        return RootForm(vector, [mixed == mixer.T @ weights])

    @property
    def root_rows(self) -> int:
        scales, basis, mixer, _ = self._split
        has_own = scales.any() or basis.shape[1] or not mixer.shape[1]
        return len(self) * bool(has_own) + mixer.shape[1]

    def times_root(self, values: Array) -> Array:
        scales, basis, mixer, _ = self._split
        split = self.root_rows - mixer.shape[1]
        own, mixed = values[..., :split], values[..., split:]
        if basis.shape[1]:
            mixed = mixed @ self._core_root - own @ basis
        return mixed @ mixer.T + (own * scales if split else 0.0)

    @cached_property
    def _has_diagonal_core(self) -> bool:
        return np.count_nonzero(self.core) == np.count_nonzero(self.core.diagonal())

    @cached_property
    def _loaded_core(self) -> Array:
        if self._has_diagonal_core:
            return self.loadings * self.core.diagonal()
        return self.loadings @ self.core

    @cached_property
    def _diagonal(self) -> Array:
        return self.specific + np.einsum("ik,ik->i", self._loaded_core, self.loadings)

    @cached_property
    def _core_root(self) -> Array:
        return root_of(self._split.core)

    @cached_property
    def _split(self) -> _Split:
        """Without negative factors the basis is empty and the core is the identity.

        Else the factors' span is split off, within which the negative ones are outweighed.
        """
        factors, signs = self.signed_factors()
        has_own = self.specific > _NEGLIGIBLE * np.sum(factors**2, axis=0)
        scales = np.sqrt(np.where(has_own, self.specific, 0))
        if signs.min(initial=1) > 0:
            return _Split(scales, np.zeros((len(self), 0)), factors.T, np.eye(len(signs)))
        own, own_part = np.linalg.qr(factors.T[has_own] / scales[has_own, None])
        rest, rest_part = np.linalg.qr(factors.T[~has_own])
        split, parts = own.shape[1], np.vstack([own_part, rest_part])
        basis = np.zeros((len(self), len(parts)))
        basis[has_own, :split] = own
        mixer = basis * scales[:, None]
        mixer[~has_own, split:] = rest
        core = (parts * signs) @ parts.T + np.diag(np.arange(len(parts)) < split)
        return _Split(scales, basis, mixer, core)


def gram(rows: Array) -> SymmetricMatrix:
    """``rows.T @ rows``, in the form that is smaller."""
    if len(rows) < rows.shape[1]:
        return LowRank(np.zeros(rows.shape[1]), rows.T, np.eye(len(rows)))
    return Dense(rows.T @ rows)


def as_matrix(values: "SymmetricMatrix | Array") -> SymmetricMatrix:
    """An operator, given as itself or as a square array."""
    return values if isinstance(values, SymmetricMatrix) else Dense(np.asarray(values, float))


def on_shared_loadings(matrices: Sequence[SymmetricMatrix]) -> list[SymmetricMatrix]:
    """The same matrices, the low-rank ones on one set of loadings, so that sums keep the rank."""
    low = [matrix for matrix in matrices if isinstance(matrix, LowRank)]
    if len({id(matrix.loadings) for matrix in low}) < 2:
        return list(matrices)
    place: dict[bytes, int] = {}
    for matrix in low:
        for column in matrix.loadings.T:
            place.setdefault(column.tobytes(), len(place))
    shared = np.array([np.frombuffer(key) for key in place]).reshape(len(place), len(low[0])).T

    def moved(matrix: LowRank) -> LowRank:
        picks = np.eye(len(place))[[place[column.tobytes()] for column in matrix.loadings.T]]
        return LowRank(matrix.specific, shared, picks.T @ matrix.core @ picks)

    return [moved(matrix) if isinstance(matrix, LowRank) else matrix for matrix in matrices]


def root_of(covariance: Array) -> Array:
    """The symmetric square root of a positive semidefinite matrix."""
    values, vectors = np.linalg.eigh(covariance)
    return (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T


def summed(places: Index, values: Array, count: int) -> Array:
    """The total of the values at each of `count` places."""
    return np.asarray(np.bincount(places, values, count), dtype=float)
