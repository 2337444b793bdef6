from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

import cvxrisk as cr
from cvxrisk.account.strategy import Strategy, equal_weights
from cvxrisk.studies.backtest import backtest

pytestmark = pytest.mark.filterwarnings("ignore:Moves that look like")  # made-up prices are wild

RECOMMENDED = {"halflife": 4, "reversion": 0.5, "asymmetry": 0.5}
WEEKS = pd.date_range("2021-01-01", periods=7, freq="W-FRI")
SMALL = pd.DataFrame(
    {"A": [90, 95, 100, 120, 150, 75, 90], "B": [55, 45, 50, 50, 25, 30, 30]}, WEEKS, dtype=float
)
SHORT = {"window": 2, "rebalance": 2}


@pytest.fixture(scope="module")
def prices():
    return cr.sample_prices()


def sixty_forty(past):
    return {"A": 0.6, "B": 0.4}


def test_the_books_of_a_small_case_step_by_step():
    result = backtest(SMALL, sixty_forty, **SHORT, cost=0.01)
    # Week 2: buying 1 costs 0.01, which leaves A 0.594 and B 0.396.
    # Week 3: A 0.7128, B 0.396. Week 4: A 0.891, B 0.198, together 1.089, of which A is 9/11.
    # Going back to 60/40 sells 12/55 of wealth and buys as much, at 1% each way.
    after = 1.089 * (1 - 0.01 * 24 / 55)
    wealth = [1, 1.1088, 1.089, after * (0.3 + 0.48), after * (0.36 + 0.48)]
    assert_allclose(result.wealth["strategy"], wealth)
    assert list(result.wealth.index) == list(WEEKS[2:])
    assert result.turnover["strategy"].to_dict() == pytest.approx({WEEKS[2]: 1, WEEKS[4]: 24 / 55})
    returns = np.diff(wealth) / wealth[:-1]
    expected = {
        "growth": wealth[-1] ** 13 - 1,
        "volatility": np.std(returns, ddof=1) * 52**0.5,
        "max_drawdown": 1 - wealth[3] / 1.1088,
        "cvar": 1 - wealth[3] / 1.089,
        "turnover": 13 * 24 / 55,
        "final_wealth": wealth[-1],
        "failures": 0,
    }
    assert result.summary.loc["strategy", list(expected)].to_dict() == pytest.approx(expected)
    assert_allclose(result.forecasts()["return"], [0.12, 1.1 / 1.12 - 1, -0.22, 0.84 / 0.78 - 1])


def test_equal_weight_never_rebalanced_is_the_mean_of_the_prices(prices):
    result = backtest(prices, {}, window=100, rebalance=1000)
    assert_allclose(result.wealth["equal weight"], (prices[100:] / prices.iloc[100]).mean(axis=1))


def test_cash_earns_the_rate_and_leverage_can_ruin():
    rules = {"cash": lambda past: {}, "levered": lambda past: {"B": 3}}
    with pytest.warns(cr.DataWarning, match="levered lost everything"):
        result = backtest(SMALL, rules, **SHORT, rate=0.052)
    assert_allclose(result.wealth["cash"], np.exp(0.001 * np.arange(5)))
    assert_allclose(result.forecasts("cash")["var"], -np.expm1(0.001))
    assert_allclose(result.wealth["levered"], [1, 3 - 2 * np.exp(0.001), 0, 0, 0])
    assert result.summary.loc["levered", "growth"] == -1


@pytest.mark.parametrize("settings", [{}, {"expanding": True, "kind": "log"}])
def test_later_prices_never_change_earlier_weights_or_forecasts(prices, settings):
    prices = prices.iloc[:185, :2]
    rules = {
        "jumps": Strategy(fit=partial(cr.fit_common_jumps, **RECOMMENDED), risk=cr.EVaR()),
        "history": Strategy(fit=partial(cr.Scenarios, halflife=13)),
        "own": lambda past: past.std() / past.std().sum(),
    }
    run = partial(backtest, strategies=rules, window=120, rebalance=30, cost=0.001, **settings)
    before = run(prices)
    for cut in (150, 160):  # at a rebalancing, and between two
        changed = prices.copy()
        changed.iloc[cut + 1 :] *= np.random.default_rng(0).uniform(0.7, 1.3, (184 - cut, 2))
        after, known, following = run(changed), prices.index[cut], prices.index[cut + 1]
        assert before.wealth[:known].equals(after.wealth[:known])
        for name in before.strategies:
            assert before.weights(name)[:known].equals(after.weights(name)[:known])
            for table in (type(before).forecasts, type(before).asset_forecasts):
                old, new = (table(each, name)[["var", "cvar"]] for each in (before, after))
                assert old[:following].equals(new[:following])
                assert not old.equals(new)


def test_weights_are_those_of_the_window_alone(prices, returns):
    limits = cr.Constraints(max_weight=0.4)
    rule = Strategy(fit=cr.Scenarios, risk=cr.CVaR(0.9), constraints=lambda assets: limits)
    for date, weights in backtest(prices, rule, rebalance="yearly").weights().iterrows():
        model = cr.Scenarios(returns[:date].tail(260))
        assert_allclose(weights, cr.minimize_risk(model, rule.risk, constraints=limits).weights)


