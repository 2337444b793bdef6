"""Models under new means and views."""

from collections.abc import Hashable, Iterable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cvxrisk._inputs import Array, Vector, above_zero, as_vector
from cvxrisk.errors import DataError, warn
from cvxrisk.models.base import Model, by_asset, form_of, require, square_table, with_view_report
from cvxrisk.models.cumulant import tilted_cumulant
from cvxrisk.models.jump_diffusion import JumpDiffusion, with_law
from cvxrisk.models.law import Law
from cvxrisk.models.observations import warn_of_expected_units
from cvxrisk.models.scenarios import moved_scenarios
from cvxrisk.models.sources import Sources
from cvxrisk.models.view_solver import in_periods, solved, view_table
from cvxrisk.models.views import Prior, View, ViewReport, restated

_FEW_ROWS = 0.1  # of the effective rows that there were: the tail then rests on a handful


class Revision(NamedTuple):
    """New means and then views, by label and per period, so that they suit a wider model too."""

    means: dict[Hashable, float]
    views: tuple[View, ...] = ()
    prior: str | None = None

    def over(self, periods: float) -> "Revision":
        means = {asset: periods * mean for asset, mean in self.means.items()}
        return Revision(means, tuple(restated(view, periods) for view in self.views), self.prior)


def with_mean(model: Model, means: Vector) -> Model:
    """See `Model.with_mean`."""
    require(model, "with_mean", "cumulant")
    return revised(model, Revision(_checked_means(model, means)))


def with_views(model: Model, given: "View | Iterable[View | Prior]") -> Model:
    """See `Model.with_views`."""
    require(model, "with_views", "cumulant")
    items = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not all(isinstance(item, View | Prior) for item in items):
        raise DataError(
            "with_views takes a list such as [View('AAPL', mean=0.001)], or read_views(path)."
        )
    views = tuple(in_periods(item, model) for item in items if isinstance(item, View))
    priors = [item for item in items if isinstance(item, Prior)]
    if len(priors) > 1:
        raise DataError("These views come with more than one prior. Keep one [prior] table.")
    if not priors:
        return revised(model, Revision({}, views))
    means = _checked_means(model, priors[0].means(model))
    return revised(model, Revision(means, views, priors[0].name))


def revised(model: Model, revision: Revision) -> Model:
    """The model moved to the new means, and then tilted to the views."""
    start, zeros = model, np.zeros(len(model.assets))
    if revision.means:
        own = zip(model.assets, model.law.mean, strict=True)
        start = shifted(model, np.array([revision.means.get(asset, mean) for asset, mean in own]))
    tilt = solved(start, revision.views)
    result = _moved(start, tilt.vector, zeros) if revision.views or start is model else start
    if isinstance(result, JumpDiffusion):
        result = RevisedMixture.of(result, model, revision)
    if not (revision.views or revision.prior):
        return result
    report = ViewReport(
        table=view_table(start, result, revision.views),
        relative_entropy=tilt.relative_entropy,
        effective_rows=_rows_left(model.law, result.law),
        prior=revision.prior,
        period=result.period,
        kind=result.kind,
    )
    return with_view_report(result, report)


class RevisedMixture(JumpDiffusion):
    """A jump-diffusion that remembers its origin, so that a forecast with views stays a forecast.

    Another horizon, cash and newer prices go to the original, and the views are applied again.
    """

    _original: Any
    _revision: Revision

    @classmethod
    def of(cls, model: JumpDiffusion, original: Model, revision: Revision) -> "RevisedMixture":
        mixture = cls.__new__(cls)
        vars(mixture).update(vars(model), _original=original, _revision=revision)
        return mixture

    def over(self, periods: float) -> Any:
        count = above_zero(periods, "periods")
        return revised(self._original.over(count), self._revision.over(count))

    def with_cash(self, period_return: float, *, name: Hashable = "cash") -> Any:
        return revised(self._original.with_cash(period_return, name=name), self._revision)

    def __getattr__(self, name: str) -> Any:
        """Those members of a forecast that still hold. Other models lack them."""
        if name == "update":
            update = self._original.update
            return lambda newer_prices: revised(update(newer_prices), self._revision)
        if name in ("as_of", "notes", "storminess"):
            return getattr(self._original, name)
        raise AttributeError(f"A jump-diffusion with views or new means has no {name!r}.")


def origin_of(model: Model) -> tuple[Model, Revision] | None:
    """The jump-diffusion that this one was revised from, and how."""
    return (model._original, model._revision) if isinstance(model, RevisedMixture) else None


class RevisedCumulant(Model):
    """What becomes of a user's model that has a cumulant function, and no other form."""

    def __init__(self, model: Model, law: Law) -> None:
        super().__init__(model.assets, model.period, model.kind)
        self._law = law

    @cached_property
    def law(self) -> Law:
        return self._law

    @property  # type: ignore[misc]
    def mean(self) -> "pd.Series[float]":
        return by_asset(self, self.law.mean, "mean")

    @property  # type: ignore[misc]
    def covariance(self) -> pd.DataFrame:
        return square_table(self, self.law.covariance)

    def cumulant(self, u: Vector) -> float:
        return self.law.cumulant(as_vector(u, self.assets, "u", default=0.0))


def shifted(model: Model, means: Array) -> Model:
    """The model with every outcome moved, so that it has these means."""
    return _moved(model, np.zeros(len(means)), means - model.law.mean)


def _moved(model: Model, tilt: Array, shift: Array) -> Model:
    """A new model: this one tilted, and then shifted."""
    form = form_of(model)
    if form is None:
        return RevisedCumulant(model, tilted_cumulant(model.law, tilt, shift))
    if (mixture := form.mixture()) is not None:
        law = mixture.law.tilted(tilt)
        moved = Sources(law.drift + shift, law.diffusion, law.common, law.own)
        return with_law(mixture, moved, model.assets, form.period)
    scenarios = form.scenarios()
    assert scenarios is not None
    return moved_scenarios(scenarios, tilt, shift)


def _checked_means(model: Model, given: Vector) -> dict[Hashable, float]:
    means = as_vector(given, model.assets, "The mean", default=0.0)
    named = means == as_vector(given, model.assets, "The mean", default=1.0)
    means = np.where(named, means, model.law.mean)
    deviations = np.sqrt(np.maximum(model.law.rough_covariance.diagonal(), 0))
    warn_of_expected_units(means, model.law.mean, deviations, model.period)
    return {model.assets[i]: float(means[i]) for i in np.flatnonzero(named)}


def _rows_left(before: Law, after: Law) -> float | None:
    if before.scenarios is None or after.scenarios is None:
        return None
    had, left = (
        float(np.exp(-law.probabilities @ np.log(law.probabilities)))
        for law in (before.scenarios, after.scenarios)
    )
    if left < _FEW_ROWS * had:
        warn(
            f"The views leave {left:,.1f} effective rows of {had:,.0f}, so every figure rests on "
            "a few scenarios. Lower their certainty, or use a fitted model."
        )
    return left
