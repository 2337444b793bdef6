"""Volatility, whose minimisers are the mean-variance portfolios."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from cvxrisk._inputs import Array
from cvxrisk._matrices import Index, SymmetricMatrix
from cvxrisk.measures.base import ConvexMeasure, Cut, Form, RiskDerivatives, minimised_out
from cvxrisk.models.base import Model

if TYPE_CHECKING:
    import cvxpy as cp

_ROUND_OFF = 1e-14  # of the variance that the positions would have if they all moved together


@dataclass(frozen=True)
class Volatility(ConvexMeasure):
    """The standard deviation of the portfolio's return, ``√(w'Σw)``, per period.

    Least volatility is least variance.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> round(cr.Volatility().evaluate(cr.JumpDiffusion([0.01], [[0.04]]), [0.5]), 6)
    0.1
    """

    def __str__(self) -> str:
        return "Volatility"

    def derivatives(self, model: Model, weights: Array) -> RiskDerivatives:
        covariance = model.law.covariance
        with_portfolio = covariance @ weights
        variance = float(weights @ with_portfolio)
        value = float(np.sqrt(max(variance, 0)))
        if variance <= _ROUND_OFF * (np.abs(weights) @ np.sqrt(np.abs(covariance.diagonal()))) ** 2:
            return RiskDerivatives(value, np.zeros(len(weights)), intercept=0.0)

        def hessian(assets: Index) -> SymmetricMatrix:
            block = minimised_out(covariance.take(assets), with_portfolio[assets], variance)
            return block * (1 / value)

        return RiskDerivatives(value, with_portfolio / value, hessian, 0.0)

    def is_smooth(self, model: Model) -> bool:
        return True

    def forms(
        self, model: Model, weights: "cp.Expression", scale: float, around: Array | None
    ) -> Iterator[Form]:
        import cvxpy as cp

        covariance, deviation = model.law.covariance, cp.Variable()
        root = covariance.root_form(weights / scale)
        cone = cp.SOC(deviation, root.vector)

        def cut() -> Cut:
            size, direction = map(np.ravel, cone.dual_value)
            length = max(size[0], np.linalg.norm(direction), 1e-300)
            return Cut(-covariance.times_root(direction) / length)

        yield Form(deviation, [cone, *root.constraints], cut)
