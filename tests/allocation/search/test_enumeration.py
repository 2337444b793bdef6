"""Searches against every choice of assets, each solved as a plain convex problem."""

import itertools
from contextlib import suppress
from dataclasses import replace
from functools import partial

import cvxpy as cp
import numpy as np
import pytest

import cvxrisk as cr

COUNT = 6


def table(seed, count=COUNT, rows=60):
    generator = np.random.default_rng(seed)
    market = 0.01 * generator.standard_t(5, (rows, 1)) * generator.uniform(0, 1.5, count)
    own = generator.standard_t(5, (rows, count)) * generator.uniform(0.015, 0.03, count)
    returns = market + own
    return returns - returns.mean(axis=0) + generator.uniform(0.001, 0.006, count)


def choices(mandate, count):
    """The bounds of every choice of assets and sides."""
    low = -np.inf if mandate.min_weight is None else mandate.min_weight
    high, size = mandate.max_weight or np.inf, mandate.min_position
    held = [(size, high), *([(low, -size)] if low < 0 else [])] if size else [(low, high)]
    counted, most = count - len(mandate.exempt), mandate.max_holdings or count
    for number in range(not mandate.exempt, most + 1) if size else [most]:
        for assets in itertools.combinations(range(counted), number):
            for sides in itertools.product(held, repeat=number):
                yield dict.fromkeys(range(counted), (0, 0)) | dict(zip(assets, sides, strict=True))


def enumerated(objective, model, risk, mandate):
    plain = replace(mandate, max_holdings=None, min_position=None, exempt=())
    for bounds in choices(mandate, len(model.assets)):
        named = {model.assets[i]: pair for i, pair in bounds.items()}
        with suppress(cr.InfeasibleError):
            yield objective(model, risk, constraints=replace(plain, bounds=named), engine="fast")


def loss(objective, portfolio):
    keywords = getattr(objective, "keywords", {})
    return {
        "risk": portfolio.risk,
        "return": -portfolio.expected_return,
        "ratio": -portfolio.expected_return / portfolio.risk,
        "utility": keywords.get("risk_aversion", 0) * portfolio.risk - portfolio.expected_return,
    }[portfolio.objective]


def check(objective, model, risk, mandate):
    found = objective(model, risk, constraints=mandate)
    least = min(loss(objective, each) for each in enumerated(objective, model, risk, mandate))
    sizes = found.weights.drop(list(mandate.exempt)).abs()
    assert np.count_nonzero(sizes) <= (mandate.max_holdings or np.inf)
    assert sizes[sizes > 0].min() >= (mandate.min_position or 0)
    assert loss(objective, found) == pytest.approx(least, rel=2e-6, abs=1e-8)
    assert found.proven
    sign = 1 if found.objective == "risk" else -1
    assert sign * found.search.bound <= least + 1e-7 * abs(least) + 1e-9
    assert found.search.gap <= 1e-5 * abs(least) + 1e-8
    assert found.gap <= 1e-5 * abs(found.risk)
    return found


class SquaredWeights(cr.ConvexMeasure):
    """A user's smooth measure, which is not homogeneous."""

    def derivatives(self, model, weights):
        matrix = 2 * model.covariance.to_numpy() + 1e-3 * np.eye(len(weights))
        return cr.RiskDerivatives(weights @ matrix @ weights / 2, matrix @ weights, matrix)


MEASURES = [
    *(cr.Volatility(), cr.CVaR(0.9), cr.EVaR(0.8), cr.LCMU(0.3), cr.MAD(), cr.Semideviation()),
    *(cr.WorstLoss(), cr.CDaR(0.9), cr.EDaR(0.8), cr.MaxDrawdown(), cr.AverageDrawdown()),
    cr.Relative(cr.Volatility(), [1 / COUNT] * COUNT),
    cr.Relative(cr.CVaR(0.9), [1 / COUNT] * COUNT),
    SquaredWeights(),
]


