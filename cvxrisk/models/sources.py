"""The law of a jump-diffusion, as a list of independent sources.

Source 0 is the diffusion. The common jumps follow, and then each asset's own.
"""

from dataclasses import dataclass
from functools import cached_property, reduce
from operator import add
from typing import NamedTuple

import numpy as np

from cvxrisk._inputs import Array, read_only
from cvxrisk._matrices import Index, LowRank, SymmetricMatrix, on_shared_loadings
from cvxrisk.models.law import Law
from cvxrisk.models.loss import Loss, LossHessian


class JointSource(NamedTuple):
    """A source that hits every asset: how often a period, and the law of one firing."""

    rate: float
    mean: Array
    covariance: SymmetricMatrix


class OwnSources(NamedTuple):
    """A source for each asset alone."""

    rate: Array
    mean: Array
    std: Array


@dataclass(frozen=True, eq=False)
class Sources(Law):
    """The parameters as they were given. Sources that never fire are left out of every sum."""

    drift: Array
    diffusion: SymmetricMatrix
    common: tuple[JointSource, ...] = ()
    own: OwnSources | None = None

    @property
    def mixture(self) -> "Sources":
        return self

    @cached_property
    def joint(self) -> list[JointSource]:
        """The diffusion, and the common sources that fire."""
        given = [JointSource(1.0, self.drift, self.diffusion)]
        given += [source for source in self.common if source.rate > 0]
        shared = on_shared_loadings([source.covariance for source in given])
        return [s._replace(covariance=c) for s, c in zip(given, shared, strict=True)]

    @cached_property
    def own_assets(self) -> Index:
        """The assets whose own source fires."""
        return np.flatnonzero(self.own.rate > 0) if self.own else np.zeros(0, dtype=np.intp)

    @cached_property
    def active_own(self) -> OwnSources:
        """The sources of `own_assets`."""
        own = self.own or np.zeros((3, 0))
        return OwnSources(*(values[self.own_assets] for values in own))

    @cached_property
    def rates(self) -> Array:
        return np.concatenate([[source.rate for source in self.joint], self.active_own.rate])

    @cached_property
    def joint_means(self) -> Array:
        """Joint sources by assets."""
        return np.array([source.mean for source in self.joint])

    @cached_property
    def mean(self) -> Array:
        mean = self.rates[: len(self.joint)] @ self.joint_means
        mean[self.own_assets] += self.active_own.rate * self.active_own.mean
        return read_only(mean)

    @cached_property
    def covariance(self) -> SymmetricMatrix:
        own, rates = self.active_own, self.rates[: len(self.joint)]
        variances = self._by_asset(own.rate * (own.std**2 + own.mean**2))
        sizes = LowRank(variances, self.joint_means[1:].T, np.diag(rates[1:]))
        return self._combined(rates) + sizes

    def cumulant(self, u: Array) -> float:
        with np.errstate(over="ignore"):
            return float(self.loss(-u).cumulant(np.array(1.0)))

    def draw(self, size: int, generator: np.random.Generator) -> Array:
        def normal(covariance: SymmetricMatrix) -> Array:
            return covariance.times_root(generator.standard_normal((size, covariance.root_rows)))

        draws = self.drift + normal(self.diffusion)
        for source in self.common:
            counts = generator.poisson(source.rate, (size, 1))
            draws += counts * source.mean + np.sqrt(counts) * normal(source.covariance)
        if self.own:
            counts = generator.poisson(self.own.rate, draws.shape)
            noise = generator.standard_normal(draws.shape) * self.own.std
            draws += counts * self.own.mean + np.sqrt(counts) * noise
        return draws

    def loss(self, weights: Array) -> Loss:
        """The law of ``-weights'R``."""
        held, own = weights[self.own_assets], self.active_own
        variances = [max(weights @ (source.covariance @ weights), 0.0) for source in self.joint]
        means = np.concatenate([self.joint_means @ weights, own.mean * held])
        return Loss(self.rates, -means, np.concatenate([variances, (own.std * held) ** 2]))

    def gradient_in_weights(self, weights: Array, gradient: Array) -> Array:
        """Carry a gradient in the loss's means and variances over to the weights."""
        return self._carried(self._jacobian(weights), gradient[:, None])[:, 0]

    def hessian_in_weights(
        self, weights: Array, gradient: Array, hessian: LossHessian
    ) -> SymmetricMatrix:
        """Carry a Hessian in the loss's means and variances over to the weights."""
        count, jacobian = len(self.joint), self._jacobian(weights)
        by_variance = 2 * gradient[len(self.rates) :]
        mm, mv, vv = hessian.blocks[:, count:]
        mean, variance = jacobian.own_means, jacobian.own_variances
        own = mm * mean**2 + 2 * mv * mean * variance + vv * variance**2
        own += by_variance[count:] * self.active_own.std**2

        mm, mv, vv = map(np.diag, hessian.blocks[:, :count])
        core = np.diag(np.concatenate([np.zeros(2 * count), hessian.weights]))
        core[: 2 * count, : 2 * count] = np.block([[mm, mv], [mv, vv]])
        loadings = [jacobian.joint_means.T, jacobian.joint_variances.T]
        loadings.append(self._carried(jacobian, hessian.vectors))
        through_law = LowRank(self._by_asset(own), np.hstack(loadings), core)
        return self._combined(by_variance[:count]) + through_law

    def take(self, assets: Index) -> "Sources":
        """The law of some of the assets."""
        return Sources(
            self.drift[assets],
            self.diffusion.take(assets),
            tuple(JointSource(r, mean[assets], cov.take(assets)) for r, mean, cov in self.common),
            self.own and OwnSources(*(values[assets] for values in self.own)),
        )

    def tilted(self, u: Array) -> "Sources":
        """The law with density ``exp(u'R - K(u))`` under this one, whose covariances it shares."""
        common, own = [], self.own
        for rate, mean, covariance in self.common:
            move = covariance @ u
            growth = np.exp(u @ (mean + move / 2)) if rate else 0.0
            common.append(JointSource(float(rate * growth), mean + move, covariance))
        if own:
            move = own.std**2 * u
            growth = np.exp(np.where(own.rate > 0, u * (own.mean + move / 2), 0.0))
            own = OwnSources(own.rate * growth, own.mean + move, own.std)
        return Sources(self.drift + self.diffusion @ u, self.diffusion, tuple(common), own)

    def _jacobian(self, weights: Array) -> "_Jacobian":
        own = self.active_own
        joint = np.array([source.covariance @ weights for source in self.joint])
        variances = 2 * own.std**2 * weights[self.own_assets]
        return _Jacobian(-self.joint_means, 2 * joint, -own.mean, variances)

    def _carried(self, jacobian: "_Jacobian", columns: Array) -> Array:
        """The chain rule, for columns of derivatives in the means and then the variances."""
        count = len(self.joint)
        by_mean, by_variance = columns[: len(self.rates)], columns[len(self.rates) :]
        carried = jacobian.joint_means.T @ by_mean[:count]
        carried += jacobian.joint_variances.T @ by_variance[:count]
        if self.own_assets.size:
            carried[self.own_assets] += (
                jacobian.own_means[:, None] * by_mean[count:]
                + jacobian.own_variances[:, None] * by_variance[count:]
            )
        return carried

    def _combined(self, factors: Array) -> SymmetricMatrix:
        pairs = zip(self.joint, factors, strict=True)
        return reduce(add, (source.covariance * factor for source, factor in pairs))

    def _by_asset(self, own_values: Array) -> Array:
        values = np.zeros(len(self.drift))
        values[self.own_assets] = own_values
        return values


class _Jacobian(NamedTuple):
    """Derivatives in the weights: of joint sources by asset, and of own sources in their asset."""

    joint_means: Array
    joint_variances: Array
    own_means: Array
    own_variances: Array
