"""Walk forward with sample, shrunken and implied means, on real panels.

    python benchmarks/means.py FOLDER [--risk volatility]

Each quarter, every way of estimating the means sees the last five years of weekly returns (three
on the short OR-Library panel), and holds the long-only portfolio with the best ratio of those
means to the risk. Trades cost 0.1%. Nothing here was tuned.

The panels have no market values, so the implied means are those of equal weights, at a premium of
5% a year. Their best portfolio is therefore equal weights, or one that ties with them
where there are fewer rows than assets.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import cvxrisk as cr

RISKS = {"volatility": cr.Volatility(), "evar": cr.EVaR()}
PREMIUM, COST, QUARTER = 0.05 / 52, 0.001, 13
BLOCK_DRAWS = 2000


def panels(folder):
    """Each panel's name, weekly returns and window. Assets with a bad tick are left out."""

    def weekly(name):
        prices = pd.read_csv(folder / name, index_col=0, parse_dates=True)
        moves = prices.ffill().pct_change()
        clean = prices.loc[:, (moves.max() < 1) & (moves.min() > -0.6) | ("eu_" not in name)]
        return clean.resample("W-FRI").last().pct_change(fill_method=None).iloc[1:]

    yield "US stocks", weekly("us_sp500_subset_daily_adj.csv"), 260
    yield "Euro stocks", weekly("eu_eurostoxx50_daily_adj.csv"), 260
    yield "World indices", weekly("world_indices_daily.csv").drop(columns=["SSEC", "CSI"]), 260
    table = pd.read_csv(folder / "orlib_indtrack6_sp500_weekly.csv").iloc[:, 1:]
    dates = pd.date_range("2000-01-07", periods=len(table), freq="W-FRI")  # it has none
    yield "OR-Library", table.set_axis(dates).pct_change().iloc[1:], 156


def estimators(risk):
    """Functions from a model to expected returns, by name."""

    def implied(model):
        equal = np.full(len(model.assets), 1 / len(model.assets))
        return cr.implied_returns(model, equal, risk, premium=PREMIUM)

    return {
        "sample": lambda model: model.mean,
        "shrunk": cr.shrunk_means,
        "implied": implied,
        "shrunk to implied": lambda model: cr.shrunk_means(model, target=implied(model)),
    }


def forecast_errors(returns, window, estimator):
    """For each quarter, the mean squared error in the assets' means, less their average."""
    errors = []
    for start in range(window, len(returns) - QUARTER + 1, QUARTER):
        known = returns.iloc[start - window : start + QUARTER].dropna(axis=1)
        if known.shape[1] > 1:
            gaps = estimator(cr.Scenarios(known.iloc[:window])) - known.iloc[window:].mean()
            errors.append(gaps.var(ddof=0))
    return np.array(errors)


def sharpe_gain_error(returns, base):
    """The standard error of a difference in Sharpe ratios, from resampled quarters."""
    pairs = np.column_stack([returns, base])[: len(base) // QUARTER * QUARTER]
    quarters = pairs.reshape(-1, QUARTER, 2)
    picks = np.random.default_rng(0).integers(len(quarters), size=(BLOCK_DRAWS, len(quarters)))
    drawn = quarters[picks].reshape(BLOCK_DRAWS, -1, 2)
    return np.std(np.diff(drawn.mean(axis=1) / drawn.std(axis=1))) * np.sqrt(52)


def rows(returns, window, risk):
    means = estimators(risk)
    best_ratio = {"fit": cr.Scenarios, "risk": risk, "objective": cr.maximize_ratio}
    rules = {name: cr.Strategy(expected_returns=f, **best_ratio) for name, f in means.items()}
    rules["least risk"] = cr.Strategy(fit=cr.Scenarios, risk=risk)
    result = cr.backtest(returns, rules, window=window, cost=COST, input="returns")
    errors = {name: forecast_errors(returns, window, f).mean() for name, f in means.items()}
    for name in rules:
        found = result.summary.loc[name]
        spread = sharpe_gain_error(result.returns[name], result.returns["sample"])
        gain = found["sharpe"] - result.summary.loc["sample", "sharpe"]
        yield {
            "means": name,
            "error": f"{errors[name] / errors['sample']:.3f}" if name in errors else "",
            "growth": f"{found['growth']:.1%}",
            "volatility": f"{found['volatility']:.1%}",
            "drawdown": f"{found['max_drawdown']:.0%}",
            "turnover": f"{found['turnover']:.0%}",
            "Sharpe": f"{found['sharpe']:.2f}",
            "over sample": "" if name == "sample" else f"{gain:+.2f} ± {spread:.2f}",
            "failed": int(found["failures"]),
        }


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path, help="with the panels")
    parser.add_argument("--risk", choices=RISKS, default="volatility")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", cr.DataWarning)  # failed windows are counted in the table
    for name, returns, window in panels(arguments.folder):
        print(f"\n{name}: {returns.shape[1]} assets, {len(returns) - window} unseen weeks")
        table = pd.DataFrame(rows(returns, window, RISKS[arguments.risk]))
        print(table.to_string(index=False), flush=True)


if __name__ == "__main__":
    main()
