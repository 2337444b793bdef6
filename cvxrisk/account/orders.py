"""Target weights as orders that a broker takes and the cash covers.

Each asset trades only towards its target. Turnover, costs and the wealth after them are then linear
in the orders' sizes, and one small mixed-integer program finds the sizes nearest to the target.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike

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


class _Hinges(NamedTuple):
    """Terms ``penalty * max(slope @ x + offset, 0)``, where x is the sizes and the costs paid."""

    slopes: Any
    offsets: Array
    penalties: Array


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
        """The lots of each order, or ``None`` if no orders leave so much cash.

        It goes straight to HiGHS. CVXPY 1.9 infers wrong bounds for such a program, and cuts off
        its optimum.
        """
        account, count, sparse = self._account, len(self._traded), scipy.sparse
        fine, cash = self._worth < _FINE_LOT * _UNITS, account.cash / self._unit
        step = np.where(fine, 1.0, self._worth)  # fine lots are counted in the program's unit
        flows = np.append(-self._signs, -1.0)  # into cash, from the sizes and the costs paid
        idle = cash - (1 - self._target.sum()) * _UNITS
        slopes, offsets, penalties = zip(
            *self._distances(),
            _Hinges(np.outer([-1, 1], flows), np.array([-idle, idle]), np.full(2, _IDLE_CASH)),
            *self._past_limits(limits, most_turnover),
            strict=True,
        )
        offset, penalty = np.concatenate(offsets), np.concatenate(penalties)
        hinges = sparse.vstack([sparse.csr_array(each) for each in slopes])
        # The columns are the orders and the costs paid, whether each order is placed, and the
        # hinges' heights.
        own, scale = sparse.eye_array(count, count + 1), sparse.diags_array(np.append(step, 1.0))
        least, most = (lots * self._worth for lots in (self._least, self._most))
        paid = np.append(account.costs[self._traded], -1.0)
        blocks: list[tuple[list[Any], ArrayLike, ArrayLike]] = [
            ([own @ scale, sparse.diags_array(-least), None], np.zeros(count), np.inf),
            ([own @ scale, sparse.diags_array(-most), None], -np.inf, np.zeros(count)),
            ([sparse.csr_array(paid[None]) @ scale, None, None], np.zeros(1), 0.0),
            ([sparse.csr_array(flows[None]) @ scale, None, None], [least_cash - cash], np.inf),
            ([hinges @ scale, None, -sparse.eye_array(len(offset))], -np.inf, -offset),
        ]
        lower, upper = np.hstack([np.broadcast_arrays(low, high) for _, low, high in blocks])
        rows = sparse.block_array([block for block, *_ in blocks], format="csr")
        widths = [count + 1, count, len(offset)]
        whole = np.repeat([False, bool(account.min_trade), False], widths)
        whole[:count] = ~fine
        tops = np.repeat([np.inf, 1.0, np.inf], widths)
        tops[:count] = np.where(fine, most, self._most)
        found = scipy.optimize.milp(
            np.append(np.zeros(2 * count + 1), penalty),
            integrality=whole,
            bounds=scipy.optimize.Bounds(0, tops),
            constraints=scipy.optimize.LinearConstraint(rows, lower, upper),
            options={"node_limit": _MOST_NODES, "mip_rel_gap": _GAP},
        )
        if found.x is None:
            return None
        # Fine lots are rounded in favour of the cash.
        lots = found.x[:count] * (step / self._worth)
        safe = self._signs * np.floor(self._signs * lots + 1e-3)
        return np.clip(np.where(fine, safe, np.round(lots)), 0, self._most)

    def _distances(self) -> Iterator[_Hinges]:
        count = len(self._wanted)
        ranks = np.argsort(np.argsort(-self._wanted.round(6), kind="stable"))
        short, sizes = 1 + _TIE * ranks / count, scipy.sparse.eye_array(count, count + 1)
        yield _Hinges(-sizes, self._wanted, short)
        yield _Hinges(sizes, -self._wanted, short + 2 * _TIE)

    def _past_limits(self, limits: Limits, most_turnover: float) -> Iterator[_Hinges]:
        """How far the orders pass each limit, or the target if that is past it already."""
        at_target, before = limits.rows @ self._target, self._account.values / self._unit
        low, high = np.minimum(limits.low, at_target), np.maximum(limits.high, at_target)
        fixed = limits.low == limits.high  # rounding cannot help missing these
        budget = np.array(limits.names) == BUDGET
        low[budget & fixed] = -np.inf
        penalties = np.where(fixed & ~budget, 1.0, _PAST_A_LIMIT)
        moved = limits.rows[:, self._traded] @ scipy.sparse.diags_array(self._signs)
        for sign, bounds in ((-1, low), (1, high)):  # each is a share of what the costs leave
            rows = np.flatnonzero(np.isfinite(bounds))
            slopes = scipy.sparse.hstack([moved[rows], scipy.sparse.csr_array(bounds[rows, None])])
            offsets = (limits.rows @ before)[rows] - bounds[rows] * _UNITS
            yield _Hinges(sign * slopes, sign * offsets, penalties[rows])
        if np.isfinite(most_turnover):
            total = np.append(np.ones(len(self._traded)), 0.0)[None]
            yield _Hinges(
                total, np.full(1, -most_turnover * _UNITS), np.full(1, _PAST_THE_TURNOVER)
            )
