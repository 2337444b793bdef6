"""Scenarios in a saved model."""

from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from cvxrisk._inputs import as_floats
from cvxrisk.errors import DataError
from cvxrisk.models.scaling import Scaling
from cvxrisk.models.scenarios import Scenarios, as_probabilities, scenarios_of
from cvxrisk.periods import Period
from cvxrisk.storage.values import field_of, is_plain, optional, plain_labels


def scenarios_to_document(model: Scenarios) -> dict[str, Any]:
    """The fields of scenarios."""
    returns = model.returns
    return {
        "type": "scenarios",
        "rows": _rows_to_document(returns.index),
        "returns": returns.to_numpy().tolist(),
        "probabilities": model.probabilities.tolist(),
        "scaling": model.scaling and asdict(model.scaling),
    } | ({} if model.is_ordered else {"ordered": False})


def scenarios_from_document(
    document: dict[str, Any], assets: list[Any], period: Period | None
) -> Scenarios:
    """The scenarios that a document holds."""
    rows = _rows_from_document(field_of(document, "rows", dict))
    values = as_floats(field_of(document, "returns", list), "returns")
    if values.shape != (len(rows), len(assets)) or not np.isfinite(values).all():
        raise DataError(f"the returns must be {len(rows)} by {len(assets)} finite numbers")
    probabilities = as_probabilities(field_of(document, "probabilities", list), rows)
    scaling = optional(document, "scaling", Scaling)
    ordered = "ordered" not in document or field_of(document, "ordered", bool)
    return scenarios_of(
        values, rows, assets, probabilities, period, document["kind"], scaling, ordered=ordered
    )


def _rows_to_document(rows: "pd.Index[Any]") -> dict[str, Any]:
    name = rows.name if rows.name is None or is_plain(rows.name) else str(rows.name)
    if isinstance(rows, pd.DatetimeIndex):
        zone = None if rows.tz is None else _zone_name(rows)
        return {"name": name, "dates": [date.isoformat() for date in rows], "zone": zone}
    return {"name": name, "labels": [row if is_plain(row) else str(row) for row in rows]}


def _zone_name(dates: pd.DatetimeIndex) -> str:
    """The name of the dates' time zone; UTC if it has none by which it can be found again."""
    try:
        dates.tz_convert(str(dates.tz))
    except (KeyError, ValueError):
        return "UTC"
    return str(dates.tz)


def _rows_from_document(rows: dict[str, Any]) -> "pd.Index[Any]":
    if rows["name"] is not None:
        plain_labels([rows["name"]], "rows'")
    if "dates" not in rows:
        return pd.Index(plain_labels(field_of(rows, "labels", list), "row"), name=rows["name"])
    zone = None if rows["zone"] is None else field_of(rows, "zone", str)
    dates = pd.to_datetime(field_of(rows, "dates", list), format="ISO8601", utc=bool(zone))
    return (dates.tz_convert(zone) if zone else dates).rename(rows["name"])
