"""The semideviation, whose minimisers are Markowitz's mean-semivariance portfolios."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from cvxrisk._inputs import Array
from cvxrisk._matrices import Index, SymmetricMatrix, gram
from cvxrisk.measures._quantiles import excess_over_mean
from cvxrisk.measures.base import ConvexMeasure, Cut, Form, RiskDerivatives, minimised_out
from cvxrisk.measures.tail import on_mixture, osculating_form
from cvxrisk.models.base import Model, require
from cvxrisk.models.loss import Loss, LossDerivatives
from cvxrisk.models.outcomes import Outcomes, block

if TYPE_CHECKING:
    import cvxpy as cp

_OF_A_NORMAL_LAW = math.sqrt(1 / 2)  # deviations
_ROUND_OFF = 1e-12  # of the positions' size times the assets' usual deviation


@dataclass(frozen=True)
class Semideviation(ConvexMeasure):
    """The volatility of the returns that fall short of their mean, ``√E(loss - E loss)+²``.

    It is per period, and divides by the number of scenarios, not by one less. Jump-diffusions are
    never sampled.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> round(cr.Semideviation().evaluate(cr.Scenarios([[0.03], [0.0], [-0.06]]), [1]), 4)
    0.0289
    """

    law_invariant = True

    def __str__(self) -> str:
        return "Semideviation"

    def derivatives(self, model: Model, weights: Array) -> RiskDerivatives:
        require(model, self, "scenarios", "mixture")
        if model.law.mixture is not None:
            return on_mixture(model.law.mixture, weights, _on_loss, translation=0.0)
        assert model.law.scenarios is not None
        return _on_scenarios(model.law.scenarios, weights)

    def is_smooth(self, model: Model) -> bool:
        return True

    def forms(
        self, model: Model, weights: "cp.Expression", scale: float, around: Array | None
    ) -> Iterator[Form]:
        require(model, self, "scenarios", "mixture")
        outcomes, sources = model.law.scenarios, model.law.mixture
        if outcomes is not None:
            yield _scenario_form(outcomes, weights, scale)
        elif sources is not None:
            point = np.ones(len(model.assets)) if around is None else around
            found = self.derivatives(model, point)
            yield osculating_form(
                sources, found, point, weights / scale, _OF_A_NORMAL_LAW, translation=0.0
            )


def _on_scenarios(outcomes: Outcomes, weights: Array) -> RiskDerivatives:
    shortfalls = np.maximum(outcomes.mean @ weights - outcomes.returns @ weights, 0)
    shares = outcomes.probabilities * shortfalls
    value = math.sqrt(shares @ shortfalls)
    if value <= _ROUND_OFF * np.abs(weights).sum() * outcomes.scale:
        return RiskDerivatives(value, np.zeros(len(weights)), intercept=0.0)
    gradient = (shares.sum() * outcomes.mean - shares @ outcomes.returns) / value

    def hessian(assets: Index) -> SymmetricMatrix:
        rows = np.flatnonzero(shortfalls)
        centred = block(outcomes.returns, rows, assets)
        centred -= outcomes.mean[assets]
        centred *= np.sqrt(outcomes.probabilities[rows, None] / value)
        return minimised_out(gram(centred), gradient[assets], value)

    return RiskDerivatives(value, gradient, hessian, 0.0)


def _on_loss(loss: Loss, hessian: bool) -> LossDerivatives:
    square, gradient, curvature = excess_over_mean(loss, 2, hessian)
    value = math.sqrt(square)
    gradient = gradient / (2 * value)
    if curvature is not None:
        curvature = curvature.scaled(1 / (2 * value)).minimised_out(gradient, value)
    return LossDerivatives(value, gradient, curvature)


def _scenario_form(outcomes: Outcomes, weights: "cp.Expression", scale: float) -> Form:
    import cvxpy as cp

    spread = (outcomes.mean - outcomes.returns) * np.sqrt(outcomes.probabilities[:, None])
    deviation, shortfalls = cp.Variable(), cp.Variable(len(spread))
    covers = shortfalls >= spread / scale @ weights

    def cut() -> Cut:
        direction = np.maximum(covers.dual_value, 0)
        return Cut(direction @ spread / max(float(np.linalg.norm(direction)), 1e-300))

    return Form(deviation, [covers, cp.SOC(deviation, shortfalls)], cut)
