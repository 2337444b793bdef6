"""``cvxrisk rebalance``."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import pandas as pd
import typer

from cvxrisk._inputs import as_number, row_name
from cvxrisk.account.rebalancing import rebalance as run_rebalance
from cvxrisk.account.result import Rebalancing
from cvxrisk.cli.numbers import fraction_option
from cvxrisk.cli.options.risk import RelativeTo, benchmark_in
from cvxrisk.cli.options.search import searching
from cvxrisk.cli.options.strategy import StrategyOptions
from cvxrisk.cli.options.trading import (
    RateOptions,
    Report,
    TradingOptions,
    check_report,
    warn_if_all_cash,
)
from cvxrisk.cli.options.views import note_views
from cvxrisk.cli.output import OutputOptions, note, percent, say, show_table
from cvxrisk.errors import DataError
from cvxrisk.periods import describe_returns
from cvxrisk.prices.holdings import read_holdings_file
from cvxrisk.prices.request import Request
from cvxrisk.report.page.document import noted
from cvxrisk.report.page.orders import write_rebalancing_report
from cvxrisk.report.rebalancing import account_table, orders_table, weights_table


@dataclass(frozen=True, kw_only=True)
class AccountOptions:
    """What is held, the money that comes or goes, and the orders that the broker takes."""

    holdings: Annotated[
        Path,
        typer.Option(metavar="FILE", help="Positions: quantities, values or weights, and cash."),
    ]
    deposit: Annotated[float, typer.Option(metavar="AMOUNT", help="New money to invest.")] = 0.0
    withdraw: Annotated[float, typer.Option(metavar="AMOUNT", help="Money to take out.")] = 0.0
    min_trade: Annotated[float, typer.Option(metavar="AMOUNT", help="The least order.")] = 0.0
    fractional: Annotated[
        bool, typer.Option("--fractional", help="Allow fractions of a share.")
    ] = False
    money: Annotated[
        float | None,
        typer.Option(metavar="AMOUNT", help="The account's worth, if the file has weights."),
    ] = None
    cost: Annotated[float, fraction_option("Of every amount bought or sold, as 0.1%.")] = 0.0

    def __post_init__(self) -> None:
        as_number(self.withdraw, "--withdraw", least=0)
        as_number(self.min_trade, "--min-trade", least=0)
        if self.deposit and self.withdraw:
            raise DataError("Give --deposit or --withdraw, for the difference between the two.")


def rebalance(
    *,
    plan: StrategyOptions,
    account: AccountOptions,
    trading: TradingOptions,
    interest: RateOptions,
    benchmark: RelativeTo = None,
    window: Annotated[
        int | None, typer.Option(metavar="PERIODS", help="Of the fit. Five years by default.")
    ] = None,
    min_history: Annotated[
        int | None,
        typer.Option(
            metavar="PERIODS", help="That an asset needs to be traded. A window by default."
        ),
    ] = None,
    result: OutputOptions,
    report: Report = None,
) -> None:
    """Turn what you hold into orders.

    The decision is the one that backtest makes with the same options. A CSV output holds the
    orders; JSON adds the positions and the risk before and after.

    \b
    Example:
      cvxrisk rebalance --sample --holdings positions.csv --max-turnover 10% --min-trade 100
    """
    check_report(report)
    _check_not_overwritten(account.holdings, result.output, report)
    if plan.source.holds_returns:
        raise DataError("Orders need prices, and these files hold returns. Give prices.")
    with noted() as remarks:
        history = plan.history()
        assets = history.returns.columns
        name, strategy = plan.strategy(
            assets, interest.rate is not None, benchmark_in(benchmark, assets)
        )
        holdings, choices = read_holdings_file(account.holdings, tuple(assets), Request())
        for choice in choices:
            note(choice)
        with searching("Rebalancing"):
            found = run_rebalance(
                history,
                holdings,
                trading.applied(strategy, account.cost, assets),
                deposit=account.deposit - account.withdraw,
                min_trade=account.min_trade,
                fractional=account.fractional,
                money=account.money,
                cost=account.cost,
                rate=interest.yearly,
                window=window,
                min_history=min_history,
            )
        warn_if_all_cash(interest.rate, "The target", found.positions[["target"]].T)
    note_views(found.model)
    if report:
        write_rebalancing_report(found, report, notes=[*choices, *remarks])
        note(str(report), label="Wrote")
    result.deliver(found.to_dict(), _for_a_broker(found.orders), lambda: _show(found, name))


def _check_not_overwritten(holdings: Path, *outputs: Path | None) -> None:
    for path in filter(None, outputs):
        if path.exists() and holdings.exists() and path.samefile(holdings):
            raise DataError(f"{path} holds your positions. Write the orders to another file.")


def _for_a_broker(orders: pd.DataFrame) -> pd.DataFrame:
    """The orders without round-off in their last digits, and whole shares as integers."""
    numbers = orders.drop(columns="side").map(lambda value: float(f"{value:.12g}"))
    if (numbers["shares"] % 1 == 0).all():
        numbers = numbers.astype({"shares": "int64"})
    return orders[["side"]].join(numbers)


def _show(found: Rebalancing, name: str) -> None:
    title = f"Orders at the prices of {row_name(found.date)}: {name}"
    if found.no_trade:
        say(f"{title}\n\nNo trade. {found.no_trade}\n")
    else:
        show_table(title, orders_table(found))
    show_table("Weights", weights_table(found, percent))
    risks: pd.DataFrame = found.figures.map(lambda value: percent(value, 3))
    returns = describe_returns(found.model.period, found.model.kind)
    show_table(f"Risk of {returns}", risks.rename(columns=str.capitalize))
    for label, text in account_table(found).items():
        say(f"{label}: {text}")
    for asset, reason in found.left_alone["reason"].items():
        say(f"Left alone: {asset} ({reason}).")
    for breach in found.breaches:
        say(f"Limit not met: {breach}.")
    if found.search:
        say(found.search)
    if not found.in_money:
        say("Amounts are shares of wealth. Give --money for orders in shares.")
