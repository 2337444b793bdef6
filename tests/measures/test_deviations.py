"""MAD, semideviation and the worst loss, against definitions, closed forms and simulation."""

import numpy as np
import pytest

import cvxrisk as cr
from tests.reference import MODELS, factor_returns

HELD = np.array([0.7, -0.2, 0.5])


def test_on_weighted_scenarios_they_follow_their_definitions():
    table, p = factor_returns(50, 3, 0), np.random.default_rng(0).dirichlet(np.ones(50))
    model, losses = cr.Scenarios(table, p), table @ -HELD
    beyond = losses - p @ losses
    assert cr.MAD().evaluate(model, HELD) == pytest.approx(p @ np.abs(beyond))
    assert cr.Semideviation().evaluate(model, HELD) ** 2 == pytest.approx(p @ beyond.clip(0) ** 2)
    assert cr.WorstLoss().evaluate(model, HELD) == pytest.approx(losses.max())


def test_under_a_normal_law_they_are_multiples_of_volatility():
    model = cr.JumpDiffusion([0.03], [[0.04]])
    assert cr.MAD().evaluate(model, [1]) == pytest.approx(0.2 * np.sqrt(2 / np.pi))
    assert cr.Semideviation().evaluate(model, [1]) == pytest.approx(0.2 / np.sqrt(2))


@pytest.mark.parametrize("name", ["common", "asset"])
def test_under_jumps_they_agree_with_simulation(name):
    model = MODELS[name]
    beyond = (model.mean.to_numpy() - model.sample(400_000).to_numpy()) @ HELD
    for found, draws in [
        (cr.MAD().evaluate(model, HELD), np.abs(beyond)),
        (cr.Semideviation().evaluate(model, HELD) ** 2, beyond.clip(0) ** 2),
    ]:
        assert found == pytest.approx(draws.mean(), abs=4 * draws.std() / np.sqrt(len(draws)))


@pytest.mark.parametrize("name", ["common", "asset"])
def test_the_two_semivariances_add_to_the_variance(name):
    down, up = (cr.Semideviation().evaluate(MODELS[name], sign * HELD) for sign in (1, -1))
    assert np.hypot(down, up) == pytest.approx(cr.Volatility().evaluate(MODELS[name], HELD), 1e-9)


def test_a_scenario_that_cannot_happen_is_not_the_worst():
    model = cr.Scenarios([[0.1], [-0.2], [-0.5]], [0.5, 0.5, 0.0])
    assert cr.WorstLoss().evaluate(model, [1]) == pytest.approx(0.2)


def test_the_worst_loss_under_jumps_is_refused_unless_it_is_finite():
    with pytest.raises(cr.DataError, match=r"infinite.*Scenarios"):
        cr.WorstLoss().evaluate(MODELS["common"], HELD)
    with_cash = MODELS["common"].with_cash(0.001)
    assert cr.WorstLoss().evaluate(with_cash, {"cash": 1}) == pytest.approx(-0.001)
