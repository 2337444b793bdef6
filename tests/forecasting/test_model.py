"""The forecast as a model: its law, its updates, and its words."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import cvxrisk as cr
from cvxrisk.forecasting.clock import fading_sums
from cvxrisk.forecasting.tail import fit_tail
from tests.forecasting.markets import deviations

EQUAL = np.full(4, 0.25)


def test_the_future_changes_no_earlier_forecast(daily):
    prices = daily.loc["2007":"2009", ["IBM", "MSFT"]]
    changed, last = prices.copy(), pd.Timestamp("2009-06-12")
    later = changed.index > last
    changed[later] *= np.random.default_rng(0).lognormal(0, 0.05, (later.sum(), 2))
    first, second = (
        cr.backtest(table, {"s": cr.Strategy(fit=cr.forecast)}, window=104, rebalance=13).forecasts(
            "s"
        )[["var", "cvar"]]
        for table in (prices, changed)
    )
    made = first.index <= last + pd.Timedelta(days=7)  # each row is dated by the end of its week
    assert made.sum() > 20
    assert_array_equal(first[made], second[made])
    assert (first[~made] != second[~made]).all(axis=None)


def test_updates_agree_however_the_prices_arrive(daily):
    start = cr.forecast(daily[:-30])
    whole, stepwise = start.update(daily), start
    for _, row in daily[-30:].iterrows():
        stepwise = stepwise.update(row)
    readjusted = start.update(daily[daily.columns[::-1]].assign(other=1.0) / 7)
    for other in (stepwise, start.update(daily[-30:]), readjusted):
        assert other.as_of == daily.index[-1]
        assert_allclose(other.covariance, whole.covariance, rtol=1e-9)
        assert_allclose(other.mean, whole.mean, rtol=1e-9)
    assert start.as_of == daily.index[-31]
    assert whole.update(daily) is whole


def test_an_update_through_a_crash_is_close_to_a_new_fit(daily):
    seen = daily.loc[:"2008-10-10"]
    before = cr.forecast(daily.loc[:"2008-08-29"])
    assert_allclose(deviations(before.update(seen)), deviations(cr.forecast(seen)), rtol=0.1)
    assert before.update(seen).storminess() > 2 * before.storminess()


def test_storms_pass_and_calms_end(daily, today):
    storm = cr.forecast(daily.loc[:"2008-10-10"])
    assert (deviations(storm.over(52)) < np.sqrt(52) * deviations(storm)).all()
    assert (deviations(today.over(52)) > np.sqrt(52) * deviations(today)).all()
    assert_allclose(cr.forecast(daily, periods=13).covariance, today.over(13).covariance)


def test_cash_and_a_selection_stay_forecasts(daily):
    start = cr.forecast(daily[:-5])
    model = start.with_cash(0.001).select(["cash", "IBM"]).over(4).update(daily)
    assert model.mean["cash"] == pytest.approx(0.004)
    expected = start.update(daily).over(4).covariance.loc["IBM", "IBM"]
    assert_allclose(model.covariance, [[0, 0], [0, expected]])


@pytest.mark.parametrize("factors", [None, 2])
def test_its_figures_agree_with_simulation(daily, factors):
    model = cr.forecast(daily.loc[:"2008-10-10"], factors=factors)
    draws = model.sample(200_000)
    assert_allclose(draws.cov(), model.covariance, rtol=0.03)
    worst = np.sort(-draws.to_numpy(), axis=0)[-2000:]
    tails = model.asset_tails(0.99)
    assert_allclose(tails, np.column_stack([worst[0], worst.mean(axis=0)]), rtol=0.03)
    alone = [cr.CVaR(0.99).evaluate(model, {asset: 1}) for asset in model.assets]
    assert_allclose(tails["cvar"], alone, rtol=1e-7)


@pytest.mark.parametrize("factors", [None, 2])
@pytest.mark.parametrize("risk", [cr.EVaR(), cr.CVaR(), cr.Volatility()], ids=str)
def test_no_mix_beats_its_optimum(daily, factors, risk):
    model = cr.forecast(daily, factors=factors)
    best = cr.minimize_risk(model, risk)
    mixes = 0.9 * best.weights.to_numpy() + 0.1 * np.eye(4)
    assert best.risk <= min(risk.evaluate(model, mix) for mix in mixes) + 1e-9


def test_log_returns_have_a_lower_mean(daily, today):
    logs = cr.forecast(daily, kind="log")
    assert_allclose(today.mean - logs.mean, deviations(today) ** 2 / 2, rtol=0.3)


def test_the_summary_says_what_the_law_does(daily, today):
    storm = cr.forecast(daily.loc[:"2008-10-10"])
    assert "is calm" in str(today)
    assert "is stormy" in str(storm)
    said = re.search(r"more than ([\d.]+)% in 1 week in 100 \(once in 2 years", str(storm))
    losses = storm.sample(200_000) @ -EQUAL
    assert np.mean(losses > float(said[1]) / 100) == pytest.approx(0.01, rel=0.1)
    assert "no risk in this portfolio" in today.with_cash(0).summary({"cash": 1})


def test_it_crosses_to_another_process(today):
    assert_array_equal(pickle.loads(pickle.dumps(today)).sample(5), today.sample(5))


def test_fading_sums_match_their_recursion_over_long_times():
    generator = np.random.default_rng(0)
    values, gaps = generator.random(3000), generator.choice([1.0, 3.0, 40.0], 3000)
    expected = [2.0]
    for value, gap in zip(values, gaps, strict=True):
        expected.append(expected[-1] * 0.5 ** (gap / 4) + value)
    assert_allclose(fading_sums(values, gaps.cumsum(), 4, 2.0), expected, rtol=1e-10)


def test_the_tail_learns_from_the_data():
    generator = np.random.default_rng(0)
    normal = generator.normal(size=3000)
    crashes = 6.0 * (generator.random(3000) < 0.01)
    thin, down, up = (fit_tail(x, 1) for x in (normal, normal - crashes, normal + crashes))
    assert thin.crash_share < fit_tail(np.empty(0), 1).crash_share < down.crash_share
    assert up.lean < 0.5 < 1 < down.lean
