"""One grid as a table of dates by assets."""

import numpy as np
import pandas as pd

from cvxrisk._inputs import Array, listed
from cvxrisk.errors import DataError
from cvxrisk.prices import limits
from cvxrisk.prices.calendars.dates import as_index
from cvxrisk.prices.cells.grid import Grid, Integers, as_cells, is_empty, matches
from cvxrisk.prices.cells.words import as_name, name_key
from cvxrisk.prices.currencies.quotes import CURRENCIES
from cvxrisk.prices.layout.body import Body, dated_body, undated_body
from cvxrisk.prices.layout.checks import (
    check_range,
    currencies_of,
    refuse_changes_of_currency,
    report_dividends,
    report_splits,
)
from cvxrisk.prices.layout.columns import NAME_IT, Choice, Chooser
from cvxrisk.prices.layout.header import Header, read_header
from cvxrisk.prices.layout.local import Rows, on_local_days
from cvxrisk.prices.layout.start import table_start
from cvxrisk.prices.layout.values import look_like_bars, read_values
from cvxrisk.prices.layout.vendors import ordinary_trades, without_crsp_codes
from cvxrisk.prices.request import Log, Request

KEEP_ONE = "or keep one with --duplicates first or --duplicates last (in Python, duplicates=)."


def read_table(grid: Grid, request: Request, log: Log) -> pd.DataFrame:
    """The table in a grid, oldest row first."""
    start = table_start(grid, request)
    header = read_header(grid, start, log)
    if start.date is None:
        body = undated_body(grid, start, log)
    else:
        body = dated_body(grid, start, request, log)
    _check_widths(grid, header, body)
    body = ordinary_trades(grid, header.titles, body, log)
    choice = Chooser(grid, header, body, start.date, request, log).choose()
    if not choice.columns:
        raise DataError(f"{grid.source} has no column of {request.noun}s. Export it again.")
    assets, owners = _owners(grid, body, choice, log)

    grid = without_crsp_codes(grid, header.titles, body, choice.columns, log)
    values = _values(grid, body, choice, assets, owners, request, log)
    if len(choice.columns) == 1 and not (choice.wide or request.unit):
        column, titles = choice.columns[0], header.titles
        check_range(grid, titles, body.rows, column, values[:, 0], request, log)
        report_dividends(grid, titles, body.rows, column, log)
        report_splits(grid, titles, body.rows, owners, column, log)
    if start.date is None:
        table = _undated(grid, body, pd.DataFrame(values, columns=assets), log)
    else:
        rows = on_local_days(Rows(body, owners, values), assets, grid.source, log)
        table = _dated(grid, rows, assets, request, log)
    if seen := currencies_of(grid, header.titles, body.rows, choice, owners, values):
        refuse_changes_of_currency(grid, body.rows, choice, owners, assets)
        table.attrs[CURRENCIES] = {assets[at]: currency for at, currency in seen.items()}
    return table


def _values(
    grid: Grid,
    body: Body,
    choice: Choice,
    assets: list[str],
    owners: Integers,
    request: Request,
    log: Log,
) -> Array:
    def locate(cell: int) -> tuple[str, str]:
        row, column = divmod(cell, len(choice.columns))
        return grid.place(body.rows[row]), assets[owners[row] + column]

    aliases = [grid.name] * (len(assets) == 1)  # a lone asset may yet be named after its file
    wanted = np.array([request.wants(asset, *aliases) for asset in assets])
    wanted = wanted if choice.symbols is None else wanted[owners, None]
    values = read_values(grid, body.rows, choice.columns, wanted, locate, request, log)
    if choice.wide and not request.unit and look_like_bars(values):
        raise DataError(
            f"{grid.source} seems to hold one asset's open, high, low and close, under the "
            f"headings {listed(assets)}. {NAME_IT}"
        )
    return values


def _dated(grid: Grid, rows: Rows, assets: list[str], request: Request, log: Log) -> pd.DataFrame:
    body, owners, values = rows
    kept, values = _one_row_a_day(grid, body, owners, values, assets, request, log)
    where, days = pd.factorize(body.days[kept])
    if values.shape[1] < len(assets):
        limits.check(len(days) * len(assets), limits.CELLS, "dates times assets", grid.source)
        values, column = np.full((len(days), len(assets)), np.nan), values[:, 0]
        values[where, owners[kept]] = column
    _report_order(grid, body, owners, log)
    return pd.DataFrame(values, as_index(days), assets, copy=False)


def _report_order(grid: Grid, body: Body, owners: Integers, log: Log) -> None:
    """A few dates against the run of the others are probably mistyped."""
    steps = np.sign(np.diff(body.days)) * (np.diff(owners) == 0)
    if steps.sum() < 0:
        log.note(grid.source, "the newest row came first; the rows are now in date order.")
    against = np.flatnonzero(steps == (1 if steps.sum() < 0 else -1))
    if 0 < len(against) < np.count_nonzero(steps) / 10:
        one, other = as_index(body.days[against[0] :][:2]).date
        log.warn(
            grid.place(body.rows[against[0] + 1]),
            f"{other} follows {one}, against the order of the other rows. The rows are now "
            "sorted; check that neither date is mistyped.",
        )
    elif len(against):
        log.note(grid.source, "the rows were out of order, and are now sorted by date.")


