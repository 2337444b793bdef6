"""Normal returns plus compound Poisson jumps (Firouzi and Luong)."""

import copy
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from cvxrisk._inputs import Assets, Vector, above_zero, as_floats, as_number, as_vector, read_only
from cvxrisk._matrices import LowRank
from cvxrisk.errors import DataError
from cvxrisk.models.base import (
    Model,
    by_asset,
    longer_period,
    selection,
    square_table,
    with_new_asset,
)
from cvxrisk.models.covariance import Covariance, as_operator, covariance_labels
from cvxrisk.models.fit_report import FitReport
from cvxrisk.models.jumps import AssetJumps as AssetJumps
from cvxrisk.models.jumps import CommonJumps as CommonJumps
from cvxrisk.models.jumps import DeferredJumps, SeveralJumps, joint_source, own_sources
from cvxrisk.models.scaling import Scaling
from cvxrisk.models.sources import JointSource, OwnSources, Sources
from cvxrisk.periods import Period, describe_returns


class JumpDiffusion(Model):
    """One period's returns as ``N(drift, diffusion)`` plus independent jumps.

    Without jumps this is the Gaussian model. With sources ``j`` of rate ``λⱼ``, mean ``μⱼ`` and
    covariance ``Aⱼ``, the cumulant function is
    ``K(u) = u'm + u'Qu/2 + Σ λⱼ (exp(u'μⱼ + u'Aⱼu/2) - 1)``.

    Parameters
    ----------
    drift
        The mean of the normal part, by asset. The jumps add to it: see `mean`.
    diffusion
        The covariance of the normal part: assets by assets, or a `FactorCovariance`.
    common_jumps
        One `CommonJumps`, or a list of independent ones.
    asset_jumps
        Each asset's own jumps, if any.
    assets
        The labels. By default those of the first labelled argument.
    period, kind
        The length of a period, and ``"simple"``, ``"log"`` or ``"money"``, if known.

    Raises
    ------
    DataError
        If shapes or labels disagree, or a covariance is not positive semidefinite.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> dips, crashes = cr.CommonJumps(0.5, -0.002, [[0.0004]]), cr.CommonJumps(0.01, -0.1, [[0.0]])
    >>> model = cr.JumpDiffusion({"A": 0.004}, [[0.0002]], [dips, crashes], period="weekly")
    >>> round(cr.EVaR(0.95).evaluate(model, [1]), 3)
    0.094
    """

    law: Sources
    _is_form = True

    def __init__(
        self,
        drift: Vector,
        diffusion: Covariance,
        common_jumps: CommonJumps | Sequence[CommonJumps] | None = None,
        asset_jumps: AssetJumps | None = None,
        *,
        assets: Iterable[Hashable] | None = None,
        period: Period | str | None = None,
        kind: str | None = None,
    ) -> None:
        common = _as_sources(common_jumps)
        if not isinstance(asset_jumps, AssetJumps | None):
            raise DataError("asset_jumps must be AssetJumps(rate, mean, std) or None.")
        if assets is None:
            assets = _labels(drift, diffusion, common, asset_jumps)
        super().__init__(assets, period, kind)
        if not self.assets:
            raise DataError("A model needs at least one asset.")
        self.law = Sources(
            read_only(as_vector(drift, self.assets, "drift")),
            as_operator(diffusion, self.assets, "diffusion"),
            tuple(joint_source(jumps, self.assets) for jumps in common),
            own_sources(asset_jumps, self.assets) if asset_jumps else None,
        )
        self._fit: FitReport | None = None
        self._scaling: Scaling | None = None

    @property
    def drift(self) -> "pd.Series[float]":
        """The mean of the normal part."""
        return by_asset(self, self.law.drift, "drift")

    @property
    def diffusion(self) -> pd.DataFrame:
        """The covariance of the normal part, multiplied out."""
        return square_table(self, self.law.diffusion)

    @property
    def common_jumps(self) -> CommonJumps | SeveralJumps | None:
        """The jumps that hit every asset at once: none, one source, or a tuple of several.

        The tuple too has a `rate`, `mean` and `covariance`: those of all its jumps, pooled.
        """
        sources = self.common_sources
        return sources[0] if len(sources) == 1 else SeveralJumps(sources) or None

    @property
    def common_sources(self) -> tuple[CommonJumps, ...]:
        """`common_jumps` as a tuple, however many there are."""
        return tuple(map(self._read_back, self.law.common))

    @property
    def asset_jumps(self) -> AssetJumps | None:
        """Each asset's own jumps."""
        own = self.law.own
        return own and AssetJumps(*(by_asset(self, v, name) for name, v in own._asdict().items()))

    @property
    def fit(self) -> FitReport | None:
        """The record of the fit that made this model, if one did."""
        return self._fit and replace(self._fit, moments=self._fit.moments.copy())

    @property
    def scaling(self) -> Scaling | None:
        """The volatility forecast that the model is stated at, if any. Derived models keep it."""
        return self._scaling

    def mixture(self) -> "JumpDiffusion":
        return self

    def over(self, periods: float) -> "JumpDiffusion":
        h, law = above_zero(periods, "periods"), self.law
        longer = Sources(
            h * law.drift,
            h * law.diffusion,
            tuple(source._replace(rate=h * source.rate) for source in law.common),
            law.own and law.own._replace(rate=h * law.own.rate),
        )
        return with_law(self, longer, self.assets, longer_period(self, h))

    def with_cash(self, period_return: float, *, name: Hashable = "cash") -> "JumpDiffusion":
        assets, law = with_new_asset(self, name), self.law
        wider = Sources(
            np.append(law.drift, as_number(period_return, "period_return")),
            law.diffusion.padded(),
            tuple(JointSource(r, np.append(mean, 0), cov.padded()) for r, mean, cov in law.common),
            law.own and OwnSources(*(np.append(values, 0) for values in law.own)),
        )
        return with_law(self, wider, assets, self.period)

    def select(self, assets: Sequence[Hashable]) -> "JumpDiffusion":
        places = selection(self, assets)
        names = tuple(self.assets[i] for i in places)
        return with_law(self, self.law.take(places), names, self.period)

    def _read_back(self, source: JointSource) -> CommonJumps:
        mean = by_asset(self, source.mean, "mean")
        covariance = partial(square_table, self, source.covariance)
        if isinstance(source.covariance, LowRank):
            return DeferredJumps.of(source.rate, mean, covariance)
        return CommonJumps(source.rate, mean, covariance())

    def __repr__(self) -> str:
        count = len(self.law.common)
        present = ["common" if count == 1 else f"{count} sources of common"] * bool(count)
        present += ["asset"] * bool(self.law.own)
        return (
            f"<JumpDiffusion: {len(self.assets)} assets, {' and '.join(present) or 'no'} jumps, "
            f"{describe_returns(self.period, self.kind)}>"
        )


