"""The linear constraints and the limits on positions as a mixed-integer program, without risk."""

from typing import Any, Literal, NamedTuple

import numpy as np
import scipy

from cvxrisk._inputs import Array
from cvxrisk.allocation.mandates.mandate import Mandate
from cvxrisk.allocation.mandates.positions import HELD, OPEN, Choice
from cvxrisk.allocation.programs.polyhedron import Polyhedron
from cvxrisk.allocation.search.highs import IntegerProgram

_NODES = 300
_FARTHEST = 100.0  # budgets: it stands in for a missing bound, and then nothing is proven
_ROUGHLY, _EXACTLY = 0.2, 1e-9  # relative gaps


class Found(NamedTuple):
    """A complete choice and weights within it, if any were found, and a bound on the cost.

    The bound is infinite if it is proven that there are none.
    """

    choice: Choice | None
    weights: Array | None
    bound: float


def linear_choice(
    mandate: Mandate,
    aim: "Array | Literal['any', 'fewest', 'highest', 'lowest']",
    polyhedron: Polyhedron | None = None,
) -> Found:
    """A choice that is like some weights, or has the fewest assets, or an extreme return.

    `polyhedron` is the mandate's, with any bounds on the return.
    """
    polyhedron, positions = polyhedron or mandate.polyhedron, mandate.positions
    size, count = polyhedron.size, polyhedron.count
    cost, gap = np.zeros(size + 2 * count), _EXACTLY
    if not isinstance(aim, str):
        shares = np.concatenate([aim, -aim]) / mandate.unit
        cost[size:], gap = np.where(shares > 0, -shares, 1 / count), _ROUGHLY
    elif aim == "fewest":
        cost[size:] = np.tile(positions.counted, 2)
    elif aim != "any":
        cost[:size] = polyhedron.return_row * (-1 if aim == "highest" else 1)
    program = _program(mandate, polyhedron)
    program.set_cost(cost)
    x, bound = program.solve_whole(range(size, len(cost)), nodes=_NODES, gap=gap)
    bound = bound if np.abs(polyhedron.box).max() <= _FARTHEST else -np.inf
    if x is None:
        return Found(None, None, bound)
    sides = np.round(x[size : size + count]) - np.round(x[size + count :])
    states = sides if positions.least else HELD * np.abs(sides)
    choice = np.where(positions.widest == OPEN, states, positions.widest).astype(np.int8)
    return Found(choice, mandate.weights(x[:size]), bound)


def _program(mandate: Mandate, polyhedron: Polyhedron) -> IntegerProgram:
    """After the segments come a switch for being long in each asset, and one for being short."""
    positions, sparse, size = mandate.positions, scipy.sparse, polyhedron.size
    count, floors = polyhedron.count, positions.floors / mandate.unit
    at_zero = mandate.layout.x_of(np.zeros(count))
    low, high = np.clip(
        np.clip(polyhedron.box, -_FARTHEST, _FARTHEST),
        polyhedron.lower[:size],
        polyhedron.upper[:size],
    )
    most_short, most_long = (
        np.minimum(polyhedron.weights(low), 0),
        np.maximum(polyhedron.weights(high), 0),
    )
    program, diagonal = IntegerProgram(polyhedron), sparse.diags_array
    switches = np.concatenate([positions.may_buy, positions.may_short]).astype(float)
    program.add_columns(0 * switches, 0 * switches, switches, np.zeros((2 * count, 0)))
    sums = sparse.csr_array((np.ones(size), (polyhedron.asset_of, np.arange(size))))
    own, each, counted = (
        sparse.eye_array(size),
        sparse.eye_array(count),
        positions.counted[None] * 1.0,
    )
    is_forced = (mandate.low > 0) | (mandate.high < 0)
    # The coefficients of the segments and the two switches; the least; the most.
    blocks: list[tuple[Any, Any, Any]] = [
        ([own, diagonal(-np.maximum(high - at_zero, 0)) @ sums.T, None], -np.inf, at_zero),
        ([own, None, diagonal(np.maximum(at_zero - low, 0)) @ sums.T], at_zero, np.inf),
        ([sums, diagonal(-floors), diagonal(-most_short)], np.zeros(count), np.inf),
        ([sums, diagonal(-most_long), diagonal(floors)], -np.inf, np.zeros(count)),
        ([None, each, each], is_forced * 1.0, 1.0),
        ([None, sparse.csr_array(counted), sparse.csr_array(counted)], np.zeros(1), positions.most),
    ]
    lower, upper = np.hstack([np.broadcast_arrays(least, most) for _, least, most in blocks])
    program.add_rows(lower, upper, sparse.block_array([block for block, *_ in blocks]))
    return program
