"""Yahoo's daily bars as adjusted closes, with the faults that they are known to have mended."""

import numpy as np
import pandas as pd

from cvxrisk._inputs import listed, row_name
from cvxrisk.errors import warn
from cvxrisk.periods import calendar_steps
from cvxrisk.prices.calendars.dates import as_index

_LEAST_YIELD = 0.001  # a smaller step is lost in the rounding of Yahoo's prices
_STEPPED = 0.1  # of the dividend: any less is no adjustment for it
_NEARBY = 3  # rows by which Yahoo may misplace an adjustment
_VISIBLE_YIELD = 0.04  # a true dividend this large shows as a fall in the close


def adjusted_closes(bars: pd.DataFrame, name: str) -> "pd.Series[float]":
    """The adjusted closes by local date, from yfinance's bars with their dividends."""
    bars = bars.set_axis(as_index(calendar_steps(pd.DatetimeIndex(bars.index), "daily")))
    bars = bars[~bars.index.duplicated(keep="last")].sort_index().dropna(subset="Adj Close")
    infinite = np.isinf(bars["Adj Close"].to_numpy(dtype=float))
    if infinite.any():
        warn(
            f'Yahoo gives {name} a price of "Infinity" on {infinite.sum()} of {len(bars)} dates, '
            f"the last on {row_name(bars.index[infinite][-1])}. They are left out."
        )
    return _with_every_dividend(bars[~infinite], name)


def _with_every_dividend(bars: pd.DataFrame, name: str) -> "pd.Series[float]":
    """Before each ex-date, adjusted closes must be lower by the factor 1 - dividend / close."""
    adjusted = bars["Adj Close"].astype(float).copy()
    close = bars["Close"].where(bars["Close"] > 0)
    factor = (adjusted.where(adjusted > 0) / close).to_numpy()
    yields = (bars["Dividends"] / close.shift()).to_numpy()
    falls = (1 - close / close.shift()).to_numpy()
    mended, doubted = [], []
    for row in np.flatnonzero(yields > _LEAST_YIELD).tolist():
        before, after = max(row - 1 - _NEARBY, 0), min(row + _NEARBY, len(bars) - 1)
        step = 1 - factor[before] / factor[after]
        if not step < _STEPPED * yields[row]:
            continue
        words = f"{yields[row]:.1%} on {row_name(bars.index[row])}"
        if yields[row] < _VISIBLE_YIELD or yields[row] < min(1, 2 * falls[row]):
            adjusted.iloc[:row] *= 1 - yields[row]
            mended.append(words)
        else:
            doubted.append(words)
    if mended:
        warn(
            f"Yahoo lists dividends of {name} that its adjusted closes leave out: "
            f"{listed(mended, 4)}. The earlier prices are adjusted for them here."
        )
    if doubted:
        warn(
            f"Yahoo lists dividends of {name} that neither its adjusted closes nor the prices "
            f"show: {listed(doubted, 4)}. They are not counted; check them elsewhere."
        )
    return adjusted
