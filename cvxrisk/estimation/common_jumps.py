"""The most likely common-jumps model among those with a given mean and covariance.

Returns are whitened and turned so that their first axis is the market: the portfolio that holds
each asset in inverse proportion to its volatility. The jumps' share of the variance is
``M = sigmoid(B)``, and the prior draws ``B`` towards a multiple of ``I``, which is to say the jump
covariance towards a multiple of the diffusion.

The likelihood is the market's times that of the other axes given the market. Among many assets the
second factor would decide everything, and it asks for frequent small jumps, which leave diversified
portfolios almost normal. So it is weighted to count for a few axes at most. Each factor is greatest
at the true parameters, so the weight costs no consistency.
"""

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import NDArray

from cvxrisk._inputs import Array
from cvxrisk._matrices import Dense
from cvxrisk.estimation.decomposition import (
    Decomposition,
    Evidence,
    MarketSource,
    Source,
    around_the_market,
)
from cvxrisk.estimation.linear_algebra import Spectrum
from cvxrisk.estimation.market import MarketAndRest, market_and_rest
from cvxrisk.estimation.mixture import Law, Mixture, Slope
from cvxrisk.estimation.moments import Moments
from cvxrisk.estimation.search import (
    MANY_ROWS,
    Found,
    best_of,
    direction_prior,
    normal_prior,
    parsimony,
    search,
)

_START_RATES = (0.3, 0.03, 1.5)
_LOG_RATES = (np.log(1e-4), np.log(10.0))
_RATE_PRIOR = (np.log(0.3), 1.5)  # centre and deviation of log λ
_SHARE_PRIOR = (-1.0, 1.5)  # of the mean eigenvalue of B
_SHAPE_SPREAD = 0.5  # of B's eigenvalues around their mean
_MOST_SHARE = 0.999  # stale prices would otherwise earn an infinite likelihood
_ROWS_FOR_SHAPE = 5  # for each asset; fewer cannot tell a whole jump covariance from the prior's
_ROWS_FOR_RESTARTS = 50  # for each asset; with fewer, other starts end at the same point


def most_likely_common_jumps(moments: Moments) -> Decomposition:
    """Fit the market and the rest from several starts, then free every parameter if rows allow."""
    (rows, count), correlation = moments.scores.shape, moments.correlation
    pooled = market_and_rest(moments)
    law, found = _four_parameters(pooled)
    gaussian, kept = pooled.gaussian_log_likelihood, len(law.shift)
    enough = count > 1 and rows >= _ROWS_FOR_SHAPE * count and not moments.shrunk
    if not (enough and isinstance(correlation, Dense)):
        value = Mixture(pooled.x[:, :kept], pooled.dimensions[:kept]).joint(law).value
        evidence = Evidence(
            value - pooled.log_jacobian, gaussian, found.converged, found.iterations
        )
        shift, spread = law.shift[0] / law.root, law.shares[0] / law.root**2
        source = MarketSource(law.rate, shift, spread, law.shares[-1])
        return around_the_market(correlation, [source], evidence)

    spectrum = Spectrum.of(correlation)
    root = spectrum.power(0.5)
    market = root.sum(axis=1)
    basis = np.linalg.qr(market[:, None], mode="complete")[0]
    basis *= np.sign(market @ basis[:, 0])
    mixture = Mixture(moments.scores @ (spectrum.power(-0.5) @ basis), np.ones(count))
    near = Law(
        law.rate, np.repeat(law.shift, [1, count - 1]), np.repeat(law.shares, [1, count - 1])
    )
    rates = _START_RATES if rows >= max(MANY_ROWS, _ROWS_FOR_RESTARTS * count) else ()
    law, found = _every_parameter(mixture, near, rates)
    value = mixture.joint(law).value - pooled.log_jacobian
    evidence = Evidence(value, gaussian, found.converged, found.iterations)
    return _unwhitened(law, root @ basis, evidence)


def _unwhitened(law: Law, root: Array, evidence: Evidence) -> Decomposition:
    """The law of ``root @ x``."""
    mixing = root - np.outer(root @ law.shift, law.shift) * law.update / law.root
    axes, share = mixing if law.axes is None else mixing @ law.axes, float(law.shares.mean())
    diffusion = Source(1.0, np.zeros(len(root)), Dense(axes * (1 - law.shares) @ axes.T), 1 - share)
    jumps = Source(law.rate, mixing @ law.shift, Dense(axes * law.shares @ axes.T), share)
    return Decomposition(diffusion, (jumps,), None, evidence)


def _four_parameters(pooled: MarketAndRest) -> tuple[Law, Found]:
    """The rate, the market's shift and share, and one share for all other axes."""
    kept = int(np.count_nonzero(pooled.dimensions))
    mixture = Mixture(pooled.standardised[:, :kept], pooled.informative[:kept])
    posterior = _Posterior(mixture, pooled.dimensions[:kept].astype(int))
    starts = [np.repeat([np.log(rate), 0.0, -1.0], [1, kept, kept]) for rate in _START_RATES]
    shifts = int(pooled.informative[0])
    found = best_of([posterior.search(start, shifts=shifts) for start in starts])
    return posterior.law(found.point)[0], found


