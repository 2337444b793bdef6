"""The measures by the names that commands and constraint files use."""

import inspect
import re
from collections.abc import Hashable
from typing import cast

from cvxrisk._inputs import Vector
from cvxrisk.errors import DataError
from cvxrisk.measures._drawdown import Drawdown
from cvxrisk.measures.base import Measure
from cvxrisk.measures.cvar import CVaR
from cvxrisk.measures.drawdown import AverageDrawdown, CDaR, EDaR, MaxDrawdown
from cvxrisk.measures.evar import EVaR
from cvxrisk.measures.lcmu import LCMU
from cvxrisk.measures.mad import MAD
from cvxrisk.measures.relative import Relative
from cvxrisk.measures.semideviation import Semideviation
from cvxrisk.measures.var import VaR
from cvxrisk.measures.volatility import Volatility
from cvxrisk.measures.worst_loss import WorstLoss
from cvxrisk.models.base import Model

DEFAULT_LEVEL = 0.2

MEASURES: dict[str, type[Measure]] = {
    "evar": EVaR,
    "cvar": CVaR,
    "var": VaR,
    "variance": Volatility,
    "volatility": Volatility,
    "lcmu": LCMU,
    "cdar": CDaR,
    "edar": EDaR,
    "max-drawdown": MaxDrawdown,
    "average-drawdown": AverageDrawdown,
    "mad": MAD,
    "semideviation": Semideviation,
    "worst-loss": WorstLoss,
    "tracking-error": Volatility,
}


def measure_named(
    name: str,
    confidence: float = 0.95,
    level: float = DEFAULT_LEVEL,
    *,
    benchmark: "Vector | Hashable | None" = None,
    **paths: float | None,
) -> Measure:
    """A measure by its name, in any letter case, with those of the options that it takes.

    `paths` are a drawdown's ``periods``, ``paths`` and ``seed``.
    """
    key = next((key for key in MEASURES if _letters(key) == _letters(name)), None)
    if key is None:
        raise DataError(f"Unknown risk measure {name!r}. Use one of {', '.join(MEASURES)}.")
    if key == "tracking-error" and benchmark is None:
        raise DataError(
            'Tracking error needs a benchmark: --benchmark NAME, or benchmark = "NAME" in a file.'
        )
    options = {"confidence": confidence, "level": level, **paths}
    taken = inspect.signature(MEASURES[key]).parameters
    measure = MEASURES[key](**{k: v for k, v in options.items() if k in taken and v is not None})
    return measure if benchmark is None else Relative(measure, benchmark)


def drawdown_in(measure: Measure) -> Drawdown | None:
    """The measure if it is one of drawdown, even relative to a benchmark."""
    plain = measure.measure if isinstance(measure, Relative) else measure
    return plain if isinstance(plain, Drawdown) else None


def compounded(measure: Measure, model: Model, weights: Vector) -> float | None:
    """A drawdown measure with gains reinvested, or ``None`` if there is no such figure."""
    has_one = isinstance(measure, Drawdown) and model.kind != "money"
    return cast(Drawdown, measure).compounded(model, weights) if has_one else None


def _letters(name: str) -> str:
    return re.sub(r"[-_\s]", "", name.lower())
