"""The best portfolio so far, and the aim that follows from it."""

import numpy as np

from cvxrisk._inputs import Array
from cvxrisk.allocation.allocator import Allocator
from cvxrisk.allocation.mandates.positions import Choice
from cvxrisk.allocation.portfolio import Portfolio, weights_of
from cvxrisk.allocation.search.goals import Goal
from cvxrisk.allocation.search.relaxation import Answer, Relaxation
from cvxrisk.errors import InfeasibleError, SolverError

_TOLERANCE = 3e-7  # of the risk: a little above the gap that the engines aim for
_LEAST_SIZE = 0.1  # of a typical return: a risk nearer to zero is judged against this
_ZERO = 1e-10  # of the budget: what round-off leaves of a weight of zero


class Incumbent:
    """What the parts of a search share. A value within `tolerance` of another is no better."""

    def __init__(self, allocator: Allocator, goal: Goal, convex: Portfolio) -> None:
        self.allocator, self.goal, self.convex = allocator, goal, convex
        self.positions = allocator.mandate.positions
        self.relaxation = Relaxation(allocator, weights_of(convex))
        self.best: Portfolio | None = None
        self.choice: Choice | None = None
        self.loss, self.aim = np.inf, goal.aim(allocator, convex, None)
        self.tolerance = _TOLERANCE * max(abs(convex.risk), _LEAST_SIZE * allocator.risk_unit)
        self.zero = _ZERO * allocator.mandate.unit

    @property
    def cutoff(self) -> float:
        """What a value must be below to be worth having."""
        return self.aim.cutoff - self.tolerance * (self.best is not None)

    def solve(
        self, choice: Choice, start: Array, cutoff: float = np.inf, *, tight: bool = False
    ) -> Answer:
        """The aim within a choice. Beyond `cutoff`, a bound will do."""
        return self.relaxation.solve(choice, self.aim._replace(cutoff=cutoff), start, tight=tight)

    def choice_of(self, weights: Array) -> Choice:
        """The complete choice that holds what these weights hold."""
        return self.positions.completed(self.positions.widest, weights, self.zero)

    def offer(self, choice: Choice) -> bool:
        """Solve a feasible, complete choice for the goal itself, and keep the portfolio if better.

        The result tells whether it could be solved.
        """
        try:
            found = self.goal.solve(self.allocator.within(*self.positions.bounds(choice)))
        except (InfeasibleError, SolverError):
            return False
        loss = self.goal.loss(self.allocator, found)
        if loss < self.loss:
            self.best, self.choice, self.loss = found, choice, loss
            self.aim = self.goal.aim(self.allocator, self.convex, found)
        return True