def test_forecasts_follow_the_volatility_and_the_drift_between_fits(prices, returns):
    rule = Strategy(fit=partial(cr.fit_gaussian, halflife=4), allocate=equal_weights)
    result = backtest(prices[:221], rule, window=200, rebalance=20, confidence=0.99)
    past = returns[:200]
    mean, covariance = past.mean(), rule.fit(past).covariance
    variances = [past.var(ddof=0)]
    for _, row in returns[:220].iterrows():
        variances.append(variances[-1] + (1 - 0.5**0.25) * ((row - mean) ** 2 - variances[-1]))
    for t in (200, 207, 219):
        weights = prices.iloc[t] / prices.iloc[200]
        weights /= weights.sum()
        growth, z = np.sqrt(variances[t] / variances[200]), stats.norm.ppf(0.99)
        deviation = np.sqrt((weights * growth) @ covariance @ (weights * growth))
        expected = np.array([z, stats.norm.pdf(z) / 0.01]) * deviation - mean @ weights
        assert_allclose(result.forecasts().iloc[t - 200, 1:], expected)
        alone = z * np.sqrt(np.diag(covariance)) * growth - mean
        assert_allclose(result.asset_forecasts()["var"].iloc[t - 200], alone)


def test_windows_roll_or_expand_and_end_with_the_calendar(prices):
    seen = []

    def spy(past):
        seen.append((len(past), past.index[-1]))
        past.iloc[:] = np.nan  # harms nobody else
        return [0.25] * 4

    result = backtest(prices[:"2007-06"], spy, window=52, rebalance="yearly")
    ends = pd.to_datetime(["2005-08-19", "2005-12-30", "2006-12-29"])
    assert seen == [(52, end) for end in ends]
    assert result.wealth["strategy"].equals(result.wealth["equal weight"])
    backtest(prices[:"2007-06"], spy, window=52, rebalance="yearly", expanding=True)
    assert [length for length, _ in seen[3:]] == [52, 71, 123]


@pytest.mark.parametrize(("least", "joins"), [(None, 210), (30, 140)])
def test_an_asset_joins_once_it_has_enough_history(prices, least, joins):
    late = prices.assign(GOOG=prices["GOOG"][105:])
    weights = backtest(late, {}, window=100, rebalance=10, min_history=least).weights()
    assert weights.index[0] == prices.index[100]
    assert_allclose(weights["GOOG"], np.where(weights.index < prices.index[joins], 0, 0.25))
    assert_allclose(weights.sum(axis=1), 1)


def test_constraints_may_name_assets_that_join_late(prices):
    limits = cr.Constraints(
        min_weight=[0.1, 0.2, 0, 0],
        max_weight={"GOOG": 0.25},
        groups=[
            cr.Group("new", ["GOOG"], max_weight=0.3),
            cr.Group("old", ["GOOG", "IBM"], max_weight=0.4),
        ],
        linear=[cr.Linear("tilt", {"MSFT": 1, "GOOG": -1}, lower=0.2)],
    )
    late = prices.assign(GOOG=prices["GOOG"][105:])
    rule = Strategy(fit=cr.Scenarios, constraints=limits)
    weights = backtest(late, rule, window=100, rebalance=60).weights().round(8)
    assert (weights["GOOG"][:2] == 0).all()
    assert weights["GOOG"][2:].between(0.2, 0.25).all()
    assert weights.eval("AAPL >= 0.1 and GOOG + IBM < 0.400001 and MSFT - GOOG > 0.199999").all()


def test_gaps_lose_no_money_and_enter_no_check(prices):
    holed = prices.drop(prices.index[300:303])
    holed.loc[prices.index[200:202], "IBM"] = np.nan
    with pytest.warns(cr.DataWarning, match="Prices of IBM are missing"):
        result = backtest(holed, {}, window=100, rebalance=1000)
    assert result.wealth.iloc[-1, 0] == pytest.approx((prices.iloc[-1] / prices.iloc[100]).mean())
    full = len(holed) - 101
    assert list(result.asset_checks()["periods"][:4]) == [full - 1, full - 1, full - 4, full - 1]
    assert result.checks["periods"].item() == full - 4


def test_a_split_in_the_prices_is_named(prices):
    split = prices.assign(IBM=prices["IBM"] / np.where(prices.index.year > 2011, 2, 1))
    with pytest.warns(cr.DataWarning, match="splits or bad ticks.*IBM"):
        backtest(split, {}, window=440)


@pytest.mark.parametrize("kind", ["simple", "log"])
def test_cash_never_breaks_its_var(prices, kind):
    savings = prices[:80].assign(bill=1.001 ** np.arange(80))
    result = backtest(savings, lambda past: {}, window=52, rate=0.03, kind=kind)
    assert result.checks["exceedances"].iloc[0] == 0
    assert result.asset_checks().loc["bill", "exceedances"] == 0


