"""Numbers as people type them: fractions or percentages, alone or by asset."""

import os
import re
from collections.abc import Iterable
from typing import Any

import typer

from cvxrisk._inputs import as_assets
from cvxrisk.allocation.constraints_file import as_fraction
from cvxrisk.errors import DataError

_FILE = re.compile(r"\.(csv|tsv|txt|json|xls[xmb]?|ods|parquet|gz|zip)$", re.I)


def fraction_option(help: str, *names: str) -> Any:
    """An option that takes 0.05 or 5%."""
    return typer.Option(*names, parser=_fraction, metavar="X", help=help)


def _fraction(text: object) -> float:
    try:
        return as_fraction(text, "It")
    except DataError as error:
        raise typer.BadParameter(str(error)) from error


def split(items: Iterable[str] | None) -> list[str]:
    """The parts of a repeatable option whose values may hold commas."""
    return [part.strip() for item in items or () for part in item.split(",") if part.strip()]


def numbers(text: str, option: str) -> list[float]:
    """The numbers in an option's value, which commas separate."""
    return [as_fraction(item, f"A value of {option}") for item in text.split(",")]


def named(parts: Iterable[str], what: str) -> dict[str, float]:
    """Parts such as "AAPL=40%"."""
    pairs = [part.rpartition("=")[::2] for part in parts]
    if not pairs:
        return {}
    if not all(name.strip() for name, _ in pairs):
        raise DataError(f"{what} mixes named and unnamed numbers. Write each as NAME=VALUE.")
    names = as_assets((name.strip() for name, _ in pairs), what)
    values = (as_fraction(value, f"{what}: the value of {name.strip()}") for name, value in pairs)
    return dict(zip(map(str, names), values, strict=True))


def has_file_suffix(text: str) -> bool:
    """Whether text ends like the name of a file of numbers."""
    return bool(_FILE.search(text))


def names_file(text: str) -> bool:
    """Whether an option that takes numbers or a file was given a file."""
    return text == "-" or has_file_suffix(text) or os.path.exists(text)  # noqa: PTH110


def typed_numbers(text: str, what: str) -> dict[str, float] | list[float]:
    """A list of numbers, with or without names."""
    if "=" in text:
        return named(split([text]), what)
    return [as_fraction(part, f"A value of {what}") for part in split([text])]
