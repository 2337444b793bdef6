"""Excel workbooks."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import date
from typing import Any

from cvxrisk._inputs import listed
from cvxrisk.errors import DataError
from cvxrisk.prices import limits
from cvxrisk.prices.cells.grid import JOINT, Grid, as_cells, split_rows
from cvxrisk.prices.cells.numbers import exact

_LAST_ROW = 1_048_576


def workbook_grids(data: bytes, sheet: str | None, source: str, name: str) -> list[Grid]:
    """The sheet asked for, or else every visible one. Several are named after their tabs."""
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        size = sum(member.file_size for member in archive.infolist())
    most = limits.unpacked_bytes(len(data), limits.WORKBOOK_BYTES)
    limits.check(size, most, "bytes once a workbook of its size is unpacked", source)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheets = {tab.title: tab for tab in _chosen(book.worksheets, sheet, source)}
            budget = _Budget(source, most)
            contents = {title: list(_rows(tab, budget)) for title, tab in sheets.items()}
    except (DataError, MemoryError):
        raise
    except Exception as error:  # openpyxl lets through whatever a damaged part provokes
        raise DataError(
            f"Cannot read the workbook {source}: {error}. Save it again as .xlsx or CSV."
        ) from error
    filled = {title: rows for title, rows in contents.items() if rows}
    grids = []
    for title, rows in filled.items():
        lines, texts = zip(*rows, strict=True)
        alone = len(filled) == 1 and sheet is None
        label = (source, name) if alone else (f"{source}, sheet {title}", title)
        grids.append(split_rows(as_cells(texts), JOINT, lines, *label))
    return grids


class _Budget:
    """A few bytes of a workbook can stand for a vast empty range, or repeat a long text."""

    def __init__(self, source: str, characters: int) -> None:
        self._source, self._most_characters = source, characters
        self._cells = self._characters = 0

    def spend(self, cells: int, characters: int, line: int) -> None:
        self._cells += cells
        self._characters += characters
        limits.check(line, _LAST_ROW, "rows in a sheet", self._source)
        limits.check(self._cells, limits.WORKBOOK_CELLS, "cells in a workbook", self._source)
        limits.check(self._characters, self._most_characters, "characters", self._source)


def _chosen(sheets: list[Any], asked: str | None, source: str) -> list[Any]:
    if asked is None:
        return [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    found = [sheet for sheet in sheets if sheet.title.casefold() == asked.casefold()]
    if not found:
        titles = listed(sheet.title for sheet in sheets)
        raise DataError(f"{source} has no sheet {asked!r}. Its sheets are {titles}.")
    return found


def _rows(sheet: Any, budget: _Budget) -> Iterator[tuple[int, str]]:
    sheet.reset_dimensions()  # the declared size is often wrong
    for line, row in enumerate(sheet.iter_rows(), 1):
        cells = ["" if cell.value is None else _text(cell) for cell in row]
        budget.spend(len(cells), sum(map(len, cells)), line)
        if text := JOINT.join(cells).rstrip(JOINT):
            yield line, text


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, bool) or not isinstance(value, int | float):
        text = str(value)
        return text.replace(JOINT, " ") if JOINT in text else text
    style = cell.number_format or ""
    if "%" in style and "%" in re.sub(r'"[^"]*"|\\.', "", style):
        return f"{exact(value * 100)}%"
    if isinstance(value, int) and not style.strip("0"):
        return str(value).zfill(len(style))  # a ticker such as 0700
    return exact(value)
