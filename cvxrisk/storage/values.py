"""Checked values from a JSON document."""

import math
from collections.abc import Iterable
from dataclasses import fields
from typing import Any

from cvxrisk._inputs import listed
from cvxrisk.errors import DataError

_JSON_TYPES = {dict: "an object", list: "a list", str: "text", bool: "true or false"}


def field_of(document: dict[str, Any], name: str, kind: type) -> Any:
    """A field that must be of one JSON type."""
    if not isinstance(document[name], kind):
        raise DataError(f"the field {name!r} must be {_JSON_TYPES[kind]}")
    return document[name]


def optional(document: dict[str, Any], name: str, kind: Any) -> Any:
    """A field as a dataclass, or ``None`` if it is null."""
    return None if document[name] is None else made(field_of(document, name, dict), kind)


def made(given: dict[str, Any], kind: Any) -> Any:
    """A dataclass from its fields. Those that a later release added are passed over."""
    return kind(**{field.name: given[field.name] for field in fields(kind)})


def plain_labels(labels: Iterable[object], what: str) -> list[object]:
    """Labels that JSON can hold."""
    labels = list(labels)
    odd = [label for label in labels if not is_plain(label)]
    if odd:
        raise DataError(f"The {what} label {listed(odd, 3)} has no JSON form. Use text or numbers.")
    return labels


def is_plain(label: object) -> bool:
    """Whether a label is text or a finite number."""
    return isinstance(label, str | int) or (isinstance(label, float) and math.isfinite(label))
