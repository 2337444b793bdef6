"""Histories of unequal length."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import cvxrisk as cr

OLD = ["AAPL", "IBM", "MSFT"]
WEIGHTS = dict.fromkeys(OLD, 1 / 3)


@pytest.fixture
def ragged(returns):
    """GOOG lists after the crash of 2008."""
    return returns.assign(GOOG=returns["GOOG"]["2010":])[[*OLD, "GOOG"]]


def test_the_moments_are_stambaughs(ragged):
    shared = ragged.dropna()
    design = np.column_stack([np.ones(len(shared)), shared[OLD]])
    intercept, *slopes = coefficients = np.linalg.lstsq(design, shared["GOOG"])[0]
    lift = np.vstack([np.eye(3), slopes])
    covariance = lift @ ragged[OLD].cov(ddof=0).to_numpy() @ lift.T
    covariance[3, 3] += np.var(shared["GOOG"] - design @ coefficients)
    for fit in (cr.fit_gaussian, cr.fit_common_jumps, cr.fit_asset_jumps):
        model = fit(ragged, full_history=True)
        assert_allclose(model.mean, lift @ ragged[OLD].mean() + [0, 0, 0, intercept])
        assert_allclose(model.covariance, covariance)


def test_each_row_counts_with_the_assets_that_it_has(ragged):
    model = cr.fit_gaussian(ragged, full_history=True)
    likelihood = sum(
        stats.multivariate_normal.logpdf(
            rows, model.mean[rows.columns], model.covariance.loc[rows.columns, rows.columns]
        ).sum()
        for rows in (ragged.loc[:"2009", OLD], ragged.dropna())
    )
    objective = -2 * likelihood - ragged.count().sum() * np.log(2 * np.pi)
    assert model.fit.log_likelihood == pytest.approx(likelihood)
    assert cr.els_objective(model, ragged, full_history=True) == pytest.approx(objective)


@pytest.mark.parametrize("fit", [cr.fit_common_jumps, cr.fit_asset_jumps])
@pytest.mark.parametrize("options", [{}, {"sources": 2}, {"factors": 1}, {"halflife": 8}], ids=str)
def test_a_young_fund_leaves_the_old_assets_risk_alone(ragged, fit, options):
    with_fund, without = fit(ragged, full_history=True, **options), fit(ragged[OLD], **options)
    risk = cr.EVaR(0.99)
    assert risk.evaluate(with_fund, WEIGHTS) == pytest.approx(risk.evaluate(without, WEIGHTS), 0.05)


def test_a_young_fund_inherits_the_crashes_that_it_missed(ragged):
    full, cut = cr.fit_common_jumps(ragged, full_history=True), cr.fit_common_jumps(ragged.dropna())
    assert cr.EVaR(0.99).evaluate(full, {"GOOG": 1}) > cr.EVaR(0.99).evaluate(cut, {"GOOG": 1})
    assert "GOOG (shorter history)" in full.fit.notes[-1]


def test_very_young_funds_are_named(ragged):
    with pytest.raises(cr.DataError, match="full_history=True"):
        cr.fit_gaussian(ragged)
    with pytest.warns(cr.DataWarning, match="under 30 returns of GOOG"):
        cr.fit_gaussian(ragged.assign(GOOG=ragged["GOOG"].iloc[-10:]), full_history=True)
    with pytest.raises(cr.DataError, match="under 5 returns of GOOG"):
        cr.fit_gaussian(ragged.assign(GOOG=ragged["GOOG"].iloc[-3:]), full_history=True)
