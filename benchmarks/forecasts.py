"""The forecast on weeks that it has not seen, beside arch's GARCH and skfolio's covariance.

    python benchmarks/forecasts.py FOLDER [--tuning] [--weekly] [--dirty] [--jobs N]

FOLDER holds the panels named below. Every 13 weeks, all methods are fitted to the last five years
(three at first) of the assets that have them, and choose weights. Each week in between, the
forecast is updated and GARCH is filtered. The tables are printed as Markdown; docs/evidence.md
explains them. Any other file of prices can be given in place of FOLDER.
"""

import argparse
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from forecast_rivals import Garch, fit_garch, historical_weights, skfolio_weights
from scipy.special import ndtr
from scipy.stats import poisson
from threadpoolctl import threadpool_limits

import cvxrisk as cr

US, EURO = "us_sp500_subset_daily_adj.csv", "eu_eurostoxx50_daily_adj.csv"
WORLD, BONDS = "world_indices_daily.csv", ["CAN2Y", "CAN10Y"]
WINDOW, FIRST, HOLD = 260, 156, 13  # weeks
TAILS = np.array([0.01, 0.001])
VARS, EVAR = [cr.VaR(1 - tail) for tail in TAILS], cr.EVaR(0.99)
EQUAL, OPTIMISED = "Equal weights", "Least EVaR"


def read(path):
    return pd.read_csv(path, index_col=0, parse_dates=True)


def universes(source, tuning, dirty):
    """A panel's name, a table, and whether it is whole: each panel whole, and in parts."""

    def whole_and_parts(name, prices, parts):
        return [(name, prices, True)] + [
            (name, prices.iloc[:, i::parts], False) for i in range(parts)
        ]

    if source.is_file():
        return [(source.stem, read(source), True)]
    if tuning:
        return whole_and_parts("US, tuning half", read(source / US).iloc[:, ::2], 4)
    euro, world = read(source / EURO), read(source / WORLD)
    if not dirty:  # a false price would be a false loss for every method
        euro = euro.loc[:, np.log(euro.ffill()).diff().abs().max() < np.log(1.85)]
    return [
        *whole_and_parts("US, other half", read(source / US).iloc[:, 1::2], 4),
        *whole_and_parts("Euro Stoxx", euro, 3),
        ("World indices", world, True),
        ("World indices", world.drop(columns=BONDS), False),
    ]


def week_ends(prices):
    weeks = prices.index.to_period("W")
    return np.flatnonzero(np.append(weeks[1:] != weeks[:-1], True))


def walk(universe, weekly_only):
    """A universe's forecasts beside their losses, and the weekly losses of each method."""
    name, prices, whole = universe
    prices = prices.dropna(how="all")
    ends, generator = week_ends(prices), np.random.default_rng(0)
    quarters = []
    with warnings.catch_warnings(action="ignore"), threadpool_limits(1):
        for week in range(FIRST, len(ends) - HOLD - 4, HOLD):
            rows = ends[max(week - WINDOW, 0) : week + HOLD + 4]
            listed = prices.iloc[: rows[0] + 1].notna().any()
            trading = prices.iloc[ends[week - 1] : ends[week] + 1].notna().any()
            if (listed & trading).any():
                table = prices.loc[:, listed & trading]
                quarters.append(
                    quarter(
                        table, rows[: -HOLD - 3], rows[-HOLD - 4 :], weekly_only, whole, generator
                    )
                )
    forecasts, held = (pd.concat(part, ignore_index=True) for part in zip(*quarters, strict=True))
    return name, forecasts, held


