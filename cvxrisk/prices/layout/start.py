"""Where in a grid the table lies: its column of dates and its first row."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from cvxrisk.errors import DataError
from cvxrisk.prices.cells.grid import Flags, Grid, as_cells, matches, shown
from cvxrisk.prices.cells.numbers import is_missing, is_number, parse
from cvxrisk.prices.cells.stamps import Style, read_quarter, read_stamp
from cvxrisk.prices.cells.words import names_dates, names_years, role_of
from cvxrisk.prices.layout.plain_dates import with_plain_dates
from cvxrisk.prices.request import Log, Request

_HEAD_ROWS = 150
_HEAD_CELLS = 100_000
_FEWEST_STEPS = 6
_EARLIEST_YEAR = 1700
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


def table_start(grid: Grid, request: Request) -> Start:
    """Where the table starts, with dates unless it was declared to have none."""
    dated = dated_start(grid)
    if dated and request.undated and read_quarter(grid.cell(dated.row, dated.date or 0)):
        dated = None  # such labels may be passed over
    if dated and request.undated:
        raise DataError(f"{grid.source} has dates. Leave out --undated (in Python, undated=).")
    if start := dated or (request.undated and undated_start(grid)):
        return start
    numbers = undated_start(grid)
    if not numbers or (len(grid) == 1 and not request.undated):
        raise DataError(
            f"{grid.source} holds no {request.noun}s: it starts with "
            f"{shown((grid.separator or ',').join(grid.row(0)))}, and no rows of dates and "
            "numbers follow. Expected a header such as Date,AAPL,MSFT and a row for each date."
        )
    titles = grid.row(max(numbers.row - 1, 0))
    headed = [c for c, title in enumerate(titles) if names_dates(title) or names_years(title)]
    cell = grid.cell(numbers.row, headed[0] if headed else 0)
    remedy = "Write dates as YYYY-MM-DD"
    # Dates that are written as numbers would become an asset, unless they only count the rows.
    if not headed or not is_number(as_cells([cell]))[0] or cell in ("0", "1"):
        clock = _clock(grid, numbers.row)
        removal = "" if clock is None else f"remove column {clock + 1} and "
        remedy += (
            f"; or, if the rows are consecutive periods, oldest first, {removal}pass --undated "
            "(in Python, undated=True)"
        )
    raise DataError(
        f"{grid.source} has no column of dates: cannot read {shown(cell)} in {grid.line_word} "
        f"{grid.lines[numbers.row]} as one. {remedy}."
    )


def _clock(grid: Grid, first: int) -> int | None:
    """A column of large numbers that only rise or only fall, as dates in an unknown form do."""
    rows = range(first, min(len(grid), first + _HEAD_ROWS))
    for column in range(min(grid.width, 3) if len(rows) >= _FEWEST_STEPS else 0):
        values = parse(grid.take(rows, [column]), ".")[0]
        if values.min() >= _EARLIEST_YEAR and abs(np.sign(np.diff(values)).mean()) == 1:
            return column
    return None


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
        after_names = column == 1 and first == 0 and len(cells[0]) == 8 and not numbers[:, 0].any()
        if _headed_as_dates(grid, dated, column) or (
            (column == 0 or after_names) and likely and (unnamed or len(run) == 12)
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
