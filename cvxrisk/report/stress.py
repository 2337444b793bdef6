"""Figures of stress tests."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from cvxrisk.errors import DataError
from cvxrisk.periods import format_figure
from cvxrisk.report.style import COLOURS, in_percent, literal, short, styled
from cvxrisk.studies.stress_result import Stress, by_size, how_rare

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_ROWS = 10
_LONGEST_LABEL = 30
_COLOURS = {"replay": COLOURS[0], "shock": COLOURS[3], "reverse": COLOURS[1]}


def plot_stress(tests: Stress | Sequence[Stress], *, ax: "Axes | None" = None) -> "Axes":
    """One stress test by asset, or several side by side with how rare each is.

    Parameters
    ----------
    tests
        What `stress` or `worst_stretches` gives. Of many assets, the ten largest parts are drawn.
    ax
        Where to draw; by default in a new figure.

    Returns
    -------
    Axes

    Raises
    ------
    DataError
        If `tests` holds anything else.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> model = cr.fit_gaussian(cr.to_returns(cr.sample_prices()))
    >>> cr.plot_stress(cr.stress(model, {"IBM": 0.5, "MSFT": 0.5}, loss=0.1)).get_title("left")
    'A loss of 10%, by asset'
    """
    if isinstance(tests, Stress):
        return _by_asset(tests, ax)
    if not isinstance(tests, Sequence) or {type(test) for test in tests} != {Stress}:
        raise DataError("Expected one or more stress tests, such as stress(...) gives.")
    ax = styled(ax, "Stress tests", "The portfolio's return", "")
    values = [test.portfolio_return for test in tests]
    ax.barh(np.arange(len(tests)) + 0.2, values, 0.4, color=[_COLOURS[test.test] for test in tests])
    for row, test in enumerate(tests):
        is_loss = test.probability is not None and test.portfolio_return < 0
        rarity = "" if not is_loss else f" (such a loss: {how_rare(test)})"
        words, across = literal(_cut(test.name) + rarity), ax.get_yaxis_transform()
        ax.text(0.99, row - 0.04, words, transform=across, ha="right", va="bottom", size=8.5)
    ax.set_yticks([])
    ax.spines["left"].set_visible(False)
    return _finished(ax, values, np.arange(len(tests)) + 0.2, tests[0].kind)


def _by_asset(test: Stress, ax: "Axes | None") -> "Axes":
    order, parts = by_size(test), test.contributions
    shown = order if len(order) <= _MOST_ROWS + 1 else order[:_MOST_ROWS]
    names, values = [short(name) for name in parts.index[shown]], parts.iloc[shown].tolist()
    label = "Part of the portfolio's return"
    if rest := order[len(shown) :]:
        total = format_figure(parts.iloc[rest].sum(), test.kind, 1)
        label += f"; {len(rest):,} others add {total}"
    ax = styled(ax, f"{_cut(test.name)}, by asset", label, "")
    ax.barh(range(len(names)), values, 0.6, color=_COLOURS[test.test])
    ax.set_yticks(range(len(names)), names)
    ax.tick_params(axis="y", length=0)
    return _finished(ax, values, np.arange(len(names)), test.kind)


def _finished(ax: "Axes", values: list[float], rows: np.ndarray, kind: str | None) -> "Axes":
    """With each bar's figure at its end, and room for that."""
    low, high = min([*values, 0]), max([*values, 0])
    digits = 1 if high - low > 0.02 else 2
    for row, value in zip(rows, values, strict=True):
        side, offset = ("right", -3) if value <= 0 else ("left", 3)
        place = {"xytext": (offset, 0), "textcoords": "offset points", "va": "center"}
        ax.annotate(format_figure(value, kind, digits), (value, row), ha=side, size=9, **place)  # type: ignore[arg-type]
    room = 0.2 * (high - low or 1)
    ax.set_xlim(low - room, high + room * (high > 0))
    ax.set_ylim(len(values) - 0.4, -0.6)
    ax.axvline(0, color="black", linewidth=0.8)
    ax.grid(False)
    ax.locator_params(axis="x", nbins=6)
    if kind != "money":
        in_percent(ax, "x")
    return ax


def _cut(name: str) -> str:
    return name if len(name) <= _LONGEST_LABEL else f"{name[: _LONGEST_LABEL - 1]}…"
