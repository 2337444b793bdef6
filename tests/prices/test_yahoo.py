import json
import threading
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest
import requests

from cvxrisk import DataError, DataWarning, to_shares
from cvxrisk.prices.yahoo import fetch_prices
from tests.yahoo_stub import chart, yahoo  # noqa: F401


@pytest.fixture
def session(yahoo):  # noqa: F811
    return yahoo


def test_adjusted_closes_as_typed_with_both_ends_included(session, contents):
    steps = []
    prices = fetch_prices(
        "zzz, AAA",
        start="2020-01-02",
        end="2020-01-03",
        session=session,
        progress=lambda *step: steps.append(step),
    )
    assert list(prices) == ["zzz", "AAA"]
    assert contents(prices)["zzz"] == {"2020-01-02": 101, "2020-01-03": 102}
    assert steps == [(1, 2), (2, 2)]


@pytest.mark.parametrize("end", [None, "2020-03-31", "2200"])
def test_no_start_means_the_whole_history(session, end):
    assert fetch_prices("ZZZ", end=end, session=session)["ZZZ"].tolist() == list(range(100, 165))


def test_weekly_prices_come_from_daily_bars(session, contents):
    prices = fetch_prices("ZZZ", end="2020-01-10", frequency="weekly", session=session)
    assert contents(prices) == {"ZZZ": {"2020-01-03": 102, "2020-01-10": 107}}
    assert {params["interval"] for params in session.asked if "period1" in params} == {"1d"}


def test_exchanges_keep_their_local_dates_and_currencies(session, contents):
    closes = pd.Series([5.0, 6.0], pd.to_datetime(["2020-01-06", "2020-01-07"]))
    session.charts["AIR.NZ"] = chart(closes, "Pacific/Auckland", "NZD")
    with pytest.warns(DataWarning, match="NZD: AIR.NZ; USD: ZZZ"):
        prices = fetch_prices(["AIR.NZ", "ZZZ"], start="2020-01-06", session=session)
    assert contents(prices)["AIR.NZ"] == {"2020-01-06": 5, "2020-01-07": 6}


def test_recorded_replies(session, shared):
    for path in sorted((shared / "yahoo").glob("chart_*.json")):
        (reply,) = json.loads(path.read_text())["chart"]["result"]
        session.charts[symbol := reply["meta"]["symbol"]] = reply
        prices = fetch_prices(symbol, session=session)
        assert prices[symbol].tolist() == reply["indicators"]["adjclose"][0]["adjclose"]
    assert prices.index[0] == pd.Timestamp("2023-08-04")


def test_all_unknown_tickers_are_named(session):
    with pytest.raises(DataError, match="does not know the ticker NOPE, NADA, NIX:"):
        fetch_prices("NOPE ZZZ NADA NIX", session=session)


def test_dates_without_prices(session):
    with pytest.raises(DataError, match="no prices of ZZZ between"):
        fetch_prices("ZZZ", end="2010", session=session)


def test_a_negative_price_is_refused(session):
    session.charts["CL=F"] = chart(pd.Series([-37.6], pd.to_datetime(["2020-04-20"])))
    with pytest.raises(DataError, match=r"CL=F a price of -37\.6 on 2020-04-20"):
        fetch_prices("CL=F", session=session)


def test_a_rate_limit_is_retried_after_growing_pauses(session):
    session.trouble, session.pauses_to_recover = (429, "Too Many Requests"), 2
    assert len(fetch_prices("ZZZ", session=session)) == 65
    assert session.pauses == [2, 6]


@pytest.mark.parametrize(
    ("trouble", "message"),
    [
        ((429, "Too Many Requests"), "rate limit refused ZZZ on 4 attempts"),
        (requests.ConnectionError("no route"), "Cannot reach Yahoo.*no route"),
        (requests.Timeout("too slow"), "Cannot reach Yahoo"),
        ((503, "<html>Will be right back</html>"), "reply for ZZZ cannot be used"),
    ],
)
def test_each_failure_has_its_own_message(session, capsys, trouble, message):
    import yfinance

    session.trouble = trouble
    with pytest.raises(DataError, match=message):
        fetch_prices("ZZZ", session=session)
    assert capsys.readouterr() == ("", "")
    assert yfinance.config.debug.hide_exceptions


def _failure(status, key, code):
    return status, json.dumps({key: {"result": None, "error": {"code": code, "description": code}}})


OUTAGES = [
    _failure(500, "chart", "Internal Server Error"),
    _failure(401, "finance", "Unauthorized"),
    _failure(401, "chart", "Invalid Crumb"),
    (502, "<html>Bad gateway</html>"),
    requests.Timeout("too slow"),
]


