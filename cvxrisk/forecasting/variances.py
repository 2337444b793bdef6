"""Each asset's variance: a long-run level, times a slow and a fast ratio, plus its surprises.

Each of the three averages takes the next slower one as its prior, worth a few rows. So coarse,
sparse or short histories lean on the long run without constants of their own.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cvxrisk._inputs import Array
from cvxrisk.forecasting.clock import WEEK, YEAR, fading_sums, mean_decay
from cvxrisk.forecasting.moves import Moves

# The constants were chosen on half of a panel of US stocks, where the optimum is flat in each.
# Half-lives of the averages, in trading days: about a week, a quarter and five years.
_FAST, _SLOW, _LONG = 4.0, 50.0, 5 * YEAR
_FAST_FADES, _SLOW_FADES = 20.0, YEAR  # half-lives of the two ratios within the horizon
_PRIOR_ROWS = 3.0
_PERSISTENCE = 0.8  # the power of the ratios: variance regresses towards its long run
_ASYMMETRY = 0.6  # a fall counts 1.6 times, a rise 0.4 times
_SLOW_SHARING = 0.5  # slow changes are more an asset's own than fast ones are
# What lies beyond this many usual moves is a surprise: it will recur, but says nothing of tomorrow.
_NEWS_CAP = 4.0
_USUAL_DAYS, _USUAL_ROWS = 30.0, 10  # the half-life of the usual move: the longer of the two
# No move counts for more than ten usual ones or 30% a day, whichever is more.
_ERROR_CAP, _ERROR_FLOOR = 10.0, np.log(1.3)
_UNDONE = 0.25  # a larger one is a bad tick if the next row leaves less than this share of it
_SPLIT = np.log(1.85)  # two for one, less an ordinary day's move
_MEAN_SIZE = np.sqrt(2 / np.pi)  # of a standard normal


class Sums(NamedTuple):
    """Fading sums for each asset. Each average is a sum of news over a sum of time."""

    size: Array
    size_time: Array
    fast: Array
    fast_time: Array
    slow: Array
    slow_time: Array
    long: Array
    surprises: Array
    gains: Array
    long_time: Array


class Levels(NamedTuple):
    """The parts of a variance forecast, by asset or as rows by assets."""

    fast: Array  # over the slow average
    slow: Array  # over the long-run average
    long: Array  # a trading day, of moves up to the cap
    surprises: Array  # a trading day, of what lies beyond it


class Filtered(NamedTuple):
    """What the filter makes of some moves."""

    levels: Levels  # before each row, and after the last
    changes: Array  # with bad ticks taken out and implausible moves capped
    suspects: NDArray[np.bool_]  # where that was done to what looks like a bad tick or a split
    sums: Sums


@dataclass(frozen=True)
class Filter:
    """The averages of squared moves, from a first guess `seed` at each asset's daily variance."""

    seed: Array
    step: float

    @property
    def fast_halflife(self) -> float:
        """In trading days. It grows with the rows, so that no single row decides."""
        return _FAST + self.step - 1

    def run(self, moves: Moves, start: Sums | None = None) -> Filtered:
        """Carry the sums through `moves`."""
        ends = {}

        def summed(name: str, values: Array, halflife: float) -> Array:
            sums = fading_sums(values, moves.times, halflife, getattr(start, name, 0.0))
            ends[name] = sums[-1].copy()
            return sums

        roots, counted = np.sqrt(moves.spans), moves.rows(self.step) * self.step
        shares = _ratio(counted, moves.spans)
        floor = _ERROR_FLOOR * np.maximum(roots, 1)
        sizes = np.minimum(np.abs(moves.changes), floor) * roots * shares / _MEAN_SIZE
        memory = max(_USUAL_DAYS, _USUAL_ROWS * self.step)
        scale = self._average(
            summed("size", sizes, memory), summed("size_time", counted, memory), self.seed**0.5
        )
        usual = scale[:-1] * roots
        changes, suspects = _plausible(moves.changes, np.maximum(_ERROR_CAP * usual, floor))
        squares = np.minimum(np.abs(changes), _NEWS_CAP * usual) ** 2
        news = as_news(squares * shares, changes)

        time = summed("long_time", moves.watched, _LONG)
        long = self._average(summed("long", squares, _LONG), time, self.seed)
        surprises = self._average(summed("surprises", changes**2 - squares, _LONG), time, 0.0)
        summed("gains", np.expm1(changes), _LONG)
        slow = self._average(summed("slow", news, _SLOW), summed("slow_time", counted, _SLOW), long)
        quick = self.fast_halflife
        fast = self._average(summed("fast", news, quick), summed("fast_time", counted, quick), slow)
        levels = Levels(_ratio(fast, slow), _ratio(slow, long), long, surprises)
        return Filtered(levels, changes, suspects, Sums(**ends))

    def levels(self, sums: Sums) -> Levels:
        """The levels that some sums stand for."""
        long = self._average(sums.long, sums.long_time, self.seed)
        slow = self._average(sums.slow, sums.slow_time, long)
        fast = self._average(sums.fast, sums.fast_time, slow)
        surprises = self._average(sums.surprises, sums.long_time, 0.0)
        return Levels(_ratio(fast, slow), _ratio(slow, long), long, surprises)

    def _average(self, news: Array, time: Array, prior: Array | float) -> Array:
        weight = _PRIOR_ROWS * self.step
        return (news + weight * prior) / (time + weight)


