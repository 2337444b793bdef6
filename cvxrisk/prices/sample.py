"""The public-domain sample that ships with the package."""

from pathlib import Path

import pandas as pd

from cvxrisk.periods import check_frequency
from cvxrisk.prices.reader import read_prices
from cvxrisk.prices.returns import last_closes


def sample_prices(frequency: str = "weekly") -> pd.DataFrame:
    """Adjusted closes of AAPL, GOOG, IBM and MSFT, August 2004 to March 2013.

    They derive from Quandl's public-domain WIKI prices, as published in ``bokeh-sampledata``.

    Parameters
    ----------
    frequency
        ``"daily"``, ``"weekly"``, ``"monthly"``, ``"quarterly"`` or ``"yearly"``.

    Returns
    -------
    DataFrame
        Each period's last close in dollars, as dates by assets.

    Raises
    ------
    DataError
        If the frequency is unknown.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> cr.sample_prices().shape, cr.sample_prices(frequency="daily").shape
    ((446, 4), (2148, 4))
    """
    check_frequency(frequency)
    here = Path(__file__).resolve()
    name = "data/sample_weekly.csv" if frequency == "weekly" else "data/sample_daily.csv"
    in_wheel, in_checkout = here.parent / name, here.parents[2] / name
    prices = read_prices(in_wheel if in_wheel.exists() else in_checkout)
    return prices if frequency in ("daily", "weekly") else last_closes(prices, frequency)
