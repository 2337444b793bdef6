"""The record of a model's views in a saved model, whose numbers have them in already."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import pandas as pd

from cvxrisk._inputs import as_floats, as_number
from cvxrisk.models.base import Model, with_view_report
from cvxrisk.models.revision import RevisedMixture, Revision, origin_of
from cvxrisk.models.views import MEANS, View, ViewReport
from cvxrisk.storage.values import field_of

_M = TypeVar("_M", bound=Model)
_Document = dict[str, Any]

_COLUMNS = ("min_mean", "max_mean", "certainty", "before", "after")
_UNBOUNDED = {"min_mean": -math.inf, "max_mean": math.inf}
_VIEW_FIELDS = (*MEANS, "certainty", "name")


def views_to_document(model: Model, to_document: Callable[[Model], _Document]) -> _Document:
    """The fields for views. A forecast keeps its original too, so that it can still be updated."""
    fields: _Document = {}
    if report := model.view_report:
        table = report.table
        fields["views"] = {
            "names": list(table.index),
            **{c: [x if math.isfinite(x) else None for x in table[c]] for c in _COLUMNS},
            "relative_entropy": report.relative_entropy,
            "effective_rows": report.effective_rows,
            "prior": report.prior,
        }
    if hasattr(model, "update") and (origin := origin_of(model)):
        original, revision = origin
        fields["revision"] = {
            "original": to_document(original),
            "means": list(revision.means.items()),
            "views": [
                {"assets": list(view.assets.items())} | {f: getattr(view, f) for f in _VIEW_FIELDS}
                for view in revision.views
            ],
            "prior": revision.prior,
        }
    return fields


def with_saved_views(model: _M, document: _Document, load: Callable[[_Document], Model]) -> _M:
    """The model that a document holds, with what `views_to_document` added to that."""
    if "revision" in document and (mixture := model.mixture()) is not None:
        saved = field_of(document, "revision", dict)
        views = tuple(
            View(dict(view["assets"]), **{name: view[name] for name in _VIEW_FIELDS})
            for view in field_of(saved, "views", list)
        )
        prior = None if saved["prior"] is None else field_of(saved, "prior", str)
        revision = Revision(dict(field_of(saved, "means", list)), views, prior)
        revised: Any = RevisedMixture.of(mixture, load(field_of(saved, "original", dict)), revision)
        model = revised
    if "views" not in document:
        return model
    return with_view_report(model, _report(field_of(document, "views", dict), model))


def _report(saved: _Document, model: Model) -> ViewReport:
    columns = {name: as_floats(field_of(saved, name, list), name) for name in _COLUMNS}
    names, rows = field_of(saved, "names", list), saved["effective_rows"]
    return ViewReport(
        table=pd.DataFrame(columns, pd.Index(names, name="view")).fillna(_UNBOUNDED),
        relative_entropy=as_number(saved["relative_entropy"], "relative_entropy", least=0),
        effective_rows=None if rows is None else as_number(rows, "effective_rows"),
        prior=None if saved["prior"] is None else field_of(saved, "prior", str),
        period=model.period,
        kind=model.kind,
    )
