"""Odd and young assets, attached by regression to a core that was fitted without them.

A satellite is its regression on the core plus a residual. So it inherits the core's jumps, the
core's law stays exactly as it was, and the whole has the correlation that was asked for. The
sources share the residual variance as they share the core's own, after a heavy-tailed satellite
has been given jumps of its own.
"""

import numpy as np
import scipy

from cvxrisk._inputs import Array
from cvxrisk._matrices import Dense, LowRank, SymmetricMatrix
from cvxrisk.estimation.decomposition import Decomposition, OwnJumps, Source
from cvxrisk.estimation.linear_algebra import Mask, principal_components
from cvxrisk.estimation.moments import LEAST_SPECIFIC
from cvxrisk.estimation.sample import Sample
from cvxrisk.estimation.screening import robust_scale

_OWN_SHARES = (0.3, 0.98)  # of a residual variance; the rest keeps the density smooth
_LEAST_KURTOSIS = 1.0  # excess: below it, the common sources give tail enough
_LEAST_RESIDUAL = 0.1  # of the plain regression's residual covariance, which must be left over
_ROWS_PER_COMPONENT, _MOST_COMPONENTS = (
    20,
    5,
)  # of the core, taken out to see a satellite's own tail
_LEAN_GRID = np.linspace(0, 1, 101)


def attach(fitted: Decomposition, sample: Sample) -> Decomposition:
    """Extend the core's decomposition to all assets."""
    correlation, core = sample.target.correlation, sample.core
    own = _wanted_jumps(sample, fitted.own is not None)
    if not isinstance(correlation, LowRank):
        fitted, own, sources = _by_regression(fitted, correlation, core, own)
    else:
        residual = correlation.specific[~core]
        own = own._replace(variances=own.variances * residual)
        loadings, left = correlation.loadings[~core], residual - own.variances
        sources = [
            _by_loadings(s, core, loadings, left) for s in (fitted.diffusion, *fitted.common)
        ]
    theirs = fitted.own or OwnJumps(*np.zeros((3, core.sum())))
    merged = OwnJumps(*(_merged(core, *pair) for pair in zip(theirs, own, strict=True)))
    any_own = fitted.own is not None or own.rates.any()
    return Decomposition(
        sources[0], tuple(sources[1:]), merged if any_own else None, fitted.evidence
    )


