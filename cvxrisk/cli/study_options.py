"""How a study's top, a command's own table and the flags combine. The later overrides."""

from collections.abc import Collection
from pathlib import Path
from typing import Any

import typer

from cvxrisk._files import TomlTable
from cvxrisk._toml import checked_table
from cvxrisk.cli.groups import TABLES, UNUSED
from cvxrisk.cli.numbers import split
from cvxrisk.cli.study import WITHOUT, Study, key_of, options_of, read_study
from cvxrisk.cli.study_values import value_for
from cvxrisk.errors import DataError

# Options that exclude each other, so that to give one is to override all.
_OBJECTIVES = "target_return min_return limit best_ratio risk_aversion risk_parity risk_budgets"
_ALTERNATIVES = (
    {"files", "tickers", "sample"},
    {"deposit", "withdraw"},
    {"jobs", "scheduler"},
    {*_OBJECTIVES.split(), "hierarchical"},
)
# The report takes these for its backtest alone, and refuses them without one.
_OF_A_BACKTEST = {"window", "rebalance", "cost", "jobs", "scheduler"}
_READ_A_MARKET = ("continuous", "consume")


def apply_study(command: Any, context: Any, words: list[str]) -> list[str]:
    """Make the values of any ``--study`` the context's defaults, and give the words to parse."""
    parsed = command.make_parser(context).parse_args(list(words))[0]
    flags = {name: value for name, value in parsed.items() if _is_given(value)}
    if "help" in flags:
        return words
    if "study" not in flags:
        _check_no_study_is_meant(command.name, flags)
        return words
    study, options = read_study(Path(flags["study"])), options_of(command.name)
    given = {key for key, option in options.items() if option.name in flags}
    own = dict(study.steps.get(command.name, {}))
    dropped = _named(study, flags.get(WITHOUT), "--without") | _rivals(given)
    aside = _named(study, own.pop(WITHOUT, None), f"{study.path}: without") | _rivals(own)
    top = {key: value for key, value in study.shared.items() if key not in dropped | aside}
    own = {key: value for key, value in own.items() if key not in dropped}
    has_backtest = "backtest" in flags or (top | own).get("backtest")
    refused = _OF_A_BACKTEST if command.name == "report" and not has_backtest else set()
    unused = context.meta[UNUSED] = [key for key in top if key not in options or key in refused]

    values: dict[str, Any] = {}
    for key in (key for key in top if key not in unused):
        values[options[key].name] = _value(options[key], key, top[key], study, context)
    for key, written in own.items():
        value = _value(options[key], key, written, study, context)
        kept = _kept(options[key], values, value)
        values[options[key].name] = [*kept, *value] if kept else value
    tables = {name: value for name, value in values.items() if isinstance(value, TomlTable)}
    context.default_map = {name: value for name, value in values.items() if name not in tables}
    context.meta[TABLES] = {name: table for name, table in tables.items() if name not in flags}
    kept = [
        f"{options[key].opts[0]}={part}"
        for key in given
        for part in _kept(options[key], values, flags[options[key].name])
    ]
    return [*kept, *words]


def _is_given(value: Any) -> bool:
    return isinstance(value, str | bool) or (isinstance(value, list | tuple) and bool(value))


def _check_no_study_is_meant(command: str, flags: dict[str, Any]) -> None:
    if WITHOUT in flags:
        raise DataError("--without leaves keys of a study aside. Name the study with --study FILE.")
    for file in () if command in _READ_A_MARKET else flags.get("files", ()):
        if file.lower().endswith(".toml"):
            raise DataError(
                f"{file} is not a file of prices. If it is a study, write --study {file}; "
                f"if a mandate, --constraints {file}."
            )


def _named(study: Study, names: Any, what: str) -> set[str]:
    """The keys that `names` lists, each of which the study must have."""
    parts = split(map(str, names if isinstance(names, list | tuple) else filter(None, [names])))
    present = set(study.shared).union(*study.steps.values())
    return set(checked_table(dict.fromkeys(map(key_of, parts)), what, sorted(present)))


def _rivals(keys: Collection[str]) -> set[str]:
    rivals = set().union(*(each - {*keys} for each in _ALTERNATIVES if each & {*keys}))
    return rivals | ({"risk_free"} if "best_ratio" in rivals else set())


def _value(option: Any, key: str, written: Any, study: Study, context: Any) -> Any:
    try:
        value = value_for(option, key, written, study.path)
        if not isinstance(value, TomlTable):
            option.process_value(context, value)  # here, so that a refusal names the file
    except (DataError, typer.BadParameter) as error:
        reason = str(error) if isinstance(error, DataError) else error.message
        raise DataError(f"{study.path}, key {key!r}: {reason}") from error
    return value


def _kept(option: Any, values: dict[str, Any], newer: Any) -> list[str]:
    """Of an option that goes by asset, the earlier parts that `newer` does not speak of.

    So ``--max-weight AAPL=10%`` does not lift the study's cap on all the other assets.
    """
    if not (option.multiple and "NAME=" in (option.metavar or "")):
        return []
    names = {part.rpartition("=")[0].strip() for part in split(newer)}
    older = split(values.get(option.name))
    return [part for part in older if part.rpartition("=")[0].strip() not in names]
