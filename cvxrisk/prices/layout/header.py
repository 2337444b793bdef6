"""The rows above the values: which of them name the columns."""

import re
from typing import NamedTuple

import numpy as np

from cvxrisk.errors import DataError
from cvxrisk.prices.cells.grid import Grid, as_cells, is_empty, matches
from cvxrisk.prices.cells.numbers import is_number, parse, proven_mark
from cvxrisk.prices.cells.words import PRICES, Role, names_dates, role_of, split_heading
from cvxrisk.prices.layout.body import TIME_OF_DAY, unreadable_date
from cvxrisk.prices.layout.start import Start
from cvxrisk.prices.request import Log

_ROWS_ABOVE = 8
_FEWEST_BARS = 5  # rows that must show the order of open, high, low and close
_BINANCE = ["Volume", "End", "Turnover", "Trades", "Bought", "Bought for", "Unused"]
_INITIALS = {"o": "Open", "h": "High", "l": "Low", "c": "Close", "v": "Volume"}
_PLACEHOLDER = re.compile(r"Unnamed: \d+(_level_\d+)?|\.\.\.\d+|:?-{3,}:?")


class Header(NamedTuple):
    """Each column's heading and, where headings have two parts, the asset it belongs to."""

    titles: list[str]
    owners: list[str] | None = None


def read_header(grid: Grid, start: Start, log: Log) -> Header:
    """The headings, from among titles, units and the levels of a stacked header."""
    rows = {
        row: ["" if _PLACEHOLDER.fullmatch(cell) else cell for cell in grid.row(row)]
        for row in range(max(start.row - _ROWS_ABOVE, 0), start.row)
    }
    index_names = [cells for cells in rows.values() if _names_index(cells, start)]
    rows = {row: cells for row, cells in rows.items() if cells not in index_names and any(cells)}
    if not any(_beside_dates(cells, start) for cells in rows.values()) and not (
        rows and _lacks_corner(grid, start, max(rows))
    ):
        return _headless(grid, start, log)
    stacked = _stacked(rows, start)
    best = max(rows, key=lambda row: (*_merit(rows[row], start), row))
    used, header = stacked or ([best], Header(rows[best]))
    _refuse_values_above(grid, start, used)
    if not stacked and _lacks_corner(grid, start, best):
        header = Header(["", *header.titles[:-1]])
        log.warn(grid.place(best), "the header is a cell short; took it that the dates have none.")
    if skipped := start.row - len(used) - len(index_names):
        log.note(grid.source, f"passed over titles or units above the values (rows: {skipped}).")
    if index_names and (lowest := index_names[-1]):
        header = header._replace(
            titles=[a or b for a, b in zip(header.titles, lowest, strict=True)]
        )
    return header if header.owners else _compound(_spelled_out(header.titles), start)


def _spelled_out(titles: list[str]) -> list[str]:
    """Open, high, low and close for o, h, l and c. In capitals, those are tickers."""
    return [_INITIALS.get(t, t) for t in titles] if set(titles) >= set("ohlc") else titles


def _beside_dates(cells: list[str], start: Start) -> list[str]:
    return [cell for column, cell in enumerate(cells) if cell and column != start.date]


def _names_index(cells: list[str], start: Start) -> bool:
    """Whether this is the row on which pandas names the index under a stacked header."""
    named = start.date is not None and names_dates(cells[start.date])
    return named and not _beside_dates(cells, start)


def _merit(cells: list[str], start: Start) -> tuple[int, bool]:
    names = _beside_dates(cells, start)
    dated = start.date is not None and names_dates(cells[start.date])
    label = None if start.date is None else role_of(cells[start.date])
    if label in (Role.SYMBOL, Role.LABEL):
        return len(set(names)) + (label == Role.SYMBOL), label == Role.SYMBOL or len(names) > 1
    # The row that heads the dates wins, unless it merely repeats a unit.
    return (len(cells) if dated and len(set(names)) > 1 else len(set(names))), dated


def _stacked(rows: dict[int, list[str]], start: Start) -> tuple[list[int], Header] | None:
    """A row of fields (close, volume) with a row of assets above or below it."""
    for row in sorted(rows, reverse=True)[:3]:
        fields = _beside_dates(rows[row], start)
        roles = [role_of(field) for field in fields]
        if not set(roles) & {*PRICES, Role.RETURN} or roles.count(None) > len(roles) / 2:
            continue
        for other in (row + 1, row - 1, row - 2, row - 3):
            if other not in rows or not _beside_dates(rows[other], start):
                continue
            titles = _spread(rows[row], start) if row < other else rows[row]
            owners = _spread(rows[other], start) if other < row else rows[other]
            pairs = [p for c, p in enumerate(zip(owners, titles, strict=True)) if c != start.date]
            pairs = [pair for pair in pairs if all(pair)]
            repeats = len({title for _, title in pairs}) < len(pairs)
            labelled = start.date is not None and role_of(rows[other][start.date]) == Role.SYMBOL
            are_fields = any(role_of(owner) in (Role.ADJUSTED, Role.CLOSE) for owner, _ in pairs)
            if (repeats or labelled) and len(set(pairs)) == len(pairs) and not are_fields:
                return [row, other], Header(titles, owners)
    return None


