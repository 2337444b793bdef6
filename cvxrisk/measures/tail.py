"""What the measures of a tail share: a confidence, and a formula for each kind of law."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from cvxrisk._inputs import Array, as_number
from cvxrisk._matrices import Index, LowRank, SymmetricMatrix
from cvxrisk.errors import DataError
from cvxrisk.measures.base import Form, Measure, RiskDerivatives, hessian_block
from cvxrisk.models.base import Model, require
from cvxrisk.models.loss import Loss, LossDerivatives
from cvxrisk.models.outcomes import Outcomes
from cvxrisk.models.sources import Sources

if TYPE_CHECKING:
    import cvxpy as cp


@dataclass(frozen=True)
class TailMeasure(Measure):
    """A measure of the worst ``1 - confidence`` of outcomes."""

    confidence: float = 0.95

    def __post_init__(self) -> None:
        object.__setattr__(self, "confidence", as_confidence(self.confidence))

    def __str__(self) -> str:
        return f"{type(self).__name__} {100 * self.confidence:.10g}%"

    def derivatives(self, model: Model, weights: Array) -> RiskDerivatives:
        if model.law.scenarios is not None:
            return self._on_scenarios(model.law.scenarios, weights)
        if model.law.mixture is not None:
            return on_mixture(model.law.mixture, weights, self._on_loss)
        return self._on_other(model, weights)

    @property
    def _tail(self) -> float:
        return 1 - self.confidence

    @abstractmethod
    def _on_scenarios(self, outcomes: Outcomes, weights: Array) -> RiskDerivatives: ...

    @abstractmethod
    def _on_loss(self, loss: Loss, hessian: bool) -> LossDerivatives: ...

    def _on_other(self, model: Model, weights: Array) -> RiskDerivatives:
        require(model, self, "scenarios", "mixture")
        raise AssertionError("a model with scenarios or a mixture has that law")


def as_confidence(given: object) -> float:
    """A tail's level, with a hint for those who give its probability or a percentage."""
    value = as_number(given, "confidence")
    if 0.5 <= value < 1:
        return value
    if 0 < value < 0.5:
        hint = f"It is not the tail probability: did you mean confidence={1 - value:g}?"
    elif 50 <= value < 100:
        hint = f"It is a fraction: did you mean confidence={value / 100:g}?"
    else:
        hint = "The usual values are 0.95 and 0.99."
    raise DataError(f"confidence must be at least 0.5 and below 1, not {value:g}. {hint}")


def on_mixture(
    sources: Sources,
    weights: Array,
    on_loss: Callable[[Loss, bool], LossDerivatives],
    *,
    translation: float = 1.0,
) -> RiskDerivatives:
    """A homogeneous risk under a jump-diffusion, from its formula for a standard loss.

    That loss has unit variance and no drift. A sure loss adds `translation` times itself to the
    risk: 1 for a coherent measure, 0 for a deviation.
    """
    deviation = np.sqrt(sources.loss(weights).variance)
    if deviation == 0:
        slope = -translation * sources.mean
        return RiskDerivatives(float(slope @ weights) + 0.0, slope, intercept=0.0)
    unit = weights / deviation
    loss = sources.loss(unit)
    drift, loss.means[0] = loss.means[0], 0.0
    found = on_loss(loss, False)

    @cache
    def whole_hessian() -> SymmetricMatrix:
        second = on_loss(loss, True)
        if second.hessian is None:
            return LowRank.of_diagonal(np.zeros(len(weights)))
        return sources.hessian_in_weights(unit, second.gradient, second.hessian)

    def hessian(assets: Index) -> SymmetricMatrix:
        return whole_hessian().take(assets) * (1 / deviation)

    value = float((found.value + translation * drift) * deviation)
    return RiskDerivatives(value, sources.gradient_in_weights(unit, found.gradient), hessian, 0.0)


def osculating_form(
    sources: Sources,
    found: RiskDerivatives,
    point: Array,
    weights: "cp.Expression",
    multiple: float,
    *,
    translation: float = 1.0,
) -> Form:
    """The risk under the normal law that has the value, gradient and Hessian `found` at `point`.

    It is exact everywhere without jumps, when the risk counts `multiple` deviations.
    """
    import cvxpy as cp

    mean = translation * sources.mean
    if found.hessian is None or len(sources.rates) == 1:
        shape = sources.covariance * multiple**2
    else:
        spread = float(found.value + mean @ point)
        shape = hessian_block(found.hessian, np.arange(len(point))) * spread
        shape = shape.plus_outer(found.gradient + mean)
    root = shape.root_form(weights)
    return Form(cp.norm(root.vector) - mean @ weights, root.constraints)
