"""A forecast's moments and tail as the parts of a jump-diffusion."""

from typing import NamedTuple

import numpy as np

from cvxrisk._inputs import Array
from cvxrisk._matrices import Dense, LowRank, SymmetricMatrix
from cvxrisk.forecasting.state import Outlook, State
from cvxrisk.models.jump_diffusion import CommonJumps


class Parts(NamedTuple):
    """The arguments of a `JumpDiffusion`."""

    drift: Array
    diffusion: SymmetricMatrix
    jumps: list[CommonJumps]


def parts_of(state: State, outlook: Outlook, horizon: float, places: list[int]) -> Parts:
    """The law of the assets at `places`. One place past the last asset is riskless, with mean 0."""

    def chosen(values: Array) -> Array:
        return np.concatenate([values, np.zeros_like(values[:1])])[places]

    deviations, correlation = chosen(outlook.deviations), state.correlation
    betas = deviations * chosen(state.betas)
    loadings = np.column_stack([deviations[:, None] * chosen(correlation.loadings), betas])
    specific = deviations**2 * chosen(correlation.specific)
    ordinary = np.ones(correlation.loadings.shape[1])
    calm = None if state.low_rank else LowRank(specific, loadings, np.diag([*ordinary, 0])).dense()

    def covariance(multiple: float, mean: float) -> SymmetricMatrix:
        """A multiple of the covariance, less the square of `mean` times the stormy betas."""
        along_market = multiple * (outlook.storm - 1) - outlook.storm * mean**2
        if calm is not None:
            return Dense(multiple * calm + along_market * np.outer(betas, betas))
        core = np.diag([*(multiple * ordinary), along_market])
        return LowRank(multiple * specific, loadings, core)

    direction, sources = np.sqrt(outlook.storm) * betas, state.tail.sources(horizon)
    return Parts(
        chosen(outlook.means) - sum(each.rate * each.mean for each in sources) * direction,
        covariance(state.tail.normal_share, 0.0),
        [
            CommonJumps(each.rate, each.mean * direction, covariance(each.mean_square, each.mean))
            for each in sources
        ],
    )
