"""Models as versioned JSON. docs/saved-models.md describes the format."""

import json
import math
from collections.abc import Iterable
from dataclasses import asdict, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from cvxrisk._files import PathLike, read_text, write_atomically
from cvxrisk._inputs import as_count, as_floats, as_number, listed
from cvxrisk._matrices import LowRank, SymmetricMatrix
from cvxrisk.errors import DataError
from cvxrisk.models.base import Model, check_model
from cvxrisk.models.covariance import FactorCovariance
from cvxrisk.models.fit_report import FitReport
from cvxrisk.models.jump_diffusion import (
    AssetJumps,
    CommonJumps,
    JumpDiffusion,
    with_fit,
    with_scaling,
)
from cvxrisk.models.scaling import Scaling
from cvxrisk.models.scenarios import Scenarios, as_probabilities, scenarios_of
from cvxrisk.periods import Period

_FORMAT = "cvxrisk-model"
_VERSION = 2  # the newest
_JSON_TYPES = {dict: "an object", list: "a list", str: "text", bool: "true or false"}


def save_model(model: Model, path: PathLike) -> None:
    """Write a model, with its fit report, as JSON. Every number reloads to the last digit."""
    write_atomically(path, json.dumps(to_document(model), allow_nan=False) + "\n")


def load_model(path: PathLike) -> JumpDiffusion | Scenarios:
    """Read a model written by `save_model`, in this or any earlier release."""
    remedy = "Write one with save_model or 'cvxrisk fit --output'."
    text = read_text(path)
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise DataError(
            f"{path} is not valid JSON ({error}), so it is no model. {remedy}"
        ) from error
    if not isinstance(document, dict) or document.get("format") != _FORMAT:
        raise DataError(f"{path} is not a saved cvxrisk model. {remedy}")
    version = document.get("version")
    if not isinstance(version, int | float) or not version >= 1:
        raise DataError(f"{path} is damaged: its format version is {version!r}. {remedy}")
    if version > _VERSION:
        raise DataError(
            f"{path} has format version {version}, but this release reads "
            f"up to version {_VERSION}. Upgrade cvxrisk to open it."
        )
    try:
        return _from_document(document)
    except KeyError as error:
        raise DataError(f"{path} is damaged: it lacks the field {error}. {remedy}") from error
    except (TypeError, ValueError, OverflowError) as error:
        raise DataError(f"{path} is damaged: {str(error).rstrip('.')}. {remedy}") from error


def to_document(model: Model) -> dict[str, Any]:
    """A model as plain JSON values, in the oldest version of the format that can hold it."""
    check_model(model)
    scenarios, mixture = model.scenarios(), model.mixture()
    if scenarios is not None:
        body = _scenarios_to_document(scenarios.select(model.assets))
    elif mixture is not None:
        body = _mixture_to_document(mixture if mixture is model else mixture.select(model.assets))
    else:
        raise DataError(
            f"Only scenarios and jump-diffusions can be saved, not {type(model).__name__}. "
            "Save Scenarios(model.sample(10_000)) instead."
        )
    document = {
        "format": _FORMAT,
        "version": 1,
        "assets": _labels(model.assets, "asset"),
        "period": model.period and asdict(model.period),
        "kind": model.kind,
    } | body
    return document if _fits_version_1(document) else document | {"version": 2}


def _fits_version_1(document: dict[str, Any]) -> bool:
    if document["kind"] == "money":
        return False
    if document["period"] and document["period"]["frequency"] in ("quarterly", "yearly"):
        return False
    if document["type"] == "scenarios":
        return True
    common = document["common_jumps"] or {}
    if isinstance(common, list) or "scaling" in document:
        return False
    return not any(isinstance(part, dict) for part in (document["diffusion"], *common.values()))


def _scenarios_to_document(model: Scenarios) -> dict[str, Any]:
    returns = model.returns
    return {
        "type": "scenarios",
        "rows": _rows_to_document(returns.index),
        "returns": returns.to_numpy().tolist(),
        "probabilities": model.probabilities.tolist(),
        "scaling": model.scaling and asdict(model.scaling),
    }


def _mixture_to_document(model: JumpDiffusion) -> dict[str, Any]:
    law, fit = model.law, model.fit
    common = [
        {"rate": rate, "mean": mean.tolist(), "covariance": _matrix_to_document(covariance)}
        for rate, mean, covariance in law.common
    ]
    document = {
        "type": "jump-diffusion",
        "drift": law.drift.tolist(),
        "diffusion": _matrix_to_document(law.diffusion),
        "common_jumps": common[0] if len(common) == 1 else common or None,
        "asset_jumps": law.own and {name: v.tolist() for name, v in law.own._asdict().items()},
        "fit": fit and _fit_to_document(fit),
    }
    if model.scaling and not fit:
        document["scaling"] = asdict(model.scaling)
    return document


def _matrix_to_document(matrix: SymmetricMatrix) -> Any:
    if not isinstance(matrix, LowRank):
        return matrix.dense().tolist()
    return {
        "loadings": matrix.loadings.tolist(),
        "factor_covariance": matrix.core.tolist(),
        "specific_variances": matrix.specific.tolist(),
    }


def _matrix_from_document(value: Any) -> Any:
    return _made(value, FactorCovariance) if isinstance(value, dict) else value


