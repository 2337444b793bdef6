"""Position files and lists of weights. All figures are made up."""
# ruff: noqa: E501

import csv
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cvxrisk import DataError, DataWarning, read_holdings

WEIGHTS = {"AAA": 0.2, "BBB": 0.375, "CCC": 0.425}
ROWS = "AAA,0.2\nBBB,0.375\nCCC,0.425\n"
PERCENT = "AAA,20\nBBB,37.5\nCCC,42.5\n"


@pytest.fixture
def held(write):
    """The holdings in a text, as {column: {asset: value}} without the missing values."""

    def read(content, name="held.csv", **options):
        table = read_holdings(write(content, name), **options)
        return {column: table[column].dropna().to_dict() for column in table}

    return read


LISTS = {
    "no header": ROWS,
    "unknown header": "what,how much\n" + ROWS,
    "series": ",0\n" + ROWS,
    "title": "My 3 funds,\n,\nasset,weight\n" + ROWS,
    "title, no header": "My funds\n" + ROWS,
    "percent heading": "Ticker,Weight (%)\n" + PERCENT,
    "row of units": "Ticker,Weight\n,%\n" + PERCENT,
    "basis points": "Ticker,Weight (bps)\nAAA,2000\nBBB,3750\nCCC,4250\n",
    "a measure's name": "asset,EVaR 95%\n" + ROWS,
    "small values": "asset,value\n" + ROWS,
    "total": "Ticker,Weight\n" + ROWS + "Total,100%\n",
    "nameless total": "Ticker,Weight\n" + ROWS + ",1\n",
    "footer": "Ticker,Weight\n" + ROWS + "\nSource: a bank, March\n",
    "across": "AAA,BBB,CCC\n0.2,0.375,0.425\n",
    "across, labelled": "Ticker,AAA,BBB,CCC\nWeight,20%,37.5%,42.5%\n",
    "name first": "Name,Ticker,Weight\nAl,AAA,20%\nBo,BBB,37.5%\nCy,CCC,42.5%\n",
    "row numbers": ",who,w\n0,AAA,0.2\n1,BBB,0.375\n2,CCC,0.425\n",
    "German": "Titel;Gewicht in €\r\nAAA;0,2\r\nBBB;0,375\r\nCCC;0,425\r\n".encode("cp1252"),
    "Parquet": pd.Series(WEIGHTS).to_frame("weight").to_parquet(),
}


@pytest.mark.parametrize("content", LISTS.values(), ids=LISTS)
def test_lists_of_weights(held, content):
    assert held(content) == {"weight": WEIGHTS}


def test_a_workbook(held):
    pd.Series(WEIGHTS, name="Weight").to_excel(saved := io.BytesIO(), startrow=2, startcol=1)
    assert held(saved.getvalue()) == {"weight": WEIGHTS}


