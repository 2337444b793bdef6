"""The forecast against what came: each week's 99% VaR and CVaR, from the prices known before it.

The portfolio has equal weights. A Gaussian fitted to the same past is there for comparison.
"""

from _arguments import prices_from_arguments
from matplotlib.figure import Figure

import cvxrisk as cr

prices = prices_from_arguments(__doc__, sample="daily")
print(cr.forecast(prices), end="\n\n")


def equal_weights(model):
    return dict.fromkeys(model.assets, 1 / len(model.assets))


fits = {"forecast": cr.forecast, "Gaussian": cr.fit_gaussian}
strategies = {name: cr.Strategy(fit=fit, allocate=equal_weights) for name, fit in fits.items()}
result = cr.backtest(
    prices, strategies, window=104, expanding=True, rebalance="quarterly", confidence=0.99
)
print(result.checks.loc[list(fits), ["exceedances", "rate", "quantile_loss"]].round(4))

figure = Figure(figsize=(10, 3.8), layout="constrained")
ax = cr.plot_exceedances(result, strategy="forecast", ax=figure.subplots())
ax.set_title("The risk forecast for each week, and the return that came", loc="left", weight="bold")
figure.savefig("forecasting.png", dpi=130)
print("Wrote forecasting.png")
