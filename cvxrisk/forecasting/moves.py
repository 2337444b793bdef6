"""Prices with holes as moves: each from an asset's previous price, with the time that it took.

A price that is missing or unchanged is no news, and the next move stands for all the time since
the last. That one rule covers holidays, late listings, suspensions and stale quotes.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from cvxrisk._inputs import Array
from cvxrisk.forecasting.clock import waits

_ROUND_OFF = 1e-12  # a smaller change in a log price is no move
# A move is one observation, however long it took. So it weighs no more than a weekend's rows.
MOST_ROWS = 3


@dataclass(frozen=True)
class Quotes:
    """Each asset's last price, and the trading days since it was last priced and last moved."""

    prices: Array
    since_price: Array
    since_move: Array


class Moves(NamedTuple):
    """Rows by assets, with 0 where nothing happened."""

    times: Array  # of the rows, in trading days from the row before the first
    changes: Array  # of the log price
    spans: Array  # the time that each change took
    watched: Array  # the time since the previous price, changed or not

    def rows(self, step: float) -> Array:
        """How many ordinary rows, of `step` trading days, each change counts for."""
        return np.minimum(self.spans / step, MOST_ROWS)


def first_quotes(prices: Array, times: Array) -> Quotes:
    """Where a table's moves start. An asset that lists later has a negative wait."""
    first = np.argmax(~np.isnan(prices), axis=0)
    until_listed = np.append(0.0, times)[first]
    return Quotes(prices[first, np.arange(prices.shape[1])], -until_listed, -until_listed)


def moves_after(quotes: Quotes, prices: Array, times: Array) -> tuple[Moves, Quotes]:
    """The moves in the rows that follow `quotes`, and the quotes that they end on."""
    carried = pd.DataFrame(np.vstack([quotes.prices, prices]), copy=False).ffill().to_numpy()
    changes = np.diff(np.log(carried), axis=0)
    changes[np.abs(changes) < _ROUND_OFF] = 0.0
    spans, since_move = waits(changes != 0, times, quotes.since_move)
    watched, since_price = waits(~np.isnan(prices), times, quotes.since_price)
    return Moves(times, changes, spans, watched), Quotes(
        carried[-1].copy(), since_price, since_move
    )
