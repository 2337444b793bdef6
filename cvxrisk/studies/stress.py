"""Stress tests: a shock, a replay of history, and the way to a given loss."""

from collections.abc import Mapping
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from cvxrisk._inputs import Array, Table, Vector, as_count, as_labelled, as_number, listed
from cvxrisk.errors import DataError, InfeasibleError, warn
from cvxrisk.measures.base import aligned
from cvxrisk.models.base import Model, by_asset, require
from cvxrisk.models.views import portfolio_of
from cvxrisk.periods import format_figure
from cvxrisk.studies.stress_history import Replays
from cvxrisk.studies.stress_law import chance_below, conditional_mean
from cvxrisk.studies.stress_result import Stress

_MOST_NAMED = 3  # members of a group
_ROUND_OFF = 1e-9
_LEAST_LOG_RETURN = -5.0  # which leaves under 1%, and is likelier to be meant as -5%


def stress(
    model: Model,
    weights: Vector,
    *,
    shock: "Mapping[Any, float] | pd.Series[float] | None" = None,
    dates: Any = None,
    returns: "Table | None" = None,
    loss: float | None = None,
) -> Stress:
    """What a portfolio earns in a shock or a replay, or how it comes to lose a given amount.

    Give one of `shock`, `dates` and `loss`. A shock ``PR = s`` gives ``E[R | PR = s]``. Under
    jumps a large move is probably a jump, so the other assets follow their jump betas. On
    scenarios they follow the nearest rows.

    Parameters
    ----------
    model
        The law of the returns.
    weights
        Fractions of wealth. Assets that labelled weights leave out are not held.
    shock
        Returns over one period, by label: ``{"AAPL": -0.15}``. A tuple of labels stands for their
        equally weighted mean.
    dates, returns
        The first and last date to replay, both included, or one such as ``"2008-10"``; and the
        history of returns, at any frequency. The weights are bought at its start and held.
    loss
        For a reverse test: a loss in one period, as a fraction above zero. The result has each
        asset's mean return in the periods in which the portfolio loses just that.

    Returns
    -------
    Stress
        The portfolio's return, each asset's part in it, and how rare the model thinks it.

    Raises
    ------
    DataError
        If a label is unknown, the history lacks a return that is needed, or the model has no
        cumulant function.
    InfeasibleError
        If the model rules the move out, as it does a fall in cash.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> returns = cr.to_returns(cr.sample_prices())
    >>> model, weights = cr.fit_common_jumps(returns), {"AAPL": 0.4, "IBM": 0.6}
    >>> round(cr.stress(model, weights, shock={"AAPL": -0.15}).portfolio_return, 2)
    -0.09
    >>> cr.stress(model, weights, dates="2008-10", returns=returns).name
    '2008-10-03 to 2008-10-31'
    >>> round(cr.stress(model, weights, loss=0.1).contributions.sum().item(), 6)
    -0.1
    """
    held = _held(model, weights)
    if sum(each is not None for each in (shock, dates, loss)) != 1:
        raise DataError(
            "Give one of shock={'AAPL': -0.15}, dates=('2008-09', '2008-11') and loss=0.1."
        )
    if dates is not None:
        return Replays(model, held, returns).between(dates)
    require(model, "A stress test", "cumulant")
    return _reverse(model, held, loss) if shock is None else _shock(model, held, shock)


def worst_stretches(
    model: Model, weights: Vector, returns: Table, *, length: int = 1, count: int = 3
) -> list[Stress]:
    """The stretches of history in which a portfolio would have lost most.

    Parameters
    ----------
    model
        The law that judges how rare each was.
    weights
        As in `stress`. They are bought at the start of each stretch and held.
    returns
        The history, oldest first. Rows in which a held asset has no return are passed over, with
        a warning.
    length
        Of a stretch, in rows of `returns`.
    count
        The most stretches to give. They do not overlap.

    Returns
    -------
    list of Stress
        The worst first.

    Raises
    ------
    DataError
        If a held asset has no history, or no stretch is complete.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> returns = cr.to_returns(cr.sample_prices())
    >>> cr.worst_stretches(cr.Scenarios(returns), {"IBM": 1}, returns, length=4)[0].name
    '2008-10-03 to 2008-10-24'
    """
    replays = Replays(model, _held(model, weights), returns)
    return list(islice(replays.worst(as_count(length, "length")), as_count(count, "count")))


