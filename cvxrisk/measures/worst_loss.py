"""The worst loss, whose minimiser is Young's minimax portfolio."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from cvxrisk._inputs import Array
from cvxrisk.errors import DataError
from cvxrisk.measures.base import ConvexMeasure, Cut, Form, RiskDerivatives, TailAverage
from cvxrisk.measures.cvar import admissible, tail_average_form
from cvxrisk.models.base import Model, require
from cvxrisk.models.outcomes import Outcomes

if TYPE_CHECKING:
    import cvxpy as cp


@dataclass(frozen=True)
class WorstLoss(ConvexMeasure):
    """The greatest loss in any scenario that has some probability, per period.

    Under a jump-diffusion it is infinite, unless the portfolio cannot fall below its drift, and a
    `DataError` says so.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> round(cr.WorstLoss().evaluate(cr.Scenarios([[0.03], [0.0], [-0.06]]), [1]), 4)
    0.06
    """

    law_invariant = True

    def __str__(self) -> str:
        return "Worst loss"

    def derivatives(self, model: Model, weights: Array) -> RiskDerivatives:
        sources = model.law.mixture
        if sources is not None:
            loss = sources.loss(weights)
            if not loss.variances.any() and np.all(loss.means[1:] <= 0):
                return RiskDerivatives(float(loss.means[0]) + 0.0, -sources.drift, intercept=0.0)
        returns = self._outcomes(model).returns
        losses = returns @ -weights
        worst = losses.argmax()
        return RiskDerivatives(float(losses[worst]) + 0.0, -returns[worst], intercept=0.0)

    def is_smooth(self, model: Model) -> bool:
        return False

    def tail_average(self, model: Model) -> TailAverage:
        returns = self._outcomes(model).returns
        caps = np.ones(len(returns))
        return TailAverage(returns, caps, lambda duals: Cut(-(admissible(duals, caps) @ returns)))

    def forms(
        self, model: Model, weights: "cp.Expression", scale: float, around: Array | None
    ) -> Iterator[Form]:
        yield tail_average_form(self.tail_average(model), weights, scale)

    def _outcomes(self, model: Model) -> Outcomes:
        if model.law.mixture is not None:
            raise DataError(
                "The worst loss is infinite under a normal law or a jump-diffusion: any loss has "
                "some chance. Use history, with Scenarios(returns) or --model historical, or "
                "EVaR at a high confidence."
            )
        require(model, self, "scenarios")
        assert model.law.scenarios is not None
        return model.law.scenarios