def test_a_delisted_asset_is_sold_at_its_last_price():
    with pytest.warns(cr.DataWarning, match="Prices of B"):
        result = backtest(SMALL.assign(B=SMALL["B"][:4]), {}, **SHORT)
    assert_allclose(result.weights(), [[0.5, 0.5], [1, 0]])
    assert_allclose(result.wealth["equal weight"], [1, 1.1, 1.25, 0.625, 0.75])


def test_a_failed_window_is_reported_and_holds_on():
    def fragile(past):
        return sixty_forty(past) if past.index[-1] == WEEKS[2] else 1 / 0

    with pytest.warns(cr.DataWarning, match=r"failed in 1 of 2 windows \(2021-01-29\)"):
        result = backtest(SMALL, fragile, **SHORT)
    [failure] = result.failures.to_numpy().tolist()
    assert failure == [WEEKS[4], "strategy", "ZeroDivisionError: division by zero"]
    assert_allclose(result.weights(), [[0.6, 0.4], [9 / 11, 2 / 11]])
    assert_allclose(result.turnover["strategy"], [1, 0])
    assert result.wealth["strategy"].iloc[-1] == pytest.approx(0.6 * 0.9 + 0.4 * 0.6)
    assert list(result.checks["periods"]) == [2, 4]


@pytest.mark.parametrize(
    ("rule", "reason"),
    [
        (lambda past: [np.nan, 1], "Give a number"),
        (lambda past: {"C": 1}, "unknown asset C"),
        (cr.Scenarios, r"Strategy\(fit="),
        (Strategy(fit=lambda past: cr.Scenarios(past.to_numpy())), "Keep the columns' names"),
    ],
)
def test_a_strategy_that_never_works_stays_in_cash(rule, reason):
    with pytest.warns(cr.DataWarning, match=reason):
        assert (backtest(SMALL, rule, **SHORT).wealth["strategy"] == 1).all()


def test_the_notes_of_fits_are_collected(prices):
    rule = Strategy(fit=cr.fit_gaussian, allocate=equal_weights)
    with pytest.warns(cr.DataWarning, match="3 of 3 windows left notes") as caught:
        result = backtest(prices[:21], rule, window=5, rebalance=5)
    assert len(caught) == 1
    assert result.notes["note"].str.contains("Ledoit-Wolf").all()


@pytest.mark.parametrize("kind", ["simple", "log"])
def test_returns_give_the_same_as_their_prices(prices, kind):
    one = backtest(prices, {}, kind=kind)
    other = backtest(cr.to_returns(prices, kind=kind), {})
    assert_frame_equal(one.wealth, other.wealth)
    assert_frame_equal(one.asset_forecasts(), other.asset_forecasts())


def test_undated_prices_are_consecutive_periods():
    result = backtest(SMALL.to_numpy(), {}, **SHORT)
    assert_allclose(result.wealth, backtest(SMALL, {}, **SHORT).wealth)
    assert result.period is None


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"window": 6}, "shorter window"),
        ({"rebalance": "often"}, "Unknown rebalancing"),
        ({"rebalance": 0}, "at least 1"),
        ({"min_history": 3}, "above the window"),
        ({"cost": 10}, "basis points"),
        ({"confidence": 0.01}, "did you mean"),
        ({"strategies": Strategy(constraints=cr.Constraints(holdings=[1, 0, 0]))}, "2 assets"),
        ({"input": "levels"}, "Unknown input"),
        ({"kind": "money"}, "divide the table by the capital"),
        ({"executor": 4}, "Executor"),
        ({"strategies": cr.CVaR()}, "Expected Strategy"),
        ({"prices": 100 * SMALL.pct_change()}, "as fractions"),
        ({"prices": SMALL.replace(75, -75)}, "above zero"),
        ({"prices": SMALL.to_numpy(), "rebalance": "monthly"}, "needs dates"),
    ],
)
def test_bad_arguments_are_refused(settings, message):
    with pytest.raises(cr.DataError, match=message):
        backtest(**{"prices": SMALL, "strategies": {}} | SHORT | settings)


def test_the_recommended_scaling_forecasts_clustered_volatility_better():
    generator, variance, rows = np.random.default_rng(0), np.ones(4), []
    for shock in generator.standard_t(6, (1500, 4)) / 1.5**0.5:
        rows.append(0.02 * np.sqrt(variance) * shock)
        variance = 0.03 + variance * (0.82 + 0.15 * shock**2)
    rules = {
        name: Strategy(fit=partial(cr.Scenarios, **settings), allocate=equal_weights)
        for name, settings in {"plain": {}, "scaled": RECOMMENDED}.items()
    }
    result = backtest(np.array(rows), rules, window=260, rebalance=52)
    plain, scaled = (result.asset_checks(name).iloc[-1] for name in rules)
    assert scaled["quantile_loss"] < 0.97 * plain["quantile_loss"]
    assert scaled["rate_low"] < 0.05 < scaled["rate_high"]
