import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import cvxrisk as cr
from tests.reference import AT_WEIGHTS, MODELS, WEIGHTS, factor_returns


@pytest.mark.parametrize(("name", "risk", "value"), AT_WEIGHTS)
def test_reference_values(name, risk, value):
    assert risk.evaluate(MODELS[name], WEIGHTS) == pytest.approx(value, rel=1e-7)


@pytest.mark.parametrize("confidence", [0.5, 0.95, 0.999, 0.999999])
def test_gaussian_closed_forms(confidence):
    model, tail = cr.JumpDiffusion([0.01], [[0.04]]), 1 - confidence
    z = stats.norm.isf(tail)
    multiples = {cr.VaR: z, cr.CVaR: stats.norm.pdf(z) / tail, cr.EVaR: np.sqrt(-2 * np.log(tail))}
    for kind, multiple in multiples.items():
        assert kind(confidence).evaluate(model, [1]) == pytest.approx(
            0.2 * multiple - 0.01, rel=1e-9
        )


@pytest.mark.parametrize("name", MODELS)
def test_closed_forms_agree_with_simulation(name):
    draws = cr.Scenarios(MODELS[name].sample(400_000, seed=1))
    for risk in (cr.VaR(), cr.CVaR(), cr.EVaR(), cr.LCMU(0.3), cr.Volatility()):
        exact = risk.evaluate(MODELS[name], WEIGHTS)
        assert risk.evaluate(draws, WEIGHTS) == pytest.approx(exact, rel=0.02)


def test_the_boundary_scenario_counts_in_part():
    model = cr.Scenarios([-0.10, -0.04, 0.01, 0.03], [0.03, 0.07, 0.5, 0.4])
    assert cr.VaR().evaluate(model, [1]) == 0.04
    assert cr.CVaR().evaluate(model, [1]) == pytest.approx((0.03 * 0.10 + 0.02 * 0.04) / 0.05)


def test_five_of_a_hundred_scenarios_fill_the_tail():
    model = cr.Scenarios(-np.arange(1, 101) / 1000)
    assert cr.VaR().evaluate(model, [1]) == 0.095
    assert cr.CVaR().evaluate(model, [1]) == pytest.approx(0.098)


@pytest.mark.parametrize("confidence", [0.6, 0.95, 0.99])
@pytest.mark.parametrize("concentration", [0.05, 10])
def test_scenario_evar_is_its_definition(confidence, concentration):
    rng = np.random.default_rng(3)
    losses, p = 0.03 * rng.standard_t(3, 400), rng.dirichlet(np.full(400, concentration))

    def bound(log_t):
        t = np.exp(log_t)
        return t * (special.logsumexp(losses / t, b=p) - np.log(1 - confidence))

    least = optimize.minimize_scalar(bound, bounds=(-25, 2), options={"xatol": 1e-10}).fun
    assert cr.EVaR(confidence).evaluate(cr.Scenarios(-losses, p), [1]) == pytest.approx(least)


def test_evar_is_the_worst_loss_when_ties_fill_the_tail():
    model = cr.Scenarios([-0.2] * 5 + [0.01] * 95)
    assert cr.EVaR().evaluate(model, [1]) == 0.2
    assert cr.EVaR(0.94).evaluate(model, [1]) < 0.2


def test_impossible_scenarios_do_not_count(measure):
    table = factor_returns(50, 2)
    with_crash = cr.Scenarios(np.vstack([table, [-0.9, -0.9]]), [0.02] * 50 + [0])
    expected = measure.evaluate(cr.Scenarios(table), [0.5, 0.5])
    assert measure.evaluate(with_crash, [0.5, 0.5]) == pytest.approx(expected)


@pytest.mark.parametrize("level", [0.05, 0.4, 1])
def test_lcmu_is_the_worst_loss_over_nearby_probabilities(level):
    table, p = factor_returns(80, 3), np.random.default_rng(0).dirichlet(np.ones(80))
    model, gains = cr.Scenarios(table, p), table @ WEIGHTS
    bounds = np.column_stack([level * p, p / level])
    worst = optimize.linprog(gains, A_eq=np.ones((1, 80)), b_eq=[1], bounds=bounds)
    assert cr.LCMU(level).evaluate(model, WEIGHTS) == pytest.approx(-worst.fun)
    found = cr.LCMU(level).worst_case_probabilities(model, WEIGHTS)
    np.testing.assert_allclose(found, worst.x, atol=1e-9)


