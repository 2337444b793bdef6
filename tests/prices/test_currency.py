from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from cvxrisk import DataError, DataWarning, convert_prices, fetch_prices, read_prices
from tests.yahoo_stub import chart, yahoo  # noqa: F401

DAYS = pd.bdate_range("2020-01-06", periods=3)
PRICES = pd.DataFrame({"CAC": [100.0, 110, 120], "DJ": [50.0, 51, 52]}, DAYS)
EURUSD = pd.Series([1.25, 1.0, 1.6], DAYS)
IN_DOLLARS = [[125, 50], [110, 51], [192, 52]]


@pytest.mark.parametrize(
    "rates",
    [
        {"EURUSD": EURUSD},
        {"usd/eur": 1 / EURUSD},
        {"EUR=X": 1 / EURUSD},
        {"EURJPY=X": 150 * EURUSD, "USDJPY=X": 150 + 0 * EURUSD},
        {"USDEUR": 0 * EURUSD + 9, "EURUSD": EURUSD, "Gold": -EURUSD},
    ],
)
def test_rates_quoted_either_way_or_through_a_third_currency(rates):
    converted = convert_prices(PRICES, currencies={"CAC": "EUR"}, rates=pd.DataFrame(rates))
    np.testing.assert_allclose(converted, IN_DOLLARS)
    assert converted.attrs["currencies"] == {"CAC": "USD", "DJ": "USD"}
    assert PRICES.iloc[0, 0] == 100


def test_pence_and_symbols_and_the_way_back():
    rates = pd.DataFrame({"EURUSD": EURUSD, "GBPUSD": 2.0})
    pence = convert_prices(PRICES, {"CAC": "GBp", "DJ": "gbp"}, rates)
    np.testing.assert_allclose(pence, PRICES * [0.02, 2])
    marked = PRICES.copy()
    marked.attrs["currencies"] = {"CAC": "€", "DJ": "$"}
    dollars = convert_prices(marked, rates=rates)
    np.testing.assert_allclose(dollars, IN_DOLLARS)
    np.testing.assert_allclose(convert_prices(dollars, rates=rates, to="EUR")["CAC"], PRICES["CAC"])


def test_missing_and_stale_rates_are_named_and_never_taken_from_the_future():
    prices = pd.DataFrame({"A": 1.0}, pd.date_range("2020-01-01", periods=10, tz="Asia/Tokyo"))
    rates = pd.DataFrame({"JPYUSD": [2.0, 3.0]}, pd.to_datetime(["2020-01-02", "2020-01-09"]))
    with pytest.warns(DataWarning) as caught:
        converted = convert_prices(prices, "JPY", rates)
    np.testing.assert_array_equal(converted["A"], [np.nan, 2, 2, 2, 2, 2, np.nan, np.nan, 3, 3])
    missing, stale = (str(warning.message) for warning in caught)
    assert "JPYUSD is missing before 2020-01-02" in missing
    assert "JPYUSD is stale" in stale
    assert "2 dates from 2020-01-07 to 2020-01-08" in stale


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"currencies": None}, "do not say which currencies"),
        ({"currencies": {"DAX": "EUR"}}, "unknown asset DAX"),
        ({"currencies": {"CAC": "¥"}}, "CAC is '¥'"),
        ({"currencies": ["EUR", "USD"]}, "name each asset's currency"),
        ({"currencies": {"CAC": "CHF"}}, "from CHF to USD.*Add a column CHFUSD"),
        ({"to": "dollars"}, "names no one currency"),
        ({"prices": PRICES.to_numpy()}, "without dates"),
        ({"rates": EURUSD.rename("rate")}, "Name each like EURUSD"),
        ({"rates": pd.DataFrame({"EURUSD": EURUSD - 1})}, "EURUSD at 2020-01-07 is 0"),
        ({"rates": EURUSD.rename("EURUSD").shift(30, freq="D")}, "No price of CAC has a rate"),
    ],
)
def test_bad_input(changes, message):
    given = {"prices": PRICES, "currencies": {"CAC": "EUR"}, "rates": EURUSD.rename("EURUSD")}
    with pytest.raises(DataError, match=message):
        convert_prices(**{**given, **changes})