@pytest.mark.parametrize(("seed", "risk"), list(enumerate(MEASURES)), ids=str)
def test_every_measure(seed, risk):
    found = check(cr.minimize_risk, cr.Scenarios(table(seed)), risk, cr.Constraints(max_holdings=2))
    assert found.search.steps > 1


def test_jumps():
    model = cr.fit_common_jumps(table(0, rows=300))
    check(
        partial(cr.minimize_risk, engine="fast"), model, cr.EVaR(), cr.Constraints(max_holdings=2)
    )


OBJECTIVES = {
    "floor": partial(cr.minimize_risk, min_return=0.004),
    "target": partial(cr.minimize_risk, target_return=0.003),
    "limit": partial(cr.maximize_return, limit=0.032),
    "loose limit": partial(cr.maximize_return, limit=0.5),
    "ratio": cr.maximize_ratio,
    "utility": partial(cr.maximize_utility, risk_aversion=0.5),
    "no aversion": partial(cr.maximize_utility, risk_aversion=0),
}


@pytest.mark.parametrize("name", OBJECTIVES)
def test_every_objective(name):
    mandate = cr.Constraints(max_weight=0.7, max_holdings=2, min_position=0.35)
    check(OBJECTIVES[name], cr.Scenarios(table(20)), cr.CVaR(0.8), mandate)


HELD = [0.3, 0.25, 0.2, 0.15, 0.1]
MANDATES = {
    "sizes alone": cr.Constraints(min_position=0.3),
    "shorts": cr.Constraints(min_weight=None, max_holdings=3),
    "neutral": cr.Constraints(-1, 1, 0, max_gross=2, max_holdings=2, min_position=0.2),
    "turnover": cr.Constraints(holdings=HELD, max_turnover=0.85, costs=0.001, max_holdings=3),
    "group": cr.Constraints(groups=[cr.Group("G", [3, 4], min_weight=0.6)], max_holdings=2),
    "risk limit": cr.Constraints(risk_limits={cr.CVaR(0.8): 0.03}, max_holdings=2),
    "custom": cr.Constraints(custom=lambda w: cp.sum_squares(w) <= 0.51, max_holdings=2),
    "exempt": cr.Constraints(max_holdings=1, min_position=0.3, exempt=[4]),
    "money": cr.Constraints(budget=5000, max_holdings=2, min_position=2000),
}


@pytest.mark.parametrize("name", MANDATES)
def test_the_other_constraints(name):
    objective = partial(cr.minimize_risk, min_return=0.001)
    check(objective, cr.Scenarios(table(21, 5)), cr.Volatility(), MANDATES[name])


def test_a_benchmark_column_is_not_held():
    stocks = table(22)
    model = cr.Scenarios(np.column_stack([stocks, stocks.mean(axis=1) + table(23, 1)[:, 0] / 9]))
    found = check(
        cr.minimize_risk, model, cr.Relative(cr.Volatility(), COUNT), cr.Constraints(max_holdings=2)
    )
    assert found.weights[COUNT] == 0


@pytest.mark.parametrize("seed", range(3))
def test_the_bound_is_true_whenever_the_search_stops(seed):
    """Every three of 20 assets have a closed form, where their weights are all positive."""
    model = cr.fit_gaussian(table(seed, 20, 200))
    covariance, least = model.covariance.to_numpy(), np.inf
    for assets in itertools.combinations(range(20), 3):
        weights = np.linalg.solve(covariance[np.ix_(assets, assets)], np.ones(3))
        least = min(least, weights.sum() ** -0.5 if weights.min() > 0 else np.inf)
    solve = partial(
        cr.minimize_risk, model, cr.Volatility(), constraints=cr.Constraints(max_holdings=3)
    )
    early, whole = solve(progress=lambda search: True), solve()
    assert not early.proven
    assert early.risk - early.gap <= least <= early.risk + 1e-12
    assert whole.proven
    assert whole.risk == pytest.approx(least, rel=1e-9)
    assert whole.search.bound <= least + 1e-12
