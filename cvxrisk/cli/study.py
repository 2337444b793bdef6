"""A study file: options for all commands at its top, and a table for each command to run."""

import difflib
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from cvxrisk._files import read_toml
from cvxrisk._toml import checked_table
from cvxrisk.cli.catalog import COMMANDS, RUN, load
from cvxrisk.errors import DataError

OUTPUTS = ("output", "plot", "report")
WITHOUT = "without"


@dataclass(frozen=True)
class Study:
    """The file's values as it spells them, by keys that are known to exist."""

    path: Path
    shared: dict[str, Any]
    steps: dict[str, dict[str, Any]]


def read_study(path: Path) -> Study:
    """Read a study, and check the keys of all its commands."""
    document = read_toml(path, 'model = "forecast"')
    if not document:
        raise DataError(f'{path} sets nothing. Add lines such as files = ["prices.csv"].')
    for name, value in document.items():
        if name.lower() in COMMANDS and name.lower() != RUN and isinstance(value, dict):
            raise DataError(f"{path} has a table [{name}]. Head a command's table [run.{name}].")
    known = {key for name in _steps() for key in options_of(name)}
    shared = _checked(document, str(path), {*known, RUN})
    for key in OUTPUTS:
        if key in shared:
            raise DataError(
                f"{path} has {key!r} at its top, where every command would write to it. Move it "
                "under one command's heading, such as [run.rebalance]."
            )
    tables = shared.pop(RUN, {})
    if not isinstance(tables, dict):
        raise DataError(f"{path}: give each command to run a heading, such as [run.optimize].")
    steps = {
        name: _checked(table, f"{path} [run.{name}]", {*options_of(name), WITHOUT})
        for name, table in checked_table(tables, f"{path} [run]", _steps()).items()
    }
    return Study(path, shared, steps)


@cache
def options_of(command: str) -> dict[str, Any]:
    """A command's parameters by their keys: the long flags, with underscores for hyphens."""
    return {
        key_of(flag): parameter
        for parameter in load(command).params
        for flag in (*parameter.opts, *parameter.secondary_opts)
        if len(key_of(flag)) > 1 and parameter.name not in ("study", WITHOUT)
    }


def key_of(flag: str) -> str:
    """The key for a flag: max_weight for --max-weight."""
    return flag.strip().lstrip("-").replace("-", "_").lower()


def _steps() -> list[str]:
    return [name for name in COMMANDS if name != RUN]


def _checked(table: Any, what: str, keys: set[str]) -> dict[str, Any]:
    """As `checked_table`, but with a remedy that does not list a hundred keys."""
    for written, value in table.items() if isinstance(table, dict) else ():
        key = key_of(written).replace(" ", "_")
        if key not in keys:
            remedy = _remedy(key, value, keys)
            raise DataError(f"{what} has the unknown key {written!r}. {remedy}")
    return checked_table(table, what, keys)


def _remedy(key: str, value: Any, keys: set[str]) -> str:
    if takers := [name for name in _steps() if key in options_of(name)]:
        return f"It is an option of {', '.join(takers)}. Move it there, or to the top of the file."
    meant = {"data": "files", "prices": "files", "mandate": "constraints", "positions": "holdings"}
    if isinstance(value, dict) and key != "mandate" and {*map(key_of, value)} & keys:
        return f"Remove the heading [{key}]: options stand at the top, or under [run.COMMAND]."
    if near := difflib.get_close_matches(meant.get(key, key), sorted(keys), 1):
        return f"Did you mean {near[0]}?"
    return "The keys are the flags that --help lists, such as max_weight for --max-weight."
