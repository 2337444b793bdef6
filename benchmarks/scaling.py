"""Out-of-sample 99% VaR and CVaR of single assets, weekly, under every model and scaling.

    python benchmarks/scaling.py PRICES [--half first|second] [--group N] [--only A,B] [--jobs N]

Windows are five years long and are refitted every 26 weeks; the volatility is updated weekly.
The "first" half is every other column from the first, and the "second" is the rest. Each asset is
fitted alone, or with --group in a joint model of N neighbouring columns, whose equal-weight and
least-CVaR portfolios are then judged too. The table is printed as Markdown.
"""

import argparse
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd

import cvxrisk as cr
from cvxrisk.account.strategy import Strategy, equal_weights
from cvxrisk.studies.backtest import BENCHMARK, backtest
from cvxrisk.studies.forecast_checks import checks, pooled_check

CONFIDENCE, WINDOW, REFIT = 0.99, 260, 26
FITS = {
    "gaussian": cr.fit_gaussian,
    "historical": cr.Scenarios,
    "common-jumps": cr.fit_common_jumps,
    "asset-jumps": cr.fit_asset_jumps,
}
SCALINGS = {
    "none": {},
    "13": {"halflife": 13},
    "13+reversion": {"halflife": 13, "reversion": 0.5},
    "4+reversion": {"halflife": 4, "reversion": 0.5},
    "recommended": {"halflife": 4, "reversion": 0.5, "asymmetry": 0.5},
    "2+both": {"halflife": 2, "reversion": 0.5, "asymmetry": 0.5},
}
USUAL = [f"{fit}/{s}" for s in ("none", "13", "recommended") for fit in list(FITS)[:3]]


def run(prices, setting, optimise):
    """One group's backtest, or None if it has under five years of prices."""
    family, scaling = setting.split("/")
    fit = partial(FITS[family], **SCALINGS[scaling])
    strategies = {BENCHMARK: Strategy(fit=fit, allocate=equal_weights)}
    if optimise:
        strategies["least CVaR"] = Strategy(fit=fit, risk=cr.CVaR(0.95))
    with warnings.catch_warnings(action="ignore", category=cr.DataWarning):  # gaps and listings
        try:
            return backtest(
                prices, strategies, window=WINDOW, rebalance=REFIT, confidence=CONFIDENCE
            )
        except cr.DataError as error:
            print(f"Left out {', '.join(prices.columns)}: {error}", file=sys.stderr)
            return None


def cells(tables):
    """Figures for many series together, and the share of them that each test rejects at 5%."""
    returns, var, cvar = (
        pd.concat([table[name] for table in tables], axis=1, sort=True).to_numpy()
        for name in ("return", "var", "cvar")
    )
    series = -returns, var, cvar, 1 - CONFIDENCE
    pooled = pooled_check(*series).iloc[0]
    each = checks(*series, pd.RangeIndex(returns.shape[1])).query("periods > 0")
    return [
        f"{pooled['periods']:,.0f}",
        f"{pooled['rate']:.2%} ({pooled['rate_low']:.2%} to {pooled['rate_high']:.2%})",
        f"{1e4 * pooled['quantile_loss']:.2f}",
        f"{pooled['acerbi_szekely']:.2f}",
        *(f"{np.mean(each[test] < 0.05):.0%}" for test in ("kupiec_p", "christoffersen_p")),
    ]


def show(*cells):
    print("|", " | ".join(cells), "|", flush=True)


def report(setting, results, optimised):
    show(setting, "assets", *cells([each.asset_forecasts() for each in results]))
    for name in results[0].strategies if optimised else ():
        mean = pd.concat([each.summary.loc[name] for each in results], axis=1).mean(axis=1)
        realised = [f"{mean[key]:.2%}" for key in ("volatility", "cvar", "turnover")]
        forecasts = cells([each.forecasts(name) for each in results])
        show(setting, name, *forecasts, *realised, f"{mean['failures'] * len(results):.0f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("prices", nargs="+")
    parser.add_argument("--half", choices=["first", "second"])
    parser.add_argument("--group", type=int, default=1)
    parser.add_argument("--only", help=f"model/scaling, from {list(FITS)} and {list(SCALINGS)}")
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    prices = cr.read_prices(options.prices)
    if options.half:
        prices = prices.iloc[:, int(options.half == "second") :: 2]
    size, joint = options.group, options.group > 1
    groups = [prices.iloc[:, i : i + size] for i in range(0, prices.shape[1], size)]
    head = ["Setting", "Of", "Weeks", "VaR broken", "Loss, bp", "Z", "Rate fails", "Indep. fails"]
    head += ["Volatility", "CVaR", "Turnover", "Failed windows"] if joint else []
    show(*head)
    show(*["---"] * len(head))
    with ProcessPoolExecutor(options.jobs) as pool:
        for setting in options.only.split(",") if options.only else USUAL:
            results = pool.map(partial(run, setting=setting, optimise=joint), groups)
            report(setting, list(filter(None, results)), joint)


if __name__ == "__main__":
    main()
