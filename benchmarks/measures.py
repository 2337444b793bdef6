"""Time drawdowns, deviations and risk parity against skfolio and Riskfolio-Lib, in one run.

    python benchmarks/measures.py PRICES [--only CDaR,MAD,scale] [--cap SECONDS] [--peers PYTHON]

It takes the last 2,500 daily returns of the first 100 assets that have them all. Times are CPU
seconds from a DataFrame to weights. Each peer runs as its documentation shows, in a process of its
own, and is stopped at the cap or at the other's time. Our measures evaluate everyone's weights.
"""

import argparse
import json
import signal
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd

ROWS, ASSETS = 2500, 100
# Our measure, whether it is parity, the names in skfolio and Riskfolio-Lib, and the ratio to reach.
PROBLEMS = {
    "CDaR": ("CDaR", False, "CDAR", "CDaR", 100),
    "MaxDrawdown": ("MaxDrawdown", False, "MAX_DRAWDOWN", "MDD", 100),
    "Semideviation": ("Semideviation", False, "SEMI_DEVIATION", "MSV", 30),
    "CVaR parity": ("CVaR", True, "CVAR", "CVaR", 30),
    "EDaR": ("EDaR", False, "EDAR", "EDaR", 10),
    "AverageDrawdown": ("AverageDrawdown", False, "AVERAGE_DRAWDOWN", "ADD", 10),
    "MAD": ("MAD", False, "MEAN_ABSOLUTE_DEVIATION", "MAD", 5),
    "Variance parity": ("Volatility", True, "VARIANCE", "MV", 5),
}


def by_cvxrisk(table, problem):
    import cvxrisk as cr

    name, parity, *_ = PROBLEMS[problem]
    objective = cr.risk_parity if parity else cr.minimize_risk
    return objective(cr.Scenarios(table), getattr(cr, name)()).weights.to_numpy()


def by_skfolio(table, problem):
    from skfolio import RiskMeasure
    from skfolio.optimization import MeanRisk, RiskBudgeting

    _, parity, name, *_ = PROBLEMS[problem]
    optimiser = (RiskBudgeting if parity else MeanRisk)(risk_measure=RiskMeasure[name])
    return optimiser.fit(table).weights_


def by_riskfolio(table, problem):
    import riskfolio

    _, parity, _, name, _ = PROBLEMS[problem]
    portfolio = riskfolio.Portfolio(returns=table)
    portfolio.assets_stats(method_mu="hist", method_cov="hist")
    if parity:
        return portfolio.rp_optimization(model="Classic", rm=name, hist=True).to_numpy().ravel()
    return portfolio.optimization(model="Classic", rm=name, obj="MinRisk").to_numpy().ravel()


PEERS = {"skfolio": by_skfolio, "Riskfolio-Lib": by_riskfolio}


def timed(solve, table, problem, cap=None):
    """The median time of as many runs as fit in two seconds, and the weights."""
    solve(table.iloc[-300:, :4], problem)  # imports and first calls are not timed
    times = []
    while len(times) < 25 and sum(times) < 2:
        if cap and hasattr(signal, "setitimer"):
            signal.setitimer(signal.ITIMER_PROF, cap)  # whose signal ends the process
        start = time.process_time()
        weights = solve(table, problem)
        times.append(time.process_time() - start)
    if cap and hasattr(signal, "setitimer"):
        signal.setitimer(signal.ITIMER_PROF, 0)
    return statistics.median(times), weights


def as_peer(folder, peer, problem, cap):
    """What runs in a peer's process. A failure is a result."""
    table = pd.DataFrame(np.load(Path(folder, "returns.npy"))).add_prefix("A")
    try:
        seconds, weights = timed(PEERS[peer], table, problem, float(cap))
        answer = {"seconds": seconds, "weights": list(map(float, weights))}
    except Exception as error:
        answer = {"failure": type(error).__name__}
    Path(folder, "answer.json").write_text(json.dumps(answer | {"version": version(peer)}))


