"""How VaR and CVaR forecasts fared against the returns that followed them."""

import numpy as np
import pandas as pd
import scipy

from cvxrisk._inputs import Array, Table, as_floats, as_pandas, as_table, listed
from cvxrisk.errors import DataError
from cvxrisk.measures.var import VaR
from cvxrisk.studies._exceedances import (
    acerbi_szekely,
    christoffersen,
    christoffersen_with_gaps,
    exceeds,
    kupiec,
    rate_interval,
)

POOLED = "all together"
_COLUMNS = (
    *("periods", "exceedances", "rate", "rate_low", "rate_high"),
    *("kupiec", "kupiec_p", "christoffersen", "christoffersen_p", "coverage_p"),
    *("acerbi_szekely", "acerbi_szekely_p", "quantile_loss"),
)


def check_forecasts(
    returns: Table, var: Table, cvar: "Table | None" = None, *, confidence: float = 0.95
) -> pd.DataFrame:
    """Test forecasts of VaR, and of CVaR if given, against the returns that they were made for.

    Parameters
    ----------
    returns
        Periods, in order, by assets or portfolios; or one series.
    var, cvar
        The forecast for each of those returns, as a loss: 0.05 is a fall of 5%. Labelled forecasts
        are aligned by label, and one number stands for all. A period with a NaN is not judged.
    confidence
        Of the forecasts: 0.99 promises a break in 1% of periods.

    Returns
    -------
    DataFrame
        A row for each series. A small p-value counts against the forecasts.

        - ``periods``, ``exceedances``, and their ``rate`` within ``rate_low`` and ``rate_high``
          (a 95% interval)
        - ``kupiec``, ``kupiec_p``: is the rate ``1 - confidence``?
        - ``christoffersen``, ``christoffersen_p``: is an exceedance independent of the last period?
        - ``coverage_p``: both at once
        - ``acerbi_szekely``, ``acerbi_szekely_p``: 0 is right, and below 0 the CVaR was too low
        - ``quantile_loss``: the mean pinball loss; lower is better

    Raises
    ------
    DataError
        If the forecasts do not line up with the returns, are gains rather than losses, or have
        the CVaR below the VaR.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> table = cr.check_forecasts([0.01, -0.06, 0.02, -0.01], 0.05, confidence=0.75)
    >>> print(table["rate"].item(), round(table["kupiec_p"].item(), 6))
    0.25 1.0
    """
    tail = 1 - VaR(confidence).confidence
    returns, var, cvar = as_pandas(returns), as_pandas(var), as_pandas(cvar)
    losses, levels, means = _aligned(returns, var, cvar)
    return checks(losses, levels, means, tail, as_table(returns, "returns").columns)


def checks(losses: Array, var: Array, cvar: Array, tail: float, names: pd.Index) -> pd.DataFrame:
    """`check_forecasts` on arrays of periods by series."""
    rows = [_check(*series, tail) for series in zip(losses.T, var.T, cvar.T, strict=True)]
    return _typed(pd.DataFrame(rows), names)


def pooled_check(losses: Array, levels: Array, means: Array, tail: float) -> pd.DataFrame:
    """One row for all series together. It has no p-values, since assets crash together."""
    judged = ~np.isnan(losses + levels)
    row = {"periods": 0.0, "exceedances": 0.0}
    if judged.any():
        row |= _counts(losses[judged], levels[judged], tail)
        size = _independent_periods(exceeds(losses, levels), judged)
        row["rate_low"], row["rate_high"] = rate_interval(row["rate"] * size, size)
        usable = judged & (means > 0)
        broken = usable & exceeds(losses, levels)
        total = np.sum(losses[broken] / means[broken])
        row["acerbi_szekely"] = 1 - total / (usable.sum() * tail) if usable.any() else np.nan
    return _typed(pd.DataFrame([row]), pd.Index([POOLED]))


