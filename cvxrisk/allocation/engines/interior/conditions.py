"""A problem's optimality conditions, and Newton's direction towards meeting them.

Every inequality is a pair of a `distance` and a `multiplier`, both kept above zero. The pairs are,
in order: lower bounds, upper bounds, shares' floors, shares' caps, the duals of tails' limits, and
the temperature, which is the dual of a bound on entropy. The unknowns ``u`` are the rows' duals
with their signs changed, each tail's level, the duals of the limits, and the temperature.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy

from cvxrisk._inputs import Array
from cvxrisk.allocation.engines.interior.problem import Answer, Problem
from cvxrisk.allocation.engines.interior.system import Blocks, NewtonSystem

_DAMPING = 1e-11  # keeps the system regular when a weight has no bound or equalities repeat
_LOOSE_CAP = 2.0  # stands for a cap of 1, which the shares' total implies
_FIRST_PRODUCT = 0.3  # over the number of assets, which is the size of a weight
_SETTLED = 1e-6  # a coordinate whose distance is this share of its multiplier is on its bound


class Iterate(NamedTuple):
    """A point, or a direction. `values` holds ``x`` and then the rows' values."""

    values: Array
    u: Array
    distances: Array
    multipliers: Array

    def plus(self, direction: "Iterate", length: float) -> "Iterate":
        return Iterate(*(a + length * b for a, b in zip(self, direction, strict=True)))


def _slices(*sizes: int) -> list[slice]:
    return [slice(a, b) for a, b in pairwise(np.cumsum([0, *sizes]).tolist())]


