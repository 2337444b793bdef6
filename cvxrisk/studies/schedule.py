"""When a backtest trades."""

import numpy as np
import pandas as pd

from cvxrisk._inputs import as_count
from cvxrisk.account.lookback import Lookback
from cvxrisk.errors import DataError

_CALENDAR = {"weekly": "W", "monthly": "M", "quarterly": "Q", "yearly": "Y"}


def holding_periods(lookback: Lookback, rebalance: int | str) -> list[slice]:
    """The rows between rebalancings, from the first date at which an asset has enough history."""
    window, dates = lookback.window, lookback.history.returns.index
    ready = np.flatnonzero(lookback.offered[window - 1 : -1].any(axis=1))
    if not ready.size:
        raise DataError(
            f"There are {len(dates)} returns, and no asset has a full window of {window} and one "
            "more to test on. Give a longer history or a shorter window."
        )
    starts = _starts(dates, window + int(ready[0]), rebalance)
    return [slice(*ends) for ends in zip(starts, [*starts[1:], len(dates)], strict=True)]


def _starts(dates: pd.Index, first: int, rebalance: int | str) -> list[int]:
    if not isinstance(rebalance, str):
        return list(range(first, len(dates), as_count(rebalance, "rebalance")))
    if rebalance not in _CALENDAR:
        raise DataError(
            f"Unknown rebalancing {rebalance!r}. "
            f"Give a number of periods, or one of {', '.join(_CALENDAR)}."
        )
    if not isinstance(dates, pd.DatetimeIndex):
        raise DataError(
            f"Rebalancing {rebalance} needs dates. Give rebalance as a number of periods."
        )
    terms = dates.tz_localize(None).to_period(_CALENDAR[rebalance])
    changes = np.flatnonzero(terms[1:] != terms[:-1]) + 1
    return [first, *changes[changes > first].tolist()]