@pytest.mark.parametrize("confidence", [0.95, 0.999])
@pytest.mark.parametrize("kind", [cr.VaR, cr.CVaR, cr.EVaR])
def test_contributions_are_weights_times_slopes(model, kind, confidence):
    risk, w = kind(confidence), np.array([0.4, -0.1, 0.45, 0.25])
    steps = 1e-6 * np.eye(4)
    slopes = [(risk.evaluate(model, w + d) - risk.evaluate(model, w - d)) / 2e-6 for d in steps]
    parts = risk.contributions(model, w)
    np.testing.assert_allclose(parts, w * slopes, rtol=1e-5)
    assert parts.sum() == pytest.approx(risk.evaluate(model, w), rel=1e-9)


def test_hessians_are_the_slopes_of_gradients(model, measure):
    w, some = np.array([0.4, 0.1, 0.3, 0.2]), np.array([0, 2, 3])
    hessian = measure.derivatives(model, w).hessian
    assert (hessian is not None) == measure.is_smooth(model)
    if hessian:
        ahead, behind = (
            np.array([measure.derivatives(model, w + d).gradient for d in step * np.eye(4)])
            for step in (1e-6, -1e-6)
        )
        np.testing.assert_allclose(
            hessian(some).dense(), (ahead - behind)[some][:, some] / 2e-6, atol=1e-7
        )


def test_weights_align_by_label_and_may_leave_assets_out(model):
    named = pd.Series({"MSFT": 0.7, "AAPL": 0.3})
    assert cr.CVaR().evaluate(model, named) == cr.CVaR().evaluate(model, [0.3, 0, 0, 0.7])
    with pytest.raises(cr.DataError, match="unknown asset TSLA"):
        cr.CVaR().evaluate(model, {"TSLA": 1})


@pytest.mark.parametrize(
    ("confidence", "hint"),
    [(0.05, "confidence=0.95"), (99, "confidence=0.99"), (1, "0.95 and 0.99")],
)
def test_a_mistaken_confidence_gets_a_hint(confidence, hint):
    with pytest.raises(cr.DataError, match=hint):
        cr.EVaR(confidence=confidence)


def test_a_table_is_not_a_model(returns):
    with pytest.raises(cr.DataError, match=r"Scenarios\(returns\)"):
        cr.EVaR().evaluate(returns, [0.25] * 4)


@pytest.mark.parametrize("confidence", [0.6, 0.95, 0.999])
def test_many_jump_sources_and_no_diffusion(confidence):
    # Forty like sources on equal weights add up to one source at forty times the rate.
    many = cr.JumpDiffusion(
        np.zeros(40), np.zeros((40, 40)), None, cr.AssetJumps(0.05, -0.02, 0.05)
    )
    one = cr.JumpDiffusion([0], [[0]], cr.CommonJumps(2, [-0.02], [[0.05**2]]))
    for risk in (cr.VaR(confidence), cr.CVaR(confidence)):
        assert risk.evaluate(many, np.ones(40)) == pytest.approx(risk.evaluate(one, [1]), rel=1e-8)


@pytest.mark.parametrize("pattern", ["random", "sorted", "tied", "every tenth is worst"])
def test_a_long_tables_tail_is_that_of_a_full_sort(pattern):
    losses = np.random.default_rng(0).normal(0, 0.02, 41_000)
    if pattern == "sorted":
        losses.sort()
    elif pattern == "tied":
        losses = losses.round(2)
    elif pattern != "random":
        losses[::10] += 0.5  # in step with the sample that sets the first threshold
    worst, model = np.sort(losses)[::-1], cr.Scenarios(-losses)
    assert cr.VaR().evaluate(model, [1]) == worst[2050]
    assert cr.CVaR().evaluate(model, [1]) == pytest.approx(worst[:2050].mean(), rel=1e-10)
