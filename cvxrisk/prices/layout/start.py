"""Where in a grid the table lies: its column of dates and its first row."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from cvxrisk.prices.cells.grid import Flags, Grid, as_cells, matches
from cvxrisk.prices.cells.numbers import is_missing, is_number
from cvxrisk.prices.cells.stamps import Style, read_stamp
from cvxrisk.prices.cells.words import names_dates, role_of
from cvxrisk.prices.layout.plain_dates import with_plain_dates
from cvxrisk.prices.request import Log, Request

_HEAD_ROWS = 150
_HEAD_CELLS = 100_000
_NOT_WHOLE = r"[0-9][.,][0-9]"


class Head(NamedTuple):
    """Which cells of a grid's first rows are numbers, and which spell dates; rows by columns."""

    numbers: Flags
    dates: Flags


class Start(NamedTuple):
    """The column of dates, if there is one, and the first row of values."""

    date: int | None
    row: int


def survey(grid: Grid) -> Head:
    """Look at the first rows."""
    height = min(len(grid), _HEAD_ROWS, max(20, _HEAD_CELLS // grid.width))
    cells = grid.take(range(height), range(grid.width))
    numbers = is_number(cells)
    dates = ~numbers & matches(cells, r"\p{Nd}")
    spelled = cells.filter(pa.array(dates)).to_pylist()
    dates[dates] = [read_stamp(cell) is not None for cell in spelled]
    return Head(numbers.reshape(height, -1), dates.reshape(height, -1))


def tables_in(grid: Grid, request: Request, log: Log) -> list[Grid]:
    """The grid with its dates running down; in parts, if tables stand side by side."""
    head = survey(grid)
    across, down = head.dates.sum(axis=1), head.dates.sum(axis=0)
    top = int(across.argmax())
    if across[top] < 2 and down.max() < 2 and not request.undated:  # a title may hold a date
        plain = with_plain_dates(grid, head.numbers, log)
        if plain is not grid:
            return [plain]
    if not across[top]:
        return [grid]
    if across[top] > max(down.max(), grid.width / 2) and not head.numbers[top].any():
        log.note(grid.source, "dates run across the table and assets down it.")
        return [grid.transposed(top)]
    columns = np.flatnonzero(down >= 2).tolist()
    edges = list(zip(columns, [*columns[1:], grid.width], strict=False))
    if len(columns) < 2 or not all(head.numbers[:, a:b].any() for a, b in edges):
        return [grid]
    first = int(head.dates[:, columns[0]].argmax())
    headings = grid.take([max(first - 1, 0)], columns).to_pylist()
    alike = len({names_dates(h) for h in headings}) == 1 or len(set(headings) - {""}) <= 1
    widths = {int(head.numbers[first:, a:b].any(axis=0).sum()) for a, b in edges}
    titles = grid.row(max(first - 1, 0))
    fields = [{role_of(title) for title in titles[a + 1 : b] if title} for a, b in edges]
    one_asset = len(widths) > 1 and any(roles - {None} for roles in fields)
    if not alike or one_asset or any(r != fields[0] for r in fields) or columns[0] > 1:
        return [grid]
    log.note(grid.source, f"{len(columns)} tables stand side by side, each with its own dates.")
    return [_titled(grid.between(a, b), a) for a, b in edges]


def _titled(part: Grid, column: int) -> Grid:
    """A table among several is named by the title above its headings."""
    titles = [cell for row in range(min(len(part), 5)) for cell in part.row(row) if cell]
    usable = titles and not (names_dates(titles[0]) or role_of(titles[0]) or read_stamp(titles[0]))
    return replace(part, name=titles[0] if usable else f"{part.name} {column + 1}")


def dated_start(grid: Grid) -> Start | None:
    """Where a table with dates starts, if the grid has one."""
    numbers, spelled = survey(grid)
    counts = spelled.sum(axis=0)
    if (spelled.any(axis=1) & numbers.any(axis=1)).any():
        counts = (spelled & numbers.any(axis=1, keepdims=True)).sum(axis=0)
    rivals = np.flatnonzero((counts > 0) & (counts >= counts.max() / 2))[:10].tolist()
    rivals.sort(key=lambda c: not _headed_as_dates(grid, spelled[:, c], c))
    found = [(column, spelled[:, column]) for column in rivals]
    if counts.max() < numbers.any(axis=1).sum() / 4:  # a date in a title is no column of dates
        named = [c for c in rivals if _headed_as_dates(grid, spelled[:, c], c)]
        found = _digit_dates(grid, numbers) + [pair for pair in found if pair[0] in named]
    for column, dated in found:
        valued = dated & np.delete(numbers, column, axis=1).any(axis=1)
        if valued.any() or dated.sum() > 1:
            row = int(valued.argmax() if valued.any() else np.flatnonzero(dated)[-1])
            while row and dated[row - 1]:
                row -= 1
            return Start(column, row)
    return None


def _headed_as_dates(grid: Grid, dated: Flags, column: int) -> bool:
    above = grid.take(range(int(dated.argmax())), [column]).to_pylist()
    return any(map(names_dates, above[-3:]))


def _digit_dates(grid: Grid, numbers: Flags) -> list[tuple[int, Flags]]:
    """Columns of dates written as bare numbers, which only their heading tells from prices."""
    found = []
    for column in sorted({*range(min(grid.width, 12)), grid.width - 1}):
        cells = grid.take(range(len(numbers)), [column]).to_pylist()
        stamps = [read_stamp(cell) for cell in cells]
        dated = numbers[:, column] & [stamp is not None for stamp in stamps]
        if not dated.any():
            continue
        first = int(dated.argmax())
        run = [(c, s) for c, s in zip(cells[first : first + 12], stamps[first:], strict=False) if s]
        calendar = all(len(c) == 8 or s.style == Style.MONTH for c, s in run)
        unnamed = first == 0 or not cells[first - 1]
        likely = calendar and len(run) >= min(12, numbers[first:, column].sum())
        if _headed_as_dates(grid, dated, column) or (
            column == 0 and likely and (unnamed or len(run) == 12)
        ):
            found.append((column, dated))
    return found


def undated_start(grid: Grid) -> Start | None:
    """Where a table of numbers starts, if the grid has one."""
    numbers = survey(grid).numbers
    counts = numbers.sum(axis=1)
    if not counts.any():
        return None
    row = int(np.argmax(counts >= np.median(counts[counts > 0]) / 2))
    while row and counts[row - 1] and _holds_only_values(grid, row - 1):
        row -= 1
    if row == 0 and len(grid) > 1:  # tickers may be whole numbers
        fractions = [matches(as_cells(grid.row(i)), _NOT_WHOLE).any() for i in (0, 1)]
        row = int(not _holds_only_values(grid, 0) or fractions == [False, True])
    return Start(None, row)


def _holds_only_values(grid: Grid, row: int) -> bool:
    cells = as_cells(grid.row(row))
    return bool((is_number(cells) | is_missing(cells)).all())
