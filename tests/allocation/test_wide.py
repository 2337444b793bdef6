"""Many assets, and tail averages as limits, against the same problems written out in CVXPY."""

import tracemalloc

import cvxpy as cp
import numpy as np
import pytest
from scipy import optimize, sparse

import cvxrisk as cr
from cvxrisk.allocation.engines import quadratic, router, tails
from cvxrisk.allocation.mandates import layout
from tests.reference import factor_returns

pytestmark = pytest.mark.filterwarnings("ignore:.*scenarios (are too few|of)")

ROWS, ASSETS = 60, 210
EVEN = np.full(ASSETS, 1 / ASSETS)
MANDATES = {
    "plain": (cr.Constraints(), lambda w: [w >= 0]),
    "turnover": (
        cr.Constraints(max_weight=0.05, holdings=EVEN, max_turnover=0.5),
        lambda w: [w >= 0, w <= 0.05, cp.norm1(w - EVEN) <= 0.5],
    ),
    "130/30": (
        cr.Constraints(-0.05, 0.1, max_gross=1.6, holdings=EVEN, max_turnover=2),
        lambda w: [w >= -0.05, w <= 0.1, cp.norm1(w) <= 1.6, cp.norm1(w - EVEN) <= 2],
    ),
}


def least(risk, constraints):
    return cp.Problem(cp.Minimize(risk), constraints).solve(
        cp.CLARABEL, tol_gap_abs=1e-10, tol_gap_rel=1e-9, tol_feas=1e-9
    )


def cvar(table, w, confidence):
    level = cp.Variable()
    return level + cp.sum(cp.pos(-table @ w - level)) / ((1 - confidence) * len(table))


def factor_model(count, factors=4):
    rng = np.random.default_rng(0)
    loadings = rng.normal(0, 0.3, (count, factors)) + np.eye(factors)[0]
    specific = rng.uniform(0.01, 0.04, count) ** 2

    def covariance(size):
        return cr.FactorCovariance(loadings, (0.015 * size) ** 2 * np.eye(factors), specific * size)

    sources = [
        cr.CommonJumps(0.1, -0.01 * loadings[:, 0], covariance(1.2)),
        cr.CommonJumps(0.01, -0.08 * loadings[:, 0], covariance(2.5)),
    ]
    return cr.JumpDiffusion(rng.uniform(0, 0.004, count), covariance(1), common_jumps=sources)


@pytest.mark.parametrize("case", MANDATES)
def test_both_engines_find_the_least_cvar_of_a_wide_table(case, monkeypatch):
    table, w, (mandate, written) = factor_returns(ROWS, ASSETS), cp.Variable(ASSETS), MANDATES[case]
    expected = least(cvar(table, w, 0.9), [cp.sum(w) == 1, *written(w)])
    for name, engines in (
        ("dual-lp", router.FAST_ENGINES),
        ("interior-point", [tails.InteriorPoint]),
    ):
        monkeypatch.setattr(router, "FAST_ENGINES", engines)
        best = cr.minimize_risk(
            cr.Scenarios(table), cr.CVaR(0.9), constraints=mandate, fallback=False
        )
        assert (best.engine, best.risk) == (name, pytest.approx(expected, abs=2e-8))
        assert not ((best.weights != 0) & (best.weights.abs() < 1e-9)).any()


@pytest.mark.parametrize("confidence", [0.6, 0.95])  # smooth at the optimum, and at its corner
def test_the_least_evar_of_a_wide_table(confidence):
    table, (mandate, written) = factor_returns(ROWS, ASSETS), MANDATES["turnover"]
    best = cr.minimize_risk(cr.Scenarios(table), cr.EVaR(confidence), constraints=mandate)
    w, level, t, terms = cp.Variable(ASSETS), cp.Variable(), cp.Variable(), cp.Variable(ROWS)
    cones = cp.ExpCone(-100 * table @ w - level, t * np.ones(ROWS), terms)
    needed = [cones, cp.sum(terms) <= t * ROWS * (1 - confidence), cp.sum(w) == 1, *written(w)]
    assert (best.engine, best.fallbacks) == ("interior-point", ())
    assert best.risk == pytest.approx(least(level, needed) / 100, rel=1e-6)


@pytest.mark.parametrize("rows", [300, 2000])  # taken whole, and screened
def test_least_variance_under_limits_on_two_tails(rows):
    table = factor_returns(rows, 12)
    model, w = cr.Scenarios(table), cp.Variable(12, nonneg=True)
    calm, safe = (cr.minimize_risk(model, risk) for risk in (cr.Volatility(), cr.CVaR(0.99)))
    between = 0.2 * calm.weights + 0.8 * safe.weights
    limits = {risk: risk.evaluate(model, between) for risk in (cr.CVaR(0.99), cr.CVaR(0.9))}
    mandate = cr.Constraints(risk_limits=limits)
    best = cr.minimize_risk(model, cr.Volatility(), constraints=mandate, fallback=False)
    written = [cvar(table, w, risk.confidence) <= limit for risk, limit in limits.items()]
    root = np.linalg.cholesky(np.cov(table.T, bias=True)).T
    assert best.engine == "interior-point"
    assert best.risk == pytest.approx(
        least(cp.norm(root @ w), [cp.sum(w) == 1, *written]), rel=1e-6
    )
    assert best.risk > calm.risk * (1 + 1e-5)
    assert all(
        risk.evaluate(model, best.weights) <= limit + 1e-10 for risk, limit in limits.items()
    )


