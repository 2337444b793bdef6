"""From what an account holds to the orders that a strategy gives."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cvxrisk._inputs import Array, Table, as_number
from cvxrisk.account.dated import Rate, interest_after
from cvxrisk.account.decision import UNMET, Decision, decide
from cvxrisk.account.history import History, history_of
from cvxrisk.account.limits import in_words
from cvxrisk.account.orders import Account
from cvxrisk.account.positions import Positions, positions_of
from cvxrisk.account.result import Rebalancing
from cvxrisk.account.settlement import Settlement, breaches_of, figures_of, settle
from cvxrisk.account.situation import Situation, Standing, as_cost
from cvxrisk.account.strategy import Rule, Strategy, as_strategy, outlook_of
from cvxrisk.account.universe import Universe
from cvxrisk.account.window_constraints import for_any_window
from cvxrisk.errors import DataError, warn

__all__ = ["Rebalancing", "rebalance"]

_NOMINAL_PRICE = 1e-4  # of wealth, where there are no shares: its fractions are then fine enough


class _Terms(NamedTuple):
    deposit: float
    min_trade: float
    fractional: bool
    cost: float


def rebalance(
    prices: "Table | History",
    holdings: Any,
    strategy: "Rule | None" = None,
    *,
    deposit: float = 0.0,
    min_trade: float = 0.0,
    fractional: bool = False,
    money: float | None = None,
    cost: float = 0.0,
    rate: Rate = 0.0,
    window: int | None = None,
    min_history: int | None = None,
    frequency: str | None = None,
    kind: str | None = None,
) -> Rebalancing:
    """The orders that take an account to a strategy's weights at the last date of the prices.

    The decision is the one that `backtest` makes at that date from the same holdings. The orders
    and their costs never take more cash than there is, unless the target itself borrows. A
    `DataWarning` names each limit that the rounded positions break, and each position that is
    left alone for lack of prices.

    Parameters
    ----------
    prices
        Dates by assets, in the account's currency, with NaN where there is no price.
    holdings
        The path of a position file, or a table like that of `read_holdings`: assets by any of
        ``quantity``, ``price``, ``value`` and ``weight``, with cash as the row "cash". Or such
        columns in a dict, as ``{"quantity": {"IBM": 10}, "value": {"cash": 500}}``; or weights by
        asset. A position without a price of its own takes the last one of `prices`.
    strategy
        A `Strategy`, or a function from past returns to weights. By default ``Strategy()``.
    deposit
        Money that comes in, or if negative is withdrawn. Investing or raising it does not count
        against a turnover limit.
    min_trade
        The least amount of money in an order.
    fractional
        Whether orders may be for millionths of a share, rather than whole shares.
    money
        What the account is worth, if `holdings` are weights. Without it, the orders are given as
        fractions of wealth.
    cost
        The fraction lost of every amount traded; if 0, the ``costs`` of the constraints.
    rate
        The yearly rate on cash, as in `backtest`. It matters to ``Strategy(cash=True)``.
    window
        How many periods the fit sees: five years by default, or all if there are fewer.
    min_history
        The periods of history that an asset needs in order to be traded; `window` by default.
    frequency, kind
        Of the returns that the strategy sees, as in `to_returns`.

    Returns
    -------
    Rebalancing
        The orders, and the positions, cash and risk before and after them.

    Raises
    ------
    DataError
        If the holdings cannot be valued, or nothing is left to invest.
    InfeasibleError
        If no portfolio meets the constraints at any turnover, or no orders pay the withdrawal.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> holdings = {"quantity": {"AAPL": 40, "IBM": 50}, "value": {"cash": 300}}
    >>> limits = cr.Constraints(max_turnover=0.2)
    >>> rule = cr.Strategy(fit=cr.Scenarios, risk=cr.Volatility(), constraints=limits)
    >>> result = cr.rebalance(cr.sample_prices(), holdings, rule, min_trade=200, cost=0.001)
    >>> result.orders["side"]["AAPL"], result.turnover <= 0.2, result.cash_after >= 0
    ('sell', True, True)
    """
    rule = as_strategy(Strategy() if strategy is None else strategy)
    terms = _Terms(
        as_number(deposit, "deposit"),
        as_number(min_trade, "min_trade", least=0),
        fractional,
        as_cost(cost),
    )
    history = prices
    if not isinstance(history, History):
        history = history_of(history, frequency, kind, input="prices")
    assert history.quotes is not None
    last = history.quotes.ffill().iloc[-1]
    held, universe = (
        positions_of(holdings, last, money),
        Universe(history, rule, window, min_history),
    )
    alone = universe.left_alone(held)
    notes = [*held.notes, *universe.notes(alone)]
    if getattr(rule.constraints, "holdings", None) is not None:
        notes.append("The constraints have holdings of their own. The account's were used instead.")
    for message in notes:  # before the decision, whose errors they may explain
        warn(message)
    held = held._replace(table=held.table.drop(alone.index))
    account = _account(held, last[universe.assets], terms)
    interest = float(interest_after(history, rate, slice(-1, None))[0])
    weights, inflow = account.values / account.wealth, terms.deposit / account.wealth
    situation = Situation(
        for_any_window(rule, tuple(last.index)),
        outlook_of(rule, universe.past.model(rule)),
        Standing(universe.assets, weights, interest, inflow),
    )
    decision = decide(situation)
    if not terms.cost and situation.costs is not None:
        account = account._replace(costs=situation.costs)
    settlement = settle(situation, decision, account)
    result = _result(
        situation, decision, settlement, held, alone, history.returns.index[-1], terms.deposit
    )
    for message in result.notes:
        warn(message)
    return replace(result, notes=(*notes, *result.notes))


def _account(held: Positions, last: "pd.Series[float]", terms: _Terms) -> Account:
    table = held.table.reindex(last.index)
    quantities = table["quantity"].fillna(0).to_numpy()
    prices = table["price"].fillna(last).to_numpy()
    if not held.in_money:
        if terms.deposit or terms.min_trade:
            raise DataError(
                "The holdings are weights, so a deposit or a least trade has nothing to be "
                "measured against. Give the account's worth as money (--money)."
            )
        quantities = quantities * prices / _NOMINAL_PRICE
        prices = np.full(len(last), _NOMINAL_PRICE)
    worth = float(quantities @ prices + held.cash)
    if worth + terms.deposit <= 0:
        remedy = "Give prices under the holdings' names, a row 'cash', or a deposit."
        if worth > 0:
            remedy = (
                f"A withdrawal of {-terms.deposit:,.2f} leaves nothing to invest. Withdraw less."
            )
        raise DataError(
            f"The cash and the positions that can trade are worth {worth:,.2f}. {remedy}"
        )
    costs, fractional = np.full(len(last), terms.cost), terms.fractional or not held.in_money
    return Account(
        quantities, prices, held.cash + terms.deposit, costs, terms.min_trade, fractional
    )


def _result(
    situation: Situation,
    decision: Decision,
    settlement: Settlement,
    held: Positions,
    alone: pd.DataFrame,
    date: Any,
    deposit: float,
) -> Rebalancing:
    account, assets = settlement.account, situation.standing.assets.rename("asset")
    known = 1.0 if held.in_money else np.nan  # whether shares mean anything
    before: Array = account.values / (account.wealth - deposit or np.inf)
    columns = {
        "price": known * account.prices,
        "shares_before": known * account.quantities,
        "shares_after": known * (account.quantities + settlement.shares),
        "value_before": account.values,
        "value_after": (account.quantities + settlement.shares) * account.prices,
        "weight_before": before,
        "target": decision.weights,
        "weight_after": settlement.weights,
    }
    orders = {
        "side": np.where(settlement.shares < 0, "sell", "buy"),
        "shares": known * settlement.shares,
        "price": columns["price"],
        "value": settlement.amounts,
        "cost": settlement.costs,
    }
    order = np.lexsort((-np.abs(settlement.amounts), settlement.shares > 0))
    breaches, notes = breaches_of(situation, settlement), []
    if decision.event and decision.event.kind == UNMET:
        notes.append(decision.event.detail)
    if breaches:
        notes.append(f"After rounding and costs, {in_words(breaches)}.")
    cash = account.cash_after(settlement.shares)
    return Rebalancing(
        date=date,
        model=situation.model,
        measure=situation.strategy.risk,
        orders=pd.DataFrame(orders, assets).iloc[order[settlement.shares[order] != 0]],
        positions=pd.DataFrame(columns, assets),
        figures=figures_of(
            situation, {"before": before, "target": decision.weights, "after": settlement.weights}
        ),
        cash_before=held.cash,
        deposit=deposit,
        cost=float(settlement.costs.sum()),
        cash_after=0.0 if abs(cash) < 1e-12 * account.wealth else cash,  # the round-off of a sum
        turnover=settlement.turnover,
        breaches=tuple(map(str, breaches)),
        no_trade=settlement.no_trade,
        search=decision.search,
        left_alone=alone,
        notes=tuple(notes),
        in_money=held.in_money,
    )
