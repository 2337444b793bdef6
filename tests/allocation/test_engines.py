"""Routes, fallbacks, and a certificate that does not believe them."""

import tracemalloc

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import cvxrisk as cr
from benchmarks import sweep
from cvxrisk.allocation.engines import router
from cvxrisk.allocation.programs import clarabel
from tests.reference import LEAST, MODELS, factor_returns


def test_auto_picks_the_route(models):
    wide = cr.fit_gaussian(factor_returns(100, 12))
    assert cr.minimize_risk(models["common-jumps"], cr.EVaR()).engine == "cvxpy"
    assert cr.minimize_risk(wide, cr.EVaR()).engine == "newton"
    assert cr.minimize_risk(models["historical"], cr.EVaR()).engine == "newton"
    assert cr.minimize_risk(models["historical"], cr.CVaR()).engine == "dual-lp"
    assert cr.minimize_risk(models["historical"], cr.LCMU(0.2)).engine == "dual-lp"


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("least_weight", [0, None])
def test_fast_routes_on_thousands_of_scenarios(measure, order, least_weight):
    table = np.asarray(factor_returns(4000, 12), order=order)
    model, w = cr.Scenarios(table), cp.Variable(12)
    rules = cr.Constraints(least_weight, groups=[cr.Group("first", range(6), max_weight=0.3)])
    best = cr.minimize_risk(model, measure, min_return=0.003, constraints=rules, fallback=False)
    assert best.gap <= 1e-7 * best.risk
    # No direction that a plain linear program can find lowers the risk.
    written = [cp.sum(w) == 1, cp.sum(w[:6]) <= 0.3, model.mean.to_numpy() @ w >= 0.003]
    written.append(w >= (-1 if least_weight is None else 0))
    risk, needed = cp.Constant(0), []
    if measure.is_smooth(model):
        steps = 1e-6 * np.eye(12)
        ahead, behind = (
            np.array([measure.evaluate(model, best.weights + d) for d in s])
            for s in (steps, -steps)
        )
        risk = (ahead - behind) / 2e-6 @ w
    else:
        risk, needed = measure.cvxpy_form(model, w)
    lowest = cp.Problem(cp.Minimize(risk), written + needed).solve(
        cp.CLARABEL, tol_gap_abs=1e-10, tol_feas=1e-10
    )
    assert best.risk == pytest.approx(lowest, rel=1e-6)


@pytest.mark.parametrize("risk", [cr.EVaR(), cr.CVaR(), cr.LCMU(0.5), cr.Volatility()], ids=str)
def test_a_large_table_is_never_copied(risk):
    table = pd.DataFrame(factor_returns(60_000, 60))
    cr.minimize_risk(cr.Scenarios(table.iloc[:200]), risk)  # imports are not the solve's memory
    tracemalloc.start()
    cr.minimize_risk(cr.Scenarios(table), risk, fallback=False)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < table.to_numpy().nbytes / 2


def test_a_failed_solver_is_replaced_on_the_record(monkeypatch):
    name, risk, _, least = LEAST[0]
    monkeypatch.setattr(clarabel, "solve_with_clarabel", lambda problem: "solver_error")
    best = cr.minimize_risk(MODELS[name], risk)
    assert best.risk == pytest.approx(least)
    assert best.engine == "newton"
    assert "solver_error" in best.fallbacks[0]
    with pytest.raises(cr.SolverError, match=r"solver_error.*Allow fallbacks"):
        cr.minimize_risk(MODELS[name], risk, fallback=False)


def test_an_inaccurate_answer_is_refined_on_the_record(monkeypatch):
    name, risk, _, least = LEAST[0]
    monkeypatch.setitem(clarabel.SETTINGS, "max_iter", 4)
    best = cr.minimize_risk(MODELS[name], risk)
    assert best.risk == pytest.approx(least)
    assert "Clarabel ended as" in best.fallbacks[0]


def make_the_fast_engines_answer(monkeypatch, x):
    for engine in router.FAST_ENGINES:

        def lying(*given, honest=engine.candidates):
            for found in honest(*given):
                yield found._replace(x=np.array(x), point=None)

        monkeypatch.setattr(engine, "candidates", lying)


@pytest.mark.parametrize("wrong", [[0.25] * 4, [2.0, 0, 0, 0], [np.nan] * 4])
@pytest.mark.parametrize("risk", [cr.CVaR(), cr.Volatility()], ids=str)
def test_a_wrong_answer_is_caught(models, monkeypatch, risk, wrong):
    model = models["historical"]
    least = cr.minimize_risk(model, risk).risk
    make_the_fast_engines_answer(monkeypatch, wrong)
    best = cr.minimize_risk(model, risk)
    assert (best.engine, len(best.fallbacks)) == ("cvxpy", 1)
    assert best.risk == pytest.approx(least)
    monkeypatch.setattr(clarabel, "solve_with_clarabel", lambda problem: "solver_error")
    with pytest.raises(cr.SolverError, match="No answer could be proven"):
        cr.minimize_risk(model, risk)


@pytest.mark.parametrize(("name", "risk", "weights", "least"), LEAST)
def test_the_gap_covers_a_rough_answer(monkeypatch, name, risk, weights, least):
    monkeypatch.setattr(router, "_AIM", 1.0)
    make_the_fast_engines_answer(monkeypatch, [0.3, 0.3, 0.4])
    best = cr.minimize_risk(MODELS[name], risk, engine="fast")
    assert best.risk > 1.001 * least
    assert best.risk - best.gap <= least * (1 + 1e-8)


def test_a_frontier_compiles_once_for_all_its_targets(monkeypatch):
    problems, honest = [], clarabel.solve_with_clarabel
    monkeypatch.setattr(clarabel, "solve_with_clarabel", lambda p: problems.append(p) or honest(p))
    cr.efficient_frontier(MODELS["common"], cr.EVaR(), points=12)
    assert len(problems) == 11  # the last point is a single asset
    assert len({id(problem) for problem in problems[1:]}) == 1
    assert problems[1].is_dpp()


@pytest.mark.parametrize("number", range(40))
def test_a_slice_of_the_sweep(returns, number):
    assert sweep.faults(sweep.outcome(number, [returns])) == []


@pytest.mark.parametrize("risk", [cr.CVaR(0.9), cr.LCMU(0.5)], ids=str)
@pytest.mark.parametrize("uneven", [False, True])
def test_a_long_table_starts_from_a_sample_and_still_ends_at_the_optimum(risk, uneven):
    rng = np.random.default_rng(0)
    table = np.array(factor_returns(40_000, 2))
    table[::13, 0] += 0.05  # the sampled rows flatter one asset
    model = cr.Scenarios(table, rng.dirichlet(np.full(40_000, 0.2)) if uneven else None)
    best = cr.minimize_risk(model, risk, fallback=False)
    search = optimize.minimize_scalar(
        lambda w: risk.evaluate(model, [w, 1 - w]), bounds=(0, 1), options={"xatol": 1e-10}
    )
    assert best.risk == pytest.approx(search.fun, rel=1e-8)
