"""The usual figures of a track record, from returns."""

import numpy as np
import pandas as pd

from cvxrisk._inputs import Array

_ROUND_OFF = 1e-14  # a return's; a ratio to anything smaller is not defined


def ratios(
    returns: pd.DataFrame, interest: Array, benchmark: "pd.Series[float]", per_year: float
) -> pd.DataFrame:
    """A row for each column of simple returns. `Backtest.summary` gives the formulas."""
    excess, active = returns.sub(interest, axis=0), returns.sub(benchmark, axis=0)
    downside = (excess.clip(upper=0) ** 2).mean() ** 0.5
    market = benchmark - interest
    root = np.sqrt(per_year)
    centred = market - market.mean()
    spread = np.sqrt(centred @ centred)
    columns = {
        "sharpe": root * quotient(excess.mean(), excess.std()),
        "sortino": root * quotient(excess.mean(), downside),
        "tracking_error": root * active.std(),
        "information_ratio": root * quotient(active.mean(), active.std()),
        "beta": centred @ excess / spread**2 if spread > _ROUND_OFF else np.nan,
    }
    return pd.DataFrame(columns)


def quotient(above: "pd.Series[float]", below: "pd.Series[float]") -> "pd.Series[float]":
    """NaN where the divisor is zero or round-off."""
    return above / below.where(below > _ROUND_OFF)


def drawdown_length(drawdown: "pd.Series[float]") -> int:
    """The periods from the peak before the deepest drawdown to its recovery, or to the end."""
    depths = drawdown.to_numpy()
    trough, peaks = int(depths.argmax()), np.flatnonzero(depths <= _ROUND_OFF)
    recovery = peaks[peaks >= trough].min(initial=len(depths) - 1)
    return int(recovery - peaks[peaks <= trough].max())
