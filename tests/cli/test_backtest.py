import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cvxrisk as cr
from cvxrisk.account.strategy import Strategy
from cvxrisk.studies.backtest import backtest
from cvxrisk.studies.bootstrap import bootstrap
from tests.report.reading import Page

QUICK = "--sample", "--model", "historical", "--risk", "cvar"
YEARLY = "backtest", *QUICK, "--rebalance", "yearly"
NAME = "historical, CVaR 95%"


def test_the_options_reach_the_library(run):
    options = "--halflife 4 --reversion 0.5 --asymmetry 0.25 --max-weight 40% --window 200 "
    options += "--expanding --rebalance 50 --cost 0.2% --check-confidence 99% --returns log"
    document = run("backtest", *QUICK, *options.split(), "--json", "-o", "wealth.csv").json
    fit = partial(cr.Scenarios, halflife=4, reversion=0.5, asymmetry=0.25)
    rule = Strategy(fit=fit, risk=cr.CVaR(), constraints=cr.Constraints(max_weight=0.4))
    settings = {"window": 200, "expanding": True, "rebalance": 50, "cost": 0.002, "kind": "log"}
    expected = backtest(cr.sample_prices(), {NAME: rule}, confidence=0.99, **settings)
    assert document["strategies"][NAME] == expected.to_dict()["strategies"][NAME]
    wealth = pd.read_csv("wealth.csv", index_col="Date", parse_dates=True)
    np.testing.assert_allclose(wealth, expected.wealth)


def test_every_model_meets_every_measure_in_a_table_and_a_picture(run):
    status, out, _ = run(
        *YEARLY, "--window=400", "--model=gaussian", "--risk=evar", "--by-asset", "--plot=a.svg"
    )
    assert status == 0
    for words in (NAME, "gaussian, EVaR 95%", "equal weight", "single assets: gaussian", "MSFT"):
        assert words in out
    assert "Growth after costs" in Path("a.svg").read_text()


def test_least_risk_with_cash_earns_the_rate(run):
    figures = run(*YEARLY, "--rate", "3%", "--json").json["strategies"][NAME]
    assert figures["growth"] == pytest.approx(np.expm1(0.03))


def test_failed_windows_are_listed_and_only_all_of_them_are_an_error(run):
    status, out, err = run(*YEARLY, "--window", 52, "--min-return", "0.5%")
    assert status == 0
    assert f"Failed at 2008-12-26, {NAME}" in out
    assert "did not trade" in err
    status, _, err = run(*YEARLY, "--max-weight", "10%")
    assert status == 3
    assert "No window gave a portfolio" in err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((*YEARLY, "--window", 1000), "shorter window"),
        ((*YEARLY, "--model", "garch"), "Unknown model"),
        ((*YEARLY, "--jobs", 0), "1 or more"),
        ((*YEARLY, "--jobs", 2, "--scheduler", "x"), "one of them"),
        ((*YEARLY, "--reversion", 0.5), "Give a halflife"),
        (("backtest", "model.json"), "Give prices"),
        (("bootstrap", *QUICK, "--risk", "evar"), "one --model and one --risk"),
    ],
)
def test_bad_input_is_explained(arguments, message, run):
    status, _, err = run(*arguments)
    assert status == 2
    assert message in err


