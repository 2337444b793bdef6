"""Time cvxrisk and its peers on the same data in one run, from a DataFrame to weights.

    python benchmarks/speed.py [PRICES...] [--only least,real,frontier,scale] [--peers PYTHON]

The peers get their own virtual environment, made in benchmarks/.peers on the first run, because
skfolio's cvxpy-base can overwrite cvxpy. Everyone's weights are re-evaluated here by one evaluator.
"""

import argparse
import json
import platform
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
import venv
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import cvxrisk as cr

HERE = Path(__file__).resolve().parent
MEASURES = {"EVaR": cr.EVaR(), "CVaR": cr.CVaR()}
PEERS = ("skfolio", "riskfolio-lib", "pyportfolioopt", "cvqp")
GROUPS = {"size": 20, "floor": 0.1, "cap": 0.3, "max_weight": 0.1}


def factor_scenarios(rows, assets, seed=0):
    """A market, four other factors and noise, all Student-t with four degrees of freedom."""
    rng = np.random.default_rng(seed)
    loadings = np.column_stack([rng.uniform(0.5, 1.5, assets), rng.normal(0, 0.4, (assets, 4))])
    table = rng.standard_t(4, (rows, assets))
    table *= rng.uniform(0.01, 0.03, assets)
    table += 0.015 * rng.standard_t(4, (rows, 5)) @ loadings.T + rng.uniform(0, 0.004, assets)
    return pd.DataFrame(table, columns=[f"A{i}" for i in range(assets)], copy=False)


def real_returns(path):
    """The last 1,000 weeks of the first 20 assets that have the longest history."""
    prices = cr.read_prices(path)
    longest = prices.columns[prices.count() == prices.count().max()][:20]
    return cr.to_returns(prices[longest]).iloc[-1000:]


def timed(work):
    """The median time in seconds of as many runs as the peers get, and the last result."""
    times = []
    while len(times) < 3 or (len(times) < 25 and sum(times) < 5):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return statistics.median(times), result


def mandate(assets):
    blocks = np.reshape(assets, (-1, GROUPS["size"]))
    sides = {"min_weight": GROUPS["floor"], "max_weight": GROUPS["cap"]}
    groups = [cr.Group(str(k), block, **sides) for k, block in enumerate(blocks)]
    return cr.Constraints(max_weight=GROUPS["max_weight"], groups=groups)


def peers_python(given):
    if given:
        return given
    folder = HERE / ".peers"
    python = folder / ("Scripts" if sys.platform == "win32" else "bin") / "python"
    if not (folder / "ready").exists():
        venv.create(folder, with_pip=True)
        install = [python, "-m", "pip", "install", *PEERS]
        subprocess.run(install, check=True, stdout=sys.stderr)
        (folder / "ready").touch()
    return python


def ask_peers(python, table, job):
    with tempfile.TemporaryDirectory() as folder:
        np.save(Path(folder, "returns.npy"), table.to_numpy())
        Path(folder, "job.json").write_text(json.dumps(job))
        subprocess.run([python, HERE / "peers.py", folder], check=True, stdout=sys.stderr)
        return json.loads(Path(folder, "answers.json").read_text())


def breach(weights, table, target):
    """By how much weights break the frontier's mandate; for the return, as a share of it."""
    groups = weights.reshape(-1, GROUPS["size"]).sum(axis=1)
    return max(
        -weights.min(),
        weights.max() - GROUPS["max_weight"],
        GROUPS["floor"] - groups.min(),
        groups.max() - GROUPS["cap"],
        1 - weights @ table.mean().to_numpy() / target,
    )


