"""Entropic value at risk, as an exponential-cone program."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from cvxrisk._inputs import Array
from cvxrisk.measures._chernoff import STEEPEST, chernoff_bound, cumulant_derivatives
from cvxrisk.measures._cumulant import evar_from_cumulant
from cvxrisk.measures._tilting import evar_on_scenarios, is_worst_loss
from cvxrisk.measures.base import (
    ConvexMeasure,
    Cut,
    Form,
    RiskDerivatives,
    TailAverage,
    dual_shares,
)
from cvxrisk.measures.tail import TailMeasure
from cvxrisk.models.base import Model, require
from cvxrisk.models.loss import Loss, LossDerivatives, LossHessian
from cvxrisk.models.outcomes import Outcomes
from cvxrisk.models.sources import Sources

if TYPE_CHECKING:
    import cvxpy as cp


class EVaR(TailMeasure, ConvexMeasure):
    """Entropic value at risk: ``inf over t > 0 of t log E exp(loss / t) - t log(1 - confidence)``.

    It is the tightest Chernoff bound on VaR and CVaR, and weighs every outcome. On scenarios it
    equals the worst loss if that has probability ``1 - confidence`` or more.

    Parameters
    ----------
    confidence
        From 0.5 to below 1.

    Raises
    ------
    DataError
        If the confidence is out of that range.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> round(cr.EVaR(0.95).evaluate(cr.JumpDiffusion([0.0], [[0.01]]), [1]), 4)
    0.2448
    """

    law_invariant = True

    def _on_scenarios(self, outcomes: Outcomes, weights: Array) -> RiskDerivatives:
        return evar_on_scenarios(outcomes.returns, outcomes.probabilities, weights, self._tail)

    def _on_loss(self, loss: Loss, hessian: bool) -> LossDerivatives:
        s, value = chernoff_bound(loss, self._tail)
        first, blocks = cumulant_derivatives(loss, np.array([s]), np.ones(1), hessian)
        if blocks is None or s == STEEPEST:
            return LossDerivatives(value, first[0] / s)
        # K depends on s only through s * means and s² * variances.
        second = LossHessian.of_blocks(blocks)
        speed = np.concatenate([loss.means, 2 * loss.variances]) / s
        mixed = second.times(speed) + first[0] * np.repeat([0, 1], len(loss.rates)) / s
        second = second.minimised_out(mixed, speed @ mixed)
        return LossDerivatives(value, first[0] / s, second.scaled(1 / s))

    def _on_other(self, model: Model, weights: Array) -> RiskDerivatives:
        require(model, self, "cumulant")
        return evar_from_cumulant(model.law, weights, self._tail)

    def is_smooth(self, model: Model) -> bool:
        outcomes = model.law.scenarios
        return outcomes is None or not is_worst_loss(outcomes.probabilities, self._tail)

    def tail_average(self, model: Model) -> TailAverage | None:
        """Without its limit on entropy it is the worst loss: the EVaR, if enough tie for it."""
        outcomes = model.law.scenarios
        if outcomes is None:
            return None

        def cut(duals: Array) -> Cut:
            return Cut(
                -(within_entropy(duals, outcomes.probabilities, self._tail) @ outcomes.returns)
            )

        caps, p = np.ones(len(outcomes.returns)), outcomes.probabilities
        return TailAverage(
            outcomes.returns, caps, cut, probabilities=p, entropy=-math.log(self._tail)
        )

    def forms(
        self, model: Model, weights: "cp.Expression", scale: float, around: Array | None
    ) -> Iterator[Form]:
        import cvxpy as cp

        outcomes, corner = model.law.scenarios, self.tail_average(model)
        if model.law.mixture is not None:
            yield _jump_form(model.law.mixture, weights / scale, self._tail)
        if outcomes is None or corner is None:
            return
        rows = len(outcomes.returns)
        level, losses = cp.Variable(), -(outcomes.returns / scale) @ weights
        if self.is_smooth(model):
            t, exponents, terms = cp.Variable(nonneg=True), cp.Variable(rows), cp.Variable(rows)
            covers = exponents >= losses - level
            cones = cp.ExpCone(exponents, t * np.ones(rows), terms)
            constraints = [covers, cones, outcomes.probabilities / self._tail @ terms <= t]
            yield Form(level, constraints, lambda: corner.cut(dual_shares(covers)))
        # Where the worst losses tie, t is 0 and the cones degenerate; this program is exact there.
        worst = level >= losses
        yield Form(level, [worst], lambda: corner.cut(dual_shares(worst)))


def within_entropy(duals: Array, probabilities: Array, tail: float) -> Array:
    """Probabilities near a solver's dual values, of relative entropy at most ``-log(tail)``."""
    shares = np.maximum(duals, 1e-300)
    shares /= shares.sum()
    entropy, budget = shares @ np.log(shares / probabilities), -np.log(tail)
    if entropy <= budget:
        return shares
    return probabilities + (shares - probabilities) * budget / entropy  # the entropy is convex


def _jump_form(sources: Sources, weights: "cp.Expression", tail: float) -> Form:
    """``t K(-w/t) - t log(tail)``, with one exponential cone for each jump source."""
    import cvxpy as cp

    t, count, joint = cp.Variable(nonneg=True), len(sources.rates), len(sources.joint)
    half_variances = cp.Variable(count)  # at least w'Aw / (2t), for each source's A
    means, constraints = sources.joint_means @ weights, []
    for j, source in enumerate(sources.joint):
        root = source.covariance.root_form(weights)
        constraints += [half_variances[j] >= cp.quad_over_lin(root.vector, 2 * t)]
        constraints += root.constraints
    if sources.own_assets.size:  # the same for the single-asset sources, as one block of cones
        own, held, halves = sources.active_own, weights[sources.own_assets], half_variances[joint:]
        sizes = cp.multiply(np.sqrt(2) * own.std, held)
        constraints.append(cp.SOC(halves + t, cp.vstack([sizes, halves - t]), axis=0))
        means = cp.hstack([means, cp.multiply(own.mean, held)])
    exponents = half_variances - means
    expression = exponents[0] - np.log(tail) * t
    if count > 1:
        terms = cp.Variable(count - 1)
        constraints.append(cp.ExpCone(exponents[1:], t * np.ones(count - 1), terms))
        expression += sources.rates[1:] @ (terms - t)
    return Form(expression, constraints)
