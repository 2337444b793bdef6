"""From an array of prices to a forecast's state."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from cvxrisk._inputs import Array
from cvxrisk.errors import DataError
from cvxrisk.forecasting.clock import WEEK, YEAR, Clock, fading_sums, overlapping_sums
from cvxrisk.forecasting.correlations import Sample, correlation_of
from cvxrisk.forecasting.market import LARGEST_SCORE, market_of, scores_of, storm_ratio
from cvxrisk.forecasting.moves import Moves, first_quotes, moves_after
from cvxrisk.forecasting.state import State
from cvxrisk.forecasting.tail import fit_tail
from cvxrisk.forecasting.variances import Filter, Filtered, daily_variance, first_guess

# The half-life of the correlations: three years, or 150 rows if that is longer. Shorter ones, and
# a second time scale, did worse out of sample. Rows are dropped when their weight is a fifth.
_MEMORY, _MEMORY_ROWS, _LEAST_WEIGHT = 3 * YEAR, 150, 0.2
_CLIP = 3.5  # deviations, so that no single day sets a correlation
_OVERLAP_DAYS, _ROWS_A_SUM = 3, 10
# A full matrix needs twice as many rows as assets, and is slow beyond a few hundred of them.
_MOST_DENSE, _MOST_FACTORS, _ROWS_A_FACTOR = 500, 40, 5
_STANDARD_ERRORS = 1.5  # an asset's past errors correct its variance only beyond these
_ESTIMATION_MOVES = 8.0  # a variance from m moves is raised by 8 / m, for its own uncertainty
_PRIOR_WEEKS = 26  # of errors of the right size, beside the market's actual ones
_LEAST_FACTOR_ROWS = 10


def estimate(
    prices: Array, elapsed: Array, clock: Clock, horizon: float, factors: int | Array | None
) -> tuple[State, NDArray[np.bool_]]:
    """The state at the last row, and the suspect moves.

    `elapsed` holds the trading days between rows. An array of `factors` holds their levels in the
    rows of `prices`, with NaN where there is none.
    """
    times, step = np.cumsum(elapsed), clock.step
    moves, quotes = moves_after(first_quotes(prices, times), prices[1:], times)
    averages = Filter(first_guess(moves), step)
    filtered = averages.run(moves)
    alone = _sample(scores_of(moves, filtered, step, None), moves, step, horizon)
    market = market_of(alone.unit_columns()[0], filtered.levels.long[-1])
    scores = scores_of(moves, filtered, step, market)
    sample = _sample(scores, moves, step, horizon)

    if isinstance(factors, np.ndarray):
        correlation = correlation_of(*_beside(sample, factors, times, step))
    else:
        factors = factors or _needed_factors(*sample.moves.shape)
        correlation = correlation_of(sample, factors)

    news = market.news(scores, moves, market.betas(correlation))
    squares, rows = sample.weights @ news[-len(sample.weights) :]
    calm = float(squares / rows) if squares > 0 and rows > 0 else 1.0
    storms = fading_sums(news / [calm, 1], times, averages.fast_halflife, 0.0)
    state = State(
        clock=clock,
        seed=averages.seed,
        corrections=_corrections(sample, moves, step),
        correlation=correlation,
        low_rank=factors is not None,
        market=market,
        calm=calm,
        tail=fit_tail(np.empty(0), 1),
        quotes=quotes,
        sums=filtered.sums,
        storm=storms[-1],
    )
    return _calibrated(state, moves, filtered, storm_ratio(storms)), filtered.suspects


def _sample(scores: Array, moves: Moves, step: float, horizon: float) -> Sample:
    """The recent rows, in which a move has the variance of the rows that it counts for."""
    weights = 0.5 ** ((moves.times[-1] - moves.times) / max(_MEMORY, _MEMORY_ROWS * step))
    first = int(np.searchsorted(weights, _LEAST_WEIGHT))
    clipped = np.clip(scores[first:], -_CLIP, _CLIP) * np.sqrt(moves.rows(step)[first:])
    overlap = min(round(min(horizon, _OVERLAP_DAYS) / step), len(clipped) // _ROWS_A_SUM)
    return Sample(clipped, weights[first:], max(overlap, 1))


def _needed_factors(rows: int, assets: int) -> int | None:
    if assets <= min(rows / 2, _MOST_DENSE):
        return None
    return int(np.clip(min(rows // _ROWS_A_FACTOR, assets // 2), 1, _MOST_FACTORS))


def _beside(sample: Sample, levels: Array, times: Array, step: float) -> tuple[Sample, Array]:
    """The assets' and the factors' standardised moves, between the factors' dates."""
    skipped = len(times) - len(sample.moves)
    rows = np.flatnonzero(~np.isnan(levels[skipped:]).any(axis=1))
    if len(rows) < levels.shape[1] + _LEAST_FACTOR_ROWS:
        raise DataError(
            f"factors has {len(rows)} rows among the recent prices' dates, too few for "
            f"{levels.shape[1]} factors. Give returns up to the last price, or a number of factors."
        )
    stamps = np.append(0.0, times)[skipped + rows]
    own, since = levels[skipped + rows], stamps[1:] - stamps[0]
    spacing = float(np.median(np.diff(stamps)))
    moves = moves_after(first_quotes(own, since), own[1:], since)[0]
    scores = scores_of(moves, Filter(first_guess(moves), spacing).run(moves), spacing, None)
    totals = np.cumsum(np.vstack([np.zeros_like(sample.moves[:1]), sample.moves]), axis=0)
    overlap = max(round(sample.overlap * step / spacing), 1)
    matched = Sample(np.diff(totals[rows], axis=0), sample.weights[rows[1:] - 1], overlap)
    return matched, np.clip(scores, -_CLIP, _CLIP) * np.sqrt(moves.rows(spacing))


