import pickle
import subprocess
import sys
from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils import estimator_checks

import cvxrisk as cr
from cvxrisk.sklearn import Allocator

SHORTING = cr.Constraints(min_weight=-1)


def least_variance(returns):
    weights = np.linalg.solve(np.cov(returns, rowvar=False), np.ones(returns.shape[1]))
    return weights / weights.sum()


def test_it_fits_predicts_and_scores_as_the_closed_form(returns):
    past, later = returns[:300], returns[300:]
    allocator = Allocator(cr.Volatility(), model=cr.Scenarios, constraints=SHORTING).fit(past)
    gains = later @ least_variance(past)
    assert allocator.weights_.to_numpy() == pytest.approx(least_variance(past), abs=1e-6)
    pd.testing.assert_series_equal(allocator.predict(later), gains, check_names=False, atol=1e-7)
    assert allocator.score(later) == pytest.approx(gains.mean() / gains.std(), abs=1e-6)
    assert list(allocator.feature_names_in_) == list(allocator.weights_.index) == list(returns)


def test_a_search_over_a_pipeline_scores_each_split_on_later_weeks():
    prices, splits = cr.sample_prices(), TimeSeriesSplit(2)
    steps = FunctionTransformer(cr.to_returns), Allocator(cr.CVaR(), model=cr.Scenarios)
    grid = {"allocator__risk__confidence": [0.8, 0.95], "allocator__constraints__max_weight": [0.4]}
    search = GridSearchCV(make_pipeline(*steps), grid, cv=splits, error_score="raise").fit(prices)
    for fold, (train, test) in enumerate(splits.split(prices)):
        model = cr.Scenarios(cr.to_returns(prices.iloc[train]))
        for place, confidence in enumerate([0.8, 0.95]):
            limits = cr.Constraints(max_weight=0.4)
            best = cr.minimize_risk(model, cr.CVaR(confidence), constraints=limits)
            gains = cr.to_returns(prices.iloc[test]) @ best.weights
            score = search.cv_results_[f"split{fold}_test_score"][place]
            assert score == pytest.approx(gains.mean() / gains.std())


def test_nested_parameters_reach_functions_and_inner_measures(returns):
    risk = cr.Relative(cr.CVaR(), "IBM")
    allocator = Allocator(risk, model=partial(cr.Scenarios, reversion=0.5))
    changes = {"risk__measure__confidence": 0.9, "model__halflife": 8, "objective__min_return": 0.0}
    copy = pickle.loads(pickle.dumps(clone(allocator).set_params(**changes)))
    assert changes.items() <= {name: copy.get_params()[name] for name in changes}.items()
    assert allocator.get_params()["risk__measure__confidence"] == 0.95
    model = cr.Scenarios(returns, halflife=8, reversion=0.5)
    best = cr.minimize_risk(model, cr.Relative(cr.CVaR(0.9), "IBM"), min_return=0.0)
    assert copy.fit(returns).weights_.to_dict() == pytest.approx(best.weights.to_dict())


def test_every_parameter_that_it_lists_can_be_set(returns):
    allocator = Allocator(
        model=cr.fit_gaussian, constraints=cr.Constraints(bounds={"IBM": (0, 0.2)})
    )
    again = clone(allocator).set_params(**allocator.get_params())
    assert again.fit(returns).weights_["IBM"] == pytest.approx(0.2)


def test_a_forecast_is_handed_prices():
    prices = cr.sample_prices(frequency="daily")[-500:]
    allocator = Allocator(cr.Volatility(), model=cr.forecast)
    weights = allocator.fit(cr.to_returns(prices, frequency="daily")).weights_
    best = cr.minimize_risk(cr.forecast(prices), cr.Volatility())
    assert weights.to_dict() == pytest.approx(best.weights.to_dict(), abs=1e-3)


def test_arrays_and_polars_frames_give_the_same_weights(returns):
    allocator = Allocator(cr.Volatility(), model=cr.Scenarios, constraints=SHORTING)
    for table in (returns.to_numpy(), pl.from_pandas(returns.reset_index())):
        gains = allocator.fit(table).predict(table)
        assert gains.to_numpy() == pytest.approx(returns @ least_variance(returns), abs=1e-7)


def test_a_missing_return_counts_only_if_the_asset_is_held(returns):
    limits = cr.Constraints(bounds={"AAPL": (0, 0)})
    allocator = Allocator(cr.Volatility(), model=cr.Scenarios, constraints=limits).fit(returns)
    assert allocator.score(returns.assign(AAPL=np.nan)) == allocator.score(returns)
    with pytest.raises(cr.DataError, match="has no return"):
        allocator.score(returns.assign(IBM=np.nan))


def test_slips_are_named(returns):
    allocator = Allocator(cr.Volatility(), model=cr.Scenarios)
    with pytest.raises(NotFittedError):
        allocator.predict(returns)
    with pytest.raises(cr.DataError, match="looks like prices"):
        allocator.fit(cr.sample_prices())
    with pytest.raises(ValueError, match="same order"):
        allocator.fit(returns).predict(returns.iloc[:, ::-1])
    with pytest.raises(ValueError, match="Did you mean max_weight"):
        allocator.set_params(constraints__max_wieght=0.3)


@pytest.mark.parametrize(
    "check",
    [
        "check_no_attributes_set_in_init",
        "check_parameters_default_constructible",
        "check_get_params_invariance",
        "check_estimator_cloneable",
        "check_estimator_repr",
        "check_estimators_unfitted",
        "check_do_not_raise_errors_in_init_or_set_params",
    ],
)
def test_scikit_learns_own_checks_of_parameters(check):
    getattr(estimator_checks, check)("Allocator", Allocator())


def test_without_scikit_learn_the_remedy_is_named():
    code = "import sys; sys.modules['sklearn'] = None; import cvxrisk.sklearn"
    ended = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "pip install 'scikit-learn" in ended.stderr
