"""A listing as quantities, prices, values and weights, with one row for each asset."""

import re

import numpy as np
import pandas as pd

from cvxrisk._inputs import Array, as_assets, listed
from cvxrisk.errors import DataError
from cvxrisk.prices.by_asset.headings import Field, names_currency, scale_of
from cvxrisk.prices.by_asset.listing import Listing
from cvxrisk.prices.by_asset.rows import CASH, cash_rows, is_total, total_rows
from cvxrisk.prices.cells.grid import Flags
from cvxrisk.prices.cells.words import folded, name_key

_HEADINGS = "'Weight', 'Weight (%)', 'Value' or 'Quantity'"
_SIZES = ["quantity", "value", "weight"]
_MOST_LEVERAGE = 10  # a larger weight is percent, money or a count of shares
_NEAR_WHOLE = 0.1  # how far from 100% the weights may add up and still show their unit
_ACCOUNTS = ("account", "accountnumber", "accountid", "clientaccountid")
_SIDES = ("side", "longshort", "direction", "position")
_CURRENCIES = ("currency", "currencyprimary", "ccy", "wahrung", "devise", "divisa", "valuta", "")


def read_positions(listing: Listing) -> pd.DataFrame:
    """The table that `read_holdings` gives."""
    columns = _columns(listing)
    table = pd.DataFrame({str(field): listing.values(c) for field, c in columns.items()})
    cash = cash_rows(listing, table)
    kept = ~total_rows(listing, table, cash)
    if Field.WEIGHT in columns:
        table["weight"] = _fractions(listing, columns[Field.WEIGHT], kept)
    _sign_shorts(listing, table)
    _value_cash(listing, table, cash & kept)
    table.index = pd.Index(np.where(cash, CASH, listing.names).tolist(), name="asset")
    if (blank := kept & table.filter(_SIZES).isna().all(axis=1).to_numpy() & ~cash).any():
        at = int(blank.argmax())
        raise DataError(
            f"{listing.place(at)} gives no quantity, value or weight of {listing.names[at]}. "
            "Fill it in, or remove the row."
        )
    currencies = _currencies(listing, table, kept & ~cash)
    holdings = _lots_added(listing, _across_accounts(listing, table[kept]))
    if len(set(currencies.values())) > 1:
        local = _in_local_currencies(listing, columns, holdings)
        holdings.attrs = {"currencies": currencies, "mixed_values": local}
        if local:
            listing.log.warn(
                listing.grid.source,
                f"the positions are in {listed(sorted(set(currencies.values())))}, and their "
                "prices and values are not converted.",
            )
    return holdings


def _columns(listing: Listing) -> dict[Field, int]:
    """The column of each field that the file has."""
    fields = (Field.QUANTITY, Field.PRICE, Field.VALUE, Field.WEIGHT)
    found = {field: listing.column(field) for field in fields}
    amount = listing.column(Field.AMOUNT)
    if amount is not None and found[Field.VALUE] is not None:
        found[Field.QUANTITY] = amount if found[Field.QUANTITY] is None else found[Field.QUANTITY]
    elif amount is not None and (found[Field.QUANTITY] is not None or found[Field.PRICE] is None):
        found[Field.VALUE] = amount
    columns = {field: column for field, column in found.items() if column is not None}
    if not columns.keys() - {Field.PRICE}:
        if columns or listing.column(Field.RETURN) is not None:
            raise DataError(
                f"{listing.grid.source} has no column of quantities, values or weights. "
                f"Head one {_HEADINGS}."
            )
        return {Field.WEIGHT: listing.only_column(_HEADINGS)}
    if list(columns) == [Field.VALUE]:
        if np.nansum(np.abs(listing.values(columns[Field.VALUE]))) < _MOST_LEVERAGE:
            return {Field.WEIGHT: columns[Field.VALUE]}  # too small to be money
        if columns[Field.VALUE] == amount and not names_currency(listing.titles[amount]):
            listing.log.warn(
                listing.grid.source,
                "took the amounts for money. If they count shares, head them 'Quantity'.",
            )
    return columns


def _fractions(listing: Listing, column: int, kept: Flags) -> Array:
    """The weights, where their sum shows another unit than the heading does."""
    source, title = listing.grid.source, listing.titles[column]
    weights, bare = listing.values(column), listing.values(column, scaled=False)
    total = np.nansum(bare[kept])
    if scale_of(title) != 1:
        if abs(total - 1) < _NEAR_WHOLE and not np.allclose(weights, bare, equal_nan=True):
            listing.log.warn(source, f"{title!r} adds to {total:.4g}, so took it for fractions.")
            return bare
        return weights
    if listing.column(Field.WEIGHT) == column and abs(total / 100 - 1) < _NEAR_WHOLE:
        listing.log.warn(source, f"the weights add to {total:.4g}, so took them for percent.")
        return np.round(weights / 100, 15)
    if max(abs(total), np.nanmax(np.abs(weights[kept]), initial=0)) > _MOST_LEVERAGE:
        raise DataError(
            f"The numbers in {source} add to {total:,.10g}, but weights are fractions. Write 40% "
            "or 0.4, or say what they are: head the column 'Weight (%)', 'Value' or 'Quantity'."
        )
    return weights


