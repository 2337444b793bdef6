"""The chosen cells as checked prices or returns."""

from collections.abc import Callable
from itertools import permutations

import numpy as np
import pyarrow.compute as pc

from cvxrisk._inputs import Array
from cvxrisk.errors import DataError
from cvxrisk.prices.cells.grid import Flags, Grid, Integers, as_cells, shown
from cvxrisk.prices.cells.marks import decimal_mark
from cvxrisk.prices.cells.numbers import parse
from cvxrisk.prices.request import NUMBER, Log, Request

# Given a cell's position in the block: its place in the file, and its asset.
Locate = Callable[[int], tuple[str, str]]

_FRENCH_GAPS = (-99.99, -999.0)  # how Kenneth French's files mark a missing return
_LEAVE_OUT = "If it is no asset, remove its column or choose the others with --assets."
_PERCENT_FROM = 0.15  # a typical move above this is percent rather than a fraction


def read_values(
    grid: Grid,
    rows: Integers,
    columns: list[int],
    wanted: Flags,
    locate: Locate,
    request: Request,
    log: Log,
) -> Array:
    """Prices, or simple returns as fractions; rows by columns, NaN if missing or not `wanted`."""
    cells = grid.take(rows, columns)
    if not wanted.all():
        mask = np.broadcast_to(wanted, (len(rows), len(columns))).ravel()
        cells = pc.if_else(mask, cells, as_cells([""])[0])
    mark = request.decimal or _decimal_mark(grid, rows, columns, log)
    if mark == ",":
        log.note(grid.source, "numbers have a decimal comma.")
    values, unreadable, percent = parse(cells, mark)

    def refuse(bad: Flags, problem: str) -> None:
        if bad.any():
            at = int(bad.argmax())
            place, asset = locate(at)
            cell = shown(cells[at].as_py().replace("e0%", "%").removesuffix("e0"))
            others = f" ({bad.sum() - 1:,} more cells are like it)" if bad.sum() > 1 else ""
            raise DataError(f"{place}: the {request.noun} of {asset} is {cell}{others}, {problem}")

    example = "1234.56" if mark == "." else "1234,56"
    refuse(unreadable, f"which is not a number such as {example}. Correct or empty the cell.")
    if request.unit in ("money", None):
        mixed = len(columns) > 1 and not percent[~np.isnan(values)].all()
        remedy = f"If the file holds returns, say so {_declare('percent')}"
        refuse(percent, f"a percentage. {_LEAVE_OUT if mixed else remedy}")
    if request.unit is None and (values <= 0).any():
        refuse(values <= 0, f"but prices must be above zero. {_remedy(values)}")
    if request.unit not in (None, "money", NUMBER):
        as_written, values = values, _returns(values, percent, request.unit, log, grid.source)
        if (impossible := (values < -1) | np.isinf(values)).any():
            remedy = "Correct or empty the cell."
            if _is_money(as_written):
                remedy = f"If these are profit and loss in money, declare it {_declare('money')}"
            elif request.unit == "fraction":
                remedy = f"If these are percent, declare it {_declare('percent')}"
            refuse(impossible, f"which no investment can return. {remedy}")
    return values.reshape(len(rows), len(columns))


def _declare(unit: str) -> str:
    option = "returns" if unit == "fraction" else unit
    return f"with --input {option} (in Python, read_returns with unit={unit!r})."


def _is_money(values: Array) -> bool:
    """Whether losses are too large even for percent, and too many for a slip."""
    losses = values[(values < 0) & ~np.isin(values, _FRENCH_GAPS)]
    return len(losses) > 0 and bool(np.mean(losses < -100) > 0.02)


def _remedy(values: Array) -> str:
    known = values[~np.isnan(values)]
    if np.mean(known < 0) < 0.1:
        return "Correct or empty the cell."
    if _is_money(known):
        return f"If the file holds profit and loss in money, declare it {_declare('money')}"
    unit = "percent" if np.median(np.abs(known)) > _PERCENT_FROM else "fraction"
    manner = "in percent" if unit == "percent" else "as fractions"
    return f"The file seems to hold returns {manner}. If so, declare it {_declare(unit)}"


def _returns(values: Array, percent: Flags, unit: str, log: Log, source: str) -> Array:
    if (gaps := np.isin(values, _FRENCH_GAPS)).any():
        log.warn(source, f"took {gaps.sum():,} cells of -99.99 or -999 for missing returns.")
        values = np.where(gaps, np.nan, values)
    # Rounding takes off the noise of division, so that -0.57% prints as -0.0057.
    values = np.where(percent | (unit == "percent"), np.round(values / 100, 15), values)
    known = values[~np.isnan(values)]
    typical = np.median(np.abs(known[known != 0])) if known.any() else 0.01
    scaled = 100 * typical if unit == "percent" and not percent.any() else typical
    if len(known) >= 20 and known.min() > 0 and scaled > 0.9:
        raise DataError(
            f"{source} seems to hold prices, not returns: every number is above zero, and most "
            "are near 1 or higher. Read it as prices, without --input (in Python, read_prices); "
            "if they are gross returns, subtract 1."
        )
    if typical > _PERCENT_FROM and (known >= -1).all():
        log.warn(source, f"a typical return is {typical:.0%}. Check whether these are percent.")
    if unit == "percent" and not percent.any() and np.abs(known).max(initial=0) < 0.005:
        log.warn(source, "no return reaches 0.5%. Check whether these are fractions.")
    with np.errstate(over="ignore"):
        return np.expm1(values) if unit == "log" else values


def _decimal_mark(grid: Grid, rows: Integers, columns: list[int], log: Log) -> str:
    mark, doubt = decimal_mark(grid, rows, columns, continuous=True)
    if doubt:
        remedy = "Settle it with --decimal point or --decimal comma (in Python, decimal=)."
        log.warn(doubt.place, f"{doubt.words} {remedy}")
    return mark


def look_like_bars(prices: Array) -> bool:
    """Whether four columns behave as one asset's open, high, low and close."""
    if not 4 <= prices.shape[1] <= 8:
        return False
    logs = np.log(prices[~np.isnan(prices).any(axis=1)][:200])
    if len(logs) < 10:
        return False
    above = (logs[:, :, None] - logs[:, None, :]).min(axis=0) >= 0
    for high, low, a, b in permutations(range(logs.shape[1]), 4):
        inside = above[high, [a, b]].all() and above[[a, b], low].all()
        if inside and not above[a, b] and not above[b, a]:
            span, move = logs[:, high] - logs[:, low], np.abs(np.diff(logs[:, a]))
            if np.median(span) < 5 * np.median(move):
                return True
    return False
