"""The jump-diffusion's closed forms, against the formulas written out and against simulation."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import cvxrisk as cr

DRIFT = np.array([0.004, 0.002, 0.003])
DIFFUSION = 1e-4 * np.array([[9, 3, 1], [3, 8, 2], [1, 2, 4]])
COMMON = cr.CommonJumps(
    0.08, [-0.02, -0.015, -0.03], 1e-4 * np.array([[25, 10, 8], [10, 16, 6], [8, 6, 30]])
)
OWN = cr.AssetJumps([0.1, 0.05, 0.02], [-0.01, 0.005, -0.06], [0.05, 0.04, 0.06])
WEIGHTS = np.array([0.3, 0.3, 0.4])


@pytest.fixture(
    params=[(None, None), (COMMON, None), (None, OWN), (COMMON, OWN)],
    ids=["gaussian", "common", "own", "both"],
)
def law(request):
    return cr.JumpDiffusion(DRIFT, DIFFUSION, *request.param, assets="abc", period="weekly")


def within_sampling_error(terms, expected):
    return np.all(np.abs(terms.mean(axis=0) - expected) < 4 * stats.sem(terms, axis=0))


def test_moments_and_cumulant_agree_with_simulation(law):
    draws = law.sample(200_000, seed=1).to_numpy()
    centred = draws - law.mean.to_numpy()
    assert within_sampling_error(draws, law.mean.to_numpy())
    assert within_sampling_error(centred[:, :, None] * centred[:, None], law.covariance.to_numpy())
    u = -20 * WEIGHTS
    assert within_sampling_error(np.exp(draws @ u), np.exp(law.cumulant(u)))
    loss = law.law.loss(-WEIGHTS)
    scores, (skewness, kurtosis) = (
        centred @ WEIGHTS / loss.variance**0.5,
        loss.skewness_and_kurtosis(),
    )
    assert within_sampling_error(scores**3, skewness)
    assert within_sampling_error(scores**4, kurtosis + 3)


def test_the_cumulant_is_that_of_the_poisson_mixture():
    u, counts = np.array([-9.0, 4.0, -12.0]), np.arange(40)
    means = u @ DRIFT + counts * (u @ COMMON.mean)
    variances = u @ DIFFUSION @ u + counts * (u @ COMMON.covariance @ u)
    expected = np.log(stats.poisson.pmf(counts, COMMON.rate) @ np.exp(means + variances / 2))
    assert cr.JumpDiffusion(DRIFT, DIFFUSION, COMMON).cumulant(u) == pytest.approx(expected, 1e-12)


def test_a_cumulant_beyond_floating_point_is_infinite():
    assert cr.JumpDiffusion(DRIFT, DIFFUSION, COMMON, OWN).cumulant([1e5, 0, 0]) == np.inf


def test_draws_depend_on_the_seed_alone(law):
    assert law.sample(5).equals(law.sample(5))
    assert not law.sample(5, seed=1).equals(law.sample(5, seed=2))
    assert cr.Scenarios(law.sample(5)).period == cr.Period("weekly")


@pytest.mark.parametrize("periods", [0.5, 4])
def test_several_periods_multiply_the_cumulant(law, periods):
    longer = law.over(periods)
    assert longer.cumulant(-9 * WEIGHTS) == pytest.approx(periods * law.cumulant(-9 * WEIGHTS))
    assert_allclose(longer.mean, periods * law.mean)
    assert_allclose(longer.covariance, periods * law.covariance)
    assert longer.period.years == pytest.approx(periods / 52)


def test_labelled_parameters_are_aligned():
    names, turned = list("abc"), list("cab")

    def series(values):
        return pd.Series(values, names)[turned]

    def frame(values):
        return pd.DataFrame(values, names, names).loc[turned, turned]

    labelled = cr.JumpDiffusion(
        dict(zip(names, DRIFT, strict=True)),
        frame(DIFFUSION),
        cr.CommonJumps(COMMON.rate, series(COMMON.mean), frame(COMMON.covariance)),
        cr.AssetJumps(series(OWN.rate), series(OWN.mean), series(OWN.std)),
    )
    assert labelled.assets == tuple(names)
    plain = cr.JumpDiffusion(DRIFT, DIFFUSION, COMMON, OWN)
    assert labelled.cumulant(series(WEIGHTS)) == plain.cumulant(WEIGHTS)


def test_a_model_is_rebuilt_from_its_parts(law):
    again = cr.JumpDiffusion(law.drift, law.diffusion, law.common_jumps, law.asset_jumps)
    assert again.sample(5).equals(law.sample(5))


def test_a_model_never_changes():
    drift = DRIFT.copy()
    law = cr.JumpDiffusion(drift, DIFFUSION, COMMON)
    drift[0] = 9
    for part in (law.drift, law.mean, law.diffusion, law.common_jumps.covariance):
        part.iloc[0] = 9
    assert law.sample(50).equals(cr.JumpDiffusion(DRIFT, DIFFUSION, COMMON).sample(50))
    assert law.mean[0] == pytest.approx(0.004 - 0.08 * 0.02)


def test_one_asset_may_be_given_as_numbers():
    law = cr.JumpDiffusion(0.01, 0.04, cr.CommonJumps(0.5, -0.1, 0.09), cr.AssetJumps(2, 0.1, 0.2))
    assert law.mean[0] == pytest.approx(0.01 - 0.05 + 0.2)
    assert law.covariance.iloc[0, 0] == pytest.approx(0.04 + 0.5 * 0.1 + 2 * 0.05)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: cr.JumpDiffusion([], []), "at least one asset"),
        (lambda: cr.JumpDiffusion(DRIFT, np.eye(2)), "3 by 3"),
        (lambda: cr.JumpDiffusion(DRIFT, DIFFUSION, OWN), "must be CommonJumps"),
        (lambda: cr.JumpDiffusion(DRIFT, DIFFUSION, None, COMMON), "must be AssetJumps"),
        (lambda: cr.JumpDiffusion(DRIFT, DIFFUSION, kind="gross"), "'simple' or 'log'"),
        (lambda: cr.JumpDiffusion(DRIFT, DIFFUSION, period="hourly"), "Unknown frequency"),
        (lambda: cr.CommonJumps(-1, DRIFT, DIFFUSION), "rate must be at least 0"),
        (lambda: cr.JumpDiffusion(0, 1, None, cr.AssetJumps(1, 0, -1)), "std of asset 0 is -1"),
        (lambda: cr.JumpDiffusion(0, 1).over(0), "above zero"),
        (lambda: cr.JumpDiffusion(0, 1).sample(0), "size must be at least 1"),
        (lambda: cr.JumpDiffusion(0, 1).sample(5, seed=-1), "seed must be"),
        (lambda: cr.JumpDiffusion(0, 1).sample(5, seed="a"), "seed must be"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(cr.DataError, match=message):
        make()
