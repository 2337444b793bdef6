"""The list of commands. Each is a function in the module of its name, imported when asked for."""

import importlib
from typing import Any, cast

import typer
from typer.core import TyperCommand, TyperGroup

from cvxrisk.cli.command import Command
from cvxrisk.cli.groups import declared_in, with_groups

_TOPICS = {
    "Prices and models": {
        "prices": "Show a price file as it is understood.",
        "fetch": "Download prices from Yahoo Finance.",
        "fit": "Forecast risk or fit a model, and save it.",
    },
    "Portfolios": {
        "optimize": "Find the best portfolio.",
        "frontier": "Trace the efficient frontier.",
        "report": "Write a report as one HTML page.",
    },
    "Your account": {
        "risk": "Measure the risk of your own weights or positions.",
        "stress": "Show what a shock, or a bad stretch of history, would cost.",
        "rebalance": "Turn what you hold into orders.",
        "run": "Run the commands of a study file, such as a monthly routine.",
    },
    "Evidence": {
        "backtest": "Run strategies through history, and check their forecasts.",
        "bootstrap": "Show how sure the weights are.",
    },
    "Continuous time": {
        "continuous": "Solve a continuous-time problem in closed form.",
        "consume": "Plan spending and investment under a running risk limit.",
        "compare": "Show how much tail the closed forms miss.",
    },
}
COMMANDS = {name: summary for topic in _TOPICS.values() for name, summary in topic.items()}
RUN = "run"
SETTINGS: dict[str, Any] = {"help_option_names": ["-h", "--help"], "max_content_width": 100}

_PASS_ON = {"allow_extra_args": True, "ignore_unknown_options": True}


def load(name: str) -> Command:
    """The command, with all its options."""
    function = getattr(importlib.import_module(f"cvxrisk.cli.commands.{name}"), name)
    app = typer.Typer(add_completion=False, rich_markup_mode=None)
    if name == RUN:  # it hands the flags that it does not know to the study's commands
        app.command(name, cls=Command, context_settings=SETTINGS | _PASS_ON)(function)
    else:
        app.command(name, cls=Command, context_settings=SETTINGS)(with_groups(function))
    command = cast(Command, typer.main.get_command(app))
    command.declared_in = declared_in(function)
    return command


class Catalog(TyperGroup):
    """Lists the commands from their summaries, and loads only the one that is chosen."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        for name, summary in COMMANDS.items():
            self.add_command(TyperCommand(name, short_help=summary))

    def resolve_command(self, ctx: Any, args: list[str]) -> Any:
        name, listed, rest = super().resolve_command(ctx, args)
        return name, load(name) if name and listed else None, rest

    def format_options(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, COMMANDS))
        for topic, commands in _TOPICS.items():
            with formatter.section(topic):
                formatter.write_dl([(name.ljust(width), text) for name, text in commands.items()])
        with formatter.section("Options"):
            formatter.write_dl([each.get_help_record(ctx) for each in self.get_params(ctx)])
