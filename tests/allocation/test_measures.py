"""Drawdowns, deviations and relative measures in every objective, against plain CVXPY."""

import cvxpy as cp
import numpy as np
import pytest

import cvxrisk as cr
from tests.reference import LEAST_ON_TWELVE_STOCKS, factor_returns

TABLE = factor_returns(80, 6, 1)
HISTORY, EQUAL = cr.Scenarios(TABLE), np.full(6, 1 / 6)
FAST = {"engine": "fast", "fallback": False}


def depths(w):
    """With a variable for each date's peak, which is not how the package writes them."""
    levels, peaks = np.cumsum(TABLE, axis=0) @ w, cp.Variable(len(TABLE), nonneg=True)
    return peaks - levels, [peaks >= levels, cp.diff(peaks) >= 0]


def plainly(risk, w):
    if isinstance(risk, cr.Relative):
        return plainly(risk.measure, w - EQUAL)
    falls, needed = depths(w)
    centred = (TABLE - TABLE.mean(axis=0)) @ w
    return {
        cr.MaxDrawdown(): cp.max(falls),
        cr.AverageDrawdown(): cp.mean(falls),
        cr.CDaR(): cp.sum_largest(falls, 4) / 4,
        cr.MAD(): cp.mean(cp.abs(centred)),
        cr.Semideviation(): cp.norm(cp.neg(centred)) / np.sqrt(80),
        cr.Volatility(): cp.norm(centred) / np.sqrt(80),
        cr.WorstLoss(): cp.max(-TABLE @ w),
        cr.CVaR(): cp.sum_largest(-TABLE @ w, 4) / 4,
    }[risk], needed


def least_by_cvxpy(risk, rules, limits=None):
    w = cp.Variable(6)
    aim, needed = plainly(risk, w)
    for other, limit in (limits or {}).items():
        capped, more = plainly(other, w)
        needed += [*more, capped <= limit]
    problem = cp.Problem(cp.Minimize(aim), [*needed, cp.sum(w) == 1, *rules(w)])
    return problem.solve(cp.CLARABEL, tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10)


PLAIN = [
    cr.MaxDrawdown(),
    cr.AverageDrawdown(),
    cr.CDaR(),
    cr.MAD(),
    cr.Semideviation(),
    cr.WorstLoss(),
]
RELATIVE = [cr.Relative(risk, EQUAL) for risk in (cr.Volatility(), cr.CVaR(), cr.CDaR())]
MANDATES = {
    "capped": (
        cr.Constraints(max_weight=[0.1, *[0.4] * 5]),
        lambda w: [w >= 0, w <= 0.4, w[0] <= 0.1],
    ),
    "unbounded": (cr.Constraints(None, bounds={0: (2, None)}), lambda w: [w[0] >= 2]),
    "turnover": (
        cr.Constraints(-0.1, holdings=np.eye(6)[0], max_turnover=1),
        lambda w: [cp.norm1(w - np.eye(6)[0]) <= 1, w >= -0.1],
    ),
}


@pytest.mark.parametrize("risk", PLAIN + RELATIVE, ids=str)
@pytest.mark.parametrize("mandate", MANDATES)
def test_least_risk_is_that_of_plain_cvxpy(risk, mandate):
    constraints, rules = MANDATES[mandate]
    best = cr.minimize_risk(HISTORY, risk, constraints=constraints, **FAST)
    assert best.risk == pytest.approx(least_by_cvxpy(risk, rules), rel=1e-6)
    assert best.contributions.sum() == pytest.approx(best.risk)


