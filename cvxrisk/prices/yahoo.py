"""Adjusted closes from Yahoo Finance, through yfinance."""

import logging
import re
import threading
from collections.abc import Callable, Iterable
from datetime import date
from time import sleep
from typing import Any, NamedTuple

import pandas as pd

from cvxrisk._inputs import as_assets, listed, row_name
from cvxrisk.errors import DataError
from cvxrisk.periods import check_frequency
from cvxrisk.prices import limits
from cvxrisk.prices.calendars.dates import as_window
from cvxrisk.prices.currencies.quotes import CURRENCIES, as_quote, warn_of_mixed_currencies
from cvxrisk.prices.formats.yahoo_bars import adjusted_closes
from cvxrisk.prices.returns import last_closes

_TICKER = re.compile(r"[A-Za-z0-9^][A-Za-z0-9.^=&_-]{0,31}")
_UNKNOWN = re.compile("No data found|Invalid ISIN")
_EARLIEST = pd.Timestamp("1900-01-01")  # without a start, yfinance gives one month
_PAUSES = (2.0, 6.0, 18.0)  # seconds before each new attempt
_NO_SUCH_HOST = 6  # curl's code on a machine that is offline, which no pause cures
_MOST_TICKERS = 5_000


class _Bars(NamedTuple):
    table: pd.DataFrame
    currency: str | None


class _RaisingYfinance:
    """Makes yfinance raise its failures, which by default it logs, while any thread is inside."""

    def __init__(self) -> None:
        self._lock, self._inside, self._hidden = threading.Lock(), 0, True
        # Keeps its log off standard error, unless logging is set up.
        self._silence = logging.NullHandler()

    def __enter__(self) -> None:
        import yfinance

        with self._lock:
            if not self._inside:
                self._hidden = yfinance.config.debug.hide_exceptions
                yfinance.config.debug.hide_exceptions = False
                logging.getLogger("yfinance").addHandler(self._silence)
            self._inside += 1

    def __exit__(self, *_: object) -> None:
        import yfinance

        with self._lock:
            self._inside -= 1
            if not self._inside:
                yfinance.config.debug.hide_exceptions = self._hidden
                logging.getLogger("yfinance").removeHandler(self._silence)


_RAISING = _RaisingYfinance()


def fetch_prices(
    tickers: str | Iterable[str],
    *,
    start: str | date | None = None,
    end: str | date | None = None,
    frequency: str = "daily",
    session: Any = None,
    progress: Callable[[int, int], None] | None = None,
) -> pd.DataFrame:
    """Download closes, adjusted for splits and dividends, from Yahoo Finance.

    Either every ticker arrives, or a `DataError` says which did not and why. A rate limit, a
    server's error or a time-out is retried three times, after growing pauses.

    Quotes in pence, South African cents or agorot come in pounds, rand or shekels. A `DataWarning`
    names mixed currencies, and any dividend that Yahoo lists but did not adjust for.

    Parameters
    ----------
    tickers
        Yahoo's symbols, such as ``["AAPL", "SAP.DE"]`` or ``"AAPL, SAP.DE"``.
    start, end
        The first and last date, both included. By default the whole history.
    frequency
        ``"daily"``, or the last close of each period for ``"weekly"``, ``"monthly"``,
        ``"quarterly"`` and ``"yearly"``.
    session
        A ``curl_cffi`` session for yfinance to use from now on.
    progress
        Called with the number of tickers done and their total.

    Returns
    -------
    DataFrame
        Each exchange's local dates by the tickers, spelled and ordered as given.
        ``attrs["currencies"]`` holds each one's currency, for `convert_prices`.

    Raises
    ------
    DataError
        If a ticker is unknown or has no prices between the dates, or if Yahoo keeps failing.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> prices = cr.fetch_prices("AAPL, SAP.DE", start="2020")  # doctest: +SKIP
    >>> in_euros = cr.convert_prices(prices, to="EUR")  # doctest: +SKIP
    """
    check_frequency(frequency)
    daily = fetch_daily(tickers, start, end, session, progress)
    warn_of_mixed_currencies(daily.attrs[CURRENCIES])
    # Yahoo's own weekly and monthly bars are dated by their first day and are badly adjusted.
    prices = last_closes(daily, frequency)
    prices.attrs = daily.attrs
    return prices


def fetch_daily(
    tickers: str | Iterable[str],
    start: str | date | None,
    end: str | date | None,
    session: Any = None,
    progress: Callable[[int, int], None] | None = None,
) -> pd.DataFrame:
    """The daily prices of `fetch_prices`, without its warning of mixed currencies."""
    names = _as_tickers(tickers)
    first, last = as_window(start, end)
    if first and first > pd.Timestamp.now() + pd.Timedelta(days=1):
        raise DataError(f"The start, {row_name(first)}, is in the future. Give an earlier one.")
    closes, currencies, unknown = {}, {}, []
    for done, name in enumerate(names, 1):
        if (bars := _fetch(name, first, last, session)) is None:
            unknown.append(name)
        else:
            closes[name] = _closes(bars.table, name, first, last)
            if bars.currency:
                currencies[name], units = as_quote(bars.currency)
                closes[name] /= units
        if progress:
            progress(done, len(names))
    _check(closes, unknown)
    prices = pd.concat(closes, axis=1, sort=True).rename_axis("Date")
    prices.attrs = {CURRENCIES: currencies}
    return prices


def fetch_if_known(
    symbol: str, first: pd.Timestamp, last: pd.Timestamp, session: Any
) -> "pd.Series[float]":
    """One symbol's daily closes as Yahoo quotes them; none if it has no such symbol."""
    bars = _fetch(symbol, first, last, session)
    return _closes(bars.table if bars else pd.DataFrame(), symbol, first, last)


