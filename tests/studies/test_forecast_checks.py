import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import cvxrisk as cr
from cvxrisk.studies._exceedances import acerbi_szekely, christoffersen, kupiec, rate_interval
from cvxrisk.studies.forecast_checks import _independent_periods, check_forecasts, pooled_check

TESTS = ["kupiec_p", "christoffersen_p", "coverage_p", "acerbi_szekely_p"]


def true_forecasts(law, tail):
    return law.isf(tail), law.expect(lb=law.isf(tail), conditional=True)


def textbook_ratios(hits, tail):
    """Kupiec's and Christoffersen's statistics, from scipy's densities and a table of pairs."""
    hits = np.asarray(hits, dtype=int)

    def log_likelihood(x, p=None):
        return stats.bernoulli.logpmf(x, x.mean() if p is None else p).sum() if len(x) else 0

    after = hits[1:]
    markov = sum(log_likelihood(after[hits[:-1] == state]) for state in (0, 1))
    rate = log_likelihood(hits) - log_likelihood(hits, tail)
    return 2 * rate, 2 * (markov - log_likelihood(after))


def test_a_small_case_by_hand():
    returns = [0.01, -0.06, -0.08, 0.02, -0.05, np.nan]
    row = check_forecasts(returns, 0.05, 0.07, confidence=0.8).iloc[0]
    assert (row["periods"], row["exceedances"], row["rate"]) == (5, 2, 0.4)
    assert_allclose(row[["rate_low", "rate_high"]], stats.binomtest(2, 5).proportion_ci())
    assert row["acerbi_szekely"] == pytest.approx(1 - (0.14 / 0.07) / (5 * 0.2))
    assert row["quantile_loss"] == pytest.approx((0.2 * (0.06 + 0.07) + 0.8 * (0.01 + 0.03)) / 5)


def test_p_values_equal_a_count_of_every_sequence():
    tail, sequences = 0.3, np.array(list(itertools.product([False, True], repeat=7)))
    counts = sequences.sum(axis=1)
    chances = tail**counts * (1 - tail) ** (7 - counts)
    rates, markovs = np.transpose([textbook_ratios(hits, tail) for hits in sequences])
    for hits, count, rate, markov in zip(sequences, counts, rates, markovs, strict=True):
        independence = np.mean(markovs[counts == count] > markov - 1e-9)
        coverage = chances[rates + markovs > rate + markov - 1e-9].sum()
        assert_allclose(kupiec(hits, tail), [rate, chances[rates > rate - 1e-9].sum()], atol=1e-12)
        assert_allclose(christoffersen(hits, tail), [markov, independence, coverage], atol=1e-12)


def test_kupiecs_published_region():
    # Kupiec (1995): at 5% and 255 days the test accepts more than 6 and fewer than 21 failures.
    accepted = [n for n in range(40) if kupiec(np.arange(255) < n, 0.05)[0] < 3.841]
    assert accepted == list(range(7, 21))


@pytest.mark.parametrize(("law", "critical"), [(stats.norm(), -0.70), (stats.t(5), -0.74)])
def test_acerbi_and_szekelys_published_thresholds(law, critical):
    # Their 5% thresholds for 250 days at 97.5%.
    var, cvar = (np.full(250, x) for x in true_forecasts(law, 0.025))
    losses = np.where(np.arange(250) < 8, cvar * (1 - critical) * 250 * 0.025 / 8, 0)
    assert_allclose(acerbi_szekely(losses, var, cvar, 0.025), [critical, 0.05], atol=0.005)


@pytest.mark.parametrize(
    ("law", "rows", "tail", "least"),
    [
        (stats.norm(), 500, 0.01, 0.0),
        (stats.t(4), 1000, 0.05, 0.025),
        (stats.t(4), 6000, 0.1, 0.025),
    ],
)
def test_the_tests_have_their_nominal_size(law, rows, tail, least):
    # 600 runs put a size of 5% between 2.5% and 7.5%. With five exceedances to go on, a discrete
    # statistic cannot use all of its 5%.
    generator = np.random.default_rng(1)
    scale = np.exp(generator.normal(-4, 0.4, (rows, 600)))
    var, cvar = true_forecasts(law, tail)
    draws = scale * law.rvs(scale.shape, random_state=generator)
    sizes = (check_forecasts(draws, scale * var, scale * cvar, confidence=1 - tail) < 0.05).mean()
    assert sizes[TESTS].between(least, 0.075).all(), sizes
    assert sizes["acerbi_szekely_p"] > 0.025


