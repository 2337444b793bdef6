"""One search: a first choice, and then turns of finding better ones and of proving."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from cvxrisk._inputs import Array
from cvxrisk.allocation.allocator import Allocator
from cvxrisk.allocation.mandates.positions import OPEN, OUT
from cvxrisk.allocation.portfolio import Portfolio, weights_of
from cvxrisk.allocation.search.effort import Effort
from cvxrisk.allocation.search.goals import Goal
from cvxrisk.allocation.search.incumbent import Incumbent
from cvxrisk.allocation.search.integers import linear_choice
from cvxrisk.allocation.search.outcome import Search
from cvxrisk.allocation.search.tabu import Tabu
from cvxrisk.allocation.search.tree import Tree

_STEPS = {True: 900, False: 2400}  # by default, for a smooth risk and for a kinked one
_LEAST_STEPS = 300
_TURN = 60  # steps
# The tree's steps for each of the tabu search's: while proof is within reach, while it is not, and
# while the bound says next to nothing. The last are also the dearest steps: they hold most assets.
_PROVING, _FINDING, _HOPELESS = 3.0, 0.25, 0.02
_SMALL = 25  # assets
_NEAR, _FAR = 0.02, 0.9  # gaps, as shares of the risk
_SHED = 3  # a dive drops one in so many of the assets that are too many
_TIED = 1e-7  # of the best asset's return


class Searcher:
    """The search for one goal. `convex` is that goal's optimum without the limits on positions."""

    def __init__(self, allocator: Allocator, goal: Goal, convex: Portfolio) -> None:
        self.incumbent = Incumbent(allocator, goal, convex)
        self._allocator, self._goal, self._near = (
            allocator,
            goal,
            weights_of(convex),
        )
        self._tabu, self._tree = Tabu(self.incumbent), Tree(self.incumbent)
        self._relaxation = relaxation = self.incumbent.relaxation
        self._steps = max(_STEPS[relaxation.program.is_smooth] / relaxation.cost, _LEAST_STEPS)
        self._least_loss = -np.inf  # as proven outside the tree
        self._dived_for: tuple[float, ...] | None = None
        self._tree_has_incumbent = False

    def run(self, effort: Effort, seeds: Iterable[Array] = ()) -> None:
        """Search from the convex optimum, and from any other weights that keep to the count."""
        if self._goal.objective == "return":
            self._try_highest_return()
        self._dive()
        for weights in (*seeds, self._allocator.mandate.holdings):
            self.try_weights(weights)
        for _ in self._turns():
            if effort.is_spent(self._relaxation.steps / self._steps, self.state):
                break
        self._tabu.report()

    def try_weights(self, weights: Array) -> bool:
        """Whether the assets that some weights hold are a feasible choice. The best is kept."""
        choice = self.incumbent.choice_of(weights)
        if not weights.any() or self.incumbent.positions.room(choice) < 0:
            return False
        is_feasible = self._tabu.start_at(choice, weights)
        self._tabu.report()
        return is_feasible

    @property
    def is_proven(self) -> bool:
        """Whether no portfolio beats the incumbent; without one, whether there is none at all."""
        return self._tree.is_proof or self._least_loss >= self.incumbent.loss

    def state(self) -> Search | None:
        """How things stand, if there is a portfolio."""
        incumbent, goal, allocator = self.incumbent, self._goal, self._allocator
        if incumbent.best is None:
            return None
        floor, sign = self._tree.floor(), 1 if goal.objective == "risk" else -1
        convex = goal.loss(allocator, incumbent.convex) - incumbent.convex.gap * (sign > 0)
        searched = floor.value if sign > 0 else max(floor.loss, self._least_loss)
        bound = max(searched, convex)
        return Search(
            objective=goal.objective,
            value=float(sign * incumbent.loss),
            bound=float(sign * min(bound, incumbent.loss)),
            proven=bool(self.is_proven),
            steps=self._relaxation.steps,
            in_money=allocator.model.kind == "money",
        )

    def portfolio(self) -> Portfolio | None:
        """The incumbent, with its bounds."""
        best, aim, allocator = self.incumbent.best, self.incumbent.aim, self._allocator
        search = self.state()
        if best is None or search is None:
            return None
        value = best.risk - aim.reward * allocator.excess_return(weights_of(best))
        floor = self._tree.floor().value
        if np.isneginf(floor):  # it was stopped before the tree's first step
            floor = self.incumbent.solve(self.incumbent.positions.widest, self._near).bound
        gap = search.gap if search.objective == "risk" else max(value - floor, best.gap)
        return replace(best, gap=gap, search=search, _mandate=allocator.mandate)

    def _turns(self) -> Iterator[None]:
        """Pauses after each step, until there is a proof or nothing is left to try."""
        while not self.is_proven:
            until = self._relaxation.steps + _TURN
            while self._relaxation.steps < until and self._has_place():
                yield from self._tabu.steps()
            self._tabu.report()
            if self.incumbent.best is not None and not self._tree_has_incumbent:
                self._plant()
            if not self._tree.can_grow and (self._tree.is_exhausted or self._tabu.is_stuck):
                return
            until = self._relaxation.steps + int(_TURN * self._tree_share())
            while self._relaxation.steps < until and self._tree.can_grow and not self.is_proven:
                weights = self._tree.step()
                if weights is not None:
                    self.try_weights(weights)
                    if not self._tree_has_incumbent:
                        self._plant()
                yield

    def _plant(self) -> None:
        """A new tree, since bounds under the aim for a first portfolio may not hold after it."""
        self._tree, self._tree_has_incumbent = Tree(self.incumbent), True

    def _tree_share(self) -> float:
        best = self.incumbent.best
        if best is None or len(self._near) <= _SMALL or self._relaxation.steps > self._steps:
            return _PROVING
        gap = self.incumbent.aim.cutoff - self._tree.floor().value
        if gap <= _NEAR * abs(best.risk):
            return 1.0
        return _HOPELESS if _FAR * abs(best.risk) < gap < np.inf else _FINDING

    def _has_place(self) -> bool:
        """Whether the tabu search can go on, if need be from a new dive."""
        if not self.is_proven and self._tabu.is_stuck:
            self._dive()
        return not self.is_proven and not self._tabu.is_stuck

    def _dive(self) -> None:
        """Drop the smallest positions of the convex optimum in rounds; else ask for any choice."""
        incumbent, positions, weights = self.incumbent, self.incumbent.positions, self._near
        if self._dived_for == incumbent.aim[:-1]:
            return
        self._dived_for, choice = incumbent.aim[:-1], positions.widest.copy()
        while True:
            sizes = np.where(choice == OPEN, np.abs(weights), 0.0)
            held = np.flatnonzero(sizes > incumbent.zero)
            tiny = int(np.sum(sizes[held] < positions.least / 2))
            unwanted = max(len(held) - positions.room(choice), tiny)
            if unwanted <= 0:
                break
            smallest = held[np.argsort(sizes[held].astype(np.float32), kind="stable")]
            choice[smallest[: -(-unwanted // _SHED)]] = OUT
            choice[(choice == OPEN) & (sizes <= incumbent.zero)] = OUT
            found = incumbent.solve(choice, weights).weights
            if found is None:
                break
            weights = found
        if not self.try_weights(weights):
            self._try_any_choice(weights)

    def _try_any_choice(self, weights: Array) -> None:
        aim, allocator = self.incumbent.aim, self._allocator
        polyhedron = allocator.program_for(aim.least, aim.most).polyhedron
        found = linear_choice(allocator.mandate, weights, polyhedron)
        if found.bound == np.inf and self.incumbent.best is None:
            self._least_loss = np.inf
        elif found.choice is not None and found.weights is not None:
            self._tabu.start_at(found.choice, found.weights)
            self._tabu.report()

    def _try_highest_return(self) -> None:
        """What the linear constraints allow, which is the answer if its risk is within limits."""
        allocator = self._allocator
        choice, weights, bound = linear_choice(allocator.mandate, "highest")
        offset = float(allocator.mandate.layout.offsets[-1])
        self._least_loss = bound * allocator.return_unit - offset
        if choice is not None and weights is not None:
            self._tabu.start_at(choice, weights)
            self._tabu.report()
            if self.incumbent.loss <= self._least_loss + _TIED * allocator.return_unit:
                self._least_loss = self.incumbent.loss
