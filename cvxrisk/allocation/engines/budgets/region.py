"""A polyhedron, risk budgets and a risk's planes, as a program for the barrier method."""

from collections.abc import Sequence

import numpy as np

from cvxrisk._inputs import Array
from cvxrisk._matrices import Index
from cvxrisk.allocation.engines.budgets.barrier import Barrier, Centre
from cvxrisk.allocation.programs.polyhedron import Polyhedron, dense
from cvxrisk.measures.base import Cut, Pieces

FARTHEST = 1e3  # times the budget: weights that add to this are on their way to infinity
_GROWTH = 1.5  # of the total weight, in a round
_LEAST_TOTAL = 1.5  # above the budget, which is within √2 of the engines' unit


class Region:
    """A polyhedron's movable segments, with a logarithm for each asset that has a target."""

    def __init__(self, polyhedron: Polyhedron, targets: Array) -> None:
        movable, size = polyhedron.movable, polyhedron.size
        still = polyhedron.lower[:size].copy()
        still[movable] = 0
        self.targets, self.size = targets, len(movable)
        self.owners, self.fixed = polyhedron.asset_of[movable], polyhedron.weights(still)
        rows = np.vstack([np.eye(self.size), dense(polyhedron.rows)[:, movable]])
        entries = np.concatenate([movable, np.arange(size, len(polyhedron.lower))])
        taken = np.concatenate([np.zeros(self.size), polyhedron.rows @ still])
        lower, upper = polyhedron.lower[entries] - taken, polyhedron.upper[entries] - taken
        self._bounds = lower[: self.size], upper[: self.size]
        equal, self._logged = lower == upper, np.unique(self.owners[targets[self.owners] > 0])
        floors, caps = np.isfinite(lower) & ~equal, np.isfinite(upper) & ~equal
        if size == polyhedron.count:  # a logarithm keeps its weight above zero by itself
            floors[: self.size] &= (lower[: self.size] > 0) | (targets[self.owners] == 0)
        sums = (self._logged[:, None] == self.owners) * 1.0
        self._rows = np.vstack([-sums, -rows[floors], rows[caps]])
        sides = [self.fixed[self._logged], -lower[floors], upper[caps]]
        self._sides, self._equations = np.concatenate(sides), (rows[equal], lower[equal])

    def weights(self, z: Array) -> Array:
        return self.fixed + np.bincount(self.owners, z[: self.size], len(self.fixed))

    def start(self, weights: Array) -> Array:
        """Segments near some weights."""
        shared = weights[self.owners] / np.bincount(self.owners)[self.owners]
        return np.clip(shared, *self._bounds)

    def program(self, cuts: Sequence[Cut], weights: Array) -> Barrier:
        """The constraints, further `cuts` and the logarithms, still without a risk.

        A last row limits the growth from `weights`, since a model of the risk may fall for ever.
        """
        cuts = [*cuts, Cut(np.ones(len(weights)), -_GROWTH * max(weights.sum(), _LEAST_TOTAL))]
        rows = np.vstack([self._rows, *(cut.slope[self.owners] for cut in cuts)])
        sides = np.append(self._sides, [-cut.intercept - cut.slope @ self.fixed for cut in cuts])
        targets = np.pad(self.targets[self._logged], (0, len(sides) - len(self._logged)))
        flat = np.zeros((self.size, self.size)), np.zeros(self.size)
        planes, blocks = (np.zeros((0, self.size)), np.zeros(0)), np.zeros(0, dtype=np.intp)
        return Barrier(*flat, rows, sides, targets, *self._equations, *planes, blocks)

    def gap(self, program: Barrier, centre: Centre, slope: Array) -> float:
        """By weak duality, how far a plane of this slope less the logarithms can yet fall."""
        x, count = centre.z[: self.size], len(self._logged)
        slacks = program.sides - program.rows @ centre.z
        duals = np.append(program.targets[:count] / slacks[:count], centre.row_duals[count:])
        duals[-1] = 0  # the limit on growth is ours, and proves nothing
        pressures = duals @ program.rows + centre.equation_duals @ program.equations
        residual = np.abs(slope[self.owners] + pressures[: self.size]).max()
        unmet = centre.equation_duals @ (program.values - program.equations @ centre.z)
        return float(abs(duals[count:] @ slacks[count:] + unmet) + 2 * residual * x.sum())


def plane_order(pieces: Pieces) -> Index:
    """The order by block of the planes, and then of a plane of zeros for each block."""
    return np.argsort(np.append(pieces.blocks, np.unique(pieces.blocks)), kind="stable")


def with_planes(
    region: Region, program: Barrier, pieces: Pieces, weights: Array
) -> tuple[Barrier, Array]:
    """The program with a level and a temperature as its last variables, and a start for it."""
    names, blocks = np.unique(pieces.blocks, return_inverse=True)
    planes = np.column_stack([pieces.slopes[:, region.owners], -pieces.shares, -pieces.entropies])
    heights, order = pieces.slopes @ region.fixed + pieces.intercepts, plane_order(pieces)
    # Far bounds on both, since the objective may be flat in them.
    levels = pieces.heights(weights, 0, 0) / pieces.shares
    reach = 3 * max(np.abs(levels).max(), 1.0)
    bounds = np.pad([[-1.0, 0], [0, -1], [0, 1]], ((0, 0), (region.size, 0)))
    wider = ((0, 0), (0, 2))
    extended = Barrier(
        np.zeros((region.size + 2,) * 2),
        np.append(program.cost, [1, 0]),
        np.vstack([np.pad(program.rows[:-1], wider), bounds, np.pad(program.rows[-1:], wider)]),
        np.insert(program.sides, -1, [reach, 0, reach]),
        np.pad(program.targets, (0, 3)),
        np.pad(program.equations, wider),
        program.values,
        np.pad(planes, ((0, len(names)), (0, 0)))[order],
        np.pad(heights, (0, len(names)))[order],
        np.append(blocks, np.arange(len(names)))[order],
    )
    return extended, np.append(region.start(weights), [_level(pieces, levels), 0.1])


def _level(pieces: Pieces, levels: Array) -> float:
    """The level at which the blocks above it have shares that add to 1."""
    order = np.argsort(-levels)
    tops = order[np.sort(np.unique(pieces.blocks[order], return_index=True)[1])]
    filled = int(np.searchsorted(np.cumsum(pieces.shares[tops]), 1))
    return float(levels[tops[min(filled, len(tops) - 1)]])
