"""Correlations of standardised moves.

The assets with full histories are estimated on their own. Young, suspended and thinly traded ones
are then regressed on them (Stambaugh), so that they neither cut nor disturb the others' history.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cvxrisk._inputs import Array
from cvxrisk.forecasting.clock import overlapping_sums
from cvxrisk.forecasting.moves import MOST_ROWS
from cvxrisk.forecasting.spectrum import cross_validated, principal

_LEAST_SPECIFIC = 1e-4  # of an asset's variance, so that no factor model has a riskless hedge
_STEADY = 1e-6  # a column with less of its mean square in its variance only accrues
# Against the best column: the moves and the length of history that count as full. Weekdays among
# seven-day weeks pass the first.
_FULL_ACTIVITY, _FULL_LENGTH = 0.5, 0.9
_HOLIDAY_ROWS = 10  # after more rows without a move, an asset is absent
_MOVES_A_SLOPE = 20  # a regression takes one axis for every so many moves,
_MOST_SLOPES = 30
_RECENT_POWER = 12  # of the weights: a half-life of three years becomes one of a quarter
_PRIOR_BETA_ROWS = 180  # so that with daily prices recent and usual betas count alike
_PRIOR_MOVES = 10  # and starts from the typical asset, with the weight of so many


@dataclass(frozen=True)
class Correlation:
    """``loadings @ loadings.T + diag(specific)``, with ones on the diagonal."""

    loadings: Array
    specific: Array

    def times(self, vector: Array) -> Array:
        """The product with a vector."""
        return self.loadings @ (vector @ self.loadings) + self.specific * vector


@dataclass(frozen=True)
class Sample:
    """Standardised moves as rows by assets, with 0 where an asset did not move.

    Sums over `overlap` rows let markets that close at different hours show their correlation.
    """

    moves: Array
    weights: Array
    overlap: int

    @property
    def sum_weights(self) -> Array:
        """The weight of each overlapping sum. They add to 1."""
        weights = self.weights[self.overlap - 1 :]
        return weights / weights.sum()

    def unit_columns(self) -> tuple[Array, Array]:
        """The weighted sums about their mean, as columns of length 1 or 0; and their deviations."""
        sums, weights = overlapping_sums(self.moves, self.overlap), self.sum_weights
        rows = (sums - weights @ sums) * np.sqrt(weights)[:, None]
        variances = np.sum(rows**2, axis=0)
        deviations = np.sqrt(np.where(variances > _STEADY * (weights @ sums**2), variances, np.inf))
        return rows / deviations, deviations

    def of(self, columns: NDArray[np.bool_]) -> "Sample":
        """The sample of some columns."""
        return replace(self, moves=self.moves[:, columns])


class _Axes(NamedTuple):
    """The correlation of full histories, and the series behind each column of its loadings."""

    correlation: Correlation
    series: Array


def correlation_of(sample: Sample, factors: int | Array | None) -> Correlation:
    """In full, on a number of principal factors, or on factors' own moves in the same rows."""
    full = _full_histories(sample)
    core, series = _axes(sample.of(full), factors)
    core = _with_recent_betas(core, sample.of(full))
    if full.all():
        return core
    slopes, residuals = _regressed(sample.of(~full), series, core.loadings)
    attached = _with_specific(slopes)
    loadings = np.empty((len(full), slopes.shape[1]))
    specific = np.empty(len(full))
    loadings[full], specific[full] = core.loadings, core.specific
    loadings[~full], specific[~full] = attached.loadings, attached.specific
    if factors is not None:
        return Correlation(loadings, specific)
    among = _axes(residuals, None).correlation
    extra = np.zeros((len(full), among.loadings.shape[1]))
    extra[~full] = among.loadings * np.sqrt(attached.specific)[:, None]
    specific[~full] *= among.specific
    return Correlation(np.hstack([loadings, extra]), specific)


def _full_histories(sample: Sample) -> NDArray[np.bool_]:
    moved = sample.moves != 0
    activity = sample.weights @ moved
    rows = np.arange(len(moved))[:, None]
    previous = np.maximum.accumulate(np.where(moved, rows, -1))
    following = np.minimum.accumulate(np.where(moved, rows, len(moved))[::-1])[::-1]
    present = (previous >= 0) & (following < len(moved)) & (following - previous <= _HOLIDAY_ROWS)
    # An absence would pass for a low correlation, and a recent one for a low beta.
    shares = [
        each @ present / each.sum() for each in (sample.weights, sample.weights**_RECENT_POWER)
    ]
    length = np.where(activity >= _FULL_ACTIVITY * activity.max(), np.minimum(*shares), 0)
    return length >= _FULL_LENGTH * length.max()


