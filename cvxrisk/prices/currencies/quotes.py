"""The currencies in which a table's prices are quoted."""

from collections.abc import Hashable, Mapping
from typing import NamedTuple

import pandas as pd

from cvxrisk._inputs import listed
from cvxrisk.errors import warn

# In a table's attrs: each asset's currency, as a code or as the symbol that its file shows.
CURRENCIES = "currencies"
# Pence, South African cents, agorot and fils. Letter case matters: GBP is the pound.
_MINOR_UNITS = {
    "GBp": ("GBP", 100),
    "GBX": ("GBP", 100),
    "ZAc": ("ZAR", 100),
    "ZAC": ("ZAR", 100),
    "ILA": ("ILS", 100),
    "KWF": ("KWD", 1000),
}


class Quote(NamedTuple):
    """A currency, and how many of the quoted units make one of it."""

    currency: str
    units: int


def as_quote(code: str) -> Quote:
    """The currency behind a code such as EUR, or GBp for pence."""
    minor = _MINOR_UNITS.get(code) or _MINOR_UNITS.get(code.upper())
    return Quote(*minor) if minor else Quote(code.upper(), 1)


def in_main_units(prices: pd.DataFrame) -> pd.DataFrame:
    """A copy in which prices that their file shows to be in pence or the like are in pounds."""
    quotes = {asset: as_quote(code) for asset, code in prices.attrs.get(CURRENCIES, {}).items()}
    minor = {asset: q for asset, q in quotes.items() if q.units > 1 and asset in prices}
    converted = prices.copy()
    for asset, quote in minor.items():
        converted[asset] /= quote.units
        converted.attrs[CURRENCIES][asset] = quote.currency
    if minor:
        named = listed(f"{asset} in {quote.currency}" for asset, quote in minor.items())
        warn(f"Prices that are quoted in a minor unit are taken in the main one: {named}.")
    return converted


def warn_of_mixed_currencies(currencies: Mapping[Hashable, str]) -> None:
    """Name the assets in each currency, if there are several."""
    groups: dict[str, list[Hashable]] = {}
    for asset, code in currencies.items():
        groups.setdefault(code, []).append(asset)
    if len(groups) > 1:
        named = "; ".join(f"{code}: {listed(assets, 4)}" for code, assets in groups.items())
        target = next(filter(_is_code, groups), "USD")
        unsure = [f"{assets[0]}=CODE" for code, assets in groups.items() if not _is_code(code)]
        declared = f" --quoted-in {','.join(unsure)}" if unsure else ""
        warn(
            f"The prices are in different currencies ({named}) and are not converted. Convert "
            f"them, for example with --currency {target}{declared} (in Python, convert_prices)."
        )


def _is_code(text: str) -> bool:
    """Whether this is a currency's code, rather than a sign such as $ that several share."""
    return len(text) == 3 and text.isalpha()
