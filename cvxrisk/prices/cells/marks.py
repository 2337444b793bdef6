"""Which of point and comma is a table's decimal mark."""

from typing import NamedTuple

import numpy as np

from cvxrisk._inputs import Array
from cvxrisk.prices.cells.grid import Grid, Integers, matches, shown
from cvxrisk.prices.cells.numbers import parse, proven_mark


class Doubt(NamedTuple):
    """A cell such as 1,234 whose reading is a guess, and words that say how it was read."""

    place: str
    cell: str
    words: str


def decimal_mark(
    grid: Grid, rows: Integers, columns: list[int], *, continuous: bool
) -> tuple[str, Doubt | None]:
    """The mark that the cells to be read show, or failing that the other columns.

    Where the rows are `continuous`, as prices are, a reading without thousandfold moves counts.
    """
    sample = grid.sample(rows, 20_000)
    if mark := proven_mark(grid.take(sample, columns)):
        return mark, None
    cells = grid.take(rows, columns)
    doubtful = matches(cells, r"[.,][0-9]{3}([^0-9e]|$)")
    if mark := proven_mark(cells) or proven_mark(grid.take(sample, range(grid.width))):
        return mark if doubtful.any() or proven_mark(cells) else ".", None
    if not doubtful.any():
        return ".", None
    jumps = {mark: _thousandfold_moves(parse(cells, mark)[0], len(columns)) for mark in ".,"}
    if continuous and min(jumps.values()) == 0 < max(jumps.values()):
        return min(jumps, key=jumps.__getitem__), None
    at = int(doubtful.argmax())
    cell = cells[at].as_py()
    mark = "," if "," in cell and grid.separator != "," else "."
    if "," not in cell and grid.separator != ";":
        return mark, None
    value = parse(cells.slice(at, 1), mark)[0][0]
    words = f"read {shown(cell)} as {value:g}, but no cell shows which is the decimal mark."
    return mark, Doubt(grid.place(rows[at // len(columns)]), cell, words)


def _thousandfold_moves(values: Array, width: int) -> int:
    sizes = np.log10(np.where(values > 0, values, np.nan)).reshape(-1, width)
    return int(np.sum(np.abs(np.diff(sizes, axis=0)) > 2.5))
