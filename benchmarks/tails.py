"""The fits' EVaR over history's own, for equal weights on real weekly returns.

    python benchmarks/tails.py PANEL_FOLDER

History's EVaR cannot pass its worst week, so it understates the law's. The last column shows by
how much: the two-source model's EVaR over the median EVaR of histories drawn from that model.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import cvxrisk as cr

RISK, HISTORIES = cr.EVaR(0.95), 50


def panels(folder):
    us = cr.read_prices(folder / "us_sp500_subset_daily_adj.csv").dropna(axis=1)
    europe = cr.read_prices(folder / "eu_eurostoxx50_daily_adj.csv")
    return {
        "10 US stocks": us.iloc[:, :10],
        "100 US stocks": us.iloc[:, :100],
        "all US stocks": us,
        "Euro Stoxx": europe.loc[:, europe.notna().mean() > 0.95],
        "world indices": cr.read_prices(folder / "world_indices_daily.csv").drop(columns="CSI"),
        "coins": cr.read_prices(folder / "crypto_daily_7day.csv", duplicates="last"),
    }


def ratios(returns):
    weights = np.full(returns.shape[1], 1 / returns.shape[1])
    one, two = (cr.fit_common_jumps(returns, sources=sources) for sources in (1, 2))
    history = RISK.evaluate(cr.Scenarios(returns), weights)
    drawn = two.paths(HISTORIES, len(returns)) @ weights
    typical = np.median([RISK.evaluate(cr.Scenarios(path), [1]) for path in drawn])
    return {
        "weeks": len(returns),
        "assets": len(weights),
        "one source": RISK.evaluate(one, weights) / history,
        "two sources": RISK.evaluate(two, weights) / history,
        "if two were true": RISK.evaluate(two, weights) / typical,
    }


def main():
    warnings.simplefilter("ignore", cr.DataWarning)  # the panels are read as they are
    rows = {
        name: ratios(cr.to_returns(prices, frequency="weekly"))
        for name, prices in panels(Path(sys.argv[1])).items()
    }
    print(pd.DataFrame(rows).T.round(2).to_string())


if __name__ == "__main__":
    main()
