"""Several common sources of jumps."""

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar

import cvxrisk as cr
from tests.reference import MODELS, WEIGHTS

ONE = MODELS["common"]
CRASHES = cr.CommonJumps(0.01, [-0.12, -0.05, -0.08], np.diag([9e-4, 4e-4, 1e-4]))
TWO = cr.JumpDiffusion(ONE.drift, ONE.diffusion, [ONE.common_jumps, CRASHES])


@pytest.fixture(scope="module")
def draws():
    """Made one jump at a time, without the model's own sampler."""
    rng, size = np.random.default_rng(0), 500_000
    total = rng.multivariate_normal(ONE.drift, ONE.diffusion, size)
    for source in (ONE.common_jumps, CRASHES):
        rows = rng.integers(size, size=rng.poisson(source.rate * size))
        np.add.at(total, rows, rng.multivariate_normal(source.mean, source.covariance, len(rows)))
    return total


def test_the_cumulant_moments_and_tail_are_those_of_a_simulation(draws):
    for u in ([-6, -3, -4], [5, -8, 2]):
        terms = np.exp(draws @ u)
        assert abs(np.exp(TWO.cumulant(u)) - terms.mean()) < 4 * terms.std() / np.sqrt(len(terms))
    assert_allclose(TWO.mean, draws.mean(axis=0), atol=2e-4)
    assert_allclose(TWO.covariance, np.cov(draws.T), rtol=0.02)
    assert_allclose(TWO.sample(200_000).cov(), np.cov(draws.T), rtol=0.04)
    worst = np.sort(draws @ WEIGHTS)[: len(draws) // 100]
    assert cr.CVaR(0.99).evaluate(TWO, WEIGHTS) == pytest.approx(-worst.mean(), rel=0.02)


def test_evar_takes_one_exponential_cone_a_source():
    weights = cp.Variable(3)
    risk, needed = cr.EVaR(0.95).cvxpy_form(TWO, weights)
    problem = cp.Problem(cp.Minimize(risk), [*needed, weights == WEIGHTS])
    assert problem.get_problem_data(cp.CLARABEL)[0]["dims"].exp == 2

    def bound(t):
        return t * (TWO.cumulant(-np.array(WEIGHTS) / t) - np.log(0.05))

    chernoff = minimize_scalar(bound, bounds=(0.01, 1), method="bounded").fun
    assert problem.solve(cp.CLARABEL) == pytest.approx(chernoff, rel=1e-5)
    assert cr.EVaR(0.95).evaluate(TWO, WEIGHTS) == pytest.approx(chernoff, rel=1e-6)


def test_a_source_cut_in_two_is_the_same_law(measure):
    rate, mean, covariance = vars(ONE.common_jumps).values()
    parts = [cr.CommonJumps(share * rate, mean, covariance) for share in (0.3, 0.0, 0.7)]
    split = cr.JumpDiffusion(ONE.drift, ONE.diffusion, parts)
    expected = cr.minimize_risk(ONE, measure).risk
    assert cr.minimize_risk(split, measure).risk == pytest.approx(expected, rel=1e-6)


def test_pooled_jumps_have_the_same_moments():
    jumps = TWO.common_jumps
    pooled = cr.JumpDiffusion(
        TWO.drift, TWO.diffusion, cr.CommonJumps(jumps.rate, jumps.mean, jumps.covariance)
    )
    assert (len(jumps), jumps.rate) == (2, pytest.approx(0.09))
    assert_allclose(pooled.mean, TWO.mean)
    assert_allclose(pooled.covariance, TWO.covariance)


def test_derived_models_keep_every_source():
    derived = TWO.over(3).with_cash(0.002).select([2, "cash", 0])
    assert derived.cumulant([-4, 5, -6]) == pytest.approx(3 * TWO.cumulant([-6, 0, -4]) + 0.01)
