"""The further measures, benchmarks and both parities on the command line."""

import numpy as np
import pytest

import cvxrisk as cr

HISTORY = ("--sample", "--model", "historical")


@pytest.mark.parametrize(
    ("name", "risk"),
    [
        ("cdar", cr.CDaR(0.9)),
        ("EDaR", cr.EDaR(0.9)),
        ("max-drawdown", cr.MaxDrawdown()),
        ("average_drawdown", cr.AverageDrawdown()),
        ("mad", cr.MAD()),
        ("semideviation", cr.Semideviation()),
        ("worst-loss", cr.WorstLoss()),
    ],
)
def test_each_name_gives_the_librarys_portfolio(run, models, name, risk):
    found = run("optimize", *HISTORY, "--risk", name, "--confidence", "90%", "--json").json
    assert found["risk"] == pytest.approx(cr.minimize_risk(models["historical"], risk).risk)
    assert ("compounded_risk" in found) == hasattr(risk, "compounded")


def test_drawdowns_are_shown_with_their_paths_and_compounded(run):
    paths = ("--path-periods", 13, "--paths", 20)
    out = run("optimize", *HISTORY, "--risk", "cdar", *paths).out
    assert "CDaR 95% over 13 periods, compounded" in out
    assert "uncompounded returns on 20 drawn paths of 13 periods" in out
    assert "go with a drawdown" in run("optimize", *HISTORY, *paths).err
    assert "--path-periods" in run("optimize", *HISTORY, "--risk", "cdar", "--periods", 4).err


@pytest.mark.parametrize("benchmark", ["AAPL=40%,ibm=60%", "index.csv"])
def test_a_benchmark_of_weights_is_tracked_exactly(run, tmp_path, benchmark):
    (tmp_path / "index.csv").write_text("asset,weight\nAAPL,0.4\nIBM,0.6\n")
    found = run(
        "optimize", *HISTORY, "--risk", "tracking-error", "--benchmark", benchmark, "--json"
    )
    np.testing.assert_allclose(list(found.json["weights"].values()), [0.4, 0, 0.6, 0], atol=1e-6)


def test_a_benchmark_column_is_not_held_along_a_frontier(run):
    asked = ("frontier", *HISTORY, "--risk", "cvar", "--points", 3, "--benchmark")
    lines = run(*asked, "ibm").out.splitlines()
    assert lines[0].startswith("CVaR 95% relative to IBM frontier")
    assert [line.split()[-2] for line in lines[4:7]] == ["0.0%"] * 3
    assert "SPY is not among" in run(*asked, "SPY").err


def test_the_risk_of_your_own_weights_against_a_benchmark(run, returns):
    asked = ("--weights", "AAPL=50%,MSFT=50%", "--benchmark", "IBM", "--json")
    found = run("risk", *HISTORY, *asked).json["measures"]
    active = (returns["AAPL"] + returns["MSFT"]) / 2 - returns["IBM"]
    assert found["volatility"]["risk"] == pytest.approx(active.std(ddof=0))
    assert found["var"]["measure"] == "VaR 95% relative to IBM"


def test_risk_budgets_are_met_or_their_misses_are_shown(run):
    found = run("optimize", *HISTORY, "--risk-budgets", "AAPL=3,IBM=1", "--json").json
    assert list(found["risk_shares"].values()) == pytest.approx([0.75, 0, 0.25, 0])
    capped = run("optimize", *HISTORY, "--risk", "variance", "--risk-parity", "--max-weight", "28%")
    assert "Risk budget" in capped.out
    assert "IBM at most 28%" in capped.out
    assert "IBM brings" in capped.err


def test_hierarchical_risk_parity(run, models):
    found = run("optimize", *HISTORY, "--risk", "variance", "--hierarchical", "--json").json
    assert found["weights"] == cr.hierarchical_risk_parity(models["historical"]).weights.to_dict()
    assert "Give only one" in run("optimize", *HISTORY, "--hierarchical", "--risk-parity").err


def test_a_mandate_file_caps_a_drawdown_and_a_tracking_error(run, tmp_path):
    (tmp_path / "rules.toml").write_text(
        '[[risk_limits]]\nmeasure = "cdar"\nperiods = 13\npaths = 20\nlimit = "20%"\n'
        '[[risk_limits]]\nmeasure = "tracking-error"\nlimit = "1%"\n'
        'benchmark = { IBM = "50%", MSFT = "50%" }\n'
    )
    near = cr.Relative(cr.Volatility(), {"IBM": 0.5, "MSFT": 0.5})
    limits = cr.read_constraints(tmp_path / "rules.toml").risk_limits
    assert limits == {cr.CDaR(periods=13, paths=20): 0.2, near: 0.01}
    out = run("optimize", *HISTORY, "--constraints", "rules.toml", "--best-ratio").out
    assert "Tracking error at most 1%" in out


def test_the_report_explains_parity_and_compounds_its_drawdown(run, tmp_path):
    made = run("report", *HISTORY, "--risk", "cdar", "--risk-parity", "--horizon", 0.05)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert made.status == 0
    assert "This is risk parity" in page
    assert "with returns compounded" in page
    assert "CDaR 95%, compounded" in page
    assert "could not be made" not in page
