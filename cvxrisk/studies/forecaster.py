"""A fitted model's VaR and CVaR for each period until the next fit."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cvxrisk._inputs import Array
from cvxrisk.account.lookback import Past
from cvxrisk.account.situation import columns_of
from cvxrisk.measures.cvar import CVaR
from cvxrisk.measures.var import VaR
from cvxrisk.models.base import Model
from cvxrisk.models.scaling import volatilities
from cvxrisk.studies.ledger import drift

_BLOCK = 256  # assets at a time, so that thousands need no square matrix
_FILLS_THE_TAIL = 1 + 1e-10  # so that 5 of 100 scenarios fill a tail of 1 - 0.95 despite round-off


class Future(NamedTuple):
    """The periods for which a decision's weights are held, by all of the assets."""

    returns: Array  # of the history's kind, NaN where missing
    gains: Array  # what holdings earn
    interest: Array
    prices: Sequence[pd.DataFrame]  # the finest of each period but the last, if a fit takes them


class Forecaster:
    """A model, carried through the periods after its fit. A forecast's first axis is VaR, CVaR.

    A model with an ``update`` is shown each period's prices once that period is over. Under
    volatility scaling each asset's deviations grow or shrink with its latest forecast. That is the
    same as growing the weight on them, so such a model itself never changes.
    """

    def __init__(self, model: Model, past: Past, future: Future, confidence: float) -> None:
        self.model, self._future, self._confidence = model, future, confidence
        columns = columns_of(model, past.returns.columns)
        self._priced, self._columns = np.flatnonzero(columns >= 0), columns[columns >= 0]
        self._updates = bool(future.prices) and hasattr(model, "update")
        self._growth = np.ones((len(future.gains), len(self._columns)))
        if not self._updates and (scaling := model.scaling):
            sample = past.complete(self._columns).to_numpy()
            path = volatilities(scaling, sample, future.returns[:, self._columns])[len(sample) :]
            self._growth = path[:-1] / path[0]

    @cached_property
    def assets(self) -> Array:
        """The forecasts for each asset alone: 2 by periods by assets."""
        forecasts = np.full((2, *self._future.gains.shape), np.nan)
        for model, rows in self._models():
            mean = model.law.mean[self._priced]
            spread = each_alone(model, self._confidence)[:, self._priced] + mean
            forecasts[:, rows, self._columns] = spread[:, None] * self._growth[rows] - mean
        return forecasts

    def portfolio(self, weights: Array) -> Array:
        """The forecasts for these weights as they drift: 2 by periods."""
        interest = self._future.interest
        held = drift(weights, self._future.gains, interest)[0][:-1, self._columns]
        cash = np.log1p(interest) if self.model.kind == "log" else interest
        forecasts = np.tile(-(1 - held.sum(axis=1)) * cash, (2, 1))
        for model, rows in self._models():
            mean = model.law.mean[self._priced]
            scaled = np.zeros((len(held[rows]), len(model.assets)))
            scaled[:, self._priced] = held[rows] * self._growth[rows]
            spread = tail_risks(model, scaled, self._confidence) + scaled[:, self._priced] @ mean
            forecasts[:, rows] += spread - held[rows] @ mean
        return forecasts

    def _models(self) -> Iterator[tuple[Model, slice]]:
        """Each model with the periods that it describes. They are too large to keep."""
        if not self._updates:
            yield self.model, slice(None)
            return
        model: Any = self.model
        yield model, slice(0, 1)
        for row, prices in enumerate(self._future.prices, 1):
            model = model.update(prices)
            yield model, slice(row, row + 1)


def each_alone(model: Model, confidence: float) -> Array:
    """The VaR and CVaR of each asset: 2 by assets."""
    if hasattr(model, "asset_tails"):
        return model.asset_tails(confidence).to_numpy().T
    if (returns := _equal_scenarios(model)) is not None:
        return _of_equal_scenarios(-returns, 1 - confidence)
    count = len(model.assets)
    blocks = (np.eye(min(_BLOCK, count - i), count, i) for i in range(0, count, _BLOCK))
    return np.hstack([tail_risks(model, block, confidence) for block in blocks])


def tail_risks(model: Model, portfolios: Array, confidence: float) -> Array:
    """The VaR and CVaR of each row of weights: 2 by rows."""
    if (returns := _equal_scenarios(model)) is not None:
        return _of_equal_scenarios(returns @ -portfolios.T, 1 - confidence)
    measures = VaR(confidence), CVaR(confidence)
    return np.array([[measure.evaluate(model, row) for row in portfolios] for measure in measures])


def _equal_scenarios(model: Model) -> Array | None:
    """The model's returns, if it is a set of equally likely scenarios."""
    outcomes = model.law.scenarios
    return None if outcomes is None or np.ptp(outcomes.probabilities) else outcomes.returns


def _of_equal_scenarios(losses: Array, tail: float) -> Array:
    """The measures' own values for every column, from one partial sort."""
    size = tail * len(losses)
    whole = int(size * _FILLS_THE_TAIL)
    worst = np.partition(losses, -1 - whole, axis=0)[::-1]
    var = worst[whole]
    return np.array([var, var + np.sum(worst[:whole] - var, axis=0) / size])
