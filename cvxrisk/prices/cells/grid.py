"""Rows of text cells: the one form that text files, workbooks and Parquet files are read into."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from cvxrisk.prices import limits

Cells: TypeAlias = Any  # an Arrow array of strings
Integers: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]
Positions: TypeAlias = Sequence[int] | Integers

JOINT = "\x1f"  # joins the cells of a row whose own separator may occur inside a cell
_PADDING = " \t\r\n\x0b\x0c\x1a\xa0\u2009\u200b\u200e\u200f\u202f\u3000\ufeff"


@dataclass(frozen=True, kw_only=True)
class Grid:
    """The rows that are not blank, with their cells trimmed.

    Attributes
    ----------
    cells, starts, widths
        All cells in one array; where each row starts in it, and how many cells it has.
    lines
        Each row's number in the file.
    source, name
        The file as messages call it, and the name for an asset that its header does not name.
    separator
        That of a text file, else ``None``.
    """

    cells: Cells
    starts: Integers
    widths: Integers
    lines: Integers
    source: str
    name: str
    separator: str | None = None
    line_word: str = "row"

    def __len__(self) -> int:
        return len(self.starts)

    @cached_property
    def width(self) -> int:
        """The number of cells in the longest row."""
        return int(self.widths.max(initial=0))

    def place(self, row: int) -> str:
        """Words such as "prices.csv, line 7"."""
        return f"{self.source}, {self.line_word} {self.lines[row]}"

    def row(self, row: int) -> list[str]:
        """A row's cells, padded to the grid's width."""
        cells = self.cells.slice(self.starts[row], self.widths[row]).to_pylist()
        return cells + [""] * (self.width - len(cells))

    def cell(self, row: int, column: int) -> str:
        """One cell, empty if its row is too short."""
        return self.cells[self.starts[row] + column].as_py() if column < self.widths[row] else ""

    def with_cells(self, rows: Integers, column: int, cells: Cells) -> "Grid":
        """The grid with new cells in a column, for rows in order that reach that far."""
        mask = np.zeros(len(self.cells), dtype=bool)
        mask[self.starts[rows] + column] = True
        return replace(self, cells=pc.replace_with_mask(self.cells, pa.array(mask), cells))

    def take(self, rows: Positions, columns: Positions) -> Cells:
        """The cells of a block, row by row. A short row is padded with empty cells."""
        limits.check(len(rows) * len(columns), limits.CELLS, "cells", self.source)
        down, across = np.asarray(rows, dtype=np.int64), np.asarray(columns, dtype=np.int64)
        absent = (across >= self.widths[down, None]).ravel()
        where = (self.starts[down, None] + across).ravel()
        if not absent.any():
            return self.cells.take(where)
        return self.cells.take(pa.array(where, mask=absent)).fill_null("")

    def sample(self, rows: Integers, most_cells: int = 50_000) -> Integers:
        """Some of `rows`, evenly spread."""
        count = min(len(rows), max(10, most_cells // self.width))
        return rows[np.linspace(0, len(rows) - 1, count).astype(int)]

    def between(self, first: int, stop: int) -> "Grid":
        """The grid of the columns from `first` up to `stop`."""
        rows = np.arange(len(self))
        block = self.take(rows, range(first, stop))
        filled = ~is_empty(block).reshape(len(self), -1).all(axis=1)
        return replace(
            self,
            cells=block,
            starts=rows[filled] * (stop - first),
            widths=np.full(filled.sum(), stop - first),
            lines=self.lines[filled],
        )

    def transposed(self, first: int) -> "Grid":
        """The rows from `first` on, as columns."""
        height, across = len(self) - first, np.arange(self.width)
        block = self.take(range(first, len(self)), across)
        turned = replace(
            self,
            cells=block.take(np.arange(len(block)).reshape(height, -1).T.ravel()),
            starts=across * height,
            widths=np.full(self.width, height),
            lines=across + 1,
            line_word="column",
        )
        return turned.between(0, height)


def split_rows(rows: Cells, joint: str, lines: Positions, source: str, name: str) -> Grid:
    """The grid of rows whose cells are joined by `joint`."""
    split = pc.split_pattern(rows, joint)
    offsets = split.offsets.to_numpy().astype(np.int64)
    filled = matches(rows, f"[^{_PADDING}{joint}]")
    grid = Grid(
        cells=pc.utf8_trim(split.values, _PADDING),
        starts=offsets[:-1][filled],
        widths=np.diff(offsets)[filled],
        lines=np.asarray(lines, dtype=np.int64)[filled],
        source=source,
        name=name,
    )
    limits.check(grid.width, limits.COLUMNS, "columns", source)
    return grid


def grid_of(rows: Sequence[Sequence[str]], lines: Positions, source: str, line_word: str) -> Grid:
    """The grid of rows that are split already."""
    joined = as_cells([JOINT.join(row) for row in rows])
    return replace(split_rows(joined, JOINT, lines, source, source), line_word=line_word)


def as_cells(texts: Sequence[str]) -> Cells:
    """Strings as an Arrow array."""
    return pa.array(texts, pa.large_string())


def flags(mask: Any) -> Flags:
    """An Arrow mask as a NumPy one."""
    return mask.to_numpy(zero_copy_only=False)


def matches(cells: Cells, pattern: str) -> Flags:
    """Which cells contain the pattern."""
    return flags(pc.match_substring_regex(cells, pattern))


def is_empty(cells: Cells) -> Flags:
    """Which cells hold nothing."""
    return flags(pc.equal(cells, ""))


def shown(cell: str) -> str:
    """A cell, quoted and cut short for a message."""
    return repr(cell if len(cell) <= 60 else cell[:57] + "...")
