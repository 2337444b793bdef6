"""The options that settle what a price file leaves in doubt."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Annotated

import typer

from cvxrisk.cli.numbers import split
from cvxrisk.prices.request import Request


class Input(StrEnum):
    prices = "prices"
    returns = "returns"
    percent = "percent"
    log_returns = "log-returns"
    money = "money"


class Decimal(StrEnum):
    point = "point"
    comma = "comma"


class Keep(StrEnum):
    first = "first"
    last = "last"


_UNITS = {
    Input.returns: "fraction",
    Input.percent: "percent",
    Input.log_returns: "log",
    Input.money: "money",
}
_MARKS = {Decimal.point: ".", Decimal.comma: ","}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """What the user declares about the files."""

    holding: Annotated[
        Input | None,
        typer.Option(
            "--input",
            help="What the files hold: prices; returns as fractions, percent or logs; or profit "
            "and loss in money.",
        ),
    ] = None
    column: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The column to read. Adjusted close, else close."),
    ] = None
    names: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The column that names a row's asset.")
    ] = None
    timezone: Annotated[
        str | None, typer.Option(metavar="ZONE", help="The exchange's, for Unix or UTC times.")
    ] = None
    day_first: Annotated[
        bool | None,
        typer.Option("--day-first/--month-first", help="How to read a date such as 01/02/2024."),
    ] = None
    decimal: Annotated[Decimal | None, typer.Option(help="The decimal mark.")] = None
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="Of text files, such as cp1250.")
    ] = None
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="Of a workbook.")] = None
    undated: Annotated[
        bool, typer.Option("--undated", help="The rows are consecutive periods, oldest first.")
    ] = False
    duplicates: Annotated[
        Keep | None, typer.Option(help="The row to keep when a date has conflicting ones.")
    ] = None

    def request(self, assets: list[str] | None = None) -> Request:
        """The options as the reader takes them, with the values of ``--assets``."""
        return Request(
            assets=(*(assets or ()), *split(assets)),
            unit=_UNITS.get(self.holding or Input.prices),
            column=self.column,
            names=self.names,
            timezone=self.timezone,
            day_first=self.day_first,
            decimal=_MARKS[self.decimal] if self.decimal else None,
            encoding=self.encoding,
            sheet=self.sheet,
            undated=self.undated,
            duplicates=self.duplicates and self.duplicates.value,
        )
