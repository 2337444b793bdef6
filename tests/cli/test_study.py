import datetime
import json
import shutil
from pathlib import Path

import pytest

import cvxrisk as cr

QUICK = 'sample = true\nstart = 2011\nmodel = "historical"\nrisk = "variance"\n'
FLAGS = ["--sample", "--start", 2011, "--model", "historical", "--risk", "variance"]


@pytest.fixture
def study(run):
    """Write a study in a folder other than the working one."""

    def write(text, **beside):
        Path("desk").mkdir(exist_ok=True)
        for name, content in {"study_toml": text, **beside}.items():
            Path("desk", name.replace("_", ".")).write_text(content, encoding="utf-8")
        return "desk/study.toml"

    return write


def test_the_first_format_gives_what_its_flags_give(run):
    Path("desk/prices").mkdir(parents=True)
    shutil.copy(Path(__file__).parent / "saved/study-v1.toml", "desk")
    prices = cr.sample_prices()
    prices[["AAPL", "GOOG"]].to_csv("desk/prices/a.csv")
    prices[["IBM", "MSFT"]].to_csv("desk/prices/b.csv")
    Path("desk/positions.csv").write_text("Symbol,Quantity\nAAPL,100\nIBM,50\n")
    Path("views.toml").write_text('[[views]]\nassets = "AAPL"\nmean = 0.001\nper = "week"')
    ended = run("run", "desk/study-v1.toml")
    assert ended.status == 0, ended.err

    data = "desk/prices/a.csv desk/prices/b.csv --start 2008 --end 2012-12-31 --model historical"
    rules = "--confidence 0.9 --max-weight 0.45,AAPL=0.2 --min-weight 0.05"
    same = {
        "orders": f"rebalance {data} {rules} --risk cvar --views views.toml --cost 0.001 "
        "--holdings desk/positions.csv --deposit 2000 --fractional",
        f"weights-{datetime.date.today()}": f"optimize {data} {rules} --risk cvar,variance",
        "stress": f"stress {data} --views views.toml --weights AAPL=0.4,IBM=0.6 "
        "--shock AAPL=-0.1 --shock IBM=-0.05",
    }
    for name, line in same.items():
        assert (
            json.loads(Path(f"desk/{name}.json").read_text()) == run(*line.split(), "--json").json
        )


@pytest.mark.parametrize(
    ("text", "flags", "meaning"),
    [
        ('max_weight = "30%"', "", "--max-weight 0.3"),
        ('"Max-Weight" = "30%"', "--max-weight 0.4", "--max-weight 0.4"),
        ("max_weight = 0.3\n[run.optimize]\nmax_weight = 0.35", "", "--max-weight 0.35"),
        ("max_weight = 0.35", "--max-weight IBM=0.1", "--max-weight 0.35,IBM=0.1"),
        ("max_weight = {IBM = 0.1}", "--max-weight IBM=0.2", "--max-weight IBM=0.2"),
        ("max_weight = 0.3", "--without max-weight", ""),
        ("best_ratio = true\nrisk_free = 0.001", "--risk-parity", "--risk-parity"),
        ("best_ratio = true\n[run.optimize]\nlimit = 0.04", "", "--limit 0.04"),
        ("best_ratio = true\n[run.optimize]\nbest_ratio = false", "", ""),
        ("[constraints]\nmax_weight = 0.3", "--constraints loose.toml", "--max-weight 0.4"),
        ('constraints = "tight.toml"', "", "--max-weight 0.26"),
        ('expected_returns = "means.csv"', "", "--expected-returns 0.004,0.003,0.002,0.001"),
    ],
)
def test_flags_override_a_table_which_overrides_the_top(run, study, text, flags, meaning):
    means = "Asset,Mean\nAAPL,0.004\nGOOG,0.003\nIBM,0.002\nMSFT,0.001\n"
    path = study(QUICK + text, tight_toml="max_weight = 0.26", means_csv=means)
    Path("loose.toml").write_text("max_weight = 0.4")
    found = run("optimize", "--study", path, *flags.split(), "--json").json
    assert found == run("optimize", *FLAGS, *meaning.split(), "--json").json


