"""Checked values from the TOML files that people write by hand."""

import difflib
import re
from collections.abc import Collection
from typing import Any

from cvxrisk.errors import DataError

_DASHES = str.maketrans(dict.fromkeys("\N{MINUS SIGN}\N{EN DASH}", "-"))
_DECIMAL_COMMA = re.compile(r"[-+]?(0,\d+|\d+,\d\d?)")  # 1,234 could be a thousand


def checked_table(
    value: Any, what: str, keys: Collection[str], needs: Collection[str] = ()
) -> dict[str, Any]:
    """A table with only these keys, in any letter case and with any hyphens or spaces."""
    if not isinstance(value, dict):
        raise DataError(f"{what} must be a table of names and values, not {value!r}.")
    table = {}
    for written, item in value.items():
        key = re.sub(r"[-\s]+", "_", written.strip().lower())
        if key not in keys:
            near = difflib.get_close_matches(key, list(keys), 1)
            remedy = f"Did you mean {near[0]}?" if near else f"Use {', '.join(keys)}."
            raise DataError(f"{what} has the unknown key {written!r}. {remedy}")
        if key in table:
            raise DataError(f"{what} has the key {key!r} twice. Keep one.")
        table[key] = item
    for key in needs:
        if key not in table:
            raise DataError(f"{what} lacks the key {key!r}. Add it.")
    return table


def undotted(table: dict[str, Any]) -> dict[str, Any]:
    """TOML reads a bare BRK.B as a table inside a table; this joins such names again."""
    flat: dict[str, Any] = {}
    for name, value in table.items():
        if isinstance(value, dict) and value:
            flat |= {f"{name}.{rest}": item for rest, item in undotted(value).items()}
        else:
            flat[name] = value
    return flat


def written_fraction(value: object, what: str) -> float:
    """A number, or text such as "0.04", "4%" or "-4,5 %"."""
    try:
        if isinstance(value, str):
            text = value.translate(_DASHES).strip()
            digits = text.removesuffix("%").strip()
            digits = digits.replace(",", ".") if _DECIMAL_COMMA.fullmatch(digits) else digits
            return float(digits) / (100 if text.endswith("%") else 1)
        if isinstance(value, int | float) and not isinstance(value, bool):
            return float(value)
    except (ValueError, OverflowError):
        pass
    raise DataError(f'{what} is {value!r}, which is not a number. Write one such as 0.04 or "4%".')
