"""Awkward and wrong tables."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import cvxrisk as cr
from tests.forecasting.markets import deviations


def test_the_weekly_sample_is_the_daily_ones_last_rows(daily):
    weeks = daily.groupby(daily.index.to_period("W")).tail(1)
    assert_allclose(cr.sample_prices(), weeks)
    assert len(cr.sample_prices("monthly")) == daily.index.to_period("M").nunique()


@pytest.mark.parametrize(
    "change",
    [
        lambda p: p[::-1],
        lambda p: p * [1e-4, 1, 1e6, 3],
        lambda p: p.tz_localize("Asia/Tokyo"),
        lambda p: p.set_axis(p.index + pd.Timedelta(hours=16)),
        lambda p: p[p.columns[::-1]],
    ],
)
def test_order_units_and_clocks_do_not_matter(daily, today, change):
    model = cr.forecast(change(daily)).select(today.assets)
    assert_allclose(model.covariance, today.covariance, rtol=1e-6)


def test_holidays_may_be_empty_or_filled(daily, today):
    holes = daily.mask(np.random.default_rng(0).random(daily.shape) < 0.03)
    holes.iloc[[0, -1]] = daily.iloc[[0, -1]]
    for table in (holes, holes.ffill()):
        assert_allclose(deviations(cr.forecast(table)), deviations(today), rtol=0.05)


def test_a_bad_tick_is_named_and_passed_over(daily, today):
    dirty = daily.copy()
    dirty.iloc[-40, 2] *= 100
    with pytest.warns(cr.DataWarning, match="bad ticks.*IBM at 2013-01-03"):
        model = cr.forecast(dirty)
    assert_allclose(deviations(model), deviations(today), rtol=0.05)
    assert len(model.notes) == 1


def test_prices_filled_backwards_are_named_and_are_no_calm(daily):
    young = daily.assign(GOOG=daily["GOOG"][-150:])
    with pytest.warns(cr.DataWarning, match="GOOG starts flat"):
        model = cr.forecast(young.bfill())
    assert_allclose(model.covariance, cr.forecast(young).covariance)


def test_undated_rows_need_their_frequency():
    weekly = cr.sample_prices()
    rows = weekly.to_numpy()
    with pytest.warns(cr.DataWarning, match="no dates"):
        assert cr.forecast(rows).period is None
    start = cr.forecast(rows[:-9], frequency="weekly")
    assert_allclose(start.update(rows).covariance, start.update(rows[-9:]).covariance)
    assert_allclose(deviations(start.update(rows)), deviations(cr.forecast(weekly)), rtol=0.05)


@pytest.mark.parametrize("rows", [3, 4, 12])
def test_a_few_prices_give_a_warning_and_a_law(daily, rows):
    with pytest.warns(cr.DataWarning, match="Too few prices"):
        model = cr.forecast(daily[:rows])
    assert np.linalg.eigvalsh(model.covariance).min() > -1e-15
    assert (deviations(model) > 0).all()


def test_copies_hedges_and_constants_are_kept_as_such(daily):
    prices = daily.assign(copy=daily["IBM"], inverse=1 / daily["IBM"], flat=1.0)
    with pytest.warns(cr.DataWarning, match="flat has been missing or unchanged"):
        model = cr.forecast(prices)
    volatility = cr.Volatility().evaluate
    assert volatility(model, {"flat": 1}) == 0
    assert volatility(model, {"IBM": 1, "copy": -1}) < 1e-4
    assert volatility(model, {"IBM": 1, "inverse": 1}) < 0.25 * volatility(model, {"IBM": 1})


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda p: cr.forecast(cr.to_returns(p)), "above zero|returns"),
        (lambda p: cr.forecast(p[:2]), "3 rows"),
        (lambda p: cr.forecast(p.assign(new=np.nan)), "new"),
        (lambda p: cr.forecast(p, periods=0), "periods"),
        (lambda p: cr.forecast(p, kind="money"), "kind"),
        (lambda p: cr.forecast(p, frequency="hourly"), "weekly"),
        (lambda p: cr.forecast(p, factors=0), "factors"),
        (lambda p: cr.forecast(p, factors=p), "as fractions"),
        (lambda p: cr.forecast(p, factors=cr.to_returns(p[:30])), "too few"),
        (lambda p: cr.forecast(cr.sample_prices(), frequency="daily"), "daily"),
        (lambda p: cr.forecast(p).update(p[:-5]), "before the forecast's"),
        (lambda p: cr.forecast(p[:-5]).update(p[["IBM"]]), "lack AAPL"),
        (lambda p: cr.forecast(p[:-5]).update(p.to_numpy()), "same form"),
    ],
)
def test_bad_input_is_named(daily, call, words):
    with pytest.raises(cr.DataError, match=words):
        call(daily)