def test_prices_on_the_command_line_replace_the_studys(run, study):
    cr.sample_prices()[["GOOG", "IBM"]].to_csv("newer.csv")
    found = run("run", study(QUICK + "[run.optimize]"), "--max-weight=0.5", "newer.csv", "--json")
    assert found.json["weights"] == pytest.approx({"GOOG": 0.5, "IBM": 0.5})


def test_either_side_of_a_switch_is_a_key(run, study):
    dated = "Date,A\n01/02/2024,10\n01/03/2024,11\n01/04/2024,10.5\n"
    for line, last in (("month_first = true", "2024-01-04"), ("day_first = true", "2024-04-01")):
        path = study(f'files = "p.csv"\n{line}', p_csv=dated)
        assert run("prices", "--study", path, "--json").json["dates"][-1] == last


def test_a_key_that_a_command_does_not_use_is_named(run, study):
    ended = run("optimize", "--study", study(QUICK + "max_turnover = 0.1\ndeposit = 5"))
    assert ended.status == 0
    assert "optimize does not use the study's max_turnover, deposit." in ended.err


@pytest.mark.parametrize(
    ("text", "flags", "words"),
    [
        ("max_wieght = 0.3", "", "unknown key 'max_wieght'. Did you mean max_weight?"),
        ('mandate = "m.toml"', "", "Did you mean constraints?"),
        ("[data]\nend = 2012", "", "Remove the heading [data]"),
        ("[rebalance]\ndeposit = 1", "", "[run.rebalance]"),
        ("[run.optimise]", "", "Did you mean optimize?"),
        ("[run.risk]\ndeposit = 1", "", "It is an option of rebalance"),
        ("[run.risk]", "", "[run.risk]: Missing option '--weights'"),
        ('output = "w.csv"', "", "every command would write"),
        ('confidence = "high"', "", "study.toml, key 'confidence'"),
        ('frequency = "hourly"', "", "study.toml, key 'frequency'"),
        ('best_ratio = "yes"', "", "true or false"),
        ("assets = []", "", "It is empty"),
        ('[run.fit]\nfiles = "none/*.csv"', "", "No file matches"),
        ('views = "C:\\Users\\views.toml"', "", "single quotes"),
        ('[run.frontier]\noutput = "first.csv"', "", "would both write"),
        ('[run.frontier]\noutput = "none/f.csv"', "", "There is no folder"),
        ("[constraints]\nmax_wieght = 0.3", "", "study.toml [constraints]"),
        ("", "--max-wieght 0.3", "Did you mean --max-weight?"),
        ("", "--max-weight", "needs a value"),
        ("", "--without modle", "Did you mean model?"),
    ],
)
def test_a_slip_is_named_before_anything_is_written(run, study, text, flags, words):
    first = '[run.optimize]\noutput = "first.csv"\n'
    path = study(QUICK + (first + text if text.startswith("[run") else f"{text}\n{first}"))
    status, out, err = run("run", path, *flags.split())
    assert (status, out) == (2, "")
    assert words in err
    assert not Path("desk/first.csv").exists()


def test_a_run_stops_at_a_failure_with_its_status(run, study):
    steps = '[run.optimize]\nmax_weight = 0.1\n[run.prices]\noutput = "p.csv"'
    assert run("run", study(QUICK + steps)).status == 3
    assert not Path("desk/p.csv").exists()


def test_a_new_study_replaces_no_file(run, study):
    path = study(QUICK)
    assert "exists already" in run("run", path, "--new").err
    assert Path(path).read_text() == QUICK


def test_a_study_in_place_of_prices_is_pointed_out(run, study):
    assert "--study desk/study.toml" in run("optimize", study(QUICK)).err