def _check(losses: Array, var: Array, cvar: Array, tail: float) -> dict[str, float]:
    judged = ~np.isnan(losses + var)
    losses, var, cvar = losses[judged], var[judged], cvar[judged]
    if not judged.any():
        return {"periods": 0, "exceedances": 0}
    hits, row = exceeds(losses, var), _counts(losses, var, tail)
    row["rate_low"], row["rate_high"] = rate_interval(int(hits.sum()), len(hits))
    row["kupiec"], row["kupiec_p"] = kupiec(hits, tail)
    adjacent = np.diff(np.flatnonzero(judged)) == 1
    if adjacent.all():
        independence = christoffersen(hits, tail)
    else:
        independence = christoffersen_with_gaps(hits, adjacent, tail)
    row["christoffersen"], row["christoffersen_p"], row["coverage_p"] = independence
    row["acerbi_szekely"], row["acerbi_szekely_p"] = acerbi_szekely(losses, var, cvar, tail)
    return row


def _counts(losses: Array, var: Array, tail: float) -> dict[str, float]:
    hits = exceeds(losses, var)
    return {
        "periods": len(hits),
        "exceedances": int(hits.sum()),
        "rate": float(hits.mean()),
        "quantile_loss": float(np.mean((losses - var) * (hits - tail))),
    }


def _independent_periods(hits: np.ndarray, judged: np.ndarray) -> float:
    """How many independent trials would give a pooled rate as noisy (Korn and Graubard).

    Its variance is estimated from blocks of consecutive dates. They are few, so the count is
    lowered by the squared ratio of Student's quantiles for the trials and for the blocks.
    """
    dated = judged.any(axis=1)
    hits, judged = hits[dated], judged[dated]
    starts = np.arange(0, len(hits), int(np.sqrt(len(hits))))
    counts, sizes = (np.add.reduceat(x.sum(axis=1), starts) for x in (hits, judged))
    blocks, total = len(starts), int(sizes.sum())
    rate = counts.sum() / total
    if (counts * total == sizes * counts.sum()).all():  # the blocks show no variance
        return float(len(hits))
    variance = blocks / (blocks - 1) * np.sum((counts - rate * sizes) ** 2) / total**2
    for_trials, for_blocks = scipy.special.stdtrit([total - 1, blocks - 1], 0.975)
    return min(float(total), rate * (1 - rate) / variance * (for_trials / for_blocks) ** 2)


def _typed(rows: pd.DataFrame, names: pd.Index) -> pd.DataFrame:
    table = rows.reindex(columns=_COLUMNS).set_axis(names).astype(float)
    return table.astype({"periods": int, "exceedances": int})


def _aligned(returns: Table, var: Table, cvar: "Table | None") -> tuple[Array, Array, Array]:
    """Losses, VaR and CVaR, each periods by series."""
    table = as_table(returns, "returns")
    labelled = isinstance(returns, pd.DataFrame | pd.Series)
    levels = _like(table, var, "var", labelled)
    means = _like(table, np.nan if cvar is None else cvar, "cvar", labelled)
    if any(np.isinf(values).any() for values in (table.to_numpy(), levels, means)):
        raise DataError("A return or forecast is infinite. Correct it, or mark it missing (NaN).")
    if np.sum(levels < 0) > 0.9 * np.sum(~np.isnan(levels)) and np.sum(table.to_numpy() < 0) > 0:
        raise DataError("var is negative, but risk is a loss: 0.05 is a fall of 5%. Negate it.")
    if (means < levels - 1e-9).any():
        raise DataError("cvar is below var in some periods. Check the order of the arguments.")
    return -table.to_numpy(), levels, means


def _like(table: pd.DataFrame, forecasts: Table, what: str, labelled: bool) -> Array:
    if not (labelled and isinstance(forecasts, pd.DataFrame | pd.Series)):
        values = as_floats(forecasts, what)
        values = values[:, None] if values.ndim == 1 else values
        if values.ndim and values.shape != table.shape:
            raise DataError(
                f"{what} has shape {values.shape} but the returns have {table.shape}. "
                "Give a forecast for each return."
            )
        return np.broadcast_to(values, table.shape)
    given = as_table(forecasts, what)
    if given.shape[1] == table.shape[1] == 1:
        given = given.set_axis(table.columns, axis=1)
    if missing := [name for name in table.columns if name not in given.columns]:
        raise DataError(f"{what} has no column for {listed(missing)}. Give one for each series.")
    if not given.index.equals(table.index):
        if given.index.has_duplicates or not table.index.isin(given.index).any():
            raise DataError(
                f"The rows of {what} do not match those of the returns. "
                "Label each forecast with the date of the return that it was made for."
            )
        given = given.reindex(table.index)
    return given[table.columns].to_numpy()
