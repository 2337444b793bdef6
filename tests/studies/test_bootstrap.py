from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose

import cvxrisk as cr
from cvxrisk.account.strategy import Strategy, equal_weights
from cvxrisk.studies.bootstrap import block_rows, bootstrap


def least_variance(model):
    weights = np.linalg.solve(model.covariance, np.ones(len(model.assets)))
    return weights / weights.sum()


def test_intervals_match_the_sampling_law_of_normal_returns():
    # For two independent assets of equal variance, the least-variance weight has a standard error
    # of 1 / (2 sqrt(T)), and a volatility has a relative one of 1 / sqrt(2 T).
    draws = 0.02 * np.random.default_rng(0).standard_normal((1600, 2))
    rule = Strategy(fit=cr.Scenarios, risk=cr.Volatility(), allocate=least_variance)
    result = bootstrap(draws, rule, resamples=400, block=1)
    assert_allclose(result.weights["high"] - result.weights["low"], 2 * 1.645 / 80, rtol=0.15)
    width = (result.risk["high"] - result.risk["low"]) / result.risk["estimate"]
    assert width == pytest.approx(2 * 1.645 / 3200**0.5, rel=0.15)


def test_blocks_are_runs_and_favour_no_row():
    rows = np.array([block_rows(10, 4, seed) for seed in np.random.SeedSequence(0).spawn(2000)])
    assert (np.diff(rows)[:, [0, 1, 2, 4, 5, 6, 8]] % 10 == 1).all()
    assert_allclose(np.bincount(rows.ravel()), 2000, rtol=0.06)


def test_the_average_is_feasible_and_no_better_than_the_optimum(returns):
    rule = Strategy(fit=cr.Scenarios, risk=cr.CVaR(), constraints=cr.Constraints(max_weight=0.5))
    result = bootstrap(returns, rule, resamples=12)
    best = cr.minimize_risk(cr.Scenarios(returns), cr.CVaR(), constraints=rule.constraints)
    assert_allclose(result.weights["estimate"], best.weights)
    assert result.risk["estimate"] == pytest.approx(best.risk)
    assert result.risk["average"] > best.risk
    assert result.weights["average"].sum() == pytest.approx(1)
    assert result.weights["high"].max() <= 0.5 + 1e-9
    assert result.block == 8


def test_the_seed_decides_the_resamples(returns):
    def draws(**settings):
        return bootstrap(returns, lambda past: past.std(), **settings).resampled_weights

    assert draws(resamples=3).equals(draws(resamples=5)[:3])
    assert not draws(resamples=3).equals(draws(resamples=3, seed=1))


def test_scaled_resamples_stay_at_the_current_volatility(returns):
    fit = partial(cr.Scenarios, halflife=4)
    rule = Strategy(fit=fit, risk=cr.Volatility(), allocate=equal_weights)
    risk = bootstrap(returns[:"2008-10-31"], rule, resamples=40).risk
    assert 0.75 < risk["low"] / risk["estimate"] < 1 < risk["high"] / risk["estimate"] < 1.25


def test_failures_are_counted_and_left_out(returns):
    def picky(past):
        if past["IBM"].mean() > returns["IBM"].mean() + 1e-12:
            raise ValueError("too good")
        return {"IBM": 1}

    with pytest.warns(cr.DataWarning, match=r"of 20 resamples failed.*ValueError: too good"):
        result = bootstrap(returns, picky, resamples=20)
    assert sorted([*result.failures.index, *result.resampled_weights.index]) == list(range(20))
    assert list(result.weights["average"]) == [0, 0, 1, 0]


@pytest.mark.parametrize(
    ("settings", "message"),
    [({"coverage": 90}, "fraction"), ({"block": 400}, "shorter"), ({"resamples": 1}, "at least 2")],
)
def test_bad_arguments_are_refused(settings, message, returns):
    with pytest.raises(cr.DataError, match=message):
        bootstrap(returns, **settings)
