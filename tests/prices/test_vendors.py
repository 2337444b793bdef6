"""Vendors' ways with dates, codes and further columns."""

import numpy as np
import pandas as pd
import pytest

from cvxrisk import DataError, DataWarning, read_prices, read_returns

DAYS = pd.bdate_range("2024-04-01", periods=10)
CLOSES = [20.4, 20.9, 20.1, 21.3, 21.0, 21.8, 22.2, 21.7, 22.5, 22.1]


def bars(dates, header="time,open,high,low,close\n"):
    rows = zip(dates, CLOSES, strict=True)
    return header + "".join(f"{d},{c - 0.1:.2f},{c + 0.3:.2f},{c - 0.4:.2f},{c}\n" for d, c in rows)


def unix(stamps, ticks=1):
    return [int(stamp.timestamp()) * ticks for stamp in stamps]


def assert_closes(table, days=DAYS):
    assert table.index.tolist() == list(days)
    assert table.to_dict("list") == {"prices": CLOSES}


@pytest.mark.parametrize("ticks", [1, 10**3, 10**6, 10**9])
@pytest.mark.parametrize("first", ["1962-01-08", "1969-12-24", "1971-03-01", "2024-04-01"])
def test_unix_time_in_any_unit_and_year(read, first, ticks):
    days = pd.bdate_range(first, periods=10)
    assert_closes(read(bars(unix(days + pd.Timedelta("14.5h"), ticks))), days)


@pytest.mark.parametrize(
    ("zone", "hour"),
    [("Australia/Sydney", 10), ("Europe/London", 0), ("Asia/Tokyo", 0), ("America/Chicago", 20)],
)
def test_utc_times_get_their_local_date(read, zone, hour):
    days = pd.bdate_range("2023-10-23" if "London" in zone else "2023-09-25", periods=10)
    text = bars(unix((days + pd.Timedelta(hours=hour)).tz_localize(zone)))
    with pytest.warns(DataWarning, match="--timezone"):
        assert_closes(read(text), days)
    assert_closes(read(text, timezone=zone), days)
    assert read(text, timezone="UTC").index.tolist() != list(days)


def test_utc_times_that_need_no_move(read):
    week = pd.date_range("2024-04-01", periods=10)
    for days, time in ((DAYS, "20h"), (week, "23h"), (week, "0h"), (DAYS, "7h")):
        assert_closes(read(bars(unix(days + pd.Timedelta(time)))), days)
    with pytest.raises(DataError, match="Unknown time zone 'Sydney'"):
        read(bars(unix(DAYS)), timezone="Sydney")


@pytest.mark.parametrize("form", ["wide", "long", "parquet"])
def test_midnights_of_several_zones_share_their_dates(read, form):
    zones = {"DE": "Europe/Berlin", "US": "America/New_York", "JP": "Asia/Tokyo"}
    each = {a: pd.Series(CLOSES, DAYS.tz_localize(z).tz_convert("UTC")) for a, z in zones.items()}
    table = pd.DataFrame(each).rename_axis("Date")
    if form == "long":
        table = table.melt(ignore_index=False, var_name="Symbol", value_name="Close").dropna()
    with pytest.warns(DataWarning, match="times of DE, JP are in UTC"):
        found = read(table.to_parquet() if form == "parquet" else table.to_csv())
    assert found.index.tolist() == list(DAYS)
    assert found.to_dict("list") == dict.fromkeys(zones, CLOSES)


@pytest.mark.parametrize(
    ("heading", "labels", "last"),
    [
        ("Date", ["2022Q4", "2023Q1", "2023Q2"], "2023-06-30"),
        ("Quarter", ["Q1 2023", "Q2 2023", "Q3 2023"], "2023-09-30"),
        ("Year,Quarter", ["2022,3", "2022,4", "2023,1"], "2023-03-31"),
        ("Year", ["2021", "2022", "2023"], "2023-12-31"),
        ("", ["2021", "2022", "2023"], "2023-12-31"),
        ("Date", ["2021-12", "2022-12", "2023-12"], "2023-12-31"),
        ("Date", ["1999.08", "1999.09", "1999.1"], "1999-10-31"),
    ],
)
def test_quarters_years_and_decimal_months(read, heading, labels, last):
    table = read(f"{heading},A\n" + "".join(f"{d},{i}.5\n" for i, d in enumerate(labels)))
    assert table.index[-1] == pd.Timestamp(last)
    assert table.to_dict("list") == {"A": [0.5, 1.5, 2.5]}


def test_undated_is_advised_only_where_it_works(read):
    with pytest.raises(DataError, match="no column of dates") as refusal:
        read("Date,A\n2023.25,1.5\n2023.5,2.5\n2023.75,3.5\n")
    assert "--undated" not in str(refusal.value)
    for labels in (("2021", "2022"), ("2021Q1", "2021Q2")):
        with pytest.warns(DataWarning, match="left out column Year"):
            table = read("Year,A\n{},1.5\n{},2.5\n".format(*labels), undated=True)
        assert table.to_dict("list") == {"A": [1.5, 2.5]}


