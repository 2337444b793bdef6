"""Tables for people, JSON and CSV for programs, notes and progress on standard error."""

import io
import json
import math
import re
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cvxrisk._files import write_atomically
from cvxrisk.errors import DataError

if TYPE_CHECKING:  # the list of commands needs this module, and should not wait for pandas
    import pandas as pd

_CONTROLS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


@dataclass(frozen=True, kw_only=True)
class OutputOptions:
    """Where a command's result goes."""

    as_json: Annotated[
        bool, typer.Option("--json", help="Print JSON, with fractions rather than percent.")
    ] = False
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Write the result: .csv or .json."),
    ] = None

    def __post_init__(self) -> None:
        if self.output and self.output.suffix.lower() not in (".csv", ".json"):
            raise DataError(f"Cannot tell the format of {self.output}. End it in .csv or .json.")

    def deliver(self, document: Any, table: "pd.DataFrame", show: Callable[[], None]) -> None:
        """Write `document` or `table` to the file asked for, then print `document` or `show`."""
        if self.output:
            as_csv = self.output.suffix.lower() == ".csv"
            write_atomically(self.output, csv_text(table) if as_csv else json_text(document))
            note(str(self.output), label="Wrote")
        if self.as_json:
            sys.stdout.write(json_text(document))
        else:
            show()


def json_text(document: Any) -> str:
    """Strict JSON, in which a number that is not finite becomes null."""
    return json.dumps(_finite(document), indent=2, default=str) + "\n"


def _finite(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def csv_text(table: "pd.DataFrame") -> str:
    """CSV in which an apostrophe keeps a spreadsheet from running a name as a formula."""

    def guarded(cell: Any) -> Any:
        return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell

    safe = table.rename(index=guarded, columns=guarded)
    if any(dtype.kind == "O" for dtype in safe.dtypes):
        safe = safe.map(guarded)
    return safe.to_csv(lineterminator="\n")


def percent(value: float, digits: int = 2) -> str:
    """A fraction in percent; blank if it is missing."""
    return "" if math.isnan(value) else f"{value:z,.{digits}%}"


def figure(value: float, kind: str | None, digits: int = 3) -> str:
    """A return or a risk in percent, or in money for that `kind`; blank if it is missing."""
    if kind == "money" and not math.isnan(value):
        from cvxrisk.periods import format_figure

        return format_figure(value, kind)
    return percent(value, digits)


def use_utf8() -> None:
    """Make standard output and error UTF-8, since a legacy code page cannot spell every name."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")


def plain(text: object) -> str:
    """Text that cannot steer a terminal."""
    return _CONTROLS.sub(lambda match: repr(match.group())[1:-1], str(text))


def say(text: str = "") -> None:
    """Print a line as it is."""
    typer.echo(plain(text))


def say_not_held(listed: "pd.Series[bool]") -> None:
    """Count the assets that a table of weights leaves out, if there are any."""
    if others := int((~listed).sum()):
        say(f"Not held: the other {f'{others} assets' if others > 1 else 'asset'}.")


def note(text: str, *, label: str = "Note") -> None:
    """Print a line on standard error."""
    typer.echo(f"{label}: {plain(text)}", err=True)


def show_table(title: str, *sections: "pd.DataFrame") -> None:
    """Print tables of ready-made text that share their columns. No cell is ever cut short."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    table.add_column(Text(plain(sections[0].index.name or "")), no_wrap=True)
    for name in sections[0].columns:
        table.add_column(Text(plain(name)), justify="right", no_wrap=True)
    for section in sections:
        for row in section.itertuples(name=None):
            table.add_row(*(Text(plain(cell)) for cell in row))
        table.add_section()
    say(title)
    say()
    Console(width=100_000).print(table)
    say()


@contextmanager
def progress(task: str) -> Iterator[Callable[[int, int], None]]:
    """Show a bar if standard error is a terminal. Yields a function of (done, total)."""
    if not sys.stderr.isatty():
        yield lambda done, total: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        job = bar.add_task(task, total=None)
        yield lambda done, total: bar.update(job, completed=done, total=total)
