import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import cvxrisk as cr
from cvxrisk.models.scaling import Scaling, volatilities

RECOMMENDED = {"halflife": 4, "reversion": 0.5, "asymmetry": 0.5}


def test_three_returns_worked_by_hand():
    # The mean is 1%, so the deviations are 2%, -3% and 1%. In squared percent the news is 2, 13.5
    # and 0.5, with mean 16/3. Halving at each step gives 16/3, 11/3, 103/12 and 109/24.
    variances = (np.array([16 / 3, 11 / 3, 103 / 12, 109 / 24]) * 3 + 16 / 3) / 4
    deviations = np.array([0.02, -0.03, 0.01]) * np.sqrt(variances[3] / variances[:3])
    model = cr.Scenarios([0.03, -0.02, 0.02], halflife=1, reversion=0.25, asymmetry=0.5)
    assert_allclose(model.returns[0], 0.01 + deviations - deviations.mean())


@pytest.mark.parametrize("fit", [cr.fit_gaussian, cr.fit_common_jumps, cr.fit_asset_jumps])
def test_every_fit_matches_the_scaled_scenarios_and_keeps_the_mean(fit, returns):
    returns = returns.iloc[:220, :2]
    model, scenarios = fit(returns, **RECOMMENDED), cr.Scenarios(returns, **RECOMMENDED)
    assert_allclose(model.covariance, scenarios.covariance, rtol=1e-8)
    assert_allclose(model.mean, returns.mean(), rtol=1e-8)
    assert model.scaling == scenarios.with_cash(0).scaling == Scaling(**RECOMMENDED)
    assert (model.period, model.kind) == (cr.Period("weekly"), "simple")


def test_the_model_has_the_volatility_of_the_latest_regime():
    levels = np.repeat([[0.01, 0.04], [0.04, 0.01]], 3000, axis=0)
    draws = levels * np.random.default_rng(0).standard_normal(levels.shape)
    model = cr.fit_gaussian(draws, halflife=100)
    assert_allclose(np.sqrt(np.diag(model.covariance)), [0.04, 0.01], rtol=0.12)


@pytest.mark.parametrize("settings", [{"halflife": 1e12}, {"halflife": 4, "reversion": 1}])
def test_a_constant_forecast_changes_nothing(settings, returns):
    assert_allclose(cr.Scenarios(returns, **settings).returns, returns, atol=1e-9)


def test_a_forecast_uses_only_earlier_rows_and_passes_over_gaps(returns):
    sample, later = returns.to_numpy()[:100], returns.to_numpy()[100:110].copy()
    before = volatilities(Scaling(**RECOMMENDED), sample, later)
    later[5] = [-0.5, np.nan, 0.5, 0.5]
    after = volatilities(Scaling(**RECOMMENDED), sample, later)
    assert_array_equal(after[:106], before[:106])
    assert after[106, 0] > 2 * before[106, 0]
    assert after[106, 1] == after[105, 1]


def test_constant_and_stale_assets_stay_finite():
    stale = np.concatenate([[0.02, -0.02] * 20, np.zeros(2000), [0.02, -0.02]])
    table = pd.DataFrame({"stale": stale, "zero": 0.0, "cash": 0.001})
    scaled = cr.Scenarios(table, halflife=1).returns
    assert scaled["stale"].abs().max() < 3
    assert_allclose(scaled[["zero", "cash"]], table[["zero", "cash"]], rtol=1e-12)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"halflife": 0.94}, "halflife must be at least 1"),
        ({"halflife": "13"}, "finite number"),
        ({"halflife": 4, "reversion": 50}, "between 0 and 1"),
        ({"asymmetry": 0.5}, "Give a halflife"),
    ],
)
def test_bad_settings_are_refused(settings, message, returns):
    with pytest.raises(cr.DataError, match=message):
        cr.Scenarios(returns, **settings)


def test_newest_first_is_refused(returns):
    with pytest.raises(cr.DataError, match="sort_index"):
        cr.fit_gaussian(returns[::-1], halflife=13)


@pytest.mark.parametrize("fit", [cr.Scenarios, cr.fit_gaussian])
def test_derived_models_keep_the_scaling_and_are_not_scaled_twice(fit, returns):
    model = fit(returns, halflife=4, reversion=0.5)
    view = cr.View("IBM", min_mean=-1)
    for derived, periods in [
        (model.with_cash(0.0), 1),
        (model.over(2).with_cash(0.0), 2),
        (model.select(["IBM"]).with_views(view).with_mean([0.0]), 1),
    ]:
        assert derived.scaling == cr.Scaling(halflife=4, reversion=0.5)
        variance = derived.covariance.loc["IBM", "IBM"]
        assert variance == pytest.approx(periods * model.covariance.loc["IBM", "IBM"], rel=0.06)


def test_a_backtest_follows_the_volatility_of_a_derived_model(returns):
    def scaled(past):
        return cr.fit_gaussian(past, halflife=4)

    fits = {"plain": scaled, "derived": lambda past: scaled(past).over(1).with_cash(0.0)}
    rules = {name: cr.Strategy(fit=f, allocate=lambda _: {"IBM": 1}) for name, f in fits.items()}
    result = cr.backtest(returns[:70], rules, window=60, rebalance=10, input="returns")
    plain, derived = (result.forecasts(name)["var"] for name in fits)
    assert_allclose(derived, plain)
    assert plain.nunique() == len(plain)
