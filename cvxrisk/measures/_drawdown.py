"""What the drawdown measures share: each is the worst mean drawdown under some set of shares."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, ClassVar

import numpy as np
import scipy

from cvxrisk._inputs import Array, Vector, as_count
from cvxrisk._matrices import Index, summed
from cvxrisk.measures._paths import Paths, paths_of
from cvxrisk.measures.base import (
    ConvexMeasure,
    Cut,
    Envelope,
    Form,
    Pieces,
    RiskDerivatives,
    aligned,
    dual_shares,
)
from cvxrisk.measures.cvar import admissible
from cvxrisk.models.base import Model

if TYPE_CHECKING:
    import cvxpy as cp

DEFAULT_PATHS = 200
# The best level and temperature are within 1 / log(2) + 1 times the risk, at any confidence.
_REACH = 2.5


@dataclass(frozen=True, kw_only=True)
class Drawdown(ConvexMeasure):
    """A measure of the falls from earlier peaks of the portfolio's summed returns."""

    periods: int | None = None
    paths: int = DEFAULT_PATHS
    seed: int = 0

    # Runs of dates with planes of their own: more take fewer rounds, but slower ones.
    _runs: ClassVar[int] = 32

    def __post_init__(self) -> None:
        if self.periods is not None:
            object.__setattr__(self, "periods", as_count(self.periods, "periods"))
        object.__setattr__(self, "paths", as_count(self.paths, "paths"))
        object.__setattr__(self, "seed", as_count(self.seed, "seed", least=0))

    def __str__(self) -> str:
        return self._name + (f" over {self.periods} periods" if self.periods else "")

    def compounded(self, model: Model, weights: Vector) -> float:
        """The same measure with gains reinvested: of the falls of wealth, as shares of its peaks.

        An account's statement shows these. They are not convex, so they are never optimised.

        Parameters
        ----------
        model, weights
            As in `evaluate`. The weights are restored in every period.

        Returns
        -------
        float
            From 0 to 1.

        Raises
        ------
        DataError
            As in `evaluate`, or if the returns are sums of money.

        Examples
        --------
        >>> import cvxrisk as cr
        >>> slump, worst = cr.Scenarios([[0.1], [-0.2], [-0.2]]), cr.MaxDrawdown()
        >>> round(worst.evaluate(slump, [1]), 6), round(worst.compounded(slump, [1]), 6)
        (0.4, 0.36)
        """
        held = aligned(model, weights)
        depths = self._paths(model).compounded_depths(held, model.kind)
        return float(self._shares(depths) @ depths) + 0.0

    def basis(self, model: Model) -> str:
        """The paths on which the drawdowns are taken, in words.

        Parameters
        ----------
        model
            As in `evaluate`.

        Returns
        -------
        str

        Examples
        --------
        >>> import cvxrisk as cr
        >>> cr.CDaR().basis(cr.fit_gaussian(cr.to_returns(cr.sample_prices())))
        '200 drawn paths of 52 periods'
        """
        paths = self._paths(model)
        if self.periods is None and model.law.scenarios is not None:
            return f"a history of {paths.dates:,} periods"
        return f"{paths.count:,} drawn paths of {paths.dates // paths.count:,} periods"

    def derivatives(self, model: Model, weights: Array) -> RiskDerivatives:
        paths = self._paths(model)
        depths, peaks = paths.falls(weights)
        shares = self._shares(depths)
        return RiskDerivatives(float(shares @ depths), paths.slope(shares, peaks), intercept=0.0)

    def is_smooth(self, model: Model) -> bool:
        return False

    def envelope(self, model: Model) -> Envelope:
        return Envelope(partial(self._pieces, self._paths(model)), _cut_of_pieces)

    def forms(
        self, model: Model, weights: "cp.Expression", scale: float, around: Array | None
    ) -> Iterator[Form]:
        import cvxpy as cp

        paths = self._paths(model)
        depths, returns = cp.Variable(paths.dates, nonneg=True), paths.returns
        follows = np.arange(1, paths.dates) % (paths.dates // paths.count) > 0
        before = scipy.sparse.diags_array(follows * 1.0, offsets=-1, shape=(paths.dates,) * 2)
        deepens = depths >= before @ depths - returns / scale @ weights

        def cut(covers: "cp.Constraint") -> Cut:
            shares = self._admissible(dual_shares(covers))
            duals = deepens.dual_value / max(np.sum(covers.dual_value), 1e-300)
            return Cut(-(_exposures(duals, shares, paths.count) @ returns))

        for expression, constraints in self._summaries(depths):
            yield Form(expression, [deepens, *constraints], partial(cut, constraints[0]))

    @property
    @abstractmethod
    def _name(self) -> str: ...

    @abstractmethod
    def _shares(self, depths: Array) -> Array:
        """The admissible shares under which the mean drawdown is greatest."""

    @abstractmethod
    def _cap(self, dates: int) -> float:
        """The most that one date's share may be."""

    def _admissible(self, duals: Array) -> Array:
        return admissible(duals, np.full(len(duals), self._cap(len(duals))))

    def _entropies(self, shares: Array, dates: int) -> Array:
        """Terms that add to at most zero for admissible shares, if a cap is not all they obey."""
        return np.zeros(len(shares))

    def _summaries(
        self, depths: "cp.Variable"
    ) -> Iterator[tuple["cp.Expression", list["cp.Constraint"]]]:
        """Forms of the measure of some depths. The first constraint's duals are the shares."""
        import cvxpy as cp

        level, excess = cp.Variable(), cp.Variable(depths.size, nonneg=True)
        yield level + self._cap(depths.size) * cp.sum(excess), [excess >= depths - level]

    def _plane_shares(self, depths: Array) -> Array:
        """The shares whose planes are most worth having. They need not add to 1."""
        return self._shares(depths)

    def _paths(self, model: Model) -> Paths:
        return paths_of(model, self, self.periods, self.paths, self.seed)

    def _pieces(self, paths: Paths, weights: Array, level: float | None) -> Pieces:
        """For each run of dates, the falls from their peaks, weighted by their shares."""
        depths, peaks = paths.falls(weights)
        shares = self._plane_shares(depths)
        dates = np.flatnonzero(shares)
        q, runs = shares[dates], self._run_of(dates, paths.dates)
        is_first = np.append(True, runs[1:] > runs[:-1])
        planes, count = np.cumsum(is_first) - 1, int(is_first.sum())
        ends = np.concatenate([peaks[dates], paths.rows[dates]])
        is_used = np.zeros(len(paths.levels), dtype=bool)
        is_used[ends] = True
        used = np.flatnonzero(is_used)
        places = np.concatenate([planes, planes]) * len(used) + np.searchsorted(used, ends)
        signed = summed(places, np.concatenate([q, -q]), count * len(used)).reshape(count, -1)
        totals = (summed(planes, each, count) for each in (q, self._entropies(q, paths.dates)))
        return Pieces(runs[is_first], signed @ paths.levels[used], np.zeros(count), *totals)

    def _run_of(self, dates: Index, count: int) -> Index:
        """The run that each of some dates, out of `count`, falls in."""
        return dates * self._runs // count


def _cut_of_pieces(pieces: Pieces, multipliers: Array) -> Cut:
    """The weighted planes, shrunk by as much as the multipliers' errors could have added."""
    multipliers = np.maximum(multipliers, 0)
    multipliers = (
        multipliers / np.maximum(np.bincount(pieces.blocks, multipliers), 1)[pieces.blocks]
    )
    error = abs(multipliers @ pieces.shares - 1) + max(float(multipliers @ pieces.entropies), 0.0)
    return Cut(multipliers @ pieces.slopes / (1 + _REACH * error))


def _exposures(duals: Array, shares: Array, paths: int) -> Array:
    """How much each date's return counts: near `duals`, but at most its share plus the next's."""
    duals, shares = (values.reshape(paths, -1)[:, ::-1] for values in (duals, shares))
    later: Array = np.cumsum(shares, axis=1)
    lacking: Array = np.minimum.accumulate(np.minimum(np.maximum(duals, 0) - later, 0), axis=1)
    return (later + lacking)[:, ::-1].ravel()
