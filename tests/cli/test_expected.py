from pathlib import Path

import pytest

ONLY_IBM = ("optimize", "--sample", "--model", "historical", "--min-weight", "IBM=1")


def expect(run, content, *options):
    Path("e.csv").write_text(content, encoding="utf-8")
    return run(*ONLY_IBM, "--expected-returns", "e.csv", "--json", *options)


def table(header, ibm, others):
    return f"{header}\nibm{ibm}\n" + "".join(f"{a}{others}\n" for a in ("AAPL", "GOOG", "MSFT"))


@pytest.mark.parametrize(
    ("content", "options", "weekly"),
    [
        (table("Ticker,Expected return (%)", ",0.25", ",0.3"), [], 0.0025),
        (table("Mai\n\nTitel;Rendite in %", ";0,25", ";0,3"), [], 0.0025),
        (table("asset,expected_return,vol,note", ",-0.002,0.03,a", ",0.001,0.02,b"), [], -0.002),
        (table("Ticker,Annual return", ",8%", ",9%"), [], 1.08 ** (1 / 52) - 1),
        (table("Ticker,12-month return", ",8%", ",9%"), [], 1.08 ** (1 / 52) - 1),
        (table("Ticker,3M return", ",2%", ",3%"), [], 1.02 ** (1 / 13) - 1),
        (table("Ticker,AnnualReturnPct", ",8", ",9"), [], 1.08 ** (1 / 52) - 1),
        (table("Ticker,Return\n,% per year", ",8", ",9"), [], 1.08 ** (1 / 52) - 1),
        (table("Ticker,Return (% p.a.)", ",8", ",9"), ["--periods", 4], 1.08 ** (4 / 52) - 1),
        (table("Ticker,Return", ",8%", ",9%"), ["--expected-per", "year"], 1.08 ** (1 / 52) - 1),
        (table("Ticker,Return", ",8%", ",9%"), ["--expected-per", "period"], 0.08),
    ],
)
def test_units_of_expected_returns(run, content, options, weekly):
    assert expect(run, content, *options).json["expected_return"] == pytest.approx(weekly)


def test_a_conversion_is_noted(run):
    assert "8.000% is 0.148% per week" in expect(run, table("Ticker,Yearly", ",8%", ",9%")).err


@pytest.mark.parametrize(
    ("content", "remedy"),
    [
        (table("Ticker,Return", ",8%", ",9%"), "--expected-per year"),
        (table("Ticker,Annual return", ",8", ",9"), "put (%) in their heading"),
        (table("Ticker,Bull,Bear", ",0.01,0", ",0.01,0"), "Head it 'Expected return'"),
    ],
)
def test_doubtful_expected_returns_are_refused(run, content, remedy):
    status, _, err = expect(run, content)
    assert status == 2
    assert remedy in err
