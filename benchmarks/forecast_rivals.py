"""What benchmarks/forecasts.py sets the forecast against: arch's GARCH, skfolio, and history."""

import numpy as np
from arch import arch_model
from skfolio.moments import RegimeAdjustedEWCovariance

import cvxrisk as cr

PATHS = 5000
SKFOLIO_ROWS = 500  # at its half-life of 40 days, older rows have a weight of 0.0002


def fit_garch(returns):
    """A GJR-GARCH(1,1) with a constant mean, on daily returns in percent."""
    model = arch_model(100 * returns, p=1, o=1, q=1, rescale=False)
    return model.fit(disp="off", show_warning=False)


class Garch:
    """One portfolio's fitted GARCH, filtered through later days, with bootstrapped residuals."""

    def __init__(self, past, later):
        fit = fit_garch(past)
        self.mean, *self.parameters = fit.params
        residuals = np.asarray(fit.std_resid)
        self.shocks = (residuals - residuals.mean()) / residuals.std()
        self.variances = [np.asarray(fit.conditional_volatility)[-1] ** 2]
        for error in 100 * np.append(past[-1], later) - self.mean:
            self.variances.append(self.following(self.variances[-1], error))

    def following(self, variance, error):
        omega, alpha, gamma, beta = self.parameters
        return omega + (alpha + gamma * (error < 0)) * error**2 + beta * variance

    def losses(self, seen, days, generator):
        """Simulated losses over `days`, a row for each count in `seen` of the later days."""
        variance = np.array(self.variances[1:])[seen, None]
        growth = np.ones((len(seen), PATHS))
        for shocks in generator.choice(self.shocks, (days, PATHS)):
            error = np.sqrt(variance) * shocks
            growth *= np.maximum(1 + (self.mean + error) / 100, 0)
            variance = self.following(variance, error)
        return 1 - growth


def skfolio_weights(daily_returns):
    """Least variance under skfolio's forecast, which is least EVaR under its Gaussian."""
    estimator = RegimeAdjustedEWCovariance().fit(daily_returns[-SKFOLIO_ROWS:])
    covariance = estimator.covariance_
    model = cr.JumpDiffusion(np.zeros(len(covariance)), covariance)
    return cr.minimize_risk(model, cr.Volatility()).weights.to_numpy()


def historical_weights(weekly_returns):
    """Least 95% CVaR on the window's own weeks."""
    return cr.minimize_risk(cr.Scenarios(weekly_returns), cr.CVaR(0.95)).weights.to_numpy()