class Conditions:
    """Of one problem."""

    def __init__(self, problem: Problem) -> None:
        self._problem, tails, count = problem, problem.tails, len(problem.hessian)
        self._size, self._ranged = len(problem.cost), problem.lower < problem.upper
        self._floored = np.flatnonzero(self._ranged & np.isfinite(problem.lower))
        self._capped = np.flatnonzero(self._ranged & np.isfinite(problem.upper))
        self._limited = np.flatnonzero([tail.limit is not None for tail in tails])
        self.is_entropic = bool(tails) and tails[0].probabilities is not None
        sizes = [len(tail.losses) for tail in tails]
        self._parts, scenarios, limits = _slices(*sizes), sum(sizes), len(self._limited)
        self._members = np.repeat(np.eye(len(tails)), sizes, axis=0)  # scenarios by tails
        self._slopes = _stacked([tail.slopes for tail in tails], (0, count))
        self._losses = _stacked([tail.losses for tail in tails], (0,))
        caps = _stacked([tail.caps for tail in tails], (0,))
        self._caps = np.where(caps < 1, caps, _LOOSE_CAP)
        self._limit_caps = self._members[:, self._limited] * self._caps[:, None]
        self._limits = np.array([t.limit for t in tails if t.limit is not None], np.float64)
        self._cost = problem.cost + sum(
            t.linear[problem.asset_of] for t in tails if t.limit is None
        )

        row_count, extra = problem.rows.shape[0], len(tails) + limits + self.is_entropic
        self._duals, self._levels, self._limit_duals, self._temperature = _slices(
            row_count, len(tails), limits, self.is_entropic
        )
        self._lower, self._upper, self._shares, self._spare, self._signed = _slices(
            len(self._floored), len(self._capped), scenarios, scenarios, limits + self.is_entropic
        )
        self._rows = problem.rows
        if extra:
            border = np.zeros((extra, self._size))
            for place, k in enumerate(self._limited.tolist(), len(tails)):
                border[place] = tails[k].linear[problem.asset_of]
            is_dense = isinstance(problem.rows, np.ndarray)
            self._rows = (np.vstack if is_dense else _sparse_stack)([problem.rows, border])
        self._system = NewtonSystem(problem.asset_of, problem.hessian, self._slopes, self._rows)

    def start(self) -> Iterate:
        """A point well inside the bounds, at which all pairs have the same product."""
        problem, size = self._problem, self._size
        values = np.concatenate([problem.near, problem.rows @ problem.near])
        reach = np.where(np.arange(len(values)) < size, 1 / len(problem.hessian), 0.3)
        margin = np.minimum(reach, (problem.upper - problem.lower) / 2)
        values = np.clip(values, problem.lower + margin, problem.upper - margin)
        totals = self._members @ (self._caps @ self._members)
        shares = self._caps / totals
        if self.is_entropic:
            shares[self._parts[0]] = problem.tails[0].probabilities
        u = np.zeros(self._temperature.stop)
        u[self._limit_duals.start :] = 1.0
        losses = self._losses + self._slopes @ self._system.weights(values[:size])
        u[self._levels] = (shares * losses) @ self._members
        distances = np.concatenate(
            [
                (values - problem.lower)[self._floored],
                (problem.upper - values)[self._capped],
                shares,
                self._caps - shares,
                u[self._limit_duals.start :],
            ]
        )
        return Iterate(values, u, distances, _FIRST_PRODUCT / len(problem.hessian) / distances)

    def directions(self, at: Iterate) -> Callable[[Array], Iterate]:
        """Newton's direction, as a function of what each pair's product is to become."""
        size, duals, first_signed = self._size, self._duals, self._limit_duals.start
        ratios = at.multipliers / at.distances
        barrier = self._on_values(ratios, 1.0) + _DAMPING
        give = np.where(self._ranged[size:], 1 / barrier[size:], 0.0)  # of each row's value
        residuals, surprises = self._residuals(at)
        solve = self._system.factored(barrier[:size], *self._blocks(at, ratios, give, surprises))

        def direction(products: Array) -> Iterate:
            pulls = products / at.distances
            on_values = self._on_values(pulls, -1.0)
            on_rows = on_values[size:] + at.u[duals]
            border = -residuals.u
            border[duals] += give * on_rows
            border[first_signed:] += pulls[self._signed] * self._signs
            border[self._limit_duals] -= pulls[self._spare] @ self._limit_caps
            on_shares = pulls[self._spare] - pulls[self._shares] - residuals.y
            x, y, u = solve(Blocks(on_values[:size] - residuals.x, on_shares, border))
            values = np.concatenate([x, give * (on_rows + u[duals])])
            spare = self._limit_caps @ u[self._limit_duals] - y
            changes = [values[self._floored], -values[self._capped], y, spare, u[first_signed:]]
            distances = np.concatenate(changes)
            return Iterate(values, u, distances, pulls - at.multipliers - ratios * distances)

        return direction

    def answer(self, at: Iterate, converged: bool) -> Answer:
        """With the coordinates that have plainly settled on a bound put exactly there."""
        values, settled = at.values.copy(), at.distances < _SETTLED * at.multipliers
        for pairs, entries, bounds in (
            (self._lower, self._floored, self._problem.lower),
            (self._upper, self._capped, self._problem.upper),
        ):
            values[entries[settled[pairs]]] = bounds[entries[settled[pairs]]]
        tail_duals, shares = self._tail_duals(at), at.distances[self._shares]
        shares_by_tail = [shares[part] / shares[part].sum() for part in self._parts]
        return Answer(
            values[: self._size], -at.u[self._duals], shares_by_tail, tail_duals, converged
        )

    @property
    def _signs(self) -> Array:
        """A limit's dual is maximised over, and the temperature minimised over."""
        return np.repeat([-1.0, 1.0], [len(self._limited), self.is_entropic])

    def _tail_duals(self, at: Iterate) -> Array:
        duals = np.ones(len(self._parts))
        duals[self._limited] = at.u[self._limit_duals]
        return duals

    def _on_values(self, pairs: Array, sign: float) -> Array:
        """A number for each pair, gathered by value; those of upper bounds count with `sign`."""
        total = np.zeros(len(self._ranged))
        total[self._floored] = pairs[self._lower]
        total[self._capped] += sign * pairs[self._upper]
        return total

    def _residuals(self, at: Iterate) -> tuple[Blocks, Array]:
        """The Lagrangian's gradient but for the multipliers; and ``log(q / p)``."""
        problem, x, shares = self._problem, at.values[: self._size], at.distances[self._shares]
        weights, levels = self._system.weights(x), at.u[self._levels]
        by_asset = problem.hessian @ weights + shares @ self._slopes
        in_x = self._cost + by_asset[problem.asset_of] + at.u @ self._rows
        in_y = self._losses + self._slopes @ weights - self._members @ levels
        in_u = self._rows @ x
        in_u[self._duals] -= at.values[self._size :]
        in_u[self._levels] = self._tail_duals(at) - shares @ self._members
        in_u[self._limit_duals] += levels[self._limited] - self._limits
        surprises = np.zeros(0)
        if self.is_entropic:
            tail, part = problem.tails[0], self._parts[0]
            assert tail.probabilities is not None
            surprises = np.log(shares[part] / tail.probabilities)
            in_y[part] -= at.u[-1] * surprises
            in_u[-1] = tail.entropy - shares[part] @ surprises + shares[part].sum() - 1
        return Blocks(in_x, in_y, in_u), surprises

    def _blocks(
        self, at: Iterate, ratios: Array, give: Array, surprises: Array
    ) -> tuple[Array, Array, Array]:
        """The ``L``, ``C`` and ``M`` of the Newton system."""
        unknowns, limit_duals, on_caps = len(at.u), self._limit_duals, ratios[self._spare]
        softness = ratios[self._shares] + on_caps
        coupling, diagonal = np.zeros((len(softness), unknowns)), np.zeros(unknowns)
        coupling[:, self._levels] = -self._members
        coupling[:, limit_duals] = on_caps[:, None] * self._limit_caps
        diagonal[self._duals] = -give - _DAMPING
        diagonal[limit_duals.start :] = ratios[self._signed] * self._signs
        diagonal[limit_duals] -= self._caps @ coupling[:, limit_duals]
        if self.is_entropic:
            part = self._parts[0]
            softness[part] += at.u[-1] / at.distances[self._shares][part]
            coupling[part, -1] = -surprises
        corner = np.diag(diagonal)
        for dual, level in enumerate(self._levels.start + self._limited, limit_duals.start):
            corner[dual, level] = corner[level, dual] = 1.0
        return softness, coupling, corner


def _stacked(arrays: list[Array], empty: tuple[int, ...]) -> Array:
    return arrays[0] if len(arrays) == 1 else np.concatenate([np.zeros(empty), *arrays])


def _sparse_stack(blocks: list[Array]) -> Array:
    return scipy.sparse.vstack([scipy.sparse.csc_array(block) for block in blocks], "csc")
