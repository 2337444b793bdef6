"""From a decomposition in units of deviations to a model of all the assets, and its report."""

import numpy as np
import pandas as pd

from cvxrisk._inputs import Array, listed, read_only
from cvxrisk._matrices import Dense, LowRank, SymmetricMatrix
from cvxrisk.estimation.decomposition import Decomposition
from cvxrisk.estimation.els import els_of_residuals
from cvxrisk.estimation.sample import Sample
from cvxrisk.estimation.screening import varying
from cvxrisk.models.fit_report import FitReport
from cvxrisk.models.jump_diffusion import JumpDiffusion
from cvxrisk.models.jumps import AssetJumps, CommonJumps
from cvxrisk.models.observations import Observations
from cvxrisk.models.sources import Sources

_FEW_ROWS_FOR_JUMPS = 50
_SHORT_HISTORY = 30  # returns: with fewer, a volatility is uncertain by over an eighth


def model_of(parts: Decomposition, sample: Sample, data: Observations) -> JumpDiffusion:
    """The model in the returns' units, with the sample's mean. Constant assets are riskless."""
    risky, units = sample.risky, sample.deviations
    drift, common, own = sample.mean.copy(), [], None
    for source in parts.common:
        mean = _among_all(units * source.shift / np.sqrt(source.rate), sample)
        covariance = _in_units(source.covariance * (1 / source.rate), sample)
        common.append(CommonJumps(source.rate, mean, covariance))
        drift -= source.rate * mean
    if parts.own:
        rates = parts.own.rates
        sizes = units / np.sqrt(np.where(rates > 0, rates, np.inf))
        fields = rates, sizes * parts.own.shifts, sizes * np.sqrt(parts.own.spreads)
        own = AssetJumps(*(_among_all(field, sample) for field in fields))
        drift[risky] -= rates * fields[1]
    diffusion, assets = _in_units(parts.diffusion.covariance, sample), data.table.columns
    return JumpDiffusion(
        drift, diffusion, common, own, assets=assets, period=data.period, kind=data.kind
    )


def report_of(
    family: str, model: JumpDiffusion, parts: Decomposition, sample: Sample, data: Observations
) -> FitReport:
    """The record of a fit. Without jumps, the likelihood follows from the ELS objective."""
    values, evidence = data.table.to_numpy(), parts.evidence
    scores = (values - sample.mean)[:, sample.risky] / sample.deviations
    els = els_of_residuals(scores, sample.target.correlation)
    els += 2 * float(sample.seen.sum(axis=0) @ np.log(sample.deviations))
    normal = -0.5 * (els + sample.seen.sum() * np.log(2 * np.pi))
    return FitReport(
        family=family,
        observations=len(values),
        els_objective=els,
        likelihood="composite" if evidence.composite else "joint",
        log_likelihood=float(evidence.log_likelihood if parts.common else normal),
        gaussian_log_likelihood=float(evidence.gaussian_log_likelihood if parts.common else normal),
        converged=evidence.converged,
        iterations=evidence.iterations,
        shrinkage=float(sample.target.shrinkage.max()),
        moments=_shapes(model, values),
        notes=(*warnings_of(parts, sample, data), *_remarks(parts, sample, data)),
        scaling=data.scaling,
    )


def warnings_of(parts: Decomposition, sample: Sample, data: Observations) -> list[str]:
    """What the user must know before trusting the fit."""
    assets, lengths = data.table.columns, sample.seen.sum(axis=0)
    notes = [sample.target.warning] if sample.target.warning else []
    if not sample.risky.all():
        notes.append(
            f"The returns of {listed(assets[~sample.risky])} never vary: modelled as riskless."
        )
    if parts.common and (rows := lengths[sample.core].max()) < _FEW_ROWS_FOR_JUMPS:
        notes.append(
            f"{rows} observations say little about jumps, so the fitted tail mostly "
            "reflects the prior. Use a longer history."
        )
    if (short := lengths < min(_SHORT_HISTORY, lengths.max())).any():
        notes.append(
            f"There are under {_SHORT_HISTORY} returns of {listed(assets[sample.risky][short])}, "
            "so their means and risks are rough. Limit their weights, or leave them out."
        )
    if not parts.evidence.converged:
        notes.append(
            "The search for the most likely jumps did not converge. The mean and covariance are "
            "right, but the tail may not be: check the prices for bad ticks, or try another model."
        )
    return notes


def _remarks(parts: Decomposition, sample: Sample, data: Observations) -> list[str]:
    """Which assets had no say in the jumps. That needs no action, so it is no warning."""
    young = ~sample.core & ~sample.is_odd
    assets, kinds = data.table.columns[sample.risky], sample.odd | {"shorter history": young}
    found = [f"{listed(assets[which])} ({kind})" for kind, which in kinds.items() if which.any()]
    if not (found and parts.common):
        return []
    return [f"The jumps were fitted without {'; '.join(found)}, which follow by regression."]


def _among_all(values: Array, sample: Sample) -> Array:
    """The rows of the risky assets, and zeros for the others."""
    rows = np.zeros((len(sample.risky), *values.shape[1:]))
    rows[sample.risky] = values
    return rows


def _in_units(matrix: SymmetricMatrix, sample: Sample) -> SymmetricMatrix:
    """A covariance of the risky assets' standard scores as one of all assets' returns."""
    units = sample.deviations
    if isinstance(matrix, LowRank):
        loadings = _among_all(matrix.loadings * units[:, None], sample)
        core = (matrix.core + matrix.core.T) / 2
        return LowRank(_among_all(matrix.specific * units**2, sample), loadings, core)
    values = _among_all(_among_all(matrix.dense() * np.outer(units, units), sample).T, sample)
    return Dense(read_only((values + values.T) / 2))


def _shapes(model: JumpDiffusion, values: Array) -> pd.DataFrame:
    """Skewness and excess kurtosis of each asset, and of equal parts of those with a return."""
    count = len(model.assets)
    average = np.nanmean if np.isnan(values).any() else np.mean
    series = np.column_stack([values, average(values, axis=1)])
    moves = varying(series)
    scores = series - average(series, axis=0)
    scores /= np.where(moves, np.sqrt(average(scores**2, axis=0)), np.inf)
    squares = scores**2
    portfolio = model.law.loss(np.full(count, -1 / count)).skewness_and_kurtosis()
    fitted = np.column_stack([_margins(model.law), portfolio])
    columns = {
        "sample_skewness": average(squares * scores, axis=0),
        "model_skewness": fitted[0],
        "sample_excess_kurtosis": average(squares**2, axis=0) - 3 * moves,
        "model_excess_kurtosis": fitted[1],
    }
    return pd.DataFrame(columns, index=[*model.assets, "equal weight"])


def _margins(law: Sources) -> Array:
    """Each asset's skewness and excess kurtosis, from the cumulants of compound Poisson sums."""
    sources = [(jumps.rate, jumps.mean, jumps.covariance.diagonal()) for jumps in law.common]
    own = [(law.own.rate, law.own.mean, law.own.std**2)] if law.own else []
    second, (third, fourth) = law.diffusion.diagonal().copy(), np.zeros((2, len(law.drift)))
    for rate, mean, variance in [*sources, *own]:
        second += rate * (mean**2 + variance)
        third += rate * (mean**3 + 3 * mean * variance)
        fourth += rate * (mean**4 + 6 * mean**2 * variance + 3 * variance**2)
    second[second == 0] = np.inf
    return np.array([third / second**1.5, fourth / second**2])
