"""A model's numbers, as arrays in the order of its assets: what measures and engines work on."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from cvxrisk._inputs import Array
from cvxrisk._matrices import SymmetricMatrix

if TYPE_CHECKING:
    from cvxrisk.models.outcomes import Outcomes
    from cvxrisk.models.sources import Sources

_RISKLESS = 1e-20  # of the largest variance
_USUAL_DEVIATION = 0.01  # where nothing varies


class Law(ABC):
    """One period's joint law. `scenarios` and `mixture` give the law itself, if of that kind."""

    @property
    @abstractmethod
    def mean(self) -> Array: ...

    @property
    @abstractmethod
    def covariance(self) -> SymmetricMatrix: ...

    @abstractmethod
    def cumulant(self, u: Array) -> float:
        """``log E exp(u'R)``."""

    @abstractmethod
    def draw(self, size: int, generator: np.random.Generator) -> Array:
        """Independent draws, `size` by assets."""

    @property
    def scenarios(self) -> "Outcomes | None":
        return None

    @property
    def mixture(self) -> "Sources | None":
        return None

    @property
    def rough_covariance(self) -> SymmetricMatrix:
        """A covariance that is cheap, and good enough to start an engine from."""
        return self.covariance

    @cached_property
    def scale(self) -> float:
        """The unit in which solvers see risk: the median deviation of the assets that have one."""
        variances = np.sort(self.rough_covariance.diagonal())
        risky = variances[variances > max(_RISKLESS * variances[-1], 1e-32)]
        return float(np.sqrt(risky[len(risky) // 2])) if risky.size else _USUAL_DEVIATION
