"""Solve seeded random problems on windows of real prices, and check each answer.

    python benchmarks/sweep.py PRICES... [--problems 1000] [--first 0] [--compare-every 1]

Each mandate is built around a random portfolio, so it is feasible. The constraints are checked
here from their definitions, apart from the library's own check. A problem passes with a certified
answer, or with an error whose cause is confirmed here.
"""

import argparse
import sys
import warnings
from collections import Counter
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

import cvxrisk as cr

FAMILIES = (cr.Scenarios, cr.fit_gaussian, cr.fit_common_jumps, cr.fit_asset_jumps)
MOST_BROKEN, MOST_GAP, MOST_FAST_GAP, MOST_APART = 1e-8, 1e-6, 1e-7, 1e-6


def weekly_returns(path):
    """With NaN where an asset has none, so that every window of the panel can be used."""
    table = pd.read_csv(path, index_col=0)
    if not pd.api.types.is_numeric_dtype(table.index):
        table = table.set_axis(pd.to_datetime(table.index)).resample("W").last()
    return (table / table.shift() - 1).iloc[1:]


def log_uniform(rng, least, most):
    return round(np.exp(rng.uniform(np.log(least), np.log(most))))


def random_window(panel, rng):
    """A third have 2 to 30 rows, and one in twenty has over 100 assets if the panel has."""
    while True:
        short, wide = rng.random() < 1 / 3, rng.random() < 0.05
        rows = min(len(panel), log_uniform(rng, 2, 30) if short else log_uniform(rng, 30, 1000))
        start = rng.integers(len(panel) - rows + 1)
        window = panel.iloc[start : start + rows].dropna(axis=1)
        if window.shape[1] >= 3:
            count = log_uniform(rng, 100, 457) if wide else log_uniform(rng, 3, 100)
            window = window.iloc[:, rng.permutation(window.shape[1])[:count]]
            return with_odd_asset(window, rng) if rng.random() < 0.25 else window


