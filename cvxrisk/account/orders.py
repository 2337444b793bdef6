"""Target weights as orders that a broker takes and the cash covers.

Each asset trades only towards its target. Turnover, costs and the wealth after them are then linear
in the orders' sizes, and one small mixed-integer program finds the sizes nearest to the target.
"""

import warnings
from typing import Any, NamedTuple

import numpy as np

from cvxrisk._inputs import Array
from cvxrisk.account.limits import BUDGET, Limits
from cvxrisk.errors import InfeasibleError

DIGITS = 6  # of a fractional share, as brokers take them

_NO_TRADE = 1e-7  # of wealth; a smaller move is a solver's round-off
_FINE_LOT = 1e-7  # of wealth; smaller lots are treated as continuous, and rounded afterwards
_UNITS = 1e4  # the wealth in the program's unit, which centres its coefficients on 1
_MOST_NODES = 200  # counted rather than timed, so that every machine gives the same orders
_GAP = 1e-3
# The objective counts each asset's distance from its target once, and against that:
_IDLE_CASH = 0.5  # less, or a sale would be left unfinished to keep cash down
_TIE = 1e-3  # more for overshooting and for small orders, so the largest order gives way
_PAST_A_LIMIT = 1e3
_PAST_THE_TURNOVER = 1e4
# Cash held back, in the program's unit, should the solver's tolerance have overspent.
_MARGINS = (0.0, 1e-4, 1e-2, 1.0)


class Account(NamedTuple):
    """What can trade, by asset, and on which terms. Money is in one currency."""

    quantities: Array
    prices: Array
    cash: float  # after any deposit
    costs: Array  # fractions of the amounts traded
    min_trade: float
    fractional: bool

    @property
    def values(self) -> Array:
        return self.quantities * self.prices

    @property
    def wealth(self) -> float:
        return float(self.values.sum() + self.cash)

    def cash_after(self, shares: Array) -> float:
        """What is left once these orders and their costs are paid."""
        amounts = shares * self.prices
        return float(self.cash - amounts.sum() - self.costs @ np.abs(amounts))


def orders_for(account: Account, target: Array, limits: Limits, most_turnover: float) -> Array:
    """The shares to buy, or if negative to sell. They borrow no more than the target does."""
    wealth, shares = account.wealth, np.zeros(len(target))
    moves = target * wealth - account.values
    floor = (1 - target.sum()) * wealth if target.sum() > 1 + _NO_TRADE else 0.0
    traded = np.flatnonzero(np.abs(moves) > _NO_TRADE * wealth)
    if not traded.size:
        return shares
    program = _Program(account, target, traded)
    for margin in _MARGINS:
        lots = program.solve(limits, most_turnover, floor * _UNITS / wealth + margin)
        if lots is None:
            break
        shares[traded] = np.sign(moves[traded]) * np.where(
            program.at_once, lots * program.lot, np.round(lots * program.lot, DIGITS)
        )
        if account.cash_after(shares) >= floor - 1e-13 * wealth:  # the round-off of the sum
            return shares + 0.0
    raise InfeasibleError(
        "No orders raise the cash that is needed, after costs. Withdraw less, lower min_trade "
        "(--min-trade), or allow fractional shares (--fractional)."
    )


