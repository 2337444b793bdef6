"""What the other columns of a table say about the prices that were read."""

import re

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from cvxrisk._inputs import Array, listed
from cvxrisk.errors import DataError
from cvxrisk.prices.cells.grid import Grid, Integers, matches
from cvxrisk.prices.cells.numbers import currency_of, parse, proven_mark
from cvxrisk.prices.cells.words import Role, folded, names_dividends, role_of
from cvxrisk.prices.layout.columns import NAME_IT, Choice
from cvxrisk.prices.request import Log, Request

_NEAR = 1.1  # an auction or a settlement may close a little outside the day's range
_SPLIT_FACTOR = re.compile("cfacpr|dlycumfacpr|ajex(di|m)|split(ratio|coefficient|factor)")
_ABSURD = 10.0  # no adjustment for dividends goes this far for most of a history


def check_range(
    grid: Grid,
    titles: list[str],
    rows: Integers,
    column: int,
    closes: Array,
    request: Request,
    log: Log,
) -> None:
    """Name closes that lie far outside their low and high, and refuse a column of them."""
    plain = [None if "adj" in title.lower() else role_of(title) for title in titles]
    if plain[column] not in (Role.CLOSE, Role.PRICE) or not {Role.LOW, Role.HIGH} <= set(plain):
        return
    ends = [plain.index(Role.LOW), plain.index(Role.HIGH)]
    mark = request.decimal or proven_mark(grid.take(grid.sample(rows), [column, *ends]))
    if mark is None and matches(grid.take(grid.sample(rows), [column, *ends]), "[.,]").any():
        return
    bounds = parse(grid.take(rows, ends), mark or ".")[0].reshape(-1, 2)
    low, high = np.where(bounds > 0, bounds, np.nan).T
    beyond = np.maximum(closes / high, low / closes)
    if not (outside := beyond > _NEAR).any():
        return
    at = int(outside.argmax())
    words = (
        f"{titles[column]!r} is {closes[at]:.10g}, outside the low and high of {low[at]:.10g} and "
        f"{high[at]:.10g} ({outside.sum():,} of {len(rows):,} rows are so)."
    )
    if np.mean(beyond > _ABSURD) > 0.5 and not request.column:
        raise DataError(f"{grid.place(rows[at])}: {words} The headings may be wrong. {NAME_IT}")
    log.warn(grid.place(rows[at]), f"{words} It is kept; check it.")


def report_dividends(grid: Grid, titles: list[str], rows: Integers, column: int, log: Log) -> None:
    """Say that dividends which stand beside an unadjusted close are not counted."""
    paid = [c for c, title in enumerate(titles) if names_dividends(title) and c != column]
    if (
        role_of(titles[column]) == Role.ADJUSTED
        or not matches(grid.take(rows, paid), "[1-9]").any()
    ):
        return
    words = f"{listed(titles[c] for c in paid)} is not added to {titles[column]!r}."
    if "Stock Splits" in titles:
        log.note(grid.source, f"{words} yfinance's closes are adjusted for dividends by default.")
    else:
        log.warn(
            grid.source,
            f"{words} Unless that is adjusted already, the returns lack the dividends: give "
            "adjusted prices.",
        )


def report_splits(
    grid: Grid, titles: list[str], rows: Integers, owners: Integers, column: int, log: Log
) -> None:
    """Say that a column of split factors changes beside a price that is not adjusted."""
    factors = [c for c, title in enumerate(titles) if _SPLIT_FACTOR.fullmatch(folded(title))]
    for factor in factors[:1] if role_of(titles[column]) != Role.ADJUSTED else ():
        cells = grid.take(rows, [factor])
        values = parse(cells, proven_mark(cells) or ".")[0]
        if (pd.Series(values).where(values > 0).groupby(owners).nunique() > 1).any():
            log.warn(
                grid.source,
                f"{titles[factor]!r} shows a split, and is not applied to {titles[column]!r}. "
                "Unless that is adjusted already, give adjusted prices or returns.",
            )


def refuse_changes_of_currency(
    grid: Grid, rows: Integers, choice: Choice, owners: Integers, assets: list[str]
) -> None:
    """Refuse an asset whose prices are written in two currencies, or in pounds and in pence."""
    for at, column in enumerate(choice.columns):
        cells = grid.take(rows, [column])
        shapes = pc.replace_substring_regex(cells, r"\d[\d.,' ]*\d|\d", "1").dictionary_encode()
        signs = np.array([currency_of(shape) or "" for shape in shapes.dictionary.to_pylist()])
        if len(set(signs) - {""}) < 2:
            continue
        written = pd.Series(signs[shapes.indices.to_numpy()]).replace("", None)
        usual = written.groupby(owners).transform("first")
        if (odd := (written.notna() & (written != usual)).to_numpy()).any():
            row = int(odd.argmax())
            raise DataError(
                f"{grid.place(rows[row])}: {assets[owners[row] + at]} is in {written[row]} here, "
                f"but in {usual[row]} above. Write all its prices in one unit."
            )


def currencies_of(
    grid: Grid, titles: list[str], rows: Integers, choice: Choice, owners: Integers, values: Array
) -> dict[int, str]:
    """The currency that each asset's first price or a column of currencies shows, by position."""
    known = ~np.isnan(values)
    if choice.symbols is None:
        assets, first = np.arange(len(choice.columns)), known.argmax(axis=0)
        columns = np.array(choice.columns)
    else:
        priced = np.flatnonzero(known[:, 0])
        assets, where = np.unique(owners[priced], return_index=True)
        first, columns = priced[where], np.full(len(assets), choice.columns[0])
    found = [currency_of(grid.cell(rows[r], c)) for r, c in zip(first, columns, strict=True)]
    found = [seen or _currency_in(titles[c]) for seen, c in zip(found, columns, strict=True)]
    stated = [
        c for c, title in enumerate(titles) if folded(title) in ("currency", "ccy", "wahrung")
    ]
    if stated and len(choice.columns) == 1:
        found = [
            grid.cell(rows[r], stated[0]) or seen for r, seen in zip(first, found, strict=True)
        ]
    return {int(asset): code for asset, code in zip(assets, found, strict=True) if code}


def _currency_in(heading: str) -> str | None:
    """The currency of a heading such as "Close (EUR)"."""
    found = re.search(r"[(\[](?:in )?([A-Z]{2}[A-Zp]|[€£])[)\]]$", heading)
    return currency_of(f"1 {found[1]}") if found else None