def _corrections(sample: Sample, moves: Moves, step: float) -> Array:
    """What each variance is multiplied by: for smoothed prices, lasting bias and few moves."""
    weights, rows = sample.sum_weights, moves.rows(step)[-len(sample.moves) :]
    realised = weights @ overlapping_sums(sample.moves, sample.overlap) ** 2
    expected = weights @ overlapping_sums(rows, sample.overlap)
    seen = (realised > 0) & (expected > 0)
    bias = np.log(np.divide(realised, expected, out=np.ones_like(realised), where=seen))
    independent = np.maximum(np.count_nonzero(rows, axis=0) / sample.overlap, 1)
    noise = _STANDARD_ERRORS * np.sqrt(2 / independent)
    # A few errors that happen to be small prove nothing, and their logarithm has no floor.
    bias = np.maximum(bias, -np.log1p(independent / _ROWS_A_SUM))
    counts = np.maximum(np.count_nonzero(moves.spans, axis=0), 1)
    # The garrote: nothing of a bias within the noise, and nearly all of one far beyond it.
    believed = bias * (1 - noise**2 / np.maximum(bias**2, noise**2))
    return np.exp(believed) * (1 + _ESTIMATION_MOVES / counts)


def _calibrated(state: State, moves: Moves, filtered: Filtered, storms: Array) -> State:
    """With the tail and the level that the market's weeks showed against their own forecasts."""
    rows = max(round(WEEK / state.clock.step), 1)
    if len(moves.times) <= rows:
        return state
    market, length = state.market, rows * state.clock.step
    variances = state.corrections * daily_variance(market.pooled(filtered.levels), length)[:-rows]
    deviations = np.sqrt(np.where(variances > 0, length * variances, np.inf))
    returns = np.expm1(overlapping_sums(filtered.changes, rows))
    ratios = (returns / deviations) @ market.weights / market.deviation(state.correlation)
    ratios /= np.sqrt(storms[:-rows])
    # Weeks in which much of the market was not listed, or shut, say nothing of its tail.
    traded = overlapping_sums(moves.watched / length @ market.weights**2, rows)
    ratios = ratios[(traded > 0.75) & (traded < 1.5)]
    if not ratios.any():
        return state
    weeks, square = len(ratios) / rows, np.mean(np.minimum(ratios**2, LARGEST_SCORE**2))
    level = (weeks * square + _PRIOR_WEEKS) / (weeks + _PRIOR_WEEKS)
    # Half way on a log scale, since part of any such error passes.
    return replace(
        state, corrections=state.corrections * np.sqrt(level), tail=fit_tail(ratios, rows)
    )