def ask(python, table, peer, problem, cap):
    """A peer's answer, which is empty if it was stopped."""
    with tempfile.TemporaryDirectory() as folder:
        np.save(Path(folder, "returns.npy"), table.to_numpy())
        command = [python, __file__, "--as-peer", folder, peer, problem, str(cap)]
        status = subprocess.run(command, check=False, stdout=sys.stderr).returncode
        if status == 0:
            return json.loads(Path(folder, "answer.json").read_text())
    return {} if status == -signal.SIGPROF else {"failure": f"status {status}"}


def objective_of(table, problem, weights):
    """The risk; for parity, over the weights' geometric mean, which parity minimises."""
    import cvxrisk as cr

    name, parity, *_ = PROBLEMS[problem]
    weights = np.maximum(weights, 1e-300) / np.maximum(weights, 0).sum()
    risk = getattr(cr, name)().evaluate(cr.Scenarios(table), weights)
    return risk / np.exp(np.log(weights).mean()) if parity else risk


def race(python, table, problem, cap):
    ours, weights = timed(by_cvxrisk, table, problem)
    least, cells, fastest, above = objective_of(table, problem, weights), [], cap, None
    for peer in PEERS:
        answer = ask(python, table, peer, problem, max(fastest, 2.0))
        if "seconds" in answer:
            cells.append(f"{answer['seconds']:.3g} s ({answer['version']})")
            if answer["seconds"] < fastest:
                fastest = answer["seconds"]
                above = objective_of(table, problem, answer["weights"]) / least - 1
        else:
            cells.append(f"failed: {answer['failure']}" if answer else f"over {fastest:.3g} s")
    ratio = "over " * (above is None) + f"{fastest / ours:,.0f}"
    verdict = "" if above is None else f"{above:+.0e}"
    row = [problem, f"{1000 * ours:.1f} ms", *cells, ratio, PROBLEMS[problem][-1], verdict]
    print("|", " | ".join(map(str, row)), "|", flush=True)


def scale(table):
    """Ten times the rows: the history, then nine more drawn from it by months, with noise."""
    rng = np.random.default_rng(0)
    starts = rng.integers(0, ROWS - 20, 9 * ROWS // 20)
    more = table.to_numpy()[(starts[:, None] + np.arange(20)).ravel()]
    tables = [table, pd.DataFrame(np.vstack([table, more + rng.normal(0, 0.002, more.shape)]))]
    print("\n| Problem | Time on 25,000 rows | Over that on 2,500 | Memory, likewise |")
    print("|---" * 4 + "|")
    for problem in PROBLEMS:
        times, peaks = [timed(by_cvxrisk, each, problem)[0] for each in tables], []
        for each in tables:
            tracemalloc.start()
            by_cvxrisk(each, problem)
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
        ratios = f"{times[1] / times[0]:.1f} | {peaks[1] / peaks[0]:.1f}"
        print(f"| {problem} | {1000 * times[1]:.0f} ms | {ratios} |", flush=True)


def main():
    from speed import peers_python

    import cvxrisk as cr

    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("prices", help="a file of daily prices")
    parser.add_argument("--only", default=",".join([*PROBLEMS, "scale"]))
    parser.add_argument("--cap", type=float, default=120, help="CPU seconds for each peer")
    parser.add_argument("--peers", help="a Python that has the peers installed")
    arguments = parser.parse_args()
    prices = cr.read_prices(arguments.prices).iloc[-ROWS - 1 :].dropna(axis=1).iloc[:, :ASSETS]
    table, parts = prices.pct_change().iloc[1:], arguments.only.split(",")
    if table.shape != (ROWS, ASSETS):
        parser.error(f"the file gives {table.shape} returns, and ({ROWS}, {ASSETS}) are needed")
    print(f"| Problem | cvxrisk | {' | '.join(PEERS)} | Ratio | Needed | Its risk over ours |")
    print("|---" * 7 + "|")
    for problem in (problem for problem in PROBLEMS if problem in parts):
        race(peers_python(arguments.peers), table, problem, arguments.cap)
    if "scale" in parts:
        scale(table)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    as_peer(*sys.argv[2:]) if sys.argv[1:2] == ["--as-peer"] else main()
