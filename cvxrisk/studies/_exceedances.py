"""Tests of a run of VaR exceedances, with p-values from their laws in finite samples.

At 99% a sample holds a handful of exceedances, too few for the usual chi-squared limits.
"""

from functools import lru_cache
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from cvxrisk._inputs import Array

_MANY = 500  # expected exceedances, beyond which the limit is good and enumeration is slow
_DRAWS = 1999  # which puts a p-value of 5% within half a percent
_TIE = 1e-9
_NEGLIGIBLE = -35  # the logarithm of a probability


def exceeds(losses: Any, var: Any) -> Any:
    """Which losses break their VaR. Round-off alone, as on cash, does not."""
    return losses > var + 1e-12


def rate_interval(count: float, periods: float) -> tuple[float, float]:
    """Clopper and Pearson's 95% interval."""
    quantile = scipy.special.betaincinv
    low = quantile(count, periods - count + 1, 0.025) if count > 0 else 0.0
    high = quantile(count + 1, periods - count, 0.975) if count < periods else 1.0
    return float(low), float(high)


def kupiec(hits: NDArray[np.bool_], tail: float) -> tuple[float, float]:
    """The likelihood ratio of "the rate is `tail`", and its p-value."""
    counts, chances = _likely_counts(len(hits), tail)
    ratio = float(_rate_ratio(hits.sum(), len(hits), tail))
    return ratio, _chance_beyond(ratio, _rate_ratio(counts, len(hits), tail), chances)


def christoffersen(hits: NDArray[np.bool_], tail: float) -> tuple[float, float, float]:
    """The likelihood ratio of independence, its p-value, and that of conditional coverage."""
    n, count = len(hits), int(hits.sum())
    runs = int(hits[0] + np.sum(hits[1:] & ~hits[:-1]))
    ratio = float(_markov_ratio(n, count, runs, int(hits[0]), int(hits[-1])))
    joint = ratio + float(_rate_ratio(count, n, tail))
    if max(count, n * tail) > _MANY:
        return ratio, float(scipy.special.chdtrc(1, ratio)), float(scipy.special.chdtrc(2, joint))
    _, ratios, logs = _patterns(n, np.array([count]))
    independence = _chance_beyond(ratio, ratios, np.exp(logs - _log_choose(n, count)))
    return ratio, independence, _chance_beyond(joint, *_coverage_law(n, tail))


def christoffersen_with_gaps(
    hits: NDArray[np.bool_], adjacent: NDArray[np.bool_], tail: float
) -> tuple[float, float, float]:
    """`christoffersen`, where only the pairs of rows that are `adjacent` periods count.

    The p-values are those of Dufour's Monte Carlo test, from fixed draws.
    """
    if not adjacent.any():
        return np.nan, np.nan, np.nan
    n, count = len(hits), int(hits.sum())
    ratio = float(_ratio_at(np.flatnonzero(hits)[None], adjacent)[0])
    joint = ratio + float(_rate_ratio(count, n, tail))
    if max(count, n * tail) > _MANY:
        return ratio, float(scipy.special.chdtrc(1, ratio)), float(scipy.special.chdtrc(2, joint))
    generator = np.random.default_rng(0)
    # Dirichlet-multinomial gaps make every placing of `count` exceedances equally likely.
    gaps = generator.multinomial(n - count, generator.dirichlet(np.ones(count + 1), _DRAWS))
    shuffled = _ratio_at(np.cumsum(gaps[:, :-1] + 1, axis=1) - 1, adjacent)
    most = _likely_counts(n, tail)[0][-1]
    places = np.minimum(np.cumsum(generator.geometric(tail, (_DRAWS, most)), axis=1) - 1, n)
    fresh = _ratio_at(places, adjacent) + _rate_ratio(np.sum(places < n, axis=1), n, tail)
    independence = (1 + np.sum(shuffled >= ratio - _TIE)) / (1 + _DRAWS)
    return ratio, float(independence), float((1 + np.sum(fresh >= joint - _TIE)) / (1 + _DRAWS))


def acerbi_szekely(losses: Array, var: Array, cvar: Array, tail: float) -> tuple[float, float]:
    """Acerbi and Székely's second statistic, and the chance of one as low under true forecasts.

    The chance takes the loss beyond the VaR to be exponential, with the mean that the CVaR
    implies. Given the number of exceedances, their sum is then a shifted gamma variable.
    """
    if not (cvar > 0).all():
        return np.nan, np.nan
    n, total = len(losses), float(np.sum((losses / cvar)[exceeds(losses, var)]))
    start = float(np.clip(np.mean(var / cvar), 0, 1 - 1e-9))
    k, chances = _likely_counts(n, tail)
    k, chances = k[k > 0], chances[k > 0]
    beyond = scipy.special.gammaincc(k, np.maximum(total - k * start, 0) / (1 - start))
    chance = chances @ beyond if total > 0 else 1.0
    return 1 - total / (n * tail), min(float(chance), 1.0)


