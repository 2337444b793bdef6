import itertools
import json
import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import cvxrisk as cr

SAMPLE = cr.sample_prices()
PRICES = SAMPLE / SAMPLE.iloc[-1] * [50, 400, 200, 25]  # AAPL, GOOG, IBM and MSFT end at these
HELD = {"quantity": {"AAPL": 100, "IBM": 20}, "value": {"cash": 1000}}  # 10,000 in all


def fixed(**weights):
    return lambda past: weights


def least(band=None, **limits):
    constraints = cr.Constraints(**limits)
    return cr.Strategy(fit=cr.Scenarios, risk=cr.Volatility(), constraints=constraints, band=band)


def aiming_at(weights, **limits):
    """A strategy with constraints whose optimum is given."""
    return cr.Strategy(
        fit=cr.Scenarios,
        constraints=cr.Constraints(**limits),
        objective=lambda model, risk, constraints: weights,
    )


def test_a_small_account_by_hand():
    result = cr.rebalance(PRICES, HELD, fixed(IBM=0.4, MSFT=0.6), cost=0.01)
    # Selling 100 AAPL brings 4,950 after costs. The 5,950 in cash buy 235 MSFT at 25.25 each.
    assert result.orders["shares"].to_dict() == {"AAPL": -100, "MSFT": 235}
    assert (result.cost, result.cash_after) == pytest.approx((108.75, 16.25))
    assert result.turnover == pytest.approx(1.0875)
    after = np.array([0, 0, 4000, 5875]) / 9891.25
    assert_allclose(result.weights, after)
    window = cr.to_returns(PRICES).tail(260)
    assert_allclose(
        result.figures.loc["Volatility", ["before", "after"]],
        [(window @ weights).std(ddof=0) for weights in ([0.5, 0, 0.4, 0], after)],
    )
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["orders"][0]["side"] == "sell"


@pytest.mark.parametrize(
    ("rule", "prices", "rate"),
    [
        (least(max_turnover=0.05, max_weight=0.6), SAMPLE, 0),
        (least(band=0.04), SAMPLE, 0),
        (
            cr.Strategy(
                fit=cr.Scenarios,
                risk=cr.CVaR(),
                constraints=cr.Constraints(costs=0.0005, max_turnover=0.2),
                objective=partial(cr.maximize_utility, risk_aversion=0.05),
                cash=True,
            ),
            SAMPLE,
            pd.Series(np.linspace(0.05, 0, len(SAMPLE)), SAMPLE.index),
        ),
        (
            cr.Strategy(
                fit=cr.forecast,
                constraints=cr.Constraints(max_turnover=0.1),
                # Where a cone solver stops, at a flat optimum, hinges on the holdings' last bit.
                objective=partial(cr.minimize_risk, engine="fast"),
            ),
            cr.sample_prices(frequency="daily")[:"2009-10-15"],
            0,
        ),
    ],
    ids=["turnover", "band", "cash and costs", "forecast"],
)
def test_the_decision_is_the_backtests(rule, prices, rate):
    walk = cr.backtest(prices, rule, rebalance=4 if len(prices) > len(SAMPLE) else 50, rate=rate)
    assert walk.failures.empty
    for date, held in walk.holdings().iterrows():
        with warnings.catch_warnings(action="ignore", category=cr.DataWarning):  # of idle cash
            result = cr.rebalance(prices[:date], held, rule, rate=rate)
        assert_allclose(result.target, walk.weights().loc[date], atol=1e-7)


@pytest.mark.parametrize(
    ("holdings", "money"),
    [
        ({"value": {"AAPL": 5000, "IBM": 4000, "cash": 1000}}, None),
        ({"aapl": 0.5, "ibm": 0.4, "cash": 0.1}, 10_000),
        (pd.DataFrame({"name": ["AAPL", "IBM", "cash"], "quantity": [100, 20, 1000]}), None),
    ],
)
def test_quantities_values_and_weights_give_the_same_orders(holdings, money):
    result = cr.rebalance(PRICES, holdings, fixed(GOOG=0.8, MSFT=0.2), money=money)
    expected = {"AAPL": -100, "IBM": -20, "GOOG": 20, "MSFT": 80}
    assert result.orders["shares"].to_dict() == pytest.approx(expected)


def test_weights_without_money_give_orders_as_shares_of_wealth():
    result = cr.rebalance(PRICES, {"AAPL": 0.5, "IBM": 0.5}, fixed(AAPL=0.2, IBM=0.8))
    assert result.orders["value"].to_dict() == pytest.approx({"AAPL": -0.3, "IBM": 0.3})
    assert result.orders["shares"].isna().all()


@pytest.mark.parametrize("deposit", [3000, -3000])
def test_a_deposit_or_a_withdrawal_is_exempt_from_the_turnover_limit(deposit):
    holdings = {"quantity": {"AAPL": 100, "IBM": 25}}
    result = cr.rebalance(PRICES, holdings, least(max_turnover=0), deposit=deposit, fractional=True)
    assert (np.sign(result.orders["value"]) == np.sign(deposit)).all()
    assert result.orders["value"].sum() == pytest.approx(deposit, abs=0.01)
    assert result.cash_after >= 0


