"""The options that bring prices into one currency."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Annotated

import pandas as pd
import typer

from cvxrisk._inputs import positions
from cvxrisk.errors import DataError
from cvxrisk.prices.currencies.conversion import convert_prices
from cvxrisk.prices.currencies.quotes import CURRENCIES
from cvxrisk.prices.reader import read_files
from cvxrisk.prices.request import Request

Currency = Annotated[
    str | None, typer.Option(metavar="CODE", help="Convert the prices to this, such as USD.")
]


@dataclass(frozen=True, kw_only=True)
class CurrencyOptions:
    """The currency wanted, those of the assets, and where the rates are."""

    currency: Currency = None
    quoted_in: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=CODE",
            help="For --currency: an asset's own currency; a code alone is for all the others.",
        ),
    ] = None
    exchange_rates: Annotated[
        str | None,
        typer.Option(
            metavar="FILE", help="For --currency: dated columns like EURUSD. Yahoo's by default."
        ),
    ] = None

    def __post_init__(self) -> None:
        if (self.quoted_in or self.exchange_rates) and not self.currency:
            raise DataError(
                "--quoted-in and --exchange-rates need the currency to convert to: --currency USD."
            )
        if self.currency and "=" in self.currency:
            raise DataError(
                "--currency takes the one currency to convert to, and --quoted-in those of the "
                "assets, as in --currency USD --quoted-in CAC=EUR."
            )

    def converted(self, prices: pd.DataFrame, known: pd.Index, request: Request) -> pd.DataFrame:
        """The prices in the currency asked for, if any. `known` has the assets left out too."""
        if not self.currency:
            return prices
        declared = self._declared(known)
        currencies = {asset: declared[asset] for asset in prices.columns if asset in declared}
        if declared and not currencies:  # only assets that were left out are foreign
            seen = prices.attrs.get(CURRENCIES, {})
            currencies = {asset: seen.get(asset, self.currency) for asset in prices.columns}
        rates = _read_rates(self.exchange_rates, request) if self.exchange_rates else None
        return convert_prices(prices, currencies, rates, self.currency)

    def _declared(self, known: pd.Index) -> dict[Hashable, str]:
        spelled = {str(asset).casefold(): asset for asset in known}
        named: list[tuple[Hashable, str]] = []
        others: dict[Hashable, str] = {}
        for item in filter(None, ",".join(self.quoted_in or []).split(",")):
            name, _, code = (part.strip() for part in item.rpartition("="))
            if name:
                named.append((name if name in known else spelled.get(name.casefold(), name), code))
            elif others:
                raise DataError("--quoted-in has two codes without a name. Write NAME=CODE.")
            else:
                others = dict.fromkeys(known, code)
        positions((name for name, _ in named), tuple(known), "--quoted-in")
        return {**others, **dict(named)}


def _read_rates(path: str, request: Request) -> pd.DataFrame:
    """The rates as their file shows them; failing that, with the options that settle doubts."""
    try:
        return read_files([path], Request())[0]
    except DataError:
        settled = Request(
            day_first=request.day_first, decimal=request.decimal, duplicates=request.duplicates
        )
        return read_files([path], settled)[0]
