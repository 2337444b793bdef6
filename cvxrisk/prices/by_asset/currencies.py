"""The currencies of a position file, and its quotes in pence."""

import re

import numpy as np
import pandas as pd

from cvxrisk._inputs import listed
from cvxrisk.prices.by_asset.headings import CURRENCY_CODES, Field, names_currency
from cvxrisk.prices.by_asset.listing import Listing
from cvxrisk.prices.cells.grid import Flags
from cvxrisk.prices.cells.numbers import currency_of
from cvxrisk.prices.cells.words import tokens
from cvxrisk.prices.currencies.quotes import CURRENCIES, as_quote

_HEADINGS = """currency currencyprimary ccy wahrung devise divisa valuta moneda moeda waluta
    pricecurrency marketpricecurrency instrumentcurrency tradingcurrency localcurrency localccy"""
_CODE = re.compile(r"([A-Z]{2}[A-Zp])(?: [-\d]|$)", re.I)
_NEAR_A_POWER = 0.002  # in log10: half a percent, more than the rounding of a printed price


def quoted_in(listing: Listing, held: Flags) -> list[str]:
    """Each row's currency, from a column of codes or of amounts such as "USD 450"; or blanks."""
    amounts = [[cells[c] for cells in listing.cells] for c in listing.numeric]
    headed = listing.texts(_HEADINGS.split())
    for cells in headed + listing.texts([""]) + amounts:
        codes = [found[1] if (found := _CODE.match(cell)) else "" for cell in cells]
        used = set(np.array(codes)[held])
        familiar = any(as_quote(code).currency.lower() in CURRENCY_CODES for code in used)
        if "" not in used and (cells in headed or familiar):
            return codes
    return [""] * len(held)


def without_pence(
    listing: Listing, columns: dict[Field, int], table: pd.DataFrame, codes: list[str]
) -> pd.DataFrame:
    """The table with prices in pence as pounds, and values too where they follow the prices."""
    if Field.PRICE not in columns:
        return table
    column = columns[Field.PRICE]
    headed = "GBX" if re.search(r"(?i)pence|\(p\)|\bgbx\b", listing.titles[column]) else ""
    signs = (currency_of(cells[column]) for cells in listing.cells)
    units = np.array([as_quote(s or headed or c).units for s, c in zip(signs, codes, strict=True)])
    minor = (units > 1) & table["price"].notna()
    if not minor.any():
        return table
    names = listed(np.array(listing.names)[minor])
    listing.log.note(listing.grid.source, f"converted the prices of {names} to the main unit.")
    converted = table.assign(price=table["price"] / units)
    if {"quantity", "value"} <= set(table):
        follows = np.isclose(table["value"], table["quantity"] * table["price"], rtol=0.01)
        converted["value"] = table["value"] / np.where(follows, units, 1)
    return converted


def warn_of_foreign_cash(
    listing: Listing, columns: dict[Field, int], cash: Flags, codes: list[str]
) -> None:
    """Warn if balances in several currencies are added up, perhaps each in its own."""
    if Field.VALUE in columns and names_currency(listing.titles[columns[Field.VALUE]]):
        return
    words = (tokens(f"{listing.names[at]} {codes[at]}") for at in np.flatnonzero(cash))
    found = sorted({word.upper() for row in words for word in row if word in CURRENCY_CODES})
    if len(found) > 1 and columns.keys() != {Field.WEIGHT}:
        listing.log.warn(
            listing.grid.source,
            f"added up cash in {listed(found)} as it stands. Unless the amounts are all in the "
            "account's currency, convert them.",
        )


def record_currencies(
    listing: Listing, columns: dict[Field, int], holdings: pd.DataFrame, codes: dict[str, str]
) -> None:
    """Put the assets' currencies in ``attrs``, if there are several."""
    currencies = {name: as_quote(code).currency for name, code in codes.items() if code}
    if len(set(currencies.values())) < 2:
        return
    local = _in_local_currencies(listing, columns, holdings)
    holdings.attrs = {CURRENCIES: currencies, "mixed_values": local}
    if local:
        listing.log.warn(
            listing.grid.source,
            f"the positions are in {listed(sorted(set(currencies.values())))}, and their prices "
            "and values are not converted.",
        )


def _in_local_currencies(listing: Listing, columns: dict[Field, int], table: pd.DataFrame) -> bool:
    """Whether the values, if any, are each in their asset's own currency."""
    if Field.VALUE not in columns:
        return Field.PRICE in columns
    if names_currency(listing.titles[columns[Field.VALUE]]):
        return False
    if not {"quantity", "price"} <= set(table):
        return True
    rates = (table["value"] / (table["quantity"] * table["price"])).dropna()
    # A contract's multiplier and a quote in pence are powers of ten; an exchange rate is not.
    powers = np.log10(rates[rates > 0].to_numpy())
    return bool(np.all(np.abs(powers - powers.round()) < _NEAR_A_POWER))
