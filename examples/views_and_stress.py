"""From a file of views to a portfolio, and then to its stress tests.

views.toml, beside this script, speaks of the sample's stocks. For other prices, edit it.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
from _arguments import prices_from_arguments

import cvxrisk as cr

returns = cr.to_returns(prices_from_arguments(__doc__))
fitted = cr.fit_common_jumps(returns)
try:
    model = fitted.with_views(cr.read_views(Path(__file__).with_name("views.toml")))
except cr.CvxriskError as error:
    sys.exit(f"{error} Edit views.toml.")
print(model.view_report, end="\n\n")

before, after = (cr.maximize_ratio(each, cr.EVaR()) for each in (fitted, model))
table = {
    "sample mean": fitted.mean / fitted.period.years,
    "its weight": before.weights,
    "mean with views": model.mean / model.period.years,
    "weight": after.weights,
}
print(pd.DataFrame(table).map("{:.1%}".format), end="\n\n")

tests = [
    cr.stress(model, after.weights, shock={after.weights.idxmax(): -0.15}),
    *cr.worst_stretches(model, after.weights, returns, length=4, count=1),
    cr.stress(model, after.weights, loss=0.1),
]
print(*tests, sep="\n\n")

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 3.6), layout="constrained")
cr.plot_stress(tests, ax=left)
cr.plot_stress(tests[0], ax=right)
figure.savefig("views_and_stress.png", dpi=130)
print("\nWrote views_and_stress.png")