def test_a_withdrawal_is_paid_even_if_whole_shares_pass_the_limit():
    with pytest.warns(cr.DataWarning, match="turnover is"):
        result = cr.rebalance(
            PRICES, {"quantity": {"GOOG": 10}}, least(max_turnover=0), deposit=-500, cost=0.01
        )
    assert result.orders["shares"].to_dict() == {"GOOG": -2}
    assert result.cash_after == pytest.approx(292)


def test_random_accounts_never_overspend_oversell_or_trade_under_the_least_size():
    generator = np.random.default_rng(0)
    for _ in range(16):
        shares = generator.integers(0, 30, 4) * 10 ** generator.integers(0, 4) + [0.37, 0, 1, 0]
        worth = shares @ PRICES.iloc[-1]
        target = generator.dirichlet(np.ones(4)) * [*generator.integers(0, 2, 3), 1]
        terms = {
            "deposit": worth * generator.choice([0, 0.2, -0.3]),
            "min_trade": worth * generator.choice([0, 0.03]),
            "cost": generator.choice([0, 0.005]),
            "fractional": bool(generator.integers(2)),
        }
        holdings = pd.Series(shares, PRICES.columns, name="quantity")
        rule = fixed(**dict(zip(PRICES, target / target.sum(), strict=True)))
        result = cr.rebalance(PRICES[-30:], holdings, rule, **terms)
        orders, after = result.orders["shares"], result.positions["shares_after"]
        amounts = orders * PRICES.iloc[-1][orders.index]
        cash = terms["deposit"] - amounts.sum() - terms["cost"] * amounts.abs().sum()
        assert cash >= -1e-12 * worth
        assert result.cash_after == pytest.approx(cash, abs=1e-6)
        assert (after >= -1e-9).all()
        assert (amounts.abs() >= terms["min_trade"] - 1e-6).all()
        assert terms["fractional"] or ((orders % 1 == 0) | (after[orders.index] == 0)).all()
        slack = 3 * max(terms["min_trade"], 0 if terms["fractional"] else 400) / result.wealth_after
        assert_allclose(result.weights, result.target, atol=slack + 2.1 * terms["cost"] + 1e-6)


def test_whole_shares_are_as_near_to_the_target_as_any():
    target, prices = np.array([0.13, 0.31, 0.45, 0.11]), PRICES.iloc[-1].to_numpy()
    result = cr.rebalance(PRICES, {}, lambda past: target, deposit=1490)
    every = np.array(list(itertools.product(range(8), range(4), range(6), range(14)))) * prices
    every = every[every.sum(axis=1) <= 1490]

    def distance(values):
        return np.abs(values - 1490 * target).sum(axis=-1) + (1490 - values.sum(axis=-1)) / 2

    assert distance(result.positions["value_after"].to_numpy()) == pytest.approx(
        distance(every).min(), rel=0.005
    )


@pytest.mark.parametrize("min_trade", [0, 200])
def test_the_proceeds_of_a_sale_are_invested_under_every_kind_of_limit(min_trade):
    group = cr.Group("Hardware", ["AAPL", "IBM"], max_weight=0.85)
    rule = aiming_at([0.4, 0, 0.4, 0.2], max_weight=0.45, groups=[group], max_turnover=0.35)
    result = cr.rebalance(PRICES, HELD, rule, cost=0.01, min_trade=min_trade)
    assert_allclose(result.weights, [0.4, 0, 0.4, 0.2], atol=50 / 10_000)  # one share of AAPL
    assert result.cash_after < 25.25  # one of MSFT


def test_rounding_keeps_to_a_cap_if_it_can_and_names_a_floor_that_it_cannot_reach():
    target = {"GOOG": 0.39, "MSFT": 0.61}
    free = cr.rebalance(PRICES, {}, aiming_at(target), deposit=2000)
    capped = cr.rebalance(PRICES, {}, aiming_at(target, max_weight={"GOOG": 0.39}), deposit=2000)
    assert (free.orders["shares"]["GOOG"], capped.orders["shares"]["GOOG"]) == (2, 1)
    assert capped.breaches == ()
    with pytest.warns(cr.DataWarning, match="GOOG is 0%, below its floor of 30%"):
        small = cr.rebalance(PRICES, {}, aiming_at(target, min_weight={"GOOG": 0.3}), deposit=300)
    assert len(small.breaches) == 1


@pytest.mark.parametrize(
    ("rule", "terms", "reason"),
    [
        (fixed(AAPL=0.5, IBM=0.4), {}, "strategy's choice already"),
        (fixed(AAPL=0.51, IBM=0.39), {"min_trade": 500}, "no order of the least size"),
        (cr.Strategy(allocate=lambda model: [0.53, 0, 0.37, 0], band=0.05), {}, "band is 5.00%"),
    ],
)
def test_no_trade_comes_with_its_reason(rule, terms, reason):
    result = cr.rebalance(PRICES, HELD, rule, **terms)
    assert result.orders.empty
    assert reason in result.no_trade
    assert result.figures["before"].equals(result.figures["after"])


