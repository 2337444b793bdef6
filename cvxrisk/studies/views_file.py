"""Views as TOML files. docs/views.md describes the format."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from cvxrisk._files import PathLike, read_toml
from cvxrisk._inputs import as_assets, as_vector
from cvxrisk._toml import checked_table, undotted, written_fraction
from cvxrisk.errors import DataError
from cvxrisk.measures.base import ConvexMeasure
from cvxrisk.measures.names import measure_named
from cvxrisk.models.base import Model
from cvxrisk.models.views import MEANS, SPANS, Prior, View, share_of, spelled_like
from cvxrisk.periods import Period
from cvxrisk.prices.cells.words import name_key
from cvxrisk.studies.means import implied_returns, shrunk_means

_VIEW_KEYS = ("name", "assets", "asset", "versus", *MEANS, "certainty", "per")
_PRIOR_KEYS = ("means", "weights", "premium", "risk_free", "measure", "confidence", "per")
_PERS = {"annual": "year", "annum": "year", "annually": "year", "period": "period"}
_PERS |= {word: span for span, frequency in SPANS.items() for word in (span, frequency)}
_MOST_A_YEAR = 1.0  # a bare number that means 100% a year or more was probably meant in percent


def read_views(path: PathLike) -> list[View | Prior]:
    """Read views, and the means that they start from, from a TOML file.

    Parameters
    ----------
    path
        A file with ``per = "year"`` or another span, and a ``[[views]]`` table for each view,
        whose keys are the arguments of `View`. A ``[prior]`` table asks for implied or shrunken
        means.

    Returns
    -------
    list
        For `Model.with_views`: the prior, if there is one, and then a `View` for each table.

    Raises
    ------
    DataError
        If the file cannot be read, a key is unknown, or a number's unit is in doubt.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> from pathlib import Path
    >>> lines = ['per = "year"', "[[views]]", 'assets = "IBM"', 'mean = "8%"']
    >>> _ = Path("views.toml").write_text("\\n".join(lines))
    >>> print(*cr.read_views("views.toml"))
    IBM = 8% a year
    """
    document = read_toml(path, 'mean = "8%"')
    try:
        document = checked_table(document, "The file", ("per", "prior", "views", "view"))
        per = document.get("per")
        found: list[View | Prior] = [_prior(document["prior"], per)] if "prior" in document else []
        tables = [table for key in ("views", "view") for table in _tables(document.get(key, []))]
        found += [_view(table, number, per) for number, table in enumerate(tables, 1)]
        if not found:
            raise DataError('It has no views. Add [[views]], then assets = "IBM" and mean = "8%".')
        return found
    except DataError as error:
        raise DataError(f"{path}: {error}") from error


@dataclass(frozen=True)
class _Implied:
    weights: dict[Hashable, float] | None  # equal if None
    risk: ConvexMeasure
    premium: float
    risk_free: float
    per: str

    def __call__(self, model: Model) -> "pd.Series[float]":
        share, weights = share_of(self.per, model.period, "The prior"), np.ones(len(model.assets))
        if self.weights is not None:
            named = spelled_like(self.weights, model.assets)
            weights = as_vector(named, model.assets, "The prior's weights", default=0.0)
        return implied_returns(
            model,
            weights / weights.sum(),
            self.risk,
            premium=share * self.premium,
            risk_free=share * self.risk_free,
            as_prior=True,
        )


def _tables(given: Any) -> list[Any]:
    """Of ``[[views]]``, of one ``[views]``, or of ``[views.Name]``."""
    if not isinstance(given, dict):
        return given if isinstance(given, list) else [given]
    if not all(isinstance(table, dict) for table in given.values()):
        return [given]
    return [{"name": name} | table for name, table in given.items()]


def _view(given: Any, number: int, usual: Any) -> View:
    what = f"View {number}"
    table = checked_table(given, what, _VIEW_KEYS)
    sides = [table[key] for key in ("assets", "asset") if key in table]
    if len(sides) != 1:
        raise DataError(f'{what} needs one line such as assets = "IBM".')
    per = _per(table.get("per", usual), what)
    numbers = {key: _return(table[key], f"{what}: {key}", per) for key in MEANS if key in table}
    return View(
        _portfolio(sides[0], f"{what}: assets"),
        versus=_portfolio(table["versus"], f"{what}: versus") if "versus" in table else None,
        certainty=written_fraction(table.get("certainty", 1), f"{what}: certainty"),
        per=per,
        name=str(table.get("name", "")).strip() or None,
        **numbers,
    )


def _prior(given: Any, usual: Any) -> Prior:
    table = checked_table(given, "The prior", _PRIOR_KEYS, ("means",))
    kind = _word(table["means"])
    if kind in ("shrunk", "shrunken"):
        checked_table(table, "A shrunk prior", ("means",))
        return Prior("the shrunken sample means", shrunk_means)
    if kind != "implied":
        raise DataError(f'The prior\'s means are {kind!r}. Write "implied" or "shrunk".')
    checked_table(table, "An implied prior", _PRIOR_KEYS, ("weights", "premium"))
    per = _per(table.get("per", usual), "The prior")
    premium, risk_free = (
        _return(table.get(key, 0), f"The prior's {key}", per) for key in ("premium", "risk_free")
    )
    confidence = written_fraction(table.get("confidence", 0.95), "The prior's confidence")
    risk = measure_named(_word(table.get("measure", "volatility")), confidence)
    if not isinstance(risk, ConvexMeasure):
        raise DataError(f'{risk} is not convex, so it implies no returns. Write measure = "cvar".')
    weights = _market(table["weights"])
    name = f"those implied by {'the given' if weights else 'equal'} weights under {risk}"
    return Prior(name, _Implied(weights, risk, premium, risk_free, per))


def _market(given: Any) -> dict[Hashable, float] | None:
    if _word(given) == "equal":
        return None
    weights = _portfolio(given, "The prior's weights")
    if not isinstance(weights, dict):
        weights = dict.fromkeys([weights] if isinstance(weights, str) else weights, 1.0)
    if not sum(weights.values()) > 0:
        raise DataError("The prior's weights must add to more than zero. Give market values.")
    return weights


def _portfolio(given: Any, what: str) -> Any:
    if isinstance(given, dict) and given:
        flat = undotted(given)
        weights = (written_fraction(value, f"{what}: {name}") for name, value in flat.items())
        return dict(zip(_names(flat, what), weights, strict=True))
    return _names(given, what) if isinstance(given, list) and given else _names([given], what)[0]


def _names(given: Iterable[Any], what: str) -> list[Hashable]:
    if not all(isinstance(name, str | int) and not isinstance(name, bool) for name in given):
        raise DataError(
            f'{what} must look like "IBM", ["IBM", "MSFT"] or {{ IBM = 1, MSFT = -1 }}.'
        )
    return list(as_assets((str(name).strip() for name in given), what))


def _per(given: Any, what: str) -> str:
    spans = ", ".join(f'"{span}"' for span in reversed(SPANS))
    if given is None:
        raise DataError(
            f'{what} does not say what time its return is for. Write per = "year" in it, or at '
            f'the top of the file. The choices are {spans} and "period".'
        )
    if _word(given) not in _PERS:
        raise DataError(f'{what} is per {given!r}. Use {spans} or "period".')
    return _PERS[_word(given)]


def _word(given: Any) -> str:
    return name_key(str(given).strip())


def _return(given: Any, what: str, per: str) -> float:
    value = written_fraction(given, what)
    years = Period(SPANS[per]).years if per in SPANS else np.inf
    if "%" not in str(given) and abs(value) >= _MOST_A_YEAR * years**0.5:
        raise DataError(
            f"{what} is {value:g}, which is {value:,.0%} a {per}. For {value:g}%, write "
            f'"{value:g}%" in quotes. If it is as meant, write "{100 * value:g}%".'
        )
    return value
