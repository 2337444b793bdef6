"""Mandates as TOML files. docs/constraints.md describes the format."""

import difflib
from collections.abc import Iterable
from typing import Any

from cvxrisk._files import PathLike, read_toml
from cvxrisk._inputs import as_count
from cvxrisk.allocation.constraints import Constraints, Group, Linear, Range
from cvxrisk.errors import DataError
from cvxrisk.measures.names import measure_named


def read_constraints(path: PathLike) -> Constraints:
    """Read a mandate from a TOML file whose keys are the options of `Constraints`.

    Parameters
    ----------
    path
        The file. Fractions may be written as ``0.4`` or ``"40%"``.

    Returns
    -------
    Constraints

    Raises
    ------
    DataError
        If the file cannot be read, sets nothing, or has an unknown key or a malformed value.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "mandate.toml")
    ...     _ = path.write_text('max_weight = "40%"\\nmax_holdings = 3')
    ...     mandate = cr.read_constraints(path)
    >>> mandate.max_weight, mandate.max_holdings
    (0.4, 3)
    """
    document = read_toml(path, 'max_weight = "40%"')
    try:
        _table(document, "The file", _READERS)
        if not document:
            raise DataError("It sets nothing. Add a line such as max_weight = 0.4.")
        return Constraints(**{key: _READERS[key](value, key) for key, value in document.items()})
    except DataError as error:
        raise DataError(f"{path}: {error}") from error


def as_fraction(value: object, what: str) -> float:
    """A number, or text such as "0.4" or "40%"."""
    try:
        if isinstance(value, str) and value.rstrip().endswith("%"):
            return float(value.rstrip()[:-1]) / 100
        if isinstance(value, str | int | float) and not isinstance(value, bool):
            return float(value)
    except (ValueError, OverflowError):
        pass
    raise DataError(f"{what} is {value!r}, which is not a number. Write one such as 0.4 or 40%.")


def _table(value: Any, what: str, keys: Iterable[str] = (), needs: Iterable[str] = ()) -> Any:
    if not isinstance(value, dict):
        raise DataError(f"{what} must be a table of names and values, not {value!r}.")
    for key in value if keys else ():
        if key not in keys:
            near = difflib.get_close_matches(key.lower(), list(keys), 1)
            remedy = f"Did you mean {near[0]}?" if near else f"Use {', '.join(keys)}."
            raise DataError(f"{what} has the unknown key {key!r}. {remedy}")
    for key in needs:
        if key not in value:
            raise DataError(f"{what} lacks the key {key!r}. Add it.")
    return value


def _undotted(table: Any, what: str, leaf_keys: Iterable[str] = ()) -> dict[str, Any]:
    """TOML reads a bare BRK.B as a table inside a table; this joins such names again."""
    flat: dict[str, Any] = {}
    for name, value in _table(table, what).items():
        if isinstance(value, dict) and value and not set(leaf_keys) & set(value):
            flat |= {f"{name}.{k}": v for k, v in _undotted(value, what, leaf_keys).items()}
        else:
            flat[name] = value
    return flat


def _by_asset(value: Any, what: str) -> dict[str, float]:
    return {name: as_fraction(v, f"{what} of {name}") for name, v in _undotted(value, what).items()}


def _for_all_or_by_asset(value: Any, what: str) -> float | dict[str, float]:
    return _by_asset(value, what) if isinstance(value, dict) else as_fraction(value, what)


def _numbers(table: dict[str, Any], what: str, *keys: str) -> dict[str, float]:
    return {key: as_fraction(table[key], f"{what}: {key}") for key in keys if key in table}


def _range(value: Any, what: str) -> Range:
    if isinstance(value, list) and len(value) == 2:
        value = {"min": value[0], "max": value[1]}
    if not isinstance(value, dict):
        raise DataError(f"{what} must look like {{ min = 0.05, max = 0.25 }}, not {value!r}.")
    sides = _numbers(_table(value, what, ("min", "max")), what, "min", "max")
    return sides.get("min"), sides.get("max")


def _budget(value: Any, what: str) -> float | Range:
    return _range(value, what) if isinstance(value, list | dict) else as_fraction(value, what)


def _bounds(value: Any, what: str) -> dict[str, Range]:
    flat = _undotted(value, what, ("min", "max"))
    return {name: _range(pair, f"The bound {name}") for name, pair in flat.items()}


def _names(value: Any, what: str) -> list[str]:
    if not isinstance(value, list) or not all(isinstance(asset, str) for asset in value):
        raise DataError(f'{what} needs a list of quoted names, as in ["AAPL", "IBM"].')
    return value


def _groups(value: Any, what: str) -> list[Group]:
    groups = []
    for name, table in _table(value, what).items():
        _table(table, f"Group {name}", ("assets", "min_weight", "max_weight"), ("assets",))
        members = _names(table["assets"], f"Group {name}")
        groups.append(Group(name, members, **_numbers(table, name, "min_weight", "max_weight")))
    return groups


def _linear(value: Any, what: str) -> list[Linear]:
    rows = []
    for name, table in _table(value, what).items():
        _table(table, f"Constraint {name}", ("coefficients", "lower", "upper"), ("coefficients",))
        coefficients = _by_asset(table["coefficients"], f"{name}: the coefficient")
        rows.append(Linear(name, coefficients, **_numbers(table, name, "lower", "upper")))
    return rows


def _risk_limits(value: Any, what: str) -> dict[Any, float]:
    limits = {}
    for table in value if isinstance(value, list) else [value]:
        plain = ("benchmark", "periods", "paths", "seed")
        _table(
            table, what, ("measure", "confidence", "level", "limit", *plain), ("measure", "limit")
        )
        options: dict[str, Any] = {key: table[key] for key in plain if key in table}
        options |= _numbers(table, what, "confidence", "level")
        if isinstance(options.get("benchmark"), dict):
            options["benchmark"] = _by_asset(options["benchmark"], "The benchmark's weight")
        measure = measure_named(str(table["measure"]), **options)
        if str(table["measure"]).lower() == "variance":
            raise DataError('A limit applies to the root of the variance. Write "volatility".')
        if measure in limits:
            raise DataError(f"{measure} has two limits. Keep one.")
        limits[measure] = as_fraction(table["limit"], f"The limit on {measure}")
    return limits


_READERS: dict[str, Any] = {
    "min_weight": _for_all_or_by_asset,
    "max_weight": _for_all_or_by_asset,
    "budget": _budget,
    "bounds": _bounds,
    "groups": _groups,
    "linear": _linear,
    "max_gross": as_fraction,
    "holdings": _by_asset,
    "max_turnover": as_fraction,
    "costs": _for_all_or_by_asset,
    "risk_limits": _risk_limits,
    "max_holdings": as_count,
    "min_position": as_fraction,
    "exempt": _names,
}
