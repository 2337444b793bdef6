"""Measures of drawdown, after Chekhlov, Uryasev and Zabarankin.

With ``C(t)`` the sum of the portfolio's returns up to date ``t`` and ``C(0) = 0``, the drawdown is
``D(t) = max(C(s) for s <= t) - C(t)``. Returns are not compounded, which keeps it convex.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import scipy

from cvxrisk._inputs import Array
from cvxrisk._matrices import summed
from cvxrisk.measures._drawdown import Drawdown
from cvxrisk.measures._quantiles import tail_shares
from cvxrisk.measures._tilting import tilted
from cvxrisk.measures.evar import within_entropy
from cvxrisk.measures.tail import as_confidence

if TYPE_CHECKING:
    import cvxpy as cp


@dataclass(frozen=True, kw_only=True)
class MaxDrawdown(Drawdown):
    """The deepest fall of the summed, uncompounded returns from an earlier peak: ``max D(t)``.

    On drawn paths it is the deepest on any of them, and so grows with their number.

    Parameters
    ----------
    periods
        The length of drawn paths. By default `Scenarios` are followed as one history, oldest row
        first, and any other model gives paths of a year (52 periods if it does not know its own).
    paths, seed
        How many paths are drawn, and from which seed. Their drawdowns are pooled.

    Raises
    ------
    DataError
        If an argument is out of range. In use, if rows that are to be a history have no order, or
        unequal probabilities.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> history = cr.Scenarios([[0.1], [-0.2], [0.1], [0.3]])  # drawdowns of 0, 0.2, 0.1 and 0
    >>> round(cr.MaxDrawdown().evaluate(history, [1]), 3)
    0.2
    """

    _name = "Maximum drawdown"

    def _cap(self, dates: int) -> float:
        return 1.0

    def _shares(self, depths: Array) -> Array:
        return np.eye(1, len(depths), int(depths.argmax()))[0]

    def _plane_shares(self, depths: Array) -> Array:
        """The deepest date of every run."""
        blocks = self._run_of(np.arange(len(depths)), len(depths))
        deepest = np.zeros(blocks[-1] + 1)
        np.maximum.at(deepest, blocks, depths)
        dates = np.flatnonzero(depths == deepest[blocks])
        firsts = dates[np.diff(blocks[dates], prepend=-1) > 0]
        return summed(firsts, np.ones(len(firsts)), len(depths))


@dataclass(frozen=True, kw_only=True)
class AverageDrawdown(Drawdown):
    """The mean over all dates of the summed, uncompounded returns' fall from their peak.

    Parameters
    ----------
    periods
        The length of drawn paths. By default `Scenarios` are followed as one history, oldest row
        first, and any other model gives paths of a year (52 periods if it does not know its own).
    paths, seed
        How many paths are drawn, and from which seed. Their drawdowns are pooled.

    Raises
    ------
    DataError
        If an argument is out of range. In use, if rows that are to be a history have no order, or
        unequal probabilities.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> history = cr.Scenarios([[0.1], [-0.2], [0.1], [0.3]])  # drawdowns of 0, 0.2, 0.1 and 0
    >>> round(cr.AverageDrawdown().evaluate(history, [1]), 3)
    0.075
    """

    _name = "Average drawdown"

    def _cap(self, dates: int) -> float:
        return 1 / dates

    def _shares(self, depths: Array) -> Array:
        return np.full(len(depths), 1 / len(depths))

    def _admissible(self, duals: Array) -> Array:
        return self._shares(duals)

    def _summaries(
        self, depths: "cp.Variable"
    ) -> Iterator[tuple["cp.Expression", list["cp.Constraint"]]]:
        import cvxpy as cp

        bounds = cp.Variable(depths.size)
        yield cp.sum(bounds) / depths.size, [bounds >= depths]


@dataclass(frozen=True)
class _DrawdownAtRisk(Drawdown):
    confidence: float = 0.95

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "confidence", as_confidence(self.confidence))

    @property
    def _name(self) -> str:
        return f"{type(self).__name__} {100 * self.confidence:.10g}%"

    @property
    def _tail(self) -> float:
        return 1 - self.confidence


class CDaR(_DrawdownAtRisk):
    """Conditional drawdown at risk: the mean of the worst ``1 - confidence`` of the drawdowns.

    It is the CVaR, over all dates, of the summed, uncompounded returns' fall from their peak.

    Parameters
    ----------
    confidence
        From 0.5 to below 1.
    periods
        The length of drawn paths. By default `Scenarios` are followed as one history, oldest row
        first, and any other model gives paths of a year (52 periods if it does not know its own).
    paths, seed
        How many paths are drawn, and from which seed. Their drawdowns are pooled.

    Raises
    ------
    DataError
        If an argument is out of range. In use, if rows that are to be a history have no order, or
        unequal probabilities.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> history = cr.Scenarios([[0.1], [-0.2], [0.1], [0.3]])  # drawdowns of 0, 0.2, 0.1 and 0
    >>> round(cr.CDaR(0.5).evaluate(history, [1]), 3)
    0.15
    """

    _runs = 128  # only those in the tail get planes

    def _cap(self, dates: int) -> float:
        return min(1 / (self._tail * dates), 1.0)

    def _shares(self, depths: Array) -> Array:
        caps = np.full(len(depths), 1 / (self._tail * len(depths)))
        return summed(*tail_shares(depths, caps), len(depths))


class EDaR(_DrawdownAtRisk):
    """Entropic drawdown at risk, which lies between `CDaR` and `MaxDrawdown`.

    It is the EVaR, over all dates, of the summed, uncompounded returns' fall from their peak.

    Parameters
    ----------
    confidence
        From 0.5 to below 1.
    periods
        The length of drawn paths. By default `Scenarios` are followed as one history, oldest row
        first, and any other model gives paths of a year (52 periods if it does not know its own).
    paths, seed
        How many paths are drawn, and from which seed. Their drawdowns are pooled.

    Raises
    ------
    DataError
        If an argument is out of range. In use, if rows that are to be a history have no order, or
        unequal probabilities.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> history = cr.Scenarios([[0.1], [-0.2], [0.1], [0.3]])  # drawdowns of 0, 0.2, 0.1 and 0
    >>> round(cr.EDaR(0.5).evaluate(history, [1]), 3)
    0.172
    """

    def _cap(self, dates: int) -> float:
        return 1.0

    def _shares(self, depths: Array) -> Array:
        return tilted(depths, np.full(len(depths), 1 / len(depths)), self._tail)

    def _admissible(self, duals: Array) -> Array:
        return within_entropy(duals, np.full(len(duals), 1 / len(duals)), self._tail)

    def _entropies(self, shares: Array, dates: int) -> Array:
        return np.asarray(scipy.special.xlogy(shares, shares * dates * self._tail))

    def _summaries(
        self, depths: "cp.Variable"
    ) -> Iterator[tuple["cp.Expression", list["cp.Constraint"]]]:
        import cvxpy as cp

        dates, level = depths.size, cp.Variable()
        if dates * self._tail > 1:
            t, exponents, terms = cp.Variable(nonneg=True), cp.Variable(dates), cp.Variable(dates)
            cones = cp.ExpCone(exponents, t * np.ones(dates), terms)
            total = cp.sum(terms) / (dates * self._tail) <= t
            yield level, [exponents >= depths - level, cones, total]
        # Where the deepest drawdowns tie, t is 0 and the cones degenerate; this is exact there.
        yield level, [level >= depths]
