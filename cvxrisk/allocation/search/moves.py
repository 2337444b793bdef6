"""Every swap, addition and removal of one asset, ranked by a quadratic model of its effect.

The model has the Lagrangian's slopes, and lets the other weights adjust. It is near exact for
smooth risks. For kinked ones it borrows the covariance's curvature, and is only a guide.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cvxrisk._inputs import Array
from cvxrisk._matrices import Index, summed
from cvxrisk.allocation.mandates.positions import HELD, OPEN, OUT, Choice
from cvxrisk.allocation.search.relaxation import Answer, Relaxation

NONE = -1
_MOST_ENTERING = 160  # assets, taken by their slopes
_STIFF = 1e5  # the curvature across a row that binds, in the assets' usual curvature
_RIDGE = 1e-6  # likewise along every asset, since there may be riskless or identical ones
_PROBE = 1e-3  # of the budget: the least step over which a slope is taken
_LEAST_RISK = 1e-3  # of a typical return
_ON_BOUND = 1e-9


class Move(NamedTuple):
    """One asset leaves, and one enters with a `weight`; either may be `NONE`."""

    leaving: int
    entering: int
    weight: float
    change: float  # the estimate, in the user's units

    def applied(self, choice: Choice, weights: Array, sided: bool) -> tuple[Choice, Array]:
        """The new choice, and weights near its optimum."""
        choice, weights = choice.copy(), weights.copy()
        if self.leaving != NONE:
            choice[self.leaving], weights[self.leaving] = OUT, 0.0
        if self.entering != NONE:
            choice[self.entering] = np.sign(self.weight) if sided else HELD
            weights[self.entering] = self.weight
        return choice, weights


class _Entries(NamedTuple):
    """Ways to enter: an asset, its range of weights on one side, and the slope on that side."""

    assets: Index
    low: Array
    high: Array
    slopes: Array


def ranked_moves(relaxation: Relaxation, choice: Choice, answer: Answer) -> Iterator[Move]:
    """The moves from a complete choice and its optimum, the likeliest first."""
    assert answer.weights is not None
    mandate, positions = relaxation.mandate, relaxation.mandate.positions
    held, entries = np.flatnonzero(choice != OUT), _entries(relaxation, choice, answer)
    assets, places = np.unique(np.append(held, entries.assets), return_inverse=True)
    low, high = positions.bounds(choice)
    room = np.minimum(answer.weights - low, high - answer.weights)[held]
    free = places[: len(held)][room > _ON_BOUND * mandate.unit]
    can_leave = positions.widest[held] == OPEN
    leaving, matrix = held[can_leave], _curvature(relaxation, answer, assets)
    own, mixed, other = _reduced(matrix, free, places[: len(held)][can_leave], places[len(held) :])

    # Rows are the assets that leave and columns those that enter, each with a last one for none.
    steps = np.append(-answer.weights[leaving] / mandate.unit, 0.0)
    charges = np.append(relaxation.charges(answer, np.zeros(len(low)))[leaving], 0.0)
    removals = charges + own * steps**2 / 2
    slopes = entries.slopes + mixed * steps[:, None]
    weights = np.clip(-slopes / other, entries.low, entries.high)
    changes = np.pad(weights * (slopes + other * weights / 2), ((0, 0), (0, 1))) + removals[:, None]
    changes[:, :-1][weights == 0] = changes[-1, -1] = np.inf
    if positions.room(choice) <= 0:
        changes[-1] = np.inf
    leaving, entering = np.append(leaving, NONE), np.append(entries.assets, NONE)
    # Single precision, so that ties are settled by order and not by round-off.
    for place in np.argsort(changes.astype(np.float32), axis=None, kind="stable"):
        row, column = divmod(int(place), len(entering))
        if not np.isfinite(changes[row, column]):
            return
        weight = weights[row, column] * mandate.unit if entering[column] != NONE else 0.0
        change = changes[row, column] * relaxation.allocator.risk_unit
        yield Move(int(leaving[row]), int(entering[column]), float(weight), float(change))


def _entries(relaxation: Relaxation, choice: Choice, answer: Answer) -> _Entries:
    mandate, positions = relaxation.mandate, relaxation.mandate.positions
    unit, floor, parts = mandate.unit, positions.least, []
    probe, is_out = max(floor, _PROBE * unit), (choice == OUT) & (positions.widest == OPEN)
    for sign, may, far in (
        (1, positions.may_buy, mandate.high),
        (-1, positions.may_short, mandate.low),
    ):
        assets = np.flatnonzero(is_out & may)
        rises = relaxation.charges(answer, np.full(len(choice), sign * probe))[assets]
        ends = np.sort([np.full(len(assets), sign * floor), far[assets]], axis=0) / unit
        parts.append((assets, *ends, sign * rises * unit / probe, rises))
    *fields, rises = (np.concatenate(pair) for pair in zip(*parts, strict=True))
    variances = relaxation.program.model.law.rough_covariance.diagonal()[fields[0]]
    scores = rises / np.sqrt(
        np.maximum(variances, 0) + _RIDGE * relaxation.program.risks[0].scale ** 2
    )
    kept = np.argsort(scores.astype(np.float32), kind="stable")[:_MOST_ENTERING]
    return _Entries(*(field[kept] for field in fields))


def _curvature(relaxation: Relaxation, answer: Answer, assets: Index) -> Array:
    """Half that of the squared risk, over the risk; and stiff across the rows that bind."""
    assert answer.point is not None
    assert answer.duals is not None
    risk, local = relaxation.program.risks[0], answer.point.risks[0]
    if local.hessian is None:
        covariance = risk.model.law.rough_covariance
        active = relaxation.program.polyhedron.weights(answer.point.x) - risk.origin
        variance = max(float(active @ (covariance @ active)) / risk.scale**2, _LEAST_RISK**2)
        size = max(abs(local.value), np.sqrt(variance))
        matrix = covariance.take(assets).dense() * (size / variance / risk.scale**2)
    else:
        size = max(abs(local.value), _LEAST_RISK)
        matrix = risk.curvature(local, assets).plus_outer(local.cut.slope[assets], 1 / size).dense()
    usual = max(float(np.median(matrix.diagonal())), _LEAST_RISK)
    matrix = matrix + _RIDGE * usual * np.eye(len(assets))
    rows, count = relaxation.mandate.rows, len(relaxation.mandate.assets)
    for row, dual in zip(rows, answer.duals[-len(rows) :], strict=True):
        if row.coefficients.any() and (row.least == row.most or abs(dual) > _ON_BOUND):
            line = summed(row.places, row.coefficients, count)[assets]
            matrix += _STIFF * usual * np.outer(line, line) / np.abs(row.coefficients).max() ** 2
    return matrix


def _reduced(matrix: Array, free: Index, leaving: Index, entering: Index) -> tuple[Array, ...]:
    """The curvatures in a leaving asset, in both, and in an entering one, as the free adjust.

    Each has a last row for when no asset leaves.
    """
    inverse = np.linalg.pinv(matrix[np.ix_(free, free)], hermitian=True)
    responses = inverse @ matrix[free]
    rows = matrix[leaving] - matrix[np.ix_(leaving, free)] @ responses
    own, mixed = rows[np.arange(len(leaving)), leaving], rows[:, entering]
    alone = (matrix.diagonal() - np.einsum("fa,fa->a", matrix[free], responses))[entering]
    other, is_free = np.tile(alone, (len(leaving) + 1, 1)), np.isin(leaving, free)
    # A free asset that leaves can no longer adjust.
    places = np.searchsorted(free, leaving[is_free])
    own[is_free] = 1 / np.maximum(inverse.diagonal()[places], np.finfo(float).eps)
    hedges = responses[np.ix_(places, entering)]
    mixed[is_free] = hedges * own[is_free, None]
    other[:-1][is_free] += hedges * mixed[is_free]
    return np.append(own, 0.0), np.pad(mixed, ((0, 1), (0, 0))), np.maximum(other, _RIDGE**2)
