"""Every measure through `check_measure`, and `check_measure` against measures with known faults."""

import cvxpy as cp
import numpy as np
import pytest

import cvxrisk as cr

SHORT_PATHS = {"periods": 12, "paths": 10}
DRAWDOWNS = [cr.CDaR, cr.EDaR, cr.MaxDrawdown, cr.AverageDrawdown]
CONVEX = ["value", "gradient", "convexity", "form"]


@pytest.mark.parametrize(
    "measure",
    [cr.EVaR(), cr.CVaR(), cr.LCMU(0.2), cr.Volatility(), cr.MAD(), cr.Semideviation()],
    ids=str,
)
def test_a_measure_of_one_period_agrees_with_itself(model, measure):
    checked = cr.check_measure(measure, model)
    assert set(CONVEX) <= set(checked)
    assert ("Hessian" in checked) == measure.is_smooth(model)


@pytest.mark.parametrize("kind", DRAWDOWNS)
@pytest.mark.parametrize(("family", "options"), [("historical", {}), ("common-jumps", SHORT_PATHS)])
def test_a_drawdown_agrees_with_itself(models, kind, family, options):
    assert cr.check_measure(kind(**options), models[family]) == [*CONVEX, "cuts"]


@pytest.mark.parametrize(
    "measure",
    [cr.Volatility(), cr.CVaR(), cr.EVaR(), cr.MAD(), cr.WorstLoss(), cr.CDaR()],
    ids=str,
)
def test_a_relative_measure_agrees_with_itself(models, measure):
    relative = cr.Relative(measure, [0.1, 0.2, 0.3, 0.4])
    assert {*CONVEX, "cuts"} <= set(cr.check_measure(relative, models["historical"]))


def test_the_worst_loss_agrees_with_itself(models):
    assert cr.check_measure(cr.WorstLoss(), models["historical"]) == [*CONVEX, "cuts"]


def test_a_measure_that_is_not_convex_has_only_its_derivatives_checked(models):
    assert "convexity" not in cr.check_measure(cr.VaR(), models["common-jumps"])


class Squares(cr.ConvexMeasure):
    """The sum of the squared weights, with any of its parts off by a factor."""

    def __init__(self, value=1.0, gradient=1.0, hessian=1.0, form=1.0):
        self.factors, self.form = (value, gradient, hessian), form

    def derivatives(self, model, weights):
        right = weights @ weights, 2 * weights, 2 * np.eye(len(weights))
        return cr.RiskDerivatives(*(f * x for f, x in zip(self.factors, right, strict=True)))

    def cvxpy_form(self, model, weights, *, around=None):
        return self.form * cp.sum_squares(weights), []


def test_a_users_measure_passes_when_it_is_right(models):
    checked = cr.check_measure(Squares(), models["gaussian"], weights={"IBM": 1})
    assert checked == ["value", "gradient", "Hessian", "convexity", "form"]


@pytest.mark.parametrize(
    ("measure", "fault"),
    [
        (Squares(value=np.nan), "no finite number"),
        (Squares(gradient=1.01), "the gradient disagrees with the value"),
        (Squares(hessian=0.5), "the Hessian disagrees with the gradient"),
        (Squares(-1, -1, -1), "not convex"),
        (Squares(form=1.001), "the CVXPY form disagrees with the value"),
        (Squares(form=-1), "breaks CVXPY's rules"),
        (Squares, "instance of a subclass"),
    ],
)
def test_each_fault_is_named(models, measure, fault):
    with pytest.raises(cr.DataError, match=fault):
        cr.check_measure(measure, models["gaussian"])