def _from_document(document: dict[str, Any]) -> JumpDiffusion | Scenarios:
    assets, kind = _labels(_field(document, "assets", list), "asset"), document["kind"]
    period = _period_from_document(document)
    if document["type"] == "scenarios":
        rows = _rows_from_document(_field(document, "rows", dict))
        values = as_floats(_field(document, "returns", list), "returns")
        if values.shape != (len(rows), len(assets)) or not np.isfinite(values).all():
            raise DataError(f"the returns must be {len(rows)} by {len(assets)} finite numbers")
        probabilities = as_probabilities(_field(document, "probabilities", list), rows)
        scaling = _optional(document, "scaling", Scaling)
        return scenarios_of(values, rows, assets, probabilities, period, kind, scaling)
    if document["type"] != "jump-diffusion":
        raise DataError(f"unknown type of model {document['type']!r}")
    model = JumpDiffusion(
        document["drift"],
        _matrix_from_document(document["diffusion"]),
        _common_from_document(document),
        _optional(document, "asset_jumps", AssetJumps),
        assets=assets,
        period=period,
        kind=kind,
    )
    if document["fit"] is not None:
        return with_fit(model, _fit_from_document(_field(document, "fit", dict)))
    if document["version"] >= 2 and "scaling" in document:
        return with_scaling(model, _optional(document, "scaling", Scaling))
    return model


def _common_from_document(document: dict[str, Any]) -> list[CommonJumps]:
    given = document["common_jumps"]
    if not isinstance(given, list) or document["version"] < 2:
        given = [] if given is None else [_field(document, "common_jumps", dict)]
    sources = [_made(source, CommonJumps) for source in given]
    return [replace(s, covariance=_matrix_from_document(s.covariance)) for s in sources]


def _period_from_document(document: dict[str, Any]) -> Period | None:
    if document["period"] is None:
        return None
    period = _field(document, "period", dict)
    count = as_number(period["count"], "the period's count")
    return Period(period["frequency"], count=count, seven_day=_field(period, "seven_day", bool))


def _field(document: dict[str, Any], name: str, kind: type) -> Any:
    if not isinstance(document[name], kind):
        raise DataError(f"the field {name!r} must be {_JSON_TYPES[kind]}")
    return document[name]


def _optional(document: dict[str, Any], name: str, kind: Any) -> Any:
    return None if document[name] is None else _made(_field(document, name, dict), kind)


def _made(given: dict[str, Any], kind: Any) -> Any:
    """A dataclass from its fields. Those that a later release added are passed over."""
    return kind(**{field.name: given[field.name] for field in fields(kind)})


def _labels(labels: Iterable[object], what: str) -> list[object]:
    labels = list(labels)
    odd = [label for label in labels if not _is_plain(label)]
    if odd:
        raise DataError(f"The {what} label {listed(odd, 3)} has no JSON form. Use text or numbers.")
    return labels


def _is_plain(label: object) -> bool:
    return isinstance(label, str | int) or (isinstance(label, float) and math.isfinite(label))


def _rows_to_document(rows: "pd.Index[Any]") -> dict[str, Any]:
    name = rows.name if rows.name is None or _is_plain(rows.name) else str(rows.name)
    if isinstance(rows, pd.DatetimeIndex):
        zone = None if rows.tz is None else _zone_name(rows)
        return {"name": name, "dates": [date.isoformat() for date in rows], "zone": zone}
    return {"name": name, "labels": [row if _is_plain(row) else str(row) for row in rows]}


def _zone_name(dates: pd.DatetimeIndex) -> str:
    """The name of the dates' time zone; UTC if it has none by which it can be found again."""
    try:
        dates.tz_convert(str(dates.tz))
    except (KeyError, ValueError):
        return "UTC"
    return str(dates.tz)


def _rows_from_document(rows: dict[str, Any]) -> "pd.Index[Any]":
    if rows["name"] is not None:
        _labels([rows["name"]], "rows'")
    if "dates" not in rows:
        return pd.Index(_labels(_field(rows, "labels", list), "row"), name=rows["name"])
    zone = None if rows["zone"] is None else _field(rows, "zone", str)
    dates = pd.to_datetime(_field(rows, "dates", list), format="ISO8601", utc=bool(zone))
    return (dates.tz_convert(zone) if zone else dates).rename(rows["name"])


def _fit_to_document(report: FitReport) -> dict[str, Any]:
    document = {field.name: getattr(report, field.name) for field in fields(report)}
    moments = report.moments
    columns = {name: moments[name].tolist() for name in moments}
    return document | {
        "moments": {"rows": list(moments.index), **columns},
        "notes": list(report.notes),
        "scaling": report.scaling and asdict(report.scaling),
    }


def _fit_from_document(document: dict[str, Any]) -> FitReport:
    moments = _field(document, "moments", dict)
    columns = {name: as_floats(moments[name], name) for name in moments if name != "rows"}
    figures = ("els_objective", "log_likelihood", "gaussian_log_likelihood", "shrinkage")
    return FitReport(
        family=_field(document, "family", str),
        observations=as_count(document["observations"], "observations"),
        likelihood=_field(document, "likelihood", str),
        converged=_field(document, "converged", bool),
        iterations=as_count(document["iterations"], "iterations", least=0),
        moments=pd.DataFrame(columns, index=_field(moments, "rows", list)),
        notes=tuple(map(str, _field(document, "notes", list))),
        scaling=_optional(document, "scaling", Scaling),
        **{name: as_number(document[name], name) for name in figures},
    )
