"""The mean absolute deviation of Konno and Yamazaki."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from cvxrisk._inputs import Array
from cvxrisk.measures._quantiles import excess_over_mean
from cvxrisk.measures.base import ConvexMeasure, Cut, Form, RiskDerivatives, TailAverage
from cvxrisk.measures.cvar import tail_average_form
from cvxrisk.measures.tail import on_mixture, osculating_form
from cvxrisk.models.base import Model, require
from cvxrisk.models.loss import Loss, LossDerivatives

if TYPE_CHECKING:
    import cvxpy as cp

_OF_A_NORMAL_LAW = math.sqrt(2 / math.pi)  # deviations


@dataclass(frozen=True)
class MAD(ConvexMeasure):
    """The mean absolute deviation of the portfolio's return, ``E|loss - E loss|``, per period.

    A wild return sways it less than it does volatility. Jump-diffusions are never sampled.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> round(cr.MAD().evaluate(cr.Scenarios([[0.03], [0.0], [-0.06]]), [1]), 4)
    0.0333
    """

    law_invariant = True

    def __str__(self) -> str:
        return "MAD"

    def derivatives(self, model: Model, weights: Array) -> RiskDerivatives:
        require(model, self, "scenarios", "mixture")
        if model.law.mixture is not None:
            return on_mixture(model.law.mixture, weights, _on_loss, translation=0.0)
        outcomes = model.law.scenarios
        assert outcomes is not None
        shortfalls = outcomes.mean @ weights - outcomes.returns @ weights
        shares = 2 * outcomes.probabilities * (shortfalls > 0)
        gradient = shares.sum() * outcomes.mean - shares @ outcomes.returns
        return RiskDerivatives(float(shares @ shortfalls) + 0.0, gradient, intercept=0.0)

    def is_smooth(self, model: Model) -> bool:
        return model.law.scenarios is None

    def tail_average(self, model: Model) -> TailAverage | None:
        """Twice the mean shortfall. A last row of zeros takes the share that the others leave."""
        outcomes = model.law.scenarios
        if outcomes is None:
            return None
        centred = np.zeros((len(outcomes.returns) + 1, len(outcomes.mean)))
        np.subtract(outcomes.returns, outcomes.mean, out=centred[:-1])
        caps = np.append(outcomes.probabilities, 1.0)
        return TailAverage(
            centred, caps, lambda duals: Cut(-2 * np.clip(duals, 0, caps) @ centred), factor=2.0
        )

    def forms(
        self, model: Model, weights: "cp.Expression", scale: float, around: Array | None
    ) -> Iterator[Form]:
        require(model, self, "scenarios", "mixture")
        average, sources = self.tail_average(model), model.law.mixture
        if average is not None:
            yield tail_average_form(average, weights, scale)
        elif sources is not None:
            point = np.ones(len(model.assets)) if around is None else around
            found = self.derivatives(model, point)
            yield osculating_form(
                sources, found, point, weights / scale, _OF_A_NORMAL_LAW, translation=0.0
            )


def _on_loss(loss: Loss, hessian: bool) -> LossDerivatives:
    value, gradient, curvature = excess_over_mean(loss, 1, hessian)
    return LossDerivatives(2 * value, 2 * gradient, curvature and curvature.scaled(2))
