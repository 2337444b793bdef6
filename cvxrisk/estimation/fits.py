"""The three fits, and the report that each leaves on its model."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from cvxrisk._inputs import Array, Table, listed
from cvxrisk._threads import one_blas_thread
from cvxrisk.errors import DataError, DataWarning
from cvxrisk.estimation.asset_jumps import most_likely_asset_jumps
from cvxrisk.estimation.common_jumps import most_likely_common_jumps
from cvxrisk.estimation.els import els_of_residuals
from cvxrisk.estimation.moments import Moments, sample_moments
from cvxrisk.estimation.search import Jumps
from cvxrisk.models.fit_report import FitReport
from cvxrisk.models.jump_diffusion import AssetJumps, CommonJumps, JumpDiffusion
from cvxrisk.models.observations import Observations, observe
from cvxrisk.models.scaling import as_scaling
from cvxrisk.periods import Period

_FEWEST_ROWS = 3
_FEW_ROWS_FOR_JUMPS = 50


def fit_gaussian(
    returns: Table,
    *,
    halflife: float | None = None,
    reversion: float = 0.0,
    asymmetry: float = 0.0,
    shrink: bool | None = None,
    period: Period | str | None = None,
    kind: str | None = None,
) -> JumpDiffusion:
    """Fit a normal law: the sample's mean and covariance, and no jumps.

    The parameters are those of `fit_common_jumps`.
    """
    data = observe(returns, period, kind, as_scaling(halflife, reversion, asymmetry))
    return _fit("gaussian", _no_jumps, data, shrink)


def fit_common_jumps(
    returns: Table,
    *,
    halflife: float | None = None,
    reversion: float = 0.0,
    asymmetry: float = 0.0,
    shrink: bool | None = None,
    period: Period | str | None = None,
    kind: str | None = None,
) -> JumpDiffusion:
    """Fit a diffusion plus jumps that hit every asset at once (Firouzi and Luong's Model 2).

    Extended least squares fixes the model's mean and covariance at the sample's and leaves the
    jumps open. Among its minimisers this returns the most likely, under a weak prior. The fit is
    deterministic, and ``model.fit`` holds its `FitReport`.

    Parameters
    ----------
    returns
        Periods by assets.
    halflife, reversion, asymmetry
        With a `halflife`, in periods, the returns are first restated at the volatility forecast
        for the next period, and the model describes that period. See `Scaling`.
    shrink
        Whether to shrink the correlations (Ledoit-Wolf). By default they are shrunk, with a
        `DataWarning`, if there are under two rows an asset or the covariance is singular.
    period, kind
        By default read off `returns`.
    """
    data = observe(returns, period, kind, as_scaling(halflife, reversion, asymmetry))
    return _fit("common-jumps", most_likely_common_jumps, data, shrink)


def fit_asset_jumps(
    returns: Table,
    *,
    halflife: float | None = None,
    reversion: float = 0.0,
    asymmetry: float = 0.0,
    shrink: bool | None = None,
    period: Period | str | None = None,
    kind: str | None = None,
) -> JumpDiffusion:
    """Fit a diffusion ``σ²I``, common jumps and each asset's own (Firouzi and Luong's Model 1).

    As `fit_common_jumps`, but ties are settled by a composite likelihood: that of each asset and
    of the equal-weight portfolio.
    """
    data = observe(returns, period, kind, as_scaling(halflife, reversion, asymmetry))
    return _fit("asset-jumps", most_likely_asset_jumps, data, shrink)


def _no_jumps(moments: Moments) -> Jumps:
    els = els_of_residuals(moments.scores * moments.deviations, moments.covariance)
    likelihood = -0.5 * (els + moments.scores.size * np.log(2 * np.pi))
    return Jumps(moments.covariance, None, None, likelihood, likelihood)


def _fit(
    family: str, split: Callable[[Moments], Jumps], data: Observations, shrink: bool | None
) -> JumpDiffusion:
    values = np.ascontiguousarray(data.table)
    if len(values) < _FEWEST_ROWS:
        raise DataError(
            f"A fit needs at least {_FEWEST_ROWS} returns, not {len(values)}. Give more history."
        )
    varies = _varies(values)
    if not varies.any():
        raise DataError("No asset's returns vary, so there is nothing to fit. Check the prices.")
    # These matrices are too small to gain from threads, which would also change the last digits.
    with one_blas_thread():
        moments = sample_moments(values[:, varies], shrink)
        jumps = split(moments)
    model = _model(jumps, values.mean(axis=0), varies, data)
    notes = _notes(jumps, moments, data.table.columns[~varies])
    for note in notes:
        warnings.warn(note, DataWarning, stacklevel=3)
    residuals = (values - model._mean)[:, varies]
    report = FitReport(
        family=family,
        observations=len(values),
        els_objective=els_of_residuals(residuals, model._covariance[np.ix_(varies, varies)]),
        likelihood="composite" if jumps.own else "joint",
        log_likelihood=float(jumps.log_likelihood),
        gaussian_log_likelihood=float(jumps.gaussian_log_likelihood),
        converged=jumps.converged,
        iterations=jumps.iterations,
        shrinkage=moments.shrinkage,
        moments=_shapes(model, values),
        notes=notes,
        scaling=data.scaling,
    )
    return model._with_fit(report)


def _varies(values: Array) -> np.ndarray:
    """Which columns vary by more than the round-off of a ratio of prices."""
    return np.ptp(values, axis=0) > 1e-10 * np.abs(values).max(axis=0)


def _model(jumps: Jumps, mean: Array, varies: np.ndarray, data: Observations) -> JumpDiffusion:
    """The model on all assets, the constant ones being riskless."""
    embed = np.eye(len(mean))[:, varies]
    common, own, drift = jumps.common, jumps.own, mean.copy()
    if common:
        common = CommonJumps(common.rate, embed @ common.mean, embed @ common.covariance @ embed.T)
        drift -= common.rate * common.mean
    if own:
        own = AssetJumps(embed @ own.rate, embed @ own.mean, embed @ own.std)
        drift -= own.rate * own.mean
    diffusion, assets = embed @ jumps.diffusion @ embed.T, data.table.columns
    return JumpDiffusion(
        drift, diffusion, common, own, assets=assets, period=data.period, kind=data.kind
    )


def _notes(jumps: Jumps, moments: Moments, constant: "pd.Index[Any]") -> tuple[str, ...]:
    notes = [moments.note] if moments.note else []
    if len(constant):
        notes.append(f"The returns of {listed(constant)} never vary: modelled as riskless.")
    if jumps.common and len(moments.scores) < _FEW_ROWS_FOR_JUMPS:
        notes.append(
            f"{len(moments.scores)} observations say little about jumps, so the fitted tail mostly "
            "reflects the prior. Use a longer history."
        )
    if not jumps.converged:
        notes.append(
            "The search for the most likely jumps did not converge. The mean and covariance are "
            "right, but the tail may not be: check the prices for bad ticks, or try another model."
        )
    return tuple(notes)


def _shapes(model: JumpDiffusion, values: Array) -> pd.DataFrame:
    """Skewness and excess kurtosis, of the sample and the model."""
    count = len(model.assets)
    portfolios = np.vstack([np.eye(count), np.full(count, 1 / count)])
    series = values @ portfolios.T
    varies = _varies(series)
    scores = (series - series.mean(axis=0)) / np.where(varies, series.std(axis=0), np.inf)
    fitted = np.array([model._sources.loss(-w).skewness_and_kurtosis() for w in portfolios])
    columns = {
        "sample_skewness": np.mean(scores**3, axis=0),
        "model_skewness": fitted[:, 0],
        "sample_excess_kurtosis": np.mean(scores**4, axis=0) - 3 * varies,
        "model_excess_kurtosis": fitted[:, 1],
    }
    return pd.DataFrame(columns, index=[*model.assets, "equal weight"])
