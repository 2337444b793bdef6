"""Time a monthly backtest with a turnover limit against skfolio's walk-forward, in one run.

    python benchmarks/backtest.py prices.csv [--frequency daily] [--risks cvar,variance,evar]

Both sides get the returns of the assets that have every price, five-year windows, the same
rebalancing dates and a limit on purchases plus sales from their own drifted weights. skfolio's
`max_turnover` is a limit on each asset, so it gets the total as a constraint of its own. Our time
includes what every backtest adds: equal weight, and forecasts of each asset's VaR and CVaR.
"""

import argparse
import time
import warnings
from importlib.metadata import version

import cvxpy as cp
import numpy as np
import pandas as pd
from skfolio import RiskMeasure
from skfolio.optimization import MeanRisk

import cvxrisk as cr

MEASURES = {"cvar": cr.CVaR(), "variance": cr.Volatility(), "evar": cr.EVaR()}
WINDOWS = {"weekly": 260, "daily": 1260}
TURNOVER = 0.1


def ours(returns, risk, window):
    limits = cr.Constraints(max_turnover=TURNOVER)
    rule = cr.Strategy(fit=cr.Scenarios, risk=MEASURES[risk], constraints=limits)
    return cr.backtest(returns, rule, window=window, rebalance="monthly", input="returns")


def within_turnover(held):
    return lambda weights: cp.norm1(weights - held) <= TURNOVER


def skfolios(returns, risk, window, starts):
    """The holdings before each rebalancing, the weights after it, and the count of failures."""
    held, rows, failures = None, [], 0
    for start, stop in zip(starts, [*starts[1:], len(returns)], strict=True):
        limit = None if held is None else within_turnover(held)
        model = MeanRisk(risk_measure=RiskMeasure[risk.upper()], add_constraints=limit)
        try:
            weights = model.fit(returns.iloc[start - window : start]).weights_
        except cp.SolverError:
            weights, failures = held, failures + 1
        rows.append((held, weights))
        if weights is not None:
            grown = weights * (1 + returns.iloc[start:stop]).prod().to_numpy()
            held = grown / grown.sum()
    return rows, failures


def excess_risk(returns, risk, window, starts, rows):
    """The most by which our risk exceeds skfolio's, relatively, from its own holdings."""
    excesses = []
    for start, (held, theirs) in zip(starts, rows, strict=True):
        if held is not None:
            model, measure = cr.Scenarios(returns.iloc[start - window : start]), MEASURES[risk]
            allowed = max(TURNOVER, np.abs(theirs - held).sum())  # its solver's tolerance
            limits = cr.Constraints(holdings=held, max_turnover=allowed)
            best = cr.minimize_risk(model, measure, constraints=limits)
            excesses.append(best.risk / measure.evaluate(model, theirs) - 1)
    return max(excesses)


def timed(function, *arguments):
    """The result, and the processor's seconds."""
    began = time.process_time()
    return function(*arguments), time.process_time() - began


def compare(returns, risk, window):
    warm_up = returns.iloc[: window + 30]
    ours(warm_up, risk, window)
    skfolios(warm_up, risk, window, [window])
    result, our_time = timed(ours, returns, risk, window)
    starts = list(returns.index.get_indexer(result.turnover.index) + 1)
    (rows, failures), their_time = timed(skfolios, returns, risk, window, starts)
    return {
        "decisions": len(starts),
        "cvxrisk (s)": round(our_time, 2),
        "skfolio (s)": round(their_time, 1),
        "ratio": round(their_time / our_time, 1),
        "failures": f"{len(result.failures)} and {failures}",
        "our excess risk": f"{excess_risk(returns, risk, window, starts, rows):.0e}",
    }


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("prices", help="a table of daily prices")
    parser.add_argument("--frequency", choices=WINDOWS, default="weekly")
    parser.add_argument("--risks", default="cvar,variance", help=f"from {', '.join(MEASURES)}")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    prices = cr.read_prices(arguments.prices).dropna(axis=1)
    returns = cr.to_returns(prices, frequency=arguments.frequency)
    print(
        f"{len(returns)} {arguments.frequency} returns of {returns.shape[1]} assets; "
        f"cvxrisk {cr.__version__}, skfolio {version('skfolio')}"
    )
    window = WINDOWS[arguments.frequency]
    rows = {risk: compare(returns, risk, window) for risk in arguments.risks.split(",")}
    print(pd.DataFrame(rows).T.to_string())


if __name__ == "__main__":
    main()
