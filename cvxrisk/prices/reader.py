"""Price and return files, as people have them, as tables of dates by assets."""

import os
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from cvxrisk._files import PathLike
from cvxrisk._inputs import listed, row_name
from cvxrisk.errors import DataError
from cvxrisk.prices import limits
from cvxrisk.prices.cells.grid import Grid
from cvxrisk.prices.currencies.quotes import CURRENCIES, warn_of_mixed_currencies
from cvxrisk.prices.formats.sources import find_files, open_file
from cvxrisk.prices.formats.text import SEPARATORS
from cvxrisk.prices.layout.start import dated_start, tables_in, undated_start
from cvxrisk.prices.layout.table import KEEP_ONE, read_table
from cvxrisk.prices.request import Log, Request

_SIGNS = {"$": "USD", "¥": "JPY"}  # what a sign stands for in a table that also shows the code


class _Part(NamedTuple):
    table: pd.DataFrame
    source: str
    name: str


def read_prices(
    source: PathLike | Iterable[PathLike],
    /,
    *more: PathLike,
    column: str | None = None,
    day_first: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    undated: bool = False,
    duplicates: str | None = None,
    names: str | None = None,
    timezone: str | None = None,
) -> pd.DataFrame:
    """Read prices from CSV, TSV, Excel or Parquet files.

    A file may be wide (a column an asset), long (date, symbol, price), or one asset's open, high,
    low and close, which is named after the file. Several files are joined by date. What a file
    leaves in doubt raises a `DataError` that names the option to settle it.

    Parameters
    ----------
    source, *more
        Files or folders. ``"-"`` is standard input.
    column
        The heading of the prices. By default the adjusted close, else the close.
    day_first
        Whether 01/02/2024 is in February. By default the whole column decides.
    decimal
        ``"."`` or ``","``. By default the whole table decides.
    encoding
        That of a text file without a byte-order mark, such as ``"cp1250"``.
    sheet
        The sheet of a workbook.
    undated
        Whether the rows are consecutive periods, oldest first, without dates.
    duplicates
        Keep the ``"first"`` or ``"last"`` of rows that give one date different prices.
    names
        The heading of the column that names each row's asset. By default the symbols.
    timezone
        The exchange's, such as ``"Australia/Sydney"``, for Unix times and times marked as UTC. By
        default their weekdays and hours decide, with a warning if a date moves.

    Returns
    -------
    DataFrame
        Dates, oldest first, by assets. A missing price is NaN. ``attrs["currencies"]`` gives the
        currency of each asset whose file shows one.

    Raises
    ------
    DataError
        If a file cannot be read, or has a cell that is no date or no price above zero.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> from pathlib import Path
    >>> from tempfile import mkdtemp
    >>> file = Path(mkdtemp(), "SAP.csv")
    >>> _ = file.write_text("Datum;Schluss\\n16.01.2024;1.146,5\\n15.01.2024;1.144,0")
    >>> cr.read_prices(file)["SAP"].tolist()
    [1144.0, 1146.5]
    """
    request = Request(
        column=column,
        day_first=day_first,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        undated=undated,
        duplicates=duplicates,
        names=names,
        timezone=timezone,
    )
    prices = read_files(_paths(source, more), request)[0]
    warn_of_mixed_currencies(prices.attrs.get(CURRENCIES, {}))
    return prices


def read_returns(
    source: PathLike | Iterable[PathLike],
    /,
    *more: PathLike,
    unit: str = "fraction",
    column: str | None = None,
    day_first: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    undated: bool = False,
    duplicates: str | None = None,
    names: str | None = None,
    timezone: str | None = None,
) -> pd.DataFrame:
    """Read files that hold returns, in any of the shapes that `read_prices` takes.

    Parameters
    ----------
    source, *more
        Files or folders. ``"-"`` is standard input.
    unit
        How the files write a gain of 1%: ``"fraction"`` (0.01), ``"percent"`` (1) or ``"log"``
        (0.00995). A cell with a percent sign is in percent under any of these. ``"money"`` is for
        profit and loss, which is read as it stands.
    column
        The heading of the returns, where an asset has several columns.
    day_first, decimal, encoding, sheet, undated, duplicates, names, timezone
        As in `read_prices`.

    Returns
    -------
    DataFrame
        Simple returns as fractions, or money; dates by assets. ``attrs["kind"]`` says which. A
        missing return is NaN; `compound_returns` leaves those periods out, and changes the
        frequency.

    Raises
    ------
    DataError
        If a file cannot be read, seems to hold prices, or has a loss of more than everything.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> from pathlib import Path
    >>> from tempfile import mkdtemp
    >>> file = Path(mkdtemp(), "fund.csv")
    >>> _ = file.write_text("Quarter,Fund\\n2023Q3,-2.5\\n2023Q4,4.0")
    >>> cr.read_returns(file, unit="percent")["Fund"].tolist()
    [-0.025, 0.04]
    """
    request = Request(
        unit=unit or "",
        column=column,
        day_first=day_first,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        undated=undated,
        duplicates=duplicates,
        names=names,
        timezone=timezone,
    )
    returns = read_files(_paths(source, more), request)[0]
    returns.attrs["kind"] = "money" if unit == "money" else "simple"
    return returns


