"""Value at risk."""

from cvxrisk._inputs import Array
from cvxrisk.measures._quantiles import by_drift, quantile_and_excess, tail_shares
from cvxrisk.measures.base import RiskDerivatives
from cvxrisk.measures.tail import TailMeasure
from cvxrisk.models.base import Model
from cvxrisk.models.loss import Loss, LossDerivatives
from cvxrisk.models.outcomes import Outcomes


class VaR(TailMeasure):
    """Value at risk: the least ``x`` with ``P(loss <= x) >= confidence``.

    It is not convex, so it is evaluated but never optimised.

    Parameters
    ----------
    confidence
        From 0.5 to below 1. At 0.95, the loss is worse in one period of twenty.

    Raises
    ------
    DataError
        If the confidence is out of that range.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> round(cr.VaR(0.95).evaluate(cr.JumpDiffusion([0.0], [[0.01]]), [1]), 4)
    0.1645
    """

    def derivatives(self, model: Model, weights: Array) -> RiskDerivatives:
        return super().derivatives(model, weights)._replace(hessian=None)  # no engine needs one

    def _on_scenarios(self, outcomes: Outcomes, weights: Array) -> RiskDerivatives:
        losses = outcomes.returns @ -weights
        boundary = tail_shares(losses, outcomes.probabilities / self._tail)[0][-1]
        return RiskDerivatives(float(losses[boundary]) + 0.0, -outcomes.returns[boundary])

    def _on_loss(self, loss: Loss, hessian: bool) -> LossDerivatives:
        level, excess = quantile_and_excess(loss, self._tail, hessian=True)
        assert excess.hessian is not None
        # The excess's slope in the drift is P(loss > level), which the VaR holds constant.
        slopes = by_drift(excess.hessian)
        return LossDerivatives(level, slopes / max(slopes[0], 1e-300))
