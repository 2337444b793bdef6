"""Drawdowns against their definitions, written as plain loops."""

import numpy as np
import pandas as pd
import pytest
import scipy

import cvxrisk as cr

HELD = np.array([0.5, -0.1, 0.4, 0.2])


def depths_of(returns):
    total, peak, depths = 0.0, 0.0, []
    for value in returns:
        total += value
        peak = max(peak, total)
        depths.append(peak - total)
    return np.array(depths)


def cvar_of(depths, tail):
    return min(level + np.maximum(depths - level, 0).mean() / tail for level in depths)


def evar_of(depths, tail):
    def bound(t):
        return t * (scipy.special.logsumexp(depths / t) - np.log(len(depths) * tail))

    return scipy.optimize.minimize_scalar(bound, bounds=(1e-6, 10), options={"xatol": 1e-12}).fun


DEFINITIONS = [
    (cr.MaxDrawdown, np.max),
    (cr.AverageDrawdown, np.mean),
    (cr.CDaR, lambda depths: cvar_of(depths, 0.05)),
    (cr.EDaR, lambda depths: evar_of(depths, 0.05)),
]


@pytest.mark.parametrize(("kind", "definition"), DEFINITIONS)
def test_a_history_is_followed_in_its_order(returns, kind, definition):
    model, risk = cr.Scenarios(returns), kind()
    expected = definition(depths_of(returns.to_numpy() @ HELD))
    assert risk.evaluate(model, HELD) == pytest.approx(expected, rel=1e-9)
    assert risk.contributions(model, HELD).sum() == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(("kind", "definition"), DEFINITIONS)
def test_drawn_paths_each_start_afresh_and_are_pooled(model, kind, definition):
    depths = np.concatenate([depths_of(path) for path in model.paths(7, 20, seed=3) @ HELD])
    risk = kind(periods=20, paths=7, seed=3)
    assert risk.evaluate(model, HELD) == pytest.approx(definition(depths), rel=1e-9)


def test_paths_last_a_year_by_default(models):
    model = models["common-jumps"]
    assert cr.CDaR().evaluate(model, HELD) == cr.CDaR(periods=52).evaluate(model, HELD)
    assert cr.CDaR().evaluate(model, HELD) != cr.CDaR(seed=1).evaluate(model, HELD)


def test_a_first_loss_counts_from_the_start():
    assert cr.MaxDrawdown().evaluate(cr.Scenarios([[-0.1], [0.3]]), [1]) == pytest.approx(0.1)


@pytest.mark.parametrize("kind", ["simple", "log"])
def test_the_compounded_drawdown_is_that_of_wealth(returns, kind):
    wealth = np.cumprod([1, *(1 + returns.to_numpy() @ HELD)])
    depths = (1 - wealth / np.maximum.accumulate(wealth))[1:]
    model = cr.Scenarios(cr.to_returns(cr.sample_prices(), kind=kind))
    assert cr.MaxDrawdown().compounded(model, HELD) == pytest.approx(depths.max())
    assert cr.CDaR().compounded(model, HELD) == pytest.approx(cvar_of(depths, 0.05))


def test_ruin_is_a_compounded_drawdown_of_everything():
    assert cr.MaxDrawdown().compounded(cr.Scenarios([[0.1], [-0.4], [0.2]]), [3]) == 1


def test_rows_that_are_no_history_are_refused_and_the_remedy_works(returns):
    uneven = np.linspace(1, 2, len(returns))
    for model, cause in [
        (cr.Scenarios(returns, uneven / uneven.sum()), "probabilities are unequal"),
        (cr.Scenarios(returns.sample(frac=1, random_state=0)), "not in order"),
        (cr.Scenarios(pd.concat([returns, returns])), "repeated"),
    ]:
        with pytest.raises(cr.DataError, match=f"{cause}.*periods=52"):
            cr.CDaR().evaluate(model, HELD)
        assert cr.CDaR(periods=52).evaluate(model, HELD) > 0


@pytest.mark.parametrize("options", [{"periods": 0}, {"paths": 1.5}, {"confidence": 95}])
def test_bad_options_are_refused(options):
    with pytest.raises(cr.DataError, match=next(iter(options))):
        cr.CDaR(**options)
