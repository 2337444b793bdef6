"""``cvxrisk fetch``."""

from typing import Annotated

import typer

from cvxrisk.cli.commands.prices import deliver_table
from cvxrisk.cli.options.currency import Currency, CurrencyOptions
from cvxrisk.cli.options.price import End, Frequency, PriceOptions, Start
from cvxrisk.cli.output import OutputOptions
from cvxrisk.prices.returns import last_closes


def fetch(
    tickers: Annotated[
        list[str],
        typer.Argument(metavar="TICKER...", help="Yahoo's symbols, such as AAPL or SAP.DE."),
    ],
    *,
    start: Start = None,
    end: End = None,
    frequency: Annotated[
        Frequency, typer.Option(help="Keep each period's last close.")
    ] = Frequency.daily,
    currency: Currency = None,
    result: OutputOptions,
) -> None:
    """Download adjusted closes from Yahoo Finance.

    Prints CSV, or writes it to --output. Without dates it gets the whole history. If any ticker
    fails, nothing is written.

    \b
    Example (needs the network):
      cvxrisk fetch AAPL INTC PFE --start 2010-09-20 --end 2013-08-30 --output prices.csv
    """
    source = PriceOptions(
        tickers=tickers, start=start, end=end, conversion=CurrencyOptions(currency=currency)
    )
    table = last_closes(source.prices().dropna(how="all"), frequency.value)
    deliver_table(table, "prices", result)
