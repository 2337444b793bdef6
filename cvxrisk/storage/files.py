"""Saving and loading models, and the fields that all of them have."""

import json
from dataclasses import asdict
from typing import Any

from cvxrisk._files import PathLike, read_text, write_atomically
from cvxrisk._inputs import as_number
from cvxrisk.errors import DataError
from cvxrisk.forecasting.model import Forecast
from cvxrisk.models.base import Model, check_model
from cvxrisk.models.jump_diffusion import JumpDiffusion
from cvxrisk.models.scenarios import Scenarios
from cvxrisk.periods import Period
from cvxrisk.storage.forecasts import forecast_from_document, forecast_to_document
from cvxrisk.storage.mixtures import mixture_from_document, mixture_to_document
from cvxrisk.storage.scenarios import scenarios_from_document, scenarios_to_document
from cvxrisk.storage.values import field_of, plain_labels
from cvxrisk.storage.views import views_to_document, with_saved_views

_FORMAT = "cvxrisk-model"
_VERSION = 2  # the newest


def save_model(model: Model, path: PathLike) -> None:
    """Write a model, with its fit report, as JSON. Every number reloads to the last digit.

    Parameters
    ----------
    model
        Scenarios, a jump-diffusion or a forecast, which can still be updated when it is loaded.
    path
        The file to write. It is replaced whole, or not at all.

    Raises
    ------
    DataError
        If the model is of another kind, a label is not text or a number, or the file cannot be
        written.

    Examples
    --------
    >>> import tempfile, cvxrisk as cr
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     cr.save_model(cr.forecast(cr.sample_prices()), f"{folder}/model.json")
    ...     cr.load_model(f"{folder}/model.json")
    <Forecast: 4 assets, simple returns per week, from 2013-03-01>
    """
    write_atomically(path, json.dumps(to_document(model), allow_nan=False) + "\n")


def load_model(path: PathLike) -> JumpDiffusion | Scenarios:
    """Read a model written by `save_model`, in this or any earlier release.

    Parameters
    ----------
    path
        The JSON file.

    Returns
    -------
    JumpDiffusion, Forecast or Scenarios
        As it was saved.

    Raises
    ------
    DataError
        If the file is missing, damaged, no saved model, or from a later release.

    Examples
    --------
    >>> import tempfile, cvxrisk as cr
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     cr.save_model(cr.JumpDiffusion({"A": 0.002}, [[0.0004]]), f"{folder}/model.json")
    ...     cr.load_model(f"{folder}/model.json").mean.to_dict()
    {'A': 0.002}
    """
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
    except (TypeError, ValueError, OverflowError, RecursionError) as error:
        raise DataError(f"{path} is damaged: {str(error).rstrip('.')}. {remedy}") from error


def to_document(model: Model) -> dict[str, Any]:
    """A model as plain JSON values, in the oldest version of the format that can hold it."""
    check_model(model)
    scenarios, mixture = model.scenarios(), model.mixture()
    if scenarios is not None:
        body = scenarios_to_document(scenarios.select(model.assets))
    elif mixture is not None:
        body = mixture_to_document(mixture if mixture is model else mixture.select(model.assets))
    else:
        raise DataError(
            f"Only scenarios and jump-diffusions can be saved, not {type(model).__name__}. "
            "Save Scenarios(model.sample(10_000)) instead."
        )
    if isinstance(model, Forecast):
        body["forecast"] = forecast_to_document(model)
    body |= views_to_document(model, to_document)
    document = {
        "format": _FORMAT,
        "version": 1,
        "assets": plain_labels(model.assets, "asset"),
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


def _from_document(document: dict[str, Any]) -> JumpDiffusion | Scenarios:
    return with_saved_views(_law_from_document(document), document, _from_document)


def _law_from_document(document: dict[str, Any]) -> JumpDiffusion | Scenarios:
    assets = plain_labels(field_of(document, "assets", list), "asset")
    period = _period_from_document(document)
    if document["type"] == "scenarios":
        return scenarios_from_document(document, assets, period)
    if document["type"] != "jump-diffusion":
        raise DataError(f"unknown type of model {document['type']!r}")
    model = mixture_from_document(document, assets, period)
    if document["version"] >= 2 and "forecast" in document:
        return forecast_from_document(field_of(document, "forecast", dict), model)
    return model


def _period_from_document(document: dict[str, Any]) -> Period | None:
    if document["period"] is None:
        return None
    period = field_of(document, "period", dict)
    count = as_number(period["count"], "the period's count")
    return Period(period["frequency"], count=count, seven_day=field_of(period, "seven_day", bool))
