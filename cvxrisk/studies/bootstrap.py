"""How far weights and risk could move on another history like this one."""

from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cvxrisk._inputs import Array, Assets, Table, as_count, as_number, as_vector
from cvxrisk.account.strategy import (
    Outlook,
    Rule,
    Strategy,
    answer_of,
    as_strategy,
    constraints_on,
    fitted,
    outlook_of,
    takes_prices,
    weights_in,
)
from cvxrisk.errors import CvxriskError, DataError, warn
from cvxrisk.models.base import Model, asset_index, by_asset, table_attrs
from cvxrisk.models.observations import ALREADY_SCALED, observe
from cvxrisk.studies.jobs import Progress, reason, run_jobs


@dataclass(frozen=True, kw_only=True, eq=False)
class Bootstrap:
    """The result of `bootstrap`. Risk is the strategy's measure.

    Attributes
    ----------
    weights
        By asset: the ``estimate`` from the returns themselves, the ``average`` over the resamples,
        and the ``low`` and ``high`` ends of the interval.
    risk
        The ``estimate``; the risk of the ``average`` weights under the same model; and ``low`` and
        ``high`` for the risk of each resample's weights under its own model.
    resampled_weights, resampled_risks
        A row for each resample that succeeded.
    failures
        Why each other resample failed.
    coverage, block
        The share of resamples in an interval, and the length of the blocks.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> returns = cr.to_returns(cr.sample_prices())
    >>> list(cr.bootstrap(returns, lambda past: {"IBM": 1}, resamples=5).weights)
    ['estimate', 'average', 'low', 'high']
    """

    weights: pd.DataFrame
    risk: "pd.Series[float]"
    resampled_weights: pd.DataFrame = field(repr=False)
    resampled_risks: "pd.Series[float]" = field(repr=False)
    failures: "pd.Series[str]" = field(repr=False)
    coverage: float
    block: int

    def to_dict(self) -> dict[str, Any]:
        """Everything but the resamples as plain values, ready for ``json.dumps``.

        Returns
        -------
        dict
            ``weights``, ``risk``, ``measure``, ``coverage``, ``block``, and the counts of
            ``resamples`` and ``failures``.

        Examples
        --------
        >>> import cvxrisk as cr
        >>> returns = cr.to_returns(cr.sample_prices())
        >>> cr.bootstrap(returns, lambda past: {"IBM": 1}, resamples=5).to_dict()["resamples"]
        5
        """
        return {
            "weights": self.weights.rename(index=str).to_dict("index"),
            "risk": self.risk.to_dict(),
            "measure": self.risk.name,
            "coverage": self.coverage,
            "block": self.block,
            "resamples": len(self.resampled_risks) + len(self.failures),
            "failures": len(self.failures),
        }