def test_yahoo_gives_the_currencies_and_the_rates(yahoo, run):  # noqa: F811
    yahoo.charts = {
        "CAC": chart(PRICES["CAC"], "Europe/Paris", "EUR"),
        "DJ": chart(PRICES["DJ"]),
        "EURUSD=X": chart(EURUSD, "Europe/London"),
        "USDCHF=X": chart(0 * EURUSD + 0.5, "Europe/London", "CHF"),
    }
    with pytest.warns(DataWarning, match="EUR: CAC; USD: DJ.*convert_prices"):
        prices = fetch_prices("CAC DJ", session=yahoo)
    francs = convert_prices(prices, to="CHF", session=yahoo)
    np.testing.assert_allclose(2 * francs, IN_DOLLARS)
    with pytest.raises(DataError, match="Yahoo has no rate from EUR to XXX"):
        convert_prices(prices, to="XXX", session=yahoo)
    for command in (("fetch", "CAC,DJ"), ("prices", "--tickers", "CAC,DJ")):
        assert "not converted" in run(*command).err
        ended = run(*command, "--currency", "USD", "--json")
        assert ended.json["values"]["CAC"] == pytest.approx([125, 110, 192])
        assert "not converted" not in ended.err


def test_the_command_line_converts_files(run):
    PRICES.to_csv("p.csv")
    Path("fx.csv").write_text(EURUSD.rename("EURUSD").to_csv())
    convert = ("prices", "p.csv", "--json", "--exchange-rates", "fx.csv", "--currency", "USD")
    for quoted in ("cac=EUR", "EUR,DJ=USD"):
        values = run(*convert, "--quoted-in", quoted).json["values"]
        np.testing.assert_allclose(pd.DataFrame(values), IN_DOLLARS)
    alone = run(*convert, "--quoted-in", "CAC=EUR", "--assets", "DJ")
    assert alone.json["values"] == {"DJ": [50, 51, 52]}
    assert "--quoted-in CAC=EUR" in run(*convert).err
    assert "unknown asset DAX" in run(*convert, "--quoted-in", "DAX=EUR").err
    assert "need the currency" in run(*convert[:-2]).err


def test_world_indices_in_dollars(shared):
    prices = read_prices(shared / "panels/world_indices_daily.csv")
    rates = read_prices(shared / "panels/fx_daily.csv")
    with pytest.warns(DataWarning, match="is missing before 2000-01-01"):
        dollars = convert_prices(prices, {"CAC": "EUR", "SMI": "CHF"}, rates)
    expected = (prices["SMI"] * rates["CHFUSD"]).reindex(prices.index)
    pd.testing.assert_series_equal(dollars["SMI"], expected, check_names=False)


@pytest.mark.parametrize(
    "heading",
    ["EUR_USD Historical Data", "eurusd_d", "FX:EURUSD", "USD per EUR", "DEXUSEU", "EUR to USD"],
)
def test_vendors_names_for_a_pair(heading):
    day = pd.to_datetime(["2024-01-04"])
    prices, rates = pd.DataFrame({"A": [100.0]}, day), pd.DataFrame({heading: [1.25]}, day)
    assert convert_prices(prices, "EUR", rates, "USD")["A"].tolist() == [125]


def test_the_advice_on_a_file_of_rates_works(run):
    Path("p.csv").write_text("Date,A\n2024-03-11,100\n")
    Path("fx.csv").write_text("Datum;EUR/USD\n11.03.2024;1,25\n")
    command = ("prices", "p.csv", "--currency", "USD", "--quoted-in", "EUR")
    assert "--day-first" in run(*command, "--exchange-rates", "fx.csv").err
    result = run(*command, "--exchange-rates", "fx.csv", "--day-first", "--json")
    assert result.json["values"] == {"A": [125]}


def test_shares_that_a_file_quotes_in_pence_are_valued_in_pounds(run):
    rows = (
        f"2024-01-{day},{p}p,£{q}\n" for day, p, q in [(12, 490, 9), (19, 510, 8), (26, 500, 10)]
    )
    Path("p.csv").write_text("Date,A,B\n" + "".join(rows), encoding="utf-8")
    Path("held.csv").write_text("Symbol,Shares\nA,60\nB,10\n")
    result = run("risk", "p.csv", "--model", "historical", "--weights", "held.csv", "--json")
    assert result.json["weights"] == {"A": 0.75, "B": 0.25}
    assert "A in GBP" in result.err