def with_odd_asset(window, rng):
    first, steps = window.iloc[:, 0].to_numpy(), np.arange(len(window) + 1)
    price = np.cumprod(np.append(1, 1 + first))
    prices = {
        "stale": price[steps // 4 * 4],
        "rounded": np.maximum(np.round(0.3 * price, 2), 0.01),
        "pegged": np.where(steps > len(window) // 2, 0.95, 1.0),
        "cash fund": 100 + 0.08 * (steps % 13),
        "constant": np.ones(len(steps)),
    }
    odd = {name: values[1:] / values[:-1] - 1 for name, values in prices.items()}
    odd |= {"hedge": -first, "twin": first}
    name = list(odd)[rng.integers(len(odd))]
    return pd.concat([window, pd.Series(odd[name], window.index, name=name)], axis=1)


def random_model(window, rng):
    family = FAMILIES[rng.choice(4, p=[0.55, 0.1, 0.2, 0.15])]
    if family is cr.fit_asset_jumps and window.shape[1] > 100:  # hundreds of sources are slow
        family = cr.fit_common_jumps
    if family is cr.Scenarios and rng.random() < 0.3:
        uneven = rng.dirichlet(np.full(len(window), 0.5)) * (rng.random(len(window)) < 0.9)
        uneven[0] += uneven.sum() == 0
        return cr.Scenarios(window, uneven / uneven.sum())
    if family is not cr.Scenarios and min(window.shape) > 8 and rng.random() < 0.25:
        return family(window, factors=3)
    return family(window)


def random_measure(model, rng):
    confidence, level = rng.choice([0.9, 0.95, 0.95, 0.99]), rng.choice([0.05, 0.2, 0.5])
    measures = [cr.EVaR(confidence), cr.CVaR(confidence)] * 3 + [cr.Volatility()] * 2
    measures += [cr.LCMU(level), cr.MAD(), cr.Semideviation()]
    if model.scenarios() is not None:
        measures.append(cr.WorstLoss())
        if np.ptp(model.probabilities) == 0:
            measures += [cr.CDaR(confidence), cr.EDaR(confidence)]
            measures += [cr.MaxDrawdown(), cr.AverageDrawdown()]
    measure = measures[rng.integers(len(measures))]
    if rng.random() < 0.12:
        return cr.Relative(measure, rng.dirichlet(np.ones(len(model.assets))))
    return measure


def random_mandate(model, risk, rng):
    """Constraints, and a portfolio that meets them."""
    assets, n = list(model.assets), len(model.assets)
    w, options = rng.dirichlet(np.full(n, 2.0)), {}
    if rng.random() < 0.3:
        tilt = rng.normal(0, 1 / n, n)
        w = w + tilt - tilt.mean()
        options["min_weight"] = None if rng.random() < 0.5 else min(w.min(), 0) - 0.05
        options["max_gross"] = np.abs(w).sum() + rng.uniform(0, 0.6)
    elif rng.random() < 0.3:
        options["min_weight"] = w * rng.uniform(0, 1, n) * (rng.random(n) < 0.4)
    if rng.random() < 0.5:
        options["max_weight"] = w.max() * rng.uniform(1, 2)
    if rng.random() < 0.4:
        options["groups"] = [
            cr.Group(
                f"sector {k}",
                [assets[i] for i in members],
                min_weight=w[members].sum() - rng.uniform(0, 0.1),
                max_weight=w[members].sum() + rng.uniform(0, 0.1),
            )
            for k, members in enumerate(np.array_split(rng.permutation(n), min(n, 4)))
        ]
    if rng.random() < 0.2:
        row, room = rng.normal(1, 0.5, n), rng.choice([0, 0.05])
        options["linear"] = [cr.Linear("beta", row, lower=row @ w - room, upper=row @ w + room)]
    if rng.random() < 0.3:
        options["holdings"] = held = (w + rng.dirichlet(np.ones(n))) / 2
        if rng.random() < 0.7:
            options["max_turnover"] = np.abs(w - held).sum() + rng.uniform(0, 0.3)
        if rng.random() < 0.6:
            options["costs"] = rng.uniform(0, 0.002, n)
    other = random_measure(model, rng)
    if rng.random() < 0.2 and other != risk:
        options["risk_limits"] = {other: other.evaluate(model, w)}
    return cr.Constraints(**options), w


def random_problem(panel, rng):
    """A function of the engine that solves the problem."""
    model = random_model(random_window(panel, rng), rng)
    risk = random_measure(model, rng)
    mandate, w = random_mandate(model, risk, rng)
    mean = net_return(model, mandate, w)
    if mandate.risk_limits and rng.random() < 0.7:  # a limit near its least value tends to bind
        ((other, limit),) = mandate.risk_limits.items()
        least = cr.minimize_risk(model, other, constraints=replace(mandate, risk_limits={}))
        w = least.weights.to_numpy() * 0.8 + w * 0.2
        limit, mean = other.evaluate(model, w), net_return(model, mandate, w)
        mandate = replace(mandate, risk_limits={other: limit})
    objectives = [
        partial(cr.minimize_risk),
        partial(cr.minimize_risk, min_return=mean),
        partial(
            cr.minimize_risk, **{"target_return" if mandate.costs is None else "min_return": mean}
        ),
        partial(cr.maximize_return, limit=risk.evaluate(model, w)),
        partial(cr.maximize_utility, risk_aversion=np.exp(rng.uniform(-4, 1))),
        partial(cr.maximize_utility, risk_aversion=0),
        partial(cr.maximize_ratio, risk_free=mean - 0.001),
    ]
    objective = objectives[rng.choice(7, p=[0.3, 0.1, 0.15, 0.15, 0.1, 0.05, 0.15])]
    return partial(objective, model, risk, constraints=mandate)


def net_return(model, mandate, w):
    cost = 0 if mandate.costs is None else mandate.costs @ np.abs(w - mandate.holdings)
    return model.mean.to_numpy() @ w - cost


def broken_by(problem, best):
    """The largest breach of any constraint."""
    (model, risk), asked = problem.args, problem.keywords
    mandate, w = asked["constraints"], best.weights.to_numpy()
    mean = net_return(model, mandate, w)
    sides = [
        (mandate.min_weight, w, mandate.max_weight),
        (1, w.sum(), 1),
        (None, np.abs(w).sum(), mandate.max_gross),
        (asked.get("target_return"), mean, asked.get("target_return")),
        (asked.get("min_return"), mean, None),
        (None, risk.evaluate(model, w), asked.get("limit")),
        *((g.min_weight, best.weights[list(g.assets)].sum(), g.max_weight) for g in mandate.groups),
        *((row.lower, row.coefficients @ w, row.upper) for row in mandate.linear),
        *((None, other.evaluate(model, w), cap) for other, cap in mandate.risk_limits.items()),
    ]
    if mandate.max_turnover is not None:
        sides.append((None, np.abs(w - mandate.holdings).sum(), mandate.max_turnover))
    below = [np.max(low - value) for low, value, _ in sides if low is not None]
    return max(0, *below, *(np.max(value - top) for _, value, top in sides if top is not None))


def check(problem, compare=True):
    """The breach, and as shares of the risk's scale the gaps and the engines' disagreement."""
    model, asked = problem.args[0], problem.keywords
    try:
        fast = problem(engine="fast")
        conic = problem(engine="cvxpy") if compare else fast
    except cr.UnboundedError:
        # Bounded weights leave one way to be unbounded: a gain at no risk, so an infinite ratio.
        least = cr.minimize_risk(*problem.args, constraints=asked["constraints"])
        if "risk_free" in asked and least.risk <= 1e-8:
            return {"routes": ["riskless gain"]}
        raise
    deviations = np.sort(np.sqrt(np.diag(model.covariance)))
    deviations = deviations[deviations > 1e-10 * deviations[-1]]
    deviation = deviations[len(deviations) // 2] if len(deviations) else 0.01
    scale = max(abs(conic.risk), deviation / 10)
    more_risk, more_return = fast.risk - conic.risk, fast.expected_return - conic.expected_return
    if fast.objective == "risk":
        apart = more_risk
    elif fast.objective == "ratio":
        apart = more_risk - more_return * conic.risk / (conic.expected_return - asked["risk_free"])
    else:
        aversion = asked.get("risk_aversion", 0)
        apart = (more_return - aversion * more_risk) / max(aversion, 1)
    return {
        "broken": max(broken_by(problem, fast), broken_by(problem, conic)),
        "gap": max(fast.gap, conic.gap) / scale,
        "fast gap": fast.gap / scale * (fast.engine != "cvxpy"),
        "apart": abs(apart) / scale,
        "routes": [
            f"{name} -> {best.engine}{' after a fallback' * bool(best.fallbacks)}"
            for name, best in (("fast", fast), ("cvxpy", conic))[: 1 + compare]
        ],
    }


def faults(result):
    """The names of the figures that are too large."""
    most = {"broken": MOST_BROKEN, "gap": MOST_GAP, "fast gap": MOST_FAST_GAP, "apart": MOST_APART}
    return [name for name, limit in most.items() if not result.get(name, 0) <= limit]


def problem_number(number, panels):
    return random_problem(panels[number % len(panels)], np.random.default_rng(number))


def outcome(number, panels, compare=True):
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        warnings.simplefilter("ignore", cr.DataWarning)  # as short windows and odd assets deserve
        try:
            problem = problem_number(number, panels)
        except cr.DataError as error:
            if "rows" not in str(error) and "returns" not in str(error):
                raise
            return {"routes": ["too few rows to fit"]}
        return check(problem, compare)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "prices", nargs="+", help="wide CSV files; the first column is not used as an asset"
    )
    parser.add_argument("--problems", type=int, default=1000)
    parser.add_argument("--first", type=int, default=0, help="the first problem's seed")
    parser.add_argument("--compare-every", type=int, default=1, help="solve these in CVXPY too")
    arguments = parser.parse_args()
    panels = [weekly_returns(path) for path in arguments.prices]
    results, failed = [], 0
    for number in range(arguments.first, arguments.first + arguments.problems):
        try:
            results.append(outcome(number, panels, number % arguments.compare_every == 0))
            trouble = faults(results[-1]) and results[-1]
        except Exception as error:
            trouble = repr(error)
        if trouble:
            failed += 1
            print(f"Problem {number}: {trouble}", flush=True)
    table = pd.DataFrame(results)
    print(f"{arguments.problems} problems, {failed} failed. The worst of each figure:")
    print(table.drop(columns="routes").max().map("{:.1e}".format).to_string())
    for route, count in Counter(table["routes"].sum()).most_common():
        print(f"{count:5} {route}")
    return int(failed > 0)


if __name__ == "__main__":
    sys.exit(main())