def test_a_scheduler_without_dask_names_the_package(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    status, _, err = run(*YEARLY, "--scheduler", "unused")
    assert status == 2
    assert "pip install distributed" in err


def test_the_bootstrap_command(run, returns):
    options = "--resamples", 6, "--seed", 3, "--block", 4, "--coverage", "80%"
    rule = Strategy(fit=cr.Scenarios, risk=cr.CVaR())
    expected = bootstrap(returns, rule, resamples=6, seed=3, block=4, coverage=0.8)
    assert run("bootstrap", *QUICK, *options, "--json").json == expected.to_dict()
    assert "80% of 6 resamples" in run("bootstrap", *QUICK, *options, "--plot", "a.svg").out
    assert "How sure" in Path("a.svg").read_text()


def test_halflife_is_an_option_of_any_fit(run, returns):
    command = "optimize", *QUICK, "--halflife", 13
    best = cr.minimize_risk(cr.Scenarios(returns, halflife=13), cr.CVaR())
    assert run(*command, "--json").json["risk"] == pytest.approx(best.risk)
    assert "at current volatility (half-life 13)" in run(*command).out


def test_a_file_of_rates_a_benchmark_and_a_turnover_limit_reach_the_library_and_the_page(run):
    prices = cr.sample_prices()
    rates = pd.Series(np.linspace(4, 1, len(prices)), prices.index, name="Yield")
    rates.to_csv("rates.csv")
    Path("mix.csv").write_text("Symbol,Weight\nIBM,60%\nMSFT,40%\n")
    options = "--rate rates.csv --benchmark mix.csv --max-turnover 10% --limit 8% --report a.html"
    figures = run(*YEARLY, *options.split(), "--json").json["strategies"][NAME]
    rule = Strategy(
        fit=cr.Scenarios,
        risk=cr.CVaR(),
        constraints=cr.Constraints(max_turnover=0.1),
        objective=partial(cr.maximize_return, limit=0.08),
        cash=True,
    )
    settings = {"rebalance": "yearly", "rate": rates / 100, "benchmark": {"IBM": 0.6, "MSFT": 0.4}}
    expected = backtest(prices, rule, **settings).summary.iloc[0].to_dict()
    assert {name: figures[name] for name in expected} == pytest.approx(expected, rel=1e-6)
    page = Page(Path("a.html"))
    assert page.row("backtest", "Beta")[::2] == pytest.approx([expected["beta"], 1], abs=0.005)
    assert page.figures["backtest"] == 4


def test_views_reach_every_window_with_a_word_on_hindsight(run):
    Path("views.toml").write_text(
        'per = "week"\n[[views]]\nassets = {MSFT = 1, AAPL = -1}\nmean = "2%"'
    )
    ended = run(*YEARLY, "--views", "views.toml", "--limit", "50%", "--json")
    weights = ended.json["strategies"][NAME]["weights"].values()
    assert [row["MSFT"] for row in weights] == pytest.approx([1] * 5)
    assert "hindsight" in ended.err


def test_risk_parity_takes_a_rate_without_holding_cash(run):
    figures = run(*YEARLY, "--hierarchical", "--rate", "2%", "--json").json["strategies"][NAME]
    assert [sum(row.values()) for row in figures["weights"].values()] == pytest.approx([1] * 5)


@pytest.mark.parametrize("risk", ["--risk=tracking-error", "--risk=variance --relative"])
def test_the_risk_may_be_relative_to_the_benchmark(run, risk):
    command = "backtest --sample --model historical --window 400 --benchmark IBM=.7,MSFT=.3 --json"
    [figures, _] = run(*command.split(), *risk.split()).json["strategies"].values()
    assert figures["tracking_error"] == pytest.approx(0, abs=1e-4)


def test_rates_that_start_late_give_a_start_that_works(run):
    dates = cr.sample_prices().loc["2007-06-01":].index
    pd.Series(2.0, dates, name="Yield").to_csv("rates.csv")
    command = (*YEARLY, "--window", 52, "--rate", "rates.csv")
    assert "--start 2007-06-01" in run(*command).err
    assert run(*command, "--start", "2007-06-01").status == 0


def test_a_strategy_that_a_rate_leaves_all_in_cash_is_named_with_remedies_that_work(run):
    assert f"{NAME} holds only cash" in run(*YEARLY, "--rate", "3%").err
    assert "only cash" not in run(*YEARLY, "--rate", "3%", "--min-return", "50%").err
    for remedy in (("--max-weight", "cash=0"), ("--limit", "3%")):
        ended = run(*YEARLY, "--rate", "3%", *remedy, "--json")
        assert "only cash" not in ended.err
        assert ended.json["strategies"][NAME]["volatility"] > 0.05