def _texts(listing: Listing, headings: tuple[str, ...]) -> list[list[str]]:
    """The cells of each column that has one of the headings."""
    columns = [c for c, title in enumerate(listing.titles) if folded(title) in headings]
    return [[cells[column] for cells in listing.cells] for column in columns]


def _sign_shorts(listing: Listing, table: pd.DataFrame) -> None:
    """Some brokers write a short position as a positive number beside the word."""
    sizes = list(table.filter(_SIZES))
    for sides in _texts(listing, (*_SIDES, "type")):
        short = np.array([side.lower() == "short" for side in sides])
        table.loc[short, sizes] = -table.loc[short, sizes].abs()


def _value_cash(listing: Listing, table: pd.DataFrame, cash: Flags) -> None:
    """Cash has a value, but neither a quantity nor a price."""
    if not cash.any():
        return
    if "quantity" in table:
        values = table.get("value", pd.Series(np.nan, table.index))
        table["value"] = values.mask(cash & values.isna(), table["quantity"])
    table.loc[cash, list(table.filter(["quantity", "price"]))] = np.nan
    if others := {name for name in np.array(listing.names)[cash] if name.lower() != CASH} - {""}:
        listing.log.note(listing.grid.source, f"counted {listed(sorted(others))} as cash.")


def _across_accounts(listing: Listing, table: pd.DataFrame) -> pd.DataFrame:
    """The table without weights that are shares of different accounts."""
    for numbers in _texts(listing, _ACCOUNTS)[:1]:
        accounts = sorted({number for number in numbers if number and not is_total(number)})
        if len(accounts) > 1:
            listing.log.warn(listing.grid.source, f"added up the accounts {listed(accounts)}.")
    separate = "weight" in table and abs(table["weight"].sum()) > 2 - _NEAR_WHOLE
    if separate and "value" in table and table["value"].sum() > 0:
        parts = table["weight"].sum()
        if abs(parts - round(parts)) < _NEAR_WHOLE:
            listing.log.note(listing.grid.source, "weights are shares of all accounts together.")
            return table.assign(weight=table["value"] / table["value"].sum())
    return table


def _lots_added(listing: Listing, table: pd.DataFrame) -> pd.DataFrame:
    """One row for each asset. Only weights cannot be lots: a name that repeats is a mistake."""
    table = table[[str(field) for field in Field if field in table]]
    table = table.loc[table.notna().any(axis=1)]
    if table.empty:
        raise DataError(f"{listing.grid.source} holds no position. Export it again.")
    if list(table) == ["weight"]:
        as_assets(table.index.drop(CASH, errors="ignore"), listing.grid.source)
    else:
        spelling: dict[str, str] = {}
        names = [n if n == CASH else spelling.setdefault(name_key(n), n) for n in table.index]
        table = table.set_axis(pd.Index(names, name="asset"))
    if table.index.is_unique:
        return table
    lots = table.groupby(level="asset", sort=False)
    added = lots.sum().where(lots.count().eq(lots.size(), axis=0))
    if "price" in table:
        added["price"] = lots["price"].last()
    if CASH in added.index:  # unsettled trades have a value, but no weight
        added.loc[CASH] = table.loc[[CASH]].sum(min_count=1)
    if repeated := [name for name, size in lots.size().items() if size > 1 and name != CASH]:
        listing.log.note(listing.grid.source, f"added up the lots of {listed(repeated)}.")
    return added


def _currencies(listing: Listing, table: pd.DataFrame, held: Flags) -> dict[str, str]:
    """Each asset's currency, from a column of codes or of amounts such as "USD 450"."""
    amounts = [[cells[c] for cells in listing.cells] for c in listing.numeric]
    for cells in _texts(listing, _CURRENCIES) + amounts:
        codes = [re.match(r"([A-Z]{2}[A-Zp])(?: [-\d]|$)", cell) for cell in np.array(cells)[held]]
        if all(codes):
            return {name: c[1] for name, c in zip(table.index[held], codes, strict=True) if c}
    return {}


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
    return bool(np.all(np.abs(powers - powers.round()) < 0.002))
