"""The page of a rebalancing."""

from collections.abc import Iterable

import pandas as pd

from cvxrisk._files import PathLike, write_atomically
from cvxrisk.account.result import Rebalancing, share_count
from cvxrisk.errors import DataError
from cvxrisk.periods import describe_returns
from cvxrisk.report.page.drawing import figure
from cvxrisk.report.page.markup import Html, aside, columns, day, join, p, percent, table, tag
from cvxrisk.report.page.shell import bullets, shell
from cvxrisk.report.rebalancing import account_table, orders_table, plot_rebalancing, weights_table


def write_rebalancing_report(
    result: Rebalancing, path: PathLike, *, title: str = "Rebalancing", notes: Iterable[str] = ()
) -> None:
    """Write a self-contained HTML page of the orders, and the weights and risk before and after.

    Parameters
    ----------
    result
        Of `rebalance`.
    path
        The file to write.
    title
        The page's heading.
    notes
        Remarks to list beside the result's own.

    Raises
    ------
    DataError
        If `result` is not a `Rebalancing`, or the file cannot be written.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> from pathlib import Path
    >>> result = cr.rebalance(cr.sample_prices(), {}, lambda past: {"IBM": 1}, deposit=5000)
    >>> cr.write_rebalancing_report(result, "orders.html")
    >>> "Buy" in Path("orders.html").read_text("utf-8")
    True
    """
    if not isinstance(result, Rebalancing):
        raise DataError("Expected a result to show, such as rebalance(prices, holdings).")
    sections = [
        ("Orders", "What to trade", _orders(result)),
        ("Risk", "Risk before and after", _risk(result)),
        ("Positions", "What you hold", _positions(result)),
    ]
    given = [notes] if isinstance(notes, str) else notes
    if remarks := list(dict.fromkeys([*result.notes, *given])):
        sections.append(("Notes", "Notes on the data and the account", bullets(remarks)))
    footer = "Prices move: check each order against a live quote."
    write_atomically(path, shell(title, sections, footer))


def _orders(result: Rebalancing) -> Html:
    unmet = [f"Limit not met: {breach}." for breach in result.breaches]
    alone = [f"Left alone: {asset} ({why})." for asset, why in result.left_alone["reason"].items()]
    cash = table((), account_table(result).items(), caption="Cash")
    orders = None if result.no_trade else _table("Asset", orders_table(result), "Sales first")
    unit = "" if result.in_money else " Amounts are shares of wealth."
    return join(
        tag("p", _lead(result), class_="lead"),
        bullets(unmet + alone) if unmet or alone else None,
        columns(orders, cash),
        aside(f"Decided on the prices up to {day(result.date)}.{unit}"),
        aside(result.search) if result.search else None,
    )


def _lead(result: Rebalancing) -> Html:
    if result.no_trade:
        return join(tag("b", "No trade."), f" {result.no_trade}")
    count, (before, _, after) = len(result.orders), result.figures.iloc[0]
    costs = f" They cost {result.amount(result.cost)}." if result.cost else ""
    return join(
        tag("b", f"{count} order{'s' * (count > 1)}"),
        f" {'take' if count > 1 else 'takes'} the {result.measure} of "
        f"{describe_returns(result.model.period, None)} from {percent(before)} to ",
        tag("b", percent(after)),
        f" of wealth.{costs if count > 1 else costs.replace('They cost', 'It costs')}",
    )


def _risk(result: Rebalancing) -> Html:
    figures = result.figures.map(percent).rename(columns=str.capitalize)
    if result.in_money:
        for side, wealth in (("before", result.wealth_before), ("after", result.wealth_after)):
            figures[f"Money {side}"] = (wealth * result.figures[side]).map(result.amount)
    return join(
        p(
            "The figures after the orders are those of the rounded positions, with the costs "
            "paid. The target is what the strategy chose before rounding."
        ),
        _table(
            "Measure",
            figures,
            describe_returns(result.model.period, result.model.kind).capitalize(),
        ),
    )


def _positions(result: Rebalancing) -> Html:
    alone = [
        (asset, share_count(quantity), result.amount(value), reason)
        for asset, quantity, value, reason in result.left_alone.itertuples(name=None)
    ]
    caption = "Left alone, outside the weights, limits and risk"
    return join(
        columns(
            figure(plot_rebalancing, result, caption="Each weight before and after the orders."),
            _table("Asset", weights_table(result, lambda value: percent(value, 1))),
        ),
        table(["Asset", "Shares", "Value", "Why"], alone, caption=caption) if alone else None,
    )


def _table(corner: str, texts: pd.DataFrame, caption: str | None = None) -> Html:
    return table([corner, *texts.columns], texts.itertuples(name=None), caption=caption)
