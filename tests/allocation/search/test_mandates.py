"""Few holdings against reference values, on frontiers, and where no portfolio is left."""

import itertools
import re

import numpy as np
import pytest

import cvxrisk as cr

MODEL = cr.JumpDiffusion(np.linspace(0.001, 0.006, 12), np.diag(np.linspace(0.02, 0.05, 12) ** 2))


def least(**limits):
    return cr.minimize_risk(MODEL, cr.Volatility(), constraints=cr.Constraints(**limits))


def test_the_reference_value(twelve_stocks):
    best = cr.minimize_risk(twelve_stocks, cr.CVaR(), constraints=cr.Constraints(max_holdings=3))
    assert best.risk == pytest.approx(0.05740943887991439, rel=1e-6)
    assert best.proven
    assert np.count_nonzero(best.weights) == 3


def test_the_same_input_gives_the_same_search():
    first, second = (least(max_holdings=5, min_position=0.15) for _ in range(2))
    assert first.search == second.search
    assert first.weights.equals(second.weights)


def test_a_frontier_is_the_best_of_every_pair():
    few = cr.Constraints(max_holdings=2)
    frontier = cr.efficient_frontier(MODEL, cr.Volatility(), points=4, constraints=few)
    means, variances = MODEL.mean.to_numpy(), np.diag(MODEL.covariance)
    pairs, shares = np.array(list(itertools.combinations(range(12), 2))), np.linspace(0, 1, 20_001)
    mixes = np.stack([shares, 1 - shares])
    returns, risks = means[pairs] @ mixes, np.sqrt(variances[pairs] @ mixes**2)
    assert frontier.proven
    for point in frontier:
        assert np.count_nonzero(point.weights) <= 2
        on_the_grid = risks[returns >= point.expected_return - 1e-12].min()
        assert point.risk == pytest.approx(on_the_grid, rel=1e-4)


GROUPS = [cr.Group(name, [2 * i, 2 * i + 1], min_weight=0.2) for i, name in enumerate("ABC")]


@pytest.mark.parametrize(
    ("limits", "cause"),
    [
        ({"max_holdings": 5, "max_weight": 0.1}, "5 holdings capped at 10% cannot add to 100%"),
        ({"max_holdings": 3, "min_weight": 0.01}, "force 12 assets to be held"),
        ({"min_position": 0.4, "max_weight": 0.45}, "takes 3 holdings"),
        ({"min_position": 0.3, "max_weight": 0.2}, "cap is below the least position"),
        ({"max_holdings": 2, "groups": GROUPS}, "group A .* group B .* group C"),
    ],
)
def test_an_impossible_mandate_is_named_and_its_advice_works(limits, cause):
    with pytest.raises(cr.InfeasibleError, match=cause) as caught:
        least(**limits)
    advised = {
        name: float(number) / 100 if percent else int(number)
        for name, number, percent in re.findall(
            r"(max_holdings|min_position) to ([\d.]*\d)(%?)", str(caught.value)
        )
    }
    assert least(**limits | advised).weights.sum() == pytest.approx(1)


def test_none_found_is_told_apart_from_none_exists():
    """Two assets have a volatility of 1.5% at the least, and all twelve of 0.9%."""
    terms = {"limit": 0.012, "constraints": cr.Constraints(max_holdings=2)}
    with pytest.raises(cr.InfeasibleError, match=r"No portfolio with .* keeps Volatility within"):
        cr.maximize_return(MODEL, cr.Volatility(), **terms)
    with pytest.raises(cr.SolverError, match="though one may exist"):
        cr.maximize_return(MODEL, cr.Volatility(), time_limit=1e-9, **terms)


def test_a_warning_points_at_the_callers_line():
    with pytest.warns(cr.DataWarning, match="Did you mean 40%") as caught:
        least(max_weight=40, max_holdings=12)
    assert caught[0].filename == __file__
