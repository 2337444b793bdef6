"""Which columns hold the prices, and whose they are: wide, long, or open-high-low-close."""

import re
from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from cvxrisk._inputs import listed
from cvxrisk.errors import DataError
from cvxrisk.prices.cells.grid import Grid, matches
from cvxrisk.prices.cells.numbers import is_missing, is_number
from cvxrisk.prices.cells.words import (
    PRICES,
    Role,
    as_name,
    folded,
    may_name_asset,
    names_dividends,
    names_size,
    role_of,
    split_heading,
)
from cvxrisk.prices.layout.body import Body
from cvxrisk.prices.layout.header import Header
from cvxrisk.prices.layout.vendors import permanent_names, report_reuse
from cvxrisk.prices.request import Log, Request

NAME_IT = "Name the column to read with --column (in Python, column=)."

_NUMBER_WITH_UNIT = r"^[^\d\s]{0,4} ?\d+[.,]\d+ ?\D{0,6}$"
_MOST_TRIED = 10
_COUNTERS = frozenset({"year", "quarter", "month", "week", "day", "weekday", "id", "row"})


class Choice(NamedTuple):
    """The columns to read, with their assets; or one column, and the column that names assets."""

    columns: list[int]
    assets: list[str]
    symbols: int | None = None
    wide: bool = False


