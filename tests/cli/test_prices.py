import io
from pathlib import Path

import numpy as np
import pytest

from cvxrisk.cli.options.price import PriceOptions
from cvxrisk.cli.options.read import Input, ReadOptions

GERMAN = "Datum;A;B\n26.01.2024;1.100,00;\n19.01.2024;1.000,00;2,5\n"
PERCENT = "Date,A\n2024-01-05,10\n2024-01-12,-5\n"


def pipe(monkeypatch, text):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(text.encode("utf-16"))))


def test_the_table_goes_to_standard_output_and_the_choices_to_standard_error(run, monkeypatch):
    pipe(monkeypatch, GERMAN)
    status, out, err = run("prices", "-")
    assert (status, out) == (0, "Date,A,B\n2024-01-19,1000.0,2.5\n2024-01-26,1100.0,\n")
    for choice in ("semicolons", "day first", "decimal comma", "newest row", "Missing: B (1)"):
        assert choice in err


def test_json(run):
    Path("p.csv").write_text(GERMAN)
    document = run("prices", "p.csv", "--json").json
    assert (document["content"], document["frequency"]) == ("prices", "weekly")
    assert document["dates"] == ["2024-01-19", "2024-01-26"]
    assert document["values"] == {"A": [1000, 1100], "B": [2.5, None]}


def test_assets_dates_and_frequency(run):
    options = ("--assets", "ibm,AAPL", "--start", "2012-11", "--end", "2012")
    document = run("prices", "--sample", *options, "--frequency", "monthly", "--json").json
    assert list(document["values"]) == ["IBM", "AAPL"]
    assert document["dates"] == ["2012-11-30", "2012-12-28"]


@pytest.mark.parametrize(
    ("text", "options", "last_row"),
    [
        ("Date,A\n01/02/2024,1.5\n", ["--day-first"], "2024-02-01,1.5"),
        ("Date,A\n01/02/2024,1.5\n", ["--month-first"], "2024-01-02,1.5"),
        ("Date,Open,High,Low\n2024-01-05,2,3,1\n", ["--column", "Open"], "2024-01-05,2.0"),
        ("A,B\n1.5,2.5\n1.6,2.6\n", ["--undated"], "2,1.6,2.6"),
        ("Date,A\n2024-01-05,1\n2024-01-05,2\n", ["--duplicates", "last"], "2024-01-05,2.0"),
        (PERCENT, ["--input", "percent"], "2024-01-12,-0.05"),
    ],
)
def test_a_refusal_names_the_option_that_settles_it(run, text, options, last_row):
    Path("p.csv").write_text(text)
    refusal = run("prices", "p.csv")
    assert refusal.status == 2
    assert options[0] in refusal.err
    assert run("prices", "p.csv", *options).out.splitlines()[-1] == last_row


def test_short_histories_can_be_dropped(run):
    Path("p.csv").write_text(GERMAN)
    _, out, err = run("prices", "p.csv", "--min-coverage", "0.9")
    assert out.startswith("Date,A\n")
    assert "Left out 1 of 2 assets" in err


def test_names_stay_text_and_read_back(run):
    names = ["=SUM(A1)", "@x", "-1", "+y", "[bold]z", "NA", "0700", "a, b"]
    header = ",".join(f'"{name}"' for name in names)
    Path("p.csv").write_text(f"Date,{header}\n2024-01-05" + ",1.5" * len(names))
    assert "[bold]z" in run("prices", "p.csv", "--output", "q.csv").err
    assert Path("q.csv").read_text().startswith("Date,'=SUM(A1),'@x,'-1,'+y,")
    assert list(run("prices", "q.csv", "--json").json["values"]) == names


def test_names_cannot_steer_the_terminal(run):
    Path("p.csv").write_text("Date,\x1b[2JA\n2024-01-05,1.5\n")
    status, out, err = run("prices", "p.csv")
    assert status == 0
    assert "\x1b" not in out + err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "one of the three"),
        (["absent.csv"], "Cannot read absent.csv"),
        (["p.csv", "--tickers", "A"], "with commas"),
        (["--sample", "--start", "1/2/2010"], "--start is '1/2/2010'"),
        (["--sample", "--start", "2011", "--end", "2010"], "is after --end"),
        (["--sample", "--start", "2020"], "runs from 2004-08-20 to 2013-03-01"),
        (["--sample", "--assets", "X"], "unknown asset X"),
        (["weekly.csv", "--frequency", "daily"], "too far for daily"),
        (["--sample", "--undated"], "describe files"),
        (["p.csv", "--undated", "--end", "2020"], "no dates to choose"),
    ],
)
def test_bad_options(run, arguments, message):
    Path("p.csv").write_text("A\n1.5\n2.5\n")
    Path("weekly.csv").write_text("Date,A\n2024-01-05,1.5\n2024-01-12,2.5\n")
    status, out, err = run("prices", *arguments)
    assert (status, out) == (2, "")
    assert message in err


def test_one_reading_serves_both_prices_and_returns(monkeypatch):
    pipe(monkeypatch, PERCENT)
    source = PriceOptions(files=["-"], read=ReadOptions(holding=Input.percent))
    assert source.returns()["A"].tolist() == [0.1, -0.05]
    np.testing.assert_allclose(source.prices()["A"], [1, 1.1, 1.045])
