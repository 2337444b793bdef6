"""A correlation matrix split into a diffusion and sources of jumps, in units of deviations."""

from typing import NamedTuple

import numpy as np

from cvxrisk._inputs import Array
from cvxrisk._matrices import LowRank, SymmetricMatrix


class Source(NamedTuple):
    """A source that hits all assets. It adds ``covariance + shift shift'`` to the whole."""

    rate: float  # 1 for the diffusion, which fires exactly once
    shift: Array  # a jump's mean times the root of the rate
    covariance: SymmetricMatrix  # a jump's covariance times the rate
    residual_share: float  # of the variance that a satellite asset has apart from the core
    factor_shift: Array | None = None  # the factors' part in `shift`, if there are factors


class OwnJumps(NamedTuple):
    """Each asset's own source."""

    rates: Array
    variances: Array  # the rate times a jump's mean square
    leans: Array  # a jump's mean over its root mean square

    @property
    def shifts(self) -> Array:
        return np.sqrt(self.variances) * self.leans

    @property
    def spreads(self) -> Array:
        """A jump's variance times the rate."""
        return self.variances * (1 - self.leans**2)


class Evidence(NamedTuple):
    """How the search for a decomposition ended. The likelihoods are those of the returns."""

    log_likelihood: float = 0.0
    gaussian_log_likelihood: float = 0.0
    converged: bool = True
    iterations: int = 0
    composite: bool = False


class Decomposition(NamedTuple):
    """The parts that add up to a correlation matrix."""

    diffusion: Source
    common: tuple[Source, ...]
    own: OwnJumps | None
    evidence: Evidence


class MarketSource(NamedTuple):
    """A source that knows two kinds of direction: the market, and all that is uncorrelated with it.

    Each figure is in units of that direction's variance.
    """

    rate: float
    shift: float  # the market's mean jump times the root of the rate
    spread: float  # the variance of the market's jump times the rate
    residual_share: float

    def among(self, correlation: SymmetricMatrix) -> Source:
        """Its covariance is a multiple of the correlation, corrected along the market's betas."""
        market, share = market_weights(correlation), self.residual_share
        betas, excess = correlation @ market, self.spread - share
        if not isinstance(correlation, LowRank):
            covariance = (share * correlation).plus_outer(betas, excess)
            return Source(self.rate, self.shift * betas, covariance, share)
        # The betas are the loadings times the factors' betas, plus one column of specific parts.
        loadings = np.column_stack([correlation.loadings, correlation.specific * market])
        factor_betas = correlation.core @ (market @ correlation.loadings)
        extended = np.append(factor_betas, 1.0)
        core = share * np.pad(correlation.core, (0, 1)) + excess * np.outer(extended, extended)
        covariance = LowRank(share * correlation.specific, loadings, core)
        return Source(self.rate, self.shift * betas, covariance, share, self.shift * factor_betas)


def market_weights(correlation: SymmetricMatrix) -> Array:
    """The market: equal parts of every asset's standard score, scaled to unit variance."""
    ones = np.ones(len(correlation))
    return ones / np.sqrt(ones @ (correlation @ ones))


def around_the_market(
    correlation: SymmetricMatrix, sources: list[MarketSource], evidence: Evidence
) -> Decomposition:
    """The decomposition whose diffusion has whatever `sources` leave."""
    market = 1 - sum(source.shift**2 + source.spread for source in sources)
    residual = 1 - sum(source.residual_share for source in sources)
    diffusion = MarketSource(1.0, 0.0, market, residual).among(correlation)
    return Decomposition(diffusion, tuple(s.among(correlation) for s in sources), None, evidence)
