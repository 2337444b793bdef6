"""A measure under a model, in the units in which engines work."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from cvxrisk._inputs import Array
from cvxrisk._matrices import Index, LowRank, SymmetricMatrix
from cvxrisk.measures.base import (
    ConvexMeasure,
    Cut,
    Form,
    Hessian,
    RiskDerivatives,
    TailAverage,
    hessian_block,
    tangent,
)
from cvxrisk.models.base import Model

if TYPE_CHECKING:
    import cvxpy as cp


class Local(NamedTuple):
    """A `Risk` at some weights. Only `Risk.curvature` reads the Hessian."""

    value: float
    cut: Cut
    hessian: "Hessian | None"


@dataclass(frozen=True, eq=False)
class Risk:
    """``measure(unit * weights) / (unit * scale)``, so that weights and risks are near 1.

    `scale` is the size of a typical return, and `unit` that of the budget.
    """

    measure: ConvexMeasure
    model: Model
    scale: float
    unit: float
    _last: dict[bytes, Local] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def is_smooth(self) -> bool:
        return self.measure.is_smooth(self.model)

    @cached_property
    def tail_average(self) -> TailAverage | None:
        """In the measure's own units: see `origin` and `scaled`."""
        return self.measure.tail_average(self.model)

    @cached_property
    def origin(self) -> Array:
        """The weights from which the risk counts: none, or a benchmark's."""
        return self.measure.origin(self.model) / self.unit

    @cached_property
    def is_deviation(self) -> bool:
        """Whether it is least at its origin, where it is zero."""
        value, cut, _ = self.at(self.origin)
        return value == 0 and not cut.slope.any()

    def at(self, weights: Array) -> Local:
        """The last result is kept, since a solve tends to start where the one before ended."""
        held = weights * self.unit
        key = held.tobytes()
        if key not in self._last:
            self._last.clear()
            found = self.measure.derivatives(self.model, held)
            value = float(found.value) / (self.unit * self.scale)
            self._last[key] = Local(value, self.scaled(tangent(found, held)), found.hessian)
        return self._last[key]

    def curvature(self, local: Local, assets: Index, factor: float = 1.0) -> SymmetricMatrix:
        """The Hessian in some distinct assets, times `factor`."""
        assert local.hessian is not None
        return hessian_block(local.hessian, assets) * (factor * self.unit / self.scale)

    def scaled(self, cut: Cut) -> Cut:
        """One of the measure's cuts, as a cut of this risk."""
        return Cut(cut.slope / self.scale, cut.intercept / (self.unit * self.scale))

    def forms(self, weights: "cp.Expression") -> Iterator[Form]:
        """This risk in CVXPY. The forms' cuts are still to be `scaled`."""
        held = weights if self.unit == 1 else weights * self.unit
        return self.measure.forms(self.model, held, self.unit * self.scale, None)


class NoRisk(ConvexMeasure):
    """The risk in a program that seeks return alone."""

    law_invariant = True

    def derivatives(self, model: Model, weights: Array) -> RiskDerivatives:
        def hessian(assets: Index) -> SymmetricMatrix:
            return LowRank.of_diagonal(np.zeros(len(assets)))

        return RiskDerivatives(0.0, np.zeros(len(weights)), hessian)

    def forms(
        self, model: Model, weights: "cp.Expression", scale: float, around: Array | None
    ) -> Iterator[Form]:
        import cvxpy as cp

        yield Form(cp.Constant(0.0), [], lambda: Cut(np.zeros(len(model.assets))))
