"""Past returns restated at the volatility forecast for the next period."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from cvxrisk._inputs import Array, as_number
from cvxrisk.errors import DataError

# Of the long-run volatility. After a run of stale prices, the next move would otherwise be
# divided by almost nothing.
_FLOOR = 0.05


@dataclass(frozen=True, kw_only=True)
class Scaling:
    """How each asset's volatility is forecast from its own past.

    With ``e`` a return less the sample's mean, the news of a period is
    ``e² (1 - asymmetry sign(e))``. The forecast variance is ``1 - reversion`` times the
    exponentially weighted mean of earlier news, plus ``reversion`` times the plain mean of all.

    Parameters
    ----------
    halflife
        The number of periods after which news counts half.
    reversion
        From 0 to 1: the pull towards the long-run variance.
    asymmetry
        From 0 to 1: how much more a fall counts than a rise.

    Raises
    ------
    DataError
        If a value is out of its range.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> model = cr.fit_gaussian(cr.to_returns(cr.sample_prices()), halflife=13)
    >>> model.with_cash(0.0).scaling == cr.Scaling(halflife=13)
    True
    """

    halflife: float
    reversion: float = 0.0
    asymmetry: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "halflife", as_number(self.halflife, "halflife", least=1))
        for name in ("reversion", "asymmetry"):
            value = as_number(getattr(self, name), name)
            if not 0 <= value <= 1:
                raise DataError(f"{name} must be between 0 and 1, not {value:g}. Try 0.5.")
            object.__setattr__(self, name, value)

    def __str__(self) -> str:
        extras = [f"{name} {value:g}" for name, value in list(vars(self).items())[1:] if value]
        return " with ".join(filter(None, [f"half-life {self.halflife:g}", " and ".join(extras)]))


def as_scaling(halflife: float | None, reversion: float, asymmetry: float) -> Scaling | None:
    """The scaling that a fit's arguments ask for, if any."""
    if halflife is not None:
        return Scaling(halflife=halflife, reversion=reversion, asymmetry=asymmetry)
    if reversion or asymmetry:
        raise DataError("reversion and asymmetry refine volatility scaling. Give a halflife too.")
    return None


def volatilities(scaling: Scaling, sample: Array, later: Array | None = None) -> Array:
    """The forecast for each row of `sample`, each row of `later`, and the period after them.

    The mean and the long-run variance come from `sample` alone, so the forecast for a row of
    `later` uses only the rows before it. A missing later return is no news.
    """
    news = (sample if later is None else np.vstack([sample, later])) - sample.mean(axis=0)
    news *= news * (1 - scaling.asymmetry * np.sign(news))
    long_run = news[: len(sample)].mean(axis=0)
    long_run[long_run == 0] = 1.0  # a constant asset has no deviations to scale
    average = pd.DataFrame(np.vstack([long_run, news]), copy=False).ewm(
        halflife=scaling.halflife, adjust=False, ignore_na=True
    )
    variance = (1 - scaling.reversion) * average.mean().to_numpy() + scaling.reversion * long_run
    return np.sqrt(np.maximum(variance, _FLOOR**2 * long_run))


def rescaled(scaling: Scaling, sample: Array) -> Array:
    """Each deviation from the mean, divided by its own forecast and multiplied by the next one.

    The mean is kept: volatility says nothing here about expected returns.
    """
    mean, path = sample.mean(axis=0), volatilities(scaling, sample)
    deviations = (sample - mean) * (path[-1] / path[:-1])
    return deviations + (mean - deviations.mean(axis=0))
