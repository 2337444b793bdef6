"""Past returns at a forecast's volatility, so that its tail can be held against them."""

import numpy as np

from cvxrisk._inputs import Array
from cvxrisk.forecasting.clock import WEEK, YEAR
from cvxrisk.forecasting.moves import first_quotes, moves_after
from cvxrisk.forecasting.variances import Filter, daily_variance, first_guess
from cvxrisk.models.base import Model


def restated(model: Model, returns: Array, weights: Array) -> Array:
    """A portfolio's returns, each over the deviation expected before it and times the model's.

    The earlier deviations come from the forecast's own filter, run on this one series.
    """
    series = returns @ weights
    step = model.period.years * YEAR if model.period else WEEK
    times, centred = np.arange(1, len(series) + 1, dtype=np.float64) * step, series - series.mean()
    growth = np.exp(np.cumsum(np.append(0.0, centred)))[:, None]
    moves = moves_after(first_quotes(growth, times), growth[1:], times)[0]
    levels = Filter(first_guess(moves), step).run(moves).levels
    variances = daily_variance(levels, step)[:-1, 0] * step
    scores = centred / np.sqrt(np.where(variances > 0, variances, np.inf))
    deviation = np.sqrt(max(float(weights @ (model.law.covariance @ weights)), 0.0))
    return model.law.mean @ weights + deviation * scores
