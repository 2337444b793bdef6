"""Proof: branch and bound on whether each asset is held, the lowest bound first."""

import heapq
from itertools import count
from typing import NamedTuple

import numpy as np

from cvxrisk._inputs import Array
from cvxrisk.allocation.mandates.positions import OPEN, OUT, Choice
from cvxrisk.allocation.portfolio import weights_of
from cvxrisk.allocation.search.incumbent import Incumbent
from cvxrisk.allocation.search.relaxation import Answer

_MOST_BYTES = 5e8  # of open nodes: beyond this the tree stops growing


class Floor(NamedTuple):
    """Lower bounds within some choices: on the goal's loss, and on the value of its aim."""

    loss: float
    value: float


class _Node(NamedTuple):
    rank: tuple[float, float, int]
    floor: Floor
    choice: Choice
    start: Array


class Tree:
    """Every portfolio within the limits lies in an open node, or in one that has been closed."""

    def __init__(self, incumbent: Incumbent) -> None:
        self._incumbent, self._positions, self._numbers = incumbent, incumbent.positions, count()
        self._open: list[_Node] = []
        self._closed = np.inf  # the least bound on the aim among the nodes that were ruled out
        self._unsettled: list[Floor] = []  # of the leaves that could not be solved
        start = weights_of(incumbent.convex)
        self._push(Floor(-np.inf, -np.inf), self._positions.widest, start)

    @property
    def is_exhausted(self) -> bool:
        """Whether no node is left to explore."""
        return not self._open

    @property
    def can_grow(self) -> bool:
        return 0 < len(self._open) * (500 + 5 * len(self._positions.widest)) < _MOST_BYTES

    @property
    def is_proof(self) -> bool:
        """Whether nothing can beat the incumbent."""
        return not self._open and not self._doubts()

    def floor(self) -> Floor:
        """Over all portfolios. The loss leaves out the nodes that cannot beat the incumbent."""
        cutoff = self._incumbent.cutoff
        floors = [*(node.floor for node in self._open), *self._unsettled]
        return Floor(
            min((floor.loss for floor in floors if floor.value < cutoff), default=np.inf),
            min([self._closed, *(floor.value for floor in floors)]),
        )

    def step(self) -> Array | None:
        """Explore the node of the lowest bound. Gives the weights of any better portfolio."""
        (_, floor, choice, start), incumbent = heapq.heappop(self._open), self._incumbent
        if floor.value >= incumbent.cutoff:
            self._close(floor)
            return None
        answer = incumbent.solve(choice, start, incumbent.cutoff, tight=True)
        loss = incumbent.goal.least_loss(incumbent.allocator, incumbent.aim, answer)
        floor = Floor(max(floor.loss, loss), max(floor.value, answer.bound))
        if floor.value >= incumbent.cutoff:
            self._close(floor)
            return None
        if answer.weights is None:
            self._split(floor, choice, start)
            return None
        if self._fits(choice, answer.weights):
            return self._settle(floor, choice, answer)
        is_dear = floor.value > -np.inf and (
            answer.bound + incumbent.relaxation.entry_costs(answer) >= incumbent.aim.cutoff
        )
        is_idle = (choice == OPEN) & (np.abs(answer.weights) <= incumbent.zero)
        choice = np.where(is_idle & is_dear, OUT, choice).astype(np.int8)
        self._split(floor, choice, answer.weights, is_solved=True)
        return None

    def _doubts(self) -> list[Floor]:
        return [floor for floor in self._unsettled if floor.value < self._incumbent.cutoff]

    def _close(self, floor: Floor) -> None:
        self._closed = min(self._closed, floor.value)

    def _fits(self, choice: Choice, weights: Array) -> bool:
        sizes, zero = np.abs(weights[choice == OPEN]), self._incumbent.zero
        sizes = sizes[sizes > zero]
        is_large = sizes >= self._positions.least - zero
        return len(sizes) <= self._positions.room(choice) and bool(is_large.all())

    def _settle(self, floor: Floor, choice: Choice, answer: Answer) -> Array | None:
        """A node whose optimum keeps to the limits."""
        assert answer.weights is not None
        incumbent, before = self._incumbent, self._incumbent.loss
        if answer.value >= incumbent.cutoff:
            self._close(floor)
            return None
        is_solved = incumbent.offer(
            self._positions.completed(choice, answer.weights, incumbent.zero)
        )
        if incumbent.loss < before:  # the aim may have moved, and the node's optimum with it
            self._push(floor, choice, answer.weights)
            return answer.weights
        if is_solved and not (choice == OPEN).any():
            self._close(floor)
            return None
        self._split(floor, choice, answer.weights)
        return None

    def _split(
        self, floor: Floor, choice: Choice, weights: Array, *, is_solved: bool = False
    ) -> None:
        """Into nodes without an asset and with it. One that these weights solve is split again."""
        positions, is_open = self._positions, choice == OPEN
        if not is_open.any():
            self._unsettled.append(floor)
            return
        sizes, room = np.abs(weights), positions.room(choice)
        is_held = is_open & (sizes > self._incumbent.zero)
        scores = sizes if is_held.sum() > room else np.minimum(sizes, positions.least - sizes)
        asset = int(np.argmax(np.where(is_open, scores, -np.inf).astype(np.float32)))
        for state in (OUT, *positions.sides(asset)):
            child = choice.copy()
            child[asset] = state
            is_same = state != OUT and (
                not positions.least or state * weights[asset] >= positions.least
            )
            if state != OUT and room == 1:
                child[child == OPEN] = OUT
            elif is_solved and is_same and self._incumbent.relaxation.own_variances is None:
                self._split(floor, child, weights, is_solved=True)
                continue
            self._push(floor, child, weights)

    def _push(self, floor: Floor, choice: Choice, start: Array) -> None:
        if self._positions.room(choice) <= 0:
            choice = np.where(choice == OPEN, OUT, choice).astype(np.int8)
        # Without a portfolio there is nothing to prove, so the newest node goes first.
        bounds = floor if self._incumbent.best is not None else Floor(0.0, 0.0)
        rank = (
            float(np.float32(bounds.loss)),
            float(np.float32(bounds.value)),
            -next(self._numbers),
        )
        heapq.heappush(self._open, _Node(rank, floor, choice, start))
