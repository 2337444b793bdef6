"""Each kind of constraint against the same problem written out in plain CVXPY."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import cvxrisk as cr

HELD = np.array([0.5, 0.3, 0.0, 0.2])
BETA = np.array([1.3, 1.1, 0.7, 0.9])
CASES = {
    "bounds": (
        cr.Constraints(0.05, {"IBM": 0.3}, bounds={"AAPL": (0.2, None)}),
        lambda w: [w >= 0.05, w[2] <= 0.3, w[0] >= 0.2, cp.sum(w) == 1],
    ),
    "groups": (
        cr.Constraints(
            groups=[
                cr.Group("young", ["GOOG", "AAPL"], min_weight=0.4),
                cr.Group("blue", ["IBM"], max_weight=0.3),
            ]
        ),
        lambda w: [w >= 0, w[0] + w[1] >= 0.4, w[2] <= 0.3, cp.sum(w) == 1],
    ),
    "linear": (
        cr.Constraints(linear=[cr.Linear("beta", BETA, lower=1, upper=1)]),
        lambda w: [w >= 0, BETA @ w == 1, cp.sum(w) == 1],
    ),
    "budget": (cr.Constraints(budget=(0.8, 1.2)), lambda w: [w >= 0, cp.sum(w) >= 0.8]),
    "neutral": (
        cr.Constraints(None, budget=0, bounds={"AAPL": (1, None)}, max_gross=2.1),
        lambda w: [w[0] >= 1, cp.sum(w) == 0, cp.norm1(w) <= 2.1],
    ),
    "turnover": (
        cr.Constraints(holdings=HELD, max_turnover=0.3),
        lambda w: [w >= 0, cp.sum(w) == 1, cp.norm1(w - HELD) <= 0.3],
    ),
}


def plain_cvar(returns, w):
    level = cp.Variable()
    return level + cp.sum(cp.pos(-returns.to_numpy() @ w - level)) / (0.05 * len(returns))


def solved(objective, constraints):
    problem = cp.Problem(objective, constraints)
    return problem.solve(cp.CLARABEL, tol_gap_abs=1e-11, tol_gap_rel=1e-10, tol_feas=1e-10)


@pytest.mark.parametrize("case", CASES)
def test_least_cvar(returns, case, engine):
    mandate, written = CASES[case]
    best = cr.minimize_risk(cr.Scenarios(returns), cr.CVaR(), constraints=mandate, engine=engine)
    w = cp.Variable(4)
    assert best.risk == pytest.approx(solved(cp.Minimize(plain_cvar(returns, w)), written(w)))
    w.value = best.weights.to_numpy()
    assert max(np.max(constraint.violation()) for constraint in written(w)) <= 1e-12


@pytest.mark.parametrize("case", CASES)
def test_the_engines_agree_with_custom_constraints_that_say_the_same(model, measure, case):
    mandate, written = CASES[case]
    custom = cr.Constraints(None, budget=None, custom=written)
    best = cr.minimize_risk(model, measure, constraints=mandate, engine="fast")
    other = cr.minimize_risk(model, measure, constraints=custom)
    assert best.risk == pytest.approx(other.risk, rel=1e-6)
    assert other.engine == "cvxpy"


def test_a_curved_custom_constraint(returns):
    mandate = cr.Constraints(custom=lambda w: cp.sum_squares(w) <= 0.3)
    best = cr.maximize_return(cr.Scenarios(returns), cr.CVaR(), limit=0.07, constraints=mandate)
    w = cp.Variable(4, nonneg=True)
    written = [cp.sum(w) == 1, cp.sum_squares(w) <= 0.3, plain_cvar(returns, w) <= 0.07]
    most = solved(cp.Maximize(returns.mean().to_numpy() @ w), written)
    assert best.expected_return == pytest.approx(most, rel=1e-6)
    assert best.weights @ best.weights <= 0.3 + 1e-8
    assert best.fallbacks == ("custom constraints need CVXPY",)


def test_costs_come_off_the_return(returns, engine):
    costs = np.array([0.001, 0.002, 0.0, 0.003])
    mandate = cr.Constraints(holdings=HELD, costs=costs)
    best = cr.maximize_return(
        cr.Scenarios(returns), cr.CVaR(), limit=0.07, constraints=mandate, engine=engine
    )
    w = cp.Variable(4, nonneg=True)
    net = returns.mean().to_numpy() @ w - costs @ cp.abs(w - HELD)
    most = solved(cp.Maximize(net), [cp.sum(w) == 1, plain_cvar(returns, w) <= 0.07])
    assert best.expected_return == pytest.approx(most, rel=1e-6)
    assert best.cost == pytest.approx(costs @ np.abs(best.weights - HELD))
    assert best.turnover == pytest.approx(np.abs(best.weights - HELD).sum())


def test_least_variance_under_a_cap_on_another_risk(model, engine):
    for capped in (cr.EVaR(0.99), cr.CVaR(0.99)):
        free = cr.minimize_risk(model, cr.Volatility())
        limit = (capped.evaluate(model, free.weights) + cr.minimize_risk(model, capped).risk) / 2
        mandate = cr.Constraints(risk_limits={capped: limit})
        best = cr.minimize_risk(model, cr.Volatility(), constraints=mandate, engine=engine)
        assert capped.evaluate(model, best.weights) == pytest.approx(limit, abs=1e-8)
        # The same portfolio answers the question asked the other way round.
        mirror = cr.Constraints(risk_limits={cr.Volatility(): best.risk})
        other = cr.minimize_risk(model, capped, constraints=mirror, engine=engine)
        np.testing.assert_allclose(best.weights, other.weights, atol=1e-3)


@pytest.mark.parametrize("budget", [1e-4, 250_000])
def test_weights_may_be_money(model, engine, budget):
    mandate = cr.Constraints(max_weight=0.4 * budget, budget=budget)
    money = cr.minimize_risk(model, cr.EVaR(), constraints=mandate, engine=engine)
    shares = cr.minimize_risk(model, cr.EVaR(), constraints=cr.Constraints(max_weight=0.4))
    np.testing.assert_allclose(money.weights / budget, shares.weights, atol=1e-4)


def test_the_order_of_named_inputs_does_not_matter(model):
    def best(order):
        def named(values):
            return pd.Series(values, model.assets).iloc[order]

        mandate = cr.Constraints(
            named([0.1, 0, 0, 0.05]),
            named([0.6, 0.5, 0.4, 0.3]),
            linear=[cr.Linear("beta", named(BETA), upper=1.05)],
            holdings=named(HELD),
            max_turnover=0.7,
            costs=named([0.001, 0, 0.002, 0]),
        )
        views = named([0.004, 0.003, 0.002, 0.001])
        return cr.maximize_ratio(model, cr.CVaR(), constraints=mandate, expected_returns=views)

    pd.testing.assert_series_equal(best([0, 1, 2, 3]).weights, best([2, 0, 3, 1]).weights)


@pytest.mark.parametrize("values", [{"TSLA": 0.1}, pd.Series([0.1, 0.2], ["TSLA", "TSLA"])])
def test_unknown_and_repeated_names_are_named(models, values):
    for mandate in (
        lambda: cr.Constraints(min_weight=values),
        lambda: cr.Constraints(max_weight=values),
        lambda: cr.Constraints(bounds={"TSLA": (0, 1)}),
        lambda: cr.Constraints(holdings=values),
        lambda: cr.Constraints(holdings=HELD, costs=values),
        lambda: cr.Constraints(groups=[cr.Group("cars", list(values.keys()), max_weight=0.5)]),
        lambda: cr.Constraints(linear=[cr.Linear("beta", values, upper=1)]),
    ):
        with pytest.raises(cr.DataError, match="TSLA"):
            cr.minimize_risk(models["gaussian"], cr.CVaR(), constraints=mandate())
    with pytest.raises(cr.DataError, match="TSLA"):
        cr.minimize_risk(models["gaussian"], cr.CVaR(), expected_returns=values)


@pytest.mark.parametrize(
    ("options", "error"),
    [
        ({"max_turnover": 0.1}, "Give holdings"),
        ({"holdings": HELD, "costs": -0.01}, "negative"),
        ({"max_weight": [0.5, np.nan, 0.5, 0.5]}, "GOOG is nan"),
        ({"max_weight": [0.5, 0.5]}, "each of the 4 assets"),
        ({"budget": np.nan}, "budget"),
        ({"groups": {"a": ["AAPL"]}}, "list of Group"),
        ({"risk_limits": {cr.VaR(): 0.1}}, "not convex"),
        ({"custom": lambda w: cp.norm(w) >= 0.5}, "not convex"),
        ({"custom": lambda w: w <= cp.Variable(4, boolean=True)}, "integer"),
        ({"custom": lambda w: None}, "Return CVXPY constraints"),
        ({"custom": cp.Variable() >= 0}, "functions of the weights"),
    ],
)
def test_senseless_constraints_are_refused(models, options, error):
    with pytest.raises(cr.DataError, match=error):
        cr.minimize_risk(models["gaussian"], cr.CVaR(), constraints=cr.Constraints(**options))


@pytest.mark.parametrize(
    ("solve", "worth"),
    [
        (lambda *a, **k: cr.minimize_risk(*a, min_return=0.0052, **k), lambda p: p.risk),
        (lambda *a, **k: cr.maximize_return(*a, limit=0.1, **k), lambda p: p.expected_return),
        (lambda *a, **k: cr.maximize_return(*a, limit=1, **k), lambda p: p.expected_return),
        (cr.maximize_ratio, lambda p: p.expected_return / p.risk),
        (
            lambda *a, **k: cr.maximize_utility(*a, risk_aversion=0.1, **k),
            lambda p: p.expected_return - 0.1 * p.risk,
        ),
    ],
)
def test_shadow_prices_are_the_objectives_slopes(models, engine, solve, worth):
    held = [0.1, 0.1, 0.2, 0.6]
    base = cr.Constraints(max_weight=0.4, holdings=held, max_turnover=0.85, costs=1e-4)

    def best(**changes):
        rules = replace(base, **changes)
        return solve(models["common-jumps"], cr.EVaR(), constraints=rules, engine=engine)

    prices = best().binding.groupby(["constraint", "side"])["shadow_price"].sum()
    assert len(prices) >= 2
    for option, key in (
        ("max_weight", ("weight", "max")),
        ("max_turnover", ("turnover", "max")),
        ("budget", ("budget", "equal")),
    ):
        up, down = (worth(best(**{option: getattr(base, option) + d})) for d in (1e-3, -1e-3))
        assert prices.get(key, 0) == pytest.approx((up - down) / 2e-3, rel=5e-3, abs=1e-6)


def test_a_slack_cap_on_gross_exposure_changes_nothing(model, engine):
    traded = cr.Constraints(None, holdings=[1, 0, 0, 0], max_turnover=1)
    plain, capped = (
        cr.minimize_risk(model, cr.Volatility(), constraints=rules, engine=engine)
        for rules in (traded, replace(traded, max_gross=1.2))
    )
    assert plain.weights.abs().sum() < 1.2
    assert capped.risk == pytest.approx(plain.risk, rel=1e-7)
