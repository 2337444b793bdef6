"""Figures of how a model's tails compare with history and with the normal law."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import scipy

from cvxrisk._inputs import Array, Table, Vector, as_table, listed
from cvxrisk.errors import DataError
from cvxrisk.forecasting.restated import restated
from cvxrisk.forecasting.words import forecast_date
from cvxrisk.measures.base import aligned
from cvxrisk.measures.var import VaR
from cvxrisk.models.base import Model, asset_index, check_model
from cvxrisk.models.jump_diffusion import JumpDiffusion
from cvxrisk.models.observations import observe
from cvxrisk.report.style import COLOURS, GREY, in_percent, styled

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_KNOTS = 25  # quantiles computed exactly on each side of the median
_RAREST = 1e-3  # where the curves end if there is no history
_COMMONEST = 0.3


def plot_tail_fit(
    model: Model,
    returns: "Table | None" = None,
    *,
    weights: "Vector | None" = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """How often a portfolio's loss passes each level: in `returns`, the model and the Gaussian.

    Parameters
    ----------
    model
        The Gaussian has its mean and covariance.
    returns
        Periods by assets, in time order. For a forecast or a scaled model, they are restated at
        its volatility.
    weights
        By asset; equal by default.
    ax
        Where to draw; a new figure by default.

    Returns
    -------
    Axes

    Raises
    ------
    DataError
        If the returns or weights do not fit the model.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> prices = cr.sample_prices(frequency="daily")
    >>> cr.plot_tail_fit(cr.forecast(prices), cr.to_returns(prices)).get_xlabel()
    'Loss per week'
    """
    held = _held(model, weights)
    losses = np.empty(0) if returns is None else -np.sort(past(model, returns, held))
    per = model.period or "period"
    ax = styled(ax, "How often large losses come", f"Loss per {per}", "Chance of a larger loss")
    chances = _positions(len(losses))
    if len(losses):
        shown = chances <= _COMMONEST
        ax.plot(losses[shown], chances[shown], "o", color="black", markersize=3, label="History")
    tails = np.geomspace(_COMMONEST, chances[0] / 1.5 if len(losses) else _RAREST, _KNOTS)
    for name, law in laws(model).items():
        line = {"color": COLOURS[1], "ls": "--"} if name == "Gaussian" else {"color": COLOURS[0]}
        ax.plot(_losses(law, held, tails), tails, label=name, **line)  # type: ignore[arg-type]
    ax.set_yscale("log")
    ax.yaxis.set_major_formatter(lambda chance, _: f"1 in {1 / chance:,.0f}")
    ax.tick_params(axis="y", which="minor", labelleft=False)
    ax.locator_params(axis="x", nbins=6)
    in_percent(ax, "x")
    ax.legend(frameon=False, loc="upper right")
    return ax


def plot_quantiles(
    model: Model, returns: Table, *, weights: "Vector | None" = None, ax: "Axes | None" = None
) -> "Axes":
    """A Q-Q plot of a portfolio's returns against the model and against the Gaussian.

    A law that fits has its points on the diagonal.

    Parameters
    ----------
    model, returns, weights, ax
        As in `plot_tail_fit`.

    Returns
    -------
    Axes

    Raises
    ------
    DataError
        If the returns or weights do not fit the model.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> returns = cr.to_returns(cr.sample_prices())
    >>> cr.plot_quantiles(cr.fit_gaussian(returns), returns).get_ylabel()
    'Return seen per week'
    """
    held = _held(model, weights)
    seen, per = np.sort(past(model, returns, held)), model.period or "period"
    ax = styled(
        ax, "Predicted and seen (Q-Q)", f"Predicted return per {per}", f"Return seen per {per}"
    )
    scores = scipy.special.ndtri(_positions(len(seen)))
    knots = np.linspace(scores[0], 0, _KNOTS)
    tails = scipy.special.ndtr(knots)
    for name, law in laws(model).items():
        quantiles = np.append(-_losses(law, held, tails), _losses(law, -held, tails[-2::-1]))
        predicted = np.interp(scores, np.append(knots, -knots[-2::-1]), quantiles)
        marker, colour = ("x", COLOURS[1]) if name == "Gaussian" else ("o", COLOURS[0])
        ax.plot(predicted, seen, marker, color=colour, markersize=3.5, label=name)
    ax.plot(seen[[0, -1]], seen[[0, -1]], color=GREY, linewidth=1, zorder=1, label="Perfect fit")
    ax.locator_params(nbins=6)
    in_percent(ax, "xy")
    ax.legend(frameon=False, loc="upper left")
    return ax


def laws(model: Model) -> dict[str, Model]:
    """By name: the Gaussian with the model's mean and covariance, and the model if it differs."""
    mixture = model.mixture()
    if mixture is not None and len(mixture.law.rates) == 1:
        return {"Gaussian": model}
    covariance = model.factor_covariance or model.covariance
    name = "Scenarios" if mixture is None else "Jump model"
    return {"Gaussian": JumpDiffusion(model.mean, covariance), name: model}


def history(model: Model, returns: Table) -> Array:
    """The returns of the model's assets, in its order and scaled as it was."""
    table, period, kind, _ = observe(returns_of(model, returns), None, None, model.scaling)
    for given, own in ((period, model.period), (kind, model.kind)):
        if given and own and str(given) != str(own):
            raise DataError(
                f"The returns do not match the model ({given} against {own}). "
                "Give returns of the model's frequency and kind."
            )
    return table.to_numpy()


def past(model: Model, returns: Table, weights: Array) -> Array:
    """A portfolio's past returns, at the volatility that the model is stated at."""
    table = history(model, returns)
    return table @ weights if forecast_date(model) is None else restated(model, table, weights)


def returns_of(model: Model, returns: Table) -> pd.DataFrame:
    """The model's columns of a table. One without labels must have them all, in order."""
    table = as_table(returns, "returns")
    if not isinstance(returns, pd.DataFrame) and table.shape[1] == len(model.assets):
        return table.set_axis(asset_index(model), axis=1)
    if missing := [asset for asset in model.assets if asset not in table.columns]:
        raise DataError(f"The returns lack {listed(missing)}. Give a column for every asset.")
    table = table.loc[:, asset_index(model)]
    table.attrs = dict(getattr(returns, "attrs", {}))
    return table


def _held(model: Model, weights: "Vector | None") -> Array:
    check_model(model)
    count = len(model.assets)
    return np.full(count, 1 / count) if weights is None else aligned(model, weights)


def _positions(count: int) -> Array:
    """The probability below each of `count` sorted observations (Hazen's positions)."""
    return (np.arange(count) + 0.5) / count


def _losses(law: Model, weights: Array, tails: Array) -> Array:
    return np.array([VaR(1 - tail).evaluate(law, weights) for tail in tails])
