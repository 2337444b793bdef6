"""Hierarchical risk parity, against cases worked by hand and a peer's weights."""

import numpy as np
import pytest

import cvxrisk as cr

DEVIATIONS = np.array([0.01, 0.02, 0.02, 0.04])


def paired(first, second):
    """Assets 0 and 2 move together, and so do 1 and 3."""
    correlations = np.eye(4)
    correlations[[0, 2], [2, 0]], correlations[[1, 3], [3, 1]] = first, second
    return cr.JumpDiffusion(np.zeros(4), correlations * np.outer(DEVIATIONS, DEVIATIONS))


@pytest.mark.parametrize("linkage", ["single", "complete", "average", "ward"])
def test_two_pairs_share_by_their_inverse_variances(linkage):
    # Each pair holds 0.8 and 0.2. Their variances are 0.8 + 0.64 ρ, times 1e-4 and 4e-4.
    first, second = 0.8 + 0.64 * 0.5, 4 * (0.8 + 0.64 * 0.8)
    share = second / (first + second)
    best = cr.hierarchical_risk_parity(paired(0.5, 0.8), linkage=linkage)
    np.testing.assert_allclose(best.weights, np.kron([0.8, 0.2], [share, 1 - share]))
    assert best.contributions.sum() == pytest.approx(best.risk)


def test_another_measure_counts_by_itself_and_not_by_its_square():
    weights = cr.hierarchical_risk_parity(paired(0.5, 0.5), cr.CVaR()).weights
    np.testing.assert_allclose(weights, np.kron([2, 1], [2, 1]) / 9)


def test_the_weights_of_pyportfolioopt(twelve_stocks):
    expected = [0.07921, 0.126778, 0.075204, 0.077725, 0.091533, 0.077145]
    expected += [0.085736, 0.037968, 0.052349, 0.031721, 0.178019, 0.086611]
    np.testing.assert_allclose(
        cr.hierarchical_risk_parity(twelve_stocks).weights, expected, atol=1e-6
    )


def test_under_a_cap_the_free_assets_keep_their_proportions():
    model = paired(0.5, 0.8)
    plain = cr.hierarchical_risk_parity(model).weights.to_numpy()
    best = cr.hierarchical_risk_parity(model, constraints=cr.Constraints(max_weight=0.5))
    np.testing.assert_allclose(best.weights, [0.5, *plain[1:] * 0.5 / plain[1:].sum()], atol=1e-7)
    assert "0 at most 50%" in best.binding.index


@pytest.mark.parametrize(
    "given",
    [{"custom": lambda w: w[0] <= 0.5}, {"linear": [cr.Linear("first", {0: 2}, upper=1)]}],
    ids=["custom", "linear"],
)
def test_any_way_to_state_a_cap_gives_the_same(given):
    found, expected = (
        cr.hierarchical_risk_parity(paired(0.5, 0.8), constraints=cr.Constraints(**each)).weights
        for each in (given, {"max_weight": 0.5})
    )
    np.testing.assert_allclose(found, expected, atol=1e-5)


def test_cash_is_refused_unless_its_weight_is_fixed():
    model = paired(0.5, 0.8)
    with pytest.raises(cr.InfeasibleError, match=r"cash has no Volatility.*fix its weight"):
        cr.hierarchical_risk_parity(model.with_cash(0.001))
    fixed = cr.Constraints(bounds={"cash": (0.1, 0.1)})
    best = cr.hierarchical_risk_parity(model.with_cash(0.001), constraints=fixed)
    np.testing.assert_allclose(
        best.weights, [*0.9 * cr.hierarchical_risk_parity(model).weights, 0.1]
    )


def test_one_asset_takes_everything_and_a_linkage_must_be_known():
    alone = cr.JumpDiffusion([0.0], [[0.01]])
    assert cr.hierarchical_risk_parity(alone).weights.tolist() == [1]
    with pytest.raises(cr.DataError, match="ward"):
        cr.hierarchical_risk_parity(alone, linkage="nearest")


@pytest.mark.parametrize("objective", [cr.risk_parity, cr.hierarchical_risk_parity])
def test_both_parities_run_in_a_backtest(objective):
    rule = cr.Strategy(fit=cr.Scenarios, risk=cr.CDaR(), objective=objective)
    result = cr.backtest(cr.sample_prices(), {"rule": rule}, window=156, rebalance="yearly")
    held = result.weights("rule")
    assert (held > 0).all(axis=None)
    assert held.drop_duplicates().shape == held.shape
