"""A table with a row for each asset: its headings, its rows, their names and their numbers."""

import re
from collections.abc import Collection, Hashable
from functools import cached_property

import numpy as np

from cvxrisk._inputs import Array, listed
from cvxrisk.errors import DataError
from cvxrisk.prices.by_asset.headings import Field, field_of, is_total, name_rank, scale_of
from cvxrisk.prices.cells.grid import Grid, as_cells, shown
from cvxrisk.prices.cells.marks import decimal_mark
from cvxrisk.prices.cells.numbers import is_missing, is_number, parse
from cvxrisk.prices.cells.stamps import read_stamp
from cvxrisk.prices.cells.words import as_name, folded, name_key
from cvxrisk.prices.request import Log, Request

_EXAMPLE = "Give a header such as Symbol,Weight and a row for each asset."
_NO_NAME = ("", "-", "--", "null", "n/a")  # NA is a ticker
_REMARK = re.compile(r"^[#*]|: |:$|[a-z]{4}\.$|.{41}|\d{4}.\d\d.\d\d|^:?-{3,}")
_UNIT = r"(?i)|\(?(in )?(%|percent|bps?)( p\.a\.| (per|a) [a-z]+)?\)?"
_MISTYPED = r"[-+#.\d](?!.*[ -][A-Za-z]{3})"  # "0.5x" and "#DIV/0!", but not "1Y return"
_MOST_TITLES = 100  # rows above the header


