"""Views against reference values, simulation, Black and Litterman's formula and CVXPY."""

import pickle
import tracemalloc

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import cvxrisk as cr
from tests.reference import MODELS, factor_returns

SPREAD, PAIR = np.array([1.0, -1.0, 0.0]), np.array([0.0, 0.5, 0.5])


def test_the_reference_values():
    bearish = MODELS["common"].with_views([cr.View({0: 1}, mean=-0.02)])
    assert_allclose(bearish.mean, [-0.02, -0.00770327349089421, -0.005260609968738416], atol=1e-12)
    assert bearish.common_jumps.rate == pytest.approx(0.15421181836156891, abs=1e-11)


@pytest.mark.parametrize("name", MODELS)
def test_a_tilted_jump_diffusion_is_its_reweighted_simulation(name):
    views = [cr.View(SPREAD, mean=-0.01), cr.View([1, 2], max_mean=-0.008, certainty=0.7)]
    exact = MODELS[name].with_views(views)
    drawn = cr.Scenarios(MODELS[name].sample(400_000)).with_views(views)
    assert_allclose(exact.mean, drawn.mean, atol=2e-4)
    assert_allclose(exact.covariance, drawn.covariance, rtol=0.05)
    risks = [cr.CVaR(0.99).evaluate(model, PAIR) for model in (exact, drawn)]
    assert risks[0] == pytest.approx(risks[1], rel=0.03)
    terms = drawn.probabilities * np.exp(drawn.returns @ (-10 * PAIR))
    error = terms.std() * np.sqrt(len(terms))
    assert np.exp(exact.cumulant(-10 * PAIR)) == pytest.approx(terms.sum(), abs=4 * error)
    moved = exact.view_report.relative_entropy
    assert moved == pytest.approx(drawn.view_report.relative_entropy, rel=0.05)


def test_a_gaussian_gets_black_and_littermans_mean():
    model = cr.JumpDiffusion(MODELS["common"].drift, MODELS["common"].diffusion)
    views = [cr.View(0, -0.003, versus=1, certainty=0.5), cr.View([1, 2], 0.006, certainty=0.8)]
    after = model.with_views(views)
    # PyPortfolioOpt's BlackLittermanModel, with omega="idzorek" and these confidences.
    assert_allclose(
        after.mean, [0.004366336633663367, 0.005787128712871287, 0.004985148514851485], rtol=1e-9
    )
    assert after.covariance.equals(model.covariance)
    move = after.mean - model.mean
    distance = move @ np.linalg.solve(model.covariance, move)
    assert after.view_report.relative_entropy == pytest.approx(distance / 2)


@pytest.mark.parametrize("certainty", [1, 0.4])
def test_scenarios_get_the_entropy_problems_solution(certainty):
    rows, prior = factor_returns(80, 3), np.random.default_rng(1).dirichlet(np.full(80, 5))
    mean = prior @ rows
    views = [
        cr.View(SPREAD, mean=mean @ SPREAD + 0.01, certainty=certainty),
        cr.View(PAIR, min_mean=mean @ PAIR - 0.02, max_mean=mean @ PAIR - 0.01),
        cr.View(2, min_mean=-0.5),
    ]
    after = cr.Scenarios(rows, prior).with_views(views)

    q, slack = cp.Variable(80), cp.Variable()
    doubt = np.sqrt((1 / certainty - 1) * (prior @ ((rows - mean) @ SPREAD) ** 2))
    moves = q @ (rows - mean)
    rules = [cp.sum(q) == 1, moves @ SPREAD + doubt * slack == 0.01, moves @ PAIR <= -0.01]
    entropy = cp.sum(cp.rel_entr(q, prior))
    cp.Problem(cp.Minimize(entropy + slack**2 / 2), rules).solve(cp.CLARABEL)
    assert_allclose(after.probabilities, q.value, atol=1e-5)
    assert after.view_report.relative_entropy == pytest.approx(entropy.value, rel=1e-3)
    assert after.view_report.effective_rows == pytest.approx(np.exp(cp.entr(q).value.sum()), 1e-3)


def test_a_certain_view_holds_and_the_report_says_so(model):
    after = model.with_views(
        [cr.View("aapl", -0.052, versus=["IBM", "MSFT"], per="year", name="x")]
    )
    spread = [1, 0, -0.5, -0.5]
    assert after.mean @ spread == pytest.approx(-0.001, abs=1e-12)
    row = after.view_report.table.loc["x"]
    assert_allclose(row, [-0.001, -0.001, 1, model.mean @ spread, -0.001])
    assert (after.period, after.kind, model.view_report) == (model.period, model.kind, None)
    assert "1 view moved the model" in str(after.with_cash(0.0).view_report)
    assert pickle.loads(pickle.dumps(after)).mean.equals(after.mean)


def test_views_that_say_nothing_new_change_nothing(model):
    idle = [cr.View("AAPL", min_mean=-0.5), cr.View("IBM", 0.02, certainty=0), cr.View("cash", 0.0)]
    wider = model.with_cash(0.0)
    for views in (idle, []):
        assert_allclose(wider.with_views(views).mean, wider.mean, atol=1e-15)


def test_views_may_repeat_one_another(model):
    two = [cr.View("AAPL", 0.002), cr.View("IBM", -0.001)]
    three = [*two, cr.View("AAPL", 0.003, versus="IBM")]
    assert_allclose(model.with_views(three).mean, model.with_views(two).mean, atol=1e-10)


