"""Conditional value at risk, in the form of Rockafellar and Uryasev."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import scipy

from cvxrisk._inputs import Array
from cvxrisk.measures._mixture import jump_counts, normal_density
from cvxrisk.measures._quantiles import by_drift, quantile_and_excess, tail_shares
from cvxrisk.measures.base import (
    ConvexMeasure,
    Cut,
    Form,
    RiskDerivatives,
    TailAverage,
    dual_shares,
)
from cvxrisk.measures.tail import TailMeasure, osculating_form
from cvxrisk.measures.var import VaR
from cvxrisk.models.base import Model, require
from cvxrisk.models.loss import Loss, LossDerivatives
from cvxrisk.models.outcomes import Outcomes, weighted_sum
from cvxrisk.models.sources import Sources

if TYPE_CHECKING:
    import cvxpy as cp

_SCORES = np.linspace(-5, 5, 81)  # where the normal law's excess gets a cut


class CVaR(TailMeasure, ConvexMeasure):
    """Conditional value at risk: the mean loss in the worst ``1 - confidence`` of outcomes.

    ``CVaR = min over x of x + E(loss - x)+ / (1 - confidence)``, also called expected shortfall.
    The scenario on the tail's boundary counts in part. Jump-diffusions are never sampled.

    Parameters
    ----------
    confidence
        From 0.5 to below 1. At 0.95, the tail is the worst period in twenty.

    Raises
    ------
    DataError
        If the confidence is out of that range.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> round(cr.CVaR(0.95).evaluate(cr.JumpDiffusion([0.0], [[0.01]]), [1]), 4)
    0.2063
    """

    law_invariant = True

    def _on_scenarios(self, outcomes: Outcomes, weights: Array) -> RiskDerivatives:
        losses = outcomes.returns @ -weights
        worst, shares = tail_shares(losses, outcomes.probabilities / self._tail)
        gradient = -weighted_sum(outcomes.returns, worst, shares)
        return RiskDerivatives(float(shares @ losses[worst]) + 0.0, gradient, intercept=0.0)

    def _on_loss(self, loss: Loss, hessian: bool) -> LossDerivatives:
        level, (excess, gradient, curvature) = quantile_and_excess(loss, self._tail, hessian)
        if curvature is not None:  # raising the level acts like lowering the drift
            mixed = by_drift(curvature)
            curvature = curvature.minimised_out(mixed, mixed[0]).scaled(1 / self._tail)
        return LossDerivatives(level + excess / self._tail, gradient / self._tail, curvature)

    def is_smooth(self, model: Model) -> bool:
        return model.law.scenarios is None

    def tail_average(self, model: Model) -> TailAverage | None:
        outcomes = model.law.scenarios
        if outcomes is None:
            return None
        returns, caps = outcomes.returns, np.minimum(outcomes.probabilities / self._tail, 1)
        return TailAverage(returns, caps, lambda duals: Cut(-(admissible(duals, caps) @ returns)))

    def forms(
        self, model: Model, weights: "cp.Expression", scale: float, around: Array | None
    ) -> Iterator[Form]:
        require(model, self, "scenarios", "mixture")
        average, sources = self.tail_average(model), model.law.mixture
        if average is not None:
            yield tail_average_form(average, weights, scale)
        elif sources is not None:
            point = np.ones(len(model.assets)) if around is None else around
            if len(sources.joint) == 2 and not sources.own_assets.size:
                quantile = VaR(self.confidence).evaluate(model, point)
                yield self._one_source_form(sources, weights / scale, point, quantile)
            multiple = float(normal_density(scipy.special.ndtri(self._tail)) / self._tail)
            found = self.derivatives(model, point)
            yield osculating_form(sources, found, point, weights / scale, multiple)

    def _one_source_form(
        self, sources: Sources, weights: "cp.Expression", point: Array, quantile: float
    ) -> Form:
        """A second-order cone program, slightly low away from `point` as its cuts are finite.

        Given the jump count the loss is ``N(M, s²)``, and ``E(loss - level)+`` is the largest
        ``(M - level) Φ(x) + s φ(x)`` over ``x``: a linear cut for each ``x`` on a grid.
        """
        import cvxpy as cp

        mixture = jump_counts(sources.rates, 1e-9 * self._tail)
        assert mixture is not None
        (counts, probabilities), loss = mixture, sources.loss(point)
        exact = (counts @ loss.means - quantile) / np.sqrt(counts @ loss.variances + 1e-200)

        level, means, deviations = cp.Variable(), cp.Variable(2), cp.Variable(2)
        spread, excess = cp.Variable(len(counts)), cp.Variable(len(counts), nonneg=True)
        above = counts @ means - level
        parts = cp.vstack([np.sqrt(counts[:, j]) * deviations[j] for j in range(2)])
        scores = np.column_stack([np.tile(_SCORES, (len(counts), 1)), np.clip(exact, -7, 7)])
        k, x = np.repeat(np.arange(len(counts)), scores.shape[1]), scores.ravel()
        constraints = [
            means == -sources.joint_means @ weights,
            cp.SOC(spread, parts, axis=0),
            excess >= above,
            excess[k]
            >= cp.multiply(scipy.special.ndtr(x), above[k])
            + cp.multiply(normal_density(x), spread[k]),
        ]
        for j, source in enumerate(sources.joint):
            root = source.covariance.root_form(weights)
            constraints += [cp.SOC(deviations[j], root.vector), *root.constraints]
        return Form(level + probabilities / self._tail @ excess, constraints)


def admissible(duals: Array, caps: Array) -> Array:
    """Shares near a solver's dual values that lie within their caps and add to 1."""
    shares = np.clip(duals, 0, caps)
    if shares.sum() >= 1:
        return shares / shares.sum()
    spare = caps - shares
    return shares + spare * (1 - shares.sum()) / spare.sum()


def tail_average_form(average: TailAverage, weights: "cp.Expression", scale: float) -> Form:
    """Rockafellar and Uryasev's linear program for a tail average, over `scale`."""
    import cvxpy as cp

    active = weights if average.origin is None else weights - average.origin
    level, excess = cp.Variable(), cp.Variable(len(average.returns), nonneg=True)
    covers = excess >= -(average.returns / scale) @ active - level
    expression = average.factor * (level + average.caps @ excess)
    if average.linear is not None:
        expression += average.linear / scale @ active
    return Form(expression, [covers], lambda: average.cut(dual_shares(covers)))
