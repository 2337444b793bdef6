"""Track an index with 10, 20 and 40 of its stocks, and measure it on weeks that were not fitted.

Give a file of weekly prices whose first column is the index, such as OR-Library's indtrack6.
Without one, a market of 80 stocks is simulated.
"""

import argparse
import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import cvxrisk as cr

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("file", nargs="?")
parser.add_argument("--undated", action="store_true", help="the file has no column of dates")
arguments = parser.parse_args()
if arguments.file:
    try:
        prices = cr.read_prices(arguments.file, undated=arguments.undated)
        returns = cr.to_returns(prices, frequency="weekly")
    except cr.CvxriskError as error:
        sys.exit(str(error))
else:
    generator = np.random.default_rng(0)
    market = generator.normal(0.002, 0.02, (290, 1)) * generator.uniform(0.6, 1.4, 80)
    returns = pd.DataFrame(market + generator.normal(0, 0.03, (290, 80))).add_prefix("S")
    returns.insert(0, "Index", returns @ generator.dirichlet(np.ones(80)))

index, half = returns.columns[0], len(returns) // 2
model, unseen = cr.Scenarios(returns.iloc[:half]), returns.iloc[half:]
error = cr.Relative(cr.Volatility(), index)  # a column that is a benchmark is not held

rows, paths = {}, {"The index": unseen[index]}
for count in (10, 20, 40):
    few = cr.Constraints(max_holdings=count, min_position=0.005)
    best = cr.minimize_risk(model, error, constraints=few)
    print(f"{count} stocks. {best.search}")
    paths[f"{count} stocks"] = unseen @ best.weights
    rows[f"{count} stocks"] = [best.risk, (unseen @ best.weights - unseen[index]).std(ddof=0)]

table = pd.DataFrame(rows, [f"{half} fitted weeks", f"{len(unseen)} later weeks"]).T
print("\nTracking error a year", (table * np.sqrt(52)).map("{:.2%}".format), sep="\n")

axes = (1 + pd.DataFrame(paths)).cumprod().plot(figsize=(8, 4), color=["k", "C0", "C1", "C2"])
axes.set(title="Weeks that were not fitted", xlabel="Week", ylabel="Growth of 1")
plt.savefig("index_tracking.png", dpi=130, bbox_inches="tight")
print("\nWrote index_tracking.png")
