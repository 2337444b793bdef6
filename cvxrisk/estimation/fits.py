"""The three fits: the long-run law of a table of returns, by extended least squares."""

from functools import partial

from cvxrisk._inputs import Table, as_count
from cvxrisk.errors import DataError
from cvxrisk.estimation.asset_jumps import most_likely_asset_jumps
from cvxrisk.estimation.common_jumps import most_likely_common_jumps
from cvxrisk.estimation.pipeline import fitted
from cvxrisk.estimation.two_sources import most_likely_two_sources
from cvxrisk.models.jump_diffusion import JumpDiffusion
from cvxrisk.models.observations import observe
from cvxrisk.models.scaling import as_scaling
from cvxrisk.periods import Period


def fit_gaussian(
    returns: Table,
    *,
    factors: "int | Table | None" = None,
    full_history: bool = False,
    halflife: float | None = None,
    reversion: float = 0.0,
    asymmetry: float = 0.0,
    shrink: bool | None = None,
    period: Period | str | None = None,
    kind: str | None = None,
) -> JumpDiffusion:
    """Fit a normal law: the sample's mean and covariance, and no jumps.

    Parameters
    ----------
    returns
        Periods by assets, as fractions.
    factors
        A number of principal components, or a table of factor returns (periods by factors, matched
        by date). The covariance is then ``B F B' + diag(d)``, is never multiplied out, and is found
        at ``model.factor_covariance``.
    full_history
        Allow NaN, as before an asset lists. Old assets keep all their periods, and young ones
        follow them by regression (Stambaugh, 1997).
    halflife, reversion, asymmetry
        With a `halflife`, in periods, the returns are first restated at the volatility forecast
        for the next period, and the model describes that period. See `Scaling`.
    shrink
        Whether to shrink the correlations (Ledoit-Wolf). By default they are shrunk, with a
        `DataWarning`, if there are under two rows an asset or the covariance is singular.
    period, kind
        The length of a period, and ``"simple"``, ``"log"`` or ``"money"``. By default they are
        read off `returns`.

    Returns
    -------
    JumpDiffusion
        With its `FitReport` at ``model.fit``.

    Raises
    ------
    DataError
        If there are under three rows, a return is missing, no asset varies, the factors do not
        fit the returns, or the covariance is singular and `shrink` is ``False``.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> returns = cr.to_returns(cr.sample_prices())
    >>> round(cr.EVaR(0.99).evaluate(cr.fit_gaussian(returns), [0.25] * 4), 3)
    0.092
    >>> cr.fit_gaussian(returns, factors=1).factor_covariance
    <FactorCovariance: 4 assets, 1 factors>
    """
    scaling = as_scaling(halflife, reversion, asymmetry)
    data = observe(returns, period, kind, scaling, full_history=full_history)
    return fitted("gaussian", None, returns, data, factors, shrink)


def fit_common_jumps(
    returns: Table,
    *,
    sources: int = 1,
    factors: "int | Table | None" = None,
    full_history: bool = False,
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
    deterministic. Stale, pegged, cash-like and duplicate assets have no say in the others' jumps.

    This is the long-run law. For the periods that follow the last price, see `forecast`.

    Parameters
    ----------
    returns
        Periods by assets, as fractions.
    sources
        The number of common sources: 1, or 2 for frequent jumps and rare crashes. Two come much
        closer to a long history's own EVaR.
    factors
        A number of principal components, or a table of factor returns (periods by factors, matched
        by date). The covariance is then ``B F B' + diag(d)``, is never multiplied out, and is found
        at ``model.factor_covariance``.
    full_history
        Allow NaN, as before an asset lists. Old assets keep all their periods, and young ones
        follow them by regression (Stambaugh, 1997).
    halflife, reversion, asymmetry
        With a `halflife`, in periods, the returns are first restated at the volatility forecast
        for the next period, and the model describes that period. See `Scaling`.
    shrink
        Whether to shrink the correlations (Ledoit-Wolf). By default they are shrunk, with a
        `DataWarning`, if there are under two rows an asset or the covariance is singular.
    period, kind
        The length of a period, and ``"simple"``, ``"log"`` or ``"money"``. By default they are
        read off `returns`.

    Returns
    -------
    JumpDiffusion
        With its `FitReport` at ``model.fit``.

    Raises
    ------
    DataError
        If there are under three rows, a return is missing, no asset varies, the factors do not
        fit the returns, or the covariance is singular and `shrink` is ``False``.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> returns = cr.to_returns(cr.sample_prices())
    >>> round(cr.EVaR(0.99).evaluate(cr.fit_common_jumps(returns), [0.25] * 4), 3)
    0.127
    >>> frequent, rare = cr.fit_common_jumps(returns, sources=2).common_jumps
    >>> frequent.rate > 10 * rare.rate
    True
    """
    scaling = as_scaling(halflife, reversion, asymmetry)
    data = observe(returns, period, kind, scaling, full_history=full_history)
    split = most_likely_two_sources if _has_crashes(sources) else most_likely_common_jumps
    return fitted("common-jumps", split, returns, data, factors, shrink)


def fit_asset_jumps(
    returns: Table,
    *,
    sources: int = 1,
    factors: "int | Table | None" = None,
    full_history: bool = False,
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

    Parameters
    ----------
    returns
        Periods by assets, as fractions.
    sources
        The number of common sources: 1, or 2 for frequent jumps and rare crashes. Two come much
        closer to a long history's own EVaR.
    factors
        A number of principal components, or a table of factor returns (periods by factors, matched
        by date). The covariance is then ``B F B' + diag(d)``, is never multiplied out, and is found
        at ``model.factor_covariance``.
    full_history
        Allow NaN, as before an asset lists. Old assets keep all their periods, and young ones
        follow them by regression (Stambaugh, 1997).
    halflife, reversion, asymmetry
        With a `halflife`, in periods, the returns are first restated at the volatility forecast
        for the next period, and the model describes that period. See `Scaling`.
    shrink
        Whether to shrink the correlations (Ledoit-Wolf). By default they are shrunk, with a
        `DataWarning`, if there are under two rows an asset or the covariance is singular.
    period, kind
        The length of a period, and ``"simple"``, ``"log"`` or ``"money"``. By default they are
        read off `returns`.

    Returns
    -------
    JumpDiffusion
        With its `FitReport` at ``model.fit``.

    Raises
    ------
    DataError
        If there are under three rows, a return is missing, no asset varies, the factors do not
        fit the returns, or the covariance is singular and `shrink` is ``False``.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> returns = cr.to_returns(cr.sample_prices())
    >>> model = cr.fit_asset_jumps(returns)
    >>> model.asset_jumps.rate.index.tolist(), model.fit.likelihood
    (['AAPL', 'GOOG', 'IBM', 'MSFT'], 'composite')
    """
    scaling = as_scaling(halflife, reversion, asymmetry)
    data = observe(returns, period, kind, scaling, full_history=full_history)
    split = partial(most_likely_asset_jumps, crashes=_has_crashes(sources))
    return fitted("asset-jumps", split, returns, data, factors, shrink)


def _has_crashes(sources: int) -> bool:
    if as_count(sources, "sources") > 2:
        raise DataError(
            f"sources must be 1 or 2, not {sources}: a history cannot tell more of them apart."
        )
    return sources == 2
