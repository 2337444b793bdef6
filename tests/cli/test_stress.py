"""``cvxrisk stress``, and --views on the commands that take a model."""

from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import cvxrisk as cr

SAMPLE = ("--sample", "--model", "gaussian")
HELD = {"AAPL": 0.4, "IBM": 0.6}
STRESS = ("stress", *SAMPLE, "--weights", "AAPL=40%,IBM=60%")
ONLY_MSFT = "".join(
    f'[[views]]\nassets = "{asset}"\nmean = "{mean}"\nper = "year"\n'
    for asset, mean in {"AAPL": "-5.2%", "GOOG": "-5.2%", "IBM": "-5.2%", "MSFT": "10.4%"}.items()
)


@pytest.fixture
def views(run):
    Path("views.toml").write_text(ONLY_MSFT)
    return "--views", "views.toml"


def test_each_test_is_the_librarys(run, models, returns):
    asked = ("--shock", "aapl=-15%,IBM+MSFT=-5%", "--replay", "2008-09:2008-11", "--worst", 4)
    found = run(*STRESS, *asked, "--loss", "10%", "--json", "-o", "parts.csv").json["tests"]
    model = models["gaussian"]
    expected = [
        cr.stress(model, HELD, shock={"AAPL": -0.15, ("IBM", "MSFT"): -0.05}),
        cr.stress(model, HELD, dates=("2008-09-01", "2008-11-30"), returns=returns),
        *cr.worst_stretches(model, HELD, returns, length=4),
        cr.stress(model, HELD, loss=0.1),
    ]
    for document, test in zip(found, expected, strict=True):
        assert document["name"] == test.name
        assert document["asset_returns"] == pytest.approx(test.asset_returns.to_dict())
        assert document["probability"] == pytest.approx(test.probability)
    totals = pd.read_csv("parts.csv").groupby("test", sort=False)["contribution"].sum()
    assert_allclose(totals, [test.portfolio_return for test in expected])


def test_the_usual_tests_and_their_picture(run, returns):
    ended = run(*STRESS, "--rate", "2%", "--plot", "stress.svg")
    worst = (returns[list(HELD)] @ list(HELD.values())).min()
    for words in (f"{worst:.2%}", "The mean of 4 assets -10%", "IBM -20%", "A loss of", "cluster"):
        assert words in ended.out
    assert "such a loss: about once in" in Path("stress.svg").read_text("utf-8")


def test_a_saved_model_has_shocks_but_no_history(run, models):
    cr.save_model(models["gaussian"], "m.json")
    found = run("stress", "m.json", "--weights", "equal", "--json").json["tests"]
    assert [test["test"] for test in found] == ["shock", "shock", "reverse"]
    assert "needs history" in run("stress", "m.json", "--weights", "equal", "--worst", 1).err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--shock", "-15%"), "Name what moves"),
        (("--shock", "AAPL=-15"), "-15% is -0.15"),
        (("--replay", "1987"), "The history runs from"),
        (("--replay", "2008:2009:2010"), "two dates"),
        (("--loss", "much"), "not a number"),
        (("--worst", 999), "shorter stretch"),
    ],
)
def test_bad_requests(run, arguments, message):
    ended = run(*STRESS, *arguments)
    assert (ended.status, message in ended.err) == (2, True)


def test_views_reach_the_risk_and_the_portfolio(run, views):
    ended = run("risk", *SAMPLE, *views, "--weights", "MSFT=1", "--periods", 4, "--json")
    assert ended.json["expected_return"] == pytest.approx(0.008)
    assert "4 views moved the model" in ended.err
    best = run("optimize", *SAMPLE, *views, "--best-ratio", "--json").json
    assert best["weights"]["MSFT"] == pytest.approx(1)


def test_views_reach_a_backtest(run, views):
    common = ("--best-ratio", "--window", 430, "--risk", "variance", "-o", "wealth.csv")
    assert run("backtest", *SAMPLE, *views, *common).status == 0
    wealth, prices = pd.read_csv("wealth.csv", index_col=0).iloc[:, 0], cr.sample_prices()["MSFT"]
    assert wealth.iloc[-1] / wealth.iloc[-5] == pytest.approx(prices.iloc[-1] / prices.iloc[-5])


@pytest.mark.parametrize("family", ["gaussian", "historical", "forecast"])
def test_a_model_is_saved_with_its_views(run, views, family):
    assert run("fit", "--sample", "--model", family, *views, "-o", "m.json").status == 0
    saved = cr.load_model("m.json")
    assert_allclose(saved.mean, [-0.001, -0.001, -0.001, 0.002])
    assert_allclose(saved.view_report.table["after"], saved.mean)
    assert (saved.view_report.effective_rows is None) == (family != "historical")
    if family == "forecast":
        later = cr.sample_prices().iloc[-1:].shift(7, freq="D") * 0.9
        assert_allclose(saved.update(later).mean, saved.mean)
        assert saved.update(later).storminess() > saved.storminess()


def test_contradictory_views_end_as_infeasible(run, views):
    Path("views.toml").write_text(ONLY_MSFT + '[[views]]\nassets="IBM"\nmin_mean=0\nper="year"')
    ended = run("optimize", *SAMPLE, *views)
    assert (ended.status, "'IBM = -5.2% a year', 'IBM >= 0% a year'" in ended.err) == (3, True)


def test_the_report_has_the_views_and_the_stress_tests(run, views):
    pinned = ("--min-weight", "AAPL=40%,IBM=59%", "--risk", "variance")
    assert run("report", *SAMPLE, *views, *pinned, "-o", "r.html").status == 0
    page = Path("r.html").read_text("utf-8")
    for words in ("MSFT = 10.4% a year", "If IBM falls by 20% in one week", "worst week"):
        assert words in page


@pytest.mark.parametrize("missing", [slice("2008", None), slice("2008-08", "2009-03")])
def test_gaps_in_an_asset_that_is_not_held_do_not_touch_a_replay(run, missing):
    prices = cr.sample_prices()
    prices.loc[missing, "MSFT"] = float("nan")
    prices.to_csv("gaps.csv")
    options = "--model gaussian --weights AAPL=40%,IBM=60% --replay 2008-09:2008-11 --json"
    [found] = run("stress", "gaps.csv", *options.split()).json["tests"]
    moves = prices.loc["2008-11-28"] / prices.loc["2008-08-29"] - 1
    assert found["portfolio_return"] == pytest.approx(0.4 * moves["AAPL"] + 0.6 * moves["IBM"])
    assert found["asset_returns"]["GOOG"] == pytest.approx(moves["GOOG"])
    assert found["asset_returns"]["MSFT"] is None
