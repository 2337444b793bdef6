"""Stress tests against reference values, closed forms and simulation."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import cvxrisk as cr
from cvxrisk.studies.stress_result import in_words
from tests.reference import AT_WEIGHTS, MODELS, WEIGHTS

GAUSSIAN = cr.JumpDiffusion(MODELS["common"].drift, MODELS["common"].diffusion, period="weekly")
WIDE = cr.JumpDiffusion(  # with too many sources to list their counts
    np.zeros(12),
    1e-4 * (np.eye(12) + 1),
    cr.CommonJumps(0.1, -0.02, 4e-4 * np.eye(12)),
    cr.AssetJumps(np.linspace(0.02, 0.3, 12), -0.05, 0.04),
)
HISTORY = pd.DataFrame(
    {"A": [0.1, -0.2, -0.5, 0.2, 0.0, -0.3], "B": [np.nan, 0.1, 0.1, 0.0, -0.1, 0.0]},
    pd.date_range("2020-01-31", periods=6, freq="ME"),
)
MONTHLY = cr.JumpDiffusion({"A": 0.0, "B": 0.0}, 0.04 * np.eye(2), period="monthly")


def test_a_replay_with_gaps_names_every_asset_and_the_dates_that_work():
    history = HISTORY.assign(A=[0.1, -0.2, -0.5, 0.2, 0.0, np.nan])
    with pytest.raises(cr.DataError, match=r"B has no .* in A too.* 2020-02-29 to 2020-05-31"):
        cr.stress(MONTHLY, [0.5, 0.5], dates=("2020-01", "2020-06"), returns=history)
    found = cr.stress(MONTHLY, [0.5, 0.5], dates=("2020-02-29", "2020-05-31"), returns=history)
    assert found.portfolio_return == pytest.approx((0.8 * 0.5 * 1.2 + 1.1 * 1.1 * 0.9) / 2 - 1)


def assert_is_the_mean_near(found, draws, portfolios, moves, width):
    """Within four standard errors of the draws' local linear regression on the portfolios."""
    gaps = (draws @ portfolios.T - moves) / width
    close = np.abs(gaps).max(axis=1) < 1
    design = np.column_stack([np.ones(close.sum()), gaps[close]])
    fitted = np.linalg.lstsq(design, draws[close])[0]
    errors = np.std(draws[close] - design @ fitted, axis=0) / np.sqrt(close.sum())
    assert errors.max() < 0.002
    assert np.all(np.abs(found - fitted[0]) <= 4 * errors + 1e-12)


def test_the_reference_values():
    found = cr.stress(MODELS["common"], WEIGHTS, shock={0: -0.15})
    expected = np.array([-0.15, -0.065318104800115, -0.06608485271093507])
    assert_allclose(found.asset_returns, expected, atol=1e-10)
    assert found.portfolio_return == pytest.approx(expected @ WEIGHTS)


def test_a_gaussian_follows_its_regression():
    mean, covariance = GAUSSIAN.mean.to_numpy(), GAUSSIAN.covariance.to_numpy()
    found = cr.stress(GAUSSIAN, WEIGHTS, shock={0: -0.3, 2: 0.02})
    slopes = np.linalg.solve(covariance[::2, ::2], covariance[::2, 1])
    assert found.asset_returns[1] == pytest.approx(mean[1] + slopes @ ([-0.3, 0.02] - mean[::2]))
    chances = [stats.norm.cdf(-0.3, 0.004, 0.03), stats.norm.sf(0.02, 0.003, 0.02)]
    assert_allclose(list(found.shock_probabilities.values()), chances)
    chance = stats.norm.cdf(
        found.portfolio_return, mean @ WEIGHTS, np.sqrt(covariance @ WEIGHTS @ WEIGHTS)
    )
    assert found.once_in_years == pytest.approx(1 / 52 / chance)


@pytest.mark.parametrize("model", [*MODELS.values(), WIDE], ids=[*MODELS, "wide"])
def test_shocks_and_losses_agree_with_a_weighted_simulation(model):
    draws, count = model.sample(600_000).to_numpy(), len(model.assets)
    equal, alone = np.full(count, 1 / count), np.eye(count)
    shocked = cr.stress(model, equal, shock={0: -0.05, 2: -0.04}).asset_returns
    assert_is_the_mean_near(shocked, draws, alone[[0, 2]], [-0.05, -0.04], 0.008)
    reverse = cr.stress(model, equal, loss=0.06)
    assert_is_the_mean_near(reverse.asset_returns, draws, equal[None], -0.06, 0.005)
    assert reverse.portfolio_return == pytest.approx(-0.06, abs=1e-14)
    assert reverse.probability == pytest.approx(np.mean(draws @ equal <= -0.06), rel=0.06)
    on_rows = cr.stress(cr.Scenarios(draws), equal, loss=0.06)
    nearest = draws[np.argsort(np.abs(draws @ equal + 0.06))[: int(len(draws) ** 0.6)]]
    errors = nearest.std(axis=0) * np.sqrt(1.2 / len(nearest))  # under Epanechnikov's kernel
    assert np.all(np.abs(on_rows.asset_returns - reverse.asset_returns) < 4 * errors)


@pytest.mark.parametrize(("name", "measure", "var"), AT_WEIGHTS[::4])
def test_the_var_is_as_rare_as_it_should_be(name, measure, var):
    found = cr.stress(MODELS[name], WEIGHTS, loss=var).probability
    assert found == pytest.approx(1 - measure.confidence, rel=1e-6)


