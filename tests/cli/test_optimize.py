import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cvxrisk as cr
from cvxrisk.allocation.programs import clarabel
from tests.reference import LEAST, MODELS

HISTORY = ("optimize", "--sample", "--model", "historical")


@pytest.mark.parametrize(("name", "risk", "weights", "least"), LEAST)
def test_a_saved_model_gives_the_reference_optimum(run, name, risk, weights, least):
    cr.save_model(MODELS[name], "model.json")
    best = run("optimize", "model.json", "--risk", type(risk).__name__, "--json").json
    assert best["risk"] == pytest.approx(least, rel=1e-6)
    assert best["gap"] < 1e-8
    np.testing.assert_allclose(list(best["weights"].values()), weights, atol=1e-3)


def test_three_portfolios_side_by_side(run):
    status, out, err = run(*HISTORY, "--risk", "evar,cvar", "--risk", "variance", "-o", "w.csv")
    assert (status, err) == (0, "Wrote: w.csv\n")
    assert "simple returns per week" in out
    table = pd.read_csv("w.csv", index_col=0)
    assert list(table) == ["EVaR 95%", "CVaR 95%", "Volatility"]
    assert all(f"{weight:.2%}" in out for weight in table.loc["IBM"])


@pytest.mark.parametrize(
    ("options", "solve", "keywords"),
    [
        ("--target-return 0.2%", cr.minimize_risk, {"target_return": 0.002}),
        ("--min-return 0.006", cr.minimize_risk, {"min_return": 0.006}),
        ("--limit 10%", cr.maximize_return, {"limit": 0.1}),
        ("--best-ratio --risk-free 0.1%", cr.maximize_ratio, {"risk_free": 0.001}),
        ("--best-ratio --rate 5.2%", cr.maximize_ratio, {"risk_free": np.expm1(0.001)}),
        ("--risk-aversion 0.2", cr.maximize_utility, {"risk_aversion": 0.2}),
        (
            "--best-ratio --expected-returns MSFT=1%,IBM=0.5%,AAPL=0,GOOG=0",
            cr.maximize_ratio,
            {"expected_returns": [0, 0, 0.005, 0.01]},
        ),
    ],
)
def test_objectives_are_the_librarys(run, models, options, solve, keywords):
    expected = solve(models["historical"], cr.EVaR(), **keywords)
    best = run(*HISTORY, *options.split(), "--json").json
    assert best["weights"] == pytest.approx(expected.weights.to_dict())


def test_flags_override_the_file(run):
    Path("m.toml").write_text("max_weight = 0.25\n[bounds]\nIBM = { min = 0.4 }\n")
    flags = ("--constraints", "m.toml", "--max-weight", "35%", "--max-weight", "IBM=0.4,GOOG=0")
    weights = run(*HISTORY, *flags, "--json").json["weights"]
    assert weights == pytest.approx({"AAPL": 0.25, "GOOG": 0, "IBM": 0.4, "MSFT": 0.35})


def test_cash_earns_the_rate_and_escapes_general_bounds(run):
    best = run(*HISTORY, "--rate", "5%", "--max-weight", "0.1", "--periods", 4, "--json").json
    assert best["weights"]["cash"] == 1
    assert best["expected_return"] == pytest.approx(np.expm1(0.05 * 4 / 52))
    borrowed = ("--rate", 0.02, "--min-weight", "cash=-1", "--target-return", "1.5%", "--json")
    assert run(*HISTORY, *borrowed).json["weights"]["cash"] < -0.5


def test_money_buys_whole_shares(run):
    best = run(*HISTORY, "--money", 50_000, "--json").json
    spent = cr.sample_prices().iloc[-1] @ pd.Series(best["shares"])
    assert spent + best["money_left"] == pytest.approx(50_000)
    assert 0 <= best["money_left"] < 500


def test_returns_are_no_quotes_to_buy_at(run, returns):
    returns.to_csv("returns.csv")
    status, _, err = run("optimize", "returns.csv", "--input", "returns", "--money", 1000)
    assert status == 2
    assert "prices rather than returns" in err


def test_names_stay_text(run):
    cr.sample_prices().set_axis(["[red]A[/red]", "=1+1", "$X$", "D"], axis=1).to_csv("odd.csv")
    out = run("optimize", "odd.csv", "--model", "historical", "--output", "w.csv").out
    assert "[red]A[/red]" in out
    assert "\n'=1+1," in Path("w.csv").read_text()
    assert run("risk", "odd.csv", "--model", "historical", "--weights", "w.csv").status == 0


@pytest.mark.parametrize(
    ("options", "status", "message"),
    [
        ("--confidence 0.05", 2, "confidence=0.95"),
        ("--risk var", 2, "not convex"),
        ("--risk sharpe", 2, "evar, cvar"),
        ("--max-weight lots", 2, "not a number"),
        ("--max-weight TSLA=0.1", 2, "unknown asset TSLA"),
        ("--limit 1 --best-ratio", 2, "only one"),
        ("--rate 2", 2, "2% is 0.02"),
        ("--constraints absent.toml", 2, "absent.toml"),
        ("--output w.xlsx", 2, ".csv or .json"),
        ("--output absent/w.csv", 2, "Cannot write"),
        ("--target-return 10%", 3, "ranges from"),
        ("--max-weight 0.2", 3, "add to 80%"),
        ("--min-weight -inf --risk-aversion 0.001", 3, "without limit"),
    ],
)
def test_failures_have_a_status_and_a_cause(run, options, status, message):
    ended = run(*HISTORY, *options.split())
    assert (ended.status, ended.out) == (status, "")
    assert message in ended.err


def test_a_solver_failure_is_noted_or_fatal(run, monkeypatch):
    monkeypatch.setattr(clarabel, "solve_with_clarabel", lambda problem: "solver_error")
    rescued = run(*HISTORY, "--engine", "cvxpy", "--json")
    assert json.loads(rescued.out)["engine"] == "newton"
    assert "solver_error" in rescued.err
    assert run(*HISTORY, "--engine", "cvxpy", "--no-fallback").status == 4
