"""The one problem that every objective comes down to, and an engine's answer to it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from cvxrisk._inputs import Array
from cvxrisk.allocation.polyhedron import Polyhedron
from cvxrisk.measures.base import ConvexMeasure, Cut, Form, RiskDerivatives, hessian_block
from cvxrisk.models.base import Model

if TYPE_CHECKING:
    import cvxpy as cp

    from cvxrisk.allocation.custom import CustomConstraints


class Units(NamedTuple):
    """The risk that counts as 1, and a rough covariance in those units to start engines from."""

    scale: float
    covariance: Array

    @classmethod
    def of(cls, model: Model) -> "Units":
        covariance, scale = model.law.rough_covariance.dense(), model.law.scale
        return cls(scale, covariance / scale**2)


class NoRisk(ConvexMeasure):
    """The risk in a program that seeks return alone."""

    def derivatives(self, model: Model, weights: Array) -> RiskDerivatives:
        return RiskDerivatives(
            0.0, np.zeros(len(weights)), lambda assets: np.zeros((len(assets),) * 2)
        )

    def forms(
        self, model: Model, weights: "cp.Expression", scale: float, around: Array | None
    ) -> Iterator[Form]:
        import cvxpy as cp

        yield Form(cp.Constant(0.0), [], lambda: Cut(np.zeros(len(model.assets))))


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise ``risk - reward * return`` over a polyhedron, under risk limits and custom rules.

    The first of `measures` is minimised, and the others are capped by `limits`. Risks are in
    `units`, and the return is the polyhedron's last row. `slack` is the round-off allowed in a
    limit.
    """

    model: Model
    units: Units
    polyhedron: Polyhedron
    measures: tuple[ConvexMeasure, ...]
    limits: Array
    slack: float
    reward: float = 0.0
    custom: "CustomConstraints | None" = None

    @property
    def count(self) -> int:
        """The number of assets."""
        return len(self.model.assets)

    @cached_property
    def cost(self) -> Array:
        return -self.reward * self.polyhedron.rows[-1]

    @property
    def is_smooth(self) -> bool:
        return all(measure.is_smooth(self.model) for measure in self.measures)

    def at(self, x: Array) -> "Point":
        """Evaluate every risk."""
        scale = self.units.scale
        risks = [measure.derivatives(self.model, x[: self.count]) for measure in self.measures]
        values = np.array([risk.value for risk in risks]) / scale
        gain = float(self.cost @ x)
        return Point(
            x,
            values,
            np.array([risk.gradient for risk in risks]) / scale,
            [r.hessian and (lambda a, r=r: hessian_block(r.hessian, a).dense()) for r in risks],
            risk=risks[0].value,
            objective=float(values[0]) + gain,
            size=max(abs(float(values[0])), abs(gain), 0.1),
            overshoot=float((values[1:] - self.limits).max(initial=-np.inf)),
        )

    def slope(self, gradients: Array, limit_prices: Array) -> Array:
        """The Lagrangian's gradient in ``x``, given one gradient for each measure."""
        slope = self.cost.copy()
        slope[: self.count] += gradients[0] + limit_prices @ gradients[1:]
        return slope

    def bound(self, candidate: "Candidate", near: Array) -> tuple[float, Array]:
        """A lower bound on the optimum from a candidate's multipliers, and all the prices."""
        slope = self.slope(candidate.minorants, candidate.limit_prices)
        offset = float(candidate.limit_prices @ self.limits)
        if candidate.custom is not None:
            slope[: self.count] += candidate.custom.normal
            offset += candidate.custom.offset
        prices = self.polyhedron.prices(slope, candidate.row_prices)
        return self.polyhedron.floor(prices, near) - offset, prices


class Point(NamedTuple):
    """A program's functions at ``x``. `size` is the scale against which a gap is judged."""

    x: Array
    values: Array
    gradients: Array
    hessians: list[Callable[..., Array] | None]  # not yet divided by the scale
    risk: float  # the first of the values, likewise
    objective: float
    size: float
    overshoot: float  # of the worst risk limit


class Support(NamedTuple):
    """What a solver says of custom constraints: ``normal'w <= offset`` wherever they hold."""

    normal: Array
    offset: float
    prices: Array


class Candidate(NamedTuple):
    """An engine's answer with its multipliers, all unchecked.

    `minorants` has a row ``g`` for each measure, with ``risk(w) >= g'w`` for every ``w``.
    """

    engine: str
    x: Array
    minorants: Array
    row_prices: Array
    limit_prices: Array
    custom: Support | None = None
    point: Point | None = None  # if the engine has evaluated x already


class Trouble(NamedTuple):
    """Why a route, or a part of one, gave no answer."""

    reason: str
    unbounded: bool = False
