"""The paths on which drawdowns are taken: a history in its order, or draws from a model."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from cvxrisk._inputs import Array
from cvxrisk._matrices import Index, summed
from cvxrisk.errors import DataError
from cvxrisk.models.base import Model, require
from cvxrisk.models.law import Law

_USUAL_YEAR = 52  # periods, for a model that does not know its own
_FEWEST_PERIODS = 4  # of a default path: over one, a drawdown is only a loss
_EQUAL = 1e-9  # relative difference between probabilities that is put down to round-off


class Falls(NamedTuple):
    """A portfolio's drawdown at each date, and the row of `Paths.levels` that holds its peak."""

    depths: Array
    peaks: Index


@dataclass(frozen=True, eq=False)
class Paths:
    """The assets' summed returns along `count` paths, one after another, each from a row of zeros.

    A date is a row other than those.
    """

    levels: Array
    count: int
    _last: dict[bytes, Falls] = field(default_factory=dict)

    @classmethod
    def of(cls, returns: Array) -> "Paths":
        """From returns of shape paths by periods by assets."""
        count, periods, assets = returns.shape
        levels = np.zeros((count, periods + 1, assets))
        np.cumsum(returns, axis=1, out=levels[:, 1:])
        return cls(levels.reshape(-1, assets), count)

    @property
    def dates(self) -> int:
        return len(self.levels) - self.count

    @property
    def returns(self) -> Array:
        """Dates by assets."""
        assets = self.levels.shape[1]
        return np.diff(self.levels.reshape(self.count, -1, assets), axis=1).reshape(-1, assets)

    @cached_property
    def rows(self) -> Index:
        """Each date's row of `levels`."""
        return np.arange(len(self.levels)).reshape(self.count, -1)[:, 1:].ravel()

    def falls(self, weights: Array) -> Falls:
        key = np.asarray(weights, dtype=float).tobytes()
        found = self._last.get(key) or self._falls(weights)
        self._last.clear()
        self._last[key] = (
            found  # engines ask for the planes where they have just asked for the value
        )
        return found

    def _falls(self, weights: Array) -> Falls:
        values = (self.levels @ weights).reshape(self.count, -1)
        highs = np.maximum.accumulate(values, axis=1)
        rows = np.where((values == highs).ravel(), np.arange(values.size), 0)
        peaks = np.maximum.accumulate(rows).reshape(self.count, -1)
        return Falls((highs - values)[:, 1:].ravel(), peaks[:, 1:].ravel())

    def slope(self, shares: Array, peaks: Index) -> Array:
        """The gradient of a weighted sum of the falls from some peaks."""
        signed = summed(peaks, shares, len(self.levels))
        signed[self.rows] -= shares
        return signed @ self.levels

    def compounded_depths(self, weights: Array, kind: str | None) -> Array:
        """Each date's fall as a share of the peak, with gains reinvested at constant weights."""
        if kind == "money":
            raise DataError("Profit and loss in money does not compound. Use evaluate.")
        returns = self.returns
        growth = 1 + (np.expm1(returns) if kind == "log" else returns) @ weights
        with np.errstate(divide="ignore"):  # ruin is for good
            logs = np.cumsum(np.log(np.maximum(growth, 0)).reshape(self.count, -1), axis=1)
        return -np.expm1(logs - np.maximum.accumulate(np.maximum(logs, 0), axis=1)).ravel()


# Engines evaluate a measure many times, so each model keeps the paths last made for it.
_MADE: "WeakKeyDictionary[Law, dict[object, Paths]]" = WeakKeyDictionary()
_MOST_KEPT = 4


def paths_of(model: Model, purpose: object, periods: int | None, count: int, seed: int) -> Paths:
    """The model's history, if it is one and no `periods` are given; else `count` drawn paths."""
    made, key = _MADE.get(model.law, {}), (type(model), periods, count, seed)
    if key not in made:
        if periods is None and model.law.scenarios is not None:
            _check_history(model, purpose)
            returns = model.law.scenarios.returns[None]
        else:
            require(model, purpose, "paths")
            returns = model.paths(count, periods or periods_in_a_year(model), seed=seed)
        made = {**dict(list(made.items())[1 - _MOST_KEPT :]), key: Paths.of(returns)}
        _MADE[model.law] = made
    return made[key]


def periods_in_a_year(model: Model) -> int:
    """The default length of a drawn path."""
    if model.period is None:
        return _USUAL_YEAR
    return max(round(1 / model.period.years), _FEWEST_PERIODS)


def _check_history(model: Model, purpose: object) -> None:
    scenarios = model.scenarios()
    assert scenarios is not None
    probabilities = scenarios.probabilities
    rows = probabilities.index
    drawn = "draw paths from them by giving their length: periods=52, or --path-periods 52."
    if np.ptp(probabilities.to_numpy()) > _EQUAL / len(rows):
        raise DataError(
            f"{purpose} follows the rows as one history, but their probabilities are unequal. "
            f"Leave the probabilities out, or {drawn}"
        )
    dated = isinstance(rows, pd.DatetimeIndex | pd.PeriodIndex) or rows.inferred_type == "date"
    if dated and not (rows.is_monotonic_increasing and rows.is_unique):
        raise DataError(
            f"{purpose} follows the rows as one history, but their dates are repeated or not in "
            f"order from the oldest. Sort them with sort_index(), or {drawn}"
        )
    if not scenarios.is_ordered:
        raise DataError(
            f"{purpose} follows the rows as one history, but sums over several periods have no "
            f"order. Use the model of one period, or {drawn}"
        )
