"""The rows of values, told from the comments, totals and further tables among them."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from cvxrisk._inputs import listed
from cvxrisk.errors import DataError
from cvxrisk.prices.calendars.zones import DAY
from cvxrisk.prices.cells.grid import Flags, Grid, Integers, as_cells, is_empty, shown
from cvxrisk.prices.cells.numbers import is_missing, is_number
from cvxrisk.prices.cells.stamps import read_stamp
from cvxrisk.prices.cells.words import names_dates
from cvxrisk.prices.layout.dates import resolve_dates
from cvxrisk.prices.layout.start import Start
from cvxrisk.prices.request import Log, Request

TIME_OF_DAY = r"\d\d?:\d\d(:\d\d)?( ?[AaPp][Mm])?"

_MOST_ASIDES = 1_000


class Body(NamedTuple):
    """The rows of values, with their days since 1970 and their times of day."""

    rows: Integers
    days: Integers
    seconds: Integers
    utc: bool = False

    def only(self, kept: Flags) -> "Body":
        """Some of the rows."""
        return Body(self.rows[kept], self.days[kept], self.seconds[kept], self.utc)


def undated_body(grid: Grid, start: Start, log: Log) -> Body:
    """Every row up to the last that holds a number; a row's position stands in for its date."""
    stop = len(grid)
    while stop > start.row + 1 and not is_number(as_cells(grid.row(stop - 1))).any():
        stop -= 1
        _limit_asides(grid, len(grid) - stop)
    if stop < len(grid):
        log.note(grid.source, f"passed over the text from {grid.line_word} {grid.lines[stop]} on.")
    rows = np.arange(start.row, stop)
    return Body(rows, rows - start.row, np.zeros_like(rows))


def dated_body(grid: Grid, start: Start, request: Request, log: Log) -> Body:
    """The dated rows of the first table. Any other row that holds values is reported."""
    assert start.date is not None
    rows = np.arange(start.row, len(grid))
    column = grid.take(rows, [start.date]).dictionary_encode()
    texts, codes = column.dictionary.to_pylist(), column.indices.to_numpy()
    stamps = [read_stamp(text) for text in texts]
    dated = np.array([stamp is not None for stamp in stamps])[codes]
    dated[_end(grid, start, dated, log) :] = False
    rows, codes = rows[dated], codes[dated]
    codes, used = pd.factorize(codes)
    kept = [stamp for code in used if (stamp := stamps[code])]

    def cite(i: int) -> str:
        return f"{grid.place(rows[np.argmax(codes == i)])}: {shown(texts[used[i]])}"

    days = resolve_dates(kept, cite, request.day_first, log, grid.source)
    seconds = np.array([stamp.seconds for stamp in kept], dtype=np.int64)
    utc = np.array([stamp.utc for stamp in kept])
    if request.timezone and utc.any():
        days[utc], seconds[utc] = _in_zone(days[utc] * DAY + seconds[utc], request.timezone)
    elif request.timezone:
        log.warn(grid.source, "no time is marked as UTC, so the dates stay as they are written.")
    times = seconds[codes] if seconds.any() else _times_beside(grid, rows, start.date)
    return Body(rows, days[codes], times, bool(utc.all()) and not request.timezone)


def _in_zone(moments: Integers, zone: str) -> tuple[Integers, Integers]:
    local = pd.to_datetime(moments, unit="s", utc=True).tz_convert(zone).tz_localize(None)
    return np.divmod(local.to_numpy().astype("datetime64[s]").astype(np.int64), DAY)


def _times_beside(grid: Grid, rows: Integers, date: int) -> Integers:
    """The seconds in a column of times after the dates, or else zeros."""
    if not re.fullmatch(TIME_OF_DAY, grid.cell(rows[0], date + 1)):
        return np.zeros_like(rows)
    times = grid.take(rows, [date + 1]).dictionary_encode()
    stamps = [read_stamp(f"2000-01-01 {time}") for time in times.dictionary.to_pylist()]
    seconds = np.array([stamp.seconds if stamp else 0 for stamp in stamps], dtype=np.int64)
    return seconds[times.indices.to_numpy()]


def _end(grid: Grid, start: Start, dated: Flags, log: Log) -> int:
    """How many rows from the start belong to the table, having judged those without a date."""
    assert start.date is not None
    above = [grid.row(row) for row in range(max(start.row - 3, 0), start.row)]
    last, titled, asides = np.flatnonzero(dated)[-1], -2, []
    for count, at in enumerate(np.flatnonzero(~dated).tolist()):
        _limit_asides(grid, count)
        row = start.row + at
        cells = grid.row(row)
        label, others = cells[start.date], as_cells(cells[: start.date] + cells[start.date + 1 :])
        valued = is_number(others).any() and cells not in above
        headed = not valued and not is_empty(others).all() and (not label or names_dates(label))
        if headed and titled == at - 1 and row + 1 < len(grid) and _has_number(grid, row + 1):
            log.warn(grid.place(row - 1), "another table starts here. Only the first was read.")
            return at
        if valued and (at < last or any(map(str.isdigit, label))):
            raise unreadable_date(grid, row, label)
        if valued:
            log.warn(grid.place(row), f"left out a closing row without a date ({shown(label)}).")
        elif headed and at < last and cells not in above and not is_missing(others).all():
            raise DataError(
                f"{grid.place(row)} starts a table with other headings. Give each its own file."
            )
        else:
            asides.append(grid.lines[row])
            titled = titled if cells in above else at
    if asides:
        log.note(grid.source, f"passed over the text in {grid.line_word} {listed(asides, 4)}.")
    return len(dated)


def _has_number(grid: Grid, row: int) -> bool:
    return bool(is_number(as_cells(grid.row(row))).any())


def _limit_asides(grid: Grid, count: int) -> None:
    """Refuse a file that is mostly something other than a table."""
    if count > min(_MOST_ASIDES, 2_000_000 // grid.width):
        raise DataError(f"{grid.source} has too many rows of text among its values. Remove them.")


def unreadable_date(grid: Grid, row: int, cell: str) -> DataError:
    """The error for a row of values without a date."""
    problem = f"cannot read {shown(cell)} as a date" if cell else "the date is missing"
    return DataError(f"{grid.place(row)}: {problem}. Write it as YYYY-MM-DD, or remove the row.")
