"""The options that say how an account trades, and what its cash earns."""

from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cached_property
from pathlib import Path
from typing import Annotated

import pandas as pd
import typer

from cvxrisk._inputs import listed
from cvxrisk.account.strategy import CASH, Strategy
from cvxrisk.allocation.constraints import Constraints
from cvxrisk.allocation.constraints_file import as_fraction
from cvxrisk.cli.numbers import fraction_option
from cvxrisk.cli.output import note
from cvxrisk.errors import DataError, warn
from cvxrisk.prices.reader import read_files
from cvxrisk.prices.request import NUMBER, Request

_PERCENT_FROM = 0.25  # a yearly rate that reaches this is far more often in percent
_NOTHING = 5e-5  # of wealth, which prints as 0.00%


Report = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Also write it all as a page: .html.")
]


def check_report(path: Path | None) -> None:
    """Refuse a page's name before the work is done."""
    if path and path.suffix.lower() not in (".html", ".htm"):
        raise DataError(f"A report is a web page. End {path} in .html.")


class RateUnit(StrEnum):
    percent = "percent"
    fraction = "fraction"


@dataclass(frozen=True, kw_only=True)
class RateOptions:
    """A yearly rate on cash: a number, or a file of dates and rates."""

    rate: Annotated[
        str | None,
        typer.Option(
            metavar="X|FILE",
            help="Add cash at this yearly rate, continuously compounded, or at a file's by date.",
        ),
    ] = None
    rate_unit: Annotated[
        RateUnit | None, typer.Option(help="Of the rates in that file. By default, as they look.")
    ] = None

    @cached_property
    def yearly(self) -> "float | pd.Series[float]":
        """As the library takes it."""
        if self.rate is not None and Path(self.rate).is_file():
            return self._from_file(self.rate)
        if self.rate_unit is not None:
            raise DataError("--rate-unit describes a file of rates. Name one with --rate FILE.")
        try:
            return 0.0 if self.rate is None else as_fraction(self.rate, "--rate")
        except DataError:
            raise DataError(
                f"--rate is {self.rate!r}, which is not a number such as 0.02 or 2%, nor a file."
            ) from None

    def _from_file(self, path: str) -> "pd.Series[float]":
        table = read_files([path], Request(unit=NUMBER))[0]
        if table.shape[1] != 1:
            raise DataError(f"{path} has the columns {listed(table.columns)}. Keep one rate.")
        rates, unit = table.iloc[:, 0], self.rate_unit
        if unit is None:
            unit = RateUnit.percent if rates.abs().max() >= _PERCENT_FROM else RateUnit.fraction
            highest = rates.max() / (100 if unit == RateUnit.percent else 1)
            note(f"{path}: the highest rate was read as {highest:.2%} a year (see --rate-unit).")
        return rates / 100 if unit == RateUnit.percent else rates


@dataclass(frozen=True, kw_only=True)
class TradingOptions:
    """What holds a strategy's trading back."""

    max_turnover: Annotated[
        float | None, fraction_option("Of purchases plus sales at one rebalancing, as 10%.")
    ] = None
    band: Annotated[
        float | None, fraction_option("Trade only if a weight is this far from its target.")
    ] = None
    weigh_costs: Annotated[
        bool, typer.Option("--weigh-costs", help="Take --cost off the objective's return.")
    ] = False

    def applied(self, strategy: Strategy, cost: float, assets: pd.Index) -> Strategy:
        """The strategy under these options, which override its mandate."""
        limits = strategy.constraints
        assert isinstance(limits, Constraints)
        if self.max_turnover is not None:
            limits = replace(limits, max_turnover=self.max_turnover)
        if self.weigh_costs:
            if not cost:
                raise DataError("--weigh-costs needs a cost to weigh. Add --cost, as --cost 0.1%.")
            limits = replace(limits, costs={asset: cost for asset in assets if asset != CASH})
        return replace(strategy, constraints=limits, band=self.band)


def warn_if_all_cash(rate: object, name: str, weights: pd.DataFrame) -> None:
    """Say so if the cash that a `rate` adds is all that `weights`, dates by assets, hold."""
    risky = weights.drop(columns=CASH, errors="ignore").abs().sum(axis=1)
    if rate is not None and risky.max() < _NOTHING:
        warn(
            f"{name} holds only cash, which --rate adds and which has the least risk. To stay "
            "invested, add --max-weight cash=0; to mix the two, set a risk --limit."
        )
