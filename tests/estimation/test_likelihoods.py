"""The likelihoods against densities summed directly, and their gradients against differences."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from cvxrisk._matrices import Dense
from cvxrisk.estimation import two_sources
from cvxrisk.estimation.common_jumps import _Posterior
from cvxrisk.estimation.composite import SeriesLikelihood
from cvxrisk.estimation.composite_posterior import CompositePosterior
from cvxrisk.estimation.mixture import Law, Mixture
from cvxrisk.estimation.moments import Moments


def heavy_tailed(count):
    generator = np.random.default_rng(0)
    values = generator.standard_t(4, (300, count)) + generator.standard_t(4, (300, 1))
    scores = stats.zscore(values)
    return Moments(values.std(axis=0), scores, Dense(scores.T @ scores / len(scores)))


def check_gradient(cost, x):
    for direction in np.random.default_rng(1).normal(size=(4, len(x))):
        difference = (cost(x + 1e-5 * direction)[0] - cost(x - 1e-5 * direction)[0]) / 2e-5
        assert cost(x)[1] @ direction == pytest.approx(difference, rel=1e-4)


def test_the_fourier_likelihood_is_that_of_the_blurred_mixture():
    scores, rate, shift, spread = heavy_tailed(1).scores, 0.3, -0.3, 0.5
    likelihood = SeriesLikelihood(scores)
    blur = 2.6 * likelihood._steps[0, 0]
    nodes, weights = np.polynomial.hermite_e.hermegauss(20)
    k = np.arange(30)
    density = stats.norm.pdf(
        (scores + blur * nodes)[..., None],
        (k - rate) * shift / np.sqrt(rate),
        np.sqrt(1 - spread - shift**2 + blur**2 + k * spread / rate),
    ) @ stats.poisson.pmf(k, rate)
    value = likelihood.with_gradient(np.reshape([np.log(rate), shift, spread], (3, 1, 1)))[0]
    assert_allclose(value, np.sum(np.log(density) @ weights) / weights.sum(), rtol=1e-6)


def test_the_markets_likelihood_is_the_first_margin_of_the_joint_law():
    x, shift, shares = heavy_tailed(2).scores, np.array([-0.4, 0.3]), np.array([0.2, 0.7])
    axes = np.array([[0.6, -0.8], [0.8, 0.6]])
    values, vectors = np.linalg.eigh(np.eye(2) + np.outer(shift, shift))
    loading, k = (vectors / np.sqrt(values)) @ vectors[0], np.arange(40)
    variances = (1 + np.outer(k / 0.5 - 1, shares)) @ (loading @ axes) ** 2
    terms = stats.norm.pdf(x[:, :1], (k - 0.5) / 0.5**0.5 * (loading @ shift), np.sqrt(variances))
    found = Mixture(x, np.ones(2)).marginal(Law(0.5, shift, shares, axes)).value
    assert found == pytest.approx(np.log(terms @ stats.poisson.pmf(k, 0.5)).sum())


def test_pooled_axes_have_the_likelihood_of_separate_ones():
    x = heavy_tailed(5).scores
    pooled = Mixture(np.column_stack([x[:, 0], np.linalg.norm(x[:, 1:], axis=1)]), np.array([1, 4]))
    shift, shares = np.array([-0.4, 0]), np.array([0.6, 0.3])
    separate = Mixture(x, np.ones(5)).joint(Law(0.2, shift.repeat([1, 4]), shares.repeat([1, 4])))
    assert pooled.joint(Law(0.2, shift, shares)).value == pytest.approx(separate.value)


@pytest.mark.parametrize(("repeats", "logits"), [([1] * 3, 9), ([1] * 8, 64), ([1, 9], 2)])
def test_the_gradient_for_common_jumps(repeats, logits):
    repeats = np.array(repeats)
    posterior = _Posterior(Mixture(heavy_tailed(len(repeats)).scores, repeats), repeats)
    check_gradient(
        posterior.cost, np.random.default_rng(2).normal(0, 0.3, 1 + len(repeats) + logits)
    )


@pytest.mark.parametrize("count", [3, 130, 210])
def test_the_gradient_for_asset_jumps(count):
    x = np.random.default_rng(2).normal(0, 0.2 / count**0.5, 2 + 4 * count)
    x[1 : 2 + 2 * count] -= 1.5
    moments = heavy_tailed(count)
    check_gradient(CompositePosterior(moments, moments.correlation).cost, x)


def test_the_gradient_for_two_sources():
    posterior = two_sources._Posterior(heavy_tailed(2).scores * [1, 2], np.array([1.0, 4.0]))
    check_gradient(posterior.cost, np.array([-0.5, -3.5, -0.3, -1.2, -0.1, -0.5, 0.2, -0.3]))
