"""Further brokers' position files, and files that only look like them. All figures are made up."""
# ruff: noqa: E501

import pytest

from cvxrisk import DataError, DataWarning, read_holdings

EXPORTS = {
    "Trading 212": """Slice,Name,Invested value,Value,Result,Owned quantity,Dividends gained
AAA,Al,1000,1200,200,10,N/A
BBB,Bo,210,200,-10,4,N/A
Total,My pie,1210,1400,190,-,0
""",
    "Hargreaves Lansdown": """Stock value:,"1,400.00",,,
Code,Stock,Units held,Price (pence),Value (£),Cost (£)
AAA,Al plc,10,"12,000.00","1,200.00","1,000.00"
BBB,Bo plc,4,"5,000.00",200.00,210
,Totals,,,"1,400.00","1,210.00"
""",
    "interactive investor": """Symbol,Name,Qty,Price,Market Value £,Market Value,Book Cost
AAA,Al,10,"12,000.00p","£1,200.00","£1,200.00","£1,000.00"
BBB,Bo,4,£50.00,£200.00,£200.00,£210
,,,Totals,"£1,400.00","£1,400.00",
""",
    "values in pence": "Symbol,Currency,Qty,Price,Value\nAAA,GBX,10,12000,120000\nBBB,GBP,4,50,200\n",
    "Avanza": """Kontonummer;Namn;Kortnamn;Volym;Marknadsvärde;GAV (SEK);Valuta;ISIN
1;Al;AAA;10;1200,00;100,00;SEK;SE01
1;Bo;BBB;4;200,00;52,50;SEK;SE02
""",
    "a fund's own ticker": "Fund Ticker,Holding Ticker,Shares/Par Value,MarketValue\nQQQ,AAA,10,1200\nQQQ,BBB,4,200\n",
    "an unknown word for shares": "Symbol,Cost,Darab,Price,Value\nAAA,100,10,120,1200\nBBB,52,4,50,200\n",
    "lots": "Symbol,Purchase date,Qty,Value\nAAA,2023-01-16,6,720\nAAA,2023-02-16,4,480\nBBB,2023-01-16,4,200\n",
}


def assert_positions(table, **cash):
    assert table["quantity"].dropna().to_dict() == {"AAA": 10, "BBB": 4}
    assert table["value"].to_dict() == {"AAA": 1200, "BBB": 200, **cash}
    if "price" in table:
        assert table["price"].dropna().to_dict() == {"AAA": 120, "BBB": 50}


@pytest.mark.parametrize("text", EXPORTS.values(), ids=EXPORTS)
def test_exports(write, text):
    assert_positions(read_holdings(write(text)))


@pytest.mark.parametrize(
    "text",
    [
        '[{"symbol": "AAA", "qty": "10", "market_value": 1200}, {"symbol": "BBB", "qty": 4, "market_value": 200.0}]',
        '{"positions": {"AAA": {"shares": 10, "value": 1200}, "BBB": {"shares": 4, "value": 200}}}',
    ],
)
def test_json_records(write, text):
    assert_positions(read_holdings(write(text, "held.json")))


POSITIONS = "Symbol,Description,Qty,Price,Value\nAAA,Al,10,120,1200\nBBB,Bo,4,50,200\n"


@pytest.mark.parametrize("row", ["USD,,90,,90", "VMFXX,A fund,90,1,90", "--,BANK DEPOSIT,90,1,90"])
def test_cash_under_other_names(write, row):
    assert_positions(read_holdings(write(POSITIONS + row)), cash=90)


def test_currencies_that_are_assets(write):
    assert "USD" in read_holdings(write(POSITIONS + "USD,An ETF,2,45,90")).index
    assert list(read_holdings(write("EUR,0.4\nCHF,0.6\n")).index) == ["EUR", "CHF"]


def test_cash_in_several_currencies_is_named(write):
    with pytest.warns(DataWarning, match="cash in EUR, USD"):
        read_holdings(write(POSITIONS + "USD Cash,,,,90\nEUR Cash,,,,10\n"))


def test_a_summary_below_the_positions_is_named(write):
    with pytest.warns(DataWarning, match="line 5: left out the rows from here on"):
        assert_positions(read_holdings(write(POSITIONS + "\nDay's gain,14.5\n")))


@pytest.mark.parametrize("joint", [": ", "=", " = ", " "])
def test_typed_pairs(write, joint):
    table = read_holdings(write(f"AAA{joint}37.5 %\nBBB{joint}62.5 %\n"))
    assert table["weight"].to_dict() == {"AAA": 0.375, "BBB": 0.625}


def test_only_american_venues_are_taken_off_a_symbol(write):
    text = "Symbol,Qty\nAAA US Equity,1\nNASDAQ:BBB,2\nCCC_US_EQ,3\nBP.L,4\n"
    table = read_holdings(write(text), assets=["AAA", "BBB", "CCC", "BP"])
    assert list(table.index) == ["AAA", "BBB", "CCC", "BP.L"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Action,Ticker,Shares\nMarket buy,AAA,10\nMarket sell,AAA,4\n", "line 3.*lists trades"),
        ("Date,Symbol,Qty\n2024-01-31,AAA,10\n2024-02-29,AAA,10\n", "AAA on several dates"),
    ],
)
def test_histories_are_not_added_up(write, text, message):
    with pytest.raises(DataError, match=message):
        read_holdings(write(text))


def test_a_total_that_adds_up_the_prices_too(write):
    assert_positions(read_holdings(write(POSITIONS + "Total,,14,170,1400\n")))


def test_a_minus_after_the_number(write):
    assert read_holdings(write("Symbol;Qty\nAAA;2,5-\nBBB;4\n"))["quantity"].tolist() == [-2.5, 4]


@pytest.mark.parametrize(("header", "gap"), [("what,how much\n", "n/a"), ("", "NaN"), ("", "")])
def test_a_first_asset_without_a_number_is_no_header(write, header, gap):
    with pytest.warns(DataWarning, match="left out 'AAA'"):
        read_holdings(write(f"{header}AAA,{gap}\nBBB,0.5\nCCC,0.25\n"), assets=["AAA"])
    with pytest.raises(DataError, match="NaN, which is not a number"):
        read_holdings(write('{"AAA": NaN, "BBB": 0.5}', "held.json"))
