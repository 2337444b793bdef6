"""Fits with factors, and with more assets than rows."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import cvxrisk as cr

FITS = [cr.fit_gaussian, cr.fit_common_jumps, cr.fit_asset_jumps]


def market(rows, count):
    """Weekly returns with two factors, the factors, and the true covariance."""
    generator = np.random.default_rng(0)
    dates = pd.date_range("2015-01-02", periods=rows, freq="W-FRI")
    factors = pd.DataFrame(0.02 * generator.standard_t(8, (rows, 2)) * 0.75**0.5, dates)
    loadings = generator.normal([1, 0], 0.4, (count, 2))
    returns = factors @ loadings.T + generator.normal(0, 0.02, (rows, count))
    return returns, factors, cr.FactorCovariance(loadings, [4e-4, 4e-4], 4e-4)


@pytest.mark.parametrize("fit", FITS)
def test_given_factors_give_the_covariance_of_a_regression(fit):
    returns, factors, _ = market(200, 6)
    design = np.column_stack([np.ones(200), factors])
    coefficients = np.linalg.lstsq(design, returns)[0]
    explained = design @ coefficients
    expected = np.cov(explained.T, ddof=0) + np.diag((returns - explained).var(ddof=0))
    model = fit(returns, factors=factors)
    assert_allclose(model.factor_covariance.to_frame(), expected, rtol=1e-8)
    assert_allclose(model.factor_covariance.loadings, coefficients[1:].T)
    assert_allclose(model.mean, returns.mean())
    assert model.fit.els_objective == pytest.approx(cr.els_objective(model, returns))
    dense = cr.JumpDiffusion(model.mean, expected)
    assert model.fit.els_objective == pytest.approx(cr.els_objective(dense, returns))


def test_factors_are_matched_by_period_and_may_repeat_or_be_constant():
    returns, factors, _ = market(200, 6)
    expected = cr.fit_gaussian(returns[50:], factors=factors[50:]).covariance
    untidy = factors.assign(twice=2 * factors[0], rate=0.001).shift(-1, freq="D")
    assert_allclose(cr.fit_gaussian(returns[50:], factors=untidy).covariance, expected)


def test_principal_components_come_closer_to_the_truth_than_the_sample():
    returns, _, truth = market(300, 60)
    found = cr.fit_gaussian(returns, factors=2).factor_covariance
    whiten = np.linalg.inv(np.linalg.cholesky(truth.to_frame()))
    errors = [
        np.linalg.norm(whiten @ matrix.to_numpy() @ whiten.T - np.eye(60))
        for matrix in (found.to_frame(), returns.cov())
    ]
    assert found.loadings.shape == (60, 2)
    assert errors[0] < 0.5 * errors[1]


@pytest.mark.filterwarnings("ignore:60 observations are too few")
@pytest.mark.parametrize("options", [{}, {"factors": 5, "sources": 2}], ids=str)
def test_a_wide_fit_builds_no_square_matrix(options):
    returns = market(60, 3000)[0]
    cr.fit_common_jumps(returns.iloc[:, :2])  # so that imports are not counted
    tracemalloc.start()
    try:
        model = cr.fit_common_jumps(returns, **options)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * 3000**2 / 2
    assert isinstance(model.factor_covariance, cr.FactorCovariance)


@pytest.mark.parametrize("fit", FITS[1:])
def test_each_part_of_a_factor_fit_is_a_covariance_and_is_saved(fit, tmp_path):
    returns = market(80, 100)[0]
    model = fit(returns, factors=2, sources=2)
    for matrix in (model.diffusion, *(source.covariance for source in model.common_sources)):
        assert np.linalg.eigvalsh(matrix)[0] > -1e-12
    assert_allclose(model.covariance, cr.fit_gaussian(returns, factors=2).covariance, atol=1e-14)
    cr.save_model(model, tmp_path / "model.json")
    saved = cr.load_model(tmp_path / "model.json")
    assert_allclose(saved.factor_covariance.to_frame(), model.covariance, atol=1e-14)


def test_bad_factors():
    returns, factors, _ = market(60, 4)
    refused = {
        "Ask for at most 4": {"factors": 5},
        "at least 1": {"factors": 0},
        "take the place of shrinkage": {"factors": 1, "shrink": True},
        "no return for 10 of the 60 periods": {"factors": factors[10:]},
        "have 50 rows": {"factors": factors[10:].to_numpy()},
        "look like prices": {"factors": (1.02 + factors).cumprod()},
        "factors are monthly": {"factors": factors.resample("ME").sum()},
        "No factor's returns vary": {"factors": 0 * factors},
    }
    for message, options in refused.items():
        with pytest.raises(cr.DataError, match=message):
            cr.fit_gaussian(returns, **options)
