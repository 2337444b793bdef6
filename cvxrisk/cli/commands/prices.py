"""``cvxrisk prices``."""

import sys
from collections.abc import Sequence

import pandas as pd

from cvxrisk._inputs import listed, row_name
from cvxrisk.cli.options.price import PriceOptions
from cvxrisk.cli.output import OutputOptions, csv_text, note, plain
from cvxrisk.periods import infer_period
from cvxrisk.prices.calendars.frequency import chosen_frequency
from cvxrisk.prices.returns import last_closes

_MOST_NOTES = 30


def prices(source: PriceOptions, result: OutputOptions) -> None:
    """Show price files as they were understood.

    Prints the table as CSV with ISO dates, and the choices made in reading it on standard error.
    With --frequency it prints each period's last close; with --returns, the returns that the
    other commands would use.

    \b
    Example:
      cvxrisk prices --sample --assets AAPL,IBM --start 2012 --frequency monthly
    """
    table, notes = source.reading
    for text in notes[:_MOST_NOTES]:
        note(text, label="Read")
    if len(notes) > _MOST_NOTES:
        note(f"{len(notes) - _MOST_NOTES} more notes are in the output of --json.", label="Read")
    content = "simple returns" if source.holds_returns else "prices"
    if source.kind or (source.holds_returns and source.frequency):
        table = source.returns()
        content = f"{table.attrs['kind']} returns"
    elif source.frequency and isinstance(table.index, pd.DatetimeIndex) and len(table) > 1:
        traded = table.dropna(how="all")
        table = last_closes(traded, chosen_frequency(traded, source.frequency.value))
    deliver_table(table, "profit and loss" if source.holds_money else content, result, notes)


def deliver_table(
    table: pd.DataFrame, content: str, result: OutputOptions, notes: Sequence[str] = ()
) -> None:
    """Describe a table of prices or returns on standard error, and print or write it."""
    dated = isinstance(table.index, pd.DatetimeIndex)
    period = infer_period(table.index)
    span = f", {row_name(table.index[0])} to {row_name(table.index[-1])}" if dated else ""
    unit = " as fractions" if content.endswith("returns") else ""
    note(
        f"{len(table):,} {period.frequency + ' ' if period else ''}rows of {content}"
        f"{unit}{span}, for {listed(table.columns)}.",
        label="Table",
    )
    if len(missing := table.isna().sum().loc[lambda count: count > 0]):
        worst = missing.sort_values(ascending=False, kind="stable").items()
        note(listed(f"{asset} ({count:,})" for asset, count in worst) + ".", label="Missing")
    document = {}
    if result.as_json or (result.output and result.output.suffix.lower() == ".json"):
        document = {
            "content": content,
            "frequency": period and period.frequency,
            "dates": list(map(row_name, table.index)) if dated else None,
            "values": table.to_dict("list"),
            "notes": notes,
        }

    def show() -> None:
        if not result.output:
            sys.stdout.write(csv_text(table.rename(columns=plain)))

    result.deliver(document, table, show)
