"""The convex program that the interior-point method solves, as plain arrays."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cvxrisk._inputs import Array
from cvxrisk._matrices import Index, SymmetricMatrix
from cvxrisk.allocation.programs.polyhedron import Matrix


class Tail(NamedTuple):
    """``linear'w + max over q of q'(losses + slopes @ w)``, for shares within `caps` that add to 1.

    Without a `limit` it is part of the objective. Only then may it have `probabilities`, to which
    the shares' relative entropy is at most `entropy`.
    """

    slopes: Array  # scenarios by assets
    losses: Array
    caps: Array
    linear: Array
    limit: float | None = None
    probabilities: Array | None = None
    entropy: float = np.inf


class Problem(NamedTuple):
    """Minimise ``cost'x + w'Hw / 2`` and any tails, with ``lower <= (x, rows @ x) <= upper``.

    ``w`` holds each asset's sum of ``x``. `asset_of` is sorted, and leaves no asset out. `near` is
    a point of the right size, from which the method starts a little way into the bounds.
    """

    asset_of: Index
    cost: Array
    hessian: SymmetricMatrix
    rows: Matrix
    lower: Array
    upper: Array
    near: Array
    tails: Sequence[Tail] = ()


class Answer(NamedTuple):
    """The last iterate. `shares` and `tail_duals` have an item for each tail."""

    x: Array
    row_duals: Array
    shares: list[Array]
    tail_duals: Array
    converged: bool