def quarter(prices, past, later, weekly_only, whole, generator):
    """One decision. `past` and `later` are rows that end weeks, and share the decision's row."""
    closes, now = prices.ffill().to_numpy(), later[0]
    daily = closes[past[0] + 1 :] / closes[past[0] : -1] - 1
    split, days = now - past[0], round(np.diff(past).mean())
    seen = prices.iloc[np.append(past, later[1:])] if weekly_only else prices.iloc[past[0] :]
    window = seen.loc[: prices.index[now]]
    model = cr.forecast(window)
    weights = {
        EQUAL: np.full(prices.shape[1], 1 / prices.shape[1]),
        OPTIMISED: cr.minimize_risk(model, cr.EVaR(0.95)).weights.to_numpy(),
    }
    starts = later[:HOLD]
    horizons = {"1 week": (model, starts, later[1 : HOLD + 1], days)}
    if whole:
        horizons["4 weeks"] = (model.over(4), starts, later[4:], 4 * days)
    if whole and not weekly_only:  # one day of each week, a different one in turn
        turns = starts + np.arange(HOLD) % days
        horizons["1 day"] = (cr.forecast(window, frequency="daily"), turns, turns + 1, 1)

    series = {name: daily @ held for name, held in weights.items()}
    garch = {name: Garch(x[:split], x[split : later[-1] - past[0]]) for name, x in series.items()}
    rows = []
    for horizon, (current, firsts, lasts, length) in horizons.items():
        returns, models = closes[lasts] / closes[firsts] - 1, []
        for row in firsts:
            current = current.update(seen.loc[current.as_of : prices.index[row]])
            models.append(current)
        for name, held in weights.items():
            simulated = garch[name].losses(firsts - now, length, generator)
            theirs = np.quantile(simulated, 1 - TAILS, axis=1).T
            figures = np.column_stack([-returns @ held, tail_figures(models, held), theirs])
            rows += [[horizon, name, *each] for each in figures]
    columns = ["horizon", "portfolio", "loss", "99", "99.9", "evar", "garch 99", "garch 99.9"]

    chosen = {
        "forecast": weights[OPTIMISED],
        "13 weeks": cr.minimize_risk(model.over(HOLD), cr.EVaR(0.95)).weights.to_numpy(),
        "history": historical_weights(closes[past[1:]] / closes[past[:-1]] - 1),
        "skfolio": skfolio_weights(daily[:split]),
    }
    weeks = closes[later[1 : HOLD + 1]] / closes[starts] - 1
    return pd.DataFrame(rows, columns=columns), pd.DataFrame(
        {k: -weeks @ w for k, w in chosen.items()}
    )


def tail_figures(models, weights):
    """Each forecast's two VaRs and its EVaR, all at once and from the mixture's definition."""
    losses = [model.law.loss(weights) for model in models]
    rates = losses[0].rates[1:]
    means, variances = (np.array([getattr(x, k) for x in losses]) for k in ("means", "variances"))
    counts = np.indices((10, 5)).reshape(2, -1)
    chances = poisson.pmf(counts.T, rates).prod(axis=1)
    centres = (means[:, :1] + means[:, 1:] @ counts)[:, None]
    spreads = np.sqrt(variances[:, :1] + variances[:, 1:] @ counts)[:, None]
    var, stride = centres[..., 0] + 0 * TAILS, 16 * spreads[..., 0]
    for _ in range(24):  # bisection
        beyond = ndtr((centres - var[..., None]) / spreads) @ chances
        var, stride = var + np.where(beyond > TAILS, stride, -stride), stride / 2
    tilts = np.geomspace(0.05, 4, 400)[:, None, None] / spreads[..., 0]
    exponents = np.minimum(tilts * means + tilts**2 * variances / 2, 50)
    cumulant = exponents[..., 0] + np.expm1(exponents[..., 1:]) @ rates
    figures = np.column_stack([var, np.min((cumulant - np.log(TAILS[0])) / tilts[..., 0], axis=0)])
    library = [measure.evaluate(models[0], weights) for measure in (VARS[0], EVAR)]
    np.testing.assert_allclose(figures[0, ::2], library, rtol=1e-3)
    return figures


def realised(measure, losses):
    return measure.evaluate(cr.Scenarios(-np.asarray(losses)[:, None], kind="simple"), [1])


def quantile_loss(table, column):
    errors = table["loss"] - table[column]
    return np.mean(errors * ((errors > 0) - TAILS[0]))


def scores(tables):
    """Of several universes: rates and the EVaR ratio are pooled, and loss ratios are averaged."""
    pooled = pd.concat(tables)
    rates = [
        np.mean(pooled["loss"] > pooled[key]) for key in ("99", "garch 99", "99.9", "garch 99.9")
    ]
    ratio = np.mean(
        [quantile_loss(each, "99") / quantile_loss(each, "garch 99") for each in tables]
    )
    evar = realised(EVAR, pooled["loss"] / pooled["evar"])
    return [f"{len(pooled):,}", *(f"{rate:.2%}" for rate in rates), f"{evar:.2f}", f"{ratio:.3f}"]


def show(*cells):
    print("|", " | ".join(cells), "|", flush=True)


