"""Impossible requests say why, and awkward ones are solved."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import cvxrisk as cr
from tests.reference import factor_returns


def refusal(model, **options):
    with pytest.raises(cr.InfeasibleError) as caught:
        cr.minimize_risk(model, cr.CVaR(), constraints=cr.Constraints(**options))
    return str(caught.value)


def test_minimums_that_exceed_the_budget():
    assert "add to 1,095%" in refusal(cr.Scenarios(factor_returns(200, 73)), min_weight=0.15)


@pytest.mark.parametrize(
    ("options", "named", "innocent"),
    [
        ({"max_weight": 0.2}, ["add to 80%", "25%"], "minimum"),
        (
            {"min_weight": {"IBM": 0.5}, "max_weight": 0.4},
            ["IBM at least 50%; IBM at most 40%"],
            "AAPL",
        ),
        (
            {
                "max_weight": 0.3,
                "groups": [
                    cr.Group("old", ["IBM", "MSFT"], max_weight=0.9),
                    cr.Group("young", ["AAPL", "GOOG"], min_weight=0.7),
                ],
            },
            ["AAPL, GOOG at most 30% each", "group young at least 70%", "young at least 60%"],
            "old",
        ),
        (
            {"max_weight": 0.4, "holdings": {"AAPL": 1}, "max_turnover": 1},
            ["AAPL at most 40%", "total weight at least 100%", "turnover at most 100%", "120%"],
            "GOOG",
        ),
        ({"min_weight": -1, "max_gross": 0.9}, ["gross exposure at most 90%"], "AAPL"),
        ({"linear": [cr.Linear("none", {}, lower=1)]}, ["none at least 1"], "AAPL"),
        (
            {"max_weight": 0.5, "custom": lambda w: [w[0] <= w[1], cp.sqrt(w[3]) >= 0.8]},
            ["MSFT at most 50%", "custom constraint 2"],
            "constraint 1",
        ),
    ],
)
def test_a_minimal_conflict_is_named(models, options, named, innocent):
    message = refusal(models["historical"], **options)
    assert [part for part in named if part not in message] == []
    assert innocent not in message


@pytest.mark.parametrize("options", [{"max_weight": 0.25}, {"min_weight": 0.25}])
def test_bounds_that_leave_one_portfolio(model, measure, engine, options):
    frontier = cr.efficient_frontier(
        model, measure, constraints=cr.Constraints(**options), engine=engine
    )
    assert frontier.weights.to_numpy().tolist() == [[0.25] * 4]


def test_no_turnover_keeps_the_holdings(model, engine):
    held = [0.1, 0.2, 0.3, 0.4]
    mandate = cr.Constraints(holdings=held, max_turnover=0)
    best = cr.minimize_risk(model, cr.EVaR(), constraints=mandate, engine=engine)
    np.testing.assert_allclose(best.weights, held, atol=1e-12)


@pytest.mark.parametrize(
    "options", [{"target_return": 0.1}, {"target_return": 0}, {"min_return": 0.1}]
)
def test_a_return_out_of_reach_gives_the_range(model, options):
    with pytest.raises(cr.InfeasibleError, match="per week is out of reach") as caught:
        cr.minimize_risk(model, cr.EVaR(), constraints=cr.Constraints(max_weight=0.5), **options)
    means = np.sort(model.mean)
    assert caught.value.attainable == pytest.approx((means[:2].mean(), means[2:].mean()))


def test_a_target_at_the_edge_solves(model, measure, engine):
    for asset, nudge in (("AAPL", 0), ("AAPL", 1e-10), ("AAPL", -1e-10), ("MSFT", 0)):
        target = model.mean[asset] + nudge
        best = cr.minimize_risk(model, measure, target_return=target, engine=engine)
        assert best.weights[asset] == pytest.approx(1, abs=1e-7)


def test_a_limit_below_the_least_gives_the_least(model):
    mandate = cr.Constraints(max_weight=0.3)
    least = cr.minimize_risk(model, cr.EVaR(), constraints=mandate).risk
    with pytest.raises(cr.InfeasibleError, match=f"{100 * least:.4f}"[:5]) as caught:
        cr.maximize_return(model, cr.EVaR(), limit=0.01, constraints=mandate)
    assert caught.value.attainable[0] == pytest.approx(least)
    capped = cr.Constraints(max_weight=0.3, risk_limits={cr.EVaR(): 0.01})
    with pytest.raises(cr.InfeasibleError, match="EVaR 95%") as caught:
        cr.minimize_risk(model, cr.Volatility(), constraints=capped)
    assert caught.value.attainable[0] == pytest.approx(least)


def test_a_limit_at_the_edge_solves(model, measure, engine):
    least = cr.minimize_risk(model, measure)
    capped = cr.Constraints(risk_limits={measure: least.risk})
    for best in (
        cr.maximize_return(model, measure, limit=least.risk, engine=engine),
        cr.minimize_risk(model, cr.EVaR(0.99), constraints=capped, engine=engine),
    ):
        assert measure.evaluate(model, best.weights) <= least.risk + 1e-8
        np.testing.assert_allclose(best.weights, least.weights, atol=2e-3)


def test_no_portfolio_beats_the_risk_free_return(model):
    with pytest.raises(
        cr.InfeasibleError, match=r"beats the risk-free return of 2% per week.*least risk"
    ):
        cr.maximize_ratio(model, cr.CVaR(), risk_free=0.02)


def test_a_gain_at_no_risk_has_no_best_ratio(model):
    with pytest.raises(cr.UnboundedError, match="zero or less"):
        cr.maximize_ratio(model.with_cash(0.001), cr.CVaR(), risk_free=0.001)


def test_a_ratio_that_needs_endless_leverage(models, engine):
    free = cr.Constraints(min_weight=None)
    with pytest.raises(cr.UnboundedError, match="keeps rising"):
        cr.maximize_ratio(
            models["gaussian"], cr.Volatility(), risk_free=0.005, constraints=free, engine=engine
        )


@pytest.mark.filterwarnings("ignore:.*scenarios are too few")
@pytest.mark.parametrize("risk", [cr.EVaR(), cr.CVaR(), cr.LCMU(0.2)], ids=str)
def test_unlimited_shorting_of_an_arbitrage_is_unbounded(returns, risk, engine):
    twin = returns.assign(better=returns["IBM"] + 0.001)
    generous = cr.JumpDiffusion(
        [0.2, 0], 1e-4 * np.eye(2), asset_jumps=cr.AssetJumps(0.1, -0.01, 0.01)
    )
    for model in (cr.Scenarios(twin), cr.Scenarios(factor_returns(20, 30)), generous):
        for options in ({}, {"custom": lambda w: w[0] <= 1e3 * cp.sum(w) + w[0]}):
            free = cr.Constraints(min_weight=None, **options)
            with pytest.raises(cr.UnboundedError, match="max_gross"):
                cr.minimize_risk(model, risk, constraints=free, engine=engine, fallback=False)


def test_return_without_risk_is_unbounded(returns):
    model = cr.Scenarios(returns.assign(better=returns["IBM"] + 0.001))
    with pytest.raises(cr.UnboundedError, match="no limit"):
        cr.maximize_return(model, cr.Volatility(), limit=0.05, constraints=cr.Constraints(None))


@pytest.mark.parametrize("least_weight", [0, None])
def test_a_duplicate_asset_changes_nothing(returns, measure, engine, least_weight):
    options = {"constraints": cr.Constraints(least_weight), "engine": engine}
    plain = cr.minimize_risk(cr.Scenarios(returns), measure, **options)
    twice = cr.minimize_risk(cr.Scenarios(returns.assign(again=returns["IBM"])), measure, **options)
    assert twice.risk == pytest.approx(plain.risk, rel=1e-6)
    assert twice.weights.abs().sum() < 10


def test_a_constant_price_is_a_riskless_asset(measure, engine):
    returns = cr.to_returns(cr.sample_prices()).assign(still=0.0)
    with pytest.warns(cr.DataWarning, match="still never vary"):
        fitted = cr.fit_common_jumps(returns)
    for model in (fitted, cr.Scenarios(returns)):
        frontier = cr.efficient_frontier(model, measure, points=3, engine=engine)
        assert frontier[0].weights["still"] == pytest.approx(1)
        assert frontier.risk.is_monotonic_increasing


def test_more_assets_than_observations(measure):
    with pytest.warns(cr.DataWarning, match="30 scenarios are too few for 60"):
        model = cr.Scenarios(factor_returns(30, 60))
    for rules in (cr.Constraints(), cr.Constraints(min_weight=-0.2)):
        fast, conic = (
            cr.minimize_risk(model, measure, constraints=rules, engine=e) for e in ("fast", "cvxpy")
        )
        assert fast.risk == pytest.approx(conic.risk, abs=1e-8)


@pytest.mark.filterwarnings("ignore:.*scenarios are too few")
def test_the_or_library_panel(shared, measure):
    prices = pd.read_csv(shared / "panels/orlib_indtrack6_sp500_weekly.csv", index_col=0)
    model = cr.Scenarios(prices.reset_index(drop=True).pct_change().iloc[1:])
    best = cr.minimize_risk(model, measure)
    assert best.gap <= 1e-7 * best.risk
    assert best.risk < measure.evaluate(model, np.full(457, 1 / 457)) * 0.7


@pytest.mark.parametrize(("rows", "assets", "confidence"), [(60, 4, 0.99), (60, 25, 0.95)])
def test_evar_at_the_worst_loss_corner(rows, assets, confidence, engine):
    table = factor_returns(rows, assets)
    minimax = optimize.linprog(
        np.eye(assets + 1)[-1],
        A_ub=np.column_stack([-table, -np.ones(rows)]),
        b_ub=np.zeros(rows),
        A_eq=[[1] * assets + [0]],
        b_eq=[1],
        bounds=[(0, 1)] * assets + [(None, None)],
    )
    best = cr.minimize_risk(cr.Scenarios(table), cr.EVaR(confidence), engine=engine)
    assert best.risk == pytest.approx(minimax.fun, rel=1e-6)
    assert best.contributions.sum() == pytest.approx(best.risk)


def test_uneven_probabilities_act_as_repeated_scenarios(measure, engine):
    table, counts = factor_returns(120, 5), np.tile([0, 1, 1, 2, 40, 0], 20)
    weighted = cr.Scenarios(table, counts / counts.sum())
    repeated = cr.Scenarios(np.repeat(table, counts, axis=0))
    expected = cr.minimize_risk(repeated, measure).risk
    assert cr.minimize_risk(weighted, measure, engine=engine).risk == pytest.approx(expected)


def test_probabilities_that_fade_to_nothing(measure):
    fading = 0.5 ** np.arange(400.0)
    model = cr.Scenarios(factor_returns(400, 5), fading / fading.sum())
    fast, conic = (cr.minimize_risk(model, measure, engine=e) for e in ("fast", "cvxpy"))
    assert fast.risk == pytest.approx(conic.risk, abs=1e-8)
