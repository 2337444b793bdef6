"""What a model expects of the assets in a given move, and how rare it thinks a loss.

Both are found under the law tilted to the move. The tilt leaves the conditional law as it was,
and makes the move a usual one, so the jump counts that matter are the likely ones.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy

from cvxrisk._inputs import Array
from cvxrisk.errors import warn
from cvxrisk.measures._mixture import jump_counts
from cvxrisk.models.law import Law
from cvxrisk.models.outcomes import Outcomes
from cvxrisk.models.sources import Sources
from cvxrisk.models.tilting import Targets, deviations_of, nearest_tilt, reweighted, tilted

_NEGLIGIBLE = 1e-13  # the probability of a combination of jump counts that is left out
_DRAWS = 20_000  # where combinations are too many to list: errors are then about 1%
_FEWEST_DRAWS, _MOST_COUNTS = 2_000, 10_000_000  # with thousands of sources, which average out
_MOST_LISTED_SOURCES = 8
_FEWEST_EFFECTIVE_DRAWS = 100
_BLOCK = 2_000_000  # numbers at a time
_NARROWEST = 1e-12  # of the variance: an atom is widened to this, so that it has a density
_MISSED = 1e-5  # deviations
_NEAREST_POWER = 0.6  # of the rows that count as near a move: 40 of 450, 4,000 of a million
_NEAR_THE_MEAN = 1e-3  # deviations, within which the saddlepoint formula is 0/0


class Counts(NamedTuple):
    """Combinations of how often each source fires, and their probabilities."""

    counts: Array
    probabilities: Array
    are_drawn: bool = False


def conditional_mean(law: Law, portfolios: Array, moves: Array) -> Array | None:
    """``E[R | portfolios @ R = moves]``, or ``None`` if the model rules those moves out.

    It is exact for a jump-diffusion, and the saddlepoint's for a cumulant function alone.
    """
    deviations = deviations_of(law, portfolios)
    units = np.where(deviations > 0, deviations, law.scale)
    portfolios, moves = portfolios / units[:, None], moves / units
    if law.scenarios is not None:
        mean = _near_rows(law.scenarios, portfolios, moves)
    else:
        tilt = nearest_tilt(law, Targets.certain(portfolios, moves))
        if not tilt.reached:
            return None
        near = tilted(law, tilt.vector)
        mean = near.mean if near.mixture is None else _over_counts(near.mixture, portfolios, moves)
    missed = moves - portfolios @ mean
    if np.abs(missed).max() > _MISSED:
        return None
    return mean + np.linalg.lstsq(portfolios, missed)[0]


def chance_below(law: Law, weights: Array, level: float, periods: float = 1.0) -> float | None:
    """The probability that a portfolio's returns over independent periods add to `level` or less.

    ``None`` for scenarios over a part of a period. A jump-diffusion comes for its whole horizon.
    """
    deviation = deviations_of(law, weights[None])[0]
    if not deviation:
        return float(periods * weights @ law.mean <= level + _MISSED * law.scale)
    weights, level = weights / deviation, level / deviation
    if law.scenarios is not None:
        return _on_scenarios(law.scenarios, weights, level, periods)
    tilt = nearest_tilt(law, Targets.certain(weights[None], np.array([level / periods])))
    gap = level / periods - weights @ law.mean
    if law.mixture is not None:
        slope = min(tilt.multipliers[0], 0.0) if tilt.reached else 0.0
        return _on_mixture(law.mixture, weights, level, slope)
    if not tilt.reached or abs(gap) < _NEAR_THE_MEAN:
        return 0.5 if tilt.reached else float(gap > 0)
    # Lugannani and Rice's saddlepoint formula.
    variance = tilted(law, tilt.vector).covariance.projected(weights[None]).item()
    root = math.copysign(math.sqrt(2 * periods * tilt.relative_entropy), gap)
    score = tilt.multipliers[0] * math.sqrt(periods * variance)
    correction = math.exp(-root * root / 2) / math.sqrt(2 * math.pi) * (1 / root - 1 / score)
    return float(np.clip(scipy.special.ndtr(root) + correction, 0, 1))


def _counts(rates: Array) -> Counts:
    """For the diffusion, which fires once, and then Poisson sources."""
    few = len(rates) <= _MOST_LISTED_SOURCES
    if few and (listed := jump_counts(np.maximum(rates, 1e-300), _NEGLIGIBLE)):
        return Counts(*listed)
    draws = int(np.clip(_MOST_COUNTS // len(rates), _FEWEST_DRAWS, _DRAWS))
    counts = np.random.default_rng(0).poisson(rates, (draws, len(rates))).astype(float)
    counts[:, 0] = 1
    return Counts(counts, np.full(draws, 1 / draws), are_drawn=True)


def _over_counts(law: Sources, portfolios: Array, moves: Array) -> Array:
    """``Σₖ p(k | s) (mₖ + ΣₖP'(PΣₖP')⁻¹(s - Pmₖ))``, over the jump counts ``k``."""
    hit = np.flatnonzero(portfolios[:, law.own_assets].any(axis=0))
    assets, joint, size = law.own_assets[hit], len(law.joint), len(moves)
    rates, means, stds = (values[hit] for values in law.active_own)
    exposures = portfolios[:, assets].T
    sizes = np.vstack([law.joint_means @ portfolios.T, means[:, None] * exposures])
    covariances = np.array(
        [source.covariance.projected(portfolios) for source in law.joint]
        + [np.outer(row, row) for row in stds[:, None] * exposures]
    )
    counts, chances, are_drawn = _counts(np.concatenate([law.rates[:joint], rates]))
    scores, exponents = np.empty((len(counts), size)), np.empty(len(counts))
    step = max(_BLOCK // size**2, 1)
    for start in range(0, len(counts), step):
        rows = slice(start, start + step)
        spreads = np.tensordot(counts[rows], covariances, 1) + _NARROWEST * np.eye(size)
        gaps = moves - counts[rows] @ sizes
        scores[rows] = np.linalg.solve(spreads, gaps[..., None])[..., 0]
        exponents[rows] = -(np.sum(gaps * scores[rows], axis=1) + np.linalg.slogdet(spreads)[1]) / 2
    given = reweighted(chances, exponents)
    if are_drawn and 1 / (given @ given) < _FEWEST_EFFECTIVE_DRAWS:
        warn("With so many shocks under asset jumps, the other returns are rough. Give fewer.")
    firings, pulls = given @ counts, counts.T @ (given[:, None] * scores)
    mean = firings[:joint] @ law.joint_means
    for source, pull in zip(law.joint, pulls, strict=False):
        mean += source.covariance @ (pull @ portfolios)
    own = law.active_own.rate * law.active_own.mean
    own[hit] = firings[joint:] * means + stds**2 * np.sum(pulls[joint:] * exposures, axis=1)
    mean[law.own_assets] += own
    return mean


def _near_rows(law: Outcomes, portfolios: Array, moves: Array) -> Array:
    """The mean of the rows nearest to the moves, carried the rest of the way by regression."""
    seen = law.returns @ portfolios.T
    spread = (seen - portfolios @ law.mean) * law.probabilities[:, None]
    inverse = np.linalg.pinv(spread.T @ (seen - portfolios @ law.mean), _NARROWEST, hermitian=True)
    distances = np.sum((seen - moves) @ inverse * (seen - moves), axis=1)
    count = math.ceil(len(seen) ** _NEAREST_POWER)
    reach = np.partition(np.append(distances, 2 * distances.max()), count)[count]
    kernel = 1 - distances / reach if reach > distances.min() else distances == reach
    shares = law.probabilities * np.maximum(kernel, 0)  # Epanechnikov's
    shares /= shares.sum()
    return (shares + spread @ inverse @ (moves - shares @ seen)) @ law.returns


def _on_mixture(law: Sources, weights: Array, level: float, slope: float) -> float:
    """A sum over the counts of the law tilted by `slope`, weighted back to this one."""
    loss = law.loss(weights)
    felt = (loss.means != 0) | (loss.variances != 0)
    felt[0] = True
    rates, exponents = loss.rates[felt], loss.exponents(np.array(-slope))[felt]
    exponents[0] = 0
    counts, chances, _ = _counts(rates * np.exp(exponents))
    deviations = np.sqrt(np.maximum(counts @ loss.variances[felt], _NARROWEST))
    tails = scipy.special.log_ndtr((level + counts @ loss.means[felt]) / deviations)
    back = rates @ np.expm1(exponents) - counts @ exponents
    return min(float(chances @ np.exp(tails + back)), 1.0)


def _on_scenarios(law: Outcomes, weights: Array, level: float, periods: float) -> float | None:
    outcomes, count = law.returns @ weights, round(periods)
    level += _NARROWEST * (1 + abs(level))  # so that a replayed row counts itself
    if not count or not math.isclose(periods, count):
        return None
    if count == 1:
        return min(float(law.probabilities @ (outcomes <= level)), 1.0)
    if level < count * outcomes.min():
        return 0.0
    alone = Outcomes(outcomes[:, None], law.probabilities)
    target = min(level / count, alone.mean.item())
    tilt = nearest_tilt(alone, Targets.certain(np.ones((1, 1)), np.array([target]))).vector
    near, generator = tilted(alone, tilt), np.random.default_rng(0)
    sums = np.sum([near.draw(_DRAWS, generator)[:, 0] for _ in range(count)], axis=0)
    back = count * alone.cumulant(tilt) - tilt * sums[sums <= level]
    return min(float(np.exp(back).sum()) / _DRAWS, 1.0)
