"""Which assets are too odd to have a say in the others' tail.

A mixture's likelihood rewards an asset that seldom moves, or a difference of two assets that is
seldom other than zero, so richly that one such column would choose the jumps for all. Each rule on
single assets compares them with one another, so it always spares one.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from cvxrisk._inputs import Array
from cvxrisk.estimation.linear_algebra import Mask
from cvxrisk.estimation.moments import ROWS_PER_ASSET

_ROUND_OFF = 1e-10  # of a return that was computed as a ratio of prices, relative to its size
_CASH_LIKE = 0.15  # of the mean volatility: about 3% a year beside stocks
_STALE = 0.05  # share of equal returns; a liquid stock's daily returns stay below it
_FEWEST_TIES = 3
_ROWS_FOR_SHAPE = 30  # fewer give too rough a median deviation
_CONCENTRATED = 0.4  # median over standard deviation, 1 if normal; Student's t with 3 has 0.65
_OUTLIER_SCORE, _OUTLIER_SHARE = 6.0, 0.25  # deviations, and its share of the whole variance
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


def varying(values: Array) -> Mask:
    """The columns that vary by more than round-off, be it their own or the table's."""
    sizes = np.nanmax(np.abs(values), axis=0)
    ranges = np.nanmax(values, axis=0) - np.nanmin(values, axis=0)
    return ranges > _ROUND_OFF * np.maximum(sizes, 0.01 * sizes.max())


def odd_assets(values: Array) -> dict[str, Mask]:
    """The columns that are odd on their own, by what is odd. Missing returns are NaN."""
    rules: dict[str, Callable[[Array], Mask]] = {
        "cash-like": _cash_like,
        "stale or rounded": _stale,
        "moved by a few periods alone": _concentrated,
        "dominated by one return": _has_outlier,
    }
    found, regular = {}, np.ones(values.shape[1], dtype=bool)
    for name, rule in rules.items():
        found[name] = np.zeros_like(regular)
        found[name][regular] = rule(values[:, regular])
        regular &= ~found[name]
    return found


def redundant_assets(scores: Array, candidates: Mask, *, pairs_only: bool) -> Redundancy:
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
    twins[order] = np.tril(correlation[np.ix_(order, order)] ** 2 > 1 - _NEAR, -1).any(axis=1)
    # An index follows the market more than its members do, and a spread less: both come last.
    unusual = np.abs(with_market - np.median(with_market[candidates & ~twins]))
    order = np.lexsort([unusual.round(_TIE_DIGITS), twins, ~candidates])
    triangle = np.linalg.cholesky(correlation[np.ix_(order, order)] + _RIDGE * np.eye(count))
    unexplained = np.diag(triangle) ** 2  # by the columns before
    exact[order] = unexplained < _EXACT
    if rows >= _ROWS_FOR_SHAPE:
        residuals = scipy.linalg.solve_triangular(triangle, scores[:, order].T, lower=True).T
        spare = rows - 1 - np.arange(count)
        spiky = robust_scale(residuals) < _CONCENTRATED * robust_scale(scores[:, order[:1]])
        telling = spare >= rows / ROWS_PER_ASSET
        near[order] = telling & (spiky | (unexplained * rows < _NEAR * spare))
    return Redundancy(exact, near & ~exact)


def robust_scale(values: Array) -> Array:
    """Each column's median absolute deviation over its standard deviation, 1 for a normal law."""
    median = np.nanmedian if np.isnan(values).any() else np.median
    deviations = median(np.abs(values - median(values, axis=0)), axis=0)
    scales = _NORMAL_MEDIAN_DEVIATION * np.nanstd(values, axis=0)
    return np.minimum(np.divide(deviations, scales, out=np.ones(len(scales)), where=scales > 0), 1)


def _cash_like(values: Array) -> Mask:
    """Far quieter than the rest, whose volatility is taken robustly, lest a bad tick set it."""
    deviations = np.nanstd(values, axis=0)
    usual, quiet = deviations * robust_scale(values), np.zeros(len(deviations), dtype=bool)
    while (more := ~quiet & (deviations < _CASH_LIKE * usual[~quiet].mean())).any():
        quiet |= more
    return quiet


def _stale(values: Array) -> Mask:
    """Many returns equal the median, or zero. Days on which all markets are closed are excused."""
    tolerance = _ROUND_OFF * np.nanmax(np.abs(values), axis=0)
    at_median = np.abs(values - np.nanmedian(values, axis=0)) <= tolerance
    ties = np.maximum(at_median.sum(axis=0) - 1, np.sum(np.abs(values) <= tolerance, axis=0))
    shares = ties / np.isfinite(values).sum(axis=0)
    return (ties >= _FEWEST_TIES) & (shares > _STALE + 2 * shares.min())


def _concentrated(values: Array) -> Mask:
    scales = robust_scale(values)
    enough = np.isfinite(values).sum(axis=0) >= _ROWS_FOR_SHAPE
    return enough & (scales < _CONCENTRATED * scales.max())


def _has_outlier(values: Array) -> Mask:
    count = values.shape[1]
    if count > _FEW_ASSETS:
        return np.zeros(count, dtype=bool)
    sizes = np.abs(values - np.nanmean(values, axis=0)) / np.nanstd(values, axis=0)
    largest, rows = np.nanmax(sizes, axis=0), np.isfinite(values).sum(axis=0)
    others = np.nanquantile(sizes[np.nanargmax(sizes, axis=0)], 0.5, axis=1, method="lower")
    found = largest**2 > np.maximum(_OUTLIER_SCORE**2, _OUTLIER_SHARE * rows)
    found &= others < _CALM_SCORE
    return found & ~found.all()


def _copies(scores: Array) -> Mask:
    """Columns equal to an earlier one but for the sign. Sorting by a projection pairs them up."""
    rows, count = scores.shape
    keys = np.abs(np.random.default_rng(0).standard_normal(rows) @ scores) / np.sqrt(rows)
    order = np.argsort(keys)
    copies = np.zeros(count, dtype=bool)
    breaks = np.flatnonzero(np.diff(keys[order]) > 5 * np.sqrt(_EXACT)) + 1
    for group in np.split(order, breaks):
        group = np.sort(group)
        for position, asset in enumerate(group[1:], start=1):
            correlations = scores[:, asset] @ scores[:, group[:position]] / rows
            copies[asset] = np.max(correlations**2) > 1 - _EXACT
    return copies