@pytest.mark.parametrize("turned", [False, True])
def test_a_grid_of_years_by_months(read, write, turned):
    values = np.append(np.arange(-10, 11) / 4, [np.nan] * 3)
    months = pd.date_range("2022-01-31", periods=24, freq="ME")
    grid = pd.DataFrame(values.reshape(2, 12), [2022, 2023], months[:12].strftime("%b"))
    grid = grid.assign(YTD=9.5).rename_axis("Year")
    text = (grid.T.rename_axis("Month") if turned else grid).to_csv()
    with pytest.raises(DataError, match="--input percent"):
        read(text)
    found = read_returns(write(text), unit="percent")
    assert found.index.tolist() == list(months[:21])
    assert found["prices"].tolist() == pytest.approx(values[:21] / 100)


def test_bars_without_a_header(read):
    assert_closes(read(bars(DAYS.strftime("%Y.%m.%d,00:00"), header="")))
    hours = pd.date_range("2024-04-01 19:00", periods=10, freq="h")
    with pytest.warns(DataWarning, match="intraday"):
        hourly = read(bars(hours.strftime("%Y.%m.%d,%H:%M"), header=""))
    assert hourly["prices"].tolist() == [CLOSES[4], CLOSES[9]]


def test_the_advised_header_cures_a_file_without_one(read):
    text = "2024-01-15;1.5;2.5;3.5\n2024-01-16;1.6;2.6;3.6\n"
    with pytest.raises(DataError, match="such as Date;A1;A2;A3;"):
        read(text)
    assert read("Date;A1;A2;A3\n" + text).shape == (2, 3)


def crsp(tickers, returns=(".01", ".02", ".03", ".04"), header="PERMNO,date,TICKER,PRC,RET"):
    keys = [f"{permno},{day}" for permno in (10107, 14593) for day in ("20230131", "20230228")]
    rows = zip(keys, tickers, ("5.5", "-6.5", "7.5", "8.5"), returns, strict=True)
    return header + "\n" + "".join(",".join(row) + "\n" for row in rows)


@pytest.mark.parametrize("tickers", ["XYZX", "XXYZ", ("", "X", "Y", "Y")])
def test_permnos_name_assets_whose_tickers_do_not(write, tickers):
    found = read_returns(write(crsp(tickers)))
    assert found.to_dict("list") == {"10107": [0.01, 0.02], "14593": [0.03, 0.04]}


def test_the_column_of_names_can_be_chosen(read):
    assert list(read(crsp("XXYY"))) == ["X", "Y"]
    assert list(read(crsp("XXYY"), names="permno")) == ["10107", "14593"]
    with pytest.raises(DataError, match=r"no column 'ISIN'.*PERMNO, TICKER"):
        read(crsp("XXYY"), names="ISIN")


def test_crsp_codes(read, write):
    found = read_returns(write(crsp("XXYY", ("C", ".02", "B", "-99.0"))))
    np.testing.assert_array_equal(found, [[np.nan, np.nan], [0.02, np.nan]])
    assert read(crsp("XXYY"))["X"].tolist() == [5.5, 6.5]
    newer = crsp("XXYY", header="PERMNO,DlyCalDt,Ticker,DlyPrc,DlyRet").replace("-6", "6")
    assert read(newer)["Y"].tolist() == [7.5, 8.5]
    assert read_returns(write(newer))["Y"].tolist() == [0.03, 0.04]


def test_block_deals_are_no_asset(read):
    rows = [f"{day:%d-%b-%Y},EQ,{close}" for day, close in zip(DAYS, CLOSES, strict=True)]
    with pytest.warns(DataWarning, match="series BL"):
        assert_closes(read("\n".join(["Date,series,close", "03-Apr-2024,BL,19.5", *rows])))


def beside(titles, other):
    rows = zip(DAYS.date, CLOSES, strict=True)
    return f"Date,{titles}\n" + "".join(f"{day},{close},{other}\n" for day, close in rows)


@pytest.mark.parametrize("title", ["AUM", "Net Assets (USD)"])
def test_a_funds_size_is_no_asset(read, title):
    assert_closes(read(beside(f"NAV,{title}", 81_000_000)))


def test_dividends_that_are_not_counted_are_named(read):
    with pytest.warns(DataWarning, match="Dividends is not added to 'Close'"):
        assert_closes(read(beside("Close,Dividends", 0.25)))
    with pytest.warns(DataWarning, match="Dividends, which is not an asset"):
        assert list(read(beside("A,B,Dividends", "3.5,0"))) == ["A", "B"]
    assert_closes(read(beside("Adj Close,Dividends", 0.25)))


def test_mixed_currencies_are_named(read, write):
    with pytest.warns(DataWarning, match=r"\$: A; ¥: B"):
        read("Date,A,B\n2024-01-15,$1.5,¥200\n")
    with pytest.warns(DataWarning, match="EUR: A; GBP: B"):
        read_prices(
            write("Date,Close\n2024-01-15,1.5 €\n", "A.csv"),
            write("Date,Close,Currency\n2024-01-15,2.5,GBP\n", "B.csv"),
        )
    assert read("Date,A,B\n2024-01-15,$1.5,USD 2\n").attrs["currencies"] == {"A": "USD", "B": "USD"}