BROKERS = {
    "Schwab": """"Positions for account Joint ...123 as of 09:15 PM ET, 2024/05/06"

"Symbol","Description","Qty (Quantity)","Price","Price Chng % (Price Change %)","Mkt Val (Market Value)","Cost Basis","% of Acct (% of Account)"
"AAA","AL INC","10","$120.00","0.4%","$1,200.00","$900.00","60%"
"BBB","BO INC","-4","$50.00","-1%","($200.00)","$210.00","-10%"
"Cash & Cash Investments","--","--","--","--","$1,000.00","--","50%"
"Account Total","--","--","--","0.1%","$2,000.00","$1,110.00","--"
""",
    "Fidelity": """Account Number,Account Name,Symbol,Description,Quantity,Last Price,Last Price Change,Current Value,Percent Of Account,Type
Z1,Joint,SPAXX**,HELD IN MONEY MARKET,,,,$1100.00,55.00%,Cash,
Z1,Joint,AAA,AL INC,6,$120.00,+$1.00,$720.00,36.00%,Cash,
Z1,Joint,AAA,AL INC,4,$120.00,+$1.00,$480.00,24.00%,Margin,
Z1,Joint,BBB,BO INC,-4,$50.00,-$0.50,-$200.00,-10.00%,Short,
Z1,Joint,Pending Activity,,,,,-$100.00,,

"The data in this spreadsheet is for your use only, and is no advice."
"Date downloaded 05/06/2024 9:15 PM ET"
""",
    "Vanguard": """Account Number,Investment Name,Symbol,Shares,Share Price,Total Value,
77,AL INC,AAA,10,120,1200,
77,BO INC,BBB,-4,50,-200,
77,FEDERAL MONEY MARKET FUND,VMFXX,1000,1,1000,

Account Number,Trade Date,Transaction Type,Investment Name,Symbol,Shares,Share Price,Net Amount,
""",
    "Interactive Brokers": """Statement,Header,Field Name,Field Value
Statement,Data,Period,"May 6, 2024"
Net Asset Value,Header,Asset Class,Prior Total,Current Long,Current Short,Current Total,Change
Net Asset Value,Data,Cash ,900,1000,0,1000,100
Open Positions,Header,DataDiscriminator,Asset Category,Currency,Symbol,Quantity,Mult,Cost Price,Close Price,Value
Open Positions,Data,Summary,Stocks,USD,AAA,10,1,90,120,1200
Open Positions,Data,Lot,Stocks,USD,AAA,10,1,90,120,1200
Open Positions,Data,Summary,Stocks,USD,BBB,-4,1,52.5,50,-200
Open Positions,Total,,Stocks,USD,,,,,,1000
Trades,Header,DataDiscriminator,Asset Category,Currency,Symbol,Quantity,T. Price
Trades,Data,Order,Stocks,USD,AAA,10,90
""",
    "iShares": """A Fund
Fund Holdings as of,"May 06, 2024"
Shares Outstanding,"5,000.00"

Ticker,Name,Asset Class,Market Value,Weight (%),Notional Value,Shares,Price
AAA,AL INC,Equity,"1,200.00",60.00,"1,200.00",10.00,120.00
BBB,BO INC,Equity,-200.00,-10.00,-200.00,-4.00,50.00
USD,USD CASH,Cash,"1,000.00",50.00,"1,000.00","1,000.00",100.00

"Holdings are subject to change."
""",
    "DEGIRO": """Product,Symbool/ISIN,Aantal,Slotkoers,Lokale waarde,,Waarde in EUR
CASH & CASH FUND & FTX CASH (EUR),,,,EUR,"1000,00","1000,00"
AL INC,AAA,10,"120,00",EUR,"1200,00","1200,00"
BO INC,BBB,-4,"50,00",EUR,"-200,00","-200,00"
""",
    "sides": "Symbol,Side,Amount,Price,Value\nAAA,Long,10,120,1200\nBBB,Short,4,50,200\nCash,,,,1000",
}


@pytest.mark.parametrize("text", BROKERS.values(), ids=BROKERS)
def test_brokers(held, text):
    found = held(text)
    assert found["quantity"] == {"AAA": 10, "BBB": -4}
    assert found["price"] == {"AAA": 120, "BBB": 50}
    assert found["value"] == {"AAA": 1200, "BBB": -200, "cash": 1000}
    assert found.get("weight", {"AAA": 0.6})["AAA"] == pytest.approx(0.6)


@given(
    broker=st.sampled_from(list(BROKERS)),
    delimiter=st.sampled_from(",;\t"),
    comma=st.booleans(),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    title=st.sampled_from([[], [["Dépôt 2024"], []]]),
    spaced=st.booleans(),
    case=st.sampled_from([str, str.upper, str.lower]),
)
def test_any_way_of_saving_again(
    tmp_path_factory, broker, delimiter, comma, encoding, title, spaced, case
):
    rows = title + list(csv.reader(io.StringIO(BROKERS[broker])))
    marks = str.maketrans(".,", ",.") if comma else {}
    writer = csv.writer(text := io.StringIO(), delimiter=delimiter)
    for row in rows:
        cells = [case(c if any(map(str.isalpha, c)) else c.translate(marks)) for c in row]
        writer.writerows([cells + [""] * (12 - len(row))] + [[""] * 12] * spaced)
    path = tmp_path_factory.getbasetemp() / "again.csv"
    path.write_bytes(text.getvalue().encode(encoding))
    found = read_holdings(path, assets=["AAA", "BBB"])
    assert found["value"].to_dict() == {"AAA": 1200, "BBB": -200, "cash": 1000}
    assert found["quantity"].dropna().to_dict() == {"AAA": 10, "BBB": -4}


def test_cash_among_share_counts_is_a_value(held):
    found = held("Symbol,Shares\nAAA,10\nUSD Cash,250.50\n")
    assert found == {"quantity": {"AAA": 10}, "value": {"cash": 250.5}}


