"""Users' own subclasses of Model work, or are told what they lack."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import cvxrisk as cr
from tests.reference import LEAST, MODELS, WEIGHTS, factor_returns

JUMPS, ROWS = MODELS["common"], factor_returns(120, 3)


class Moments(cr.Model):
    mean = property(lambda self: JUMPS.mean)
    covariance = property(lambda self: JUMPS.covariance)


class Cumulant(Moments):
    def cumulant(self, u):
        return JUMPS.cumulant(u)


class Sampled(cr.Model):
    def sample(self, size, *, seed=0):
        return JUMPS.sample(size, seed=seed)


class Rows(cr.Model):
    def scenarios(self):
        return cr.Scenarios(ROWS).select([2, 0, 1])


class Mixture(cr.Model):
    def mixture(self):
        return JUMPS


class Gamma(cr.Model):
    """A loss whose cumulant function ends at -100, as those of most laws end somewhere."""

    def __init__(self):
        super().__init__(["A"])
        self.mean, self.covariance = [-0.04], [[4e-4]]

    def cumulant(self, u):
        return -4 * np.log1p(0.01 * u[0])


@pytest.mark.parametrize(("own", "twin"), [(Rows, cr.Scenarios(ROWS)), (Mixture, JUMPS)])
def test_scenarios_or_a_mixture_give_everything(own, twin, measure):
    model = own(range(3))
    assert measure.evaluate(model, WEIGHTS) == pytest.approx(measure.evaluate(twin, WEIGHTS))
    found, expected = cr.minimize_risk(model, measure), cr.minimize_risk(twin, measure)
    assert found.risk == pytest.approx(expected.risk, rel=1e-6)


@pytest.mark.parametrize("own", [Rows, Mixture])
def test_derived_models_keep_the_period_and_kind(own):
    model = own(range(3), "weekly", "log")
    viewed = model.with_views(cr.View(0, 0.052, per="year"))
    assert viewed.mean[0] == pytest.approx(0.001)
    for derived in (viewed, model.with_cash(0.0), model.select([1])):
        assert (derived.period, derived.kind) == (cr.Period("weekly"), "log")
    assert str(model.over(2).period) == "2 weeks"


def test_a_cumulant_gives_evar():
    model, (_, measure, weights, risk) = Cumulant(range(3)), LEAST[0]
    assert measure.evaluate(model, WEIGHTS) == pytest.approx(0.088989708, rel=1e-7)
    found = cr.minimize_risk(model, measure)
    assert found.risk == pytest.approx(risk, rel=1e-6)
    assert_allclose(found.weights, weights, atol=1e-4)


def test_a_cumulant_takes_views_and_stress_tests():
    views = [cr.View(0, -0.02), cr.View(1, min_mean=0.0, versus=2, certainty=0.5)]
    found, exact = (m.with_mean({2: 0.0}).with_views(views) for m in (Cumulant(range(3)), JUMPS))
    assert_allclose(found.mean, exact.mean, atol=1e-9)
    assert_allclose(found.covariance, exact.covariance, rtol=1e-4)
    risks = [cr.minimize_risk(model, cr.EVaR()).risk for model in (found, exact)]
    assert risks[0] == pytest.approx(risks[1], rel=1e-6)
    shocked = cr.stress(Cumulant(range(3)), WEIGHTS, shock={0: -0.15})
    assert_allclose(shocked.asset_returns, [-0.15, -0.0653, -0.0661], atol=0.01)


def test_a_cumulant_with_an_end():
    doubled = Gamma().with_views(cr.View("A", -0.2))  # a gamma law again, of five times the scale
    assert doubled.covariance.loc["A", "A"] == pytest.approx(25 * 4e-4, rel=1e-4)
    chance = cr.stress(Gamma(), [1], loss=0.15).probability
    assert chance == pytest.approx(stats.gamma.sf(0.15, 4, scale=0.01), rel=0.01)
    with pytest.raises(cr.InfeasibleError, match="beyond what the model allows"):
        Gamma().with_views(cr.View("A", 0.01))


def test_moments_give_volatility():
    found = cr.minimize_risk(Moments(range(3)), cr.Volatility())
    weights = np.linalg.solve(JUMPS.covariance, np.ones(3))
    assert_allclose(found.weights, weights / weights.sum(), atol=1e-6)


def test_a_sampler_gives_paths():
    paths = Sampled(range(3)).paths(500, 40)
    assert paths.shape == (500, 40, 3)
    assert_allclose(paths.var(axis=(0, 1)), np.diag(JUMPS.covariance), rtol=0.1)


@pytest.mark.parametrize(
    ("own", "ask", "message"),
    [
        (Moments, lambda m: cr.minimize_risk(m, cr.EVaR()), "Moments lacks. Define cumulant"),
        (Moments, lambda m: m.with_views([cr.View(0, 0.0)]), "with_views needs .* cumulant"),
        (Moments, lambda m: cr.stress(m, WEIGHTS, loss=0.1), "stress test needs .* cumulant"),
        (Moments, lambda m: m.sample(5), "Define sample"),
        (Cumulant, lambda m: cr.minimize_risk(m, cr.CVaR()), "scenarios or mixture"),
        (Cumulant, lambda m: m.with_cash(0.0), "with_cash needs"),
        (Sampled, lambda m: cr.CVaR().evaluate(m, WEIGHTS), r"Scenarios\(model.sample"),
        (cr.Model, lambda m: cr.minimize_risk(m, cr.Volatility()), "Model lacks"),
    ],
)
def test_what_is_lacking_is_named(own, ask, message):
    with pytest.raises(cr.DataError, match=message):
        ask(own(range(3)))


def test_slips_in_a_subclass_are_named():
    class Forgetful(Moments):
        def __init__(self):
            pass

    class Table(cr.Model):
        def scenarios(self):
            return ROWS

    class Methods(Moments):
        def mean(self):
            return JUMPS.mean

    with pytest.raises(cr.DataError, match=r"super\(\).__init__"):
        cr.Volatility().evaluate(Forgetful(), WEIGHTS)
    with pytest.raises(cr.DataError, match=r"must return Scenarios\(table\)"):
        cr.Volatility().evaluate(Table(range(3)), WEIGHTS)
    with pytest.raises(cr.DataError, match="@property"):
        cr.minimize_risk(Methods(range(3)), cr.Volatility())
