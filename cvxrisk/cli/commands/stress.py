"""``cvxrisk stress``."""

import re
from collections.abc import Hashable
from dataclasses import asdict, dataclass
from typing import Annotated, Any

import pandas as pd
import typer

from cvxrisk._toml import written_fraction
from cvxrisk.cli.numbers import named, split
from cvxrisk.cli.options.allocation import UniverseOptions
from cvxrisk.cli.options.model import forecast_pointer
from cvxrisk.cli.options.plot import Plot, picture
from cvxrisk.cli.options.weights import Weights, held_under
from cvxrisk.cli.output import OutputOptions, figure, note, percent, say, show_table
from cvxrisk.errors import DataError
from cvxrisk.forecasting.words import forecast_date
from cvxrisk.models.base import Model
from cvxrisk.report.stress import plot_stress
from cvxrisk.studies.stress import stress as run_test
from cvxrisk.studies.stress import worst_stretches
from cvxrisk.studies.stress_result import FROM_TODAY, Stress, how_rare, in_words
from cvxrisk.studies.stress_usual import usual_tests

_LISTED = 20


@dataclass(frozen=True, kw_only=True)
class StressOptions:
    """The tests to run. Each option may be repeated."""

    shock: Annotated[
        list[str] | None,
        typer.Option(metavar="A=X,B+C=Y", help="Returns in one period; B+C is their mean."),
    ] = None
    replay: Annotated[
        list[str] | None,
        typer.Option(metavar="FROM:TO", help="Dates of your history, as 2008-09:2008-11 or 2008."),
    ] = None
    worst: Annotated[
        list[int] | None,
        typer.Option(min=1, metavar="N", help="Find the three worst stretches of N returns."),
    ] = None
    loss: Annotated[
        list[str] | None,
        typer.Option(metavar="X", help="Show how a loss of this size, as 10%, would come about."),
    ] = None

    def run(
        self, model: Model, weights: "pd.Series[float]", universe: UniverseOptions
    ) -> list[Stress]:
        """The tests asked for, or else the usual ones."""
        if self == StressOptions():
            history = None if universe.fitted.saved else _history(universe, weights)
            return usual_tests(model, weights, history)
        found = [run_test(model, weights, shock=_shock(text, model)) for text in self.shock or ()]
        if self.replay or self.worst:
            history = _history(universe, weights)
            for text in split(self.replay):
                found.append(run_test(model, weights, dates=_dates(text, history), returns=history))
            for length in self.worst or ():
                found += worst_stretches(model, weights, history, length=length)
        losses = [written_fraction(text, "--loss") for text in self.loss or ()]
        return found + [run_test(model, weights, loss=loss) for loss in losses]


def stress(
    *,
    universe: UniverseOptions,
    weights: Weights,
    tests: StressOptions,
    result: OutputOptions,
    plot: Plot = None,
) -> None:
    """Show what a shock, or a bad stretch of history, would cost, and how rare it is.

    Repeat an option for several tests. With none, it replays the worst period and quarters, shocks
    all assets and the largest holding, and explains the loss that comes once in ten years.

    \b
    Example:
      cvxrisk stress --sample --weights equal --shock AAPL=-15% --replay 2008-09:2008-11 --loss 10%
    """
    model, words, held = held_under(universe, weights)
    found = tests.run(model, held, universe)
    if not found:
        raise DataError("These weights hold nothing risky, so there is nothing to stress.")
    if plot:
        with picture(plot, columns=1 + (len(found) > 1)) as axes:
            plot_stress(min(found, key=lambda test: test.portfolio_return), ax=axes[-1])
            if len(found) > 1:
                plot_stress(found, ax=axes[0])
    document = {
        "weights": held.to_dict(),
        "period": model.period and asdict(model.period),
        "kind": model.kind,
        "tests": [_document(test) for test in found],
    }
    parts = [pd.concat([t.weights, t.asset_returns, t.contributions], axis=1) for t in found]
    table = pd.concat(parts, keys=[test.name for test in found], names=["test", "asset"])
    result.deliver(document, table, lambda: _show(found, model, words))


