"""What an error or a warning says to do must work."""

import re
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

import cvxrisk as cr
from tests.reference import factor_returns

NAMES = list("ABCDEFGH")
MODEL = cr.JumpDiffusion(
    dict(zip(NAMES, np.linspace(0.001, 0.004, 8), strict=True)), np.cov(factor_returns(100, 8).T)
)


def solve(mandate, **options):
    return cr.minimize_risk(MODEL, cr.Volatility(), constraints=mandate, engine="fast", **options)


def random_mandate(rng):
    options = {
        "min_weight": rng.choice([0, 0, 0.03, 0.13, -0.1]),
        "max_weight": rng.uniform(0.1, 0.5),
    }
    options["groups"] = [
        cr.Group(
            f"g{k}",
            rng.choice(NAMES, rng.integers(1, 5), replace=False).tolist(),
            **{side: rng.uniform(0, 0.7)},
        )
        for k, side in enumerate(rng.choice(["min_weight", "max_weight"], rng.integers(6)))
    ]
    if rng.random() < 0.4:
        options |= {"holdings": rng.dirichlet(np.ones(8)), "max_turnover": rng.uniform(0, 0.6)}
    if rng.random() < 0.3:
        options["max_gross"] = rng.uniform(0.8, 1.3)
    if rng.random() < 0.3:
        options["linear"] = [cr.Linear("beta", rng.normal(1, 0.3, 8), upper=rng.uniform(0.5, 1))]
    return cr.Constraints(**options)


def as_advised(mandate, message):
    """The mandate as a user would change it on reading the message."""
    if found := re.search(r"(m.._weight) to an average of ([\d.]+)%", message):
        return replace(mandate, **{found[1]: float(found[2]) / 100})
    if "Put the minimum below" in message:
        return replace(mandate, min_weight=mandate.max_weight / 2)
    for part in re.search("need room for (.*): loosen", message)[1].split("; "):
        names, side, number, percent = re.match(
            r"(.*) at (least|most) ([-\de.]+)(%?)", part
        ).groups()
        value = float(number) / (100 if percent else 1)
        field = "min_weight" if side == "least" else "max_weight"
        if names.startswith("group "):
            chosen = names[6:].split(", ")
            groups = [
                replace(g, **{field: value}) if g.name in chosen else g for g in mandate.groups
            ]
            changes = {"groups": groups}
        elif names == "beta":
            changes = {"linear": [replace(mandate.linear[0], upper=value)]}
        elif names in ("turnover", "gross exposure"):
            changes = {f"max_{names.split()[0]}": value}
        else:
            bounds = dict(mandate.bounds)
            for name in names.split(", "):
                low, high = bounds.get(name, (None, None))
                bounds[name] = (value, high) if side == "least" else (low, value)
            changes = {"bounds": bounds}
        mandate = replace(mandate, **changes)
    return mandate


def test_following_the_advice_cures_random_impossible_mandates():
    rng, cured = np.random.default_rng(0), 0
    for _ in range(120):
        mandate, messages = random_mandate(rng), []
        while len(messages) < 4:
            try:
                solve(mandate)
                break
            except cr.InfeasibleError as error:
                messages.append(str(error))
            mandate = as_advised(mandate, messages[-1])
        # Advice on the bounds alone may uncover another conflict. Advice on limits is complete.
        assert len(messages) == len(set(messages)) < 4
        assert not any("need room" in message for message in messages[:-1])
        cured += bool(messages)
    assert cured > 60


def test_four_floors_of_forty_percent():
    groups = [cr.Group(f"g{k}", NAMES[2 * k : 2 * k + 2], min_weight=0.4) for k in range(4)]
    with pytest.raises(cr.InfeasibleError) as caught:
        solve(cr.Constraints(groups=groups))
    assert "The groups' floors add to 160%" in str(caught.value)
    assert "room for group g0, g1, g2, g3 at least 25% each" in str(caught.value)


def test_the_ends_of_the_range_that_is_named_can_be_asked_for():
    mandate = cr.Constraints(max_weight=1 / 3)
    with pytest.raises(cr.InfeasibleError) as caught:
        solve(mandate, target_return=0.1)
    for end in re.search(r"from ([\d.]+)% to ([\d.]+)%", str(caught.value)).groups():
        best = solve(mandate, target_return=float(end) / 100)
        assert best.expected_return == pytest.approx(float(end) / 100, abs=1e-12)


@pytest.mark.parametrize(
    "options",
    [
        {"max_weight": 40},
        {"bounds": {"B": (None, 40)}},
        {"min_weight": -40},
        {"groups": [cr.Group("tech", ["A", "B"], max_weight=40)]},
        {"holdings": {"A": 1}, "max_turnover": 40},
        {"holdings": {"A": 1}, "costs": 40},
        {"min_weight": -1, "max_gross": 140},
        {"risk_limits": {cr.CVaR(): 40}},
    ],
)
def test_a_bare_percentage_is_queried(options):
    with pytest.warns(cr.DataWarning, match=r"Did you mean [-1]?40%\?"):
        solve(cr.Constraints(**options))


def test_a_bare_percentage_that_is_impossible_is_queried_in_the_error():
    with pytest.raises(cr.InfeasibleError, match=r"Did you mean 40%\? That is 0\.4"):
        solve(cr.Constraints(groups=[cr.Group("tech", ["A", "B"], min_weight=40)]))


@pytest.mark.parametrize("bound", [1e4, 1e7, 1e10, 1e300])
def test_a_huge_bound_is_no_bound(engine, bound):
    inverse = np.linalg.solve(MODEL.covariance, np.ones(8))
    mandate = cr.Constraints(-bound, bound, max_gross=bound)
    best = cr.minimize_risk(MODEL, cr.Volatility(), constraints=mandate, engine=engine)
    assert best.risk == pytest.approx(inverse.sum() ** -0.5, rel=1e-7)


@pytest.mark.parametrize(
    ("custom", "cause"),
    [
        (lambda w: w[0] <= np.nan, "NaN"),
        (lambda w: np.full(8, np.nan) @ w <= 1, "NaN"),
        (lambda w: w[0] <= cp.Parameter(name="cap"), r"Set cap\.value"),
        (lambda w: cp.FiniteSet(w, [0, 0.5]), "finite sets"),
        (lambda w: w[8] <= 0.1, "vector of 8 weights"),
    ],
)
def test_a_custom_constraint_that_cannot_be_solved_is_named(custom, cause):
    with pytest.raises(cr.DataError, match=cause):
        solve(cr.Constraints(custom=custom))


def test_yearly_expected_returns_on_a_weekly_model_are_queried(models):
    with pytest.warns(cr.DataWarning, match="If they are yearly"):
        cr.minimize_risk(models["historical"], cr.CVaR(), expected_returns=[0.12, 0.1, 0.07, 0.08])


def test_money_prints_as_money(returns):
    model = cr.Scenarios(returns * 1e6, kind="money")
    least = cr.minimize_risk(cr.Scenarios(returns), cr.CVaR()).risk
    assert f"CVaR 95% {1e6 * least:,.0f}"[:-1] in repr(cr.minimize_risk(model, cr.CVaR()))
    with pytest.raises(cr.InfeasibleError, match=r"limit of 1,000 on CVaR 95% .* 6\d,\d{3}\.\d+\."):
        cr.maximize_return(model, cr.CVaR(), limit=1000)
