"""A session that answers yfinance from memory, so that the real yfinance runs without a network."""

import json
from types import SimpleNamespace

import pandas as pd
import pytest
import requests
from curl_cffi.requests import Session

UNKNOWN = {"code": "Not Found", "description": "No data found, symbol may be delisted"}
TOO_EARLY = {"code": "Bad Request", "description": "Data doesn't exist for startDate = 1"}


def chart(closes, zone="America/New_York", currency="USD", dividends=None, unadjusted=None):
    """A reply whose adjusted closes are `closes`. The other prices are by default twice as high."""
    opens = (closes.index + pd.Timedelta(hours=10)).tz_localize(zone)
    unadjusted = 2 * closes if unadjusted is None else unadjusted
    paid = {int(opens[row].timestamp()): amount for row, amount in (dividends or {}).items()}
    quote = {field: unadjusted.tolist() for field in ("open", "high", "low", "close")}
    meta = {"currency": currency, "exchangeTimezoneName": zone, "instrumentType": "EQUITY"}
    return {
        "meta": {**meta, "validRanges": ["1d", "max"], "priceHint": 2},
        "timestamp": [int(moment.timestamp()) for moment in opens],
        "events": {"dividends": {at: {"date": at, "amount": paid[at]} for at in paid}},
        "indicators": {
            "quote": [{**quote, "volume": [100] * len(closes)}],
            "adjclose": [{"adjclose": closes.tolist()}],
        },
    }


class Yahoo(Session):
    """Serves `charts` by symbol. `trouble` is an exception to raise, or a status and a body.

    It meets the requests that are `troubled`, by default all, until `pauses_to_recover`.
    """

    def __init__(self):
        super().__init__()
        self.charts, self.asked, self.pauses = {}, [], []
        self.trouble, self.pauses_to_recover = None, None
        self.troubled = lambda url, params: True

    def get(self, url, params=None, **_):
        recovered = len(self.pauses) == self.pauses_to_recover
        if self.trouble and not recovered and self.troubled(url, params or {}):
            if isinstance(self.trouble, Exception):
                raise self.trouble
            status, body = self.trouble
        elif "/chart/" in url:
            self.asked.append(params)
            status, result, error = self._chart(url.rsplit("/", 1)[1], params)
            body = json.dumps({"chart": {"result": result, "error": error}})
        elif "quoteSummary" in url:
            status, body = 404, "{}"
        else:
            nothing = {"quoteResponse": {"result": []}}
            status, body = 200, "crumb" if "getcrumb" in url else json.dumps(nothing)
        response = requests.Response()
        response.url, response.status_code, response._content = url, status, body.encode()
        return response

    post = get

    def _chart(self, symbol, params):
        if symbol not in self.charts:
            return 404, None, UNKNOWN
        whole = self.charts[symbol]
        first, stop = params.get("period1", 0), params.get("period2", float("inf"))
        rows = [i for i, moment in enumerate(whole["timestamp"]) if first <= moment < stop]
        if not rows:
            return 400, None, TOO_EARLY
        indicators = {
            name: [{field: [values[i] for i in rows] for field, values in group[0].items()}]
            for name, group in whole["indicators"].items()
        }
        part = {"timestamp": [whole["timestamp"][i] for i in rows], "indicators": indicators}
        return 200, [{**whole, **part}], None


@pytest.fixture
def yahoo(monkeypatch):
    """Yahoo with ZZZ and AAA on the weekdays of 2020's first quarter, priced 100, 101, ..."""
    from yfinance import cache, data

    session = Yahoo()
    days = pd.bdate_range("2020-01-01", "2020-03-31")
    closes = pd.Series(range(100, 100 + len(days)), days, dtype=float)
    session.charts = {"ZZZ": chart(closes), "AAA": chart(closes + 100)}
    # yfinance shares one session and its caches across calls; these get their own, in memory.
    forgetful = SimpleNamespace(lookup=lambda key: None, store=lambda key, value: None)
    monkeypatch.setattr("curl_cffi.Curl.perform", lambda *_, **__: pytest.fail("a real request"))
    monkeypatch.setattr(data.SingletonMeta, "_instances", {})
    monkeypatch.setattr(cache, "get_tz_cache", lambda: forgetful)
    monkeypatch.setattr(cache, "get_cookie_cache", lambda: forgetful)
    monkeypatch.setattr("cvxrisk.prices.yahoo.sleep", session.pauses.append)
    data.YfData(session=session)
    return session