def bootstrap(
    returns: Table,
    strategy: "Rule | None" = None,
    *,
    resamples: int = 200,
    block: int | None = None,
    coverage: float = 0.9,
    seed: int = 0,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Bootstrap:
    """Repeat a strategy's fit and optimisation on circular block resamples of the returns.

    If the fit scales by volatility, the scaled returns are resampled and not scaled again, so
    that every resample describes the coming period.

    Parameters
    ----------
    returns
        Periods, in order, by assets.
    strategy
        A `Strategy`, or a function from returns to weights. By default ``Strategy()``.
    resamples
        How many histories to draw; at least 2.
    block
        How many consecutive periods are drawn together; by default the cube root of their number.
    coverage
        The share of the resamples that an interval spans.
    seed
        The same seed gives the same resamples, on any executor.
    executor, progress
        As in `backtest`.

    Returns
    -------
    Bootstrap
        The weights and their risk, with intervals.

    Raises
    ------
    DataError
        If an argument cannot be used, or the blocks are too long for the returns.
    CvxriskError
        If fewer than two resamples succeed.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> returns = cr.to_returns(cr.sample_prices())
    >>> rule = cr.Strategy(fit=cr.Scenarios, risk=cr.Volatility())
    >>> spread = cr.bootstrap(returns, rule, resamples=10)
    >>> spread.weights["average"].idxmax(), spread.block
    ('IBM', 8)
    """
    rule = as_strategy(Strategy() if strategy is None else strategy)
    _check_strategy(rule)
    count = as_count(resamples, "resamples", least=2)
    seeds = np.random.SeedSequence(as_count(seed, "seed", least=0)).spawn(count)
    if not 0 < as_number(coverage, "coverage") < 1:
        raise DataError(f"coverage is {coverage:g}, but it is a fraction: 90% is 0.9.")
    table = observe(returns, None, None).table
    length = round(len(table) ** (1 / 3)) if block is None else as_count(block, "block")
    if 2 * length > len(table):
        raise DataError(
            f"Blocks of {length} leave little to draw from {len(table)} returns. "
            "Use shorter blocks or more returns."
        )
    fit = fitted(rule, table)
    outlook, pool = outlook_of(rule, fit), _pool(table, fit)
    model, estimate = outlook.model, _chosen(rule, outlook)
    jobs = [partial(_resample, rule, pool, model.assets, length, each) for each in seeds]
    results = dict(enumerate(run_jobs(jobs, executor, progress)))
    failures = pd.Series({i: r for i, r in results.items() if isinstance(r, str)}, dtype=object)
    _report(failures, count)
    done = pd.DataFrame({i: r for i, r in results.items() if not isinstance(r, str)}).T
    labels = asset_index(model)
    weights, risks = done.iloc[:, :-1].set_axis(labels, axis=1), done.iloc[:, -1]
    low, high = np.quantile(done, [(1 - coverage) / 2, (1 + coverage) / 2], axis=0)
    figures = {"estimate": estimate, "average": weights.mean().to_numpy()}
    risk = {name: rule.risk.evaluate(model, held) for name, held in figures.items()}
    return Bootstrap(
        weights=pd.DataFrame(figures | {"low": low[:-1], "high": high[:-1]}, labels),
        risk=pd.Series(risk | {"low": low[-1], "high": high[-1]}, name=str(rule.risk)),
        resampled_weights=weights,
        resampled_risks=risks.rename(str(rule.risk)),
        failures=failures,
        coverage=float(coverage),
        block=length,
    )


def block_rows(rows: int, block: int, seed: np.random.SeedSequence) -> NDArray[np.int64]:
    """Runs of consecutive row numbers that wrap round the end, so every row is equally likely."""
    starts = np.random.default_rng(seed).integers(rows, size=-(-rows // block))
    return (starts[:, None] + np.arange(block)).ravel()[:rows] % rows


def _check_strategy(strategy: Strategy) -> None:
    if takes_prices(strategy.fit):
        raise DataError(
            "A forecast describes what follows the last price, and a resampled history has no "
            "last price. Bootstrap a fit to returns, such as common jumps with a halflife."
        )
    if strategy.cash or strategy.band is not None:
        raise DataError("cash and band need an account, which a bootstrap lacks. Leave them out.")


def _chosen(strategy: Strategy, outlook: Outlook) -> Array:
    constraints = constraints_on(strategy, outlook.model.assets)
    return weights_in(answer_of(strategy, outlook, constraints), outlook.model)


def _pool(table: pd.DataFrame, model: Model) -> pd.DataFrame:
    """The rows to draw from."""
    scaling = model.scaling
    pool = observe(table, None, None, scaling).table.copy()
    pool.attrs = table_attrs(model) | ({ALREADY_SCALED: True} if scaling else {})
    return pool


def _resample(
    strategy: Strategy,
    pool: pd.DataFrame,
    assets: Assets,
    block: int,
    seed: np.random.SeedSequence,
) -> Array | str:
    """The weights and then their risk, or the reason why there are none."""
    try:
        drawn = pool.iloc[block_rows(len(pool), block, seed)].set_axis(pool.index)
        drawn.attrs = pool.attrs
        outlook = outlook_of(strategy, fitted(strategy, drawn))
        model, weights = outlook.model, _chosen(strategy, outlook)
        aligned = as_vector(by_asset(model, weights, "weight"), assets, "weights", default=0.0)
        return np.append(aligned, strategy.risk.evaluate(model, weights))
    except Exception as error:  # the user's own functions may raise anything
        return reason(error)


def _report(failures: "pd.Series[str]", count: int) -> None:
    if failures.empty:
        return
    message = f"{len(failures)} of {count} resamples failed"
    if count - len(failures) < 2:
        raise CvxriskError(f"{message}. The first reason: {failures.iloc[0]}")
    warn(f"{message}, and the intervals describe the others. The first reason: {failures.iloc[0]}")
