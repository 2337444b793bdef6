import re
from pathlib import Path

import pandas as pd
import pytest

import cvxrisk as cr
from tests.report.reading import Page

POSITIONS = """\
"Positions as of 1 March 2013",,,
Symbol,Description,Quantity,Market Value
AAPL,APPLE INC,120,"$6,736.80"
IBM,IBM CORP,75,"$13,145.25"
<b>FUND,A FUND WITH NO PRICES,10,"$1,000.00"
Cash & Cash Investments,--,--,$500.00
Account Total,--,--,"$21,382.05"
"""
QUICK = "--sample", "--model", "historical", "--risk", "variance"


@pytest.fixture
def rebalance(run):
    Path("positions.csv").write_text(POSITIONS)
    return lambda *options: run("rebalance", *QUICK, "--holdings", "positions.csv", *options)


def test_the_options_reach_the_library(rebalance):
    options = "--max-turnover 20% --withdraw 900 --min-trade 150 --cost 0.1% --window 200"
    document = rebalance(*options.split(), "--fractional", "--json", "-o", "orders.csv").json
    limits = cr.Constraints(max_turnover=0.2)
    rule = cr.Strategy(fit=cr.Scenarios, risk=cr.Volatility(), constraints=limits)
    terms = {"deposit": -900, "min_trade": 150, "cost": 0.001, "window": 200, "fractional": True}
    with pytest.warns(cr.DataWarning):
        expected = cr.rebalance(cr.sample_prices(), "positions.csv", rule, **terms)
    assert document == expected.to_dict()
    written = pd.read_csv("orders.csv", index_col="asset")
    assert written["shares"].to_dict() == pytest.approx(expected.orders["shares"].to_dict())
    assert 500 - 900 - written["value"].sum() - written["cost"].sum() > -1e-6


def test_the_table_and_the_page_show_the_orders_and_what_was_left_alone(rebalance):
    [order, *_] = rebalance("--json").json["orders"]
    status, out, _ = rebalance("--report", "orders.html")
    page = Page(Path("orders.html"))
    assert status == 0
    assert f"{-order['value']:,.2f}" in out
    assert page.row("orders", order["asset"]) == pytest.approx(
        [-order["shares"], order["price"], -order["value"]], abs=0.005
    )
    for text in (out, page.text["orders"]):
        assert "Left alone: <b>FUND (no prices)" in text
    assert page.figures["positions"] == 1


def test_no_trade_is_said_in_words(rebalance):
    status, out, _ = rebalance("--band", "90%", "--report", "orders.html")
    assert status == 0
    assert "No trade." in out
    assert "No trade." in Page(Path("orders.html")).text["orders"]


def test_a_benchmark_makes_the_risk_relative(rebalance):
    positions = rebalance("--benchmark", "goog=30%,MSFT=70%", "--json").json["positions"]
    assert [row["target"] for row in positions.values()] == pytest.approx(
        [0, 0.3, 0, 0.7], abs=1e-4
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("-o", "positions.csv"), "holds your positions"),
        (("--report", "orders.pdf"), "End orders.pdf in .html"),
        (("--deposit", 5, "--withdraw", 5), "Give --deposit or --withdraw"),
        (("--withdraw", 50_000), "Withdraw less"),
        (("--weigh-costs",), "Add --cost"),
        (("--rate", "rates.csv"), "nor a file"),
    ],
)
def test_bad_input_is_explained(rebalance, options, message):
    status, _, err = rebalance(*options)
    assert status == 2
    assert message in err
    assert Path("positions.csv").read_text() == POSITIONS


def test_the_file_of_orders_has_whole_shares_and_no_round_off(rebalance):
    assert rebalance("--cost", "0.1%", "-o", "orders.csv").status == 0
    _, *rows = Path("orders.csv").read_text().splitlines()
    assert rows
    assert all(re.fullmatch(r"\w+,(buy|sell),-?\d+(,-?\d+\.\d{1,10}){3}", row) for row in rows)
    assert rebalance("--band", "90%", "-o", "orders.csv").status == 0
    assert Path("orders.csv").read_text().split() == ["asset,side,shares,price,value,cost"]


def test_selling_everything_for_the_cash_of_a_rate_is_explained(run):
    Path("held.csv").write_text("Symbol,Quantity\nIBM,100\n")
    command = ("rebalance", *QUICK, "--holdings", "held.csv", "--rate", "2%")
    assert "holds only cash" in run(*command).err
    assert "only cash" not in run(*command, "--max-weight", "cash=0").err


def test_a_cheap_share_shows_the_price_that_its_amount_comes_from(run):
    prices = cr.sample_prices()
    (prices / prices.iloc[-1] * 3.275).to_csv("cheap.csv")
    Path("held.csv").write_text("Symbol,Quantity\nAAPL,1000\n")
    options = "--model historical --holdings held.csv --max-weight AAPL=0"
    out = run("rebalance", "cheap.csv", *options.split()).out
    assert re.search(r"Sell +1,000 +3\.275 +3,275\.00", out)
