"""Jump-diffusions, and the reports of their fits, in a saved model."""

from dataclasses import asdict, fields, replace
from typing import Any

import pandas as pd

from cvxrisk._inputs import as_count, as_floats, as_number
from cvxrisk._matrices import LowRank, SymmetricMatrix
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
from cvxrisk.periods import Period
from cvxrisk.storage.values import field_of, made, optional


def mixture_to_document(model: JumpDiffusion) -> dict[str, Any]:
    """The fields of a jump-diffusion."""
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


def mixture_from_document(
    document: dict[str, Any], assets: list[Any], period: Period | None
) -> JumpDiffusion:
    """The jump-diffusion that a document holds."""
    model = JumpDiffusion(
        document["drift"],
        _matrix_from_document(document["diffusion"]),
        _common_from_document(document),
        optional(document, "asset_jumps", AssetJumps),
        assets=assets,
        period=period,
        kind=document["kind"],
    )
    if document["fit"] is not None:
        return with_fit(model, _fit_from_document(field_of(document, "fit", dict)))
    if document["version"] >= 2 and "scaling" in document:
        return with_scaling(model, optional(document, "scaling", Scaling))
    return model


def _matrix_to_document(matrix: SymmetricMatrix) -> Any:
    if not isinstance(matrix, LowRank):
        return matrix.dense().tolist()
    return {
        "loadings": matrix.loadings.tolist(),
        "factor_covariance": matrix.core.tolist(),
        "specific_variances": matrix.specific.tolist(),
    }


def _matrix_from_document(value: Any) -> Any:
    return made(value, FactorCovariance) if isinstance(value, dict) else value


def _common_from_document(document: dict[str, Any]) -> list[CommonJumps]:
    given = document["common_jumps"]
    if not isinstance(given, list) or document["version"] < 2:
        given = [] if given is None else [field_of(document, "common_jumps", dict)]
    sources = [made(source, CommonJumps) for source in given]
    return [replace(s, covariance=_matrix_from_document(s.covariance)) for s in sources]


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
    moments = field_of(document, "moments", dict)
    columns = {name: as_floats(moments[name], name) for name in moments if name != "rows"}
    figures = ("els_objective", "log_likelihood", "gaussian_log_likelihood", "shrinkage")
    return FitReport(
        family=field_of(document, "family", str),
        observations=as_count(document["observations"], "observations"),
        likelihood=field_of(document, "likelihood", str),
        converged=field_of(document, "converged", bool),
        iterations=as_count(document["iterations"], "iterations", least=0),
        moments=pd.DataFrame(columns, index=field_of(moments, "rows", list)),
        notes=tuple(map(str, field_of(document, "notes", list))),
        scaling=optional(document, "scaling", Scaling),
        **{name: as_number(document[name], name) for name in figures},
    )
