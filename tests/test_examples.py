"""Every script in examples/ runs, and prints and writes what it promises."""

import re
import runpy
import sys
from pathlib import Path

import matplotlib
import pytest

import cvxrisk as cr

FOLDER = Path(__file__).resolve().parents[1] / "examples"
SCRIPTS = sorted(path.stem for path in FOLDER.glob("[!_]*.py"))
STARTS = {".png": b"\x89PNG", ".html": b"<!doctype html>", ".json": b"{", ".csv": b"asset,"}

# Patterns in each script's output, and the files that it writes.
PROMISES = {
    "chung_tzeng": (
        ["Table 2", r"A unconstrained +26\.15", "Table 3", "Table 4"],
        [f"chung_tzeng_{number}.png" for number in (1, 2, 3)],
    ),
    "discrete_against_continuous": (["promised +delivered"], ["discrete_against_continuous.png"]),
    "dmitrasinovic_vidovic": (
        ["Table 1", r"beyond 33\.\d+ years", r"beyond 56\.\d+ years"],
        ["dmitrasinovic_vidovic.png"],
    ),
    "firouzi_luong": (
        ["Table 1", "Table 2", r"with jumps: 0\.(?!000)", r"without jumps: 0\.000"],
        ["firouzi_luong.png"],
    ),
    "fitting": (
        [r"gaussian +(\S+%).*\ncommon jumps +\1.*\nasset jumps +\1.*\nhistory +\1"],
        ["fitting.json", "fitting.png"],
    ),
    "forecasting": (["The outlook is", r"\nforecast +\d", r"\nGaussian +\d"], ["forecasting.png"]),
    "frontiers": (
        ["EVaR 95% frontier", "CVaR 95% frontier", "Volatility frontier"],
        ["frontiers.png"],
    ),
    "gambrah_pirvu": ([r"\nVaR .*\nCVaR .*\nLEL "], ["gambrah_pirvu.png"]),
    "index_tracking": ([r"10 stocks +\d.*\n20 stocks .*\n40 stocks "], ["index_tracking.png"]),
    "obradovic": (["CVaR 80%: 0% in the stock", "LCMU 0.2: 100% in the stock"], ["obradovic.png"]),
    "own_cvxpy_problem": (["status: optimal", r"limit: +(\S+)\nEVaR of the solution: +\1"], []),
    "rebalancing": ([r"AAPL +sell", "turnover (19|20)"], ["orders.csv", "orders.html"]),
    "own_measure": (["Checked: value, gradient, Hessian, convexity, form", "Least CubicLoss"], []),
    "sector_limits": (
        ["Binding: group Hardware at most 45%", r"Hardware: .* 45\.0% with them"],
        ["sector_limits.html"],
    ),
    "views_and_stress": (
        ["2 views moved", "-15%: the portfolio returns", "A loss of 10%.* -10.00%"],
        ["views_and_stress.png"],
    ),
}


@pytest.fixture
def example(capsys, tmp_path, monkeypatch):
    """Run a script in an empty folder, and give what it printed."""
    matplotlib.use("Agg")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(FOLDER)

    def script(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        runpy.run_path(str(FOLDER / f"{name}.py"), run_name="__main__")
        return capsys.readouterr().out

    return script


@pytest.mark.parametrize("name", SCRIPTS)
def test_it_keeps_its_promises(example, tmp_path, name):
    patterns, files = PROMISES[name]
    printed = example(name)
    assert [pattern for pattern in patterns if not re.search(pattern, printed)] == []
    assert sorted(path.name for path in tmp_path.iterdir()) == files
    for file in map(Path, files):
        assert file.name in printed
        assert file.read_bytes().startswith(STARTS[file.suffix])


def test_the_readme_lists_every_script():
    links = re.findall(r"\]\((\w+)\.py\)", (FOLDER / "README.md").read_text("utf-8"))
    assert sorted(links) == SCRIPTS == sorted(PROMISES)


def test_your_own_file_or_tickers_replace_the_sample(example, monkeypatch):
    mine, asked = cr.sample_prices()[["IBM", "MSFT"]].set_axis(["KO", "XOM"], axis=1), []
    mine.to_csv("mine.csv")
    monkeypatch.setattr(cr, "fetch_prices", lambda *a, **k: asked.append((*a, k)) or mine)
    from_file = example("own_cvxpy_problem", "mine.csv")
    assert "XOM" in from_file
    assert example("own_cvxpy_problem", "--tickers", "KO", "XOM", "--end", "2013") == from_file
    assert asked == [(["KO", "XOM"], {"start": "2005-01-01", "end": "2013"})]
    with pytest.raises(SystemExit, match=r"missing\.csv"):
        example("own_cvxpy_problem", "missing.csv")


def test_firouzi_luong_on_the_papers_data(example, shared):
    printed = example("firouzi_luong", shared / "paper/aapl_intc_pfe_weekly.csv")
    assert "153 log returns; ELS objective -2741.6676" in printed
    assert "highest mean is 0.33%" in printed
