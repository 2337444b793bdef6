"""López de Prado's hierarchical risk parity."""

import numpy as np
import scipy

from cvxrisk._inputs import Array, Vector, listed
from cvxrisk._matrices import Index
from cvxrisk.allocation.constraints import Constraints
from cvxrisk.allocation.portfolio import Portfolio
from cvxrisk.allocation.rules import (
    allocator_for,
    eligible,
    is_allowed,
    nearest,
    portfolio_at,
    total_weight,
)
from cvxrisk.errors import DataError, InfeasibleError
from cvxrisk.measures.base import ConvexMeasure
from cvxrisk.measures.volatility import Volatility
from cvxrisk.models.base import Model

_LINKAGES = ("single", "complete", "average", "ward")
_VOLATILITY = Volatility()
_NO_RISK = 1e-8  # of a typical return


def hierarchical_risk_parity(
    model: Model,
    risk: ConvexMeasure = _VOLATILITY,
    *,
    constraints: Constraints | None = None,
    linkage: str = "single",
    expected_returns: "Vector | None" = None,
) -> Portfolio:
    """Long-only weights from a tree of correlated assets, with no matrix inverted.

    Assets are clustered by the distance ``√((1 - correlation) / 2)``, and lined up as the tree's
    leaves. The line is halved again and again. Each time, the halves share their weight in inverse
    proportion to their risks, with the assets inside each weighted by their inverse risks.

    Parameters
    ----------
    model
        The law of the returns.
    risk
        Any convex measure. `Volatility` counts by its square, the variance, as in the original.
    constraints
        If the weights break them, the nearest that do not are taken, in the chi-square distance:
        assets that are left free keep their proportions. Those that may not be held stay out of the
        tree, and so do those whose weight is fixed.
    linkage
        How far apart clusters are: ``"single"``, ``"complete"``, ``"average"`` or ``"ward"``.
    expected_returns
        By asset. They replace the model's mean in the expected return, and never move a weight.

    Returns
    -------
    Portfolio
        Nothing is optimised, so its `gap` is 0.

    Raises
    ------
    InfeasibleError
        If an asset or a cluster has no risk, or the constraints cannot be met.
    DataError
        If the linkage is unknown.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> model = cr.JumpDiffusion([0.0, 0.0], [[0.01, 0.0], [0.0, 0.04]])
    >>> cr.hierarchical_risk_parity(model).weights.round(6).tolist()
    [0.8, 0.2]
    """
    if linkage not in _LINKAGES:
        raise DataError(f"Unknown linkage {linkage!r}. Use one of {', '.join(_LINKAGES)}.")
    allocator = allocator_for(model, risk, constraints, expected_returns)
    mandate = allocator.mandate
    total, is_fixed = total_weight(mandate, "Hierarchical risk parity"), mandate.low == mandate.high
    assets = np.flatnonzero(eligible(mandate) & ~is_fixed)
    weights = np.where(is_fixed, mandate.low, 0.0)
    if assets.size:
        weights += (total - weights.sum()) * _Bisection(model, risk, assets).weights(linkage)
    if not is_allowed(model, mandate, weights):
        weights = nearest(model, mandate, weights)
    return portfolio_at(allocator, weights=weights, objective="hierarchical", engine="clustering")


class _Bisection:
    """The weights of some assets, adding to 1."""

    def __init__(self, model: Model, measure: ConvexMeasure, assets: Index) -> None:
        self._model, self._measure, self._assets = model, measure, assets
        self._power = 2 if measure == _VOLATILITY else 1
        self._inverses = np.ones(len(model.assets))
        self._inverses[assets] = [1 / self._risk(asset) for asset in assets[:, None]]

    def weights(self, linkage: str) -> Array:
        weights, clusters = np.zeros(len(self._inverses)), [(self._leaves(linkage), 1.0)]
        while clusters:
            members, weight = clusters.pop()
            if len(members) == 1:
                weights[members] = weight
                continue
            halves = np.split(members, [len(members) // 2])
            inverses = np.array([1 / self._risk(half) for half in halves])
            clusters += zip(halves, weight * inverses / inverses.sum(), strict=True)
        return weights

    def _leaves(self, linkage: str) -> Index:
        if len(self._assets) == 1:
            return self._assets
        covariance = self._model.law.covariance.take(self._assets).dense()
        deviations = np.sqrt(np.maximum(covariance.diagonal(), 1e-300))
        upper = np.triu_indices(len(deviations), 1)
        correlations = (covariance / deviations / deviations[:, None])[upper]
        distances = np.sqrt(np.clip((1 - correlations) / 2, 0, 1))
        tree = scipy.cluster.hierarchy.linkage(distances, linkage)
        return self._assets[scipy.cluster.hierarchy.leaves_list(tree)]

    def _risk(self, members: Index) -> float:
        """That of a cluster, with its members weighted by their inverse risks."""
        model, weights = self._model, np.zeros(len(self._inverses))
        weights[members] = self._inverses[members] / self._inverses[members].sum()
        risk = float(self._measure.derivatives(model, weights).value)
        if risk <= _NO_RISK * model.law.scale:
            raise InfeasibleError(
                f"{listed(model.assets[i] for i in members)} has no {self._measure} above zero, "
                "and so would take all the weight. Leave it out, or fix its weight with bounds."
            )
        return risk**self._power
