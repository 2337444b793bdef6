"""The list of commands, and the exit status for each kind of failure."""

import importlib
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated, Any

import typer

from cvxrisk import __version__
from cvxrisk.cli.groups import with_groups
from cvxrisk.cli.output import note, use_utf8
from cvxrisk.errors import CvxriskError, DataWarning, InfeasibleError, SolverError, UnboundedError

# Each is a function in the module of the same name, which is imported only if it is asked for.
_COMMANDS = {
    "prices": "Show a price file as it is understood.",
    "fetch": "Download prices from Yahoo Finance.",
    "fit": "Fit a model to prices, and save it.",
    "optimize": "Find the best portfolio.",
    "frontier": "Trace the efficient frontier.",
    "risk": "Measure the risk of your own weights.",
    "rebalance": "Turn what you hold into orders.",
    "stress": "Show what a shock, or a bad stretch of history, would cost.",
    "continuous": "Solve a continuous-time problem in closed form.",
    "consume": "Plan spending and investment under a running risk limit.",
    "compare": "Show how much tail the closed forms miss.",
    "backtest": "Run strategies through history, and check their forecasts.",
    "bootstrap": "Show how sure the weights are.",
    "report": "Write a report as one HTML page.",
}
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
            _app(words)(args=words, prog_name="cvxrisk")
        except SystemExit as end:
            return int(end.code or 0)
        except CvxriskError as error:
            note(str(error), label="Error")
            return _STATUS.get(type(error), _BAD_INPUT)
        except MemoryError:
            note("Out of memory. Use fewer assets, rows or points.", label="Error")
            return _BAD_INPUT
    return 0


def _app(words: list[str]) -> typer.Typer:
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_cvxrisk)
    for name, summary in _COMMANDS.items():
        register = app.command(name, short_help=summary)
        if name in words:
            module = importlib.import_module(f"cvxrisk.cli.commands.{name}")
            register(with_groups(getattr(module, name)))
        else:
            register(lambda: None)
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
    Example:
      cvxrisk optimize --sample --risk evar,cvar,variance
    """


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    note(str(message))