def _chance_beyond(observed: float, ratios: Array, chances: Array) -> float:
    return min(float(chances[ratios >= observed - _TIE].sum()), 1.0)


@lru_cache(maxsize=8)
def _likely_counts(n: int, tail: float) -> tuple[NDArray[Any], Array]:
    """The binomial law, without its negligible ends."""
    counts = np.arange(n + 1)
    logs = _log_choose(n, counts) + _log_chance(counts, n, tail)
    return counts[logs > _NEGLIGIBLE], np.exp(logs[logs > _NEGLIGIBLE])


@lru_cache(maxsize=8)
def _coverage_law(n: int, tail: float) -> tuple[Array, Array]:
    """The values of the conditional coverage ratio, and their chances."""
    counts, ratios, logs = _patterns(n, _likely_counts(n, tail)[0])
    logs += _log_chance(counts, n, tail)
    return (ratios + _rate_ratio(counts, n, tail))[logs > _NEGLIGIBLE], np.exp(
        logs[logs > _NEGLIGIBLE]
    )


def _best_log_likelihood(yes: Any, no: Any) -> Any:
    xlogy = scipy.special.xlogy
    return xlogy(yes, yes) + xlogy(no, no) - xlogy(yes + no, yes + no)


def _rate_ratio(count: Any, n: int, tail: float) -> Any:
    promised = _log_chance(count, n, tail)
    return np.maximum(2 * (_best_log_likelihood(count, n - count) - promised), 0)


def _markov_ratio(n: int, count: Any, runs: Any, first: Any, last: Any) -> Any:
    """For `count` exceedances in `runs` runs. `first` and `last` are 1 if those periods had one."""
    return _transition_ratio(n - 1, count - runs, runs - first, runs - last)


def _ratio_at(places: NDArray[Any], adjacent: NDArray[np.bool_]) -> Array:
    """For each row of exceedances' places, in order. A place past the last period is none."""
    leads, follows = np.pad(adjacent, (0, 2))[places], np.pad(adjacent, 1)[places]
    stay = np.sum(leads[:, :-1] & (np.diff(places) == 1), axis=1)
    enter, leave = follows.sum(axis=1) - stay, leads.sum(axis=1) - stay
    return _transition_ratio(int(adjacent.sum()), stay, enter, leave)


def _transition_ratio(pairs: int, stay: Any, enter: Any, leave: Any) -> Any:
    """From the pairs of periods with an exceedance in both, the second only, the first only."""
    calm = pairs - stay - enter - leave
    markov = _best_log_likelihood(enter, calm) + _best_log_likelihood(stay, leave)
    return np.maximum(2 * (markov - _best_log_likelihood(enter + stay, calm + leave)), 0)


def _patterns(n: int, counts: NDArray[Any]) -> tuple[Array, Array, Array]:
    """The count, Markov ratio and log number of sequences of each pattern of runs."""
    grids = np.meshgrid(counts, np.arange(counts.max() + 1), [0, 1], [0, 1])
    count, runs, first, last = (grid.ravel() for grid in grids)
    logs = _log_splits(count, runs) + _log_splits(n - count, runs + 1 - first - last)
    real = np.isfinite(logs) & (runs >= np.maximum(first, last))
    ratios = _markov_ratio(n, count[real], runs[real], first[real], last[real])
    return count[real], ratios, logs[real]


def _log_splits(items: NDArray[Any], parts: NDArray[Any]) -> Array:
    """The ways to cut a row of items into parts, none empty."""
    logs = np.where((items == 0) & (parts == 0), 0.0, -np.inf)
    some = (parts >= 1) & (parts <= items)
    logs[some] = _log_choose(items[some] - 1, parts[some] - 1)
    return logs


def _log_choose(n: Any, k: Any) -> Any:
    log_gamma = scipy.special.gammaln
    return log_gamma(n + 1) - log_gamma(k + 1) - log_gamma(n - k + 1)


def _log_chance(count: Any, n: int, tail: float) -> Any:
    """Of one sequence with `count` exceedances."""
    return count * np.log(tail) + (n - count) * np.log1p(-tail)
