"""The jumps of a jump-diffusion, as users state them and read them back."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from cvxrisk._inputs import Assets, as_number, as_vector, read_only
from cvxrisk.errors import DataError
from cvxrisk.models.covariance import as_operator
from cvxrisk.models.sources import JointSource, OwnSources


@dataclass(frozen=True, eq=False)
class CommonJumps:
    """Jumps that hit every asset at once: ``Poisson(rate)`` a period, each normal.

    Parameters
    ----------
    rate
        The expected number in a period.
    mean
        Of one jump: by asset, or one number for all. Read back from a model, it is a Series.
    covariance
        Of one jump: assets by assets, or a `FactorCovariance`. Read back, it is a DataFrame.

    Raises
    ------
    DataError
        If the rate is negative. The model checks the rest.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> crashes = cr.CommonJumps(0.02, -0.1, [[0.0025]])
    >>> cr.JumpDiffusion([0.003], [[0.0004]], crashes).mean.round(4).tolist()
    [0.001]
    """

    rate: float
    mean: Any
    covariance: Any

    def __post_init__(self) -> None:
        object.__setattr__(self, "rate", as_number(self.rate, "The common jump rate", least=0))


@dataclass(frozen=True, eq=False)
class AssetJumps:
    """Each asset's own jumps: ``Poisson(rate)`` a period, each normal with `mean` and `std`.

    Each field has an entry for each asset, or one number for all. Read back from a model, they
    are Series.

    Parameters
    ----------
    rate
        The expected number in a period.
    mean, std
        The mean and standard deviation of one jump, as fractions.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> bad_news = cr.AssetJumps(0.01, -0.2, 0.05)
    >>> cr.JumpDiffusion([0.003], [[0.0004]], asset_jumps=bad_news).mean.round(4).tolist()
    [0.001]
    """

    rate: Any
    mean: Any
    std: Any


class DeferredJumps(CommonJumps):
    """Common jumps whose covariance is multiplied out only if it is read."""

    _multiply_out: Callable[[], pd.DataFrame]

    @classmethod
    def of(cls, rate: float, mean: Any, covariance: Callable[[], pd.DataFrame]) -> CommonJumps:
        jumps = cls.__new__(cls)
        vars(jumps).update(rate=rate, mean=mean, _multiply_out=covariance)
        return jumps

    @cached_property
    def covariance(self) -> Any:
        return self._multiply_out()


class SeveralJumps(tuple[CommonJumps, ...]):
    """Several sources. Together they are one compound Poisson process, whose moments these are."""

    @property
    def rate(self) -> float:
        return sum(source.rate for source in self)

    @property
    def mean(self) -> Any:
        return sum(source.rate * source.mean for source in self) / (self.rate or 1)

    @property
    def covariance(self) -> Any:
        mean = self.mean
        parts = (s.rate * (s.covariance + np.outer(s.mean - mean, s.mean - mean)) for s in self)
        return sum(parts) / (self.rate or 1)


def joint_source(jumps: CommonJumps, assets: Assets) -> JointSource:
    """Checked, and in the assets' order."""
    return JointSource(
        jumps.rate,
        read_only(as_vector(jumps.mean, assets, "The common jump mean", broadcast=True)),
        as_operator(jumps.covariance, assets, "The common jump covariance"),
    )


def own_sources(jumps: AssetJumps, assets: Assets) -> OwnSources:
    """Checked, and in the assets' order."""
    fields = {}
    for name, given in vars(jumps).items():
        values = fields[name] = as_vector(given, assets, f"The jump {name}", broadcast=True)
        if name != "mean" and values.min() < 0:
            raise DataError(
                f"The jump {name} of asset {assets[values.argmin()]} is {values.min():g}. "
                "Give zero or more."
            )
    return OwnSources(**fields)