def _held(model: Model, weights: Any) -> Array:
    return aligned(
        model, weights if isinstance(weights, pd.Series) else getattr(weights, "weights", weights)
    )


def _shock(model: Model, weights: Array, shock: Any) -> Stress:
    shock = as_labelled(shock)
    if not isinstance(shock, Mapping | pd.Series) or not len(shock):
        raise DataError("shock must give returns by label, such as {'AAPL': -0.15}.")
    portfolios = np.array([portfolio_of(key, model.assets, "shock") for key, _ in shock.items()])
    names = [_name(model, portfolio) for portfolio in portfolios]
    moves = np.array([as_number(x, f"The shock to {key}") for key, x in shock.items()])
    if model.kind != "money" and (
        moves.min() < -1 if _is_simple(model) else moves.min() <= _LEAST_LOG_RETURN
    ):
        raise DataError(
            f"The shock to {names[moves.argmin()]} is {moves.min():.0%}. "
            "It is a fraction: -15% is -0.15."
        )
    title = listed(f"{name} {_amount(model, x, '+')}" for name, x in zip(names, moves, strict=True))
    chances = {}
    for name, row, move in zip(names, portfolios, moves, strict=True):
        sign = -1.0 if move > 0 else 1.0
        chances[name] = chance_below(model.law, sign * row, sign * move) or 0.0
    return _given(model, weights, portfolios, moves, title, "shock", chances)


def _reverse(model: Model, weights: Array, loss: Any) -> Stress:
    loss = as_number(loss, "loss")
    if loss <= 0:
        raise DataError(f"loss must be above zero, not {loss:g}. For a fall of 10%, give 0.1.")
    if _is_simple(model) and weights.min() >= 0 and loss > weights.sum():
        raise DataError(f"A loss of {loss:.0%} is more than is held. It is a fraction: 10% is 0.1.")
    title = f"A loss of {_amount(model, loss)}"
    return _given(model, weights, weights[None], np.array([-loss]), title, "reverse", {})


def _given(
    model: Model,
    weights: Array,
    portfolios: Array,
    moves: Array,
    name: str,
    test: str,
    chances: dict[str, float],
) -> Stress:
    returns = conditional_mean(model.law, portfolios, moves)
    if returns is None:
        raise InfeasibleError(
            f"{name}: the model rules this out. It holds one of these returns to be certain, or "
            "ties them to one another. Stress risky assets, and fewer of them."
        )
    if _is_simple(model) and returns.min() < -1 - _ROUND_OFF:
        ruined = listed(model.assets[i] for i in np.flatnonzero(returns < -1 - _ROUND_OFF))
        warn(f"{name} takes {ruined} below -100%. For so large a move, model log returns.")
    return Stress(
        name=name,
        test=test,
        weights=by_asset(model, weights, "weight"),
        asset_returns=by_asset(model, returns, "return"),
        probability=chance_below(model.law, weights, float(weights @ returns)),
        shock_probabilities=chances,
        period=model.period,
        kind=model.kind,
    )


def _is_simple(model: Model) -> bool:
    return model.kind not in ("log", "money")


def _name(model: Model, portfolio: Array) -> str:
    """Of an asset, or of an equally weighted group."""
    places = np.flatnonzero(portfolio)
    if len(places) <= _MOST_NAMED:
        return "+".join(str(model.assets[i]) for i in places)
    return f"The mean of {len(places):,} assets"


def _amount(model: Model, value: float, sign: str = "") -> str:
    return format_figure(value, "money") if model.kind == "money" else f"{100 * value:{sign}.4g}%"
