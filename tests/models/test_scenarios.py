"""A finite set of outcomes, against sums small enough to do by hand."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import cvxrisk as cr

TABLE = pd.DataFrame({"a": [-0.1, 0.0, 0.2], "b": [0.05, -0.02, 0.01]}, index=list("xyz"))
CHANCES = [0.2, 0.5, 0.3]


def test_moments_and_cumulant_weigh_the_rows():
    law = cr.Scenarios(TABLE, CHANCES)
    assert_allclose(law.mean, [0.04, 0.003])
    assert_allclose(law.covariance, np.cov(TABLE.T, aweights=CHANCES, ddof=0))
    expected = np.log(0.2 * np.exp(-1) + 0.5 + 0.3 * np.exp(2))
    assert law.cumulant({"a": 10}) == pytest.approx(expected)
    assert law.cumulant({"a": 1e5}) == pytest.approx(2e4 + np.log(0.3))


def test_a_long_table_has_the_sample_covariance():
    values = np.random.default_rng(0).normal(0, 0.02, (10_000, 3))
    assert_allclose(cr.Scenarios(values).covariance, np.cov(values.T, ddof=0))


def test_probabilities_are_aligned_by_row_label():
    law = cr.Scenarios(TABLE, pd.Series({"z": 0.3, "x": 0.2, "y": 0.5}))
    assert law.probabilities.tolist() == CHANCES


def test_draws_follow_the_probabilities():
    shares = cr.Scenarios(TABLE, CHANCES).sample(40_000)["a"].value_counts(normalize=True)
    assert_allclose(shares.sort_index(), CHANCES, atol=0.01)


def test_few_periods_are_summed_exactly_and_many_by_sampling():
    law = cr.Scenarios(TABLE, CHANCES, period="weekly")
    assert law.over(3).cumulant([4, -7]) == pytest.approx(3 * law.cumulant([4, -7]))
    year = law.over(52, size=20_000)
    assert_allclose(year.mean, 52 * law.mean, rtol=0.05)
    assert_allclose(np.diag(year.covariance), 52 * np.diag(law.covariance), rtol=0.05)
    assert year.period.years == 1


def test_period_and_kind_are_read_off_the_returns(returns):
    law = cr.Scenarios(returns)
    assert (law.period, law.kind) == (cr.Period("weekly"), "simple")
    assert cr.Scenarios(returns.resample("ME").sum()).period == cr.Period("monthly")
    assert (cr.Scenarios(TABLE).period, cr.Scenarios(TABLE).kind) == (None, None)


def test_later_changes_to_the_input_do_not_reach_the_model():
    values = TABLE.to_numpy(copy=True)
    law = cr.Scenarios(values)
    values[:] = 0
    assert_allclose(law.returns, TABLE)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: cr.Scenarios(TABLE, [0.5, 0.5]), "2 probabilities for 3"),
        (lambda: cr.Scenarios(TABLE, [1, 1, 1]), "add to 3"),
        (lambda: cr.Scenarios(TABLE, [1.5, -0.5, 0]), "row y is -0.5"),
        (lambda: cr.Scenarios(TABLE, pd.Series(CHANCES)), "labels of the probabilities"),
        (lambda: cr.Scenarios(TABLE.replace(0.2, np.nan)), "return of a at row z is nan"),
        (lambda: cr.Scenarios(cr.sample_prices()), "look like prices"),
        (lambda: cr.Scenarios(TABLE).over(1.5), "whole number"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(cr.DataError, match=message):
        make()


def test_fewer_rows_than_assets_are_warned_of():
    with pytest.warns(cr.DataWarning, match="30 scenarios are too few for 60"):
        cr.Scenarios(np.random.default_rng(0).normal(0, 0.02, (30, 60)))


def test_rows_that_were_drawn_have_no_order(returns):
    history, view = cr.Scenarios(returns), cr.View("IBM", 0.0)
    for model, ordered in ((history, True), (history.over(2, size=500), False)):
        assert model.with_cash(0.0).select(["IBM"]).with_views(view).is_ordered is ordered
