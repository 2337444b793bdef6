"""The options that choose risk measures, and the benchmark that they may be relative to."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, cast

import pandas as pd
import typer

from cvxrisk._inputs import Assets
from cvxrisk.allocation.constraints import check_convex
from cvxrisk.cli.numbers import fraction_option, named, names_file, split
from cvxrisk.cli.options.allocation import CASH
from cvxrisk.cli.options.model import forecast_pointer
from cvxrisk.cli.output import note, say
from cvxrisk.errors import DataError
from cvxrisk.measures.base import ConvexMeasure, Measure
from cvxrisk.measures.names import DEFAULT_LEVEL, MEASURES, drawdown_in, measure_named
from cvxrisk.measures.tail import TailMeasure
from cvxrisk.models.base import Model
from cvxrisk.prices.holdings import read_holdings, spelled_as, weights_of

RelativeTo = Annotated[
    str | None,
    typer.Option(
        "--benchmark",
        metavar="NAME|A=X,B=Y|FILE",
        help="Measure risk relative to a column, which is then not held; to weights; or to equal.",
    ),
]

_CONVEX = [name for name, kind in MEASURES.items() if issubclass(kind, ConvexMeasure)]


@dataclass(frozen=True, kw_only=True)
class RiskOptions:
    """One measure, or several to set side by side."""

    risk: Annotated[
        list[str] | None,
        typer.Option(metavar="A,B", help=f"One or more of {', '.join(_CONVEX)}."),
    ] = None
    confidence: Annotated[float, fraction_option("Of EVaR, CVaR, VaR, CDaR and EDaR.")] = 0.95
    level: Annotated[float, fraction_option("Of LCMU; smaller is more cautious.")] = DEFAULT_LEVEL
    path_periods: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="Take drawdowns on drawn paths this long."),
    ] = None
    paths: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="How many to draw; 200 by default.")
    ] = None

    def named(self, default: str, benchmark: Any = None) -> dict[str, Measure]:
        """The measures asked for, or else those that `default` lists, by name."""
        measure_named("evar", self.confidence)  # a mistyped confidence is refused even if unused
        options = {"benchmark": benchmark, "periods": self.path_periods, "paths": self.paths}
        measures = {
            name.lower(): measure_named(name, self.confidence, self.level, **options)
            for name in split(self.risk) or split([default])
        }
        if (self.path_periods or self.paths) and not any(map(drawdown_in, measures.values())):
            raise DataError("--path-periods and --paths go with a drawdown, such as --risk cdar.")
        return measures

    def measures(self, default: str = "evar", benchmark: Any = None) -> list[ConvexMeasure]:
        """The distinct measures to optimise."""
        measures = list(dict.fromkeys(self.named(default, benchmark).values()))
        for measure in measures:
            check_convex(measure)
        return cast(list[ConvexMeasure], measures)


def benchmark_in(text: str | None, assets: "Assets | pd.Index[Any]") -> Any:
    """The column or the weights that ``--benchmark`` names. Any other name is left as it is."""
    if text is None or text in assets:
        return text
    spelled: dict[str, Hashable] = {str(asset).casefold(): asset for asset in assets}
    if text.casefold() in spelled:
        return spelled[text.casefold()]
    if text == "equal":
        risky = [asset for asset in assets if asset != CASH]
        return dict.fromkeys(risky, 1 / len(risky))
    if names_file(text):
        weights = weights_of(read_holdings(text, assets=assets), None, text)[0]
        return weights.drop([] if CASH in assets else [CASH], errors="ignore").to_dict()
    if "=" in text:
        return spelled_as(pd.Series(named(split([text]), "--benchmark")), assets).to_dict()
    return text


def show_notes(measures: Sequence[Measure], model: Model) -> None:
    """Say what a table's drawdowns mean, and where better figures for its tails are to be had."""
    if drawdown := next(filter(None, map(drawdown_in, measures)), None):
        say(f"Drawdowns are of summed, uncompounded returns on {drawdown.basis(model)}.")
    has_tail = any(isinstance(measure, TailMeasure) for measure in measures)
    if has_tail and (pointer := forecast_pointer(model)):
        note(pointer)