def _closes(
    bars: pd.DataFrame, name: str, first: pd.Timestamp | None, last: pd.Timestamp | None
) -> "pd.Series[float]":
    return pd.Series(dtype=float) if bars.empty else adjusted_closes(bars, name).loc[first:last]


def _as_tickers(tickers: str | Iterable[str]) -> list[str]:
    items = [tickers] if isinstance(tickers, str) or not isinstance(tickers, Iterable) else tickers
    names = []
    for item in items:
        if not isinstance(item, str):
            raise DataError(f"A ticker is text, such as 'AAPL' or '0700.HK', not {item!r}.")
        names += item.replace(",", " ").split()
    if not names:
        raise DataError("No ticker was named. Give one or more, such as AAPL.")
    limits.check(len(names), _MOST_TICKERS, "tickers", "The list of tickers")
    if odd := [repr(name) for name in names if not _TICKER.fullmatch(name)]:
        raise DataError(f"{listed(odd)} is not a ticker. Yahoo's look like AAPL, BRK-B or SAP.DE.")
    as_assets(map(str.upper, names), "The tickers")
    return names


def _fetch(
    name: str, first: pd.Timestamp | None, last: pd.Timestamp | None, session: Any
) -> _Bars | None:
    """A ticker's bars, or ``None`` if Yahoo says that it has no such symbol."""
    import yfinance

    pauses = iter(_PAUSES)
    with _RAISING:
        while True:
            try:
                return _history(name, first, last, session)
            except Exception as error:  # yfinance lets through whatever an odd reply provokes
                unknown = _is_unknown(error, name, session)
                yfinance.data.YfData.cache_get.cache_clear()  # or it would replay failed replies
                if unknown:
                    return None
                pause = next(pauses, None)
                if pause is None or getattr(error, "code", None) == _NO_SUCH_HOST:
                    raise _explained(error, name) from error
            sleep(pause)


def _history(
    name: str, first: pd.Timestamp | None, last: pd.Timestamp | None, session: Any
) -> _Bars:
    import yfinance
    from yfinance.exceptions import YFPricesMissingError

    ticker = yfinance.Ticker(name, session=session)
    beyond = last + pd.Timedelta(days=1) if last and last < pd.Timestamp.now() else None
    try:
        bars = ticker.history(
            start=row_name(first or _EARLIEST),
            end=beyond and row_name(beyond),  # yfinance leaves its end out
            interval="1d",
            auto_adjust=False,
        )
    except YFPricesMissingError as error:
        # It also says "no price data found" of an error page, but that has no metadata.
        answered = "no price data found" in str(error) and ticker.history_metadata.get("currency")
        if not answered and "doesn't exist for" not in str(error):
            raise
        return _Bars(pd.DataFrame(), None)
    return _Bars(bars, ticker.history_metadata.get("currency"))


def _is_unknown(error: Exception, name: str, session: Any) -> bool:
    """Whether Yahoo itself disowns the symbol: yfinance says "possibly delisted" of any failure."""
    import yfinance

    if _UNKNOWN.search(str(error)):
        return True
    if isinstance(error, yfinance.exceptions.YFRateLimitError) or _is_unreachable(error):
        return False
    try:  # without dates it needs no time zone, and so passes on Yahoo's own reason
        yfinance.Ticker(name, session=session).history(period="1d")
    except Exception as reason:
        return bool(_UNKNOWN.search(str(reason)))
    return False


def _is_unreachable(error: Exception) -> bool:
    status = getattr(getattr(error, "response", None), "status_code", None)
    return isinstance(error, OSError) and not isinstance(error, ValueError) and not status


def _explained(error: Exception, name: str) -> DataError:
    from yfinance.exceptions import YFRateLimitError, YFTickerMissingError

    attempts = f"on {len(_PAUSES) + 1} attempts over {sum(_PAUSES):g} seconds"
    if isinstance(error, YFRateLimitError):
        return DataError(
            f"Yahoo's rate limit refused {name} {attempts}. Wait some minutes, and fetch once to "
            "a file for later runs."
        )
    if _is_unreachable(error):
        return DataError(
            f"Cannot reach Yahoo to fetch {name}: {str(error)[:200]}. "
            "Check the network connection and any proxy, or use a price file."
        )
    reason = f"{type(error).__name__}: {str(error)[:200]}"
    if isinstance(error, YFTickerMissingError):  # its words blame the ticker
        reason = "an error in place of prices"
    return DataError(
        f"Yahoo's reply for {name} cannot be used ({reason}), {attempts}. The fault is Yahoo's: "
        "try again later, and if it lasts, upgrade yfinance."
    )


def _check(closes: dict[str, "pd.Series[float]"], unknown: list[str]) -> None:
    if unknown:
        raise DataError(
            f"Yahoo does not know the ticker {listed(unknown, 20)}: it is misspelled or delisted. "
            "Outside the US, add the exchange's suffix, as in SAP.DE or 0700.HK."
        )
    if empty := [name for name, series in closes.items() if series.empty]:
        raise DataError(
            f"Yahoo has no prices of {listed(empty, 20)} between those dates. "
            "Widen the dates, or leave the ticker out."
        )
    for name, series in closes.items():
        if len(bad := series[series <= 0]):
            raise DataError(
                f"Yahoo gives {name} a price of {bad.iloc[-1]:g} on {row_name(bad.index[-1])}, but "
                "prices must be above zero. Start after that date, or leave the ticker out."
            )
