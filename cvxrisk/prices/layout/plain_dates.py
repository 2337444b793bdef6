"""Dates that only a whole column or header shows to be dates, rewritten as ordinary ones."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from cvxrisk._inputs import listed
from cvxrisk.prices.cells.grid import Cells, Flags, Grid, as_cells, grid_of, matches
from cvxrisk.prices.cells.numbers import is_missing, is_number
from cvxrisk.prices.cells.stamps import month_named
from cvxrisk.prices.cells.words import folded, names_dates, names_years
from cvxrisk.prices.request import Log

_YEAR = r"(?:1[7-9]|2[01])\d\d"
_RECENT_UNIX = re.compile(r"1\d{7}00(000){0,3}")  # a whole hour since 2001, and no price
_TOP = 20  # rows in which to look for a header
_MOST_TRIED = 12  # columns
# Ticks in a second, and the size from which a count of them is after 1973.
_UNIX_UNITS = ((1, 0), (10**3, 10**11), (10**6, 10**14), (10**9, 10**17))
_LONGEST_STEP = 400 * 86_400  # seconds


def with_plain_dates(grid: Grid, numbers: Flags, log: Log) -> Grid:
    """The grid with a column of dates, if it has them in another form.

    `numbers` says which cells of the first rows are numbers.
    """
    if unrolled := _months_unrolled(grid, log) or _quarters_unrolled(grid, log):
        return unrolled
    if joined := _dates_joined(grid, numbers, log):
        return joined
    headed = _headed_columns(grid, numbers)
    readers: list[Callable[[Cells], Cells | None]] = [_unix_times, _decimal_months]
    for column, first in headed:
        rows = np.arange(first, len(grid))
        rows = rows[is_number(grid.take(rows, [column]))]
        cells = pc.replace_substring_regex(grid.take(rows, [column]), r"([.,]0+)?(e0)?$", "")
        for read in readers + [_years] * (len(headed) == 1):
            if (dates := read(cells)) is not None:
                example = f"{cells[0].as_py()} is {dates[0].as_py()}"
                log.note(grid.source, f"the dates are written as numbers: {example}.")
                return grid.with_cells(rows, column, dates)
    return grid


def _headed_columns(grid: Grid, numbers: Flags) -> list[tuple[int, int]]:
    """The columns of numbers that may be dates by their heading, each with its first row."""
    found = []
    for column in np.flatnonzero(numbers[:, :_MOST_TRIED].any(axis=0)).tolist():
        runs = numbers[:, column] & np.append(numbers[1:, column], True)
        first = int(runs.argmax())
        title = grid.row(first - 1)[column] if first else "no heading"
        unix = folded(title) in ("t", "ts", "unix", "epoch", "unixtime", "opentime")
        unix |= not first and column == 0 and bool(_RECENT_UNIX.fullmatch(grid.cell(0, 0)))
        if names_dates(title) or names_years(title) or unix or (not title and column == 0):
            found.append((column, first))
    return found


def _unix_times(cells: Cells) -> Cells | None:
    """Counts of seconds, or of their thousandths and so on, since 1970 or before."""
    if not matches(cells, r"^-?(\d{1,18}|[1-8]\d{18})$").all():
        return None
    counts = pc.cast(cells, "int64").to_numpy()
    steps = np.sort(np.diff(np.unique(counts)))
    if not len(steps):
        return None
    step, size = int(steps[(len(steps) - 1) // 2]), int(np.abs(counts).max())
    ticks = max(ticks for ticks, least in _UNIX_UNITS if size >= least)
    while step > _LONGEST_STEP * ticks:
        ticks *= 1000
    # Dates such as 20240315 are no whole number of hours apart.
    if step % (3600 * ticks) and size < 10**14:
        return None
    moments = (counts // ticks).astype("datetime64[s]")
    return as_cells(np.datetime_as_string(moments, timezone="UTC").tolist())


def _decimal_months(cells: Cells) -> Cells | None:
    """Months as Robert Shiller writes them: 2023.01 is January, and 2023.1 is October."""
    if not matches(cells, rf"^{_YEAR}[.,](0[1-9]|1[0-2]?)$").all():
        return None
    months = [(int(cell[:4]), int(cell[5:].ljust(2, "0"))) for cell in cells.to_pylist()]
    if not _consecutive([12 * year + month for year, month in months]):
        return None
    return as_cells([f"{year}-{month:02}" for year, month in months])


def _years(cells: Cells) -> Cells | None:
    if not matches(cells, rf"^{_YEAR}$").all() or not _consecutive(
        pc.cast(cells, "int64").to_pylist()
    ):
        return None
    return as_cells([f"{year}-12-31" for year in cells.to_pylist()])


def _consecutive(counts: list[int]) -> bool:
    steps = np.diff(np.unique(counts))
    return len(steps) > 0 and bool(np.median(steps) == 1)


def _dates_joined(grid: Grid, numbers: Flags, log: Log) -> Grid | None:
    """The columns Year, Month and Day, or Year and Quarter, as one of dates."""
    top = max(int(numbers.any(axis=1).argmax()) - 1, 0)
    titles = [title.lower() for title in grid.row(top)]
    words = ("year", "month", "day") if "month" in titles else ("year", "quarter")
    parts = [titles.index(word) for word in words if word in titles]
    if not set(words[:2]) <= set(titles) or (grid.widths[top:] <= max(parts)).any():
        return None
    rows = np.arange(top, len(grid))
    joint = as_cells(["-" if "month" in titles else "-Q"])[0]
    dates = pc.binary_join_element_wise(*(grid.take(rows, [c]) for c in parts), joint)
    grid = grid.with_cells(rows, parts[0], pc.replace_substring(dates, "QQ", "Q"))
    for column in parts[1:]:
        grid = grid.with_cells(rows, column, as_cells([""] * len(rows)))
    log.note(
        grid.source, f"the dates are put together from the columns {listed(words[: len(parts)])}."
    )
    return grid


def _months_unrolled(grid: Grid, log: Log) -> Grid | None:
    """A factsheet's grid of years by months, as one asset with a row for each month."""
    top = range(min(len(grid), _TOP))
    if grid.width < 200 and _has_every_month([grid.row(row)[0] for row in top]):
        first = next(row for row in top if month_named(grid.row(row)[0]))
        grid = grid.transposed(max(first - 1, 0))
        top = range(1)
    header = next((r for r in top if grid.width < 20 and _has_every_month(grid.row(r))), None)
    if header is None:
        return None
    months = [month_named(title) for title in grid.row(header)]
    if unrolled := _unrolled(grid, header, months, log):
        log.note(grid.source, "a grid of years by months; read the months as one asset.")
    return unrolled