class _Program:
    """The sizes of the `traded` assets' orders, in lots: shares, or millionths of them."""

    def __init__(self, account: Account, target: Array, traded: Any) -> None:
        self._account, self._target, self._traded = account, target, traded
        self._unit = unit = account.wealth / _UNITS
        moves = (target * _UNITS - account.values / unit)[traded]
        # The target is a share of what the costs leave, or one order would bear them all.
        self._signs, paid = np.sign(moves), account.costs[traded] @ np.abs(moves)
        self._wanted = np.maximum(self._signs * (moves - paid * target[traded]), 0)
        held, step = (
            np.abs(account.quantities[traded]),
            10.0**-DIGITS if account.fractional else 1.0,
        )
        closes = np.abs(target[traded]) <= _NO_TRADE
        # A position that is closed goes in one order if it is not a whole number of lots.
        self.at_once = closes & (np.abs(held / step - np.round(held / step)) > 1e-6)
        self.lot = np.where(self.at_once, held, step)
        self._worth = self.lot * account.prices[traded] / unit
        self._least = np.ceil(account.min_trade / unit / self._worth - 1e-9)
        # A long position is not sold past zero, nor a short one bought past it, unless intended.
        reduces = (self._signs * account.quantities[traded] < 0) & (
            closes | (target[traded] * account.quantities[traded] > 0)
        )
        self._most = np.where(reduces, np.floor(held / self.lot + 1e-6), np.inf)
        sells = self._signs < 0
        # Sales may also have to pay the costs, and to stand in for those that cannot be made.
        stuck = self._wanted - np.where(self._most < self._least, 0, self._most * self._worth)
        spare = 2 * account.costs[traded] @ self._wanted + np.maximum(stuck, 0)[sells].sum()
        enough = np.ceil((self._wanted + sells * spare) / self._worth)
        self._most = np.minimum(self._most, np.maximum(enough, self._least))

    def solve(self, limits: Limits, most_turnover: float, least_cash: float) -> Array | None:
        """The lots of each order, or ``None`` if no orders leave so much cash."""
        import cvxpy as cp

        account, count = self._account, len(self._traded)
        fine = self._worth < _FINE_LOT * _UNITS
        whole, loose = cp.Variable(count, integer=True), cp.Variable(count, nonneg=True)
        sizes = cp.multiply(np.where(fine, 0, self._worth), whole) + loose
        placed = cp.Variable(count, boolean=True) if account.min_trade else np.ones(count)
        paid = account.costs[self._traded] @ sizes
        cash = account.cash / self._unit - self._signs @ sizes - paid
        constraints = [
            whole >= 0,
            whole <= np.where(fine, 0, self._most),
            loose <= np.where(fine, self._most * self._worth, 0),
            sizes >= cp.multiply(self._least * self._worth, placed),
            sizes <= cp.multiply(self._most * self._worth, placed),
            cash >= least_cash,
        ]
        objective = (
            self._distance(sizes)
            + _IDLE_CASH * cp.abs(cash - (1 - self._target.sum()) * _UNITS)
            + self._past_limits(limits, sizes, _UNITS - paid)
        )
        if np.isfinite(most_turnover):
            objective += _PAST_THE_TURNOVER * cp.pos(cp.sum(sizes) - most_turnover * _UNITS)
        problem = cp.Problem(cp.Minimize(objective), constraints)
        with warnings.catch_warnings(action="ignore"):  # it warns when the nodes run out
            problem.solve(solver=cp.HIGHS, mip_max_nodes=_MOST_NODES, mip_rel_gap=_GAP)
        if sizes.value is None:
            return None
        # Fine lots are rounded in favour of the cash.
        lots = np.where(fine, loose.value / self._worth, whole.value)
        safe = self._signs * np.floor(self._signs * lots + 1e-3)
        return np.clip(np.where(fine, safe, np.round(lots)), 0, self._most)

    def _distance(self, sizes: Any) -> Any:
        import cvxpy as cp

        ranks = np.argsort(np.argsort(-self._wanted.round(6), kind="stable"))
        short = 1 + _TIE * ranks / len(ranks)
        over = short + 2 * _TIE
        return short @ cp.pos(self._wanted - sizes) + over @ cp.pos(sizes - self._wanted)

    def _past_limits(self, limits: Limits, sizes: Any, wealth: Any) -> Any:
        """How far the orders pass each limit, or the target if that is past it already."""
        import cvxpy as cp

        at_target, before = limits.rows @ self._target, self._account.values / self._unit
        low, high = np.minimum(limits.low, at_target), np.maximum(limits.high, at_target)
        fixed = limits.low == limits.high  # rounding cannot help missing these
        budget = np.array(limits.names) == BUDGET
        low[budget & fixed] = -np.inf
        penalties = np.where(fixed & ~budget, 1.0, _PAST_A_LIMIT)
        moved = limits.rows[:, self._traded] @ cp.multiply(self._signs, sizes)
        amounts, total = limits.rows @ before + moved, 0.0
        for sign, bounds in ((-1, low), (1, high)):
            if (rows := np.flatnonzero(np.isfinite(bounds))).size:
                total += penalties[rows] @ cp.pos(sign * (amounts[rows] - bounds[rows] * wealth))
        return total