def _every_parameter(mixture: Mixture, near: Law, rates: tuple[float, ...]) -> tuple[Law, Found]:
    """Search from a law with a diagonal ``M``, and afresh from each of the `rates`."""
    count = len(near.shift)
    posterior = _Posterior(mixture, np.ones(count, dtype=int))
    logits = scipy.special.logit(np.minimum(near.shares / _MOST_SHARE, 1 - 1e-9))
    starts = [np.hstack([np.log(near.rate), near.shift, np.diag(logits).ravel()])]
    starts += [np.hstack([np.log(rate), np.zeros(count), -np.eye(count).ravel()]) for rate in rates]
    found = best_of([posterior.search(start, shifts=count) for start in starts])
    return posterior.law(found.point)[0], found


@dataclass(frozen=True)
class _Posterior:
    """The weighted likelihood and the priors, in ``log λ``, ``η`` and ``B`` or its diagonal."""

    mixture: Mixture
    repeats: NDArray[np.int_]  # how many of the model's axes each column stands for

    @property
    def weight(self) -> float:
        """Of the axes beside the market: 1 up to five assets, then about two axes' worth in all."""
        return 2 / max(2, int(self.repeats.sum()) - 3)

    @property
    def portions(self) -> Array:
        """The typical axis for the priors: the mean one, or the market if the rest are pooled."""
        count = len(self.repeats)
        return np.eye(1, count)[0] if self.repeats[-1] > 1 else np.full(count, 1 / count)

    def law(self, x: Array) -> tuple[Law, Array]:
        """The law at a point, and the eigenvalues of ``B``."""
        count = len(self.repeats)
        logits, axes = x[count + 1 :], None
        if len(logits) > count:
            matrix = logits.reshape(count, count)
            logits, axes = np.linalg.eigh((matrix + matrix.T) / 2)
        shares = _MOST_SHARE * scipy.special.expit(logits)
        return Law(float(np.exp(x[0])), x[1 : count + 1], shares, axes), logits

    def search(self, start: Array, *, shifts: int) -> Found:
        """Search with only the first `shifts` entries of ``η`` free."""
        (rows, count), assets = self.mixture.x.shape, self.repeats.sum()
        low, high = np.full(len(start), -np.inf), np.full(len(start), np.inf)
        low[0], high[0] = _LOG_RATES
        low[1 + shifts : 1 + count] = high[1 + shifts : 1 + count] = 0
        shift = np.full(count, self.weight * (0.5 * rows + 25 * assets))
        shape = np.full(len(start) - count - 1, 0.05 * rows + count / _SHAPE_SPREAD**2)
        shape *= self.weight * (self.repeats if len(shape) == count else 1)
        shift[0], shape[0] = 0.5 * rows, 0.05 * rows + self.weight * count / _SHAPE_SPREAD**2
        information = np.hstack([0.2 * rows, shift, shape])
        return search(self.cost, start, low, high, 1 / np.sqrt(information + 1))

    def cost(self, x: Array) -> tuple[float, Array]:
        """Minus the log posterior, and its gradient."""
        law, logits = self.law(x)
        value, by_rate, by_shift, by_shares = self._likelihood(law)
        market, portions = np.eye(1, len(logits))[0], self.portions
        rate_cost, rate_slope = normal_prior(x[0], *_RATE_PRIOR)
        shift_cost, shift_slope = direction_prior(law.shift, market, self.weight)
        shape_cost, shape_slope = self._shape_prior(logits)
        length = law.shift @ law.shift
        size = portions @ law.shares**2 + length**2
        size_cost, size_slope = parsimony(3 * size / law.rate, len(self.mixture.x))
        rate_slope -= size_slope
        shift_slope += size_slope * 4 * length * law.shift / size
        shape_slope += _in_logits(size_slope * 2 * portions * law.shares / size, law, logits)
        by_logits = _in_logits(by_shares, law, logits)
        if law.axes is None:
            shape_slope -= by_logits
        else:
            shape_slope = law.axes @ (np.diag(shape_slope) - by_logits) @ law.axes.T
        gradient = np.hstack([rate_slope - by_rate, shift_slope - by_shift, shape_slope.ravel()])
        return rate_cost + shift_cost + shape_cost + size_cost - value, gradient

    def _likelihood(self, law: Law) -> Slope:
        joint, weight = self.mixture.joint(law), self.weight
        if weight == 1:
            return joint
        pairs = zip(joint, self.mixture.marginal(law), strict=True)
        return Slope._make(weight * np.asarray(a) + (1 - weight) * np.asarray(b) for a, b in pairs)

    def _shape_prior(self, logits: Array) -> tuple[float, Array]:
        """Normal on the typical eigenvalue, and heavy-tailed around it: one may stand out."""
        count, portions = len(logits), self.portions
        cost, slope = normal_prior(portions @ logits, *_SHARE_PRIOR)
        apart = (logits - portions @ logits) / _SHAPE_SPREAD
        strength = self.weight * count
        slopes = strength * apart / ((1 + apart**2) * _SHAPE_SPREAD)
        cost += strength * float(np.sum(np.log1p(apart**2))) / 2
        return cost, slopes + (slope - slopes.sum()) * portions


def _in_logits(gradient: Array, law: Law, logits: Array) -> Array:
    """A gradient in ``M`` as one in ``B``, both in the eigenbasis (Daleckii and Krein)."""
    slopes = law.shares * (1 - law.shares / _MOST_SHARE)
    if gradient.ndim == 1:
        return gradient * slopes
    apart = logits[:, None] - logits
    close = np.abs(apart) < 1e-6
    ratios = (law.shares[:, None] - law.shares) / np.where(close, 1, apart)
    return gradient * np.where(close, (slopes[:, None] + slopes) / 2, ratios)
