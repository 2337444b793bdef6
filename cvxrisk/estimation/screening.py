"""Which assets are too odd to have a say in the others' tail.

A mixture's likelihood rewards an asset that seldom moves, or a difference of two assets that is
seldom other than zero, so richly that one such column would choose the jumps for all. Each rule on
single assets compares them with one another, so it always spares one.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from cvxrisk._inputs import Array
from cvxrisk.estimation.linear_algebra import Mask
from cvxrisk.estimation.moments import ROWS_PER_ASSET

_ROUND_OFF = 1e-10  # of a return that was computed as a ratio of prices, relative to its size
_CASH_LIKE = 0.15  # of the mean volatility: about 3% a year beside stocks
_STALE = 0.05  # share of equal returns; a liquid stock's daily returns stay below it
_FEWEST_TIES = 3
_ROWS_FOR_SHAPE = 30  # fewer give too rough a median deviation
_CONCENTRATED = 0.4  # median over standard deviation, 1 if normal; Student's t with 3 has 0.65
_OUTLIER_SCORE = 6.0  # deviations
_OUTLIER_SHARE = 0.5  # of the whole variance; a stock's worst week of five years can hold a third
_QUIET, _QUIET_OUTLIER_SHARE = (
    0.5,
    0.15,
)  # of the mean volatility, as a pegged currency's; its share
_CALM_SCORE = 3.0  # if most assets stay within it, an outlier is no common crash
_FEW_ASSETS = 30  # among more, one outlier carries no weight, and some asset always has one
_EXACT, _NEAR = 1e-8, 0.02  # share of a variance that the other assets leave unexplained
_TIE_DIGITS = 6  # so that the columns' order settles a tie, and round-off does not
_RIDGE = 1e-11  # so that an exact combination leaves the later columns' residuals alone
_NORMAL_MEDIAN_DEVIATION = 0.6745


class Redundancy(NamedTuple):
    """The assets that repeat those before them: exactly, or all but."""

    exact: Mask
    near: Mask


class _Profile(NamedTuple):
    """What the rules look at. Each field has a row for each asset."""

    series: Array
    distances: Array  # from the median, in rising order
    lengths: Array
    deviations: Array
    scales: Array  # see `robust_scale`


def varying(values: Array) -> Mask:
    """The columns that vary by more than round-off, be it their own or the table's."""
    highest, lowest = np.fmax.reduce(values), np.fmin.reduce(values)
    sizes = np.maximum(highest, -lowest)
    return highest - lowest > _ROUND_OFF * np.maximum(sizes, 0.01 * sizes.max())


def odd_assets(values: Array) -> dict[str, Mask]:
    """The columns that are odd on their own, by what is odd. Missing returns are NaN."""
    rules: dict[str, Callable[[_Profile], Mask]] = {
        "cash-like": _cash_like,
        "stale or rounded": _stale,
        "moved by a few periods alone": _concentrated,
        "dominated by one return": _has_outlier,
    }
    profile, found, regular = _profile(values), {}, np.ones(values.shape[1], dtype=bool)
    for name, rule in rules.items():
        found[name] = np.zeros_like(regular)
        rest = profile if regular.all() else _Profile(*(field[regular] for field in profile))
        found[name][regular] = rule(rest)
        regular &= ~found[name]
    return found


def redundant_assets(
    scores: Array, candidates: Mask, *, pairs_only: bool, exact_only: bool
) -> Redundancy:
    """Compare each column with those that have a better claim to a place in the core.

    With `pairs_only` no square matrix is built, and only copies and multiples of single assets
    are found.
    """
    rows, count = scores.shape
    with_market = scores.T @ scores[:, candidates].mean(axis=1) / rows
    # Of an asset and its hedge, the one that moves with the market comes first.
    order = np.lexsort([with_market < -np.sqrt(_EXACT), ~candidates])
    exact, near = np.zeros((2, count), dtype=bool)
    if pairs_only or rows <= count:
        exact[order] = _copies(scores[:, order])
        return Redundancy(exact, near)
    correlation = scores.T @ scores / rows
    twins = np.zeros(count, dtype=bool)
    twins[order] = _repeats(correlation[np.ix_(order, order)], _NEAR)
    # An index follows the market more than its members do, and a spread less: both come last.
    unusual = np.abs(with_market - np.median(with_market[candidates & ~twins]))
    order = np.lexsort([unusual.round(_TIE_DIGITS), twins, ~candidates])
    triangle = np.linalg.cholesky(correlation[np.ix_(order, order)] + _RIDGE * np.eye(count))
    unexplained = np.diag(triangle) ** 2  # by the columns before
    exact[order] = unexplained < _EXACT
    if rows >= _ROWS_FOR_SHAPE and not exact_only:
        residuals = scipy.linalg.solve_triangular(triangle, scores[:, order].T, lower=True).T
        spare = rows - 1 - np.arange(count)
        scales = robust_scale(residuals)
        spiky = scales < _CONCENTRATED * scales[0]
        telling = spare >= rows / ROWS_PER_ASSET
        near[order] = telling & (spiky | (unexplained * rows < _NEAR * spare))
    return Redundancy(exact, near & ~exact)


