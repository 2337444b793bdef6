"""Expected returns that are steadier than sample means."""

from typing import Any

import numpy as np
import pandas as pd
import scipy

from cvxrisk._inputs import Array, Table, Vector, above_zero, as_count, as_number, as_vector
from cvxrisk._matrices import LowRank, SymmetricMatrix
from cvxrisk.allocation.constraints import check_convex
from cvxrisk.errors import DataError, SolverError
from cvxrisk.measures.base import ConvexMeasure, aligned
from cvxrisk.measures.volatility import Volatility
from cvxrisk.models.base import Model, by_asset
from cvxrisk.models.observations import observe
from cvxrisk.models.revision import shifted
from cvxrisk.models.scenarios import as_probabilities, scenarios_of
from cvxrisk.periods import format_figure

_RISKLESS = 1e-9  # of the model's usual deviation
_MOST_ROUNDS = 200
_SETTLED = 1e-11  # of the premium
_MOST_DENSE = 200  # assets, beyond which one eigenvalue is found by Lanczos's method


def implied_returns(
    model: Model,
    weights: Vector,
    risk: ConvexMeasure | None = None,
    *,
    premium: float | None = None,
    risk_free: float = 0.0,
    as_prior: bool = False,
) -> "pd.Series[float]":
    """The expected returns under which given weights have the best ratio of return to risk.

    They are ``risk_free + premium * g / (w'g)``, with ``g`` the risk's gradient at the weights.
    Under a piecewise linear risk, such as CVaR on scenarios or a drawdown, other weights tie.

    Parameters
    ----------
    model
        The law of the returns.
    weights
        Of the market or a benchmark. Assets that labelled weights leave out are not held.
    risk
        Any convex measure. The default, `Volatility`, gives Black and Litterman's equilibrium.
    premium
        What those weights are expected to earn above `risk_free`, per period. By default what the
        model expects of them.
    risk_free
        The riskless return per period. Riskless assets of the model keep their own.
    as_prior
        A tail measure depends on the model's mean. By default that stays, and the result is for
        ``expected_returns=``. With `as_prior`, it is for `Model.with_mean`: the weights are then
        best under the new model, and no trace of the old means is left.

    Returns
    -------
    Series
        By asset, per period.

    Raises
    ------
    DataError
        If the premium is not above zero, or the weights have no risk to be paid for.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> model = cr.fit_common_jumps(cr.to_returns(cr.sample_prices()))
    >>> means = cr.implied_returns(model, [0.1, 0.2, 0.3, 0.4], cr.EVaR(), premium=0.001)
    >>> cr.maximize_ratio(model, cr.EVaR(), expected_returns=means).weights.round(3).tolist()
    [0.1, 0.2, 0.3, 0.4]
    """
    held, rate = aligned(model, weights), as_number(risk_free, "risk_free")
    measure = Volatility() if risk is None else risk
    check_convex(measure)
    own = model.law.mean
    risky = model.law.rough_covariance.diagonal() > (_RISKLESS * model.law.scale) ** 2
    reward = _premium(model, premium, float(held @ (own - rate)))

    def implied_by(under: Model) -> Array:
        gradient = np.where(risky, measure.derivatives(under, held).gradient, 0.0)
        if not held @ gradient > _RISKLESS * model.law.scale:
            raise DataError(
                f"These weights have no {measure} to be paid for, so they imply no returns. Give "
                "the weights of a risky portfolio, and a measure that is not relative to them."
            )
        return np.where(risky, rate + reward * gradient / (held @ gradient), own)

    if not as_prior:
        return by_asset(model, implied_by(model), "mean")
    means = np.where(risky, rate, own)
    for _ in range(_MOST_ROUNDS):
        means, before = implied_by(shifted(model, means)), means
        if np.abs(means - before).max() <= _SETTLED * reward:
            return by_asset(model, means, "mean")
    raise SolverError(
        f"The returns implied under {measure} do not settle as a prior. Give a smaller premium, "
        "or use another measure."
    )