def read_files(paths: Iterable[object], request: Request) -> tuple[pd.DataFrame, list[str]]:
    """The joined table, and notes on the choices that were made in reading it."""
    log = Log()
    parts: list[_Part] = []
    cells = 0
    for path in find_files(paths, log):
        with log.explaining():
            found = _read_file(path, request, log)
        cells += sum(part.table.size for part in found)
        limits.check(cells, limits.CELLS, "cells", "The set of files")
        parts += found
    table = parts[0].table if len(parts) == 1 else _joined(parts, request, log)
    if seen := table.attrs.get(CURRENCIES):
        codes = {sign: code for sign, code in _SIGNS.items() if code in seen.values()}
        table.attrs[CURRENCIES] = {asset: codes.get(sign, sign) for asset, sign in seen.items()}
    log.issue_warnings()
    return table, log.notes


def _paths(source: object, more: tuple[object, ...]) -> list[object]:
    several = isinstance(source, Iterable) and not hasattr(source, "read")
    if several and not isinstance(source, str | bytes | os.PathLike | pd.DataFrame):
        return [*source, *more]  # type: ignore[misc]
    return [source, *more]


def _read_file(path: str, request: Request, log: Log) -> list[_Part]:
    grids, code_page = open_file(path, request, log)
    if separator := grids[0].separator:
        encoded = f", in {code_page}" if code_page else ""
        log.note(grids[0].source, f"text separated by {SEPARATORS[separator]}{encoded}.")
    tables = [grid for grid in grids if len(grids) > 1 and _holds_table(grid, request)]
    first, *others = tables or grids[:1]
    parts = _read_grid(first, request, log)
    if others and list(parts[0].table.columns) == [first.name]:  # a sheet for each asset
        parts += [part for grid in others for part in _read_grid(grid, request, log)]
    elif others:
        log.warn(
            first.source,
            f"read only this sheet, not {listed(grid.name for grid in others)}. "
            "Choose with --sheet (in Python, sheet=).",
        )
    names = [name for part in parts for name in part.table.columns if name != part.name]
    if code_page and (doubtful := [name for name in names if not name.isascii()]):
        log.warn(
            first.source,
            f"not UTF-8, so read as {code_page}. If {listed(doubtful, 3)} looks wrong, name the "
            "encoding with --encoding (in Python, encoding=).",
        )
    return parts


def _holds_table(grid: Grid, request: Request) -> bool:
    if request.undated:
        return undated_start(grid) is not None
    return bool(dated_start(grid) or dated_start(tables_in(grid, request, Log())[0]))


def _read_grid(grid: Grid, request: Request, log: Log) -> list[_Part]:
    return [
        _Part(read_table(g, request, log), g.source, g.name) for g in tables_in(grid, request, log)
    ]


def _joined(parts: list[_Part], request: Request, log: Log) -> pd.DataFrame:
    if request.undated and len({len(part.table) for part in parts}) > 1:
        raise DataError("Undated tables of different lengths cannot be lined up. Add dates.")
    index = parts[0].table.index.append([part.table.index for part in parts[1:]])
    index = index.unique().sort_values()
    holders = defaultdict(list)
    currencies: dict[str, str] = {}
    for part in _named_apart(parts, log):
        currencies |= part.table.attrs.get(CURRENCIES, {})
        for asset in part.table.columns:
            holders[asset].append(part)
    limits.check(len(index) * len(holders), limits.CELLS, "dates times assets", "The joined table")
    columns = {asset: _merged(asset, held, index, request) for asset, held in holders.items()}
    if shared := [asset for asset, held in holders.items() if len(held) > 1]:
        log.warn(listed(shared), "found in several tables, whose rows were put together.")
    table = pd.DataFrame(columns, index=index)
    table.attrs = {CURRENCIES: currencies} if currencies else {}
    return table


def _named_apart(parts: list[_Part], log: Log) -> list[_Part]:
    """Files that give the same dates under one and the same heading are named after themselves."""
    headings = {tuple(part.table.columns) for part in parts}
    distinct = len({part.name for part in parts}) == len(parts)
    if len(headings) > 1 or parts[0].table.shape[1] > 1 or not distinct:
        return parts
    rows = sum(len(part.table) for part in parts)
    if len(set().union(*(part.table.index for part in parts))) > 0.75 * rows:
        return parts
    log.warn(parts[0].table.columns[0], "heads every file, so assets are named after the files.")
    for part in parts:
        part.table.columns = pd.Index([part.name])
        if seen := part.table.attrs.get(CURRENCIES):
            part.table.attrs[CURRENCIES] = dict.fromkeys([part.name], *seen.values())
    return parts


def _merged(asset: str, parts: list[_Part], index: pd.Index, request: Request) -> np.ndarray:
    merged = parts[0].table[asset].reindex(index).to_numpy()
    for part in parts[1:]:
        new = part.table[asset].reindex(index).to_numpy()
        clashes = np.abs(new - merged) > 0
        if clashes.any() and not request.duplicates:
            at = int(clashes.argmax())
            earlier = next(p for p in parts if p.table[asset].get(index[at]) == merged[at])
            raise DataError(
                f"{earlier.source} and {part.source} give {asset} different {request.noun}s at "
                f"{row_name(index[at])}: {merged[at]:.10g} and {new[at]:.10g}. If they are "
                f"different assets, rename one; otherwise correct it, {KEEP_ONE}"
            )
        replaces = ~np.isnan(new) if request.duplicates == "last" else np.isnan(merged)
        merged = np.where(replaces, new, merged)
    return merged
