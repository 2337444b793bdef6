"""A listing as quantities, prices, values and weights, with one row for each asset."""

from contextlib import suppress

import numpy as np
import pandas as pd

from cvxrisk._inputs import Array, as_assets, listed
from cvxrisk.errors import DataError
from cvxrisk.prices.by_asset.currencies import (
    quoted_in,
    record_currencies,
    warn_of_foreign_cash,
    without_pence,
)
from cvxrisk.prices.by_asset.headings import Field, is_total, names_currency, scale_of
from cvxrisk.prices.by_asset.histories import refuse_histories
from cvxrisk.prices.by_asset.listing import Listing
from cvxrisk.prices.by_asset.rows import CASH, cash_rows, total_rows
from cvxrisk.prices.cells.grid import Flags
from cvxrisk.prices.cells.words import name_key

_HEADINGS = "'Weight', 'Weight (%)', 'Value' or 'Quantity'"
_SIZES = ["quantity", "value", "weight"]
_MOST_LEVERAGE = 10  # a larger weight is percent, money or a count of shares
_NEAR_WHOLE = 0.1  # how far from 100% the weights may add up and still show their unit
_ACCOUNTS = ("account", "accountnumber", "accountid", "clientaccountid")
_SIDES = ("side", "longshort", "direction", "position", "positiondirection", "type")


def read_positions(listing: Listing) -> pd.DataFrame:
    """The table that `read_holdings` gives."""
    columns = _columns(listing)
    refuse_histories(listing)
    table = pd.DataFrame({str(field): listing.values(c) for field, c in columns.items()})
    cash = cash_rows(listing, table)
    kept = ~total_rows(listing, table, cash)
    if Field.WEIGHT in columns:
        table["weight"] = _fractions(listing, columns[Field.WEIGHT], kept)
    _sign_shorts(listing, table)
    _value_cash(listing, table, cash & kept)
    codes = quoted_in(listing, kept & ~cash)
    warn_of_foreign_cash(listing, columns, cash & kept, codes)
    table = without_pence(listing, columns, table, codes)
    table.index = pd.Index(np.where(cash, CASH, listing.names).tolist(), name="asset")
    if (blank := kept & table.filter(_SIZES).isna().all(axis=1).to_numpy() & ~cash).any():
        at = int(blank.argmax())
        raise DataError(
            f"{listing.place(at)} gives no quantity, value or weight of {listing.names[at]}. "
            "Fill it in, or remove the row."
        )
    holdings = _lots_added(listing, _across_accounts(listing, table[kept]))
    held = zip(table.index, codes, kept & ~cash, strict=True)
    record_currencies(listing, columns, holdings, {name: code for name, code, ok in held if ok})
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
    if found[Field.QUANTITY] is None:
        found[Field.QUANTITY] = _factor(listing, found[Field.PRICE], found[Field.VALUE])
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


def _factor(listing: Listing, price: int | None, value: int | None) -> int | None:
    """The column, whatever its heading, that gives the values when multiplied by the prices."""
    if price is None or value is None:
        return None
    prices, values = listing.values(price), listing.values(value)
    rows = np.isfinite(prices * values) & (prices != 1)
    for column in listing.numeric if rows.any() else ():
        with suppress(DataError):
            products = listing.values(column) * prices
            if column != price and np.allclose(products[rows], values[rows], rtol=1e-3):
                return column
    return None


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


def _sign_shorts(listing: Listing, table: pd.DataFrame) -> None:
    """Some brokers write a short position as a positive number beside the word."""
    sizes = list(table.filter(_SIZES))
    for sides in listing.texts(_SIDES):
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
    for numbers in listing.texts(_ACCOUNTS)[:1]:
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