def robust_scale(values: Array) -> Array:
    """Each column's median absolute deviation over its standard deviation, 1 for a normal law."""
    return _profile(values).scales


def _profile(values: Array) -> _Profile:
    series = np.ascontiguousarray(values.T)
    ordered = np.sort(series)  # NaN last
    lengths = np.count_nonzero(ordered == ordered, axis=1)
    distances = np.sort(np.abs(ordered - _median(ordered, lengths)[:, None]))
    deviations = (np.std if np.all(lengths == len(values)) else np.nanstd)(series, axis=1)
    robust = _median(distances, lengths) / _NORMAL_MEDIAN_DEVIATION
    scales = np.divide(robust, deviations, out=np.ones(len(robust)), where=robust < deviations)
    return _Profile(series, distances, lengths, deviations, scales)


def _median(ordered: Array, lengths: NDArray[np.intp]) -> Array:
    rows = np.arange(len(ordered))
    return (ordered[rows, (lengths - 1) // 2] + ordered[rows, lengths // 2]) / 2


def _cash_like(assets: _Profile) -> Mask:
    """Far quieter than the rest, whose volatility is taken robustly, lest a bad tick set it."""
    usual, quiet = assets.deviations * assets.scales, np.zeros(len(assets.scales), dtype=bool)
    while (more := ~quiet & (assets.deviations < _CASH_LIKE * usual[~quiet].mean())).any():
        quiet |= more
    return quiet


def _stale(assets: _Profile) -> Mask:
    """Many returns equal the median, or zero. Days on which all markets are closed are excused."""
    tolerance = _ROUND_OFF * assets.deviations[:, None]
    at_median = np.count_nonzero(assets.distances <= tolerance, axis=1) - 1
    ties = np.maximum(at_median, np.count_nonzero(np.abs(assets.series) <= tolerance, axis=1))
    shares = ties / assets.lengths
    return (ties >= _FEWEST_TIES) & (shares > _STALE + 2 * shares.min())


def _concentrated(assets: _Profile) -> Mask:
    telling = assets.lengths >= _ROWS_FOR_SHAPE
    return telling & (assets.scales < _CONCENTRATED * assets.scales.max())


def _has_outlier(assets: _Profile) -> Mask:
    series, deviations = assets.series, assets.deviations
    if len(series) > _FEW_ASSETS:
        return np.zeros(len(series), dtype=bool)
    sizes = np.abs(series.T - np.nanmean(series, axis=1)) / deviations
    shares = np.where(deviations < _QUIET * deviations.mean(), _QUIET_OUTLIER_SHARE, _OUTLIER_SHARE)
    found = np.nanmax(sizes, axis=0) ** 2 > np.maximum(_OUTLIER_SCORE**2, shares * assets.lengths)
    if found.any():
        periods = sizes[np.nanargmax(sizes, axis=0)]
        found &= np.nanquantile(periods, 0.5, axis=1, method="lower") < _CALM_SCORE
    return found & ~found.all()


def _copies(scores: Array) -> Mask:
    """Columns equal to an earlier one but for the sign. Sorting by a projection pairs them up."""
    rows, count = scores.shape
    keys = np.abs(np.random.default_rng(0).standard_normal(rows) @ scores) / np.sqrt(rows)
    order = np.argsort(keys)
    copies = np.zeros(count, dtype=bool)
    gap = min(5 * np.sqrt(_EXACT), 0.1 / count)  # so that the groups stay small among many
    for group in np.split(order, np.flatnonzero(np.diff(keys[order]) > gap) + 1):
        if len(group) > 1:
            columns = scores[:, np.sort(group)]
            copies[np.sort(group)] = _repeats(columns.T @ columns / rows, _EXACT)
    return copies


def _repeats(correlation: Array, unexplained: float) -> Mask:
    """The columns of which a single earlier one leaves less than this share `unexplained`."""
    return np.asarray(np.tril(correlation**2 > 1 - unexplained, -1).any(axis=1))