def _wanted_jumps(sample: Sample, for_all: bool) -> OwnJumps:
    """The satellites' own jumps, with variances as shares of their residuals'.

    Unless the family has them `for_all`, only odd assets get any: youth alone is no tail.
    """
    core, scores = sample.core, sample.scores
    wanted = (sample.is_odd | for_all) & ~sample.redundant
    residuals, regressors = scores[:, ~core], scores[:, core]
    if wanted[~core].any():
        count = min(max(1, len(scores) // _ROWS_PER_COMPONENT), _MOST_COMPONENTS)
        series = regressors @ principal_components(regressors, count).vectors
        residuals = residuals - series @ np.linalg.lstsq(series, residuals)[0]
    return _matched_jumps(np.where(sample.seen[:, ~core], residuals, np.nan), wanted[~core])


def _matched_jumps(residuals: Array, wanted: Mask) -> OwnJumps:
    """Jumps with the skewness and kurtosis of each `wanted` column. Missing rows are NaN.

    They take the share of the variance that the median deviation does not explain.
    """
    wanted = wanted & (np.nanvar(residuals, axis=0) > LEAST_SPECIFIC)
    rates, shares, leans = np.zeros((3, len(wanted)))
    centred = residuals[:, wanted] - np.nanmean(residuals[:, wanted], axis=0)
    scores = centred / np.nanstd(centred, axis=0)
    skewness, kurtosis = np.nanmean(scores**3, axis=0), np.nanmean(scores**4, axis=0) - 3
    heavy = kurtosis > _LEAST_KURTOSIS
    skewness, kurtosis, hit = skewness[heavy], kurtosis[heavy], np.flatnonzero(wanted)[heavy]
    share = np.maximum(1 - robust_scale(scores)[heavy] ** 2, skewness**2 / kurtosis)
    shares[hit] = np.clip(share, *_OWN_SHARES)
    # With lean l, skewness² / (share kurtosis) = l²(3 - 2l²)² / (3 - 2l⁴), which rises with l.
    ratios = _LEAN_GRID**2 * (3 - 2 * _LEAN_GRID**2) ** 2 / (3 - 2 * _LEAN_GRID**4)
    lean = np.interp(skewness**2 / (shares[hit] * kurtosis), ratios, _LEAN_GRID)
    leans[hit] = np.sign(skewness) * lean
    rates[hit] = shares[hit] ** 2 * (3 - 2 * lean**4) / kurtosis
    return OwnJumps(rates, shares, leans)


def _by_loadings(source: Source, core: Mask, loadings: Array, residual: Array) -> Source:
    """With factors, a satellite takes part in a source through its loadings."""
    assert isinstance(source.covariance, LowRank)
    assert source.factor_shift is not None
    theirs = source.covariance
    padded = np.pad(loadings, [(0, 0), (0, theirs.loadings.shape[1] - loadings.shape[1])])
    specific = _merged(core, theirs.specific, source.residual_share * residual)
    return source._replace(
        shift=_merged(core, source.shift, loadings @ source.factor_shift),
        covariance=LowRank(specific, _merged(core, theirs.loadings, padded), theirs.core),
    )


def _by_regression(
    fitted: Decomposition, correlation: SymmetricMatrix, core: Mask, own: OwnJumps
) -> tuple[Decomposition, OwnJumps, list[Source]]:
    """The core with the own jumps that it keeps, the satellites' own jumps, and all sources."""
    theirs = fitted.own or OwnJumps(*np.zeros((3, core.sum())))
    shared, slopes, residual = _regression(correlation.dense(), core, theirs.variances)
    own = _fitted_into(own, residual)
    lift = _merged(core, np.eye(core.sum()), slopes)
    left = np.zeros_like(correlation.dense())
    left[np.ix_(~core, ~core)] = residual - np.diag(own.variances)
    sources = []
    for source in (fitted.diffusion, *fitted.common):
        covariance = Dense(lift @ source.covariance.dense() @ lift.T + source.residual_share * left)
        sources.append(source._replace(shift=lift @ source.shift, covariance=covariance))
    for asset in np.flatnonzero(shared):
        spread = LowRank(np.zeros(len(core)), lift[:, [asset]], theirs.spreads[asset] * np.eye(1))
        sources.append(
            Source(theirs.rates[asset], theirs.shifts[asset] * lift[:, asset], spread, 0)
        )
    kept = fitted.own and OwnJumps(*(np.where(shared, 0.0, part) for part in fitted.own))
    return fitted._replace(own=kept), own, sources


def _regression(correlation: Array, core: Mask, own: Array) -> tuple[Mask, Array, Array]:
    """Which core assets' own jumps reach the satellites, and the slopes and residual covariance.

    An asset's own jumps hit it alone, so satellites are regressed on the core without them. A
    close relative of that asset is then left no residual variance, and has to share its jumps.
    """
    inner, cross = correlation[np.ix_(core, core)], correlation[np.ix_(~core, core)]
    outer = correlation[np.ix_(~core, ~core)]
    plain_slopes = np.asarray(np.linalg.solve(inner, cross.T).T, float)
    plain = outer - plain_slopes @ cross.T
    shared = np.zeros(len(own), dtype=bool)
    if not own.any():
        return shared, plain_slopes, plain
    closest_first = np.argsort(
        -own * np.sum(plain_slopes * np.linalg.solve(plain, plain_slopes), axis=0)
    )
    while not shared.all():
        slopes = np.asarray(np.linalg.solve(inner - np.diag(own * ~shared), cross.T).T, float)
        residual = outer - slopes @ cross.T
        if scipy.linalg.eigvalsh(residual, plain)[0] > _LEAST_RESIDUAL:
            return shared, slopes, residual
        shared[closest_first[: int(1.25 * shared.sum()) + 1]] = True
    return shared, plain_slopes, plain


def _fitted_into(own: OwnJumps, residual: Array) -> OwnJumps:
    """Make the jumps rarer, but no smaller, until they fit into the residual covariance."""
    if not own.rates.any():
        return own
    precision, wanted = np.linalg.inv(residual), own.variances * np.diag(residual)
    variances = np.minimum(wanted, _OWN_SHARES[1] / np.diag(precision))
    taken = np.linalg.eigvalsh(precision * np.sqrt(np.outer(variances, variances)))[-1]
    variances /= max(taken / _OWN_SHARES[1], 1)
    thinning = np.divide(variances, wanted, out=np.zeros(len(wanted)), where=wanted > 0)
    return OwnJumps(own.rates * thinning, variances, own.leans)


def _merged(core: Mask, ours: Array, theirs: Array) -> Array:
    """The core's rows and the satellites', in the assets' order."""
    merged = np.empty((len(core), *ours.shape[1:]))
    merged[core], merged[~core] = ours, theirs
    return merged