def _quarters_unrolled(grid: Grid, log: Log) -> Grid | None:
    """The same for a grid of years by quarters."""
    for header in range(min(len(grid), _TOP) if grid.width < 8 else 0):
        quarters = [re.fullmatch(r"q([1-4])|([1-4])q", folded(cell)) for cell in grid.row(header)]
        months = [3 * int(found[1] or found[2]) if found else None for found in quarters]
        if list(filter(None, months)) == [3, 6, 9, 12]:
            if unrolled := _unrolled(grid, header, months, log):
                log.warn(
                    grid.source,
                    "took Q1 to Q4 for one asset's quarters. If they are four assets, rename them.",
                )
            return unrolled
    return None


def _unrolled(grid: Grid, header: int, months: list[int | None], log: Log) -> Grid | None:
    """A row for each year and each column that has one of the `months`, in date order."""
    first = next(column for column, month in enumerate(months) if month)
    dated, yearless = [], []
    for row in range(header + 1, len(grid)):
        cells = grid.row(row)
        if year := next((c for c in cells[:first] if re.fullmatch(_YEAR, c)), None):
            known = zip(months, cells, ~is_missing(as_cells(cells)), strict=True)
            dated += [(f"{year}-{m:02}", row, cell) for m, cell, given in known if m and given]
        elif is_number(as_cells(cells)).any():
            yearless.append(row)
    if not dated:
        return None
    for row in yearless:
        log.warn(grid.place(row), "left out a row that names no year.")
    dated.sort()
    rows = [["Date", "Value"], *([month, cell] for month, _, cell in dated)]
    lines = grid.lines[[header, *(row for _, row, _ in dated)]]
    return replace(grid_of(rows, lines, grid.source, grid.line_word), name=grid.name)


def _has_every_month(cells: list[str]) -> bool:
    return sorted(filter(None, map(month_named, cells))) == list(range(1, 13))
