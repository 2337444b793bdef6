"""A table of returns made ready for a fit: screened, completed, and with its correlation."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from cvxrisk._inputs import Array, Table, listed
from cvxrisk.errors import DataError
from cvxrisk.estimation.factors import as_factors, factor_correlation
from cvxrisk.estimation.histories import completed
from cvxrisk.estimation.linear_algebra import Mask
from cvxrisk.estimation.moments import ROWS_PER_ASSET, Moments, Target, sample_correlation
from cvxrisk.estimation.screening import odd_assets, redundant_assets, varying
from cvxrisk.models.observations import Observations

_FEWEST_ROWS = 3
_FEWEST_YOUNG_ROWS = 5  # a mean, a slope and three rows for the residual variance
_OLD = 0.98  # of the longest history: an asset that lacks no more rows helps to fit the jumps
_MOST_FOR_SQUARES = 200  # assets; a factor fit of more builds no square matrix even to screen them


@dataclass(frozen=True)
class Sample:
    """All arrays but `mean` and `risky` have a column for each risky asset."""

    mean: Array
    risky: Mask
    deviations: Array
    scores: Array  # of the completed table
    seen: Mask  # which of them stand for a return that was observed
    target: Target
    core: Mask  # the assets to which the jumps are fitted; the others are satellites
    odd: dict[str, Mask]  # by what is odd about them
    redundant: Mask

    @property
    def is_odd(self) -> Mask:
        return _any_of(self.odd, len(self.core))

    @property
    def core_moments(self) -> Moments:
        """Of the core, in the rows where it has returns."""
        core, scores, correlation = self.core, self.scores, self.target.correlation
        if not core.all():
            correlation = correlation.take(np.flatnonzero(core))
        if not (core.all() and self.seen.all()):
            rows = self.seen[:, core].any(axis=1)
            scores = scores[np.ix_(rows, core)] * np.sqrt(rows.mean())
        shrunk = bool(self.target.shrinkage[core].any())
        return Moments(self.deviations[core], scores, correlation, shrunk)


def prepare(
    data: Observations,
    unscaled: Array,
    factors: "int | Table | None",
    shrink: bool | None,
    *,
    jumps: bool,
) -> Sample:
    """Find the mean and covariance that a fit must match, and the assets that set its jumps.

    Assets are screened on their `unscaled` returns: volatility scaling blurs ties and hedges.
    """
    values, given = np.ascontiguousarray(data.table), unscaled
    _check_lengths(values, data.table.columns)
    if shrink and factors is not None:
        raise DataError("Factors take the place of shrinkage. Ask for one of the two.")
    checked = None if factors is None else as_factors(factors, data)
    risky = varying(unscaled)
    if not risky.any():
        raise DataError("No asset's returns vary, so there is nothing to fit. Check the prices.")
    mean = np.fmax.reduce(values)  # that of a constant asset
    if not risky.all():
        values, unscaled = values[:, risky], unscaled[:, risky]
    seen = ~np.isnan(values)
    # The plain covariance of a long, complete table is the same whichever assets are the core.
    plain = checked is None and not shrink and len(seen) >= ROWS_PER_ASSET * risky.sum()
    screened = jumps or not (plain and seen.all())
    lengths = seen.sum(axis=0)
    odd = _odd_by_age(unscaled, lengths) if screened else {}
    regular = ~_any_of(odd, len(lengths))
    old = regular & (lengths >= _OLD * lengths[regular].max())

    regressors = checked[:, checked.any(axis=0)] if isinstance(checked, np.ndarray) else None
    whole = completed(values, regular, regressors)
    mean[risky], deviations = whole.mean(axis=0), whole.std(axis=0)
    scores = (whole - mean[risky]) / deviations
    raw = _standardised(completed(unscaled, regular)) if data.scaling else scores
    pairs_only = checked is not None and len(old) > _MOST_FOR_SQUARES
    exact, near = redundant_assets(raw, old, pairs_only=pairs_only, exact_only=not screened)
    if exact.any() and not screened:  # every family must shrink the same one of the duplicates
        return prepare(data, given, factors, shrink, jumps=True)
    redundant = exact | (old & near)
    odd["copies or combinations of others"], core = old & redundant, old & ~redundant
    if checked is None:
        target = sample_correlation(scores, lengths, core, exact, shrink)
    else:
        target = Target(factor_correlation(scores, checked, core), np.zeros(len(core)))
    return Sample(mean, risky, deviations, scores, seen, target, core, odd, redundant)


def _odd_by_age(values: Array, lengths: Array) -> dict[str, Mask]:
    """Old assets are judged among themselves, so that a young fund changes nothing for them."""
    odd = odd_assets(values)
    old = lengths >= _OLD * lengths[~_any_of(odd, len(lengths))].max()
    if not old.all():
        for kind, found in odd_assets(values[:, old]).items():
            odd[kind][old] = found
    return odd


def _any_of(odd: dict[str, Mask], count: int) -> Mask:
    return np.any([np.zeros(count, dtype=bool), *odd.values()], axis=0)


def _standardised(values: Array) -> Array:
    return (values - values.mean(axis=0)) / values.std(axis=0)


def _check_lengths(values: Array, assets: "pd.Index[Any]") -> None:
    if len(values) < _FEWEST_ROWS:
        raise DataError(
            f"A fit needs at least {_FEWEST_ROWS} returns, not {len(values)}. Give more history."
        )
    lengths = np.isfinite(values).sum(axis=0)
    short = lengths < min(_FEWEST_YOUNG_ROWS, len(values))
    if short.any():
        raise DataError(
            f"There are under {_FEWEST_YOUNG_ROWS} returns of {listed(assets[short])}, too few to "
            "tell how they move with the other assets. Leave them out."
        )
