"""The options that choose risk measures."""

from dataclasses import dataclass
from typing import Annotated, cast

import typer

from cvxrisk.allocation.constraints import check_convex
from cvxrisk.cli.numbers import fraction_option, split
from cvxrisk.measures.base import ConvexMeasure, Measure
from cvxrisk.measures.names import DEFAULT_LEVEL, measure_named


@dataclass(frozen=True, kw_only=True)
class RiskOptions:
    """One measure, or several to set side by side."""

    risk: Annotated[
        list[str] | None,
        typer.Option(metavar="A,B", help="One or more of evar, cvar, variance and lcmu."),
    ] = None
    confidence: Annotated[float, fraction_option("Of EVaR, CVaR and VaR.")] = 0.95
    level: Annotated[float, fraction_option("Of LCMU; smaller is more cautious.")] = DEFAULT_LEVEL

    def named(self, default: str) -> dict[str, Measure]:
        """The measures asked for, or else those that `default` lists, by name."""
        names = split(self.risk) or split([default])
        measure_named("evar", self.confidence)  # a mistyped confidence is refused even if unused
        return {name.lower(): measure_named(name, self.confidence, self.level) for name in names}

    def measures(self, default: str = "evar") -> list[ConvexMeasure]:
        """The distinct measures to optimise."""
        measures = list(dict.fromkeys(self.named(default).values()))
        for measure in measures:
            check_convex(measure)
        return cast(list[ConvexMeasure], measures)
