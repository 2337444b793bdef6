"""The one problem that every objective comes down to, and an engine's answer to it."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, reduce
from operator import add
from typing import NamedTuple

import numpy as np

from cvxrisk._inputs import Array
from cvxrisk._matrices import Index, LowRank, SymmetricMatrix
from cvxrisk.allocation.programs.custom import CustomConstraints, Support
from cvxrisk.allocation.programs.polyhedron import Polyhedron
from cvxrisk.allocation.programs.risk import Local, Risk
from cvxrisk.measures.base import Cut
from cvxrisk.models.base import Model

_LEAST_SIZE = 0.1  # an objective nearer to zero is judged against this share of a typical return


class Cuts(NamedTuple):
    """A plane below each of a program's risks: ``risks(w) >= slopes @ w + intercepts``."""

    slopes: Array
    intercepts: Array

    @classmethod
    def of(cls, cuts: Iterable[Cut]) -> "Cuts":
        slopes, intercepts = zip(*cuts, strict=True)
        return cls(np.array(slopes), np.array(intercepts))


class Point(NamedTuple):
    """A program's functions at ``x``. `size` is the scale against which a gap is judged."""

    x: Array
    risks: list[Local]
    values: Array
    cuts: Cuts
    objective: float
    size: float
    overshoot: float  # of the worst risk limit


class Candidate(NamedTuple):
    """An engine's answer with its dual values, all unchecked."""

    engine: str
    x: Array
    cuts: Cuts
    row_duals: Array
    limit_duals: Array
    custom: Support | None = None
    point: Point | None = None  # if the engine has evaluated x already

    def is_finite(self) -> bool:
        parts = (self.x, *self.cuts, self.row_duals, self.limit_duals)
        return all(np.isfinite(part).all() for part in parts)


class Failure(NamedTuple):
    """Why an engine, or a part of one, gave no answer."""

    reason: str
    unbounded: bool = False


class Bound(NamedTuple):
    """A value that the optimum is not below, and the duals of all bounds and rows that show it."""

    value: float
    duals: Array


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise ``risk - reward * return`` over a polyhedron, under risk limits and custom rules.

    The first of `risks` is minimised, and the others are capped by `limits`. The return is the
    polyhedron's last row. `slack` is the round-off allowed in a limit.
    """

    polyhedron: Polyhedron
    risks: tuple[Risk, ...]
    limits: Array
    slack: float
    reward: float = 0.0
    custom: CustomConstraints | None = None

    @property
    def model(self) -> Model:
        return self.risks[0].model

    @property
    def count(self) -> int:
        """The number of assets."""
        return self.polyhedron.count

    @cached_property
    def cost(self) -> Array:
        return -self.reward * self.polyhedron.return_row

    @property
    def is_smooth(self) -> bool:
        return all(risk.is_smooth for risk in self.risks)

    def at(self, x: Array) -> Point:
        """Evaluate every risk."""
        weights = self.polyhedron.weights(x)
        risks = [risk.at(weights) for risk in self.risks]
        values, gain = np.array([risk.value for risk in risks]), float(self.cost @ x)
        return Point(
            x,
            risks,
            values,
            Cuts.of(risk.cut for risk in risks),
            objective=risks[0].value + gain,
            size=max(abs(risks[0].value), abs(gain), _LEAST_SIZE),
            overshoot=float((values[1:] - self.limits).max(initial=-np.inf)),
        )

    def slope(self, cuts: Cuts, limit_duals: Array) -> Array:
        """The Lagrangian's gradient in ``x``, with cuts in place of the risks."""
        slopes = cuts.slopes
        return self.cost + self.polyhedron.by_segment(slopes[0] + limit_duals @ slopes[1:])

    def curvature(self, point: Point, factors: Iterable[float], assets: Index) -> SymmetricMatrix:
        """A weighted sum of the risks' Hessians in some assets, leaving out any at a kink."""
        terms = [
            risk.curvature(local, assets, factor)
            for risk, local, factor in zip(self.risks, point.risks, factors, strict=True)
            if local.hessian is not None and factor > 0
        ]
        return reduce(add, terms) if terms else LowRank.of_diagonal(np.zeros(len(assets)))

    def bound(self, candidate: Candidate, near: Array) -> Bound:
        """A lower bound on the optimum from a candidate's cuts and dual values."""
        intercepts, limit_duals = candidate.cuts.intercepts, candidate.limit_duals
        slope = self.slope(candidate.cuts, limit_duals)
        constant = float(intercepts[0] + limit_duals @ (intercepts[1:] - self.limits))
        if candidate.custom is not None:
            slope += self.polyhedron.by_segment(candidate.custom.normal)
            constant -= candidate.custom.offset
        duals = self.polyhedron.duals(slope, candidate.row_duals)
        return Bound(self.polyhedron.floor(duals, near) + constant, duals)
