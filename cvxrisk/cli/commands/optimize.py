"""``cvxrisk optimize``."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Any

import pandas as pd
import typer

from cvxrisk._inputs import listed
from cvxrisk.allocation.hierarchical import hierarchical_risk_parity
from cvxrisk.allocation.objectives import (
    maximize_ratio,
    maximize_return,
    maximize_utility,
    minimize_risk,
)
from cvxrisk.allocation.parity import risk_parity
from cvxrisk.allocation.portfolio import Portfolio, in_words, notable_constraints, title_of
from cvxrisk.allocation.shares import to_shares
from cvxrisk.cli.numbers import fraction_option, typed_numbers
from cvxrisk.cli.options.allocation import CASH, AllocationOptions
from cvxrisk.cli.options.risk import RelativeTo, RiskOptions, benchmark_in, show_notes
from cvxrisk.cli.options.search import TimeLimit, searching
from cvxrisk.cli.options.trading import warn_if_all_cash
from cvxrisk.cli.output import OutputOptions, figure, note, percent, say, say_not_held, show_table
from cvxrisk.errors import DataError
from cvxrisk.measures.names import compounded
from cvxrisk.periods import riskless_return

_ALL_LISTED = 12  # with more assets than this, only those held are listed
_OBJECTIVES = {"risk": "risk", "return": "return", "ratio": "the ratio", "utility": "the trade-off"}


@dataclass(frozen=True, kw_only=True)
class ObjectiveOptions:
    """Least risk, unless one of these says otherwise."""

    target_return: Annotated[float | None, fraction_option("Earn just this per period.")] = None
    min_return: Annotated[float | None, fraction_option("Earn at least this per period.")] = None
    limit: Annotated[float | None, fraction_option("Seek most return within this risk.")] = None
    best_ratio: Annotated[
        bool, typer.Option("--best-ratio", help="Seek the best ratio of excess return to risk.")
    ] = False
    risk_free: Annotated[
        float | None, fraction_option("Per period, for --best-ratio; or give --rate.")
    ] = None
    risk_aversion: Annotated[
        float | None, fraction_option("Seek most return less X times the risk.")
    ] = None
    risk_parity: Annotated[
        bool, typer.Option("--risk-parity", help="Give each asset an equal share of the risk.")
    ] = False
    risk_budgets: Annotated[
        str | None, typer.Option(metavar="A=X,B=Y", help="Give each asset this share of the risk.")
    ] = None
    hierarchical: Annotated[
        bool, typer.Option("--hierarchical", help="Use hierarchical risk parity.")
    ] = False
    time_limit: TimeLimit = None

    @property
    def follows_a_rule(self) -> bool:
        """Whether the weights come from either risk parity, which has no use for cash."""
        return self.risk_parity or self.hierarchical or self.risk_budgets is not None

    def function(self, cash_return: float) -> Callable[..., Portfolio]:
        """The library's objective, which lacks only the model, the measure and the mandate."""
        ratio = cash_return if self.risk_free is None else self.risk_free
        choices: list[tuple[Callable[..., Portfolio], str, float | None]] = [
            (minimize_risk, "target_return", self.target_return),
            (minimize_risk, "min_return", self.min_return),
            (maximize_return, "limit", self.limit),
            (maximize_ratio, "risk_free", ratio if self.best_ratio else None),
            (maximize_utility, "risk_aversion", self.risk_aversion),
        ]
        asked: list[Callable[..., Portfolio]] = [
            partial(f, **{name: value}) for f, name, value in choices if value is not None
        ]
        if self.risk_parity or self.risk_budgets is not None:
            budgets = self.risk_budgets and typed_numbers(self.risk_budgets, "--risk-budgets")
            asked.append(partial(risk_parity, budgets=budgets))
        if self.hierarchical:
            asked.append(hierarchical_risk_parity)
        if len(asked) > 1:
            raise DataError(
                "Give only one of --target-return, --min-return, --limit, --best-ratio, "
                "--risk-aversion, --risk-parity and --hierarchical."
            )
        if self.risk_free is not None and not self.best_ratio:
            raise DataError("--risk-free goes with --best-ratio. To hold cash, use --rate.")
        if self.time_limit is not None and self.follows_a_rule:
            raise DataError("Risk parity makes no search for holdings. Leave out --time-limit.")
        return self.timed(asked[0] if asked else minimize_risk)

    def timed(self, objective: Callable[..., Portfolio]) -> Callable[..., Portfolio]:
        """An objective with the time limit, if there is one."""
        limit = self.time_limit
        return objective if limit is None else partial(objective, time_limit=limit)


