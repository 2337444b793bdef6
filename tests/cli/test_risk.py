from pathlib import Path

import numpy as np
import pytest

import cvxrisk as cr

HISTORY = ("risk", "--sample", "--model", "historical")


@pytest.mark.parametrize(
    ("weights", "content"),
    [
        ("IBM=70%,AAPL=0.3", None),
        ("0.3,0,0.7,0", None),
        ("w.csv", "Ticker,Share\nIBM,70%\nAAPL,0.3\n"),
        ("w.csv", "\ufeffIBM;0,7\r\nAAPL;0,3\r\n"),
        ("w.csv", "asset,price,weight\nIBM,100,0.7\nAAPL,50,0.3\n"),
        ("w.csv", ",weight,asset\n,0.7,IBM\n,0.3,AAPL\n"),
        ("w.json", '{"weights": {"IBM": 0.7, "AAPL": 0.3}, "risk": 1}'),
    ],
)
def test_weights_in_every_spelling(run, returns, weights, content):
    if content:
        Path(weights).write_text(content, encoding="utf-8")
    found = run(*HISTORY, "--weights", weights, "--json").json
    gains = 0.3 * returns["AAPL"] + 0.7 * returns["IBM"]
    assert found["expected_return"] == pytest.approx(gains.mean())
    assert found["measures"]["volatility"]["risk"] == pytest.approx(gains.std(ddof=0))
    assert found["measures"]["var"]["risk"] == pytest.approx(-np.sort(gains)[22])  # of 445


def test_the_table_has_every_measure(run):
    out = run(*HISTORY, "--weights", "equal", "--confidence", "99%").out
    assert all(word in out for word in ("EVaR 99%", "CVaR 99%", " VaR 99%", "per week", "25.00%"))


def test_weights_that_do_not_add_up(run):
    assert "add to 50.00%" in run(*HISTORY, "--weights", "IBM=0.5").err
    for weights, error in (("IBM=60,AAPL=40", "fractions"), ("IBM=.5,IBM=.5", "more than once")):
        status, _, err = run(*HISTORY, "--weights", weights)
        assert status == 2
        assert error in err


def test_share_counts_are_valued_at_the_last_prices(run):
    Path("held.csv").write_text("Symbol,Shares\nibm,30\nMSFT,200\nCash,1500\n")
    last = cr.sample_prices().iloc[-1]
    values = {
        "AAPL": 0,
        "GOOG": 0,
        "IBM": 30 * last["IBM"],
        "MSFT": 200 * last["MSFT"],
        "cash": 1500,
    }
    result = run(*HISTORY, "--weights", "held.csv", "--json")
    total = sum(values.values())
    assert result.json["weights"] == pytest.approx({a: v / total for a, v in values.items()})
    assert "last prices" in result.err
    assert "Cash is" in result.err


def test_share_counts_without_prices_are_refused_until_valued(run, models):
    cr.save_model(models["gaussian"], "model.json")
    Path("held.csv").write_text("Symbol,Shares\nIBM,30\nMSFT,200\n")
    assert "add a column 'Price'" in run("risk", "model.json", "--weights", "held.csv").err
    Path("held.csv").write_text("Symbol,Shares,Price\nIBM,30,100\nMSFT,200,5\n")
    assert (
        run("risk", "model.json", "--weights", "held.csv", "--json").json["weights"]["IBM"] == 0.75
    )


def test_a_position_without_prices_is_refused_with_remedies_that_work(run):
    rows = "Symbol,Value\nIBM,600\nCash,150\n"
    Path("held.csv").write_text(rows + "VTI,250\nTotal,1000\n")
    status, _, err = run(*HISTORY, "--weights", "held.csv")
    assert status == 2
    assert "held.csv has 25.00% in VTI" in err
    prices = cr.sample_prices()
    prices.to_csv("stocks.csv")
    prices.mean(axis=1).rename("VTI").to_csv("fund.csv")
    both = ("risk", "stocks.csv", "fund.csv", "--model", "historical")
    assert run(*both, "--weights", "held.csv", "--json").json["weights"]["VTI"] == 0.25
    Path("held.csv").write_text(rows)
    assert run(*HISTORY, "--weights", "held.csv", "--json").json["weights"]["IBM"] == 0.8
