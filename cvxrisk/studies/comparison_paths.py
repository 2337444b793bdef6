"""Simulated wealth under weights restored every period, and its risk with a standard error."""

import math
from collections.abc import Callable

import numpy as np
import scipy

from cvxrisk._inputs import Array
from cvxrisk.measures.cvar import CVaR
from cvxrisk.measures.evar import EVaR
from cvxrisk.measures.lcmu import LCMU, cvar_in
from cvxrisk.models.base import Model
from cvxrisk.models.jump_diffusion import CommonJumps, JumpDiffusion
from cvxrisk.models.scenarios import Scenarios

_BLOCK = 20_000  # paths


def simulate_wealth(
    model: Model,
    weights: Array,
    cash_return: float,
    periods: int,
    paths: int,
    seed: int,
    progress: Callable[[int, int], None] | None = None,
) -> tuple[Array, Array]:
    """What 1 becomes after one period and after all, each as portfolios by paths.

    `weights` is portfolios by assets, and the rest earns the simple return `cash_return`. All
    portfolios meet the same draws. Wealth that reaches zero stays there.
    """
    riskless = 1 + cash_return * (1 - weights.sum(axis=1, keepdims=True))
    model, weights = _fewest_assets(model, weights)
    generator = np.random.default_rng(seed)
    first, wealth = np.ones((2, len(weights), paths))
    blocks = np.array_split(wealth, math.ceil(paths / _BLOCK), axis=1)
    for period in range(periods):
        for block in blocks:
            draws = model.law.draw(block.shape[1], generator)
            returns = np.expm1(draws) if model.kind == "log" else draws
            block *= np.maximum(riskless + weights @ returns.T, 0)
        if period == 0:
            first[:] = wealth
        if progress:
            progress(period + 1, periods)
    return first, wealth


def _fewest_assets(model: Model, weights: Array) -> tuple[Model, Array]:
    """The law of the portfolios' own returns, if it is known and cheaper to draw from."""
    count, size = weights.shape
    if count >= size or model.kind == "log":
        return model, weights
    law = model.law.mixture
    if law is None or law.own:
        return model, weights
    jumps = [CommonJumps(r, weights @ mean, cov.projected(weights)) for r, mean, cov in law.common]
    diffusion = law.diffusion.projected(weights)
    return JumpDiffusion(weights @ law.drift, diffusion, jumps, kind=model.kind), np.eye(count)


def sampled_risk(measure: CVaR | EVaR | LCMU, wealth: Array) -> tuple[float, float]:
    """The risk of simulated wealth that began at 1, and its standard error.

    Each measure is the least, over one parameter, of a function of a mean. To first order the
    sample's error is that of this mean at the best parameter.
    """
    losses = 1 - wealth
    if isinstance(measure, EVaR):
        influence = _entropic_influence(losses, 1 - measure.confidence)
    else:
        cvar, share = (
            (cvar_in(measure), measure.level) if isinstance(measure, LCMU) else (measure, 0)
        )
        excess = np.maximum(losses - np.quantile(losses, cvar.confidence), 0)
        influence = share * losses + (1 - share) * excess / (1 - cvar.confidence)
    risk = measure.evaluate(Scenarios(-losses, kind="money"), [1.0])
    return risk, float(influence.std(ddof=1) / math.sqrt(len(losses)))


def _entropic_influence(losses: Array, tail: float) -> Array:
    below = losses - losses.max()
    scale = -float(np.median(below))
    if scale == 0:
        return np.zeros_like(losses)

    def terms(log_t: float) -> tuple[float, Array]:
        t = scale * math.exp(log_t)
        return t, np.exp(np.maximum(below / t, -300))

    def bound(log_t: float) -> float:
        t, exponentials = terms(log_t)
        return t * math.log(exponentials.mean() / tail)

    t, exponentials = terms(scipy.optimize.minimize_scalar(bound, bounds=(-12, 3)).x)
    return t * exponentials / exponentials.mean()
