"""A market as people write it down: in a TOML file, or by volatilities and correlations."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from cvxrisk._files import PathLike, read_toml
from cvxrisk._inputs import Array, as_floats, listed
from cvxrisk.continuous.curves import Curve, Cyclical, Piecewise, step_times
from cvxrisk.errors import DataError, DataWarning

_KEYS = ("assets", "rate", "drift", "volatility", "correlation", "covariance")
_SUSPECT = 3.0  # a yearly drift or volatility above this was probably meant in percent


@contextmanager
def market_arguments(path: PathLike) -> Iterator[dict[str, Any]]:
    """The arguments of `Market` that a file holds. Errors within the block name the file."""
    entries = read_toml(path, "rate = 0.05")
    try:
        yield described(entries)
    except DataError as error:
        raise DataError(f"{path}: {error}") from error


def described(entries: dict[str, Any]) -> dict[str, Any]:
    """The arguments of `Market`, from the keys of a market file."""
    _check_keys(entries)
    assets = entries.get("assets")
    if assets is not None and not (
        isinstance(assets, list) and all(isinstance(name, str) for name in assets)
    ):
        raise DataError('assets must be a list of names in quotes, such as ["A", "B"].')
    parts = {key: _curve(key, value) for key, value in entries.items() if key != "assets"}
    for key in ("drift", "volatility"):
        if key in parts and (largest := _checked(parts[key], key).steps.max(initial=0)) > _SUSPECT:
            message = f"A {key} of {largest:g} is {largest:.0%} a year. For 8%, write 0.08."
            warnings.warn(message, DataWarning, stacklevel=2)
    if "volatility" in parts:
        parts["covariance"] = _covariance(parts.pop("volatility"), parts.pop("correlation", None))
    return {**parts, "assets": assets}


def _check_keys(entries: dict[str, Any]) -> None:
    if unknown := [key for key in entries if key not in _KEYS]:
        raise DataError(f"Unknown key {listed(map(repr, unknown))}. The keys are {listed(_KEYS)}.")
    for key, value in entries.items():
        if isinstance(value, dict) and (stray := [name for name in _KEYS if name in value]):
            raise DataError(f"{listed(stray)} stands in the table [{key}]. Move it above that.")
    if missing := [key for key in ("rate", "drift") if key not in entries]:
        raise DataError(f"The market has no {' and no '.join(missing)}. Give yearly fractions.")
    if ("covariance" in entries) == ("volatility" in entries) or (
        "covariance" in entries and "correlation" in entries
    ):
        raise DataError("Give either covariance, or volatility with correlation.")


def _curve(key: str, value: Any) -> Any:
    if not isinstance(value, dict):
        return _numbers(key, value)
    fields = {name: _numbers(f"{key}.{name}", item) for name, item in value.items()}
    try:
        if set(fields) == {"times", "values"}:
            return Piecewise(**fields)
        if set(fields) == {"level", "amplitude", "frequency"}:
            return Cyclical(**fields)
    except DataError as error:
        raise DataError(f"{key}: {error}") from error
    raise DataError(
        f"The table {key} holds {listed(fields) or 'nothing'}. "
        "Give times and values, or level, amplitude and frequency."
    )


def _numbers(key: str, value: Any) -> Any:
    if isinstance(value, list):
        return [_numbers(key, item) for item in value]
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise DataError(f"{key} holds {value!r}. Write plain fractions, unquoted: 5% is 0.05.")
    return value


def _checked(given: Any, key: str) -> Curve:
    def check(value: Any, what: str) -> Array:
        return np.atleast_1d(as_floats(value, what))

    if isinstance(given, Piecewise):
        as_floats([given(t) for t in step_times(given)], f"{key}.values")
    return Curve(given, f"The {key}", check)


def _covariance(volatility: Any, correlation: Any) -> Any:
    def at(t: float) -> Array:
        return _combined(*(v(t) if callable(v) else v for v in (volatility, correlation)))

    if isinstance(volatility, Cyclical) or isinstance(correlation, Cyclical):
        return at
    times = np.union1d(step_times(volatility), step_times(correlation))
    return Piecewise(times, [at(t) for t in times])


def _combined(volatility: Any, correlation: Any) -> Array:
    spread = np.atleast_1d(as_floats(volatility, "The volatility"))
    if spread.ndim != 1 or not (spread > 0).all():
        raise DataError(
            f"The volatility is {spread.tolist()}. Give a number above 0 for each asset."
        )
    size = len(spread)
    if correlation is None and size > 1:
        raise DataError("Several stocks need a correlation: one number for all pairs, or a matrix.")
    matrix = as_floats(0 if correlation is None else correlation, "The correlation")
    if not (np.abs(matrix) <= 1).all():
        raise DataError(f"The correlation is {matrix.tolist()}. Give numbers from -1 to 1.")
    if matrix.ndim == 0:
        matrix = np.where(np.eye(size), 1.0, matrix)
    if matrix.shape != (size, size) or not np.allclose(matrix.T, matrix):
        raise DataError(
            f"The correlation must be one number, or a symmetric {size} by {size} matrix to match "
            "the volatility."
        )
    if not np.allclose(np.diag(matrix), 1):
        raise DataError("The correlation needs ones on its diagonal. Is it a covariance?")
    return matrix * np.outer(spread, spread)
