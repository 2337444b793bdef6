"""The objectives as the search sees them.

Each comes down to an `Aim`: a convex objective that a choice of assets must bring below a cutoff
to beat the best portfolio so far. As that portfolio improves, the aim only gets harder, so the
bounds that were found before still hold.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from cvxrisk.allocation import optima
from cvxrisk.allocation.allocator import Allocator
from cvxrisk.allocation.portfolio import Portfolio, weights_of
from cvxrisk.allocation.search.relaxation import Aim, Answer

_BETTER = 1e-7  # of the best asset's return: a smaller gain in return is no gain


class Goal(ABC):
    """An objective. Its `loss` is what is minimised: the objective, or minus one to maximise."""

    objective: ClassVar[str]

    @abstractmethod
    def solve(self, allocator: Allocator) -> Portfolio:
        """The optimum under the convex constraints alone."""

    @abstractmethod
    def loss(self, allocator: Allocator, portfolio: Portfolio) -> float: ...

    @abstractmethod
    def aim(self, allocator: Allocator, convex: Portfolio, best: Portfolio | None) -> Aim:
        """What a choice must reach to beat `best`. `convex` is the optimum without the limits."""

    def least_loss(self, allocator: Allocator, aim: Aim, answer: Answer) -> float:
        """A lower bound on the loss within the choice that gave this answer."""
        return answer.bound


@dataclass(frozen=True)
class LeastRisk(Goal):
    """At a return of `target`, or of at least that, if there is one."""

    objective = "risk"
    target: float | None = None
    exactly: bool = False

    def solve(self, allocator: Allocator) -> Portfolio:
        return optima.least_risk(allocator, self.target, exactly=self.exactly)

    def loss(self, allocator: Allocator, portfolio: Portfolio) -> float:
        return portfolio.risk

    def aim(self, allocator: Allocator, convex: Portfolio, best: Portfolio | None) -> Aim:
        least = -np.inf if self.target is None else min(self.target, allocator.relaxed.top.value)
        most = least if self.exactly and not allocator.mandate.costs.any() else np.inf
        return Aim(least, most, cutoff=np.inf if best is None else best.risk)


@dataclass(frozen=True)
class BestUtility(Goal):
    """For an `aversion` above zero."""

    objective = "utility"
    aversion: float

    def solve(self, allocator: Allocator) -> Portfolio:
        return optima.best_utility(allocator, self.aversion)

    def loss(self, allocator: Allocator, portfolio: Portfolio) -> float:
        return self.aversion * portfolio.risk - portfolio.expected_return

    def aim(self, allocator: Allocator, convex: Portfolio, best: Portfolio | None) -> Aim:
        cutoff = np.inf if best is None else self.loss(allocator, best) / self.aversion
        return Aim(reward=1 / self.aversion, cutoff=cutoff)

    def least_loss(self, allocator: Allocator, aim: Aim, answer: Answer) -> float:
        return self.aversion * answer.bound


@dataclass(frozen=True)
class BestRatio(Goal):
    """Dinkelbach's aim: return is rewarded at the best ratio so far, and zero is to be beaten."""

    objective = "ratio"

    def solve(self, allocator: Allocator) -> Portfolio:
        return optima.best_ratio(allocator)

    def loss(self, allocator: Allocator, portfolio: Portfolio) -> float:
        return -allocator.excess_return(weights_of(portfolio)) / portfolio.risk

    def aim(self, allocator: Allocator, convex: Portfolio, best: Portfolio | None) -> Aim:
        if best is None:
            return Aim(_BETTER * allocator.return_unit, reward=-1 / self.loss(allocator, convex))
        return Aim(least=0.0, reward=-1 / self.loss(allocator, best), cutoff=0.0)

    def least_loss(self, allocator: Allocator, aim: Aim, answer: Answer) -> float:
        """From ``risk - reward * return >= bound``, and the least risk that there is."""
        if answer.bound >= 0:
            return -1 / aim.reward
        least = allocator.risk_of(allocator.least) - allocator.least.gap * allocator.risk_unit
        return (answer.bound / least - 1) / aim.reward if least > 0 else -np.inf


@dataclass(frozen=True)
class MostReturn(Goal):
    """A choice is better if it can pass the best return so far within the `limit` on risk."""

    objective = "return"
    limit: float = np.inf

    def solve(self, allocator: Allocator) -> Portfolio:
        return optima.most_return(allocator, self.limit)

    def loss(self, allocator: Allocator, portfolio: Portfolio) -> float:
        return -portfolio.expected_return

    def aim(self, allocator: Allocator, convex: Portfolio, best: Portfolio | None) -> Aim:
        if best is None:  # a limit that is the least attainable must still count as met
            return Aim(cutoff=self.limit + allocator.slack)
        return Aim(best.expected_return + _BETTER * allocator.return_unit, cutoff=self.limit)

    def least_loss(self, allocator: Allocator, aim: Aim, answer: Answer) -> float:
        """The risk rises from the bound by at least its slope, until it meets the limit."""
        if answer.bound >= self.limit:
            return -aim.least
        if answer.slope <= 0 or np.isinf(aim.least):
            return -np.inf
        return -aim.least - (self.limit - answer.bound) / answer.slope
