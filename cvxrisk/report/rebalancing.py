"""A rebalancing as tables of text and as a figure, for the terminal and the page alike."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from cvxrisk.account.result import Rebalancing, share_count
from cvxrisk.report.style import COLOURS, GREY, in_percent, short, styled

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_BARS = 15
_WEIGHTS = {"weight_before": "Before", "target": "Target", "weight_after": "After"}
_SHOWN = 5e-5  # a smaller weight prints as 0.00%


def orders_table(result: Rebalancing) -> pd.DataFrame:
    """The orders as text. The side carries the sign."""
    orders = result.orders.rename_axis(None)
    columns = {"Side": orders["side"].str.capitalize()}
    if result.in_money:
        columns["Shares"] = orders["shares"].abs().map(share_count)
        columns["Price"] = orders["price"].map(_price)
    columns["Amount"] = orders["value"].abs().map(result.amount)
    if result.cost:
        columns["Cost"] = orders["cost"].map(result.amount)
    return pd.DataFrame(columns)


def _price(price: float) -> str:
    """At least four digits, where it has them: cheap shares are quoted in parts of a cent."""
    in_cents = price >= 10 or (price >= 1 and round(price, 3) == round(price, 2))
    return f"{price:,.2f}" if in_cents else f"{price:.4g}"


def weights_table(result: Rebalancing, percent: Callable[[float], str]) -> pd.DataFrame:
    """Whatever is held before or after, the largest first, and then cash."""
    weights = _held(result)
    cash = 1 - result.positions[list(_WEIGHTS)].sum().rename(_WEIGHTS)
    if not result.wealth_before:
        cash["Before"] = 0.0
    table = pd.concat([weights, cash.to_frame("Cash").T]).map(percent)
    if result.in_money:
        shares = result.positions["shares_after"][weights.index]
        table["Shares after"] = [*shares.map(share_count), ""]
        values = [*result.positions["value_after"][weights.index], result.cash_after]
        table["Value after"] = list(map(result.amount, values))
    return table


def account_table(result: Rebalancing) -> "pd.Series[str]":
    """The way from the cash before to the cash after, and the turnover."""
    values = result.orders["value"]
    amounts = {"Cash before": result.cash_before}
    if result.deposit:
        amounts["Deposit" if result.deposit > 0 else "Withdrawal"] = abs(result.deposit)
    amounts["Sales"], amounts["Purchases"] = -values[values < 0].sum(), values[values > 0].sum()
    amounts["Costs"], amounts["Cash after"] = result.cost, result.cash_after
    texts = {label: result.amount(value) for label, value in amounts.items()}
    return pd.Series(texts | {"Turnover": f"{result.turnover:.2%}"})


def plot_rebalancing(result: Rebalancing, *, ax: "Axes | None" = None) -> "Axes":
    """The weights before and after the orders, with the targets; the largest if there are many."""
    weights = _held(result)
    shown = weights.iloc[:_MOST_BARS][::-1]
    some = f" ({len(shown)} largest of {len(weights)})" if len(shown) < len(weights) else ""
    ax = styled(ax, f"Weights{some}", "Share of wealth", "")
    rows = np.arange(len(shown))
    ax.barh(rows + 0.2, shown["Before"], 0.38, color=GREY, label="Before")
    ax.barh(rows - 0.2, shown["After"], 0.38, color=COLOURS[0], label="After")
    ax.plot(shown["Target"], rows - 0.2, "|", color="black", markersize=10, label="Target")
    ax.set_yticks(rows, [short(asset) for asset in shown.index])
    ax.grid(False, axis="y")
    in_percent(ax, "x")
    ax.legend(frameon=False, fontsize=8, loc="lower right")
    return ax


def _held(result: Rebalancing) -> pd.DataFrame:
    weights = result.positions[list(_WEIGHTS)].rename(columns=_WEIGHTS).rename_axis(None)
    sizes = weights.abs().max(axis=1).to_numpy()
    held = np.sum((sizes >= _SHOWN) | (weights["After"] != 0))
    return weights.iloc[np.argsort(-sizes, kind="stable")[:held]]
