"""Exchange rates between any two currencies, from a table of pairs or from Yahoo."""

import re
from collections import deque
from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from cvxrisk._inputs import Array, Table, as_table, listed, row_name
from cvxrisk.errors import DataError
from cvxrisk.periods import calendar_steps
from cvxrisk.prices.returns import in_date_order
from cvxrisk.prices.yahoo import fetch_if_known

OLDEST_RATE = 4  # days: from the Thursday before Easter to the Monday after
# As in EURUSD, EUR/USD, and the names of files: "EUR_USD Historical Data", eurusd_d, FX_EURUSD.
_PAIR = re.compile(
    r"(?:\w+:|FX_)?([A-Z]{3})(?:[ /_.:-]?| TO )([A-Z]{3})"
    r"(?:=X|_[DWM]|[ _](?:CURNCY|HISTORICAL.DATA|RATE|CLOSE|SPOT))?"
)
_QUOTE_FIRST = re.compile(r"([A-Z]{3})[ _]PER[ _]([A-Z]{3})|.*\bEXR\.[DM]\.([A-Z]{3})\.(EUR)\..*")
# The Federal Reserve's series, as FRED names them: DEXUSEU is dollars for one euro.
_FRED_CODES = """US:USD EU:EUR UK:GBP JP:JPY SZ:CHF CA:CAD AL:AUD NZ:NZD CH:CNY HK:HKD SI:SGD IN:INR
    KO:KRW SD:SEK NO:NOK DN:DKK MX:MXN BZ:BRL SF:ZAR TA:TWD TH:THB MA:MYR"""
_FRED = dict(pair.split(":") for pair in _FRED_CODES.split())
_AGAINST_THE_DOLLAR = re.compile(r"([A-Z]{3})=X")  # Yahoo's JPY=X is USDJPY

# The price of one unit of the first currency in the second, by day number.
Pairs: TypeAlias = dict[tuple[str, str], "pd.Series[float]"]


def pairs_in(rates: Table) -> Pairs:
    """The rates in a table with columns like EURUSD, each also the other way round."""
    table = in_date_order(as_table(rates, "rates"))
    if not isinstance(table.index, pd.DatetimeIndex):
        raise DataError("The exchange rates have no dates. Give a table of dates by pairs.")
    days = calendar_steps(table.index, "daily")
    pairs: Pairs = {}
    for heading, column in table.items():
        if pair := _pair(str(heading).strip().upper()):
            if len(bad := column[(column <= 0) | np.isinf(column)]):
                raise DataError(
                    f"The rate {heading} at {row_name(bad.index[0])} is {bad.iloc[0]:g}, but rates "
                    "must be above zero. Correct it, or empty the cell."
                )
            daily = column.groupby(days).last().dropna().rename(str(heading))
            if len(daily):
                pairs[pair] = daily
                pairs.setdefault(pair[::-1], 1 / daily)
    if not pairs:
        raise DataError(
            f"No column of the exchange rates ({listed(table.columns)}) holds a pair. Name each "
            "like EURUSD, for the dollars that one euro costs: that is the column USD of the "
            "European Central Bank's file."
        )
    return pairs


def _pair(heading: str) -> tuple[str, str] | None:
    if match := _AGAINST_THE_DOLLAR.fullmatch(heading):
        return "USD", match[1]
    if match := _QUOTE_FIRST.fullmatch(heading):
        return match[2] or match[4], match[1] or match[3]
    match = re.fullmatch("DEX(..)(..)", heading)
    if match and match[1] in _FRED and match[2] in _FRED:
        return _FRED[match[2]], _FRED[match[1]]
    match = _PAIR.fullmatch(heading)
    return (match[1], match[2]) if match else None


def fetch_pairs(currencies: Iterable[str], to: str, dates: pd.DatetimeIndex, session: Any) -> Pairs:
    """Yahoo's rates around these dates: each pair itself, else both against the dollar."""
    days = dates.tz_localize(None).normalize()
    first, last = days[0] - pd.Timedelta(days=OLDEST_RATE), days[-1]
    pairs: Pairs = {}

    def fetch(one: str, other: str) -> bool:
        for symbol in (f"{one}{other}=X", f"{other}{one}=X"):
            if (one, other) not in pairs:
                closes = fetch_if_known(symbol, first, last, session)
                pairs.update(pairs_in(closes.to_frame(symbol)) if len(closes) else {})
        return (one, other) in pairs

    for currency in currencies:
        crossed = "USD" not in (currency, to)
        if not (fetch(currency, to) or (crossed and fetch(currency, "USD") and fetch(to, "USD"))):
            raise DataError(
                f"Yahoo has no rate from {currency} to {to} on these dates. Check the codes, or "
                "give a table of rates with --exchange-rates (in Python, rates=)."
            )
    return pairs


def route(pairs: Pairs, currency: str, to: str) -> list["pd.Series[float]"]:
    """The fewest rates whose product turns one currency into another."""
    routes: dict[str, list[pd.Series[float]]] = {currency: []}
    waiting = deque([currency])
    while waiting and to not in routes:
        reached = waiting.popleft()
        for (base, quote), rate in pairs.items():
            if base == reached and quote not in routes:
                routes[quote] = [*routes[reached], rate]
                waiting.append(quote)
    if to not in routes:
        known = listed(dict.fromkeys(rate.name for rate in pairs.values()), 12)
        raise DataError(
            f"No exchange rate leads from {currency} to {to}: the rates are {known}. Add a column "
            f"{currency}{to} or {to}{currency}."
        )
    return routes[to]


def rate_on(rate: "pd.Series[float]", days: np.ndarray) -> Array:
    """Each day's rate, or the last before it; NaN if that is older than `OLDEST_RATE` days."""
    return np.asarray(rate.reindex(days, method="ffill", tolerance=OLDEST_RATE), dtype=float)
