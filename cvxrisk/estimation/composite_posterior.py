"""What the asset-jumps fit maximises: the composite likelihood, with its priors and barrier."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy

from cvxrisk._inputs import Array
from cvxrisk._matrices import SymmetricMatrix
from cvxrisk.estimation.composite import SeriesLikelihood
from cvxrisk.estimation.decomposition import (
    Source,
)
from cvxrisk.estimation.market import STILL
from cvxrisk.estimation.moments import Moments
from cvxrisk.estimation.search import (
    Found,
    direction_prior,
    normal_prior,
    parsimony,
    search,
)
from cvxrisk.estimation.variance_budget import budget_of

# Only common jumps carry correlation here, so near-normal returns need a great many of them.
_LOG_COMMON_RATES = (np.log(1e-3), np.log(1000.0))
_LOG_OWN_RATES = (np.log(1e-4), np.log(10.0))
_COMMON_RATE_PRIOR = (0.0, 2.5)  # centre and deviation of the log rate
_OWN_RATE_PRIOR = (np.log(0.1), 1.5)
_DIFFUSION_SPREAD = 2.0  # of the logit of its share of its limit
_OWN_SHARE_SPREAD = 1.5  # likewise
_LEAN_PRIOR = (0.0, 0.6)  # of artanh of an own jump's mean over its root mean square
_MOST_FELT = 200  # assets; the own jumps of more add up to a normal law in the portfolio


def direction_of(vector: Array) -> Array:
    """Its direction, or zero if it is round-off."""
    length = np.linalg.norm(vector)
    return vector / length if length**2 > STILL else 0 * vector


class Point(NamedTuple):
    """The free parameters, or a gradient in them."""

    log_rate: float
    diffusion: Array  # each asset's share of variance from the diffusion
    own: Array  # and from its own jumps
    own_log_rates: Array
    lean: Array  # an own jump's mean over its root mean square
    shift: Array  # the common jumps' mean times root rate

    @property
    def diagonal(self) -> Array:
        return self.diffusion + self.own

    def scaled(self, factor: float) -> "Point":
        return self._replace(
            diffusion=self.diffusion * factor, own=self.own * factor, shift=self.shift * factor**0.5
        )


class CompositePosterior:
    """The penalised composite likelihood.

    Its argument is the common log rate and the diffusion's logit, then by asset: the own jumps'
    logit, log rate and lean, and the common jumps' whitened shift.
    """

    def __init__(
        self, moments: Moments, rest: SymmetricMatrix, crash: Source | None = None
    ) -> None:
        """`rest` is what the `crash` leaves of the correlation."""
        self._moments, units = moments, moments.deviations
        self.budget = budget_of(replace(moments, correlation=rest))
        self._market = direction_of(self.budget.root.sum(axis=0))
        deviation = np.sqrt(units @ (moments.correlation @ units))
        self._weights = w = units / deviation  # the equal-weight portfolio, with unit variance
        self._felt = len(w) if len(w) <= _MOST_FELT else 0  # own sources in the portfolio
        self._free, self._free_in_portfolio = rest.diagonal(), w @ (rest @ w)
        self._crash = crash and np.array(
            [
                np.full(len(w) + 1, np.log(crash.rate)),
                np.append(crash.shift, w @ crash.shift),
                np.append(crash.covariance.diagonal(), w @ (crash.covariance @ w)),
            ]
        )
        portfolio = moments.scores @ w[:, None]
        self._log_jacobian = len(portfolio) * np.log(np.append(units, deviation / len(w))).sum()
        self._margins = SeriesLikelihood(moments.scores)
        self._reported_portfolio = SeriesLikelihood(portfolio)
        # Shrinkage lowers the portfolio's variance; the shortfall must not be read as jumps.
        self._portfolio = SeriesLikelihood(portfolio / np.sqrt(max(portfolio.var(), STILL)))
        # Many assets would drown the portfolio out. One that hedges itself says nothing.
        self._emphasis = max(1.0, len(units) / 4) if portfolio.var() > STILL else 0.0

    def search(self, rate: float, logit: float) -> Found:
        """Start from a common rate, and from own jumps rare enough for each asset's kurtosis."""
        rows, count = self._moments.scores.shape
        sizes = [1, 1, count, count, count, len(self._market)]
        usual = self.budget.usual_logit
        start = np.repeat([np.log(rate), usual, usual + logit, 0.0, 0.0, 0.0], sizes)
        kurtosis = np.maximum(self._moments.excess_kurtosis - 3 / rate, 1e-3)
        own_rates = np.clip(3 * self.point(start).own ** 2 / kurtosis, 1 / rows, 0.3)
        start[2 + count : 2 + 2 * count] = np.log(own_rates)
        low = np.repeat([_LOG_COMMON_RATES[0], -12, -12, _LOG_OWN_RATES[0], -3, -np.inf], sizes)
        high = np.repeat([_LOG_COMMON_RATES[1], 12, 12, _LOG_OWN_RATES[1], 3, np.inf], sizes)
        per_row = np.array([0.03 * count, 0.005 * count, 0.005, 0.005, 0.02, 0.3])
        information = np.repeat(rows * per_row, sizes)
        information[-sizes[-1] :] *= np.maximum(np.sum(self.budget.root**2, axis=0), 1)
        information += np.repeat([1, 1, 1, 1, 6, 25 * sizes[-1]], sizes)  # the priors'
        return search(self.cost, start, low, high, information**-0.5)

    def point(self, x: Array) -> Point:
        logits, log_rates, leans, shift = self._parts(x)
        diffusion = self.budget.diffusion * scipy.special.expit(x[1])
        own = (self.budget.diagonal - diffusion) * scipy.special.expit(logits)
        return Point(x[0], diffusion, own, log_rates, np.tanh(leans), self.budget.root @ shift)

    def reported(self, point: Point) -> tuple[float, float]:
        """The plain composite log-likelihood of the returns: at `point`, and if they are normal."""
        margins, portfolio = self._sources(point)
        value = self._margins.with_gradient(margins)[0].sum()
        value += self._reported_portfolio.with_gradient(portfolio)[0][0]
        gaussian = self._margins.gaussian().sum() + self._reported_portfolio.gaussian()[0]
        return float(value - self._log_jacobian), float(gaussian - self._log_jacobian)

    def cost(self, x: Array) -> tuple[float, Array]:
        """Minus the log posterior, and its gradient."""
        point, (logits, log_rates, leans, shift) = self.point(x), self._parts(x)
        value, slope = self._with_gradient(point)
        rows = len(self._moments.scores)
        common_cost, common_slope = parsimony(3 * np.exp(-point.log_rate), rows)
        own_cost, own_slope = parsimony(3 * point.own**2 * np.exp(-log_rates), rows)
        barrier, on_diagonal, on_shift = self.budget.barrier(point.diagonal, shift)
        by_own = on_diagonal - slope.own + 2 * own_slope / point.own
        by_diffusion = on_diagonal - slope.diffusion - by_own * scipy.special.expit(logits)
        gradient = [
            -slope.log_rate - common_slope,
            by_diffusion @ point.diffusion * scipy.special.expit(-x[1]),
            by_own * point.own * scipy.special.expit(-logits),
            -slope.own_log_rates - own_slope,
            -slope.lean * (1 - point.lean**2),
            on_shift - slope.shift @ self.budget.root,
        ]
        costs, slopes = zip(
            normal_prior(x[0], *_COMMON_RATE_PRIOR),
            normal_prior(x[1], self.budget.usual_logit + 1, _DIFFUSION_SPREAD),
            normal_prior(logits, self.budget.usual_logit, _OWN_SHARE_SPREAD),
            normal_prior(log_rates, *_OWN_RATE_PRIOR),
            normal_prior(leans, *_LEAN_PRIOR),
            direction_prior(shift, self._market),
            strict=True,
        )
        cost = barrier + common_cost + own_cost + sum(costs) - value
        return cost, np.hstack(gradient) + np.hstack(slopes)

    def _parts(self, x: Array) -> list[Array]:
        return np.split(x[2:], len(self._weights) * np.arange(1, 4))

    def _sources(self, point: Point) -> tuple[Array, Array]:
        """The sources behind each asset, and behind the portfolio; common, own, then crashes."""
        w, shift = self._weights, point.shift
        own = np.array(
            [point.own_log_rates, np.sqrt(point.own) * point.lean, point.own * (1 - point.lean**2)]
        )
        common = np.array(
            [np.full(len(shift), point.log_rate), shift, self._free - point.diagonal - shift**2]
        )
        spread = self._free_in_portfolio - w**2 @ point.diagonal - (w @ shift) ** 2
        pooled = [point.log_rate, w @ shift, spread]
        margins = np.stack([common, own], axis=2)
        held = (own * w ** np.arange(3)[:, None])[:, : self._felt]
        portfolio = np.column_stack([np.array(pooled), held])[:, None]
        if self._crash is not None:
            margins = np.dstack([margins, self._crash[:, :-1]])
            portfolio = np.dstack([portfolio, self._crash[:, -1:]])
        for sources in (margins, portfolio):  # a trial step far past the barrier stays finite
            sources[1] = np.clip(sources[1], -1, 1)
            sources[2] = np.maximum(sources[2], 0)
        return margins, portfolio

    def _with_gradient(self, point: Point) -> tuple[float, Point]:
        w, (margins, portfolio) = self._weights, self._sources(point)
        values, by_margins = self._margins.with_gradient(margins)
        value, by_portfolio = self._portfolio.with_gradient(portfolio)
        by_portfolio = self._emphasis * by_portfolio[:, 0]
        common, pooled = by_margins[..., 0], by_portfolio[:, 0]
        own, felt = by_margins[..., 1], self._felt
        own[:, :felt] += by_portfolio[:, 1 : 1 + felt] * w[:felt] ** np.arange(3)[:, None]
        by_diagonal, size = -common[2] - pooled[2] * w**2, np.sqrt(point.own)
        by_shift = common[1] - 2 * common[2] * point.shift
        return float(values.sum() + self._emphasis * value[0]), Point(
            log_rate=common[0].sum() + pooled[0],
            diffusion=by_diagonal,
            own=by_diagonal + own[1] * point.lean / (2 * size) + own[2] * (1 - point.lean**2),
            own_log_rates=own[0],
            lean=own[1] * size - 2 * own[2] * point.own * point.lean,
            shift=by_shift + (pooled[1] - 2 * pooled[2] * (w @ point.shift)) * w,
        )
