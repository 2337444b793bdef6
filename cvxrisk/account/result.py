"""The orders of a rebalancing, and the ways to read them."""

from collections.abc import Hashable
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from cvxrisk._display import Part, notebook_html, plain_text
from cvxrisk._inputs import row_name
from cvxrisk.measures.base import Measure
from cvxrisk.models.base import Model
from cvxrisk.periods import describe_returns


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Rebalancing:
    """The result of `rebalance`. Every figure "after" is of the rounded positions, after costs.

    Weights, turnover and risk are fractions of the wealth that can trade, which leaves out the
    positions in `left_alone`.

    Attributes
    ----------
    date
        Of the last prices.
    model, measure
        What the strategy fitted, and its measure of risk.
    orders
        Sales and then purchases, by asset: ``side`` ("sell" or "buy"), ``shares`` (negative for a
        sale), ``price``, ``value`` (signed like the shares) and ``cost``.
    positions
        Each asset on offer by ``price``, ``shares_before``, ``shares_after``, ``value_before``,
        ``value_after``, ``weight_before``, ``target`` and ``weight_after``.
    figures
        The measure, VaR, CVaR, volatility and expected return, for one period of the model:
        ``before``, at the ``target``, and ``after``.
    cash_before, deposit, cost, cash_after
        Money. The last is the first two, less the orders' values and `cost`.
    turnover
        Purchases plus sales, over the wealth after the deposit.
    breaches
        Each limit that the positions after the orders do not meet, in words.
    no_trade
        Why there are no orders, or ``None`` if there are some.
    search
        With ``max_holdings`` or ``min_position``: whether the target is proven to be the best, and
        otherwise how far from it it may be. Else ``None``.
    left_alone
        The positions that cannot be traded, by ``quantity``, ``value`` and ``reason``.
    notes
        The text of each warning about the account.
    in_money
        False if the holdings were weights and no `money` was given. Amounts are then fractions of
        wealth, and shares are NaN.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> holdings = {"quantity": {"IBM": 100}, "value": {"cash": 1000}}
    >>> result = cr.rebalance(cr.sample_prices(), holdings, lambda past: {"MSFT": 1})
    >>> result.orders["side"].to_dict()
    {'IBM': 'sell', 'MSFT': 'buy'}
    >>> 0 <= result.cash_after < float(result.orders["price"]["MSFT"])
    True
    """

    date: Hashable
    model: Model
    measure: Measure
    orders: pd.DataFrame
    positions: pd.DataFrame
    figures: pd.DataFrame
    cash_before: float
    deposit: float
    cost: float
    cash_after: float
    turnover: float
    breaches: tuple[str, ...]
    no_trade: str | None
    search: str | None
    left_alone: pd.DataFrame
    notes: tuple[str, ...]
    in_money: bool

    @property
    def wealth_before(self) -> float:
        """The positions that can trade and the cash, before the deposit."""
        return float(self.positions["value_before"].sum() + self.cash_before)

    @property
    def wealth_after(self) -> float:
        """The same after the deposit, the orders and their costs."""
        return float(self.positions["value_after"].sum() + self.cash_after)

    @property
    def target(self) -> "pd.Series[float]":
        """The strategy's weights, before rounding: those that a backtest would trade to."""
        return self.positions["target"].copy()

    @property
    def weights(self) -> "pd.Series[float]":
        """The weights after the orders."""
        return self.positions["weight_after"].rename("weight")

    def amount(self, value: float) -> str:
        """An amount of this result as text.

        Parameters
        ----------
        value
            Money, or a fraction of wealth if the result is not `in_money`.

        Returns
        -------
        str
            Such as "1,250.00" or "12.50%"; empty for NaN.

        Examples
        --------
        >>> import cvxrisk as cr
        >>> result = cr.rebalance(cr.sample_prices(), {}, lambda past: {"IBM": 1}, deposit=5000)
        >>> result.amount(1250)
        '1,250.00'
        """
        return "" if np.isnan(value) else f"{value:z,.2f}" if self.in_money else f"{value:z.2%}"

    def to_dict(self) -> dict[str, Any]:
        """Everything but the model as plain values, ready for ``json.dumps``.

        Returns
        -------
        dict
            The attributes by their names. ``orders`` is a list, and a missing number is ``None``.

        Examples
        --------
        >>> import cvxrisk as cr
        >>> result = cr.rebalance(cr.sample_prices(), {}, lambda past: {"IBM": 1}, deposit=5000)
        >>> result.to_dict()["orders"][0]["shares"]
        28.0
        """
        period, dated = self.model.period, isinstance(self.date, pd.Timestamp)
        amounts = ("wealth_before", "cash_before", "deposit", "cost", "cash_after", "wealth_after")
        return {
            "date": row_name(self.date) if dated else str(self.date),
            "measure": str(self.measure),
            "period": period and asdict(period),
            "kind": self.model.kind,
            "orders": [{"asset": asset, **row} for asset, row in _plain(self.orders).items()],
            "no_trade": self.no_trade,
            "search": self.search,
            "in_money": self.in_money,
            **{name: getattr(self, name) for name in amounts},
            "turnover": self.turnover,
            "figures": _plain(self.figures),
            "positions": _plain(self.positions),
            "breaches": list(self.breaches),
            "left_alone": _plain(self.left_alone),
            "notes": list(self.notes),
        }

    def __repr__(self) -> str:
        return plain_text(*self._shown())

    def _repr_html_(self) -> str:
        return notebook_html(*self._shown())

    def _shown(self) -> list[Part]:
        returns = describe_returns(self.model.period, self.model.kind)
        orders = self.orders.dropna(axis=1).rename_axis(None)
        return [
            f"Rebalancing at the prices of {row_name(self.date)}",
            f"No trade. {self.no_trade}" if self.no_trade else orders,
            f"Costs {self.amount(self.cost)}, cash left {self.amount(self.cash_after)}, "
            f"turnover {self.turnover:.2%}. Of {returns}:",
            self.figures.map(lambda value: f"{value:z.3%}"),
            self.search,
            *self.notes,
        ]


def share_count(shares: float) -> str:
    """A number of shares without needless zeros; empty for NaN."""
    return "" if np.isnan(shares) else f"{shares:z,.6f}".rstrip("0").rstrip(".")


def _plain(table: pd.DataFrame) -> dict[str, dict[str, Any]]:
    return {
        str(label): {str(name): None if pd.isna(x) else x for name, x in row.items()}
        for label, row in zip(table.index, table.to_dict("records"), strict=True)
    }
