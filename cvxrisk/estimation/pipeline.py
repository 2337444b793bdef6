"""The steps that every fit takes: screen the assets, fit the core, attach the rest, report."""

from collections.abc import Callable
from importlib import import_module

import numpy as np

from cvxrisk._inputs import Table, as_table
from cvxrisk._threads import one_blas_thread
from cvxrisk.errors import warn
from cvxrisk.estimation.assembly import model_of, report_of, warnings_of
from cvxrisk.estimation.decomposition import Decomposition, Evidence, Source
from cvxrisk.estimation.moments import Moments
from cvxrisk.estimation.sample import Sample, prepare
from cvxrisk.estimation.satellites import attach
from cvxrisk.models.jump_diffusion import JumpDiffusion, with_fit
from cvxrisk.models.observations import Observations

Split = Callable[[Moments], Decomposition]


def fitted(
    family: str,
    split: Split | None,
    returns: Table,
    data: Observations,
    factors: "int | Table | None",
    shrink: bool | None,
) -> JumpDiffusion:
    """The model of `data`, the checked `returns`. `split` finds the jumps, if any."""
    unscaled = np.ascontiguousarray(as_table(returns, "returns") if data.scaling else data.table)
    if (empty := np.isnan(unscaled).all(axis=1)).any():  # as the first row of `pct_change`
        data, unscaled = data._replace(table=data.table[~empty]), unscaled[~empty]
    import_module("scipy.linalg")  # it brings a BLAS of its own, which the limit must cover
    # These matrices are too small to gain from threads, which would also change the last digits.
    with one_blas_thread():
        sample = prepare(data, unscaled, factors, shrink, jumps=split is not None)
        parts = _decomposed(sample, split)
        model = model_of(parts, sample, data)
        report = report_of(family, model, parts, sample, data)
    for warning in warnings_of(parts, sample, data):
        warn(warning)
    return with_fit(model, report)


def _decomposed(sample: Sample, split: Split | None) -> Decomposition:
    if split is None:
        diffusion = Source(1.0, np.zeros(len(sample.core)), sample.target.correlation, 1.0)
        return Decomposition(diffusion, (), None, Evidence())
    parts = split(sample.core_moments)
    return parts if sample.core.all() else attach(parts, sample)
