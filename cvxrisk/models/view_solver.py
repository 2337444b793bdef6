"""From views to the tilt that meets them, or to words on why none does."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import scipy

from cvxrisk._inputs import Array, listed
from cvxrisk.errors import DataError, InfeasibleError, warn
from cvxrisk.models.base import Model
from cvxrisk.models.tilting import Targets, Tilt, deviations_of, in_conflict, nearest_tilt
from cvxrisk.models.views import View, bounds_of, portfolio_of, restated, share_of, title_of
from cvxrisk.periods import format_figure

# Deviations of a year. A view so far from the model is likelier to be in the wrong unit.
_FAR = 15.0
_LP_INFEASIBLE = 2  # SciPy's status


def in_periods(view: View, model: Model) -> View:
    """The view with weights by label, and means for one of the model's periods."""
    name = title_of(view, model.kind)
    what = f"The view '{name}'"
    weights = portfolio_of(view.assets, model.assets, what)
    if view.versus is not None:
        weights = weights - portfolio_of(view.versus, model.assets, what)
    if not weights.any():
        raise DataError(f"{what} has no weight on any asset. Name assets that do not cancel.")
    held = {model.assets[i]: float(weights[i]) for i in np.flatnonzero(weights)}
    share = share_of(view.per, model.period, what)
    plain = restated(view, share, assets=held, versus=None, per="period", name=name)
    _warn_of_units(plain, weights, model)
    return plain


def solved(model: Model, views: Sequence[View]) -> Tilt:
    """The tilt that meets views of `in_periods`. Else an `InfeasibleError` names the culprits."""
    owners, targets = _targets(model, views)
    tilt = nearest_tilt(model.law, targets)
    if tilt.reached:
        return tilt
    rows = in_conflict(model.law, targets, tilt)
    culprits = [views[i] for i in dict.fromkeys(owners[row] for row in rows)]
    if len(culprits) == 1:
        raise _out_of_reach(model, culprits[0])
    names = listed(f"'{view}'" for view in culprits)
    remedy = "Change one, or give one a certainty below 1."
    if _contradict(targets.take(rows)):
        raise InfeasibleError(f"The views {names} contradict one another. {remedy}")
    if model.law.scenarios is not None:
        raise InfeasibleError(
            f"No reweighting of the scenarios meets the views {names} together. {remedy} "
            "Or use a fitted model, which is not confined to its sample."
        )
    raise InfeasibleError(
        f"The model cannot meet the views {names} together, since it ties their assets' returns "
        f"to one another. {remedy}"
    )


def view_table(before: Model, after: Model, views: Sequence[View]) -> pd.DataFrame:
    """The table of a `ViewReport`."""
    portfolios = _portfolios(before, views)
    table = pd.DataFrame(
        [(*bounds_of(view), view.certainty) for view in views],
        pd.Index([str(view) for view in views], name="view"),
        ["min_mean", "max_mean", "certainty"],
        dtype=float,
    )
    return table.assign(before=portfolios @ before.law.mean, after=portfolios @ after.law.mean)


def _portfolios(model: Model, views: Sequence[View]) -> Array:
    rows = [portfolio_of(view.assets, model.assets, f"The view '{view}'") for view in views]
    return np.array(rows).reshape(len(views), len(model.assets))


def _targets(model: Model, views: Sequence[View]) -> tuple[list[int], Targets]:
    """Each target's view, and the targets. An upper bound is a lower one on the opposite."""
    sides = []
    for place, view in enumerate(views):
        low, high = bounds_of(view)
        ends = [(1, low)] if low == high else [(1, low), (-1, -high)]
        wanted = [(sign, end) for sign, end in ends if np.isfinite(end) and view.certainty]
        sides += [(place, sign, end, low < high, view.certainty) for sign, end in wanted]
    places, signs, means, is_bound, certainties = np.array(sides).reshape(-1, 5).T
    owners = places.astype(int)
    portfolios = signs[:, None] * _portfolios(model, views)[owners]
    return owners.tolist(), Targets(portfolios, means, is_bound.astype(bool), certainties)


def _contradict(targets: Targets) -> bool:
    """Whether no expected returns at all meet the targets."""
    portfolios = targets.portfolios[:, targets.portfolios.any(axis=0)]
    means = targets.means / (np.abs(targets.means).max() or 1.0)
    within = scipy.optimize.LinearConstraint(
        portfolios, means, np.where(targets.is_bound, np.inf, means)
    )
    free = scipy.optimize.Bounds(-np.inf, np.inf)
    found = scipy.optimize.milp(np.zeros(portfolios.shape[1]), constraints=within, bounds=free)
    return bool(found.status == _LP_INFEASIBLE)


def _out_of_reach(model: Model, view: View) -> InfeasibleError:
    law, unit = model.law, model.period or "period"
    weights = _portfolios(model, [view])
    if not deviations_of(law, weights)[0]:
        sure = float(weights[0] @ law.mean)
        return InfeasibleError(
            f"The view '{view}' is on a return that the model holds to be certain: "
            f"{format_figure(sure, model.kind)} a {unit}. Remove the view.",
            attainable=(sure, sure),
        )
    if law.scenarios is None:
        return InfeasibleError(
            f"The view '{view}' is beyond what the model allows. Check its unit, or move it "
            f"towards the model's {format_figure(weights[0] @ law.mean, model.kind)} a {unit}."
        )
    outcomes = law.scenarios.returns @ weights[0]
    low, high = float(outcomes.min()), float(outcomes.max())
    return InfeasibleError(
        f"The scenarios cannot reach the view '{view}': that return runs from "
        f"{format_figure(low, model.kind)} to {format_figure(high, model.kind)} a {unit} in them. "
        "Check its unit, lower its certainty, or use a fitted model.",
        attainable=(low, high),
    )


def _warn_of_units(view: View, weights: Array, model: Model) -> None:
    if model.period is None or not view.certainty:
        return
    mean, deviation = weights @ model.law.mean, deviations_of(model.law, weights[None])[0]
    wanted = float(np.clip(mean, *bounds_of(view)))
    years = model.period.years
    if deviation and abs(wanted - mean) > _FAR * deviation * np.sqrt(years):
        warn(
            f"The view '{view}' asks for {format_figure(wanted / years, model.kind, 0)} a year. "
            "If it was meant for a longer time, give its 'per'. If it is in percent, divide it "
            "by 100."
        )
