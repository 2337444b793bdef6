"""The options that say which prices to read and how to turn them into returns."""

from dataclasses import dataclass, field, replace
from enum import StrEnum
from functools import cached_property
from typing import Annotated, NamedTuple

import numpy as np
import pandas as pd
import typer

from cvxrisk._inputs import listed, positions, row_name
from cvxrisk.cli.options.currency import CurrencyOptions
from cvxrisk.cli.options.read import ReadOptions
from cvxrisk.cli.output import progress
from cvxrisk.errors import DataError
from cvxrisk.prices.calendars.dates import as_window
from cvxrisk.prices.calendars.window import well_covered
from cvxrisk.prices.compounding import compound_returns, compounded, growth_index
from cvxrisk.prices.currencies.quotes import CURRENCIES, in_main_units, warn_of_mixed_currencies
from cvxrisk.prices.reader import read_files
from cvxrisk.prices.returns import period_returns, shared_returns
from cvxrisk.prices.sample import sample_prices
from cvxrisk.prices.screening import warn_of_suspects
from cvxrisk.prices.yahoo import fetch_daily


class Frequency(StrEnum):
    daily = "daily"
    weekly = "weekly"
    monthly = "monthly"
    quarterly = "quarterly"
    yearly = "yearly"


class Kind(StrEnum):
    simple = "simple"
    log = "log"


Start = Annotated[
    str | None, typer.Option(metavar="DATE", help="The first date: YYYY-MM-DD, YYYY-MM or YYYY.")
]
End = Annotated[str | None, typer.Option(metavar="DATE", help="The last date, included.")]


class Reading(NamedTuple):
    """The chosen assets and dates as the files hold them, and the reader's notes."""

    table: pd.DataFrame
    notes: list[str]


