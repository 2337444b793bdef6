"""The section on what bad times would cost, and the table of the user's views."""

from cvxrisk.forecasting.words import forecast_date
from cvxrisk.models.views import quoted_means, summary_of
from cvxrisk.periods import format_figure
from cvxrisk.report.page.brief import Brief
from cvxrisk.report.page.drawing import figure
from cvxrisk.report.page.markup import (
    Html,
    aside,
    columns,
    day,
    folded,
    join,
    p,
    percent,
    table,
)
from cvxrisk.report.stress import plot_stress
from cvxrisk.studies.stress_result import FROM_TODAY, Stress, how_rare, in_words
from cvxrisk.studies.stress_usual import usual_tests

_LISTED = 15
_ACROSS = 3  # tests in a table, which then fits a phone


def stress_tests(brief: Brief) -> Html:
    """The usual tests of the recommended portfolio, in words and in two figures."""
    tests = usual_tests(brief.model, brief.best.weights, brief.held_returns)
    if not tests:
        return p("The portfolio holds nothing risky, so there is nothing to stress.")
    replays = [test for test in tests if test.test == "replay"]
    worst = min(tests, key=lambda test: test.portfolio_return)
    return join(
        p(" ".join(_replay(test, brief, i) for i, test in enumerate(replays))) if replays else None,
        [p(_shock(test, brief)) for test in tests if test.test == "shock"],
        [p(_reverse(test, brief)) for test in tests if test.test == "reverse"],
        columns(
            figure(
                plot_stress,
                tests,
                caption="Each test, and how often the model expects a result at least this bad.",
            ),
            figure(plot_stress, worst, caption="Where the loss comes from in the worst of them."),
        ),
        _by_asset(tests),
        aside(
            "In a shock, the other assets move as the model expects in a move of that size. "
            "The model takes periods to be independent, and real bad ones cluster, so long "
            "stretches are less rare than it says. ",
            None if forecast_date(brief.model) is None else FROM_TODAY,
        ),
    )


def views(brief: Brief) -> Html | None:
    """What the user's views did to the model, if it has any."""
    report = brief.model.view_report
    if report is None:
        return None
    span, means = quoted_means(report)
    rows = [
        (name, percent(certainty, 0), *(_figure(value, report.kind, 2) for value in pair))
        for (name, *pair), certainty in zip(
            means.itertuples(), report.table["certainty"], strict=True
        )
    ]
    head = ["View", "Certainty", f"Mean a {span}, before", "After"]
    words = f"The model includes your views. {summary_of(report)}"
    return join(p(words), table(head, rows) if rows else None)


def _replay(test: Stress, brief: Brief, place: int) -> str:
    if test.start == test.end:
        opening = (
            f"The portfolio's worst {brief.unit} in the history was the one to {day(test.end)}"
        )
    else:
        which = "Its worst quarter of a year" if place == 1 else "The next worst"
        opening = f"{which} was the one to {day(test.end)}"
    return f"{opening}: it would have {_outcome(test)}."


def _shock(test: Stress, brief: Brief) -> str:
    ((name, chance),) = test.shock_probabilities.items()
    move = test.name.rpartition(" ")[2]
    event = f"the assets fall by {move[1:]} on average in one {brief.unit}"
    if name in map(str, test.weights.index):
        verb = "rises" if move[0] == "+" else "falls"
        event = f"{name} {verb} by {move[1:]} in one {brief.unit}, and the others move with it"
    return (
        f"If {event}, the portfolio can expect to {_outcome(test, 'lose', 'gain')}. "
        f"Such a move comes {in_words(chance, test.period)}."
    )


def _reverse(test: Stress, brief: Brief) -> str:
    parts = test.contributions.nsmallest(2)
    causes = " and ".join(
        f"{name} at {_figure(test.asset_returns.loc[name], test.kind)}"
        for name in parts.index[parts < 0]
    )
    return (
        f"{test.name} or more in one {brief.unit} comes {how_rare(test)}. It typically has "
        f"{causes}, which account{'s' * int((parts < 0).sum() == 1)} for "
        f"{percent(parts[parts < 0].sum() / test.portfolio_return, 0)} of it."
    )


def _outcome(test: Stress, fall: str = "lost", rise: str = "gained") -> str:
    value = test.portfolio_return
    return f"{fall if value < 0 else rise} {_figure(abs(value), test.kind)}"


def _by_asset(tests: list[Stress]) -> Html:
    held = tests[0].weights.reset_index(drop=True).abs()
    places = held[held > 0].nlargest(_LISTED).index
    names = tests[0].weights.index[places]
    which = "Each holding's" if (held > 0).sum() <= _LISTED else f"The {_LISTED} largest holdings'"
    tables = []
    for some in (tests[i : i + _ACROSS] for i in range(0, len(tests), _ACROSS)):
        returns = [[_figure(x, t.kind) for x in t.asset_returns.iloc[places]] for t in some]
        rows = list(zip(names, *returns, strict=True))
        tables.append(table(["Asset", *(test.name for test in some)], rows))
    return folded(f"{which} own return in each test", join(tables))


def _figure(value: float, kind: str | None, digits: int = 1) -> str:
    return format_figure(value, kind) if kind == "money" else percent(value, digits)