def _history(universe: UniverseOptions, weights: "pd.Series[float]") -> pd.DataFrame:
    if saved := universe.fitted.saved:
        raise DataError(f"{saved} is a saved model, but a replay needs history. Give prices.")
    return universe.fitted.source.history_of(weights.index[weights != 0])


def _shock(text: str, model: Model) -> dict[Hashable, float]:
    if "=" not in text:
        raise DataError(f"--shock is {text!r}. Name what moves, as in {model.assets[0]}=-15%.")
    return {
        name if name in model.assets or "+" not in name else tuple(split(name.split("+"))): move
        for name, move in named(split([text]), "--shock").items()
    }


def _dates(text: str, history: pd.DataFrame) -> tuple[Any, ...]:
    ends = [end.strip() or None for end in re.split(r":|\.\.| to ", text)]
    if len(ends) > 2:
        raise DataError(f"--replay is {text!r}. Write two dates, as in 2008-09-15:2008-11-21.")
    labels = (
        {str(label): label for label in history.index} if history.index.dtype.kind != "M" else {}
    )
    return tuple(labels.get(end or "", end) for end in (ends[0], ends[-1]))


def _document(test: Stress) -> dict[str, Any]:
    def label(row: Any) -> Any:
        return row.date().isoformat() if isinstance(row, pd.Timestamp) else row

    fields = ("name", "test", "portfolio_return", "probability", "once_in_years", "periods")
    return {name: getattr(test, name) for name in fields} | {
        "start": label(test.start),
        "end": label(test.end),
        "shock_probabilities": test.shock_probabilities,
        "asset_returns": test.asset_returns.to_dict(),
        "contributions": test.contributions.to_dict(),
    }


def _show(tests: list[Stress], model: Model, words: str) -> None:
    names = [f"{number}. {test.name}" for number, test in enumerate(tests, 1)]
    rows = [(figure(test.portfolio_return, model.kind, 2), how_rare(test)) for test in tests]
    show_table(f"Stress tests: {words}", pd.DataFrame(rows, names, ["Return", "This bad or worse"]))
    _show_assets(tests, model.kind)
    for test in tests:
        for name, chance in test.shock_probabilities.items():
            which = f" in {name}" * (len(test.shock_probabilities) > 1)
            say(f"{test.name}: such a move{which} comes {in_words(chance, model.period)}.")
    if any(test.periods > 1 for test in tests):
        say("Bad periods cluster, so long stretches are less rare than the model says.")
    if forecast_date(model) is not None:
        say(FROM_TODAY)
    if pointer := forecast_pointer(model):
        note(pointer)


def _show_assets(tests: list[Stress], kind: str | None) -> None:
    """The largest holdings' own returns, and then their parts in the portfolio's."""
    held = tests[0].weights
    order = held[held != 0].abs().sort_values(ascending=False, kind="stable").index
    shown, rest = order[:_LISTED], order[_LISTED:]
    numbers = [f"{number}." for number in range(1, len(tests) + 1)]
    returns = pd.concat([test.asset_returns for test in tests], axis=1, keys=numbers)
    parts = pd.concat([test.contributions for test in tests], axis=1, keys=numbers)

    def text(table: pd.DataFrame) -> pd.DataFrame:
        return table.map(lambda value: figure(value, kind, 2))

    own = text(returns.loc[shown])
    own.insert(0, "Weight", held[shown].map(percent))
    show_table("Each holding's own return", own)
    others = [parts.loc[rest].sum().to_frame(f"{len(rest):,} others").T] if len(rest) else []
    sections = [parts.loc[shown], *others, parts.sum().to_frame("Portfolio").T]
    show_table("Its part in the portfolio's return", *map(text, sections))