@pytest.mark.parametrize("trouble", OUTAGES)
@pytest.mark.parametrize("asking_for", ["interval", "period1"], ids=["zone", "prices"])
def test_an_outage_is_retried_and_then_blamed_on_yahoo(session, trouble, asking_for):
    session.troubled = lambda url, params: url.endswith("/AAA") and asking_for in params
    session.trouble, session.pauses_to_recover = trouble, 1
    prices = fetch_prices("ZZZ AAA", end="2020-03", session=session)
    assert (prices.iloc[-1].tolist(), session.pauses) == ([164, 264], [2])
    session.pauses_to_recover = None
    with pytest.raises(DataError, match=r"Cannot reach Yahoo|fault is Yahoo's") as failure:
        fetch_prices("ZZZ AAA", session=session)
    assert "delisted" not in str(failure.value)


@pytest.mark.parametrize(("quoted", "main"), [("GBp", "GBP"), ("ZAc", "ZAR"), ("ILA", "ILS")])
def test_hundredths_come_in_the_main_unit(session, quoted, main):
    closes = pd.Series(5000.0, pd.bdate_range("2020-01-06", periods=3))
    session.charts["LOW"] = chart(closes, currency=quoted)
    session.charts["TOP"] = chart(closes, currency=main)
    prices = fetch_prices("LOW TOP", session=session)
    assert prices.attrs["currencies"] == {"LOW": main, "TOP": main}
    assert to_shares({"LOW": 0.5, "TOP": 0.5}, prices, money=50_000)["shares"].tolist() == [500, 5]


def test_dividends_that_yahoo_did_not_adjust_for(session):
    def fetched(adjusted, unadjusted):
        dates = pd.bdate_range("2020-01-06", periods=4)
        closes, raw = (pd.Series(values, dates, dtype=float) for values in (adjusted, unadjusted))
        session.charts["DIV"] = chart(closes, dividends={2: 8.0}, unadjusted=raw)
        return fetch_prices("DIV", session=session)["DIV"].tolist()

    falls, flat = [100, 100, 92, 92], [100] * 4
    assert fetched([92] * 4, falls) == [92] * 4
    with pytest.warns(DataWarning, match=r"leave out: 8\.0% on 2020-01-08"):
        assert fetched(falls, falls) == pytest.approx([92] * 4)
    with pytest.warns(DataWarning, match="not counted"):
        assert fetched(flat, flat) == flat


def test_infinity_is_no_price(session):
    session.charts["ZZZ"]["indicators"]["adjclose"][0]["adjclose"][:2] = ["Infinity", "-Infinity"]
    with pytest.warns(DataWarning, match='"Infinity" on 2 of 65 dates'):
        assert fetch_prices("ZZZ", session=session)["ZZZ"].tolist() == list(range(102, 165))


def test_overlapping_fetches_restore_the_setting_of_yfinance(session):
    import yfinance

    second_began, first_ended, seen = threading.Event(), threading.Event(), []

    def hold(url, params):
        if url.endswith("/ZZZ"):
            assert second_began.wait(30)
        elif url.endswith("/AAA"):
            second_began.set()
            assert first_ended.wait(30)
            seen.append(yfinance.config.debug.hide_exceptions)

    session.trouble, session.troubled = True, hold
    with ThreadPoolExecutor(2) as pool:
        first, second = (pool.submit(fetch_prices, t, session=session) for t in ("ZZZ", "AAA"))
        assert len(first.result()) == 65
        first_ended.set()
        assert len(second.result()) == 65
    assert set(seen) == {False}
    assert yfinance.config.debug.hide_exceptions


def test_a_passing_outage_is_not_remembered(session):
    session.trouble = (503, "<html>Will be right back</html>")
    with pytest.raises(DataError, match="cannot be used"):
        fetch_prices("ZZZ", session=session)
    session.trouble = None
    assert len(fetch_prices("ZZZ", session=session)) == 65


@pytest.mark.parametrize(
    ("tickers", "options", "message"),
    [
        ([], {}, "No ticker"),
        ([700], {}, "is text"),
        ("BRK/B", {}, "not a ticker"),
        ("ZZZ zzz", {}, "more than once"),
        ("ZZZ", {"start": "2021", "end": "2020"}, "is after"),
        ("ZZZ", {"start": "2200"}, "in the future"),
        ("ZZZ", {"frequency": "hourly"}, "Unknown frequency"),
    ],
)
def test_bad_arguments_are_refused_before_asking(session, tickers, options, message):
    with pytest.raises(DataError, match=message):
        fetch_prices(tickers, session=session, **options)
    assert not session.asked
