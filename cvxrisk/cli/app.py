"""The program: its own options, and the exit status for each kind of failure."""

import sys
import warnings
from collections.abc import Sequence
from typing import Annotated, Any

import typer

from cvxrisk import __version__
from cvxrisk.cli.catalog import SETTINGS, Catalog
from cvxrisk.cli.output import note, use_utf8
from cvxrisk.errors import CvxriskError, DataWarning, InfeasibleError, SolverError, UnboundedError

_STATUS = {InfeasibleError: 3, UnboundedError: 3, SolverError: 4}
_BAD_INPUT = 2


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and give its exit status."""
    use_utf8()
    words = list(sys.argv[1:] if arguments is None else arguments)
    with warnings.catch_warnings():
        warnings.simplefilter("default", DataWarning)
        warnings.showwarning = _show_warning
        try:
            program()(args=words, prog_name="cvxrisk")
        except SystemExit as end:
            return int(end.code or 0)
        except CvxriskError as error:
            note(str(error), label="Error")
            return _STATUS.get(type(error), _BAD_INPUT)
        except MemoryError:
            note("Out of memory. Use fewer assets, rows or points.", label="Error")
            return _BAD_INPUT
    return 0


def program() -> typer.Typer:
    """The application, which imports a command only when it is asked for."""
    app = typer.Typer(
        cls=Catalog,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings=SETTINGS,
    )
    app.callback()(_cvxrisk)
    return app


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"cvxrisk {__version__}")
        raise typer.Exit


def _cvxrisk(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Portfolios that have to survive crashes.

    \b
    Examples:
      cvxrisk optimize --sample --model forecast --risk evar,cvar,variance
      cvxrisk optimize --help
    """


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    note(str(message))
