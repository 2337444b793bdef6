"""Workbooks: .xlsx through openpyxl, which knows cells' formats, and others through calamine."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from datetime import date
from typing import Any, TypeAlias

from cvxrisk._inputs import listed
from cvxrisk.errors import DataError
from cvxrisk.prices import limits
from cvxrisk.prices.cells.grid import JOINT, Grid, as_cells, split_rows
from cvxrisk.prices.cells.numbers import exact
from cvxrisk.prices.formats.xlsx_parts import as_transitional, scan_sheet
from cvxrisk.prices.request import Log

_Sheets: TypeAlias = dict[str, Iterable[list[str]]]  # each sheet's rows of cells, by its title

_LAST_ROW = 1_048_576
# In a number format: quoted text, an escaped character, and one that only pads or fills.
_LITERALS = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]')


def workbook_grids(data: bytes, sheet: str | None, source: str, name: str, log: Log) -> list[Grid]:
    """The sheet asked for, or else every visible one. Several are named after their tabs."""
    most = limits.unpacked_bytes(len(data), limits.WORKBOOK_BYTES)
    budget, is_xlsx = _Budget(source, most), False
    if data.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            size = sum(member.file_size for member in archive.infolist())
            is_xlsx = not {"content.xml", "xl/workbook.bin"} & set(archive.namelist())
        limits.check(size, most, "bytes once a workbook of its size is unpacked", source)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
            sheets = _xlsx(data, sheet, source, log) if is_xlsx else _other(data, sheet, source)
            contents = {title: list(budget.lines(rows)) for title, rows in sheets.items()}
    except (DataError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a damaged part may provoke anything, even a panic in Rust
        raise DataError(
            f"Cannot read the workbook {source}: {error}. Save it as .xlsx or CSV, without a "
            "password."
        ) from error
    filled = {title: rows for title, rows in contents.items() if rows}
    grids = []
    for title, rows in filled.items():
        lines, texts = zip(*rows, strict=True)
        alone = len(filled) == 1 and sheet is None
        label = (source, name) if alone else (f"{source}, sheet {title}", title)
        grids.append(split_rows(as_cells(texts), JOINT, lines, *label))
    return grids


def _xlsx(data: bytes, asked: str | None, source: str, log: Log) -> _Sheets:
    import openpyxl

    data = as_transitional(data)
    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    visible = {tab.title: tab.sheet_state == "visible" for tab in book.worksheets}
    scans = {title: scan_sheet(data, title) for title in _chosen(visible, asked, source)}
    cells = sum(scan.cells for scan in scans.values())
    limits.check(cells, limits.WORKBOOK_CELLS, "cells in a workbook", source)
    for title, scan in scans.items():
        book[title].reset_dimensions()  # the declared size is often wrong
        if scan.uncalculated:
            log.suspect(
                f"{source}, sheet {title}",
                f"the formulas in {listed(scan.uncalculated, 4)} have no stored value, so they "
                "count as empty. Open the workbook in a spreadsheet program and save it.",
            )
    return {title: map(_formatted, book[title].iter_rows()) for title in scans}


def _formatted(row: Any) -> list[str]:
    return ["" if cell.value is None else _text(cell.value, cell.number_format) for cell in row]


def _other(data: bytes, asked: str | None, source: str) -> _Sheets:
    """The sheets of an .xls, .xlsb or .ods file."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    tabs = [tab for tab in book.sheets_metadata if tab.typ == SheetTypeEnum.WorkSheet]
    visible = {tab.name: tab.visible == SheetVisibleEnum.Visible for tab in tabs}
    sheets: _Sheets = {}
    for title in _chosen(visible, asked, source):
        tab = book.get_sheet_by_name(title)
        limits.check(tab.total_height * tab.total_width, limits.WORKBOOK_CELLS, "cells", source)
        rows = tab.to_python(skip_empty_area=False)
        sheets[title] = ([_text(value, "General") for value in row] for row in rows)
    return sheets


def _chosen(visible: dict[str, bool], asked: str | None, source: str) -> list[str]:
    if asked is None:
        return [title for title in visible if visible[title]]
    found = [title for title in visible if title.casefold() == asked.casefold()]
    if not found:
        raise DataError(f"{source} has no sheet {asked!r}. Its sheets are {listed(visible)}.")
    return found


class _Budget:
    """A few bytes of a workbook can stand for a vast empty range, or repeat a long text."""

    def __init__(self, source: str, characters: int) -> None:
        self._source, self._most_characters = source, characters
        self._cells = self._characters = 0

    def lines(self, rows: Iterable[list[str]]) -> Iterator[tuple[int, str]]:
        """The number and the joined cells of each row that is not empty."""
        for line, cells in enumerate(rows, 1):
            self._cells += len(cells)
            self._characters += sum(map(len, cells))
            limits.check(line, _LAST_ROW, "rows in a sheet", self._source)
            limits.check(self._cells, limits.WORKBOOK_CELLS, "cells in a workbook", self._source)
            limits.check(self._characters, self._most_characters, "characters", self._source)
            if text := JOINT.join(cells).rstrip(JOINT):
                yield line, text


def _text(value: object, style: str | None) -> str:
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, bool) or not isinstance(value, int | float):
        text = str(value)
        return text.replace(JOINT, " ") if JOINT in text else text
    style = style or ""
    if "%" in style and "%" in _LITERALS.sub("", style):
        return f"{exact(value * 100)}%"
    if isinstance(value, int) and not style.strip("0"):
        return str(value).zfill(len(style))  # a ticker such as 0700
    return exact(value)
