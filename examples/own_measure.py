"""A risk measure of your own: the cubic mean of the losses, checked and then minimised."""

import cvxpy as cp
import numpy as np
from _arguments import prices_from_arguments

import cvxrisk as cr


class CubicLoss(cr.ConvexMeasure):
    """The cube root of the mean cubed loss. Gains count as zero."""

    def derivatives(self, model, weights):
        scenarios = model.scenarios()
        returns, p = scenarios.returns.to_numpy(), scenarios.probabilities.to_numpy()
        losses = np.maximum(-returns @ weights, 0)
        value = np.cbrt(p @ losses**3)
        if value == 0:
            return cr.RiskDerivatives(0.0, np.zeros(len(weights)))
        gradient = -(p * losses**2) @ returns / value**2
        hessian = (returns.T * (p * losses / value)) @ returns - np.outer(gradient, gradient)
        return cr.RiskDerivatives(value, gradient, 2 * hessian / value)

    def cvxpy_form(self, model, weights, *, around=None):
        scenarios = model.scenarios()
        losses = cp.pos(-scenarios.returns.to_numpy() @ weights)
        return cp.pnorm(cp.multiply(np.cbrt(scenarios.probabilities.to_numpy()), losses), 3), []


history = cr.Scenarios(cr.to_returns(prices_from_arguments(__doc__)))
print("Checked:", ", ".join(cr.check_measure(CubicLoss(), history)))
print(cr.minimize_risk(history, CubicLoss(), constraints=cr.Constraints(max_weight=0.4)))