def with_law(
    model: JumpDiffusion, law: Sources, assets: Assets, period: Period | None
) -> JumpDiffusion:
    """A plain jump-diffusion derived from `model`, with its kind and its volatility forecast."""
    derived = JumpDiffusion(
        law.drift,
        law.diffusion,
        [CommonJumps(*source) for source in law.common],
        law.own and AssetJumps(*law.own),
        assets=assets,
        period=period,
        kind=model.kind,
    )
    return with_scaling(derived, model.scaling)


def with_fit(model: JumpDiffusion, report: FitReport) -> JumpDiffusion:
    """The model with the record of its fit, and the volatility forecast that this names."""
    fitted = with_scaling(model, report.scaling)
    fitted._fit = report
    return fitted


def with_scaling(model: JumpDiffusion, scaling: Scaling | None) -> JumpDiffusion:
    """A copy of the model, whose numbers are stated at this volatility forecast already."""
    scaled = copy.copy(model)
    scaled._scaling = scaling
    return scaled


def _as_sources(given: Any) -> tuple[CommonJumps, ...]:
    sources = given if isinstance(given, list | tuple) else () if given is None else (given,)
    if not all(isinstance(jumps, CommonJumps) for jumps in sources):
        raise DataError(
            "common_jumps must be CommonJumps(rate, mean, covariance), a list of them, or None."
        )
    return tuple(sources)


def _labels(
    drift: Vector, diffusion: Covariance, common: Sequence[CommonJumps], own: AssetJumps | None
) -> Iterable[Hashable]:
    parts = [drift, diffusion, *(part for j in common for part in (j.mean, j.covariance))]
    parts += vars(own).values() if own else []
    labels = next(filter(None, map(covariance_labels, parts)), None)
    return labels or range(as_floats(drift, "drift").size)
