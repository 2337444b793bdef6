"""Time cvxrisk and its peers on many assets, and under a CVaR limit, in one run.

    python benchmarks/wide.py [--orlib FILE] [--daily FILE] [--only tables,factors,limit]

`--orlib` is OR-Library's weekly panel of 457 stocks, and `--daily` has 5,001 daily prices of at
least 100. Peers run as in speed.py. Each is stopped once it is slower than the fastest so far.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse
from speed import HERE, MEASURES, factor_scenarios, peers_python, timed

import cvxrisk as cr

RULES = {
    "plain": {},
    "turnover": {"max_turnover": 0.3},
    "130/30": {"min_weight": -0.05, "max_weight": 0.1, "max_gross": 1.6},
}
PEERS = ["CVXPY with HiGHS", "CVXPY", "skfolio", "Riskfolio-Lib"]
BROKEN = 1e-6
STARTING = 20  # seconds that a peer may take to import


def mandate(rules, count, **more):
    holdings = np.full(count, 1 / count) if "max_turnover" in rules else None
    return cr.Constraints(**rules, holdings=holdings, **more)


def breach(weights, rules):
    return max(
        abs(weights.sum() - 1),
        rules.get("min_weight", 0) - weights.min(),
        weights.max() - rules.get("max_weight", 1),
        np.abs(weights).sum() - rules.get("max_gross", np.inf),
        np.abs(weights - 1 / len(weights)).sum() - rules.get("max_turnover", np.inf),
    )


def ask(python, peer, table, job, patience):
    """A peer's seconds and weights; or None and what went wrong."""
    with tempfile.TemporaryDirectory() as folder:
        np.save(Path(folder, "returns.npy"), table.to_numpy())
        Path(folder, "job.json").write_text(json.dumps(job | {"peer": peer, "patience": patience}))
        command = [python, HERE / "wide_peers.py", folder]
        try:
            subprocess.run(command, check=True, stdout=sys.stderr, timeout=patience + STARTING)
        except subprocess.TimeoutExpired:
            return None, "slower"
        except subprocess.CalledProcessError as error:
            return None, "slower" if error.returncode < 0 else "failed"
        answer = json.loads(Path(folder, "answer.json").read_text())
    return answer["seconds"], np.array(answer["weights"])


def race(python, label, table, job, peers, solve):
    seconds, best = timed(solve)
    assert best.gap <= 1e-6 * max(abs(best.risk), 1e-3), "the answer is not certified"
    cells, times = [], {}
    for peer in peers:
        by_default = [time for name, time in times.items() if "HiGHS" not in name]
        theirs, weights = ask(python, peer, table, job, min(by_default, default=300))
        if theirs is None:
            cells.append(f"{peer} {weights}")
            continue
        off = breach(weights, job["rules"])
        if "limit" in job:
            off = max(off, cr.CVaR().evaluate(best.model, weights) - job["limit"])
        above = best.measure.evaluate(best.model, weights) - best.risk
        verdict = f"breaks a constraint by {off:.0e}" if off > BROKEN else f"risk {above:+.0e}"
        cells.append(f"{peer} {theirs:.3g} s, {theirs / seconds:.1f} times ({verdict})")
        if off <= BROKEN and peer != "cvqp":
            times[peer] = theirs
    print(f"{label}: {1000 * seconds:.0f} ms ({best.engine})", *cells, sep="\n    ", flush=True)


def tables(python, orlib):
    found = [factor_scenarios(260, 2000)]
    if orlib:
        prices = pd.read_csv(orlib, index_col=0).to_numpy()[-261:]
        found.insert(0, pd.DataFrame(prices[1:] / prices[:-1] - 1))
    for table in found:
        for name, risk in MEASURES.items():
            for case, rules in RULES.items():

                def solve(table=table, risk=risk, rules=rules):
                    given = mandate(rules, table.shape[1])
                    return cr.minimize_risk(cr.Scenarios(table), risk, constraints=given)

                label = "Least {}, {} x {:,}, {}".format(name, *table.shape, case)
                job = {"measure": name, "rules": rules}
                race(python, label, table, job, PEERS[name == "EVaR" :], solve)


