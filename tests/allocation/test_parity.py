"""Risk parity, against closed forms, its definition and plain CVXPY."""

import json

import cvxpy as cp
import numpy as np
import pytest

import cvxrisk as cr
from tests.reference import PARITY_ON_TWELVE_STOCKS, factor_returns

HISTORY = cr.Scenarios(factor_returns(80, 6, 1))
BUDGETS = np.array([0.4, 0.3, 0.2, 0.1])
KINKED = [cr.CVaR(), cr.MAD(), cr.WorstLoss(), cr.CDaR(), cr.MaxDrawdown(), cr.AverageDrawdown()]


def shares_of(portfolio):
    """From the measure, and not from the engine."""
    parts = portfolio.measure.contributions(portfolio.model, portfolio.weights).to_numpy()
    return parts / parts.sum()


def test_uncorrelated_assets_are_held_by_the_root_of_their_budget_over_their_volatility():
    deviations = np.array([0.01, 0.02, 0.05, 1e-5])
    best = cr.risk_parity(
        cr.JumpDiffusion(np.zeros(4), np.diag(deviations**2)), cr.Volatility(), BUDGETS
    )
    expected = np.sqrt(BUDGETS) / deviations
    np.testing.assert_allclose(best.weights, expected / expected.sum(), rtol=1e-8)


@pytest.mark.parametrize("risk", [cr.EVaR(), cr.Volatility(), cr.Semideviation()], ids=str)
def test_a_smooth_measure_meets_its_budgets(model, risk):
    best = cr.risk_parity(model, risk, 100 * BUDGETS)
    np.testing.assert_allclose(shares_of(best), BUDGETS, rtol=1e-8)
    assert best.weights.sum() == pytest.approx(1, abs=1e-14)
    assert best.gap <= 1e-9 * best.risk


@pytest.mark.parametrize("risk", [*KINKED, cr.EDaR(), cr.EVaR(0.985)], ids=str)
def test_a_kinked_measure_agrees_with_plain_cvxpy(risk):
    y, budgets = cp.Variable(6), np.arange(1, 7) / 21
    expression, needed = risk.cvxpy_form(HISTORY, y)
    cp.Problem(cp.Minimize(20 * expression - budgets @ cp.log(y)), needed).solve(cp.CLARABEL)
    best = cr.risk_parity(HISTORY, risk, budgets)
    np.testing.assert_allclose(best.weights, y.value / y.value.sum(), atol=2e-4)
    np.testing.assert_allclose(best.contributions, budgets * best.risk, rtol=1e-6)


@pytest.mark.parametrize(("risk", "weights"), PARITY_ON_TWELVE_STOCKS, ids=["Volatility", "CVaR"])
def test_the_reference_weights(twelve_stocks, risk, weights):
    np.testing.assert_allclose(cr.risk_parity(twelve_stocks, risk).weights, weights, atol=1e-3)


@pytest.mark.parametrize("risk", [cr.Volatility(), cr.CVaR(), cr.CDaR()], ids=str)
def test_under_a_cap_the_free_assets_stay_level_and_the_misses_are_told(risk):
    cap = 0.9 * cr.risk_parity(HISTORY, risk).weights.max()
    with pytest.warns(cr.DataWarning, match=r"from their budgets: \d brings .* for 16.67%") as told:
        best = cr.risk_parity(HISTORY, risk, constraints=cr.Constraints(max_weight=cap))
    free, table = best.weights < cap - 1e-8, best.budgets
    assert best.weights.max() == pytest.approx(cap, abs=1e-9)
    assert np.ptp(table["share"][free]) < 1e-6
    assert table["share"][~free].max() < table["share"][free].min()
    assert best.notes == (str(told[0].message),)
    assert json.loads(json.dumps(best.to_dict()))["risk_shares"]["0"] == table["share"][0]
    assert "budget" in repr(best)