def _axes(sample: Sample, factors: int | Array | None) -> _Axes:
    drivers = replace(sample, moves=factors) if isinstance(factors, np.ndarray) else sample
    rows, deviations = drivers.unit_columns()
    values, vectors = principal(rows, factors if isinstance(factors, int) else rows.shape[1])
    whitening = vectors / np.sqrt(values)
    series = drivers.moves / deviations @ whitening
    if drivers is not sample:
        return _Axes(_with_specific(sample.unit_columns()[0].T @ (rows @ whitening)), series)
    values, moving = cross_validated(rows, values), np.isfinite(deviations)
    if factors is None:
        loadings = vectors * np.sqrt(values) * moving[:, None]
        lengths = np.linalg.norm(loadings, axis=1, keepdims=True)
        unit = loadings / np.where(lengths > 0, lengths, 1)
        return _Axes(Correlation(unit, 1.0 * (lengths[:, 0] == 0)), series)
    # The directions left out share what variance is left, and a factor adds its excess over that.
    left = max(moving.sum() - values.sum(), 0) / max(moving.sum() - len(values), 1)
    left *= moving.sum() > len(values)
    return _Axes(_with_specific(vectors * np.sqrt(np.maximum(values - left, 0))), series)


def _with_recent_betas(correlation: Correlation, sample: Sample) -> Correlation:
    """With the loadings on the first axis moved towards what the last months show.

    Betas drift faster than other correlations, and there are few enough to follow. Their common
    level stays, since the market's storm sets that.
    """
    loadings = correlation.loadings
    if not loadings.size or not loadings[:, 0].any():
        return correlation
    recent = replace(sample, weights=sample.weights**_RECENT_POWER)
    rows, first = recent.unit_columns()[0], loadings[:, 0]
    market = first / np.linalg.norm(first)
    usual, lately = correlation.times(market), rows @ market @ rows
    if market @ lately <= _STEADY:
        return correlation
    count = 1 / np.sum(recent.sum_weights**2)
    change = lately * (market @ usual) / (market @ lately) - usual
    change *= count / (count + _PRIOR_BETA_ROWS) / np.sqrt(market @ usual)
    left = np.maximum(1 - first**2, 0)
    # What an asset has of its own may halve or double. So a near copy of the market stays one.
    wanted = _towards_their_mean(first + change, left, sample)
    kept = np.clip(1 - wanted**2, left / 2, np.minimum(2 * left, 1))
    scales = np.divide(kept, left, out=np.ones_like(left), where=left > 0)
    moved = loadings * np.sqrt(scales)[:, None]
    moved[:, 0] = np.sign(wanted) * np.sqrt(1 - kept)
    return Correlation(moved, correlation.specific * scales)


def _towards_their_mean(betas: Array, left: Array, sample: Sample) -> Array:
    """James and Stein's estimate: an optimiser picks the lowest betas, which are too low."""
    moving = betas != 0
    if moving.sum() <= 3:  # with fewer, shrinking gains nothing
        return betas
    gaps = (betas - betas[moving].mean()) * moving
    noise = left**2 * np.sum(sample.sum_weights**2) * sample.overlap
    spread = max(gaps @ gaps / (moving.sum() - 3), _STEADY)
    most = np.sqrt(noise)  # a standard error, so that one bond among stocks stays a bond
    return betas - np.clip(np.minimum(noise / spread, 1) * gaps, -most, most)


def _with_specific(loadings: Array) -> Correlation:
    """Loadings, and for each asset the variance that they leave."""
    common = np.sum(loadings**2, axis=1)
    most = 1 - _LEAST_SPECIFIC
    scaled = loadings * np.sqrt(most / np.maximum(common, most))[:, None]
    return Correlation(scaled, 1 - np.minimum(common, most))


def _regressed(sample: Sample, series: Array, known: Array) -> tuple[Array, Sample]:
    """Each column's correlations with the axes, over its own moves' spans; and its residuals."""
    totals = np.cumsum(series[:, :_MOST_SLOPES], axis=0)
    typical = np.zeros(totals.shape[1])
    typical[:1] = known[:, :1].mean(axis=0)
    slopes = np.zeros((sample.moves.shape[1], series.shape[1]))
    residuals = np.zeros_like(sample.moves)
    for column, moves in enumerate(sample.moves.T):
        rows = np.flatnonzero(moves)
        if len(rows) < 2:
            continue
        count = min(1 + len(rows) // _MOVES_A_SLOPE, totals.shape[1])
        own, counted = moves[rows[1:]], np.minimum(np.diff(rows), MOST_ROWS)
        axes = np.diff(totals[rows, :count], axis=0) * np.sqrt(counted / np.diff(rows))[:, None]
        overlap = min(sample.overlap, 1 + len(own) // _MOVES_A_SLOPE)
        y, x = overlapping_sums(own, overlap), overlapping_sums(axes, overlap)
        weights = sample.weights[rows[overlap:]] / sample.weights[rows[overlap:]].sum()
        # Long spans hold more of both; in the axes' units the column has variance 1.
        span = weights @ overlapping_sums(counted, overlap) / sample.overlap
        scale = np.sqrt(max(weights @ y**2, _STEADY) / span)
        prior = _PRIOR_MOVES / len(own) * span
        normal = (x.T * weights) @ x + prior * np.eye(count)
        found = np.linalg.solve(normal, (weights * y / scale) @ x + prior * typical[:count])
        residuals[rows[1:], column] = own / scale - axes @ found
        unexplained = weights @ (y / scale - x @ found) ** 2 / span
        slopes[column, :count] = found / np.sqrt(max(found @ found + unexplained, _STEADY))
    used = np.flatnonzero(residuals.any(axis=1))
    first = min([*used[:1], len(residuals) - sample.overlap])
    return slopes, Sample(residuals[first:], sample.weights[first:], sample.overlap)
