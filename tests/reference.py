"""Two models with values that were computed independently of this package, at 95% confidence."""

import numpy as np

import cvxrisk as cr

WEIGHTS = [0.3, 0.3, 0.4]

MODELS = {
    "common": cr.JumpDiffusion(
        [0.004, 0.002, 0.003],
        np.array([[9, 3, 1], [3, 8, 2], [1, 2, 4]]) * 1e-4,
        cr.CommonJumps(
            0.08, [-0.02, -0.015, -0.03], np.array([[25, 10, 8], [10, 16, 6], [8, 6, 30]]) * 1e-4
        ),
    ),
    "asset": cr.JumpDiffusion(
        [0.004, 0.002, 0.003],
        0.000225 * np.eye(3),
        cr.CommonJumps(
            0.6, [-0.004, -0.003, -0.005], np.array([[9, 4, 2], [4, 8, 3], [2, 3, 4]]) * 1e-4
        ),
        cr.AssetJumps([0.1, 0.05, 0.02], [-0.01, 0.005, -0.06], [0.05, 0.04, 0.06]),
    ),
}

AT_WEIGHTS = [
    ("common", cr.VaR(), 0.033884947),
    ("common", cr.CVaR(), 0.053675778),
    ("common", cr.EVaR(), 0.088989708),
    ("common", cr.LCMU(0.2), 0.026058598),
    ("asset", cr.VaR(), 0.035700809),
    ("asset", cr.CVaR(), 0.050514803),
    ("asset", cr.EVaR(), 0.070942249),
    ("asset", cr.LCMU(0.2), 0.025345289),
]

LEAST = [
    ("common", cr.EVaR(), [0.23697, 0.50764, 0.25539], 0.08627272),
    ("common", cr.CVaR(), [0.26442, 0.37274, 0.36285], 0.053473921),
    ("asset", cr.EVaR(), [0.27666, 0.37756, 0.34578], 0.070215424),
    ("asset", cr.CVaR(), [0.25915, 0.35248, 0.38837], 0.050350446),
]

# On the weekly simple returns of AAPL, INTC and PFE, as skfolio and Riskfolio-Lib both find them.
LEAST_ON_THE_PAPERS_STOCKS = [
    (cr.EVaR(), [0.44462, 0.25741, 0.29797], 0.053134128),
    (cr.CVaR(), [0.26205, 0.15831, 0.57963], 0.040912574),
]

# On the last 260 weeks of twelve US stocks, long only, computed independently of this package.
LEAST_ON_TWELVE_STOCKS = [
    (cr.CDaR(), 0.131377495136),
    (cr.MaxDrawdown(), 0.194568269386),
    (cr.AverageDrawdown(), 0.029607419735),
    (cr.EDaR(), 0.164452664059),
    (cr.MAD(), 0.020039628069),
    (cr.Semideviation(), 0.019750598067),
    (cr.WorstLoss(), 0.095197623937),
]
PARITY_ON_TWELVE_STOCKS = [
    (
        cr.Volatility(),
        np.array([846, 1037, 831, 739, 834, 890, 781, 604, 557, 580, 1353, 949]) / 1e4,
    ),
    (cr.CVaR(), np.array([956, 976, 855, 690, 907, 888, 796, 573, 585, 597, 1223, 957]) / 1e4),
]


def factor_returns(rows, assets, seed=0):
    """Heavy-tailed returns with a market factor."""
    rng = np.random.default_rng(seed)
    market = 0.015 * rng.standard_t(4, (rows, 1)) * rng.uniform(0.5, 1.5, assets)
    own = rng.standard_t(4, (rows, assets)) * rng.uniform(0.01, 0.03, assets)
    return rng.uniform(0, 0.004, assets) + market + own
