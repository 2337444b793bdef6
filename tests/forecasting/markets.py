"""Simulated prices whose true risk is known."""

import numpy as np
import pandas as pd


def as_prices(log_returns, freq="B"):
    values = np.asarray(log_returns).reshape(len(log_returns), -1)
    dates = pd.date_range("2001-01-05", periods=len(values), freq=freq)
    return pd.DataFrame(100 * np.exp(np.cumsum(values, axis=0)), dates).add_prefix("A")


def steady(rows, assets, *, deviation=0.01, correlation=0.4, seed=0):
    """Normal log returns with one correlation."""
    generator = np.random.default_rng(seed)
    common, own = generator.normal(size=(rows, 1)), generator.normal(size=(rows, assets))
    return deviation * (np.sqrt(correlation) * common + np.sqrt(1 - correlation) * own)


def clustered(rows, assets):
    """Log returns under a GJR-GARCH market, and each day's true variance of one asset."""
    shocks, variances = steady(rows, assets, deviation=1, correlation=0.6), np.full(rows, 1e-4)
    market = shocks.mean(axis=1) / np.sqrt(0.6 + 0.4 / assets)
    for day, shock in enumerate(market[:-1]):
        variances[day + 1] = 2e-6 + variances[day] * (0.88 + (0.02 + 0.16 * (shock < 0)) * shock**2)
    return shocks * np.sqrt(variances)[:, None], variances


def deviations(model):
    return np.sqrt(np.diag(model.covariance))


def correlations(model):
    return model.covariance.to_numpy() / np.outer(deviations(model), deviations(model))
