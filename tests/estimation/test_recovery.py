"""Fits give back a known model's EVaR. `benchmarks/recovery.py` has the rates over many seeds."""

from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import cvxrisk as cr

DRIFT = [0.004, 0.002, 0.003]
DIFFUSION = 1e-4 * np.array([[9, 3, 1], [3, 8, 2], [1, 2, 4]])
SHOCKS = 1e-4 * np.array([[25, 10, 8], [10, 16, 6], [8, 6, 30]])
FREQUENT = cr.CommonJumps(
    0.6, [-0.004, -0.003, -0.005], 1e-4 * np.array([[9, 4, 2], [4, 8, 3], [2, 3, 4]])
)
SEEDS = range(3)


def common(*jumps):
    return cr.fit_common_jumps, cr.JumpDiffusion(DRIFT, DIFFUSION, cr.CommonJumps(*jumps))


def own(*jumps):
    truth = cr.JumpDiffusion(DRIFT, 0.015**2 * np.eye(3), FREQUENT, cr.AssetJumps(*jumps))
    return cr.fit_asset_jumps, truth


def evars(model):
    count = len(model.assets)
    return [cr.EVaR().evaluate(model, w) for w in [*np.eye(count), np.full(count, 1 / count)]]


def even_draws(truth, seed, size):
    """Scrambled Sobol draws: far fewer are needed than independent ones, so fits are quick."""
    count, sources = len(truth.assets), truth.common_sources
    own = truth.asset_jumps
    width = len(sources) + count * (1 + 2 * bool(own))
    uniform = stats.qmc.Sobol(width, seed=seed).random(size) + 2.0**-31
    counts = stats.poisson.ppf(uniform[:, : len(sources)], [source.rate for source in sources])
    draws = truth.drift.to_numpy() + counts @ np.reshape([s.mean for s in sources], (-1, count))
    jumps = np.reshape([source.covariance for source in sources], (-1, count, count))
    roots = np.linalg.cholesky(truth.diffusion.to_numpy() + np.tensordot(counts, jumps, 1))
    normal, *rest = np.hsplit(uniform[:, len(sources) :], 1 + 2 * bool(own))
    draws += np.einsum("tij,tj->ti", roots, stats.norm.ppf(normal))
    if own:
        counts = stats.poisson.ppf(rest[0], own.rate)
        draws += counts * own.mean.to_numpy()
        draws += np.sqrt(counts) * own.std.to_numpy() * stats.norm.ppf(rest[1])
    return draws


def many_assets():
    diffusion, worst = 4e-4 * (0.3 + 0.7 * np.eye(8)), np.eye(8)[5]
    jumps = cr.CommonJumps(0.1, -0.03 - 0.08 * worst, 2 * diffusion + np.diag(0.04**2 * worst))
    return cr.fit_common_jumps, cr.JumpDiffusion(np.full(8, 0.003), diffusion, jumps)


def dips_and_crashes():
    diffusion = 4e-4 * (0.5 + 0.5 * np.eye(3))
    sources = [cr.CommonJumps(0.5, -0.004, diffusion), cr.CommonJumps(0.03, -0.06, 6 * diffusion)]
    return partial(cr.fit_common_jumps, sources=2), cr.JumpDiffusion(DRIFT, diffusion, sources)


CASES = {
    "common": common(0.08, [-0.02, -0.015, -0.03], SHOCKS),
    "common, one asset crashes": common(0.02, [0, 0, -0.15], np.diag([0, 0, 0.05**2])),
    "own": own([0.1, 0.05, 0.02], [-0.01, 0.005, -0.06], [0.05, 0.04, 0.06]),
    "own, one asset crashes": own([0, 0, 0.02], -0.15, 0.05),
    "weighted likelihood of many assets": many_assets(),
    "two sources": dips_and_crashes(),
}


@pytest.mark.parametrize("case", CASES)
def test_known_jumps_are_recovered(case):
    fit, truth = CASES[case]
    size = 2**15 if truth.asset_jumps else 2**12  # a composite likelihood needs more, and bins them
    found = np.array([evars(fit(even_draws(truth, seed, size))) for seed in SEEDS])
    assert_allclose(found / evars(truth), 1, atol=0.05)


@pytest.mark.parametrize("fit", [cr.fit_common_jumps, cr.fit_asset_jumps])
@pytest.mark.parametrize(
    ("diffusion", "seeds"),
    [(DIFFUSION, SEEDS), (4e-4 * (0.3 + 0.7 * np.eye(12)), [0])],
    ids=["3", "12"],
)
def test_normal_returns_get_no_tail(fit, diffusion, seeds):
    """These draws are independent, since chance extremes are what might be taken for jumps."""
    truth = cr.JumpDiffusion(np.full(len(diffusion), 0.003), diffusion)
    found = np.array([evars(fit(truth.sample(5_000, seed=seed))) for seed in seeds])
    assert_allclose(found / evars(truth), 1, atol=0.05)
