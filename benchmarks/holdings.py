"""Few holdings: OR-Library's sets against their best known values, and a race with skfolio.

    python benchmarks/holdings.py [--sets FOLDER --best JSON] [--prices FILE ...]

FOLDER holds OR-Library's portK.txt, and JSON their best known variances under "few_holdings".
Each FILE has prices with a first column that is not an asset; its last 260 weeks are used.
skfolio, with HiGHS for CVaR and SCIP (pyscipopt) for variance, gets 20 times our time.
"""

import argparse
import json
import time
import warnings
from pathlib import Path

import numpy as np
from sweep import weekly_returns

import cvxrisk as cr

HOLDINGS, PATIENCE = 10, 20


def timed(solve, *arguments, **keywords):
    start = time.perf_counter()
    return solve(*arguments, **keywords), time.perf_counter() - start


def show(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def gap_of(best):
    return "proven" if best.proven else f"{best.search.relative_gap:.2%}"


def or_library(path):
    count, *numbers = map(float, path.read_text().split())
    n = int(count)
    means, deviations = np.reshape(numbers[: 2 * n], (n, 2)).T
    i, j, values = np.reshape(numbers[2 * n :], (-1, 3)).T
    correlations, pairs = np.eye(n), (i.astype(int) - 1, j.astype(int) - 1)
    correlations[pairs] = correlations[pairs[::-1]] = values
    return cr.JumpDiffusion(means, correlations * np.outer(deviations, deviations))


def sets(folder, known):
    show("Set", "Assets", "Least return", "Seconds", "Variance over the best known", "Gap")
    few = cr.Constraints(max_holdings=HOLDINGS, min_position=0.01)
    for name in filter(lambda key: key.startswith("port"), known):
        model = or_library(folder / f"{name}.txt")
        for case in known[name]:
            floor = case["min_return"]
            best, seconds = timed(
                cr.minimize_risk, model, cr.Volatility(), min_return=floor, constraints=few
            )
            ratio = f"{best.risk**2 / case['variance']:.8f}"
            show(name, len(model.assets), floor, f"{seconds:.2f}", ratio, gap_of(best))


def by_skfolio(table, name, seconds):
    """Its best weights when the time is up, or None."""
    from skfolio import RiskMeasure
    from skfolio.optimization import MeanRisk

    solvers = {
        "CVAR": {"solver": "HIGHS", "solver_params": {"time_limit": seconds}},
        "VARIANCE": {"solver": "SCIP", "solver_params": {"scip_params": {"limits/time": seconds}}},
    }
    optimiser = MeanRisk(risk_measure=RiskMeasure[name], cardinality=HOLDINGS, **solvers[name])
    try:
        return optimiser.fit(table).weights_
    except Exception as error:
        print(f"skfolio: {error}")
        return None


def race(path):
    whole = weekly_returns(path).iloc[-260:].dropna(axis=1)
    table = whole if whole.shape[1] > 400 else whole.iloc[:, :100]
    model, few = cr.Scenarios(table), cr.Constraints(max_holdings=HOLDINGS)
    for name, risk in (("CVAR", cr.CVaR()), ("VARIANCE", cr.Volatility())):
        best, seconds = timed(cr.minimize_risk, model, risk, constraints=few)
        weights, theirs = timed(by_skfolio, table, name, PATIENCE * seconds)
        ratio = "none" if weights is None else f"{risk.evaluate(model, weights) / best.risk:.6f}"
        show(risk, table.shape[1], f"{seconds:.2f}", gap_of(best), f"{theirs:.1f}", ratio)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sets", type=Path)
    parser.add_argument("--best", type=Path)
    parser.add_argument("--prices", nargs="+", default=[])
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    if arguments.sets:
        sets(arguments.sets, json.loads(arguments.best.read_text())["few_holdings"])
    if arguments.prices:
        show("Measure", "Assets", "Our seconds", "Gap", "skfolio's seconds", "Its risk over ours")
    for path in arguments.prices:
        race(path)


if __name__ == "__main__":
    main()