def _spread(cells: list[str], start: Start) -> list[str]:
    """An upper heading also covers the blank cells to its right, as a merged cell does."""
    spread, current = [], ""
    for column, cell in enumerate(cells):
        current = "" if column == start.date else cell or current
        spread.append(current)
    return spread


def _compound(titles: list[str], start: Start) -> Header:
    """Headings that hold both the asset and the field, split if some asset has several."""
    parts = [None if role_of(title) else split_heading(title) for title in titles]
    pairs = [part for column, part in enumerate(parts) if part and column != start.date]
    priced = {asset for asset, field in pairs if role_of(field) in PRICES}
    plain_close = any(role_of(title) in (Role.ADJUSTED, Role.CLOSE) for title in titles)
    if plain_close or sum(asset in priced for asset, _ in pairs) <= len(priced):
        return Header(titles)
    split = [part or ("", title) for part, title in zip(parts, titles, strict=True)]
    return Header([field for _, field in split], [asset for asset, _ in split])


def _lacks_corner(grid: Grid, start: Start, row: int) -> bool:
    """Whether the header has no cell above the dates, as R writes it."""
    if start.date != 0 or grid.separator is None or names_dates(grid.row(row)[0]):
        return False
    rows = np.arange(start.row, min(len(grid), start.row + 100))
    one_short = grid.widths[row] == grid.widths[start.row] - 1
    alone = grid.widths[row] == 1 and (row > 0 or " " in grid.row(row)[0])  # may be a title
    return one_short and not alone and not is_empty(grid.take(rows, [grid.widths[row]])).all()


def _refuse_values_above(grid: Grid, start: Start, used: list[int]) -> None:
    """A first row whose date is unreadable must not pass for headings or units."""
    if start.date is None:
        return
    for row in range(min(used), start.row):
        cells = grid.row(row)
        label, others = cells[start.date], as_cells(_beside_dates(cells, start))
        numbers = is_number(others)
        if row not in used:
            valued = bool(numbers.any())
        else:
            titled = names_dates(label) or role_of(label) is not None
            fractions = (numbers & matches(others, "[.,]")).any()
            valued = bool(len(numbers) and numbers.all() and (fractions or label) and not titled)
        if valued:
            raise unreadable_date(grid, row, label)


def _headless(grid: Grid, start: Start, log: Log) -> Header:
    width = len("\n".join(grid.row(start.row)).rstrip("\n").split("\n"))
    if start.date is None:
        log.warn(grid.source, "no row names the assets, so they are numbered from 1.")
        return Header([str(column + 1) for column in range(width)])
    if bars := _bars(grid, start, width):
        log.note(grid.source, f"no header, but the numbers behave as {', '.join(bars)}.")
        return Header(bars)
    if width > 2:
        example = ["Date" if c == start.date else f"A{c}" for c in range(width)]
        raise DataError(
            f"{grid.place(start.row)} holds values, but no header above it names the columns. "
            f"Add a first line with a heading for each of the {width}, such as "
            f"{(grid.separator or ',').join(example[:8])}{'...' * (width > 8)}; if they are one "
            "asset's fields, head its price Close."
        )
    return Header(["Date", "Price"] if start.date == 0 else ["Price", "Date"])


def _bars(grid: Grid, start: Start, width: int) -> list[str] | None:
    """Headings for open, high, low and close, as MetaTrader, MetaStock and Binance omit them."""
    date = start.date or 0
    timed = bool(re.fullmatch(TIME_OF_DAY, grid.cell(start.row, date + 1)))
    titles = [*["Symbol"] * date, "Date", *["Time"] * timed, "Open", "High", "Low", "Close"]
    rows, first = range(start.row, min(len(grid), start.row + 200)), titles.index("Open")
    titles += _BINANCE if width == len(titles) + len(_BINANCE) else ["Volume", "Open interest"]
    if date > 1 or not first + 4 <= width <= len(titles) or len(rows) < _FEWEST_BARS:
        return None
    cells = grid.take(rows, range(first, first + 4))
    opens, highs, lows, closes = parse(cells, proven_mark(cells) or ".")[0].reshape(-1, 4).T
    inside = (lows <= np.minimum(opens, closes)) & (np.maximum(opens, closes) <= highs)
    narrow = np.median(highs - lows) < 5 * np.median(np.abs(np.diff(closes)))
    return titles[:width] if inside.all() and narrow else None