class Listing:
    """The rows that hold numbers, told from the titles, remarks and further tables around them.

    Attributes
    ----------
    titles
        The heading of each column, with its unit if a row of units follows.
    rows, cells
        Each row's position in the grid, and its cells.
    """

    def __init__(self, grid: Grid, request: Request, log: Log, known: Collection[Hashable]) -> None:
        self.grid, self.request, self.log = grid, request, log
        self.known = {name_key(str(asset)) for asset in known}
        every = grid.take(range(len(grid)), range(grid.width))
        self._numbers = is_number(every).reshape(len(grid), -1)
        self._missing = is_missing(every).reshape(len(grid), -1)
        header = known_header(grid)
        self.titles, start = self._unknown_header() if header is None else self._titles(header)
        body = self._without_summary(self._body(start))
        self.rows = [row for row in body if self._numbers[row].any()]
        if not self.rows:
            raise DataError(f"{grid.source} names no asset with a number. {_EXAMPLE}")
        self.cells = [grid.row(row) for row in self.rows]
        self._check_widths(start)
        for row in body:
            if not self._numbers[row].any():
                self._pass_over(row)

    def place(self, at: int) -> str:
        """Where in the file one of the rows is."""
        return self.grid.place(self.rows[at])

    def texts(self, headings: Collection[str]) -> list[list[str]]:
        """The cells of each column that has one of these `folded` headings."""
        columns = [c for c, title in enumerate(self.titles) if folded(title) in headings]
        return [[cells[column] for cells in self.cells] for column in columns]

    @cached_property
    def names(self) -> list[str]:
        """Each row's symbol, else its description; empty if it has neither."""
        names = [self._name(cells) for cells in self.cells]
        dates = [n for n in names if not n.isdigit() and n not in self.known and read_stamp(n)]
        if len(dates) > len(names) / 2:
            raise DataError(f"{self.grid.source} has a row for each date. {_EXAMPLE}")
        return names

    @cached_property
    def numeric(self) -> list[int]:
        """The columns of numbers, other than names and row numbers."""
        columns = np.flatnonzero(self._numbers[self.rows].any(axis=0)).tolist()
        named = self._naming[:1] + [c for c in columns if name_rank(self.titles[c]) is not None]
        return [c for c in columns if c not in named and not self._counts_rows(c)]

    def column(self, field: Field) -> int | None:
        """The column of numbers that is headed as `field`, if there is one."""
        found = {c: field_of(self.titles[c]) for c in self.numeric}
        ranks = {c: meaning[1] for c, meaning in found.items() if meaning and meaning[0] == field}
        best = [c for c in ranks if ranks[c] == min(ranks.values())]
        if len({tuple(cells[c] for cells in self.cells) for c in best}) > 1:
            titles = listed(self.titles[c] for c in best)
            raise DataError(
                f"{self.grid.source} has several columns of {field}s: {titles}. Keep one."
            )
        return best[0] if best else None

    def only_column(self, headings: str) -> int:
        """The single column of numbers. Among several, the remedy is one of the `headings`."""
        if not self.numeric:
            raise DataError(f"{self.grid.source} has no numbers beside the names. {_EXAMPLE}")
        if len(self.numeric) > 1:
            titles = listed(self.titles[c] or f"column {c + 1}" for c in self.numeric)
            raise DataError(
                f"Cannot tell which column of {self.grid.source} to read: {titles}. "
                f"Head it {headings}."
            )
        return self.numeric[0]

    def values(self, column: int, *, scaled: bool = True) -> Array:
        """A column's numbers, NaN where missing. Percentages become fractions.

        Unless `scaled`, only a cell's own percent sign counts, and not the heading's.
        """
        cells = self.grid.take(self.rows, [column])
        values, unreadable, percent = parse(cells, self._mark)
        unreadable[unreadable] = [not is_total(c) for c in cells.filter(unreadable).to_pylist()]
        if unreadable.any():
            raise self._not_a_number(self.rows[int(unreadable.argmax())], column)
        scale = np.where(percent, 100, scale_of(self.titles[column]) if scaled else 1)
        # Rounding takes off the noise of division, so that 0.35% is 0.0035.
        return np.where(scale == 1, values, np.round(values / scale, 15))

    @cached_property
    def _mark(self) -> str:
        if self.request.decimal:
            return self.request.decimal
        columns = [c for c in self.numeric if field_of(self.titles[c])] or self.numeric
        mark, doubt = decimal_mark(self.grid, np.array(self.rows), columns, continuous=False)
        remedy = "Write it with two or four decimals (in Python, declare the mark with decimal=)."
        if doubt and self.grid.separator != ",":
            raise DataError(
                f"{doubt.place}: no cell shows whether {shown(doubt.cell)} has a decimal mark or "
                f"a thousands separator. {remedy}"
            )
        if doubt:
            self.log.warn(doubt.place, f"{doubt.words} {remedy}")
        return mark

    @cached_property
    def _naming(self) -> list[int]:
        """The columns that name assets, best first."""
        filled = np.flatnonzero(~self._missing[self.rows].all(axis=0)).tolist()
        ranks = {c: name_rank(self.titles[c]) for c in range(self.grid.width)}
        # A fund's own ticker, beside those of its holdings, is the same in every row.
        same = {c: len({cells[c] for cells in self.cells}) == 1 for c in ranks}
        headed = [c for c in ranks if ranks[c] is not None]
        headed.sort(key=lambda c: (ranks[c], same[c]))
        words = (~self._numbers & ~self._missing)[self.rows].mean(axis=0)
        textual = [c for c in filled if words[c] >= 0.5 and not field_of(self.titles[c])]
        columns = headed or textual[:1] or [c for c in filled if not self._counts_rows(c)][:1]
        columns = columns or [0]

        def recognised(column: int) -> int:
            return sum(name_key(as_name(cells[column])) in self.known for cells in self.cells)

        return [max(columns + textual, key=recognised), *columns]

    def _name(self, cells: list[str]) -> str:
        names = (as_name(cells[column]) for column in self._naming)
        return next((name for name in names if name.lower() not in _NO_NAME), "")

    def _counts_rows(self, column: int) -> bool:
        cells = [row[column] for row in self.cells]
        counts = any(cells == [str(first + i) for i in range(len(cells))] for first in (0, 1))
        return column == 0 and counts and not field_of(self.titles[0])

    def _titles(self, header: int) -> tuple[list[str], int]:
        """The headings, and the row after them."""
        titles = self.grid.row(header)
        below = self.grid.row(header + 1) if header + 1 < len(self.grid) else ["no units"]
        if all(re.fullmatch(_UNIT, cell) for cell in below):
            return [f"{a} {b}".strip() for a, b in zip(titles, below, strict=True)], header + 2
        return titles, header + 1

    def _unknown_header(self) -> tuple[list[str], int]:
        """The row above the first name with a number, if it heads that number."""
        filled = np.array([sum(map(bool, self.grid.row(r))) for r in range(len(self.grid))])
        first = int(np.argmax(self._numbers.any(axis=1) & (filled > 1)))
        columns = np.flatnonzero(self._numbers[first])
        while first and len(columns) and self._lacks_its_number(first - 1, int(columns[-1])):
            first -= 1
        above = self.grid.row(first - 1) if first else []
        if any(above[c] for c in columns if above):
            last = int(columns[-1])
            if not re.match(_MISTYPED, above[last]) or not above[0] or read_stamp(above[last]):
                return above, first
            first -= 1  # a mistyped number is no heading
        return [""] * self.grid.width, first

    def _lacks_its_number(self, row: int, column: int) -> bool:
        """Whether a row is an asset's with a gap in that column, rather than a title."""
        cells = self.grid.row(row)
        named = any(name_key(cell) in self.known for cell in cells)
        return bool(self._missing[row, column] and (cells[column] or named))

    def _body(self, start: int) -> list[int]:
        """The rows up to the next table, without repeated headers and the lots of a summary."""
        rows = []
        for row in range(start, len(self.grid)):
            cells = self.grid.row(row)
            if cells == self.titles:
                continue
            if not self._numbers[row].any() and _is_header(cells):
                if self._numbers[row:].any():
                    place = self.grid.place(row)
                    self.log.warn(place, "another table starts here. Only the first was read.")
                break
            rows.append(row)
        for column, title in enumerate(self.titles):
            if title.replace(" ", "").lower() in ("datadiscriminator", "levelofdetail"):
                levels = [cell.lower() for cell in self.grid.take(rows, [column]).to_pylist()]
                if "summary" in levels:
                    rows = [row for row, level in zip(rows, levels, strict=True) if level != "lot"]
        return rows

    def _without_summary(self, rows: list[int]) -> list[int]:
        """The rows without a last block whose numbers stand under none of the known headings."""
        fields = [c for c, title in enumerate(self.titles) if title and field_of(title)]
        filled = [row for row in rows if self._numbers[row, fields].any()]
        below = [row for row in rows if filled and row > filled[-1] and self._numbers[row].any()]
        names = {name_key(cell) for row in below for cell in self.grid.row(row)}
        if len(fields) < 2 or not below or names & self.known:
            return rows
        self.log.warn(
            self.grid.place(below[0]),
            "left out the rows from here on, whose numbers are under none of the headings that "
            "are read. To count cash, give it a row 'Cash' among the positions.",
        )
        return [row for row in rows if row <= filled[-1]]

    def _check_widths(self, start: int) -> None:
        """In text, a cell too many puts a row's numbers under the wrong headings."""
        if self.grid.separator is None:
            return
        width = self.grid.widths[start - 1 if any(self.titles) else self.rows].min()
        named = max((c + 1 for c, title in enumerate(self.titles) if title), default=width)
        for at, cells in enumerate(self.cells):
            if any(cells[width:]) or self._numbers[self.rows[at], named:].any():
                raise DataError(
                    f"{self.place(at)} has more cells than the {named} columns. Head every "
                    "column; a number with a comma needs quotation marks."
                )

    def _pass_over(self, row: int) -> None:
        """Judge a row without numbers: a remark, or an asset whose number is blank or mistyped."""
        cells = self.grid.row(row)
        name = self._name(cells)
        footer = row > self.rows[-1] and len(name.split()) > 2
        if not name or ((footer or _REMARK.search(name)) and name_key(name) not in self.known):
            return
        if typed := [c for c in self.numeric if not self._missing[row, c]]:
            raise self._not_a_number(row, typed[0])
        self.log.warn(self.grid.place(row), f"left out {shown(name)}, which has no number.")

    def _not_a_number(self, row: int, column: int) -> DataError:
        cells = self.grid.row(row)
        return DataError(
            f"{self.grid.place(row)}: {self._name(cells)} has {shown(cells[column])}, which is not "
            f"a number such as {'0.4' if self._mark == '.' else '0,4'} or 40%. Correct the cell."
        )


def known_header(grid: Grid) -> int | None:
    """The first row that heads both names and numbers in known words."""
    return next((r for r in range(min(len(grid), _MOST_TITLES)) if _is_header(grid.row(r))), None)


def _is_header(cells: list[str]) -> bool:
    named = any(name_rank(cell) is not None for cell in cells if cell)
    return named and any(field_of(c) for c in cells if c) and not is_number(as_cells(cells)).any()