def race(python, label, table, name, *, frontier=False):
    """Print a row for each peer, and give the fastest one's time."""
    risk, job = MEASURES[name], {"measure": name}
    if frontier:
        rules = mandate(table.columns)
        seconds, ours = timed(
            lambda: cr.efficient_frontier(cr.Scenarios(table), risk, constraints=rules).weights
        )
        targets = ours.to_numpy() @ table.mean().to_numpy()
        targets[-1] -= 1e-9  # no interior-point solver should be asked for the very edge
        job |= {"groups": GROUPS, "targets": targets.tolist()}
        last = cr.minimize_risk(
            cr.Scenarios(table), risk, min_return=targets[-1], constraints=rules
        )
        ours = [*ours.to_numpy()[:-1], last.weights.to_numpy()]
    else:
        seconds, ours = timed(lambda: cr.minimize_risk(cr.Scenarios(table), risk).weights)
    model, size, times = cr.Scenarios(table), "{:,} x {}".format(*table.shape), []
    least = np.array([risk.evaluate(model, w) for w in np.atleast_2d(ours)])
    for peer, answer in ask_peers(python, table, job).items():
        found, theirs = answer["weights"], answer["seconds"]
        solved = {k: np.array(w) / sum(w) for k, w in enumerate(found) if w is not None}
        off = {k: breach(w, table, targets[k]) if frontier else -w.min() for k, w in solved.items()}
        broken = [k for k in solved if off[k] > 1e-6]
        above = [
            risk.evaluate(model, w) / least[k] - 1 for k, w in solved.items() if k not in broken
        ]
        extremes = sorted({min(above), max(above)}) if above else []
        verdict = [" to ".join(f"{value:+.0e}" for value in extremes)]
        verdict += [f"{len(found) - len(solved)} failed"] * (len(solved) < len(found))
        if broken:
            verdict.append(f"{len(broken)} broke a constraint, by up to {max(off.values()):.0e}")
        verdict += [f"stopped after {len(found)} points"] * (len(found) < len(least))
        more = "over " * (len(found) < len(least))
        print(
            f"| {label} {name} | {size} | {1000 * seconds:.1f} ms | {peer} | {more}{theirs:.3g} s "
            f"| {more}{theirs / seconds:,.0f} | {'; '.join(filter(None, verdict))} |",
            flush=True,
        )
        times.append(answer["seconds"])
    return min(times)


def scale(yardstick):
    small, large = factor_scenarios(100_000, 100), factor_scenarios(1_000_000, 100)
    for name, risk in MEASURES.items():
        fewer, more = (
            timed(lambda t=table, r=risk: cr.minimize_risk(cr.Scenarios(t), r))[0]
            for table in (small, large)
        )
        tracemalloc.start()
        cr.minimize_risk(cr.Scenarios(large), risk)
        peak = tracemalloc.get_traced_memory()[1] / large.to_numpy().nbytes
        tracemalloc.stop()
        print(
            f"Least {name}, 1,000,000 x 100: {more:.2f} s, {more / fewer:.1f} times the time for "
            f"100,000; extra memory {peak:.0%} of the data"
        )
    wide = factor_scenarios(1000, 500)
    for fit in (cr.fit_common_jumps, cr.fit_asset_jumps):
        seconds = timed(lambda f=fit: cr.minimize_risk(f(wide), cr.EVaR()))[0]
        print(
            f"{fit.__name__} and least EVaR, 1,000 x 500: {seconds:.2f} s, "
            f"{seconds / yardstick:.2f} of the fastest peer's EVaR on 5,000 x 100"
        )
    help_time, pandas_time = (
        timed(
            lambda a=words: subprocess.run([sys.executable, *a], capture_output=True, check=True)
        )[0]
        for words in (["-m", "cvxrisk", "--help"], ["-c", "import pandas"])
    )
    print(
        f"cvxrisk --help: {help_time:.2f} s, {help_time / pandas_time:.2f} times importing pandas"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("prices", nargs="*", help="price files to race on; the sample by default")
    parser.add_argument("--only", default="least,real,frontier,scale")
    parser.add_argument("--peers", help="a Python that has the peers installed")
    arguments = parser.parse_args()
    python, parts = peers_python(arguments.peers), arguments.only.split(",")
    warnings.simplefilter("ignore", cr.DataWarning)
    print(f"cvxrisk {cr.__version__}, Python {platform.python_version()}\n")
    print("| Problem | Size | cvxrisk | Peer | Its time | Ratio | Its risk over ours |")
    print("|---|---|---|---|---|---|---|")
    medium, fastest = factor_scenarios(5000, 100), {}
    for name in MEASURES:
        if "least" in parts or ("scale" in parts and name == "EVaR"):
            fastest[name] = race(python, "Least", medium, name)
        if "least" in parts:
            race(python, "Least", factor_scenarios(20_000, 100), name)
        if "real" in parts:
            for table in map(real_returns, arguments.prices):
                race(python, "Real data, least", table, name)
            if not arguments.prices:
                race(python, "Real data, least", cr.to_returns(cr.sample_prices()), name)
        if "frontier" in parts:
            race(python, "20-point frontier,", medium, name, frontier=True)
    if "scale" in parts:
        print()
        scale(fastest["EVaR"])


if __name__ == "__main__":
    main()
