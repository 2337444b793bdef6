"""Backtests whose decisions see what is held."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import cvxrisk as cr

pytestmark = pytest.mark.filterwarnings("ignore:Moves that look like")  # made-up prices are wild

YEARS = pd.date_range("2017-12-31", periods=6, freq="YE")
PRICES = pd.DataFrame(
    {"A": [80, 90, 100, 130, 123.5, 98.8], "B": [45, 55, 50, 45, 47.25, 51.975]}, YEARS
)
EACH_YEAR = {"window": 2, "rebalance": 1}


def known_law(returns, a=0.1, b=0.2):
    """Its CVaR is |a A - b B| - 0.01, which is least with twice as much of A as of B."""
    return cr.Scenarios(pd.DataFrame({"A": [a, -a] * 20, "B": [-b, b] * 20}) + 0.01)


def two_to_one(band=None, **limits):
    constraints = cr.Constraints(**limits)
    return cr.Strategy(fit=known_law, risk=cr.CVaR(), constraints=constraints, band=band)


def test_drift_costs_a_turnover_limit_and_interest_to_the_cent():
    rate = pd.Series(np.log([1.05, 1.02, 1.03]), YEARS[2:5])
    rule = two_to_one(budget=0.9, max_turnover=0.1)
    result = cr.backtest(PRICES, rule, **EACH_YEAR, cost=0.01, rate=rate)
    #                                                    A          B       cash      wealth
    # 2019  Buying 90,000 is exempt, and costs 900.  59,460.00  29,730.00   9,910.00   99,100.00
    # 2020  A +30%, B -10%, cash +5%.                77,298.00  26,757.00  10,405.50  114,460.50
    #       60/30/10 takes trades of 16,202.85, and 11,446.05 are allowed. Cash needs 1,040.55,
    #       so 6,243.30 of A is sold and 5,202.75 of B bought.
    #       That costs 114.46, taken from all alike. 70,983.65  31,927.79  11,434.60  114,346.04
    # 2021  A -5%, B +5%, cash +2%.                  67,434.46  33,524.18  11,663.30  112,621.94
    #       138.70 of A and 262.40 of B cost 4.01.   67,570.76  33,785.38  11,261.79  112,617.93
    # 2022  A -20%, B +10%, cash +3%.                54,056.61  37,163.92  11,599.65  102,820.17
    wealth = 100_000 * result.wealth["strategy"]
    assert_allclose(wealth, [100_000, 114_460.50, 112_621.94, 102_820.17], rtol=0, atol=0.005)
    assert_allclose(100_000 * result.costs["strategy"], [900, 114.46, 4.01], rtol=0, atol=0.005)
    traded = wealth.to_numpy()[:-1] * result.turnover["strategy"]
    assert_allclose(traded, [90_000, 11_446.05, 401.10], rtol=0, atol=0.005)
    assert_allclose(114_460.50 * result.holdings().iloc[1], [77_298, 26_757], rtol=0, atol=0.005)
    assert result.summary.loc["strategy", "costs"] == pytest.approx(0.0101847, abs=1e-7)


def test_opening_holdings_are_not_exempt():
    result = cr.backtest(PRICES, two_to_one(holdings={"B": 1}, max_turnover=0.2), **EACH_YEAR)
    assert_allclose(result.weights().iloc[0], [0.1, 0.9], atol=1e-7)
    assert_allclose(result.turnover["strategy"], 0.2, atol=1e-7)


def test_a_band_trades_only_once_a_weight_has_left_it():
    result = cr.backtest(PRICES, two_to_one(band=0.07), **EACH_YEAR)
    # A drifts to 26/35, which is 7.6 points off; and from 2/3 to 38/59, which is 2.3.
    assert_allclose(result.weights()["A"], [2 / 3, 2 / 3, 38 / 59], atol=1e-7)
    assert result.events[["date", "event"]].to_numpy().tolist() == [[YEARS[4], "within band"]]


def test_a_band_does_not_excuse_a_broken_limit():
    result = cr.backtest(PRICES, two_to_one(band=0.5, max_weight=0.7), **EACH_YEAR)
    assert_allclose(result.weights()["A"], [2 / 3, 2 / 3, 38 / 59], atol=1e-7)


def test_a_mandate_out_of_reach_is_approached_and_named():
    rule = two_to_one(holdings={"B": 1}, max_turnover=0.2, max_weight={"B": 0.75})
    with pytest.warns(cr.DataWarning, match="could not meet its mandate .* in 2 of 3 windows"):
        result = cr.backtest(PRICES.assign(B=PRICES["A"] / 2), rule, **EACH_YEAR)
    assert_allclose(result.weights()["B"], [0.9, 0.8, 0.7], atol=1e-7)
    assert "B is 90%, above its cap of 75%" in result.events["detail"][0]
    assert result.failures.empty


def test_a_mandate_that_no_turnover_can_meet_is_a_failure():
    rule = two_to_one(holdings={"B": 1}, max_turnover=0.2, max_weight=0.3)
    with pytest.warns(cr.DataWarning, match="failed in 3 of 3"):
        assert (cr.backtest(PRICES, rule, **EACH_YEAR).turnover["strategy"] == 0).all()


def test_the_costs_of_the_constraints_are_weighed_and_paid():
    limits = cr.Constraints(costs={"A": 0.03, "B": 0.01})
    objective = partial(cr.maximize_utility, risk_aversion=0.06)
    rule = cr.Strategy(fit=known_law, risk=cr.CVaR(), constraints=limits, objective=objective)
    result = cr.backtest(PRICES, rule, **EACH_YEAR)
    assert result.costs["strategy"].iloc[0] == pytest.approx(
        result.weights().iloc[0] @ [0.03, 0.01]
    )
    assert_allclose(result.turnover["strategy"].iloc[1:], 0, atol=1e-7)


def test_a_function_may_ask_for_the_holdings_and_the_interest():
    seen = []

    def buy_and_hold(past, holdings, interest):
        seen.append(interest)
        return holdings if holdings.any() else [0.5, 0.5]

    result = cr.backtest(PRICES, buy_and_hold, **EACH_YEAR, rate=np.log(1.04))
    assert_allclose(result.wealth["strategy"], (PRICES[2:] / PRICES.iloc[2]).mean(axis=1))
    assert_allclose(seen, [0.04] * 3)


def test_listings_and_forced_sales_are_named_and_do_not_use_up_the_limit():
    prices = cr.sample_prices()[:200]
    prices = prices.assign(GOOG=prices["GOOG"][60:], IBM=prices["IBM"][:150])
    limits = cr.Constraints(max_turnover=0.05)
    rule = cr.Strategy(fit=cr.Scenarios, risk=cr.Volatility(), constraints=limits)
    with pytest.warns(cr.DataWarning, match="Prices of IBM are missing"):
        result = cr.backtest(prices, rule, window=52, rebalance=26)
    events = result.events.query("strategy == 'strategy'").set_index("event")
    assert events["date"].to_dict() == {
        "listed": prices.index[130],
        "forced sale": prices.index[156],
    }
    sold = result.holdings().loc[prices.index[156], "IBM"]
    assert f"IBM ({sold:.2%})" in events.loc["forced sale", "detail"]
    assert result.turnover.loc[prices.index[156], "strategy"] <= 2 * sold + 0.05 + 1e-7
    assert_allclose(result.weights().sum(axis=1), 1)
    assert result.weights().loc[prices.index[156], "IBM"] == 0


def test_decisions_in_order_give_the_same_on_an_executor():
    limits = cr.Constraints(max_turnover=0.1)
    rule = cr.Strategy(fit=cr.Scenarios, risk=cr.CVaR(), constraints=limits)
    run, steps = partial(cr.backtest, cr.sample_prices(), rule, rebalance="yearly"), []
    with ThreadPoolExecutor(2) as pool:
        there = run(executor=pool, progress=lambda *step: steps.append(step))
    assert there.to_dict() == run().to_dict()
    assert steps == [(done, 10) for done in range(11)]


def test_a_strategy_may_adjust_its_model_and_its_means_but_not_the_checked_forecasts():
    plain = two_to_one()
    rules = {
        "plain": plain,
        "adjusted": cr.Strategy(
            fit=known_law, risk=cr.CVaR(), adjust=partial(known_law, a=0.2, b=0.1)
        ),
        "means": cr.Strategy(
            fit=known_law,
            objective=partial(cr.minimize_risk, target_return=0.04),
            constraints=cr.Constraints(max_weight={"cash": 0}, max_turnover=2),
            expected_returns=lambda model: {"B": 0.1, "A": 0.0},
            cash=True,
        ),
    }
    result = cr.backtest(PRICES, rules, **EACH_YEAR)
    assert_allclose(result.weights("adjusted"), [[1 / 3, 2 / 3]] * 3, atol=1e-7)
    assert_allclose(result.weights("means"), [[0.6, 0.4]] * 3, atol=1e-7)
    assert result.asset_forecasts("adjusted").equals(result.asset_forecasts("plain"))


@pytest.mark.parametrize("as_limit", [False, True])
def test_a_column_that_risk_refers_to_is_fitted_but_never_held(returns, as_limit):
    table = returns.assign(Index=0.7 * returns["IBM"] + 0.3 * returns["MSFT"])
    tracking = cr.Relative(cr.Volatility(), "Index")
    rule = cr.Strategy(fit=cr.Scenarios, risk=tracking)
    if as_limit:
        limits = cr.Constraints(risk_limits={tracking: 1e-4})
        rule = cr.Strategy(fit=cr.Scenarios, risk=cr.Volatility(), constraints=limits)
    result = cr.backtest(table, rule, rebalance=100, benchmark="Index")
    assert_allclose(result.weights(), [[0, 0, 0.7, 0.3, 0]] * 2, atol=0.01)
    assert_allclose(result.weights("equal weight"), [[0.25] * 4 + [0]] * 2)


def test_the_forecast_is_handed_all_the_daily_prices_and_updated_every_week():
    daily = cr.sample_prices(frequency="daily")[:"2009-12-31"]
    rule = cr.Strategy(fit=cr.forecast, risk=cr.Volatility())
    result = cr.backtest(daily, rule, rebalance=12, confidence=0.99)
    date, later = result.turnover.index[1], result.returns.index[15]
    model = cr.forecast(daily[:date])
    assert_allclose(result.weights().loc[date], cr.minimize_risk(model, rule.risk).weights)
    before = result.returns.index[14]
    held = result.weights().loc[date] * daily.loc[before] / daily.loc[date]
    expected = cr.VaR(0.99).evaluate(model.update(daily[:before]), held / held.sum())
    assert result.forecasts().loc[later, "var"] == pytest.approx(expected)


def test_parity_is_an_objective_and_its_notes_are_collected():
    def parity(**limits):
        constraints = cr.Constraints(**limits)
        return cr.Strategy(
            fit=lambda past: cr.JumpDiffusion(past.mean(), np.diag([0.01, 0.09])),
            risk=cr.Volatility(),
            objective=cr.risk_parity,
            constraints=constraints,
        )

    with pytest.warns(cr.DataWarning, match="3 of 3 windows left notes") as caught:
        result = cr.backtest(
            PRICES, {"free": parity(), "capped": parity(max_weight=0.6)}, **EACH_YEAR
        )
    assert_allclose(result.weights("free")["A"], 0.75, atol=1e-5)
    assert set(result.notes["strategy"]) == {"capped"}
    assert len([each for each in caught if "notes" in str(each.message)]) == 1


def test_too_many_holdings_are_sold_down_within_the_turnover_limit():
    limits = cr.Constraints(holdings=[0.5, 0.5], max_holdings=1, max_turnover=0.4)
    rule = cr.Strategy(fit=known_law, risk=cr.CVaR(), constraints=limits)
    with pytest.warns(cr.DataWarning, match="number of holdings is 2, above its cap of 1"):
        result = cr.backtest(PRICES.assign(B=PRICES["A"] / 2), rule, **EACH_YEAR)
    assert_allclose(result.weights()["B"], [0.3, 0.1, 0], atol=1e-7)
