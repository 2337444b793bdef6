"""The stress tests that are run when none is asked for."""

from itertools import islice

import numpy as np
import pandas as pd

from cvxrisk.measures.evar import EVaR
from cvxrisk.measures.var import VaR
from cvxrisk.models.base import Model, asset_index
from cvxrisk.models.tilting import deviations_of
from cvxrisk.periods import periods_per_year
from cvxrisk.studies.stress import stress
from cvxrisk.studies.stress_history import Replays
from cvxrisk.studies.stress_result import Stress

_MARKET_FALL, _OWN_FALL = 0.10, 0.20
_YEARS = 10  # between the losses that the reverse test explains
_LIKELIEST = 0.1  # that loss's chance at most, for a model of a long period
_UNDATED_CHANCE = 0.01
_STRETCHES = 2  # of a quarter of a year


def usual_tests(
    model: Model, weights: "pd.Series[float]", returns: pd.DataFrame | None
) -> list[Stress]:
    """The worst period and quarters of `returns`, two falls, and the loss of a decade.

    `weights` are in the model's order.
    """
    found = [] if returns is None else _replays(model, weights, returns)
    if not deviations_of(model.law, np.array([weights], dtype=float))[0]:
        return found
    if model.kind != "money":  # which has no natural size of fall
        found += _falls(model, weights)
    chance = min(model.period.years / _YEARS, _LIKELIEST) if model.period else _UNDATED_CHANCE
    measure = VaR(1 - chance) if model.capabilities & {"scenarios", "mixture"} else EVaR()
    loss = float(f"{measure.evaluate(model, weights):.2g}")
    is_possible = loss > 0 and (model.kind in ("log", "money") or loss <= weights.abs().sum())
    return [*found, stress(model, weights, loss=loss)] if is_possible else found


def _replays(model: Model, weights: "pd.Series[float]", returns: pd.DataFrame) -> list[Stress]:
    replays = Replays(model, np.array(weights, dtype=float), returns)
    found = [next(replays.worst(1))]
    quarter = round((periods_per_year(returns.index) or 0) / 4)
    if 1 < quarter <= replays.longest_run():
        found += islice(replays.worst(quarter), _STRETCHES)
    return found


def _falls(model: Model, weights: "pd.Series[float]") -> list[Stress]:
    """Of all the risky assets on average, and of the holding that has most to lose."""
    deviations = np.sqrt(np.maximum(model.law.covariance.diagonal(), 0))
    risky = deviations > 1e-9 * model.law.scale
    largest = int(np.argmax(np.abs(weights.to_numpy()) * risky))
    move = -_OWN_FALL * np.sign(weights.iloc[largest])  # a short position loses in a rise
    falls = [(tuple(asset_index(model)[risky]), -_MARKET_FALL)] if risky.sum() > 1 else []
    shocks = [*falls, (model.assets[largest], move)]
    return [stress(model, weights, shock={assets: size}) for assets, size in shocks]