def test_positions_that_cannot_trade_are_named_and_left_alone():
    prices = PRICES.assign(GOOG=PRICES["GOOG"][-50:], MSFT=PRICES["MSFT"][:-10])
    holdings = {"quantity": {"AAPL": 100, "GOOG": 2, "MSFT": 4, "VTSAX": 7}}
    with pytest.warns(cr.DataWarning, match="Left alone"):
        result = cr.rebalance(prices, holdings, fixed(IBM=1))
    assert result.left_alone["reason"].to_dict() == {
        "GOOG": "returns in only 49 of the last 260 periods",
        "MSFT": "no price since 2012-12-21",
        "VTSAX": "no prices",
    }
    assert result.orders["shares"].to_dict() == {"AAPL": -100, "IBM": 25}
    with pytest.warns(cr.DataWarning):
        young = cr.rebalance(prices, holdings, fixed(IBM=1), min_history=40)
    assert young.orders["shares"]["GOOG"] == -2


def test_a_loan_is_repaid_and_a_short_position_is_opened_only_if_the_strategy_says_so():
    holdings = {"quantity": {"AAPL": 240}, "value": {"cash": -2000}}
    assert cr.rebalance(PRICES, holdings, fixed(AAPL=1)).orders["shares"]["AAPL"] == -40
    levered = cr.rebalance(PRICES, holdings, fixed(AAPL=1.5, IBM=-0.2))
    assert levered.orders["shares"].to_dict() == {"IBM": -10, "AAPL": 60}
    assert levered.cash_after == pytest.approx(-3000)


@pytest.mark.parametrize(
    ("holdings", "terms", "message"),
    [
        ({"AAPL": 120, "IBM": 75}, {}, "head them 'quantity' or 'value'"),
        ({"AAPL": 1.0}, {"deposit": 100}, "Give the account's worth as money"),
        (HELD, {"deposit": -10_000}, "Withdraw less"),
        (HELD, {"money": 5000}, "new money is a deposit"),
        (HELD, {"cost": 5}, "basis points"),
        (HELD, {"window": 9999}, "Lower it"),
        ({"quantity": {"AAPL": 1, "IBM": np.nan}}, {}, "IBM lacks a quantity or a value"),
        ({"quantity": {"AAPL": -1}, "value": {"AAPL": 50}}, {}, "differ in sign"),
        ([0.25] * 4, {}, "must be a position file"),
    ],
)
def test_bad_input_is_explained(holdings, terms, message):
    with pytest.raises(cr.DataError, match=message):
        cr.rebalance(PRICES, holdings, fixed(IBM=1), **terms)


@pytest.mark.parametrize(("deposit", "apple"), [(0, 190), (2500, 187.5), (-2000, 152)])
def test_a_step_towards_a_distant_mandate_still_invests_or_raises_the_money(deposit, apple):
    rule, holdings = least(max_weight=0.3, max_turnover=0.1), {"quantity": {"AAPL": 200}}
    with pytest.warns(cr.DataWarning, match="AAPL is .*, above its cap of 30%"):
        result = cr.rebalance(PRICES, holdings, rule, deposit=deposit, fractional=True)
    assert result.positions["shares_after"]["AAPL"] == pytest.approx(apple, abs=1e-3)
    assert 0 <= result.cash_after < 0.01


def test_rounding_keeps_to_a_limit_on_risk():
    window = cr.to_returns(PRICES).tail(260)
    rule = cr.Strategy(
        fit=cr.Scenarios, risk=cr.Volatility(), objective=partial(cr.maximize_return, limit=0.036)
    )
    for deposit in (3000, 4100, 5200, 6300):
        result = cr.rebalance(PRICES, {}, rule, deposit=deposit, cost=0.002)
        assert 0.033 < (window @ result.weights).std(ddof=0) <= 0.036 + 1e-6


def test_all_positions_bear_the_costs_alike():
    target = [0.1, 0.2, 0.3, 0.4]
    result = cr.rebalance(PRICES, {}, lambda past: target, deposit=1e6, cost=0.01, fractional=True)
    assert_allclose(result.weights, target, atol=1e-4)


def test_rounding_keeps_to_a_least_position_and_names_one_too_many():
    target = {"GOOG": 0.21, "MSFT": 0.79}
    free = cr.rebalance(PRICES, {}, aiming_at(target), deposit=4000)
    sized = cr.rebalance(PRICES, {}, aiming_at(target, min_position=0.21), deposit=4000)
    assert (free.orders["shares"]["GOOG"], sized.orders["shares"]["GOOG"]) == (2, 3)
    holdings, rule = {"quantity": {"AAPL": 1, "IBM": 20}}, aiming_at(target, max_holdings=2)
    assert cr.rebalance(PRICES, holdings, rule).positions["shares_after"]["AAPL"] == 0
    with pytest.warns(cr.DataWarning, match="the number of holdings is 3, above its cap of 2"):
        cr.rebalance(PRICES, holdings, rule, min_trade=100)
