"""Prices in several currencies as prices in one."""

import re
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from cvxrisk._inputs import Array, Assets, Table, as_table, listed, positions, row_name
from cvxrisk.errors import DataError, warn
from cvxrisk.periods import calendar_steps
from cvxrisk.prices.currencies.quotes import CURRENCIES, Quote, as_quote
from cvxrisk.prices.currencies.rates import OLDEST_RATE, fetch_pairs, pairs_in, rate_on, route
from cvxrisk.prices.returns import in_date_order

# The symbols that stand for one currency alone; $, ¥ and kr stand for several.
_SYMBOLS = {"€": "EUR", "£": "GBP", "₹": "INR", "₩": "KRW", "₪": "ILS", "US$": "USD", "R$": "BRL"}


def convert_prices(
    prices: Table,
    currencies: Mapping[Any, str] | str | None = None,
    rates: "Table | None" = None,
    to: str = "USD",
    *,
    session: Any = None,
) -> pd.DataFrame:
    """Prices in one currency: each price times that day's exchange rate.

    A day without a rate takes the last one before it, if that is at most four days old. A price
    whose rate is missing or older becomes NaN, and a `DataWarning` names the rate and the dates.

    Parameters
    ----------
    prices
        Dates by assets.
    currencies
        Each asset's currency as a code such as ``"EUR"``, or one code for all. ``"GBp"``,
        ``"ZAc"`` and ``"ILA"`` are hundredths. An asset that is left out has the currency that
        `fetch_prices` or `read_prices` found for it, or else is in `to` already.
    rates
        Dates by pairs. A column ``EURUSD`` holds the dollars that one euro costs. A pair may be
        quoted either way, or be reached through other currencies. By default, Yahoo's rates.
    to
        The currency of the result.
    session
        A ``curl_cffi`` session for yfinance, if the rates come from Yahoo.

    Returns
    -------
    DataFrame
        Dates by assets, oldest first. ``attrs["currencies"]`` gives `to` for each asset.

    Raises
    ------
    DataError
        If no asset's currency is known, a table has no dates, or an asset has no rate at all.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> import pandas as pd
    >>> dates = pd.to_datetime(["2024-01-04", "2024-01-05"])
    >>> prices = pd.DataFrame({"CAC": [100.0, 102.0], "DJ": [50.0, 51.0]}, dates)
    >>> rates = pd.DataFrame({"EURUSD": [1.10, 1.05]}, dates)
    >>> cr.convert_prices(prices, currencies={"CAC": "EUR"}, rates=rates, to="USD").round(2)
                  CAC    DJ
    2024-01-04  110.0  50.0
    2024-01-05  107.1  51.0
    """
    target = _quote(to, "The currency to convert to")
    table = in_date_order(as_table(prices, "prices"))
    if not isinstance(table.index, pd.DatetimeIndex) or table.empty:
        raise DataError("Prices without dates cannot be matched to exchange rates. Date them.")
    found = getattr(prices, "attrs", {}).get(CURRENCIES, {})
    quotes = _quotes(tuple(table.columns), currencies, found, to)
    converted = table * [target.units / quote.units for quote in quotes]
    held_in = np.array([quote.currency for quote in quotes])
    if foreign := sorted(set(held_in.tolist()) - {target.currency}):
        if rates is None:
            pairs = fetch_pairs(foreign, target.currency, table.index, session)
        else:
            pairs = pairs_in(rates)
        for currency in foreign:
            columns = held_in == currency
            for rate in route(pairs, currency, target.currency):
                converted.loc[:, columns] *= _rate_for(converted.loc[:, columns], rate)[:, None]
    code = target.currency if target.units == 1 else to
    converted.attrs = {CURRENCIES: dict.fromkeys(table.columns, code)}
    return converted


def _quotes(
    assets: Assets, given: Mapping[Any, str] | str | None, found: Mapping[Hashable, str], to: str
) -> list[Quote]:
    if isinstance(given, str):
        given = dict.fromkeys(assets, given)
    if not isinstance(given, Mapping | pd.Series | None):
        raise DataError("currencies must name each asset's currency, as in {'CAC': 'EUR'}.")
    declared = {} if given is None else dict(given.items())
    positions(declared, assets, "The currencies")
    codes = {**found, **declared}
    if not any(asset in codes for asset in assets):
        raise DataError(
            "The prices do not say which currencies they are in. Name them, as in --quoted-in "
            f"{assets[0]}=EUR (in Python, currencies={{{assets[0]!r}: 'EUR'}}). Assets that you do "
            f"not name are taken to be in {to} already; --quoted-in EUR names them all."
        )
    if _quote(to, "to").currency == "USD":
        codes = {asset: to if code == "$" else code for asset, code in codes.items()}
    return [_quote(codes.get(asset, to), f"The currency of {asset}") for asset in assets]


def _quote(code: object, what: str) -> Quote:
    text = _SYMBOLS.get(code, code).strip() if isinstance(code, str) else ""
    if not re.fullmatch("[A-Za-z]{3}", text):
        raise DataError(
            f"{what} is {code!r}, which names no one currency. Give a code such as USD or JPY; an "
            "asset's goes in --quoted-in NAME=CODE (in Python, currencies=)."
        )
    return as_quote(text)


def _rate_for(prices: pd.DataFrame, rate: "pd.Series[float]") -> Array:
    """The rate on each of the prices' dates. Prices that it leaves unconverted are named."""
    days = calendar_steps(pd.DatetimeIndex(prices.index), "daily")
    values, priced = rate_on(rate, days), prices.notna()
    first, last = (row_name(pd.Timestamp(day, unit="D")) for day in rate.index[[0, -1]])
    if (lost := priced.any() & ~priced[~np.isnan(values)].any()).any():
        raise DataError(
            f"No price of {listed(prices.columns[lost])} has a rate {rate.name} of its date or the "
            f"{OLDEST_RATE} days before. That rate runs from {first} to {last}. Give rates on the "
            "prices' dates."
        )
    lacking, early = np.isnan(values) & priced.any(axis=1).to_numpy(), days < rate.index[0]
    reasons = {
        f"is missing before {first}": lacking & early,
        f"is stale (over {OLDEST_RATE} days old)": lacking & ~early,
    }
    for reason, rows in reasons.items():
        if len(dates := prices.index[rows]):
            warn(
                f"The rate {rate.name} {reason}, so {listed(prices.columns, 4)} cannot be "
                f"converted on {len(dates):,} dates from {row_name(dates[0])} to "
                f"{row_name(dates[-1])}. Give rates for those dates, or leave the dates out."
            )
    return values
