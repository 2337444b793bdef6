"""``cvxrisk fetch``."""

from typing import Annotated

import typer

from cvxrisk.cli.commands.prices import deliver_table
from cvxrisk.cli.options.price import End, Frequency, Start
from cvxrisk.cli.output import OutputOptions, progress
from cvxrisk.prices.dates import as_window
from cvxrisk.prices.screening import warn_of_suspects
from cvxrisk.prices.yahoo import fetch_prices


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
    result: OutputOptions,
) -> None:
    """Download adjusted closes from Yahoo Finance.

    Prints CSV, or writes it to --output. Without dates it gets the whole history. If any ticker
    fails, nothing is written.

    \b
    Example (needs the network):
      cvxrisk fetch AAPL INTC PFE --start 2010-09-20 --end 2013-08-30 --output prices.csv
    """
    as_window(start, end, "--")
    with progress("Fetching") as advance:
        table = fetch_prices(
            tickers, start=start, end=end, frequency=frequency.value, progress=advance
        )
    warn_of_suspects(table)
    deliver_table(table, "prices", result)