def optimize(
    *,
    allocation: AllocationOptions,
    risks: RiskOptions,
    benchmark: RelativeTo = None,
    objective: ObjectiveOptions,
    money: Annotated[
        float | None, typer.Option(metavar="AMOUNT", help="Also buy whole shares for this much.")
    ] = None,
    result: OutputOptions,
) -> None:
    """Find the best portfolio: by default, that of least EVaR.

    \b
    Example:
      cvxrisk optimize --sample --risk evar,cvar,variance --max-weight 50%
    """
    count, fitted = len(risks.measures(benchmark=benchmark)), allocation.universe.fitted
    if money is not None and (fitted.saved or fitted.source.holds_returns or count > 1):
        raise DataError("--money needs one measure, and prices rather than returns or a model.")
    rate = allocation.universe.rate
    if objective.best_ratio:  # the rate is then the return to beat, and not an asset
        allocation = replace(allocation, universe=replace(allocation.universe, rate=None))
    model, words = allocation.universe.model()
    measures = risks.measures(benchmark=benchmark_in(benchmark, model.assets))
    keywords = allocation.keywords(model)
    if objective.follows_a_rule:
        del keywords["engine"], keywords["fallback"]
    best = objective.function(
        0.0 if rate is None else riskless_return(rate, model.period, model.kind)
    )
    with searching("Optimising"):
        portfolios = [best(model, measure, **keywords) for measure in measures]
    for portfolio in portfolios:
        warn_if_all_cash(allocation.universe.rate, "The portfolio", portfolio.weights.to_frame().T)
        for reason in portfolio.fallbacks:
            note(f"{portfolio.measure}: {reason}. The answer below is checked.")

    documents = [portfolio.to_dict() for portfolio in portfolios]
    document: dict[str, Any] = documents[0] if len(portfolios) == 1 else {"portfolios": documents}
    table, orders = portfolios[0].to_frame(), None
    if len(portfolios) > 1:
        table = pd.DataFrame({str(p.measure): p.weights for p in portfolios}).rename_axis("asset")
    if money is not None:
        prices = fitted.source.prices()
        if allocation.universe.rate is not None:
            prices = prices.assign(**{CASH: 1.0})
        orders = to_shares(portfolios[0], prices, money=money)
        table = table.join(orders[["shares", "price", "value"]])
        document["shares"] = dict(zip(orders.index, orders["shares"].tolist(), strict=True))
        document["money_left"] = money - float(orders["value"].sum())
    for portfolio, each in zip(portfolios, documents, strict=True):
        if (fall := compounded(portfolio.measure, model, portfolio.weights)) is not None:
            each["compounded_risk"] = fall

    def show() -> None:
        _show(portfolios, words, orders, money)
        show_notes(measures, model)

    result.deliver(document, table, show)


def _show(
    portfolios: list[Portfolio], words: str, orders: pd.DataFrame | None, money: float | None
) -> None:
    first, alone = portfolios[0], len(portfolios) == 1
    shown = partial(figure, kind=first.model.kind)
    weights = pd.DataFrame({str(p.measure): p.weights for p in portfolios})
    figures = {"Expected return": [shown(p.expected_return) for p in portfolios]}
    for measure in (p.measure for p in portfolios):
        figures[str(measure)] = [shown(measure.evaluate(p.model, p.weights)) for p in portfolios]
        falls = [compounded(measure, p.model, p.weights) for p in portfolios]
        if None not in falls:
            figures[f"{measure}, compounded"] = [shown(fall or 0.0) for fall in falls]
    if first.turnover is not None:
        figures["Turnover"] = [percent(p.turnover or 0.0) for p in portfolios]
        figures["Trading cost"] = [shown(p.cost) for p in portfolios]
    top = weights.map(percent)
    bottom = pd.DataFrame(figures, index=weights.columns).T
    if alone:
        top.columns = bottom.columns = pd.Index(["Weight"])
        top["Part of risk"] = first.contributions.map(shown)
        for name, column in first.to_frame().iloc[:, 2:].items():  # parity's shares and budgets
            top[f"Risk {name}"] = column.map(percent)
    if orders is not None:
        for name, digits in (("shares", 0), ("price", 2), ("value", 2)):
            top[name.capitalize()] = orders[name].map(f"{{:,.{digits}f}}".format)
    held = weights.any(axis=1) | (len(weights) <= _ALL_LISTED)
    proven = all(p.proven for p in portfolios)
    title = title_of(first.objective, first.measure if alone else "risk", proven)
    show_table(f"{title}: {words}", top[held], bottom.reindex(columns=top.columns, fill_value=""))
    say_not_held(held)
    if orders is not None and money is not None:
        say(f"Money left: {money - orders['value'].sum():,.2f}")
    for portfolio in portfolios:
        _show_binding(portfolio)
    gaps = ", ".join(f"{p.gap:.0e} ({p.engine})" for p in portfolios)
    if first.search:
        for p in portfolios:
            say(str(p.search) if alone else f"{p.measure}: {p.search}")
    elif first.objective != "hierarchical":
        say(f"Proven gap to the optimum: {gaps}.")


def _show_binding(portfolio: Portfolio) -> None:
    binding = sorted(notable_constraints(portfolio), key=lambda item: -abs(item.shadow_price))
    if portfolio.objective not in _OBJECTIVES:  # nothing is optimised, so nothing has a price
        if binding:
            say(f"Binding: {listed(in_words(portfolio, item) for item in binding)}.")
        return
    if binding:
        aim = _OBJECTIVES[portfolio.objective]
        say(f"Binding for {portfolio.measure}, with the change in {aim} per unit of the bound:")
    for item in binding[:_ALL_LISTED]:
        say(f"  {in_words(portfolio, item)}: {item.shadow_price:+z.4g}")
    if len(binding) > _ALL_LISTED:
        say(f"  and {len(binding) - _ALL_LISTED} more, which --json lists")
