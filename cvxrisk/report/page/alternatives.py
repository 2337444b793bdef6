"""The sections on the other measures' portfolios, and on where the risk comes from."""

from dataclasses import replace

import numpy as np
import pandas as pd

from cvxrisk.allocation.constraints import Constraints
from cvxrisk.allocation.objectives import minimize_risk
from cvxrisk.allocation.portfolio import Portfolio, binding_constraints
from cvxrisk.measures.names import compounded, drawdown_in
from cvxrisk.measures.volatility import Volatility
from cvxrisk.report.page.brief import Brief
from cvxrisk.report.page.drawing import figure
from cvxrisk.report.page.holdings import by_size, weights_table
from cvxrisk.report.page.markup import (
    Html,
    aside,
    columns,
    folded,
    join,
    p,
    percent,
    table,
    tag,
    weight,
)
from cvxrisk.report.portfolios import plot_contributions, plot_weights, risk_shares

_LISTED = 10
_TIE = 1e-8
_RULES = {"parity": "Risk parity", "hierarchical": "Hierarchical"}


def side_by_side(brief: Brief) -> Html:
    """Each measure's portfolio under every measure."""
    best = brief.best
    on_return = any(item.constraint == "return" for item in binding_constraints(best))
    aimed = on_return or best.objective not in ("risk", *_RULES)
    is_rule = best.objective in _RULES  # then its own measure's least is a rival too
    target = best.expected_return if aimed else None
    rules, terms = brief.constraints or Constraints(), brief.terms
    index = dict.fromkeys(best.measure.not_held(brief.model), (0, 0))  # no rival may hold it
    terms["constraints"] = replace(rules, bounds={**rules.bounds, **index})
    others = (
        minimize_risk(brief.model, measure, target_return=target, **terms)
        for measure in brief.rivals[0 if is_rule else 1 :]
    )
    named = {_name(portfolio): portfolio for portfolio in (best, *others)}
    weights = pd.DataFrame({name: portfolio.weights for name, portfolio in named.items()})
    return join(
        p(
            "Volatility, the measure of mean-variance investing, counts gains and losses alike. "
            "CVaR looks only at the bad tail, and EVaR leans hardest on its far end. Each ",
            "portfolio after the first" if is_rule else "portfolio here",
            " has the least risk by the measure that names it, under the same rules",
            " and at the same expected return. " if aimed else ". ",
            _difference(brief, named),
        ),
        columns(
            figure(plot_weights, named, caption="What each measure would hold."),
            _under_every_measure(brief, named),
        ),
        weights_table(weights),
    )


def _name(portfolio: Portfolio) -> str:
    measure = portfolio.measure
    if portfolio.objective in _RULES:
        return _RULES[portfolio.objective]
    return "Mean-variance" if isinstance(measure, Volatility) else str(measure)


def _difference(brief: Brief, named: dict[str, Portfolio]) -> str:
    best = brief.best
    distances = {name: abs(each.weights - best.weights).sum() / 2 for name, each in named.items()}
    name = max(distances, key=distances.__getitem__)
    other, moved = named[name], distances[name]
    if moved < 0.005:
        return "Here they all choose much the same weights."
    risk = best.measure.evaluate(brief.model, other.weights)
    same = percent(risk) == percent(best.risk)
    cost = "all but the same" if same else f"{percent(risk)} against {percent(best.risk)}"
    return (
        f"The furthest from the recommendation is the {name.replace('Mean', 'mean')} portfolio: it "
        f"places {percent(moved, 0)} of wealth differently, and its {best.measure} is {cost}."
    )


def _under_every_measure(brief: Brief, named: dict[str, Portfolio]) -> Html:
    portfolios = named.values()
    rows: list[list[object]] = [
        ["Expected return", *(percent(each.expected_return) for each in portfolios)]
    ]
    for measure in brief.measures:
        risks = [measure.evaluate(brief.model, each.weights) for each in portfolios]
        cells = [tag("b", percent(x)) if x <= min(risks) + _TIE else percent(x) for x in risks]
        rows.append([measure, *cells])
        falls = [compounded(measure, brief.model, each.weights) for each in portfolios]
        if None not in falls:
            rows.append([f"{measure}, compounded", *(percent(fall or 0.0) for fall in falls)])
    drawdown = next(filter(None, map(drawdown_in, brief.measures)), None)
    rows.append(["Assets held", *(np.count_nonzero(each.weights) for each in portfolios)])
    return join(
        table(["Portfolio", *named], rows, caption=f"Each under every measure, per {brief.unit}"),
        aside("The first is the recommended one. The least risk in each row is in bold."),
        drawdown
        and aside(f"Drawdowns are not per {brief.unit}: they span {drawdown.basis(brief.model)}."),
    )


def contributions(brief: Brief) -> Html:
    """Each holding's part of the recommended portfolio's risk."""
    best = brief.best
    parts, shares = by_size(best.contributions), risk_shares(best)
    head = ["Asset", "Weight", f"Part of {best.measure}", "Share"]
    whole = np.nan if shares is None else best.risk
    rows = [
        (asset, weight(held), percent(part), weight(part / whole))
        for (asset, part), held in zip(parts.items(), best.weights[parts.index], strict=True)
    ]
    words = f"The parts add up to the portfolio's {best.measure} of {percent(best.risk)}. "
    if shares is not None:
        top = int(shares.argmax())
        words += (
            f"{shares.index[top]} brings the most: {weight(shares.iloc[top])} of the risk, on "
            f"{weight(best.weights.iloc[top])} of wealth. "
        )
        if (
            (shares - best.weights).abs().max() < 1e-4
            and len(parts) > 1
            and best.objective == "risk"
        ):
            words += (
                "Each asset's share of the risk equals its weight. That is the mark of a "
                "least-risk portfolio: no small shift between its holdings can lower the risk."
            )
    rest = rows[_LISTED:]
    return join(
        p(words),
        columns(
            figure(
                plot_contributions,
                best,
                caption="A bar longer than the weight marks a holding riskier than the rest.",
            ),
            join(
                table(head, rows[:_LISTED]) if rows else None,
                folded(f"{len(rest)} more", table(head, rest)) if rest else None,
            ),
        ),
    )