class Chooser:
    """The columns of one table, sorted by what they hold."""

    def __init__(
        self, grid: Grid, header: Header, body: Body, date: int | None, request: Request, log: Log
    ) -> None:
        self.grid, self.body, self.request, self.log = grid, body, request, log
        self.titles, self.owners = header
        self.date = date
        self.numeric: list[int] = []
        self.textual: list[int] = []
        self.blank: list[int] = []
        self._sort_columns()

    def choose(self) -> Choice:
        """The columns to read."""
        if self.owners and not self.request.names:
            return self._by_owner(self.owners)
        symbols = self._named_column() if self.request.names else self._symbols()
        if symbols is not None and not self.request.names:
            symbols = permanent_names(self.grid, self.titles, self.body, symbols, self.log)
            report_reuse(self.grid, self.titles, self.body, symbols, self.log)
        candidates = [column for column in self.numeric if column != symbols]
        if symbols is None and not self.request.column and not self._are_fields(candidates):
            return self._wide()
        column = self._pick(candidates, self.grid.source)
        title = self.titles[column]
        if symbols is not None:
            self._note(f"a long table; read {title!r} for each {self.titles[symbols]!r}.")
            return Choice([column], [], symbols)
        roles = [role_of(self.titles[c]) for c in candidates]
        name = self.grid.name if any(roles) or self.request.column else as_name(title)
        self._note(f"read the column {title!r} as {name}.")
        unknown = [c for c, role in zip(candidates, roles, strict=True) if not role]
        if unknown and not self.request.column and Role.HIGH not in roles:
            self._left_out(
                unknown, f"and read only {title!r}. If they are assets, rename {title!r}"
            )
        return Choice([column], [name])

    def _sort_columns(self) -> None:
        grid, rows = self.grid, self.body.rows
        columns = np.array([c for c in range(len(self.titles)) if c != self.date], dtype=np.int64)
        present = columns[columns < grid.widths[rows].max()]
        seen = is_number(grid.take(sample := grid.sample(rows), present))
        numeric = set(present[seen.reshape(len(sample), -1).any(axis=0)].tolist())
        unsure = np.setdiff1d(present, list(numeric))
        cells = grid.take(rows, unsure).dictionary_encode()
        codes = cells.indices.to_numpy().reshape(len(rows), -1)
        # A column of numbers with an unknown unit is unreadable, rather than text to pass over.
        numbers = is_number(cells.dictionary) | matches(cells.dictionary, _NUMBER_WITH_UNIT)
        numeric |= set(unsure[numbers[codes].any(axis=0)].tolist())
        filled = set(unsure[~is_missing(cells.dictionary)[codes].all(axis=0)].tolist())
        for column in columns.tolist():
            if column in numeric:
                if not self._counts_rows(column):
                    self.numeric.append(column)
            elif column in filled:
                self.textual.append(column)
            elif self.titles[column]:
                self.blank.append(column)

    def _counts_rows(self, column: int) -> bool:
        """Whether this is the column of row numbers that pandas and R write."""
        if column != 0:
            return False
        cells = self.grid.take(self.body.rows, [0])
        if not matches(cells, "^[0-9]{1,9}$").all():
            return False
        numbers = pc.cast(cells, "int64").to_numpy()
        counts = len(numbers) > 2 and numbers[0] <= 1 and bool((np.diff(numbers) == 1).all())
        headings = (self.titles[0], self.owners[0]) if self.owners else ()
        counts |= not self.titles[0] or Role.SYMBOL in map(role_of, headings)
        if counts:
            self._note("passed over the first column, which numbers the rows.")
        return bool(counts)

    def _named_column(self) -> int:
        """The column of names that the user asked for."""
        asked = self.request.names or ""
        found = [c for c, title in enumerate(self.titles) if folded(title) == folded(asked)]
        if not found or self.date in (found[0], None):
            titles = listed((t for c, t in enumerate(self.titles) if t and c != self.date), 12)
            raise DataError(
                f"{self.grid.source} has no column {asked!r} of names by date. It has: {titles}."
            )
        return found[0]

    def _symbols(self) -> int | None:
        """The column that says whose price each row holds, if the table is long."""
        if self.date is None:
            return None
        rows = self.body.rows
        roles = {column: role_of(self.titles[column]) for column in self.textual + self.numeric}
        priced = not set(roles.values()).isdisjoint(PRICES)
        named = [c for role in (Role.SYMBOL, Role.LABEL) for c in roles if roles[c] == role]
        for column in (named + [c for c in self.textual if not roles[c]])[:_MOST_TRIED]:
            cells = self.grid.take(rows, [column])
            distinct = pc.unique(cells)
            if is_number(distinct).all() and matches(distinct, "[.,]").any():
                continue
            if roles[column] == Role.SYMBOL and (priced or column in self.textual):
                return column
            codes = cells.dictionary_encode().indices.to_numpy()
            moments = len(np.unique(self.body.days * 1_000_000 + self.body.seconds))
            pairs = len(np.unique(self.body.days * len(distinct) + codes))
            tells_apart = pairs > moments and len(distinct) < len(rows)
            if tells_apart and (roles[column] or pairs > 0.9 * len(rows) > moments):
                return column
        return None

    def _are_fields(self, columns: list[int]) -> bool:
        """Whether the headings are one asset's fields. LOW, OPEN and NAV are also tickers."""
        roles = [role_of(self.titles[column]) for column in columns]
        found = set(roles) - {None, Role.SYMBOL, Role.LABEL}
        if len(columns) == 1:
            return bool(found & {*PRICES, Role.RETURN, Role.VOLUME})
        if found & {Role.ADJUSTED, Role.CLOSE}:
            return len(columns) < 60 or len(found) > 3
        prices = [self.titles[c] for c, role in zip(columns, roles, strict=True) if role in PRICES]
        if (len(prices) == 1 and not may_name_asset(prices[0])) or set(roles) == {Role.OTHER}:
            return len(columns) < 60
        priced = Role.PRICE in found and found & {Role.HIGH, Role.VOLUME, Role.RETURN, Role.OTHER}
        ranged = found >= {Role.HIGH, Role.LOW} and found & {Role.OPEN, Role.VOLUME}
        return bool(priced or ranged) and roles.count(None) <= 2 * len(columns) / 3

    def _pick(self, columns: list[int], whose: str) -> int:
        """The one column of an asset to read."""
        titles = listed((self.titles[column] for column in columns), 12) or "none"
        if asked := self.request.column:
            found = [c for c in columns if self.titles[c] == asked]
            found = found or [c for c in columns if folded(self.titles[c]) == folded(asked)]
            if not found:
                raise DataError(f"{whose} has no column {asked!r} of numbers. It has: {titles}.")
            return self._only(found, whose)
        for role in (Role.RETURN, *PRICES) if self.request.unit else PRICES:
            if found := [column for column in columns if role_of(self.titles[column]) == role]:
                self._report_unusable(role)
                return self._only(found, whose)
        roles = [role_of(self.titles[column]) for column in columns]
        if roles in ([None], [Role.RETURN]):
            return columns[0]
        raise DataError(
            f"Cannot tell which column of {whose} holds the closing prices. "
            f"Those with numbers are: {titles}. {NAME_IT}"
        )

    def _only(self, found: list[int], whose: str) -> int:
        if len(found) > 1:
            titles = listed(self.titles[column] for column in found)
            raise DataError(f"{whose} has several columns of prices: {titles}. {NAME_IT}")
        return found[0]

    def _report_unusable(self, chosen: Role) -> None:
        better = PRICES[: PRICES.index(chosen)] if chosen in PRICES and not self.owners else ()
        if passed := [c for c in self.blank + self.textual if role_of(self.titles[c]) in better]:
            self._left_out(passed, "which holds no numbers, and read another column")

    def _by_owner(self, owners: list[str]) -> Choice:
        fields = defaultdict(list)
        for column in self.numeric:
            fields[as_name(owners[column])].append(column)
        if strays := fields.pop("", None):
            self._left_out(strays, "which the header gives to no asset")
        absent = {as_name(owners[c]): None for c in self.blank + self.textual if owners[c]}
        for asset, columns in list(fields.items()):
            if all(role_of(self.titles[c]) == Role.VOLUME for c in columns):
                absent[asset] = None
                del fields[asset]
        if gone := [asset for asset in absent if asset not in fields]:
            self.log.warn(self.grid.source, f"left out {listed(gone)}, without any numbers.")
        columns = [self._pick(c, f"{asset} in {self.grid.source}") for asset, c in fields.items()]
        titles = dict.fromkeys(repr(self.titles[column]) for column in columns)
        self._note(f"several columns for each asset; read {' or else '.join(titles)}.")
        return Choice(columns, list(fields))

    def _wide(self) -> Choice:
        if unnamed := [column for column in self.numeric if not self.titles[column]]:
            cells = self.grid.take(self.body.rows, unnamed[:1])
            row = self.body.rows[is_number(cells).argmax()]
            raise DataError(
                f"{self.grid.place(row)} has a number in column {unnamed[0] + 1}, which has no "
                "name. Name or remove the column; a number with a comma needs quotation marks."
            )
        titles = set(self.titles)
        volumes = [c for c in self.numeric if re.search(r"(?i)(\b|_)volume[ns]?$", self.titles[c])]
        extras = [c for c in self.numeric if c not in volumes and self._is_extra(c, titles)]
        self._left_out(volumes, "which holds volumes")
        self._left_out(extras, "which is not an asset")
        self._left_out(self.textual, "which holds text")
        self._left_out(self.blank, "which is empty")
        columns = sorted(set(self.numeric) - {*volumes, *extras})
        assets = [as_name(self.titles[column]) for column in columns]
        if repeated := [name for name, count in Counter(assets).items() if count > 1]:
            raise DataError(
                f"{self.grid.source} has several columns named {listed(repeated)}. "
                "Name each asset once."
            )
        self._note("a wide table, with a column for each asset.")
        return Choice(columns, assets, wide=True)

    def _is_extra(self, column: int, titles: set[str]) -> bool:
        """Whether a column of a wide table counts years or rows, or describes another column."""
        title = self.titles[column]
        described = names_dividends(title) or (names_size(title) and len(self.numeric) > 1)
        if described and not self.request.unit:
            return True
        if folded(title) in _COUNTERS:
            return not matches(self.grid.take(self.body.rows, [column]), r"[.,]\d*[1-9]").any()
        parts = [split_heading(title) or ("", ""), title.rpartition(" ")[::2]]
        roles = (role_of(field) for asset, field in parts if asset and asset in titles)
        return any(role not in (None, *PRICES, Role.LABEL) for role in roles)

    def _left_out(self, columns: list[int], why: str) -> None:
        if columns:
            names = listed(self.titles[c] or f"number {c + 1}" for c in columns)
            self.log.warn(self.grid.source, f"left out column {names}, {why}.")

    def _note(self, text: str) -> None:
        self.log.note(self.grid.source, text)
