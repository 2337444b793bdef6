"""The law of a user's own model that is neither scenarios nor a jump-diffusion."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from cvxrisk._inputs import Array, Assets, as_floats, as_vector
from cvxrisk._matrices import SymmetricMatrix
from cvxrisk.errors import DataError
from cvxrisk.models.covariance import as_operator
from cvxrisk.models.law import Law


@dataclass(frozen=True, eq=False)
class SuppliedLaw(Law):
    """Checked answers of the model's own methods, each of which raises if it was not written."""

    assets: Assets
    get_mean: Callable[[], Any]
    get_covariance: Callable[[], Any]
    get_cumulant: Callable[[Array], float]
    get_sample: Callable[..., Any]

    @cached_property
    def mean(self) -> Array:
        return as_vector(self.get_mean(), self.assets, "The model's mean")

    @cached_property
    def covariance(self) -> SymmetricMatrix:
        return as_operator(self.get_covariance(), self.assets, "The model's covariance")

    def cumulant(self, u: Array) -> float:
        return float(self.get_cumulant(u))

    def draw(self, size: int, generator: np.random.Generator) -> Array:
        draws = as_floats(self.get_sample(size, seed=generator), "The model's sample")
        if draws.shape != (size, len(self.assets)):
            raise DataError(
                f"The model's sample({size}) has shape {draws.shape}. "
                f"Return {size} rows by {len(self.assets)} assets."
            )
        return draws
