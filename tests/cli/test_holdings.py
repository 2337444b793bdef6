"""Few holdings on the command line."""

import signal

import numpy as np
import pytest

import cvxrisk as cr
from cvxrisk.allocation.search.tabu import Tabu

FEW = ("model.json", "--risk", "variance", "--max-holdings", 3)
VARIANCES = np.linspace(0.02, 0.05, 15) ** 2


@pytest.fixture(autouse=True)
def model_file(tmp_path):
    model = cr.JumpDiffusion(np.linspace(0.001, 0.006, 15), np.diag(VARIANCES), period="weekly")
    cr.save_model(model, tmp_path / "model.json")


def test_flags_and_the_mandate_file_give_the_three_calmest(run, tmp_path):
    (tmp_path / "few.toml").write_text('max_holdings = 3\nmin_position = "5%"')
    by_file = run("optimize", *FEW[:3], "--constraints", "few.toml", "--json").json
    assert by_file == run("optimize", *FEW, "--min-position", "5%", "--json").json
    assert by_file["risk"] == pytest.approx(np.sum(1 / VARIANCES[:3]) ** -0.5)
    assert by_file["search"]["proven"] is True
    assert "Proven best of all choices" in run("optimize", *FEW).out


@pytest.mark.parametrize("command", ["optimize", "frontier"])
def test_a_search_that_ran_out_of_time_claims_no_optimum(run, command):
    out = run(command, *FEW, "--time-limit", 1e-9).out
    assert "best found" in out
    assert "Proven" not in out


def test_nor_does_its_report(run, tmp_path, monkeypatch):
    monkeypatch.setattr("cvxrisk.report.page.explorer._POINTS", 3)  # each is a search
    assert run("report", *FEW, "--time-limit", 1e-9).status == 0
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "not proven best" in page
    assert "Of all portfolios" not in page


def test_ctrl_c_gives_the_best_so_far(run, monkeypatch):
    steps, calls = Tabu.steps, []

    def interrupted(self):
        calls.append(self)
        if len(calls) == 2:
            signal.raise_signal(signal.SIGINT)
        return steps(self)

    monkeypatch.setattr(Tabu, "steps", interrupted)
    monkeypatch.setattr("cvxrisk.allocation.search.effort._REPORT_EVERY", 0)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        result = run("optimize", *FEW, "--time-limit", 600, "--json")
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)
    assert "Interrupted" in result.err
    assert result.json["search"]["proven"] is False
    assert np.count_nonzero(list(result.json["weights"].values())) == 3
