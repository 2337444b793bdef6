"""Scikit-learn's ``outer__inner`` parameters, for immutable values and for functions."""

import difflib
import inspect
from functools import partial
from typing import Any

from cvxrisk.allocation.constraints import Constraints
from cvxrisk.errors import DataError
from cvxrisk.measures.base import Measure

_SET_BY_THE_ALLOCATOR = ("constraints", "expected_returns")


def options_of(value: Any, prefix: str) -> dict[str, Any]:
    """The options of a value at every depth, by their full names."""
    found: dict[str, Any] = {}
    for name, option in _own_options(value).items():
        found |= {prefix + name: option, **options_of(option, f"{prefix}{name}__")}
    return found


def changed(current: dict[str, Any], params: dict[str, Any], what: str) -> dict[str, Any]:
    """The new values of those of `current` that `params` sets, or sets an option of."""
    values: dict[str, Any] = {}
    nested: dict[str, dict[str, Any]] = {}
    for path, value in params.items():
        name, _, rest = path.partition("__")
        if name not in current:
            near = difflib.get_close_matches(name, current, 1)
            remedy = (
                f"Did you mean {near[0]}?" if near else f"It has {', '.join(current) or 'none'}."
            )
            raise DataError(f"{what} has no parameter {name!r}. {remedy}")
        if rest:
            nested.setdefault(name, {})[rest] = value
        else:
            values[name] = value
    for name, options in nested.items():
        outer = current[name] if values.get(name) is None else values[name]
        inner = changed(_own_options(outer), options, name)
        values[name] = _with(outer, inner)
    return values


def _with(value: Any, options: dict[str, Any]) -> Any:
    if isinstance(value, Measure | Constraints):
        return type(value)(**_own_options(value) | options)
    return partial(value, **options)


def _own_options(value: Any) -> dict[str, Any]:
    if isinstance(value, Measure | Constraints):
        # As in scikit-learn, a value is rebuilt from attributes named like its arguments.
        names = inspect.signature(type(value)).parameters
        kept = {name: getattr(value, name) for name in names if hasattr(value, name)}
        return kept if len(kept) == len(names) else {}
    try:
        parameters = inspect.signature(value).parameters.values()
    except (TypeError, ValueError):  # it is no function, or a built-in one
        return {}
    return {
        each.name: None if each.default is each.empty else each.default
        for each in parameters
        if each.kind == each.KEYWORD_ONLY and each.name not in _SET_BY_THE_ALLOCATOR
    }
