"""``cvxrisk run``."""

import difflib
from pathlib import Path
from typing import Annotated, Any

import typer

from cvxrisk._files import write_atomically
from cvxrisk.cli.catalog import load
from cvxrisk.cli.output import note
from cvxrisk.cli.study import OUTPUTS, options_of, read_study
from cvxrisk.errors import DataError

_STARTER = """\
# A study for `cvxrisk run`. Each key is a flag: max_weight is --max-weight.
# Paths start from this file's folder. Keys at the top go to every command that takes them.

sample = true                   # for your own prices: files = ["prices.csv"]
model = "forecast"
risk = "evar"
confidence = 0.95
max_weight = "50%"              # or a whole mandate: constraints = "mandate.toml"
# views = "views.toml"

# The commands run in this order.

[run.optimize]
output = "weights.csv"

[run.stress]
weights = "weights.csv"

# [run.rebalance]
# holdings = "positions.csv"    # as your broker exports it
# max_turnover = "20%"
# cost = "0.1%"
# output = "orders-{today}.csv"
# report = "orders-{today}.html"
"""


def run(
    context: typer.Context,
    study: Annotated[
        Path, typer.Argument(metavar="STUDY", help="A TOML file of options and commands.")
    ],
    new: Annotated[
        bool, typer.Option("--new", help="Write a study to start from, and run nothing.")
    ] = False,
) -> None:
    """Run the commands of a study file, in its order, until one fails.

    A study has options at its top, as max_weight = "40%", and a table such as [run.rebalance] for
    each command. Flags after STUDY override it in every command that takes them. To run one command
    alone, give it --study STUDY.

    \b
    Examples:
      cvxrisk run monthly.toml --new
      cvxrisk run monthly.toml --max-weight 40%
    """
    if str(study).startswith("-"):
        raise DataError(f"Name the study before any flags: cvxrisk run STUDY {study} ...")
    if new:
        _start(study)
        return
    names = list(read_study(study).steps)
    if not names:
        raise DataError(f"{study} has no command to run. Add a heading such as [run.optimize].")
    flags = _shared_out(context.args, names)
    steps = [_prepared(name, [f"--study={study}", *flags[name]]) for name in names]
    _check_outputs(steps)
    for number, step in enumerate(steps, 1):
        typer.echo(
            "\n" * (number > 1) + f"== {number} of {len(steps)}: {step.command.name} ==", err=True
        )
        with step:
            step.command.invoke(step)


def _start(study: Path) -> None:
    if study.expanduser().exists():
        raise DataError(f"{study} exists already. Name another file, or leave out --new to run it.")
    write_atomically(study, _STARTER)
    note(f"{study}. Edit it, and then: cvxrisk run {study}", label="Wrote")


def _prepared(name: str, words: list[str]) -> Any:
    """A command with its options parsed, so that a slip in the last stops the first."""
    try:
        return load(name).make_context(f"cvxrisk {name}", words)
    except typer.BadParameter as error:
        raise DataError(f"[run.{name}]: {error.format_message()}") from error


def _shared_out(words: list[str], names: list[str]) -> dict[str, list[str]]:
    """For each command, the flags that it takes, with their values, and any price files."""
    takers: dict[str, dict[str, Any]] = {"--without": dict.fromkeys(names)}
    for name in names:
        for option in options_of(name).values():
            for flag in (*option.opts, *option.secondary_opts):
                takers.setdefault(flag, {})[name] = option
    shares: dict[str, list[str]] = {name: [] for name in names}
    remaining = iter(words)
    for word in remaining:
        is_flag = word.startswith("-") and word != "-"
        flag = word.partition("=")[0] if is_flag else "files"
        if flag not in takers:
            near = difflib.get_close_matches(flag, takers, 1)
            remedy = f"Did you mean {near[0]}?" if near else "Leave it out."
            raise DataError(f"None of {', '.join(names)} takes {word}. {remedy}")
        is_switch = any(getattr(option, "is_flag", False) for option in takers[flag].values())
        value = [next(remaining, None)] if flag == word and is_flag and not is_switch else []
        if None in value:
            raise DataError(f"{flag} needs a value. Give one after it.")
        for name in takers[flag]:
            shares[name] += [word, *map(str, value)]
    return shares


def _check_outputs(steps: list[Any]) -> None:
    """Refuse, before any work, a file that cannot be written or that would be written twice."""
    writers: dict[Path, str] = {}
    for step in steps:
        name = step.command.name
        options = [options_of(name)[key] for key in OUTPUTS if key in options_of(name)]
        for written in filter(None, (step.params[option.name] for option in options)):
            path = Path(written).expanduser().resolve()
            if not path.parent.is_dir():
                raise DataError(f"There is no folder {path.parent} for {path.name}. Make it first.")
            if path in writers:
                raise DataError(
                    f"{writers[path]} and {name} would both write {written}. "
                    "Give each a file of its own, in its table."
                )
            writers[path] = name
