from pathlib import Path

import numpy as np
import pytest

import cvxrisk as cr

MANDATE = """
min_weight = -0.1
max_weight = "45%"
budget = [0.9, 1]
max_gross = 1.1
max_turnover = 0.8
costs = { AAPL = 0.001, BRK.B = 0.002 }

[bounds]
BRK.B = { max = 0.2 }
AAPL = [0.05, inf]

[holdings]
AAPL = 0.5
"BRK.B" = 0.5

[groups."New tech"]
assets = ["AAPL", "GOOG"]
min_weight = 0.3

[linear.beta]
coefficients = { AAPL = 1.3, GOOG = 1.1, MSFT = 0.9 }
upper = 1

[[risk_limits]]
measure = "EVaR"
confidence = 0.99
limit = 0.13
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_says_what_python_says(tmp_path, returns, encoding):
    (tmp_path / "m.toml").write_text(MANDATE, encoding=encoding)
    typed = cr.Constraints(
        -0.1,
        0.45,
        (0.9, 1),
        max_gross=1.1,
        max_turnover=0.8,
        costs=[0.001, 0, 0.002, 0],
        bounds={"BRK.B": (None, 0.2), "AAPL": (0.05, np.inf)},
        holdings=[0.5, 0, 0.5, 0],
        groups=[cr.Group("New tech", ["AAPL", "GOOG"], min_weight=0.3)],
        linear=[cr.Linear("beta", [1.3, 1.1, 0, 0.9], upper=1)],
        risk_limits={cr.EVaR(0.99): 0.13},
    )
    model = cr.Scenarios(returns.rename(columns={"IBM": "BRK.B"}))
    read, written = (
        cr.maximize_ratio(model, cr.Volatility(), constraints=rules).to_dict()
        for rules in (cr.read_constraints(tmp_path / "m.toml"), typed)
    )
    assert read == written


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("max_weigth = 0.4", "Did you mean max_weight"),
        ("max_weight = 40%", "not valid TOML"),
        ("max_weight = true", "not a number"),
        ("", "sets nothing"),
        ("[groups.a]\nmax_weight = 0.5", "lacks the key 'assets'"),
        ("[groups.a]\nassets = 'IBM'\nmax_weight = 0.5", "list of quoted names"),
        ("[groups.a]\nassets = ['IBM']", "limits nothing"),
        ("[groups.a]\nassets = ['IBM']\nmax_gross = 2", "unknown key 'max_gross'"),
        ("[bounds]\nIBM = 0.3", "must look like"),
        ("[[risk_limits]]\nmeasure = 'var'\nlimit = 0.1", "not convex"),
        ("[[risk_limits]]\nmeasure = 'variance'\nlimit = 0.1", "volatility"),
    ],
)
def test_mistakes_are_named_with_the_file(tmp_path, text, error):
    (tmp_path / "m.toml").write_text(text)
    with pytest.raises(cr.DataError, match=rf"m\.toml.*{error}"):
        cr.read_constraints(tmp_path / "m.toml")


def test_the_frozen_file_keeps_its_meaning(models):
    typed = cr.Constraints(
        max_weight=0.45,
        bounds={"AAPL": (0.05, 0.25)},
        groups=[cr.Group("Internet", ["GOOG", "MSFT"], max_weight=0.5)],
        linear=[cr.Linear("beta", [1.3, 1.1, 0.7, 0.9], upper=1)],
        holdings=[0.25] * 4,
        max_turnover=0.3,
        costs=0.001,
        risk_limits={cr.EVaR(0.99): 0.15},
    )
    read, written = (
        cr.minimize_risk(models["historical"], cr.Volatility(), constraints=rules).to_dict()
        for rules in (cr.read_constraints(Path(__file__).parent / "saved/mandate-v1.toml"), typed)
    )
    assert read == written