def test_a_large_fall_is_a_jump_and_a_small_one_is_not():
    model = cr.JumpDiffusion([0, 0], 1e-4 * np.eye(2), cr.CommonJumps(1e-4, -0.2, np.zeros((2, 2))))
    follows = [
        cr.stress(model, [0, 1], shock={0: x}).portfolio_return for x in (-0.02, -0.19, -0.8)
    ]
    assert_allclose(follows, [0, -0.2, -0.8], atol=1e-9)


def test_groups_cash_and_portfolios(model):
    wider = model.with_cash(0.001)
    best = cr.minimize_risk(model, cr.Volatility())
    found = cr.stress(wider, best, shock={("aapl", "IBM"): -0.4})
    assert found.name == "AAPL+IBM -40%"
    assert found.asset_returns[["AAPL", "IBM"]].mean() == pytest.approx(-0.4)
    assert found.asset_returns["cash"] == pytest.approx(0.001)
    assert found.portfolio_return == pytest.approx(best.weights @ found.asset_returns.iloc[:4])
    for arguments in ({"shock": {"cash": -0.1}}, {"loss": 0.1}):
        with pytest.raises(cr.InfeasibleError, match="rules this out"):
            cr.stress(wider, {"cash": 1}, **arguments)


def test_a_replay_worked_by_hand():
    model, weights = MONTHLY.with_cash(0.01), {"A": 0.5, "B": 0.3, "cash": 0.2}
    found = cr.stress(model, weights, dates=("2020-02", "2020-03"), returns=HISTORY)
    assert_allclose(found.asset_returns, [-0.6, 0.21, 0.0201])
    assert (found.name, found.periods) == ("2020-02-29 to 2020-03-31", 2)
    assert found.probability == pytest.approx(stats.norm.cdf(-0.29 / np.sqrt(2 * 0.04 * 0.34)))
    logs = cr.JumpDiffusion(MONTHLY.drift, MONTHLY.diffusion, kind="log")
    summed = cr.stress(logs, {"A": 1}, dates=(None, "2020-03"), returns=HISTORY)
    assert summed.portfolio_return == pytest.approx(-0.6)
    assert np.isnan(summed.asset_returns["B"])


def test_daily_history_replays_under_a_weekly_model(models):
    prices = cr.sample_prices(frequency="daily")
    daily = cr.to_returns(prices, frequency="daily")
    dates = ("2008-09-29", "2008-10-10")
    found = cr.stress(models["gaussian"], {"IBM": 1}, dates=dates, returns=daily)
    closes = prices.loc[["2008-09-26", "2008-10-10"], "IBM"]
    assert found.portfolio_return == pytest.approx(closes.iloc[1] / closes.iloc[0] - 1)
    assert found.periods == pytest.approx(10 * 52 / 252)
    assert (
        cr.stress(models["historical"], {"IBM": 1}, dates=dates, returns=daily).probability is None
    )


def test_a_stretch_of_coin_tosses_is_binomial():
    tosses = pd.DataFrame({"A": [-0.01] * 18 + [0.01] * 22})
    found = cr.stress(cr.Scenarios({"A": [-0.01, 0.01]}), [1], dates=(0, 19), returns=tosses)
    assert found.probability == pytest.approx(stats.binom.cdf(2, 20, 0.5), rel=0.05)


def test_the_worst_stretches_are_those_of_a_plain_search(returns, models):
    weights = np.array([0.5, -0.2, 0.3, 0.4])
    grown = (1 + returns).rolling(6).apply(np.prod, raw=True).dropna() - 1
    outcomes = grown @ weights
    for found in cr.worst_stretches(models["gaussian"], weights, returns, length=6):
        assert found.end == outcomes.idxmin()
        assert found.portfolio_return == pytest.approx(outcomes.min())
        outcomes = outcomes[abs(outcomes.index - found.end) > pd.Timedelta(weeks=5.5)]


def test_missing_history_is_never_filled():
    with pytest.warns(cr.DataWarning, match="passed over 1 of 6 rows.* for B"):
        found = cr.worst_stretches(MONTHLY, [0.5, 0.5], HISTORY, length=2, count=9)
    assert [test.start.month for test in found] == [5, 2]  # -20% and -19.5%
    with pytest.warns(cr.DataWarning, match="only a part"):
        cr.stress(MONTHLY, {"A": 1}, dates="2020", returns=HISTORY)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "Give one of"),
        ({"shock": {"A": -0.1}, "loss": 0.1}, "Give one of"),
        ({"shock": {"A": -15}}, "-15% is -0.15"),
        ({"shock": {"Z": -0.1}}, "unknown asset Z"),
        ({"shock": -0.1}, "by label"),
        ({"loss": 10}, "10% is 0.1"),
        ({"loss": -0.1}, "above zero"),
        ({"dates": "2020"}, "Pass returns="),
        ({"dates": "2019", "returns": HISTORY}, "runs from 2020-01-31"),
        ({"dates": "2020-01", "returns": HISTORY}, "B has no return at 2020-01-31"),
        ({"dates": "March", "returns": HISTORY}, "not a date"),
        ({"dates": "2020-02", "returns": HISTORY[["A"]]}, "no column for B"),
        ({"dates": "2020-02", "returns": HISTORY[::-1]}, "oldest"),
    ],
)
def test_bad_requests(arguments, message):
    with pytest.raises(cr.DataError, match=message):
        cr.stress(MONTHLY, [0.5, 0.5], **arguments)


@pytest.mark.parametrize(
    ("chance", "words"),
    [
        (1 / 520, "about once in 10 years"),
        (1 / 52, "about once a year"),
        (0.25, "about 13 times a year"),
        (1e-9, "less than once in 10,000 years"),
        (0, "never, in this model"),
    ],
)
def test_rarity_in_words(chance, words):
    assert in_words(chance, cr.Period("weekly")) == words