@pytest.mark.parametrize(
    ("risk", "capped"),
    [
        (cr.Volatility(), cr.CDaR()),
        (cr.CVaR(), cr.MaxDrawdown()),
        (cr.AverageDrawdown(), cr.MAD()),
        (cr.MaxDrawdown(), RELATIVE[0]),
        (cr.WorstLoss(), cr.Semideviation()),
    ],
    ids=str,
)
def test_a_limit_binds_as_in_plain_cvxpy(risk, capped):
    free = capped.evaluate(HISTORY, cr.minimize_risk(HISTORY, risk).weights)
    limits = {capped: (free + cr.minimize_risk(HISTORY, capped).risk) / 2}
    best = cr.minimize_risk(HISTORY, risk, constraints=cr.Constraints(risk_limits=limits), **FAST)
    assert best.risk == pytest.approx(least_by_cvxpy(risk, lambda w: [w >= 0], limits), rel=1e-6)
    assert capped.evaluate(HISTORY, best.weights) == pytest.approx(limits[capped], rel=1e-6)


@pytest.mark.parametrize("risk", [cr.EDaR(), cr.EDaR(0.55), cr.CDaR(periods=10, paths=8)], ids=str)
def test_the_two_engines_agree(risk):
    fast, conic = (cr.minimize_risk(HISTORY, risk, engine=name) for name in ("fast", "cvxpy"))
    assert (fast.engine, conic.engine) == ("cutting-planes", "cvxpy")
    assert fast.risk == pytest.approx(conic.risk, rel=2e-6)


@pytest.mark.parametrize("risk", [cr.CDaR(), cr.EDaR(), cr.MAD(), cr.Semideviation()], ids=str)
def test_every_objective_lands_on_the_frontier(risk):
    frontier = cr.efficient_frontier(HISTORY, risk, points=5, **FAST)
    middle = frontier[2]
    most = cr.maximize_return(HISTORY, risk, limit=middle.risk, **FAST)
    assert most.expected_return == pytest.approx(middle.expected_return, rel=1e-5)
    best = cr.maximize_ratio(HISTORY, risk, **FAST)
    assert best.expected_return / best.risk >= max(frontier.expected_return / frontier.risk) - 1e-8


@pytest.mark.parametrize("risk", [cr.MAD(), cr.Semideviation()], ids=str)
def test_under_a_normal_law_a_deviation_picks_the_least_variance(models, risk, engine):
    expected = cr.minimize_risk(models["gaussian"], cr.Volatility()).weights
    found = cr.minimize_risk(models["gaussian"], risk, engine=engine).weights
    np.testing.assert_allclose(found, expected, atol=1e-4)


def test_an_index_is_tracked_and_not_held(returns):
    model = cr.Scenarios(returns.assign(Index=0.7 * returns["IBM"] + 0.3 * returns["MSFT"]))
    for risk in (cr.Volatility(), cr.MaxDrawdown()):
        best = cr.minimize_risk(model, cr.Relative(risk, "Index"))
        np.testing.assert_allclose(best.weights, [0, 0, 0.7, 0.3, 0], atol=1e-6)


def test_endless_return_for_its_drawdown_is_unbounded():
    with pytest.raises(cr.UnboundedError):
        cr.maximize_utility(
            HISTORY, cr.CDaR(), risk_aversion=1e-4, constraints=cr.Constraints(None)
        )


def test_a_users_kinked_measure_needs_no_form():
    class Largest(cr.ConvexMeasure):
        def derivatives(self, model, weights):
            return cr.RiskDerivatives(weights.max(), np.eye(6)[weights.argmax()])

    np.testing.assert_allclose(cr.minimize_risk(HISTORY, Largest()).weights, EQUAL)


@pytest.mark.parametrize(("risk", "least"), LEAST_ON_TWELVE_STOCKS, ids=str)
def test_the_reference_optima(twelve_stocks, risk, least):
    assert cr.minimize_risk(twelve_stocks, risk, **FAST).risk == pytest.approx(least, rel=1e-6)


def test_the_reference_optimum_within_a_tracking_error(twelve_stocks):
    near = cr.Constraints(risk_limits={cr.Relative(cr.Volatility(), np.full(12, 1 / 12)): 0.003})
    best = cr.minimize_risk(twelve_stocks, cr.CVaR(), constraints=near)
    assert best.risk == pytest.approx(0.07059542102031666, rel=1e-6)