def test_closes_outside_their_range(read):
    text = bars(DAYS.date, "Date,Open,High,Low,Last,Close\n").replace("\n", ",5400300\n")
    text = text.replace("Close,5400300", "Close")
    with pytest.raises(DataError, match=r"line 2: 'Close' is 5400300, outside.*--column"):
        read(text)
    assert_closes(read(text, column="Last"))
    with pytest.warns(DataWarning, match="line 5: 'close' is 213, outside"):
        read(bars(DAYS.date).replace(",21.3\n", ",213\n"))


def test_a_column_that_is_not_chosen_is_not_checked(run, write):
    path = write(beside("A,B,Rate", "3.5,4.1%"))
    assert "--assets" in run("prices", path).err
    assert run("prices", path, "--assets", "a,B", "--json").json["values"]["A"] == CLOSES
    assert "The assets are A, B, Rate" in run("prices", path, "--assets", "C").err


def test_profit_and_loss_is_advised_as_money_and_prints_so(run, write, returns):
    path = write((returns * 1e6).to_csv())
    for declared in ([], ["--input", "returns"], ["--input", "percent"]):
        assert "--input money" in run("prices", path, *declared).err
    options = ("--input", "money", "--model", "historical", "--weights", "IBM=1")
    assert f" {1e6 * returns['IBM'].std(ddof=0):,.2f}" in run("risk", path, *options).out


def test_bars_of_binance_metastock_and_polygon(read):
    klines = bars(unix(DAYS, 10**3), "").replace("\n", ",7.5,1,150.5,9,3.5,70.5,0\n")
    assert_closes(read(klines))
    assert_closes(read(bars(unix(DAYS, 10**9), "t,o,h,l,c\n")))
    assert_closes(read(bars(DAYS.strftime("prices,%Y%m%d"), "")))


@pytest.mark.parametrize(
    ("labels", "dates"),
    [
        (["4Q19", "1Q20"], ["2019-12-31", "2020-03-31"]),
        (["Q4 '19", "Q1 '20"], ["2019-12-31", "2020-03-31"]),
        (["2020-W53", "2021-W01"], ["2021-01-01", "2021-01-08"]),
    ],
)
def test_short_quarters_and_iso_weeks(read, contents, labels, dates):
    table = read(f"Period,A\n{labels[0]},1.5\n{labels[1]},2.5\n")
    assert contents(table) == {"A": dict(zip(dates, [1.5, 2.5], strict=True))}


def test_a_grid_of_years_by_quarters(read):
    with pytest.warns(DataWarning, match="one asset's quarters"):
        table = read("Year,Q1,Q2,Q3,Q4\n2021,5,6,,\n2020,1,2,3,4\n")
    assert table["prices"].tolist() == [1, 2, 3, 4, 5, 6]
    assert table.index.equals(pd.date_range("2020", periods=6, freq="QE"))


def test_dates_in_an_unknown_form_must_go_before_undated_helps(read):
    with pytest.raises(DataError, match="remove column 1 and pass --undated"):
        read("yyyyq,A\n" + "".join(f"{2020 + i // 4}{i % 4 + 1},{i + 1}.5\n" for i in range(8)))


@pytest.mark.parametrize("title", ["Fund AUM", "Fondsvermögen", "Net assets (USD m)"])
def test_sizes_in_a_wide_table_are_no_assets(read, title):
    with pytest.warns(DataWarning, match="not an asset"):
        assert list(read(f"Date,Fund,Shares,{title}\n2024-01-15,5,6,700\n")) == ["Fund", "Shares"]


def test_a_ticker_with_two_codes_is_named_and_can_be_split(read):
    text = "gvkey,date,tic,prccd\n11,2024-01-15,A,5\n22,2024-01-16,A,6\n33,2024-01-16,B,7\n"
    with pytest.warns(DataWarning, match="A has more than one gvkey.*--names gvkey"):
        read(text)
    assert list(read(text, names="gvkey")) == ["11", "22", "33"]


def test_a_split_that_is_not_applied_is_named(read):
    text = "Date,Close,Split Ratio\n2024-01-15,50,1\n2024-01-16,40,{}\n"
    with pytest.warns(DataWarning, match="'Split Ratio' shows a split"):
        read(text.format(1.25))
    assert read(text.format(1))["prices"].tolist() == [50, 40]


def test_currencies_in_headings_and_within_one_asset(read):
    with pytest.warns(DataWarning, match="--currency CHF "):
        read("Date,A (CHF),B (EUR)\n2024-01-15,5,6\n")
    with pytest.raises(DataError, match="line 3: A is in GBp here, but in GBP above"):
        read("Date,A\n2024-01-15,£5.10\n2024-01-16,512p\n")
