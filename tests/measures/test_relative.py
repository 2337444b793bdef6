"""Measures of the return less a benchmark's."""

import pickle

import numpy as np
import pandas as pd
import pytest

import cvxrisk as cr
from cvxrisk.measures.names import measure_named

HELD = np.array([0.5, -0.1, 0.4, 0.2])


@pytest.mark.parametrize("risk", [cr.Volatility(), cr.CVaR(), cr.VaR(), cr.MaxDrawdown()], ids=str)
@pytest.mark.parametrize("benchmark", ["IBM", {"IBM": 1}, [0, 0, 1, 0], pd.Series({"IBM": 1.0})])
def test_it_is_the_measure_of_the_active_return(returns, risk, benchmark):
    active = cr.Scenarios((returns @ HELD - returns["IBM"]).to_frame())
    relative, model = cr.Relative(risk, benchmark), cr.Scenarios(returns)
    assert relative.evaluate(model, HELD) == pytest.approx(risk.evaluate(active, [1]))
    assert relative.contributions(model, HELD).sum() == pytest.approx(risk.evaluate(active, [1]))
    assert isinstance(relative, cr.ConvexMeasure) == isinstance(risk, cr.ConvexMeasure)


def test_it_is_a_value():
    first, second = (cr.Relative(cr.CVaR(), {"A": 0.4, "B": 0.6}) for _ in range(2))
    assert {first: 1}[second] == 1
    assert pickle.loads(pickle.dumps(first)) == first
    assert first != cr.Relative(cr.CVaR(), {"A": 0.6, "B": 0.4})


def test_tracking_error_is_known_by_name():
    assert str(measure_named("Tracking error", benchmark="SPY")) == "Tracking error to SPY"
    with pytest.raises(cr.DataError, match="needs a benchmark"):
        measure_named("tracking-error")


def test_a_bad_benchmark_is_refused_with_the_remedy(returns):
    for benchmark, remedy in [
        ("SPY", "Keep its column"),
        ({"SPY": 1}, "SPY"),
        (returns["IBM"], "Add it to the table"),
        ([25, 25, 25, 25], "Divide them by 100"),
        ([0.5, np.nan, 0, 0.5], "finite weight"),
    ]:
        with pytest.raises(cr.DataError, match=remedy):
            cr.Relative(cr.Volatility(), benchmark).evaluate(cr.Scenarios(returns), HELD)
    with pytest.raises(cr.DataError, match="a measure and then a benchmark"):
        cr.Relative("IBM", cr.Volatility())