def heading(title, *cells):
    print(f"\n{title}\n")
    show(*cells)
    show(*["---"] * len(cells))


def by_panel(results):
    names = dict.fromkeys(name for name, *_ in results)
    panels = {name: [each for each in results if each[0] == name] for name in names}
    return panels | ({"All": results} if len(panels) > 1 else {})


def show_forecasts(results):
    head = ["Panel", "Portfolio", "Forecasts", "99% broken", "GARCH's", "99.9% broken", "GARCH's"]
    for horizon in results[0][1]["horizon"].unique():
        heading(f"Over {horizon}", *head, "EVaR ratio", "Quantile loss over GARCH's")
        for panel, members in by_panel(results).items():
            for name in (EQUAL, OPTIMISED):
                tables = [t[(t.horizon == horizon) & (t.portfolio == name)] for _, t, _ in members]
                show(panel, name, *scores([table for table in tables if len(table)]))


def show_portfolios(results):
    head = ["Panel", "Realised 95% CVaR", "Over history's", "Over skfolio's"]
    heading("Least-EVaR portfolios held for 13 weeks", *head, "With periods=13, over skfolio's")
    for panel, members in by_panel(results).items():
        cvar = pd.DataFrame([held.apply(partial(realised, cr.CVaR(0.95))) for *_, held in members])
        pairs = [("forecast", "history"), ("forecast", "skfolio"), ("13 weeks", "skfolio")]
        ratios = [f"{(cvar[ours] / cvar[theirs]).mean():.3f}" for ours, theirs in pairs]
        show(panel, f"{cvar['forecast'].mean():.2%}", *ratios)


def seconds(work):
    start = time.process_time()
    work()
    return time.process_time() - start


def show_speed(tables):
    heading("Five years of days", "Assets", "Fit, ms", "Update, ms", "arch on each, ms", "Ratio")
    widest = max((prices for _, prices, _ in tables), key=lambda prices: prices.shape[1])
    whole = widest.iloc[-1260:].ffill().dropna(axis=1)
    for count in sorted({min(size, whole.shape[1]) for size in (1, 4, 20, 1000)}):
        prices = whole.iloc[:, :count]
        returns, model = prices.pct_change().to_numpy()[1:].T, cr.forecast(prices[:-5])
        fit = min(seconds(partial(cr.forecast, prices)) for _ in range(3))
        update = min(seconds(partial(model.update, prices[-5:])) for _ in range(3))
        arch = sum(min(seconds(partial(fit_garch, x)) for _ in range(2)) for x in returns)
        show(str(count), *(f"{1e3 * t:,.0f}" for t in (fit, update, arch)), f"{fit / arch:.2f}")


def show_look_ahead(prices):
    """Each quarter's forecast from the table as it is, and from one whose future is scrambled."""
    prices = prices.ffill().dropna(axis=1, thresh=len(prices) // 2).dropna()
    cut = 3 * len(prices) // 4
    changed = prices.copy()
    changed.iloc[cut:] *= np.random.default_rng(0).lognormal(0, 0.1, changed.iloc[cut:].shape)
    results = [
        cr.backtest(table, cr.Strategy(fit=cr.forecast), rebalance=52)
        for table in (prices, changed)
    ]
    first, second = (
        each.forecasts(each.strategies[0]).loc[: prices.index[cut - 1]] for each in results
    )
    largest = (first[["var", "cvar"]] - second[["var", "cvar"]]).abs().max(axis=None)
    print(
        f"\nWith the future changed, {len(first):,} earlier forecasts move by at most {largest:g}."
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("source", type=Path, metavar="FOLDER")
    parser.add_argument("--tuning", action="store_true", help="the stocks that chose the constants")
    parser.add_argument(
        "--weekly", action="store_true", help="give the forecast only weekly closes"
    )
    parser.add_argument("--dirty", action="store_true", help="keep stocks with false prices")
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    tables = universes(options.source, options.tuning, options.dirty)
    with ProcessPoolExecutor(options.jobs) as pool:
        results = list(pool.map(partial(walk, weekly_only=options.weekly), tables))
    show_forecasts(results)
    show_portfolios(results)
    with warnings.catch_warnings(action="ignore"), threadpool_limits(1):
        show_speed(tables)
        show_look_ahead(tables[-1][1])


if __name__ == "__main__":
    main()
