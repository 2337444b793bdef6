"""The frontier. Every point's panel is in the page, and the script only chooses one to show."""

from functools import partial
from typing import TYPE_CHECKING

from cvxrisk.allocation.frontier import Frontier, efficient_frontier, means_of
from cvxrisk.allocation.portfolio import Portfolio
from cvxrisk.errors import UnboundedError
from cvxrisk.measures.names import drawdown_in
from cvxrisk.report.frontier import plot_composition, plot_frontier
from cvxrisk.report.page.brief import Brief
from cvxrisk.report.page.drawing import drawn, figure, position
from cvxrisk.report.page.holdings import by_size, holdings
from cvxrisk.report.page.markup import Html, aside, columns, join, p, percent, table, tag
from cvxrisk.report.style import COLOURS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POINTS = 21
_EVERY = 4  # of the points, in the table
_LISTED = 6


def frontier(brief: Brief) -> Html:
    """Return against risk, with each point's weights and risks."""
    line, remark = _traced(brief)
    best = brief.best
    stops = sorted(
        [best, *(point for point in line if not _same(point, best))],
        key=lambda point: point.expected_return,
    )
    if len(line) == 1:
        opening = "No portfolio within the rules is expected to earn more than that of least risk."
    else:
        opening = (
            f"Each point on the curve is the portfolio of least {best.measure} for its expected "
            f"return. Raising that return from {percent(line[0].expected_return)} to "
            f"{percent(line[-1].expected_return)} a {brief.unit} takes the risk from "
            f"{percent(line[0].risk)} to {percent(line[-1].risk)}."
        )
    mix = figure(plot_composition, line, caption="How the mix changes along the curve.")
    return join(
        p(opening, remark),
        _explorer(brief, line, stops),
        columns(mix, _some_points(brief, line)) if len(line) > 1 else None,
    )


def _traced(brief: Brief) -> tuple[Frontier, str | None]:
    trace = partial(efficient_frontier, brief.model, brief.best.measure, **brief.terms)
    try:
        return trace(points=_POINTS), None
    except UnboundedError:
        means = means_of(trace(points=1, max_return=0))
        end = max(brief.best.expected_return, means.max()) + (means.max() - means.min()) / 2
        line = trace(points=_POINTS, max_return=end)
        return line, " The rules set no highest return, so the curve goes on beyond the picture."


def _per(brief: Brief) -> str:
    return f"per {brief.unit}" + " (but for drawdowns)" * any(map(drawdown_in, brief.risks))


def _same(one: Portfolio, other: Portfolio) -> bool:
    return bool(abs(one.weights.to_numpy() - other.weights.to_numpy()).max() < 1e-5)


def _plot(line: Frontier, best: Portfolio, *, ax: "Axes") -> "Axes":
    ax.plot(best.risk, best.expected_return, "*", color=COLOURS[1], markersize=10, zorder=4)
    return plot_frontier(line, ax=ax)


def _explorer(brief: Brief, line: Frontier, stops: list[Portfolio]) -> Html:
    picture, ax = drawn(_plot, line, brief.best)
    places = [position(ax, stop.risk, stop.expected_return) for stop in stops]
    start = stops.index(brief.best)
    left, top = places[start]
    marker = tag("span", class_="marker", style=f"left:{left:.2%};top:{top:.2%}")
    slider = tag("input", type="range", min=0, max=len(stops) - 1, value=start, autocomplete="off")
    controls = tag(
        "label",
        slider,
        "Point at the curve, drag the slider or use its arrow keys.",
        class_="controls",
        hidden=True,
    )
    chart = tag(
        "figure",
        tag("div", picture, marker, class_="chart"),
        controls if len(stops) > 1 else None,
        tag("figcaption", "Star: recommended. Ring: selected. Diamonds: single assets."),
    )
    panels = [_panel(brief, stops, i, place) for i, place in enumerate(places)]
    return tag("div", columns(chart, panels), class_="explorer")


def _panel(brief: Brief, stops: list[Portfolio], i: int, place: tuple[float, float]) -> Html:
    stop = stops[i]
    figures = {"Return": stop.expected_return}
    figures |= {str(each): each.evaluate(stop.model, stop.weights) for each in brief.measures}
    name = f"Portfolio {i + 1} of {len(stops)}" + ", the recommended one" * (stop is brief.best)
    items = [tag("div", tag("dt", key), tag("dd", percent(x))) for key, x in figures.items()]
    return tag(
        "div",
        tag("h3", name),
        tag("dl", items, class_="figures"),
        aside(f"The expected return and the risks, {_per(brief)}."),
        holdings(stop.weights, _LISTED),
        class_="stop",
        hidden=stop is not brief.best,
        data_x=f"{place[0]:.4f}",
        data_y=f"{place[1]:.4f}",
        data_spoken=f"{name}: return {percent(stop.expected_return)}, risk {percent(stop.risk)}",
    )


def _some_points(brief: Brief, line: Frontier) -> Html:
    rows = []
    for point in line[::_EVERY]:
        held = by_size(point.weights)
        largest = percent(held.abs().max(), 1)
        rows.append((percent(point.expected_return), percent(point.risk), len(held), largest))
    head = ["Expected return", line.measure, "Assets held", "Largest weight"]
    return table(head, rows, caption=f"Along the curve, {_per(brief)}")
