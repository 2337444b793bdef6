"""One peer's side of one problem of wide.py, which runs this file in the peers' environment."""

import json
import signal
import statistics
import sys
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

TAIL = 0.05


def by_cvxpy(table, job, solver="CLARABEL"):
    import cvxpy as cp

    returns, rules, (rows, count) = 100 * table.to_numpy(), job["rules"], table.shape
    w, level = cp.Variable(count), cp.Variable()
    needed = [cp.sum(w) == 1, w >= rules.get("min_weight", 0)]
    if "max_gross" in rules:
        needed += [w <= rules["max_weight"], cp.norm1(w) <= rules["max_gross"]]
    if "max_turnover" in rules:
        needed.append(cp.norm1(w - 1 / count) <= rules["max_turnover"])
    risk = level + cp.sum(cp.pos(-returns @ w - level)) / (TAIL * rows)
    if job["measure"] == "EVaR":
        t, terms, risk = cp.Variable(nonneg=True), cp.Variable(rows), level
        needed.append(cp.ExpCone(-returns @ w - level, t * np.ones(rows), terms))
        needed.append(cp.sum(terms) <= t * TAIL * rows)
    if "limit" in job:
        needed.append(risk <= 100 * job["limit"])
        risk = cp.quad_form(w, cp.psd_wrap(np.cov(returns.T)))
    cp.Problem(cp.Minimize(risk), needed).solve(solver)
    return w.value


def by_skfolio(table, job):
    from skfolio import RiskMeasure
    from skfolio.optimization import MeanRisk

    rules, count = job["rules"], table.shape[1]
    options = {"risk_measure": RiskMeasure[job["measure"].upper()], "max_cvar": job.get("limit")}
    if "max_gross" in rules:
        options |= {"min_weights": rules["min_weight"], "max_weights": rules["max_weight"]}
        options["max_short"] = (rules["max_gross"] - 1) / 2
    if "max_turnover" in rules:  # its own max_turnover is a limit for each asset
        import cvxpy as cp

        options["add_constraints"] = lambda w: cp.norm1(w - 1 / count) <= rules["max_turnover"]
    return MeanRisk(**options).fit(table).weights_


def by_riskfolio(table, job):
    import riskfolio

    rules, portfolio = job["rules"], riskfolio.Portfolio(returns=table)
    if "max_turnover" in rules:
        raise NotImplementedError("it limits each asset's trade, but not their sum")
    portfolio.assets_stats(method_mu="hist", method_cov="hist")
    if "max_gross" in rules:
        portfolio.sht, portfolio.budgetsht = True, (rules["max_gross"] - 1) / 2
        portfolio.uppersht, portfolio.upperlng = -rules["min_weight"], rules["max_weight"]
    portfolio.upperCVaR = job.get("limit")
    name = job["measure"].replace("Variance", "MV")
    return portfolio.optimization(model="Classic", rm=name, obj="MinRisk").to_numpy().ravel()


def by_cvqp(table, job):
    import cvqp
    from scipy import sparse

    returns, count = 100 * table.to_numpy(), table.shape[1]
    rows = sparse.vstack([np.ones((1, count)), sparse.eye_array(count)], "csr")
    sides = np.append(1, np.zeros(count)), np.ones(count + 1)
    found = cvqp.solve(
        np.cov(returns.T), np.zeros(count), -returns, rows, *sides, 1 - TAIL, 100 * job["limit"]
    )
    return found.x


PEERS = {
    "CVXPY": by_cvxpy,
    "CVXPY with HiGHS": partial(by_cvxpy, solver="HIGHS"),
    "skfolio": by_skfolio,
    "Riskfolio-Lib": by_riskfolio,
    "cvqp": by_cvqp,
}


def main(folder):
    warnings.simplefilter("ignore")
    job = json.loads((folder / "job.json").read_text())
    table = pd.DataFrame(np.load(folder / "returns.npy")).add_prefix("A")
    solve, times = PEERS[job["peer"]], []
    trial = {"measure": job["measure"], "rules": {}} | ({"limit": 1.0} if "limit" in job else {})
    solve(table.iloc[:100, :4], trial)  # imports and first calls are not timed
    while len(times) < 9 and sum(times) < 1:
        if hasattr(signal, "setitimer"):
            signal.setitimer(signal.ITIMER_REAL, job["patience"])
        start = time.perf_counter()
        weights = solve(table, job)
        times.append(time.perf_counter() - start)
    if hasattr(signal, "setitimer"):
        signal.setitimer(signal.ITIMER_REAL, 0)
    answer = {"seconds": statistics.median(times), "weights": list(map(float, weights))}
    (folder / "answer.json").write_text(json.dumps(answer))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
