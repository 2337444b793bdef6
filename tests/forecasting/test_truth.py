"""The forecast against markets whose risk is known.

A variance from the last weeks has a standard error near 15%, so single deviations get 20%.
"""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import cvxrisk as cr
from cvxrisk.forecasting.restated import restated
from tests.forecasting.markets import as_prices, clustered, correlations, deviations, steady


@pytest.mark.parametrize(
    ("freq", "frequency", "rows"),
    [("B", "daily", 1), ("B", "weekly", 5), ("D", "weekly", 7), ("D", "daily", 1),
     ("B", "yearly", 261), ("W-FRI", "weekly", 1), ("W-FRI", "quarterly", 13), ("ME", None, 1)],
)  # fmt: skip
def test_a_steady_market_is_recovered_on_any_calendar(freq, frequency, rows):
    model = cr.forecast(as_prices(steady(900, 10), freq), frequency=frequency)
    assert deviations(model).mean() == pytest.approx(0.01 * np.sqrt(rows), rel=0.15)
    assert correlations(model)[np.triu_indices(10, 1)].mean() == pytest.approx(0.4, abs=0.1)


def test_it_follows_clustered_volatility():
    returns, variances = clustered(3200, 4)
    prices, weights = as_prices(returns), np.full(4, 0.25)
    model, days = cr.forecast(prices[:1200], frequency="daily"), np.arange(1200, 3200, 16)
    forecasts = []
    for day in days:
        model = model.update(prices[day - 16 : day])
        forecasts.append(cr.Volatility().evaluate(model, weights))
    truth = np.sqrt(0.7 * variances[days])
    errors = np.log(forecasts / truth)
    assert abs(errors.mean()) < 0.1
    assert errors.std() < 0.5 * np.log(truth).std()


def test_past_returns_are_restated_without_their_clusters():
    returns, variances = clustered(3200, 1)
    model = cr.forecast(as_prices(returns), frequency="daily")
    found = restated(model, returns, np.ones(1))
    assert found.std() == pytest.approx(deviations(model)[0], rel=0.1)
    stormy = variances > np.quantile(variances, 0.8)
    assert returns[stormy].std() > 1.5 * returns[~stormy].std()
    assert found[stormy].std() == pytest.approx(found[~stormy].std(), rel=0.2)


def test_smoothed_prices_are_forecast_at_their_weekly_risk():
    shocks = steady(2001, 4)
    model = cr.forecast(as_prices((shocks[1:] + shocks[:-1]) / 2))
    # Five such days have the variance of 4.5 plain ones, where their own variances add to 2.5.
    assert deviations(model).mean() == pytest.approx(0.01 * np.sqrt(4.5), rel=0.15)


def test_markets_that_close_at_different_hours_are_seen_to_move_together():
    halves = np.random.default_rng(0).normal(0, 0.007, 3001)
    east, west = halves[:-1].reshape(-1, 2).sum(axis=1), halves[1:].reshape(-1, 2).sum(axis=1)
    prices = as_prices(np.column_stack([east, west]))
    # They share half of a day, and nine tenths of a week.
    assert correlations(cr.forecast(prices, frequency="daily"))[0, 1] == pytest.approx(
        0.5, abs=0.15
    )
    assert correlations(cr.forecast(prices))[0, 1] == pytest.approx(0.9, abs=0.12)


def test_a_young_asset_inherits_its_links_and_leaves_the_others_alone():
    prices = as_prices(steady(1500, 7, correlation=0.6))
    prices.iloc[:-150, -1] = np.nan
    model, old = cr.forecast(prices), cr.forecast(prices.iloc[:, :-1])
    weights = dict.fromkeys(old.assets, 1 / 6)
    risk = cr.EVaR(0.99)
    assert risk.evaluate(model, weights) == pytest.approx(risk.evaluate(old, weights), rel=0.05)
    assert correlations(model)[-1, :-1].mean() == pytest.approx(0.6, abs=0.15)


def test_a_stale_price_is_not_taken_for_a_safe_one():
    prices = as_prices(steady(1501, 6, correlation=0.6))
    prices["A5"] = prices["A5"].iloc[::10].reindex(prices.index).ffill()
    model = cr.forecast(prices)
    assert deviations(model)[-1] == pytest.approx(0.01 * np.sqrt(5), rel=0.2)
    assert correlations(model)[-1, :-1].mean() == pytest.approx(0.6, abs=0.15)


@pytest.mark.parametrize("columns", [[0], slice(None)])
@pytest.mark.parametrize("move", [0, 3])
def test_one_move_across_a_long_gap_decides_nothing(columns, move):
    returns = steady(1300, 6, correlation=0.6)
    returns[-200:-10, columns] = 0
    returns[-11, 0] = 1e-4 + move * 0.01 * np.sqrt(190)
    prices = as_prices(returns)
    prices.iloc[-200:-11, columns] = np.nan
    model = cr.forecast(prices)
    # Three deviations are news, and may double the risk. No move at all says little.
    assert 0.8 < deviations(model)[0] / (0.01 * np.sqrt(5)) < (2 if move else 1.2)
    assert correlations(model)[0, 1:].mean() == pytest.approx(0.6, abs=0.15)


def test_a_beta_that_has_changed_is_followed():
    returns = steady(1300, 12, correlation=0.5)
    returns[-130:, 0] *= -1
    # Weighted as the correlations are, the last half year turns 0.5 into 0.35.
    assert correlations(cr.forecast(as_prices(returns)))[0, 1:].mean() < 0.2


@pytest.mark.parametrize("factors", [None, 3])
def test_more_assets_than_rows_promise_no_free_hedge(factors):
    model = cr.forecast(as_prices(steady(80, 200), "W-FRI"), factors=factors)
    assert model.factor_covariance is not None
    best = cr.minimize_risk(model, cr.Volatility())
    weights = best.weights.to_numpy()
    truth = 0.01 * np.sqrt(0.4 + 0.6 * weights @ weights)
    assert 0.6 * truth < best.risk < 1.2 * truth


def test_given_factors_carry_the_correlation():
    generator = np.random.default_rng(0)
    factor = generator.normal(0, 0.01, (1000, 1))
    prices = as_prices(factor * [1, 1, -1, 0] + generator.normal(0, 0.01, (1000, 4)))
    given = cr.to_returns(as_prices(factor), frequency="daily")
    found = correlations(cr.forecast(prices, factors=given))
    assert_allclose(found[0, 1:], [0.5, -0.5, 0], atol=0.15)


def test_an_accruing_fund_keeps_its_yield_and_sets_no_tail(daily, today):
    model = cr.forecast(daily.assign(fund=1.0002 ** np.arange(len(daily))))
    assert model.mean["fund"] == pytest.approx(0.0002 * 252 / 52, rel=0.02)
    weights, risk = dict.fromkeys(daily, 0.25), cr.EVaR(0.99)
    assert risk.evaluate(model, weights) == pytest.approx(risk.evaluate(today, weights), rel=0.05)


def test_the_samples_worst_week_was_no_miracle(daily):
    before, weights = daily.loc[:"2008-10-03"], np.full(4, 0.25)
    loss = 1 - (daily.loc["2008-10-10"] / before.iloc[-1]).mean()
    plain = cr.fit_common_jumps(cr.to_returns(before))
    assert cr.VaR(0.99).evaluate(plain, weights) < loss
    assert cr.VaR(0.99).evaluate(cr.forecast(before), weights) > loss
