"""The order of the measures and the axioms of coherence, on random models."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cvxrisk as cr
from tests.reference import factor_returns

seeds = st.integers(0, 10**6)
confidences = st.floats(0.6, 0.999)
coherent = st.one_of(
    st.builds(cr.EVaR, confidences),
    st.builds(cr.CVaR, confidences),
    st.builds(cr.LCMU, st.floats(0.01, 1)),
)


def random_model(seed, *, scale=1.0, shift=0.0, order=(0, 1, 2)):
    """One of four families, by the seed; with every return scaled, then shifted."""
    rng, order = np.random.default_rng(seed), list(order)
    if seed % 4 == 0:
        rows = rng.integers(2, 200)
        table = factor_returns(rows, 3, seed)[:, order]
        return cr.Scenarios(scale * table + shift, rng.dirichlet(np.ones(rows)), kind="money")
    means = scale * rng.normal(0, 0.02, (3, 3))[:, order]
    roots = scale * rng.normal(0, 0.02, (2, 3, 4))[:, order]
    rates, sizes = rng.uniform(0.01, 2, 4), scale * rng.uniform(0, 0.1, 3)[order]
    common = cr.CommonJumps(rates[3], means[1], roots[1] @ roots[1].T)
    own = cr.AssetJumps(rates[order], means[2], sizes)
    return cr.JumpDiffusion(means[0] + shift, roots[0] @ roots[0].T, *[common, own][: seed % 4 - 1])


def random_weights(seed):
    return np.random.default_rng([seed, 1]).normal(0.3, 0.5, (2, 3))


@given(seeds, confidences)
def test_var_is_below_cvar_is_below_evar(seed, confidence):
    model, w = random_model(seed), random_weights(seed)[0]
    var, cvar, evar = (kind(confidence).evaluate(model, w) for kind in (cr.VaR, cr.CVaR, cr.EVaR))
    assert var <= cvar + 1e-12
    assert cvar <= evar + 1e-12


@given(seeds, coherent)
def test_diversifying_never_adds_risk(seed, risk):
    model, (v, w) = random_model(seed), random_weights(seed)
    assert risk.evaluate(model, v + w) <= risk.evaluate(model, v) + risk.evaluate(model, w) + 1e-12


@given(seeds, coherent, st.floats(-6, 6))
def test_risk_scales_with_positions_and_with_returns(seed, risk, exponent):
    w, factor = random_weights(seed)[0], 10**exponent
    expected = pytest.approx(factor * risk.evaluate(random_model(seed), w), rel=1e-8)
    assert risk.evaluate(random_model(seed), factor * w) == expected
    assert risk.evaluate(random_model(seed, scale=factor), w) == expected


@given(seeds, coherent, st.floats(-0.5, 0.5))
def test_a_sure_gain_comes_off_the_risk(seed, risk, gain):
    w = random_weights(seed)[0]
    expected = risk.evaluate(random_model(seed), w) - gain * w.sum()
    assert risk.evaluate(random_model(seed, shift=gain), w) == pytest.approx(expected, abs=1e-11)


@given(seeds, coherent)
def test_better_outcomes_never_add_risk(seed, risk):
    table, w = factor_returns(60, 3, seed), np.abs(random_weights(seed)[0])
    better = table + np.maximum(factor_returns(60, 3, seed + 1), 0)
    assert risk.evaluate(cr.Scenarios(better), w) <= risk.evaluate(cr.Scenarios(table), w) + 1e-12


@given(seeds, coherent, st.permutations([0, 1, 2]), st.floats(-4, 3))
def test_least_risk_ignores_the_order_and_scale_of_the_assets(seed, risk, order, exponent):
    scale = 10**exponent
    plain = cr.minimize_risk(random_model(seed), risk, engine="fast")
    changed = cr.minimize_risk(random_model(seed, scale=scale, order=order), risk, engine="fast")
    assert changed.risk / scale == pytest.approx(plain.risk, rel=1e-7, abs=1e-9)
    np.testing.assert_allclose(changed.weights, plain.weights.to_numpy()[order], atol=1e-4)