def _undated(grid: Grid, body: Body, table: pd.DataFrame, log: Log) -> pd.DataFrame:
    """Rows numbered from 1. In a single column, a blank line is a missing value."""
    lines = grid.lines[body.rows]
    steps = np.diff(lines)
    if len(set(steps.tolist())) > 1 and grid.width == 1:
        table = table.set_axis(lines - lines[0]).reindex(range(lines[-1] - lines[0] + 1))
    elif len(set(steps.tolist())) > 1:
        place = grid.place(body.rows[steps.argmax() + 1])
        log.warn(place, "the blank row above was passed over, not taken for a missing period.")
    return table.set_axis(pd.RangeIndex(1, len(table) + 1, name="Row"))


def _check_widths(grid: Grid, header: Header, body: Body) -> None:
    """In text, a row with a cell too few or too many has its values under the wrong headings."""
    if grid.separator is None:
        return
    named = max(column + 1 for column, title in enumerate(header.titles) if title)
    widths = grid.widths[body.rows]
    bad = (widths < named) & (widths > 1)
    if widths.max() > named:
        beyond = grid.take(body.rows, range(named, widths.max()))
        spilled = ~is_empty(beyond).reshape(len(widths), -1).all(axis=1)
        bad |= spilled & (widths > grid.widths[max(body.rows[0] - 1, 0)])
    if bad.any():
        at = int(bad.argmax())
        raise DataError(
            f"{grid.place(body.rows[at])} has {widths[at]} cells, but the header has {named}. "
            "Give every row a cell for each column; a number with a comma needs quotation marks."
        )


def _owners(grid: Grid, body: Body, choice: Choice, log: Log) -> tuple[list[str], Integers]:
    """The assets, and for each row the position of the first asset that it holds."""
    if choice.symbols is None:
        return choice.assets, np.zeros_like(body.rows)
    symbols = grid.take(body.rows, [choice.symbols]).dictionary_encode()
    limits.check(len(symbols.dictionary), limits.COLUMNS, "assets", grid.source)
    names = [as_name(name) for name in symbols.dictionary.to_pylist()]
    codes = symbols.indices.to_numpy().astype(np.int64)
    if (nameless := matches(as_cells(names), "^$")[codes]).any():
        raise DataError(
            f"{grid.place(body.rows[nameless.argmax()])} names no asset. Name it, or choose "
            "another column of names with --names (in Python, names=)."
        )
    spellings: dict[str, str] = {}
    for commonest in np.argsort(-np.bincount(codes), kind="stable"):
        spellings.setdefault(name_key(names[commonest]), names[commonest])
    merged = [spellings[name_key(name)] for name in names]
    if merged != names:
        alike = pd.factorize(np.array(merged, dtype=object))[0][codes]
        counts = {len(np.unique(body.days * len(names) + c)) for c in (codes, alike)}
        if len(counts) == 1:  # names that share a date are different assets
            others = listed(sorted(set(names) - set(merged)))
            log.warn(grid.source, f"joined {others} with the usual spelling of the same name.")
            names = merged
    positions, assets = pd.factorize(np.array(names, dtype=object))
    return list(assets), positions[codes]


def _one_row_a_day(
    grid: Grid,
    body: Body,
    owners: Integers,
    values: Array,
    assets: list[str],
    request: Request,
    log: Log,
) -> tuple[Integers, Array]:
    """One row for each date and owner, in date order: its position in the body, and its values."""
    order = np.lexsort((body.seconds, owners, body.days))
    same_day = (np.diff(body.days[order]) == 0) & (np.diff(owners[order]) == 0)
    if not same_day.any():
        return order, values[order]
    same_time = same_day & (np.diff(body.seconds[order]) == 0)
    # A few rows at another hour are duplicates; only a file full of them is intraday.
    intraday = not request.unit and np.mean(same_day & ~same_time) > 0.4
    groups = np.append(0, np.cumsum(~(same_time if intraday else same_day)))
    rows = pd.DataFrame(values[order]).groupby(groups)
    clashes = (rows.max() > rows.min()).to_numpy()
    if clashes.any():
        group, column = np.argwhere(clashes)[0]
        members = order[groups == group]
        known = members[~np.isnan(values[members, column])]
        one, other = known[0], known[values[known, column] != values[known[0], column]][0]
        clash = (
            f"{grid.place(body.rows[other])} repeats {as_index(body.days[[one]])[0].date()} with "
            f"another {request.noun} of {assets[owners[one] + column]}: "
            f"{values[other, column]:.10g} against {values[one, column]:.10g} "
            f"in {grid.line_word} {grid.lines[body.rows[one]]}"
        )
        count = clashes.any(axis=1).sum()
        if not request.duplicates:
            more = f" ({count - 1} more duplicate dates conflict)" if count > 1 else ""
            if len(assets) == 1 and count > len(clashes) / 2 > 1:
                raise DataError(
                    f"{clash}{more}. Add a column Symbol that says whose each row is, or "
                    "name such a column with --names (in Python, names=)."
                )
            raise DataError(f"{clash}{more}. Correct the date, {KEEP_ONE}")
        log.warn(grid.source, f"kept the {request.duplicates} row of {count} conflicting dates.")
    elif not intraday:
        log.note(grid.source, f"merged {same_day.sum():,} rows that repeat a date and agree.")
    merged = rows.first() if request.duplicates == "first" else rows.last()
    firsts = np.append(True, ~same_day)
    if intraday:
        log.warn(grid.source, "the rows are intraday; kept each day's last price.")
        merged = merged.groupby(np.cumsum(firsts)[np.append(True, ~same_time)]).last()
    return order[firsts], merged.to_numpy()
