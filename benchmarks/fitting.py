"""The time of each jump fit, and how much of the equal-weight portfolio's tail it keeps.

    python benchmarks/fitting.py [PRICE_FILE]

Without a file the returns are seeded heavy-tailed factor returns. With one, they are the last
weekly returns of its first assets that have every price. The last table sets factor fits of 5,000
assets on 260 rows against one sparse Clarabel QP of that size. Times are CPU seconds.
"""

import sys
import time

import clarabel
import numpy as np
import pandas as pd
from scipy import sparse

import cvxrisk as cr

SIZES = [(5, 260), (20, 260), (20, 1000), (100, 1000), (500, 1000)]
WIDE, WEEKS, FACTORS = 5000, 260, 20
JUMP_FITS = [(cr.fit_common_jumps, 1), (cr.fit_common_jumps, 2), (cr.fit_asset_jumps, 1)]


def factor_returns(weeks, assets):
    generator = np.random.default_rng(0)
    factors = 0.015 * generator.standard_t(4, (weeks, 5))
    loadings = np.vstack(
        [generator.uniform(0.5, 1.5, assets), generator.normal(0, 0.4, (4, assets))]
    )
    noise = generator.standard_t(5, (weeks, assets)) * generator.uniform(0.01, 0.03, assets)
    return pd.DataFrame(0.002 + factors @ loadings + noise)


def tail_of(model):
    weights = np.full(len(model.assets), 1 / len(model.assets))
    return {str(risk): 100 * risk.evaluate(model, weights) for risk in (cr.CVaR(), cr.EVaR())}


def timed(function, *arguments, **options):
    start = time.process_time()
    return function(*arguments, **options), time.process_time() - start


def tails(panel):
    rows = {}
    for assets, weeks in SIZES:
        returns = panel.iloc[-weeks:, :assets]
        if returns.shape != (weeks, assets):
            continue
        for fit, sources in JUMP_FITS:
            model, seconds = timed(fit, returns, sources=sources)
            shape = model.fit.moments.iloc[-1]
            figures = {"seconds": seconds, "kurtosis": shape["model_excess_kurtosis"]}
            rows[assets, weeks, f"{model.fit.family}, {sources}"] = figures | tail_of(model)
        figures = {"kurtosis": shape["sample_excess_kurtosis"]}
        rows[assets, weeks, "historical"] = figures | tail_of(cr.Scenarios(returns))
    return pd.DataFrame(rows).T.rename_axis(["assets", "weeks", "model, sources"])


def least_variance(covariance):
    """Long only, with the factor exposures as variables of their own."""
    count, factors = covariance.loadings.shape
    parts = [sparse.diags(covariance.specific_variances.to_numpy()), covariance.factor_covariance]
    cost = sparse.triu(sparse.block_diag([sparse.csc_array(part) for part in parts]), format="csc")
    rows = sparse.bmat(
        [
            [covariance.loadings.to_numpy().T, -sparse.eye(factors)],
            [np.ones((1, count)), None],
            [-sparse.eye(count), None],
        ],
        format="csc",
    )
    limits = np.concatenate([np.zeros(factors), [1.0], np.zeros(count)])
    cones = [clarabel.ZeroConeT(factors + 1), clarabel.NonnegativeConeT(count)]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    solver = clarabel.DefaultSolver(cost, np.zeros(count + factors), rows, limits, cones, settings)
    return solver.solve()


def wide_fits():
    returns = factor_returns(WEEKS, WIDE)
    gaussian, seconds = timed(cr.fit_gaussian, returns, factors=FACTORS)
    solution, yardstick = timed(least_variance, gaussian.factor_covariance)
    times = {f"Clarabel QP ({solution.status})": yardstick, "gaussian": seconds}
    for fit, sources in JUMP_FITS:
        model, seconds = timed(fit, returns, factors=FACTORS, sources=sources)
        times[f"{model.fit.family}, {sources}"] = seconds
    return pd.DataFrame({"seconds": times}).assign(QPs=lambda table: table["seconds"] / yardstick)


def main():
    if len(sys.argv) > 1:
        panel = cr.to_returns(cr.read_prices(sys.argv[1]).dropna(axis=1), frequency="weekly")
    else:
        panel = factor_returns(1000, 500)
    cr.fit_common_jumps(panel.iloc[:, :1])  # the first fit also loads SciPy
    print(tails(panel).round(2).to_string(na_rep=""))
    print(wide_fits().round(2).to_string())


if __name__ == "__main__":
    main()