def test_a_contradiction_names_its_views_and_no_other(model):
    views = [cr.View("GOOG", 0.0, name="idle"), cr.View("AAPL", min_mean=0.002, name="a")]
    views += [
        cr.View("IBM", 0.0, name="b"),
        cr.View("AAPL", max_mean=0.001, versus="IBM", name="c"),
    ]
    with pytest.raises(cr.InfeasibleError, match="views 'a', 'b', 'c' contradict"):
        model.with_views(views)
    doubted = model.with_views([*views[:3], cr.View("AAPL", 0.001, versus="IBM", certainty=0.99)])
    assert doubted.mean["AAPL"] == pytest.approx(0.002)


def test_views_out_of_reach_are_named():
    model = cr.Scenarios({"A": [0.02, -0.02, 0.0], "B": [-0.02, 0.02, 0.001]})
    with pytest.raises(cr.InfeasibleError, match=r"reach the view 'A = 3%.*-2\.000% to 2") as error:
        model.with_views([cr.View("A", 0.03)])
    assert error.value.attainable == (-0.02, 0.02)
    with pytest.raises(cr.InfeasibleError, match=r"No reweighting.*'A = 1%.*'B = 1%"):
        model.with_views([cr.View("A", 0.01), cr.View("B", 0.01)])
    with pytest.raises(cr.InfeasibleError, match="holds to be certain"):
        model.with_cash(0.001).with_views([cr.View("cash", 0.002, certainty=0.5)])
    twins = cr.JumpDiffusion([0.0, 0.0], np.full((2, 2), 1e-4))
    with pytest.raises(cr.InfeasibleError, match="ties their assets"):
        twins.with_views([cr.View(0, 0.01), cr.View(1, 0.02)])


def test_doubtful_results_are_warned_of(models):
    with pytest.warns(cr.DataWarning, match="416% a year"):
        models["common-jumps"].with_views([cr.View("IBM", 0.08)])
    with pytest.warns(cr.DataWarning, match="effective rows of 200"):
        cr.Scenarios(np.linspace(-0.05, 0.05, 200)).with_views([cr.View(0, 0.049)])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: [cr.View(0)], "needs either a mean"),
        (lambda: [cr.View(0, 0.1, min_mean=0)], "needs either a mean"),
        (lambda: [cr.View(0, min_mean=1, max_mean=0)], "Swap"),
        (lambda: [cr.View(0, 0.1, certainty=50)], "50% is 0.5"),
        (lambda: [cr.View(0, np.nan)], "finite number"),
        (lambda: [cr.View(0, 0.1, per="decade")], "Use day"),
        (lambda: [cr.View(0, 0.1, per="year")], "period is not known"),
        (lambda: [cr.View("Z", 0.1)], "unknown asset Z"),
        (lambda: [cr.View(0, 0.1, versus=0)], "no weight"),
        (lambda: [cr.View([], 0.1)], "no weight"),
        (lambda: {0: 0.1}, "takes a list"),
    ],
)
def test_bad_views(make, message):
    with pytest.raises(cr.DataError, match=message):
        MODELS["common"].with_views(make())


def test_new_means_move_every_outcome_alike(model):
    moved = model.with_mean({"AAPL": 0.0})
    assert_allclose(moved.mean, [0, *model.mean.iloc[1:]], atol=1e-15)
    before, after = (cr.EVaR().evaluate(each, [0.5, 0.5, 0, 0]) for each in (model, moved))
    assert after - before == pytest.approx(model.mean["AAPL"] / 2)


def test_longer_periods_commute_with_views():
    view, longer = cr.View(SPREAD, -0.01, certainty=0.5), cr.View(SPREAD, -0.04, certainty=0.5)
    model = MODELS["asset"].with_views(view)
    u = [3, -5, 2]
    assert model.over(4).cumulant(u) == pytest.approx(4 * model.cumulant(u))
    assert_allclose(MODELS["asset"].over(4).with_views(longer).mean, 4 * model.mean)
    assert not hasattr(model, "update")


def test_a_forecast_keeps_its_views_as_it_moves_on():
    prices, views = cr.sample_prices(frequency="daily"), [cr.View("IBM", -0.104, per="year")]
    plain = cr.forecast(prices.loc[:"2008-10-10"])
    bearish = plain.with_views(views)
    assert bearish.common_sources[-1].rate > plain.common_sources[-1].rate
    for move in (lambda m: m.update(prices), lambda m: m.over(26), lambda m: m.with_cash(0.0)):
        assert_allclose(move(bearish).covariance, move(plain).with_views(views).covariance)
    assert bearish.update(prices).mean["IBM"] == pytest.approx(-0.002)


def test_factors_are_never_multiplied_out():
    count, rng = 4000, np.random.default_rng(0)
    calm = cr.FactorCovariance(rng.normal(1, 0.3, (count, 3)), [4e-4, 1e-4, 1e-4], 9e-4)
    jumps = [cr.CommonJumps(0.3, -0.01, calm), cr.CommonJumps(0.01, -0.1, calm)]
    model = cr.JumpDiffusion(np.zeros(count), calm, jumps, cr.AssetJumps(0.01, -0.1, 0.05))
    tracemalloc.start()
    after = model.with_mean(np.zeros(count)).with_views([cr.View(range(50), -0.01, versus=99)])
    shocked = cr.stress(after, {0: 1}, shock={1: -0.3, 2: -0.2})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * count**2 / 4
    assert after.mean.iloc[:50].mean() - after.mean[99] == pytest.approx(-0.01)
    assert after.factor_covariance is not None
    assert shocked.portfolio_return < -0.1


def test_views_on_profit_and_loss_are_in_money():
    model = cr.Scenarios({"desk": [-500.0, 100.0, 700.0]}, kind="money")
    report = model.with_views(cr.View("desk", -50)).view_report
    assert "desk = -50 a period: from 100.00 to -50.00 a period" in str(report)