def as_news(squares: Array, moves: Array) -> Array:
    """Squared moves, with falls counted for more than rises."""
    return squares * (1 - _ASYMMETRY * np.sign(moves))


def first_guess(moves: Moves) -> Array:
    """Each asset's daily variance, with moves capped at several times their median."""
    sizes = np.abs(moves.changes)
    counts = np.count_nonzero(sizes, axis=0)
    middle = np.minimum(len(sizes) - (counts + 1) // 2, len(sizes) - 1)
    median = np.sort(sizes, axis=0)[middle, np.arange(sizes.shape[1])]
    return np.sum(np.minimum(sizes, _ERROR_CAP * median) ** 2, axis=0) / moves.watched.sum(axis=0)


def shared(levels: Levels, weights: Array, shares: Array) -> Levels:
    """Each asset's ratios moved towards the market's, which are their mean under `weights`.

    One asset's storm is often a single announcement, while a storm in all of them lasts.
    """

    def towards_market(ratios: Array, share: Array) -> Array:
        return ratios + share * ((ratios @ weights)[..., None] - ratios)

    return levels._replace(
        fast=towards_market(levels.fast, shares),
        slow=towards_market(levels.slow, _SLOW_SHARING * shares),
    )


def faded(ratio: Array, horizon: float) -> Array:
    """What is left of a fast ratio on average over a horizon. Up to a week, all of it."""
    left = mean_decay(horizon, _FAST_FADES) / mean_decay(WEEK, _FAST_FADES)
    return 1 + min(left, 1.0) * (ratio - 1)


def daily_variance(levels: Levels, horizon: float) -> Array:
    """The variance a trading day, on average over the next `horizon` trading days."""
    power = _PERSISTENCE * mean_decay(horizon, _SLOW_FADES)
    return levels.long * (levels.slow * faded(levels.fast, horizon)) ** power + levels.surprises


def _ratio(top: Array, bottom: Array) -> Array:
    return np.divide(top, bottom, out=np.ones_like(top), where=bottom > 0)


def _plausible(changes: Array, limits: Array) -> tuple[Array, NDArray[np.bool_]]:
    """Changes without the spikes that the next row undoes, and no larger than their limits."""
    sizes = np.abs(changes)
    rows, columns = np.nonzero(sizes[:-1] > limits[:-1])
    net = changes[rows, columns] + changes[rows + 1, columns]
    undone = np.abs(net) < _UNDONE * sizes[rows, columns]
    rows, columns = rows[undone], columns[undone]
    kept = changes.copy()
    kept[rows + 1, columns] = net[undone]
    kept[rows, columns] = 0.0
    suspects = np.abs(kept) > np.maximum(limits, _SPLIT)
    suspects[rows, columns] = True
    return np.clip(kept, -limits, limits), suspects
