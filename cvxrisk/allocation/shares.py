"""Weights as whole numbers of shares."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from cvxrisk._inputs import (
    Array,
    Vector,
    above_zero,
    as_assets,
    as_labelled,
    as_pandas,
    as_vector,
    labels_of,
    listed,
)
from cvxrisk.allocation.mandates.mandate import Mandate
from cvxrisk.allocation.portfolio import Portfolio, mandate_of
from cvxrisk.errors import DataError, warn


def to_shares(
    weights: "Portfolio | Vector", prices: "pd.DataFrame | Vector", *, money: float
) -> pd.DataFrame:
    """Whole shares, each within one of its target, that cost no more than the weights ask for.

    Counts are rounded down, then up where that helps most while the money lasts. Given a
    `Portfolio`, rounding up respects its linear constraints and its limits on positions, and a
    `DataWarning` names any that rounding down leaves broken.

    Parameters
    ----------
    weights
        Fractions of `money`.
    prices
        The latest price of each asset held, or dates by assets, whose last row counts.
    money
        The amount to invest, in the prices' currency.

    Returns
    -------
    DataFrame
        Assets by ``shares``, ``price``, ``value``, ``weight`` and ``target``. What is left of the
        money is ``money - result["value"].sum()``.

    Raises
    ------
    DataError
        If an asset that is held has no price above zero, or `money` is not above zero.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> orders = cr.to_shares({"A": 0.6, "B": 0.4}, {"A": 70.0, "B": 30.0}, money=1000)
    >>> orders["shares"].to_dict()
    {'A': 8, 'B': 13}
    """
    above_zero(money, "money")
    mandate = mandate_of(weights) if isinstance(weights, Portfolio) else None
    given = weights.weights if isinstance(weights, Portfolio) else as_labelled(weights)
    prices = _latest(prices)
    names = labels_of(given) or labels_of(prices) or range(np.size(np.asarray(given)))
    assets = as_assets(names, "weights")
    target = as_vector(given, assets, "weights")
    if isinstance(prices, pd.Series | Mapping):
        prices = [prices.get(asset, np.nan) for asset in assets]
    if np.shape(prices) != target.shape:
        raise DataError(f"Give one price for each of the {len(assets)} assets.")
    quoted = np.asarray(prices, dtype=float)
    priced = np.isfinite(quoted) & (quoted > 0)
    if (target[~priced] != 0).any():
        missing = [assets[i] for i in np.flatnonzero(~priced & (target != 0))]
        raise DataError(f"{listed(missing)} has no latest price above zero. Give one.")

    steps = np.where(priced, quoted, 1.0) / money
    counts = _rounded(target, steps, mandate and _keeping_positions(mandate, target))
    if mandate is not None:
        _warn_of_broken(mandate, counts * steps)
    columns = {
        "shares": counts.astype(np.int64),
        "price": quoted,
        "value": counts * np.where(priced, quoted, 0),
        "weight": counts * steps,
        "target": target,
    }
    return pd.DataFrame(columns, index=pd.Index(assets, name="asset", tupleize_cols=False))


def _latest(prices: "pd.DataFrame | Vector") -> "Vector":
    """The last row of dates by assets; a list of prices by asset stays as it is."""
    table = as_pandas(prices)
    if not isinstance(table, pd.DataFrame):
        return table
    if not all(map(pd.api.types.is_numeric_dtype, table.dtypes)):
        return as_labelled(prices)
    return table.sort_index().iloc[-1]


def _keeping_positions(mandate: Mandate, target: Array) -> Mandate:
    """With the least size of each position that is held as a bound, which rounding up may mend."""
    positions = mandate.positions
    if not positions.least:
        return mandate
    return mandate.with_bounds(*positions.bounds(positions.completed(positions.widest, target)))


def _rounded(target: Array, steps: Array, mandate: Mandate | None) -> Array:
    counts = np.floor(target / steps + 1e-9)
    short = target - counts * steps
    left, excess = short.sum(), _excess(mandate, counts * steps)
    for i in np.argsort(steps - 2 * short):  # by the fall in the absolute error
        if short[i] > 1e-9 * steps[i] and steps[i] <= left + 1e-12:
            counts[i] += 1
            after = _excess(mandate, counts * steps)
            mends = (after < excess - 1e-12).sum() > 1  # the budget always gains
            if (after <= excess + 1e-12).all() and (2 * short[i] >= steps[i] or mends):
                left, excess = left - steps[i], after
            else:
                counts[i] -= 1
    return counts


def _excess(mandate: Mandate | None, weights: Array) -> Array:
    """How far each of the mandate's entries is below its minimum, and above its maximum."""
    return np.zeros((2, 0)) if mandate is None else mandate.excess(weights)


def _warn_of_broken(mandate: Mandate, weights: Array) -> None:
    broken = [limit for limit in mandate.breaches(weights, 1e-9) if limit.kind != "budget"]
    if broken:
        warn(f"Whole shares just miss: {listed(broken)}. Tighten them a little to leave room.")