@dataclass(frozen=True, kw_only=True)
class PriceOptions:
    """Where the prices are, and which of them count. They are read once, on first use."""

    files: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[FILE]...",
            help="Price files or folders; - is standard input.",
            show_default=False,
        ),
    ] = None
    tickers: Annotated[
        list[str] | None, typer.Option(metavar="A,B", help="Fetch these from Yahoo instead.")
    ] = None
    sample: Annotated[
        bool, typer.Option("--sample", help="Use weekly AAPL, GOOG, IBM and MSFT, 2004-2013.")
    ] = False
    assets: Annotated[
        list[str] | None, typer.Option(metavar="A,B", help="Keep only these assets.")
    ] = None
    start: Start = None
    end: End = None
    frequency: Annotated[
        Frequency | None, typer.Option(help="Of the returns. Weekly, unless the data is coarser.")
    ] = None
    kind: Annotated[
        Kind | None, typer.Option("--returns", help="The kind of return. Simple by default.")
    ] = None
    min_coverage: Annotated[
        float | None,
        typer.Option(metavar="SHARE", help="Drop assets that cover less of the periods, as 0.9."),
    ] = None
    read: ReadOptions = field(default_factory=ReadOptions)
    conversion: CurrencyOptions = field(default_factory=CurrencyOptions)

    @property
    def given(self) -> bool:
        """Whether any source of prices was named."""
        return bool(self.files or self.tickers or self.sample)

    @property
    def holds_returns(self) -> bool:
        """Whether the files hold returns, so that `prices` is only an index of growth."""
        return self.read.request().unit is not None

    @property
    def holds_money(self) -> bool:
        """Whether the files hold profit and loss in money, from which no prices follow."""
        return self.read.request().unit == "money"

    def prices(self) -> pd.DataFrame:
        """The prices of the chosen assets and dates, as fine as they were read; pence as pounds."""
        table = self.reading.table
        return growth_index(table) if self.holds_returns else in_main_units(table)

    def finest_prices(self) -> pd.DataFrame:
        """As `prices`, but with the sample's daily closes, whatever the frequency."""
        return (replace(self, frequency=Frequency.daily) if self.sample else self).prices()

    def returns(self, *, full_history: bool = False) -> pd.DataFrame:
        """The returns of the chosen assets and dates, as `to_returns` gives them."""
        return self._returns(self.reading.table, full_history)

    def own_returns(self) -> pd.DataFrame:
        """Each asset's returns in the periods that it has, whatever the others lack."""
        table = self._period_returns(self.reading.table).dropna(how="all")
        return table.transform(np.log1p) if self.kind == Kind.log else table

    def history_of(self, held: pd.Index) -> pd.DataFrame:
        """Every return of the `held` assets, beside those of the others that have no gaps there."""
        table = self.reading.table
        periods, is_held = self._period_returns(table).notna(), table.columns.isin(held)
        gaps = (periods.cummax() & ~periods)[periods.loc[:, is_held].all(axis=1)]
        kept = is_held | ~gaps.any().to_numpy()
        return self._returns(table.loc[:, kept] if is_held.any() else table, full_history=True)

    def _returns(self, table: pd.DataFrame, full_history: bool) -> pd.DataFrame:
        kind = (self.kind or Kind.simple).value
        frequency = self.frequency and self.frequency.value
        if self.holds_returns:
            return compound_returns(
                table, frequency=frequency, kind=kind, full_history=full_history
            )
        return shared_returns(table, frequency, kind, full_history=full_history)

    @cached_property
    def reading(self) -> Reading:
        """The table as understood."""
        first, last = as_window(self.start, self.end, "--")
        if self.conversion.currency and self.holds_returns:
            raise DataError(
                "--currency converts prices, not returns. Give prices, or leave it out."
            )
        whole, notes = self._source()
        table = _between(self._chosen(whole), first, last)
        table = self.conversion.converted(table, whole.columns, self.read.request())
        if self.min_coverage is not None:
            table = table[well_covered(self._period_returns(table), self.min_coverage)]
        if not self.holds_returns:
            warn_of_suspects(table)
        if self.holds_money:
            table.attrs["kind"] = "money"
        return Reading(table, notes)

    def _period_returns(self, table: pd.DataFrame) -> pd.DataFrame:
        frequency = self.frequency and self.frequency.value
        if self.holds_returns:
            return compounded(table, frequency, money=self.holds_money)
        return period_returns(table, frequency)

    def _source(self) -> tuple[pd.DataFrame, list[str]]:
        if bool(self.files) + bool(self.tickers) + self.sample != 1:
            hint = (
                " Join tickers with commas: --tickers A,B." if self.files and self.tickers else ""
            )
            raise DataError(
                f"Name price files, or give --tickers, or try --sample: one of the three.{hint}"
            )
        if self.files:
            return read_files(self.files, self.read.request(self.assets))
        if self.read != ReadOptions() and not self.conversion.exchange_rates:
            raise DataError("Options such as --input and --column describe files. Leave them out.")
        if not self.tickers:
            sample = sample_prices("daily" if self.frequency == Frequency.daily else "weekly")
            sample.attrs[CURRENCIES] = dict.fromkeys(sample.columns, "USD")
            return sample, []
        with progress("Fetching") as advance:
            fetched = fetch_daily(self.tickers, self.start, self.end, progress=advance)
        if not self.conversion.currency:
            warn_of_mixed_currencies(fetched.attrs[CURRENCIES])
        return fetched, []

    def _chosen(self, table: pd.DataFrame) -> pd.DataFrame:
        if not self.assets:
            return table
        known = {name.casefold(): name for name in table.columns}
        parts = (
            part for item in self.assets for part in ([item] if item in table else item.split(","))
        )
        names = [name for name in map(str.strip, parts) if name] or self.assets
        names = [name if name in table else known.get(name.casefold(), name) for name in names]
        return table.iloc[:, positions(names, tuple(table.columns), "--assets")]


def _between(
    table: pd.DataFrame, first: pd.Timestamp | None, last: pd.Timestamp | None
) -> pd.DataFrame:
    if first is None and last is None:
        return table
    if not isinstance(table.index, pd.DatetimeIndex):
        raise DataError(
            "An undated table has no dates to choose from. Leave out --start and --end."
        )
    kept = table.loc[first:last]
    if not kept.count().any():
        dates = table.dropna(how="all").index
        raise DataError(
            f"No data of {listed(table.columns, 4)} lies between --start and --end. It runs from "
            f"{row_name(dates.min())} to {row_name(dates.max())}."
        )
    return kept