@pytest.mark.parametrize("case", MANDATES)
def test_evar_under_factors_and_two_sources(case, monkeypatch):
    model, (mandate, written) = factor_model(ASSETS), MANDATES[case]
    mandate = cr.Constraints(
        **vars(mandate) | {"groups": [cr.Group("a", range(70), max_weight=0.3)]}
    )
    w, found = cp.Variable(ASSETS), [cr.minimize_risk(model, cr.EVaR(), constraints=mandate)]
    monkeypatch.setattr(layout, "_MOST_DENSE", 0)  # as with hundreds of groups
    monkeypatch.setattr(quadratic, "MOST_ACTIVE_SET", 0)
    found.append(cr.minimize_risk(model, cr.EVaR(), constraints=mandate))
    for best in found:  # at the optimum of a convex function, no feasible direction descends
        slope = cr.EVaR().derivatives(model, best.weights.to_numpy()).gradient
        lowest = least(slope @ w, [cp.sum(w) == 1, cp.sum(w[:70]) <= 0.3, *written(w)])
        assert (best.risk, best.fallbacks) == (pytest.approx(lowest), ())


def test_thousands_of_assets_need_no_square_matrix():
    count = 3000
    model, even = factor_model(count), np.full(count, 1 / count)
    groups = [cr.Group(str(k), range(k, count, 100), max_weight=0.012) for k in range(100)]
    mandate = cr.Constraints(max_weight=0.004, holdings=even, max_turnover=0.4, groups=groups)
    cr.minimize_risk(factor_model(ASSETS), cr.EVaR())  # imports are not the solve's memory
    tracemalloc.start()
    best = cr.minimize_risk(model, cr.EVaR(), constraints=mandate, fallback=False)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * count**2 / 4
    slope = cr.EVaR().derivatives(model, best.weights.to_numpy()).gradient
    members = sparse.hstack([sparse.eye_array(100)] * (count // 100))
    steepest = optimize.linprog(
        np.concatenate([slope, -slope]),
        A_ub=sparse.vstack([sparse.hstack([members, -members]), np.ones((1, 2 * count))]),
        b_ub=[*[0.002] * 100, 0.4],
        A_eq=[np.repeat([1, -1], count)],
        b_eq=[0],
        bounds=[(0, 0.004 - 1 / count)] * count + [(0, 1 / count)] * count,
    )
    assert best.risk == pytest.approx(slope @ even + steepest.fun, rel=1e-6)


@pytest.mark.parametrize("risk", [cr.Volatility(), cr.EVaR(), cr.CVaR()], ids=str)
def test_the_benchmark_and_cash_are_found_at_their_kinks(risk):
    model = factor_model(ASSETS)
    tracking = cr.minimize_risk(model, cr.Relative(risk, EVEN), fallback=False)
    np.testing.assert_allclose(tracking.weights, EVEN, atol=1e-8)
    idle = cr.minimize_risk(model.with_cash(0.0005), risk, fallback=False)
    assert idle.weights["cash"] == pytest.approx(1, abs=1e-8)


class Shortfall(cr.ConvexMeasure):
    """A user's measure that is kinked and not homogeneous: the mean shortfall below 0.5%."""

    def derivatives(self, model, weights):
        table = model.scenarios().returns.to_numpy()
        short = table @ weights < 0.005
        return cr.RiskDerivatives(
            short @ (0.005 - table @ weights) / len(table), short @ -table / len(table)
        )

    def cvxpy_form(self, model, weights, *, around=None):
        table = model.scenarios().returns.to_numpy()
        return cp.sum(cp.pos(0.005 - table @ weights)) / len(table), []


@pytest.mark.parametrize("budget", [1, 4])
def test_a_users_kinked_measure_is_certified(budget):
    table = factor_returns(200, 40)
    best = cr.minimize_risk(
        cr.Scenarios(table), Shortfall(), constraints=cr.Constraints(budget=budget)
    )
    exact = optimize.linprog(
        np.repeat([0, 1 / 200], [40, 200]),
        A_ub=-np.hstack([table, np.eye(200)]),
        b_ub=np.full(200, -0.005),
        A_eq=[np.repeat([1, 0], [40, 200])],
        b_eq=[budget],
    )
    assert best.risk == pytest.approx(exact.fun, rel=1e-6)
    assert best.gap <= 1e-6 * best.risk
