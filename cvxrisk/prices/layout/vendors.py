"""Vendors' codes: of securities, of CRSP, and of the National Stock Exchange of India."""

from collections import Counter

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cvxrisk._inputs import listed
from cvxrisk.prices.cells.grid import Grid, as_cells, flags, is_empty, matches
from cvxrisk.prices.cells.numbers import is_missing
from cvxrisk.prices.cells.words import Role, folded, role_of
from cvxrisk.prices.layout.body import Body
from cvxrisk.prices.request import Log

# A share trades in one of these series at a time. The others are block deals, bonds and the like.
_ORDINARY_SERIES = ["EQ", "BE", "BZ", "SM", "ST"]
_CRSP_RETURNS = ("ret", "retx", "dlyret", "dlyretx", "mthret", "mthretx")
_CRSP_NO_RETURN = r"^([A-E]|-(44|55|66|77|88|99)([.,]0*)?)$"
_SECURITY_CODES = ("gvkey", "permid", "secid", "figi", "isin", "cusip", "sedol")
_CRSP_PRICES = ("prc", "altprc")


def ordinary_trades(grid: Grid, titles: list[str], body: Body, log: Log) -> Body:
    """The rows of the ordinary market, if a column tells them from block deals."""
    for column in _columns(titles, ("series", "sctysrs")):
        series = grid.take(body.rows, [column])
        ordinary = flags(pc.is_in(series, as_cells(_ORDINARY_SERIES)))
        coded = matches(series, "^[A-Z][A-Z0-9]$").all() and matches(series, "^EQ$").any()
        if coded and not ordinary.all():
            others = listed(pc.unique(series.filter(pa.array(~ordinary))).to_pylist())
            log.warn(
                grid.source,
                f"left out the rows of series {others} ({np.sum(~ordinary)}), which are not the "
                "ordinary market's.",
            )
            return body.only(ordinary)
    return body


def without_crsp_codes(
    grid: Grid, titles: list[str], body: Body, read: list[int], log: Log
) -> Grid:
    """The grid with the columns to be `read` free of CRSP's codes."""
    permanent = bool(_columns(titles, ("permno", "permco")))
    for column in read if len(read) == 1 else ():
        title, rows = titles[column], body.rows[grid.widths[body.rows] > column]
        if folded(title) in _CRSP_RETURNS and (permanent or title.isupper()):
            coded = rows[matches(grid.take(rows, [column]), _CRSP_NO_RETURN)]
            if len(coded):
                log.note(grid.source, f"{len(coded):,} returns are CRSP's codes for missing ones.")
                grid = grid.with_cells(coded, column, as_cells([""] * len(coded)))
        elif folded(title) in _CRSP_PRICES and permanent:
            cells = grid.take(rows, [column])
            if quoted := matches(cells, r"^-\d").sum():
                log.note(grid.source, f"{quoted:,} prices with a minus are means of bid and ask.")
            plain = pc.replace_substring_regex(cells, r"^-|^0([.,]0*)?$", "")
            grid = grid.with_cells(rows, column, plain)
    return grid


def permanent_names(grid: Grid, titles: list[str], body: Body, tickers: int, log: Log) -> int:
    """The column of tickers; or that of PERMNOs, if a ticker is blank, changes or is reused."""
    for column in _columns(titles, ("permno",)):
        names, numbers = (grid.take(body.rows, [c]) for c in (tickers, column))
        pairs = pc.binary_join_element_wise(names, numbers, as_cells([" "])[0])
        if is_empty(names).any() or len({len(pc.unique(c)) for c in (names, numbers, pairs)}) > 1:
            log.note(
                grid.source,
                f"{titles[tickers]!r} does not tell the securities apart, so they are named by "
                "PERMNO. Choose another column with --names (in Python, names=).",
            )
            return column
    return tickers


def report_reuse(grid: Grid, titles: list[str], body: Body, names: int, log: Log) -> None:
    """Warn of a ticker that stands for several securities, as a column of their codes shows."""
    if role_of(titles[names]) != Role.SYMBOL:
        return
    for column in _columns(titles, _SECURITY_CODES)[:1]:
        tickers, codes = (grid.take(body.rows, [c]) for c in (names, column))
        pairs = pa.table({"ticker": tickers, "code": codes}).filter(~is_missing(codes))
        distinct = pairs.group_by(["ticker", "code"], use_threads=False).aggregate([])
        counts = Counter(distinct["ticker"].to_pylist())
        if reused := [ticker for ticker, count in counts.items() if count > 1]:
            log.warn(
                grid.source,
                f"{listed(reused)} has more than one {titles[column]}, so it may join different "
                f"securities. To keep them apart, pass --names {titles[column]} (in Python, "
                "names=).",
            )


def _columns(titles: list[str], words: tuple[str, ...]) -> list[int]:
    return [column for column, title in enumerate(titles) if folded(title) in words]
