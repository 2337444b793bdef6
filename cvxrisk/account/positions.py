"""Holdings in any of a broker's forms, valued in shares and in money."""

import os
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cvxrisk._inputs import above_zero, as_assets, as_labelled, as_pandas, as_table, listed
from cvxrisk.account.strategy import CASH
from cvxrisk.errors import DataError
from cvxrisk.prices.holdings import read_holdings, spelled_as

_COLUMNS = ("quantity", "price", "value", "weight")
_ROUNDED_WEIGHTS = 0.005  # by which printed weights may miss 100%
_ROUNDED_VALUE = 0.01  # a printed value is within a cent of quantity times price
_FAR_APART = 0.1  # two prices of one asset; more than most weeks move it


class Positions(NamedTuple):
    """An account. Without an amount of money, values are shares of a wealth of 1."""

    table: pd.DataFrame  # assets by quantity, price and value; NaN where that cannot be known
    cash: float
    in_money: bool
    notes: list[str]


def positions_of(holdings: Any, last: "pd.Series[float]", money: float | None) -> Positions:
    """Holdings, at their own prices or else at the `last` ones. Weights are shares of `money`."""
    table = _as_frame(holdings, last.index)
    notes: list[str] = []
    is_cash = table.index.isin([CASH]) & (table["quantity"].isna() | (CASH not in last.index))
    table.loc[is_cash, "value"] = table["value"].fillna(table["quantity"])[is_cash]
    if table.attrs.get("mixed_values"):
        table = _in_one_currency(table, is_cash, notes)
    sized = table[["quantity", "value"]].notna().any(axis=1)
    if table.empty or sized[~is_cash].any() or (sized.all() and is_cash.all()):
        if money is not None:
            raise DataError(
                "The holdings give their own amounts, so money (--money) has no use. Leave it "
                "out; new money is a deposit."
            )
        _check_complete(sized, "a quantity or a value")
        cash = float(table["value"][is_cash].sum())
        return Positions(_valued(table[~is_cash], last, notes), cash, True, notes)
    weights = _whole(table["weight"], is_cash, notes)
    values = weights * (1.0 if money is None else above_zero(money, "money"))
    table = table[~is_cash].assign(value=values)
    cash = (money or 1.0) * max(1 - weights.sum(), 0) + float(values[is_cash].sum())
    return Positions(_valued(table, last, notes), cash, money is not None, notes)


def _as_frame(holdings: Any, assets: pd.Index) -> pd.DataFrame:
    if isinstance(holdings, str | os.PathLike):
        holdings = read_holdings(holdings, assets=assets)
    attrs, given = dict(getattr(holdings, "attrs", {})), as_pandas(holdings)
    if isinstance(given, Mapping) and given and set(given) <= set(_COLUMNS):
        given = pd.DataFrame(given)
    if isinstance(given, pd.DataFrame) and set(given.columns) & set(_COLUMNS):
        texts = [name for name in given if name not in _COLUMNS and given[name].dtype.kind == "O"]
        if texts and isinstance(given.index, pd.RangeIndex):
            given = given.set_index(texts[0])
        frame = given[[name for name in _COLUMNS if name in given]]
    else:
        frame = _one_column(as_labelled(given))
    as_assets(frame.index, "holdings")
    frame = (frame if frame.empty else as_table(frame, "holdings")).reindex(columns=_COLUMNS)
    frame = spelled_as(frame.astype(float), assets)
    if (endless := frame.isin([-np.inf, np.inf]).any(axis=1)).any():
        raise DataError(f"holdings: a number of {listed(frame.index[endless])} is infinite.")
    frame.attrs = attrs
    return frame


def _one_column(given: Any) -> pd.DataFrame:
    if not isinstance(given, pd.Series | Mapping):
        raise DataError(
            "holdings must be a position file, a table with a column 'quantity', 'value' or "
            f"'weight', or weights by asset; not {type(given).__name__}."
        )
    column = pd.Series(given, dtype=None if len(given) else float)
    return column.to_frame(column.name if column.name in _COLUMNS else "weight")


def _in_one_currency(table: pd.DataFrame, is_cash: Any, notes: list[str]) -> pd.DataFrame:
    """The quantities alone, since prices and values are each in their own currency."""
    _check_complete(table["quantity"].notna() | is_cash, "a quantity")
    notes.append(
        "The positions are in several currencies, so their quantities were valued at the table's "
        "last prices. Those and the cash must be in one currency: see --currency, convert_prices."
    )
    return table.assign(price=np.nan, value=table["value"].where(is_cash))


def _check_complete(known: "pd.Series[bool]", what: str) -> None:
    if not known.all():
        raise DataError(
            f"holdings: {listed(known.index[~known])} lacks {what}. Give one, as for the other "
            "positions, or 0."
        )


def _whole(weights: "pd.Series[float]", is_cash: Any, notes: list[str]) -> "pd.Series[float]":
    """Weights that add to 1, or to less if the rest is cash."""
    _check_complete(weights.notna(), "a weight")
    total = float(weights.sum())
    if total > 1 + _ROUNDED_WEIGHTS or (is_cash.any() and total < 1 - _ROUNDED_WEIGHTS):
        raise DataError(
            f"As weights, the holdings add to {total:,.2%}. If they are shares or money, head "
            "them 'quantity' or 'value'. If they are weights, give fractions and a row 'cash' "
            "for the rest, negative for a loan."
        )
    if total > 1 or is_cash.any():
        return weights / total
    if total < 1 - _ROUNDED_WEIGHTS and len(weights):
        notes.append(f"The weights add to {total:.2%}, and the rest was taken for cash.")
    return weights


def _valued(table: pd.DataFrame, last: "pd.Series[float]", notes: list[str]) -> pd.DataFrame:
    quantity, price, value = (table[name] for name in _COLUMNS[:3])
    if (opposed := quantity * value < 0).any():
        raise DataError(
            f"holdings: the quantity and the value of {listed(table.index[opposed])} differ in "
            "sign. Make both negative for a short position."
        )
    # The value is in the account's currency, whereas a price may be in pence, or per 100.
    agree = (quantity * price - value).abs() <= _ROUNDED_VALUE
    implied = (value / quantity.where(quantity != 0)).where(~agree)
    own, market = implied.fillna(price).where(lambda x: x > 0), last.reindex(table.index)
    if (apart := np.abs(np.log(own / market)) > np.log1p(_FAR_APART)).any():
        pairs = (f"{a} ({own[a]:,.2f} against {market[a]:,.2f})" for a in table.index[apart])
        notes.append(
            f"The holdings' prices differ from the table's last ones: {listed(pairs, 4)}. Their "
            "own were used. Check that the table is up to date, and in the account's currency."
        )
    price = own.fillna(market)
    quantity = quantity.fillna(value / price)
    value = (quantity * price).fillna(value)
    return pd.DataFrame({"quantity": quantity, "price": price, "value": value})
