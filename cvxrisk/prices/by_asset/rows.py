"""The rows of a position file that are no securities: cash and totals."""

import re

import numpy as np
import pandas as pd

from cvxrisk.errors import DataError
from cvxrisk.prices.by_asset.headings import CURRENCY_CODES, is_total
from cvxrisk.prices.by_asset.listing import Listing
from cvxrisk.prices.cells.grid import Flags, shown
from cvxrisk.prices.cells.words import folded, name_key, tokens

CASH = "cash"

_CASH_WORDS = """cash fcash barmittel bargeld kasse liquidität guthaben verrechnungskonto liquidités
    espèces efectivo liquidez liquidità contanti kas gotówka 現金 现金 현금"""
_CASH = frozenset(map(folded, _CASH_WORDS.split()))
# "Cash & Cash Investments" is cash, and "Cash Converters" is a company.
_WITH_CASH = """and or cash investments investment equivalents equivalent money market fund funds
    ftx balance sweep account core position available settled free total derivatives collateral usd
    eur gbp chf jpy cad aud nzd sek nok dkk pln czk huf hkd sgd us"""
_MONEY = CURRENCY_CODES | {"usdollar", "usdollars", "euro"}
# American money-market funds have five letters that end in XX.
_SWEEP = re.compile(r"(?i)^[a-z]{3}xx$|\b(sweep|deposit)\b")
_CLASS_HEADINGS = ("assetclass", "assetcategory", "securitytype", "assettype", "sector")
_MAYBE_TOTAL = re.compile(r"total|^(sum|suma|somme|portfolio|net|all)$|summe|gesamt")
_ROUNDING = 0.005  # of the gross sum: what rounding each row may cost a total


def cash_rows(listing: Listing, table: pd.DataFrame) -> Flags:
    """Which rows are cash, a sweep fund or unsettled trades. Cash has no price but 1."""
    classes = [c for c, title in enumerate(listing.titles) if folded(title) in _CLASS_HEADINGS]
    prices = table.get("price", pd.Series(np.nan, table.index))
    found = []
    for name, cells, price in zip(listing.names, listing.cells, prices, strict=True):
        classed = any(_says_cash(cells[c]) or folded(cells[c]) == "forex" for c in classes)
        swept = bool(re.fullmatch(r"\w+\*\*", name)) and list(table) != ["weight"]
        swept |= any("moneymarket" in folded(cell) for cell in cells)
        swept |= price == 1 and any(_SWEEP.search(cell) for cell in cells)
        pending = any(folded(cell) == "pendingactivity" for cell in cells)
        named = _says_cash(name) or (folded(name) in _MONEY and list(table) != ["weight"])
        is_cash = classed or ((named or swept or pending) and (price in (0, 1) or np.isnan(price)))
        found.append(is_cash and (name == CASH or name_key(name) not in listing.known))
    return np.array(found)


def _says_cash(text: str) -> bool:
    words = set(tokens(text))
    return bool(words & _CASH) and words <= _CASH | set(_WITH_CASH.split())


def total_rows(listing: Listing, table: pd.DataFrame, cash: Flags) -> Flags:
    """Which rows add up others. A total that does not match its rows gets a warning."""
    priced = table["price"].notna().to_numpy() if "price" in table else np.zeros(len(table), bool)
    free = ~cash & [name_key(name) not in listing.known for name in listing.names]
    labels = [
        name or next(filter(is_total, cells), "")
        for name, cells in zip(listing.names, listing.cells, strict=True)
    ]
    totals = free & ~priced & [is_total(label) for label in labels]
    likely = [not label or bool(_MAYBE_TOTAL.search(folded(label))) for label in labels]
    # A spreadsheet's total may add up the prices too, and TOTAL may be a ticker.
    maybe = free & np.where(priced, [is_total(label) for label in labels], likely)
    for at in np.flatnonzero(totals | maybe).tolist():
        field = next((f for f in ("value", "weight", "quantity") if _has(table, f, at)), None)
        figures = table[field].fillna(0).to_numpy() if field else np.zeros(len(table))
        if _adds_up(figures, totals, cash, at, fewest=1 if totals[at] else 2):
            totals[at] = True
            listing.log.note(listing.place(at), "passed over a total, which matches its rows.")
        elif totals[at]:
            listing.log.warn(
                listing.place(at),
                f"left out {shown(labels[at])}, a total of {figures[at]:.10g}, but the rows add to "
                f"{figures[~totals].sum():.10g}. Check that none is missing.",
            )
    if (nameless := ~totals & ~cash & [not name for name in listing.names]).any():
        raise DataError(
            f"{listing.place(int(nameless.argmax()))} names no asset. Name or remove it."
        )
    return totals


def _has(table: pd.DataFrame, field: str, at: int) -> bool:
    return field in table and not np.isnan(table[field].iloc[at])


def _adds_up(figures: np.ndarray, totals: Flags, cash: Flags, at: int, fewest: int) -> bool:
    """Whether a row is the sum of all others, or of those since the last total."""
    rows = np.arange(len(figures))
    others = ~totals & (rows != at)
    section = others & (rows < at) & (rows > rows[totals & (rows < at)].max(initial=-1))
    groups = (others, others & ~cash, section) if totals[at] else (others & (rows < at), section)
    return any(
        group.sum() >= fewest
        and abs(figures[group].sum() - figures[at]) <= _ROUNDING * np.abs(figures[group]).sum()
        for group in groups
    )