def shrunk_means(
    source: "Table | Model", *, target: "Vector | None" = None, observations: int | None = None
) -> "pd.Series[float]":
    """Sample means, pulled towards a target by James and Stein's rule.

    The target gets the weight ``(trace(S) - 2 λ) / (T |mean - target|²)``, kept within 0 and 1,
    where ``S`` is the covariance of the returns less the target, and ``λ`` its largest eigenvalue
    (Bock's form). With few assets, or a few that dominate, that is 0.

    Parameters
    ----------
    source
        Returns, rows by assets; or scenarios, or a model fitted to returns.
    target
        By asset or for all, per period. By default the mean of the assets' means.
    observations
        ``T``, the number of returns behind the means, if a model does not record it.

    Returns
    -------
    Series
        By asset, per period. ``attrs["shrinkage"]`` is the target's weight. Riskless assets keep
        their own returns.

    Raises
    ------
    DataError
        If the returns cannot be used, or their number is not known.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> import numpy as np
    >>> noise = np.random.default_rng(0).normal(0.001, 0.02, (100, 30))
    >>> bool(cr.shrunk_means(noise).std() < 0.5 * noise.mean(axis=0).std())
    True
    """
    model = source if isinstance(source, Model) else _sample(source)
    rows = _rows_behind(model) if observations is None else as_count(observations, "observations")
    means, covariance = model.law.mean.copy(), model.law.covariance
    risky = np.flatnonzero(covariance.diagonal() > (_RISKLESS * model.law.scale) ** 2)
    intensity = 0.0
    if risky.size:
        covariance = covariance.take(risky)
        if target is None:
            centre, covariance = means[risky].mean(), _less_the_average(covariance)
        else:
            centre = as_vector(target, model.assets, "target", broadcast=True)[risky]
        gaps = means[risky] - centre
        noise = max(covariance.diagonal().sum() - 2 * _largest_eigenvalue(covariance), 0.0) / rows
        intensity = float(noise / max(gaps @ gaps, noise)) if noise else 0.0
        means[risky] -= intensity * gaps
    shrunk = by_asset(model, means, "mean")
    shrunk.attrs["shrinkage"] = intensity
    return shrunk


def _premium(model: Model, given: float | None, expected: float) -> float:
    if given is not None:
        return above_zero(given, "premium")
    if expected <= 0:
        raise DataError(
            f"The model expects these weights to earn {format_figure(expected, model.kind)} a "
            f"{model.period or 'period'} above the riskless return, so risk would not be paid. "
            "Give a premium: 5% a year is 0.05 / 52 a week."
        )
    return expected


def _sample(returns: Table) -> Model:
    """As `Scenarios`, but with no warning of few rows, which are what shrinking is for."""
    table, period, kind, _ = observe(returns, None, None)
    equal = as_probabilities(None, table.index)
    return scenarios_of(
        table.to_numpy(copy=True), table.index, list(table), equal, period, kind, None
    )


def _rows_behind(model: Model) -> float:
    outcomes, mixture = model.law.scenarios, model.mixture()
    if outcomes is not None:
        return float(1 / (outcomes.probabilities @ outcomes.probabilities))
    if mixture is None or mixture.fit is None:
        raise DataError(
            "Only sample means can be shrunk, and this model does not say how many returns are "
            "behind its own. Pass the returns or a plain fit, or give observations=."
        )
    return mixture.fit.observations


def _less_the_average(covariance: SymmetricMatrix) -> SymmetricMatrix:
    """The covariance of each return less the mean of all."""
    count = len(covariance)
    with_average = covariance @ np.full(count, 1 / count)
    loadings = np.column_stack([np.ones(count), with_average])
    core = np.array([[with_average.mean(), -1.0], [-1.0, 0.0]])
    return covariance + LowRank(np.zeros(count), loadings, core)


def _largest_eigenvalue(matrix: SymmetricMatrix) -> float:
    count = len(matrix)
    if count <= _MOST_DENSE:
        return float(np.linalg.eigvalsh(matrix.dense())[-1])
    operator: Any = scipy.sparse.linalg.LinearOperator(
        (count, count), matrix.__matmul__, dtype=float
    )
    start = np.random.default_rng(0).standard_normal(count)
    return float(scipy.sparse.linalg.eigsh(operator, 1, which="LA", v0=start, tol=1e-10)[0][0])