def test_each_test_finds_its_own_fault():
    noise = np.random.default_rng(2).standard_normal(4000)
    var, cvar = true_forecasts(stats.norm(), 0.05)
    table = pd.DataFrame(
        {
            "too often": 1.3 * noise,
            "in pairs": np.repeat(noise[:2000], 2),
            "too deep": np.where(noise < -var, 2 * noise, noise),
        }
    )
    rejected = check_forecasts(table, var, cvar)[TESTS] < 0.001
    assert rejected.to_numpy().tolist() == [[1, 0, 1, 1], [0, 1, 1, 0], [0, 0, 0, 1]]


def test_copies_of_a_series_do_not_narrow_the_pooled_interval():
    losses = np.random.default_rng(3).standard_normal((2500, 1))
    alone = check_forecasts(-losses, 1.645).iloc[0]
    copies = np.repeat(losses, 50, axis=1)
    pooled = pooled_check(copies, np.full_like(copies, 1.645), copies * np.nan, 0.05).iloc[0]
    assert pooled["exceedances"] == 50 * alone["exceedances"]
    width = (pooled["rate_high"] - pooled["rate_low"]) / (alone["rate_high"] - alone["rate_low"])
    assert 0.8 < width < 1.3


def test_labelled_forecasts_are_aligned(returns):
    var = 1.645 * returns.rolling(52).std().shift()
    table = check_forecasts(returns, var.dropna().iloc[::-1, ::-1])
    assert table["exceedances"].to_dict() == (-returns > var).sum().to_dict()
    assert (table["periods"] == len(returns) - 52).all()
    assert table["acerbi_szekely"].isna().all()
    assert check_forecasts(returns["IBM"], var["IBM"].rename("x")).equals(table.loc[["IBM"]])


@pytest.mark.parametrize(
    ("var", "cvar", "message"),
    [
        (-0.05, None, "risk is a loss"),
        (0.07, 0.05, "order of the arguments"),
        ([0.05, 0.05], None, "a forecast for each"),
        (np.inf, None, "infinite"),
        (pd.Series([0.05]), None, "do not match"),
    ],
)
def test_bad_forecasts_are_refused(var, cvar, message, returns):
    with pytest.raises(cr.DataError, match=message):
        check_forecasts(returns["IBM"], var, cvar)


def test_the_pooled_interval_covers_the_rate_of_correlated_assets():
    generator, covered = np.random.default_rng(0), 0
    for _ in range(2000):
        common, own = generator.standard_normal((150, 1)), generator.standard_normal((150, 30))
        hits = 0.6 * common + 0.8 * own > 1.6448536
        size = _independent_periods(hits, np.ones_like(hits))
        low, high = rate_interval(hits.mean() * size, size)
        covered += low <= 0.05 <= high
    assert 0.935 < covered / 2000 < 0.965  # 95%, within three standard errors


def test_breaks_on_either_side_of_missing_forecasts_are_not_neighbours():
    stretch = [-1.0, 0, 0, 0, 0, 0, 0, -1, *[np.nan] * 50]
    row = check_forecasts(np.tile(stretch, 10), 0.5, confidence=0.75).iloc[0]
    # Of 70 adjacent pairs, 10 leave a break, 10 enter one, and none has two.
    markov = 10 * np.log(10 / 60) + 50 * np.log(50 / 60)
    plain = 10 * np.log(10 / 70) + 60 * np.log(60 / 70)
    assert row["christoffersen"] == pytest.approx(2 * (markov - plain))
    generator, hits = np.random.default_rng(1), np.tile(stretch[:8], 10) < 0
    ratios = []
    for shuffled in generator.permuted(np.tile(hits, (1500, 1)), axis=1).reshape(-1, 10, 8):
        pairs = np.bincount((2 * shuffled[:, :-1] + shuffled[:, 1:]).ravel(), minlength=4)
        table = pairs.reshape(2, 2)
        expected = np.outer(table.sum(axis=1), table.sum(axis=0)) / 70
        ratios.append(2 * special.rel_entr(table, expected).sum())
    chance = np.mean(np.array(ratios) >= row["christoffersen"] - 1e-9)
    assert row["christoffersen_p"] == pytest.approx(chance, abs=0.03)