def test_securities_named_like_cash_or_totals(held):
    names = ["CASH", "Cash Converters", "Total Bond Fund", "SUM", "TOTAL", "NA", "0700"]
    text = "Symbol,Qty,Price\n" + "".join(f"{name},2,30.5\n" for name in names)
    assert held(text)["quantity"] == dict.fromkeys(names, 2)


def test_the_assets_choose_the_column_and_the_spelling(held):
    text = "Product,ISIN,Weight\nbrk/b,US0000000001,0.5\nOther,US0000000002,0.5\n"
    assert list(held(text)["weight"]) == ["US0000000001", "US0000000002"]
    assert list(held(text, assets=["BRK-B", "OTHER"])["weight"]) == ["BRK-B", "OTHER"]


def test_several_accounts_are_weighted_together(held):
    text = "Account,Symbol,Value,% of account\nX,AAA,300,100%\nY,AAA,300,42.9%\nY,BBB,400,57.1%\n"
    with pytest.warns(DataWarning, match="accounts X, Y"):
        assert held(text)["weight"] == {"AAA": 0.6, "BBB": 0.4}


def test_currencies(write):
    text = "Symbol,Currency,Quantity,Price,Value\nAAA,USD,2,50,100\nBBB,EUR,1,40,{}\n"
    with pytest.warns(DataWarning, match="in EUR, USD"):
        assert read_holdings(write(text.format(40))).attrs["mixed_values"]
    converted = read_holdings(write(text.format(44)))
    assert converted.attrs == {"currencies": {"AAA": "USD", "BBB": "EUR"}, "mixed_values": False}


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("Ticker,Weight\n" + PERCENT, "add to 100, so took them for percent"),
        ("Ticker,Weight (%)\n" + ROWS, "took it for fractions"),
        ("Ticker,Weight\n" + ROWS + "Total,1.2\n", "a total of 1.2, but the rows add to 1"),
        ("Ticker,Weight\n" + ROWS + "DDD,\n", "line 5: left out 'DDD'"),
        ("Ticker,Weight\n" + ROWS + "\nTicker,Price\nAAA,5\n", "line 6: another table"),
    ],
)
def test_guesses_and_what_is_left_out_are_named(held, text, warning):
    with pytest.warns(DataWarning, match=warning):
        assert held(text) == {"weight": WEIGHTS}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Ticker,Weight\n", "names no asset"),
        ("AAA,120\nBBB,40\n", "add to 160.*'Quantity'"),
        ("Ticker,Weight\nAAA,0.5\nAAA,0.5\n", "AAA appears more than once"),
        ("Ticker,Weight\nAAA,0.5\nBBB,half\n", "line 3: BBB has 'half'"),
        ("AAA,0.5x\nBBB,0.5\n", "line 1: AAA has '0.5x'"),
        ("Ticker,Weight\nAAA,0,5\nBBB,0,5\n", "line 2 has more cells"),
        ("Ticker,Weight\nAAA,0.5\n,0.2\nBBB,0.3\n", "line 3 names no asset"),
        ("Ticker,Qty,Price\nAAA,,5\nBBB,1,5\n", "line 2 gives no quantity"),
        ("Ticker,Price\nAAA,5\nBBB,6\n", "no column of quantities"),
        ("Ticker;Qty\nAAA;1.200\nBBB;2\n", "'1.200' has a decimal mark or"),
        ("asset,EVaR 95%,CVaR 95%\nAAA,0.5,0.4\nBBB,0.5,0.6\n", "Cannot tell which column"),
        ("Date,AAA\n2024-01-15,0.5\n2024-01-16,0.6\n", "a row for each date"),
    ],
)
def test_refusals(held, text, message):
    with pytest.raises(DataError, match=message):
        held(text)


def test_json(held):
    assert held('{"weights": {"AAA": 1e-05, "7203": "40%"}}', "w.json") == {
        "weight": {"AAA": 1e-5, "7203": 0.4}
    }
    with pytest.raises(DataError, match="AAA appears more than once"):
        held('{"AAA": 0.5, "AAA": 0.5}', "w.json")


@given(st.data())
def test_damage_never_raises_anything_but_a_data_error(tmp_path_factory, data):
    text = data.draw(st.sampled_from([*BROKERS.values(), ROWS, LISTS["across"]]))
    at = data.draw(st.integers(0, len(text)))
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    path.write_text(text[:at] + data.draw(st.text(',;"\n -x0', max_size=3)) + text[at + 3 :])
    try:
        table = read_holdings(path)
    except (DataError, DataWarning):
        return
    assert table.index.is_unique
    assert not np.isinf(table).any(axis=None)