def limit(python, daily):
    table = factor_scenarios(5000, 100)
    if daily:
        prices = cr.read_prices(daily).iloc[-5001:].dropna(axis=1).iloc[:, :100]
        table = cr.to_returns(prices, frequency="daily")
    model, risk = cr.Scenarios(table), cr.CVaR()
    ends = (cr.minimize_risk(model, aim).weights for aim in (cr.Volatility(), risk))
    cap = float(np.mean([risk.evaluate(model, weights) for weights in ends]))

    def solve():
        given = cr.Constraints(risk_limits={risk: cap})
        return cr.minimize_risk(cr.Scenarios(table), cr.Volatility(), constraints=given)

    job = {"measure": "Variance", "rules": {}, "limit": cap}
    label = "Least variance under a CVaR limit, {:,} x {}".format(*table.shape)
    race(python, label, table, job, ["cvqp", *PEERS[1:]], solve)


def factor_problem(count, factors=20):
    """A model with two sources of jumps, its loadings and specific variances, and a mandate."""
    rng = np.random.default_rng(0)
    loadings = 0.015 * (rng.normal(0, 0.3, (count, factors)) + np.eye(factors)[0])
    specific = rng.uniform(0.01, 0.04, count) ** 2

    def covariance(size):
        return cr.FactorCovariance(loadings, size * np.eye(factors), size * specific)

    sources = [
        cr.CommonJumps(rate, -fall * loadings[:, 0], covariance(size))
        for rate, fall, size in ((0.1, 1, 1.5), (0.01, 5, 6))
    ]
    model = cr.JumpDiffusion(rng.uniform(0, 0.004, count), covariance(1), common_jumps=sources)
    return model, loadings, specific, {"max_weight": 10 / count, "max_turnover": 0.3}


def sparse_qp(loadings, specific, rules):
    """Least variance of the same size, under the same mandate, straight in Clarabel."""
    import clarabel

    (n, k), eye = loadings.shape, sparse.eye_array(len(loadings))
    ones, even = np.ones((1, n)), np.full(n, 1 / n)
    rows = [  # the weights, the trades' sizes and the factor exposures
        ([loadings.T, None, -sparse.eye_array(k)], np.zeros(k)),
        ([ones, None, None], [1]),
        ([-eye, None, None], np.zeros(n)),
        ([eye, None, None], np.full(n, rules["max_weight"])),
        ([eye, -eye, None], even),
        ([-eye, -eye, None], -even),
        ([None, ones, None], [rules["max_turnover"]]),
    ]
    blocks, sides = zip(*rows, strict=True)
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    curvature = sparse.diags_array(1e4 * np.concatenate([specific, np.zeros(n), np.ones(k)]))
    cones = [clarabel.ZeroConeT(k + 1), clarabel.NonnegativeConeT(4 * n + 1)]
    data = (np.zeros(2 * n + k), sparse.block_array(blocks, format="csc"), np.concatenate(sides))
    return clarabel.DefaultSolver(curvature.tocsc(), *data, cones, settings).solve()


def factors():
    times = {}
    for count in (500, 5000):
        model, loadings, specific, rules = factor_problem(count)

        def solve(model=model, given=mandate(rules, count)):  # noqa: B008
            return cr.minimize_risk(model, cr.EVaR(), constraints=given, fallback=False)

        times[count] = timed(solve)[0]
    tracemalloc.start()
    solve()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    yardstick, history = timed(lambda: sparse_qp(loadings, specific, rules))[0], model.sample(260)
    fit = timed(lambda: cr.fit_common_jumps(history, factors=20))[0]
    print(f"One sparse QP of 5,000 assets in Clarabel: {yardstick:.2f} s")
    print(
        f"Least EVaR: {times[5000]:.3f} s, {times[5000] / yardstick:.2f} times that, in "
        f"{peak / 1e6:.0f} MB; {times[5000] / times[500]:.1f} times the time for 500 assets"
    )
    print(f"The fit on 260 rows: {fit:.2f} s, {fit / yardstick:.2f} times that", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--orlib")
    parser.add_argument("--daily")
    parser.add_argument("--only", default="tables,factors,limit")
    parser.add_argument("--peers", help="a Python that has the peers installed")
    arguments = parser.parse_args()
    parts = arguments.only.split(",")
    warnings.simplefilter("ignore", cr.DataWarning)
    if "factors" in parts:
        factors()
    if "limit" in parts:
        limit(peers_python(arguments.peers), arguments.daily)
    if "tables" in parts:
        tables(peers_python(arguments.peers), arguments.orlib)


if __name__ == "__main__":
    main()