@pytest.mark.filterwarnings("ignore:The constraints keep")
@pytest.mark.parametrize("risk", [cr.EVaR(), cr.CVaR()], ids=str)
def test_other_constraints_are_met(risk):
    def weights(**given):
        return cr.risk_parity(HISTORY, risk, constraints=cr.Constraints(**given)).weights

    first, plain = np.eye(6)[0], weights()
    np.testing.assert_allclose(weights(budget=1e6, min_weight=None), 1e6 * plain)
    np.testing.assert_allclose(weights(custom=lambda w: cp.norm(w) <= 0.9), plain)
    assert abs(weights(holdings=first, max_turnover=0.3) - first).sum() == pytest.approx(0.3)
    halves = [
        cr.Group(str(k), [k, k + 2, k + 4], min_weight=x, max_weight=x)
        for k, x in enumerate([0.7, 0.3])
    ]
    assert weights(groups=halves)[::2].sum() == pytest.approx(0.7)
    limit = 0.97 * cr.Volatility().evaluate(HISTORY, plain)
    capped = weights(risk_limits={cr.Volatility(): limit})
    assert 0.9999 * limit <= cr.Volatility().evaluate(HISTORY, capped) <= limit


def test_an_asset_without_a_budget_or_with_a_fixed_weight_stays_out(models):
    model, risk = models["historical"], cr.CVaR()
    plain, with_cash = cr.risk_parity(model, risk).weights, model.with_cash(0.0)
    by_budget = cr.risk_parity(with_cash, risk, dict.fromkeys(model.assets, 1)).weights
    np.testing.assert_allclose(by_budget, [*plain, 0], atol=1e-7)
    fixed = cr.Constraints(bounds={"cash": (0.2, 0.2)})
    by_bounds = cr.risk_parity(with_cash, risk, constraints=fixed).weights
    np.testing.assert_allclose(by_bounds, [*0.8 * plain, 0.2], atol=1e-6)


def test_a_measure_that_is_not_homogeneous_meets_its_budgets():
    class Variance(cr.ConvexMeasure):
        def derivatives(self, model, weights):
            matrix = 2 * model.covariance.to_numpy()
            return cr.RiskDerivatives(weights @ matrix @ weights / 2, matrix @ weights, matrix)

    expected = cr.risk_parity(HISTORY, cr.Volatility()).weights
    np.testing.assert_allclose(cr.risk_parity(HISTORY, Variance()).weights, expected, atol=1e-6)


@pytest.mark.parametrize("risk", [cr.Volatility(), cr.EVaR(), cr.CVaR(), cr.CDaR()], ids=str)
def test_a_riskless_portfolio_leaves_no_parity(returns, risk):
    with pytest.raises(cr.InfeasibleError, match=r"does not exist.*% cash"):
        cr.risk_parity(cr.Scenarios(returns).with_cash(0.001), risk)
    with pytest.raises(cr.InfeasibleError, match=r"does not exist.*50% Hedge"):
        cr.risk_parity(cr.Scenarios(returns.assign(Hedge=-returns["IBM"])), risk)


def test_the_benchmark_itself_leaves_no_parity_of_tracking_error():
    with pytest.raises(cr.InfeasibleError, match="does not exist"):
        cr.risk_parity(HISTORY, cr.Relative(cr.Volatility(), np.full(6, 1 / 6)))


@pytest.mark.parametrize(
    ("budgets", "given", "words"),
    [
        ([1, -1, 1, 1, 1, 1], {}, "none below zero"),
        (np.zeros(6), {}, "some above"),
        (np.ones(6), {"bounds": {0: (0, 0)}}, "may not be held"),
        (None, {"budget": 0, "min_weight": -1}, "long only"),
        (None, {"max_weight": 0.1}, "60%"),
        (None, {"groups": [cr.Group("G", [0, 1], max_weight=0)]}, "some of each asset"),
        (None, {"max_holdings": 3}, "holds every asset"),
        (None, {"custom": lambda w: w[0] >= 0.5}, "custom constraint"),
    ],
)
def test_what_cannot_be_done_is_refused_with_the_cause(budgets, given, words):
    with pytest.raises(cr.CvxriskError, match=words):
        cr.risk_parity(HISTORY, cr.Volatility(), budgets, cr.Constraints(**given))
