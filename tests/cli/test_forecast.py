from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import cvxrisk as cr
from tests.report.reading import Page


@pytest.fixture(scope="module")
def daily():
    return cr.sample_prices(frequency="daily")


def test_it_is_the_librarys_forecast_of_the_daily_closes(run, daily):
    found = run("optimize", "--sample", "--model", "forecast", "--periods", 4, "--json").json
    best = cr.minimize_risk(cr.forecast(daily, periods=4), cr.EVaR())
    assert found["weights"] == pytest.approx(best.weights.to_dict(), abs=1e-5)


def test_a_saved_forecast_is_summarised_and_can_be_updated(run, daily):
    options = ["--sample", "--model", "forecast", "--end", "2008-10-10"]
    out = run("fit", *options, "-o", "model.json").out
    assert "The outlook is stormy" in out
    assert run("fit", "model.json").out == out
    expected = cr.forecast(daily.loc[:"2008-10-10"]).update(daily)
    assert_allclose(cr.load_model("model.json").update(daily).covariance, expected.covariance)


def test_the_flags_reach_the_fits(run, daily):
    daily.assign(GOOG=daily["GOOG"].loc["2009":]).to_csv("young.csv")
    flags = ["--sources", 2, "--factors", 1, "--full-history"]
    saved = run("fit", "young.csv", *flags, "--json").json
    assert saved["fit"]["observations"] == 445
    assert len(saved["common_jumps"]) == 2
    assert "loadings" in saved["diffusion"]


@pytest.mark.parametrize("family", ["gaussian", "forecast"])
def test_factors_may_be_a_file_of_prices(run, daily, family):
    daily[["IBM"]].to_csv("factor.csv")
    run("fit", "--sample", "--model", family, "--factors", "factor.csv", "-o", "model.json")
    covariance = cr.load_model("model.json").covariance
    links = covariance / np.sqrt(np.outer(np.diag(covariance), np.diag(covariance)))
    through = links.loc["AAPL", "IBM"] * links.loc["IBM", "MSFT"]
    assert links.loc["AAPL", "MSFT"] == pytest.approx(through, abs=0.05)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--model", "forecast", "--halflife", 4], "--halflife applies to"),
        (["--model", "gaussian", "--sources", 2], "common-jumps, asset-jumps"),
        (["--model", "historical", "--full-history"], "--full-history applies to"),
        (["--factors", "missing.csv"], "missing.csv is neither"),
    ],
)
def test_an_option_that_does_not_apply_is_refused(run, options, words):
    status, _, err = run("fit", "--sample", *options)
    assert status == 2
    assert words in err


def test_the_report_opens_with_the_forecast_and_its_views(run):
    Path("views.toml").write_text('[[view]]\nassets = "IBM"\nmean = -0.002\nper = "week"\n')
    options = ["--sample", "--model", "forecast", "--views", "views.toml", "--risk", "cvar"]
    assert run("report", *options, "--horizon", 0.25).status == 0
    page, best = Page(Path("report.html")), run("optimize", *options, "--json").json
    assert next(iter(page.text)) == "forecast"
    assert page.row("forecast", "CVaR 95%")[0] == pytest.approx(best["risk"], abs=5.1e-5)
    assert page.row("data", "IBM")[1] == -0.002
    assert "restated here at today's volatility" in page.text["tails"]


def test_money_is_shown_as_money_and_gets_no_report(run, returns):
    (1e6 * returns).to_csv("pl.csv")
    options = ["pl.csv", "--input", "money", "--model", "gaussian"]
    assert f"{1e6 * returns['IBM'].std(ddof=0):,.0f}"[:4] in run("fit", *options).out
    assert "needs returns" in run("report", *options).err
    assert "not money" in run("fit", *options[:-1], "forecast").err


def test_an_asset_that_is_not_held_does_not_cut_the_reports_history(run, tmp_path):
    prices = cr.sample_prices()
    prices.assign(GOOG=prices["GOOG"]["2010":]).to_csv("ragged.csv")
    only_ibm = ("--min-weight", "IBM=100%")
    assert run("report", "ragged.csv", "--model", "forecast", *only_ibm).status == 0
    page, returns = (tmp_path / "report.html").read_text("utf-8"), prices["IBM"].pct_change()
    assert returns.idxmin().year == 2008
    assert f"these weights would have lost {-returns.min():.1%}" in page
    assert f"{len(prices) - 1} simple returns per week" in page
