"""The opening of the page: the weights, and their risk in plain words."""

import numpy as np

from cvxrisk._inputs import listed
from cvxrisk.allocation.portfolio import (
    Portfolio,
    binding_constraints,
    in_words,
    mandate_of,
    notable_constraints,
)
from cvxrisk.measures.cvar import CVaR
from cvxrisk.measures.evar import EVaR
from cvxrisk.measures.names import compounded, drawdown_in
from cvxrisk.measures.var import VaR
from cvxrisk.report.page.brief import Brief
from cvxrisk.report.page.holdings import by_size, holdings
from cvxrisk.report.page.markup import Html, aside, columns, day, join, p, percent, tag, weight

_NAMED = 4
_FEW_IN_TAIL = 5
_STAKE = 10_000
_AIMS = {
    "risk": "the least {}",
    "return": "the highest expected return within the limit on {}",
    "ratio": "the best ratio of excess return to {}",
    "utility": "the best trade-off of expected return against {}",
}


def recommendation(brief: Brief, warnings: int) -> Html:
    """What to hold, why, and what it may lose."""
    best = brief.best
    link = tag("a", f"{warnings} warning{'s' * (warnings > 1)}", href="#data")
    return join(
        tag("p", _advice(brief), class_="lead"),
        p("Read the ", link, " before you rely on this.") if warnings else None,
        columns(holdings(best.weights), _cards(brief)),
        p(
            _aim(best),
            _drawdown(best),
            _in_money(brief),
            _worst_period(brief),
        ),
        _cautions(brief),
        _rules(brief),
        aside(
            "These figures are estimates from a model of past returns. Expected returns are the "
            "least certain of them, and a future loss can pass any of them."
        ),
    )


def _aim(best: Portfolio) -> str:
    if best.objective == "hierarchical":
        return (
            "This is hierarchical risk parity: similar assets are grouped, and a group gets less "
            f"weight the greater its {best.measure}. "
        )
    if best.objective == "parity":
        notes = getattr(best, "notes", ())
        met = f"each asset brings its budgeted share of the {best.measure}"
        return f"This is risk parity: {'as far as the rules allow, ' * bool(notes)}{met}. "
    aim = _AIMS[best.objective].format(best.measure)
    if not best.proven:
        return f"Of the portfolios that a search tried, this one has {aim}. {best.search} "
    return f"Of all portfolios that keep to the rules, this one has {aim}. "


def _drawdown(best: Portfolio) -> str | None:
    drawdown = drawdown_in(best.measure)
    if drawdown is None:
        return None
    fall = compounded(best.measure, best.model, best.weights)
    reinvested = "" if fall is None else f", or {percent(fall, 1)} with returns compounded"
    return (
        f"On {drawdown.basis(best.model)}, that measure of the falls from earlier peaks is "
        f"{percent(best.risk, 1)} with returns summed{reinvested}. "
    )


def _advice(brief: Brief) -> Html:
    held = by_size(brief.best.weights)
    if held.empty:
        return join("Hold nothing.")
    parts = [
        join(tag("b", weight(abs(value))), " short in " if value < 0 else " in ", asset)
        for asset, value in held.items()
    ]
    if len(held) <= _NAMED:
        return join("Hold ", _series(parts), ".")
    count = f"{len(held)} of the" if len(held) < len(brief.model.assets) else "all"
    return join(f"Hold {count} {len(brief.model.assets)} assets, led by ", _series(parts[:3]), ".")


def _series(parts: list[Html]) -> Html:
    """Words such as "a, b and c"."""
    *others, last = parts
    commas = [join(", " if i else None, part) for i, part in enumerate(others)]
    return join(commas, " and " if others else None, last)


def _cards(brief: Brief) -> Html:
    best, unit, level = brief.best, brief.unit, brief.confidence
    gain = f"a {unit}"
    if period := brief.model.period:
        gain += f", or about {percent(best.expected_return / period.years, 1)} a year"
    if best.cost:
        gain += ", after the cost of trading"
    cards = [("Expected return", best.expected_return, gain)]
    for name, measure, meaning in (
        (f"A bad {unit}", VaR(level), f"{brief.one_in(level)} loses more than this"),
        (f"A very bad {unit}", CVaR(level), f"the average loss in those {unit}s"),
        ("Under stress", EVaR(level), "that average, with crashes given extra weight"),
    ):
        code = str(measure).replace(" ", "\N{NO-BREAK SPACE}")
        cards.append((name, measure.evaluate(best.model, best.weights), f"{meaning} ({code})"))
    items = [
        tag("div", tag("dt", name), tag("dd", tag("b", percent(value)), tag("span", meaning)))
        for name, value, meaning in cards
    ]
    gains = min(value for _, value, _ in cards[1:]) < 0
    return join(
        tag("dl", items, class_="cards"), aside("A negative loss is a gain.") if gains else None
    )


def _in_money(brief: Brief) -> str | None:
    best = brief.best
    losses = [kind(brief.confidence).evaluate(best.model, best.weights) for kind in (VaR, CVaR)]
    if brief.model.kind == "log":
        return "The figures are log returns, which overstate a large loss in money. "
    if losses[0] <= 0:
        return None
    return (
        f"With {_STAKE:,} invested, expect to lose more than {_STAKE * losses[0]:,.0f} in about "
        f"{brief.one_in(brief.confidence)}, and {_STAKE * losses[1]:,.0f} on average when that "
        "happens. "
    )


def _worst_period(brief: Brief) -> str | None:
    if brief.held_returns is None:
        return None
    simple = np.expm1(brief.held_returns) if brief.model.kind == "log" else brief.held_returns
    past = np.asarray(simple) @ brief.best.weights.to_numpy()
    if past.min() >= 0:
        return None
    return (
        f"In the worst {brief.unit} of the data ({day(brief.held_returns.index[past.argmin()])}), "
        f"these weights would have lost {percent(-past.min(), 1)}."
    )


def _cautions(brief: Brief) -> list[Html]:
    words, scenarios = [], brief.model.law.scenarios
    if brief.best.expected_return < 0:
        words.append("This portfolio is expected to lose money on average.")
    rows = np.inf if scenarios is None else len(scenarios.returns)
    if rows * (1 - brief.confidence) < _FEW_IN_TAIL:
        words.append(
            f"{rows:,} scenarios say little about {brief.one_in(brief.confidence)}, "
            "so these risks are probably too low."
        )
    return [p(tag("b", sentence)) for sentence in words]


def _rules(brief: Brief) -> Html:
    best = brief.best
    binding = [in_words(best, b) for b in notable_constraints(best) if b.constraint != "return"]
    earns = [in_words(best, b) for b in binding_constraints(best) if b.constraint == "return"]
    rules = mandate_of(best).descriptions(money=best.model.kind == "money")
    trades = None
    if best.turnover is not None:
        trades = (
            f" Getting there from today's holdings trades {percent(best.turnover, 1)} of wealth."
        )
    return p(
        tag("b", "The rules: "),
        f"{'; '.join([*rules, *earns])}.",
        f" Limits that it reaches: {listed(binding)}." if binding else None,
        trades,
    )
