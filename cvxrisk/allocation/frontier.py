"""Efficient frontiers."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, overload

import numpy as np
import pandas as pd

from cvxrisk._inputs import Array, Vector, as_count, as_number
from cvxrisk.allocation.allocator import BOUND_THE_WEIGHTS, Allocator
from cvxrisk.allocation.constraints import Constraints
from cvxrisk.allocation.portfolio import Portfolio, weights_of
from cvxrisk.allocation.search.effort import Effort
from cvxrisk.allocation.search.goals import LeastRisk, MostReturn
from cvxrisk.allocation.search.solving import best_portfolio
from cvxrisk.errors import UnboundedError
from cvxrisk.measures.base import ConvexMeasure
from cvxrisk.models.base import Model, asset_index
from cvxrisk.periods import describe_returns, format_figure

_ONE_POINT = 1e-8  # of the best asset's return: ends that are nearer together are the same
_POINT_EFFORT = 0.4  # of a search's steps, for one that starts from its neighbour's holdings


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Frontier(Sequence[Portfolio]):
    """Portfolios of least risk at rising expected returns. ``frontier[i]`` is a `Portfolio`.

    Attributes
    ----------
    model, measure
        What was optimised.
    weights, risk, expected_return, gap, proven
        See each of these properties.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> model = cr.JumpDiffusion([0.01, 0.02], [[0.01, 0.0], [0.0, 0.04]])
    >>> frontier = cr.efficient_frontier(model, cr.Volatility(), points=3)
    >>> frontier.expected_return.round(4).tolist(), frontier[-1].weights.tolist()
    ([0.012, 0.016, 0.02], [0.0, 1.0])
    """

    model: Model
    measure: ConvexMeasure
    _portfolios: tuple[Portfolio, ...]
    _means: Array

    @property
    def weights(self) -> pd.DataFrame:
        """Points by assets."""
        values = np.array([weights_of(portfolio) for portfolio in self])
        return pd.DataFrame(values, index=self._points, columns=asset_index(self.model))

    @property
    def risk(self) -> "pd.Series[float]":
        """By point, per period of the model."""
        return self._column("risk")

    @property
    def expected_return(self) -> "pd.Series[float]":
        """By point, per period, net of trading costs."""
        return self._column("expected_return")

    @property
    def gap(self) -> "pd.Series[float]":
        """By point: how far the risk can be above the least attainable at that return."""
        return self._column("gap")

    @property
    def proven(self) -> bool:
        """False if some point is only the best that a search has found."""
        return all(portfolio.proven for portfolio in self)

    def to_frame(self) -> pd.DataFrame:
        """The frontier as a table.

        Returns
        -------
        DataFrame
            Points by expected return, risk and each asset's weight.

        Examples
        --------
        >>> import cvxrisk as cr
        >>> model = cr.JumpDiffusion([0.01, 0.02], [[0.01, 0.0], [0.0, 0.04]], assets=["A", "B"])
        >>> list(cr.efficient_frontier(model, cr.Volatility(), points=3).to_frame())
        ['expected_return', 'risk', 'A', 'B']
        """
        return pd.concat([self.expected_return, self.risk, self.weights], axis=1)

    def to_dict(self) -> dict[str, Any]:
        """Everything as plain values, ready for ``json.dumps``.

        Returns
        -------
        dict
            ``measure``, ``period``, ``kind``, and under ``points`` each `Portfolio.to_dict`.

        Examples
        --------
        >>> import cvxrisk as cr
        >>> model = cr.JumpDiffusion([0.01, 0.02], [[0.01, 0.0], [0.0, 0.04]], assets=["A", "B"])
        >>> len(cr.efficient_frontier(model, cr.Volatility(), points=3).to_dict()['points'])
        3
        """
        points = [portfolio.to_dict() for portfolio in self]
        return {key: points[0][key] for key in ("measure", "period", "kind")} | {"points": points}

    def __len__(self) -> int:
        return len(self._portfolios)

    def __iter__(self) -> Iterator[Portfolio]:
        return iter(self._portfolios)

    @overload
    def __getitem__(self, index: int) -> Portfolio: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Portfolio]: ...
    def __getitem__(self, index: int | slice) -> Portfolio | Sequence[Portfolio]:
        return self._portfolios[index]

    def __repr__(self) -> str:
        return f"{self._title()}\n{self._table()!r}"

    def _repr_html_(self) -> str:
        return f"<b>{self._title()}</b>{self._table().to_html(max_cols=30)}"

    def _title(self) -> str:
        returns = describe_returns(self.model.period, self.model.kind)
        return f"{self.measure} frontier{'' if self.proven else ' that a search found'} ({returns})"

    def _table(self) -> pd.DataFrame:
        figures = self.to_frame().iloc[:, :2].map(format_figure, kind=self.model.kind, decimals=2)
        return pd.concat([figures, self.weights.map("{:z.2%}".format)], axis=1)

    @property
    def _points(self) -> pd.Index:
        return pd.RangeIndex(len(self), name="point")

    def _column(self, name: str) -> "pd.Series[float]":
        return pd.Series([getattr(portfolio, name) for portfolio in self], self._points, name=name)


def efficient_frontier(
    model: Model,
    risk: ConvexMeasure,
    *,
    points: int = 20,
    max_return: float | None = None,
    constraints: Constraints | None = None,
    expected_returns: "Vector | None" = None,
    engine: str = "auto",
    fallback: bool = True,
    progress: Callable[[int, int], None] | None = None,
    time_limit: float | None = None,
) -> Frontier:
    """Portfolios evenly spaced in return, from that of least risk to that of highest return.

    If those two are the same, the frontier has one point. Under ``max_holdings`` or
    ``min_position`` the frontier has holes. Each point then earns at least its return, so a
    portfolio beyond a hole may stand at several points.

    Parameters
    ----------
    model, risk
        The law of the returns, and a convex measure.
    points
        How many portfolios, both ends included.
    max_return
        The return per period at which to stop, if before the highest. Unlimited positions need it.
    constraints, expected_returns, engine, fallback
        As in `minimize_risk`.
    progress
        Called with the number of points done and their total.
    time_limit
        Seconds for all the points' searches together, as in `minimize_risk`.

    Returns
    -------
    Frontier

    Raises
    ------
    UnboundedError
        If there is no highest return, or no least risk.
    DataError, InfeasibleError, SolverError
        As in `minimize_risk`.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> model = cr.JumpDiffusion([0.01, 0.02], [[0.01, 0.0], [0.0, 0.04]])
    >>> cr.efficient_frontier(model, cr.Volatility(), points=3).risk.round(4).tolist()
    [0.0894, 0.1265, 0.2]
    """
    points, effort = as_count(points, "points"), Effort(time_limit)
    end = np.inf if max_return is None else as_number(max_return, "max_return")
    allocator = Allocator(model, risk, constraints, expected_returns, engine, fallback)
    is_searched = allocator.mandate.positions.are_limited
    portfolios = [best_portfolio(allocator, LeastRisk(), effort.part(1.0, 1 / points))]
    low, high, seeds = portfolios[0].expected_return, allocator.top.value, []
    if is_searched and np.isfinite(high):
        top = best_portfolio(allocator, MostReturn(), effort.part(_POINT_EFFORT, 1 / points))
        high, seeds = top.expected_return, [weights_of(top)]
    if np.isinf(high := min(high, end)):
        raise UnboundedError(
            f"The frontier has no highest return. {BOUND_THE_WEIGHTS} Or end it with max_return."
        )
    if high - low > _ONE_POINT * allocator.return_unit:
        for target in np.linspace(low, high, points)[1:]:
            if progress:
                progress(len(portfolios), points)
            goal = LeastRisk(float(target), exactly=not is_searched)
            share = effort.part(_POINT_EFFORT, 1 / (points - len(portfolios)))
            portfolios.append(
                best_portfolio(allocator, goal, share, [weights_of(portfolios[-1]), *seeds])
            )
    if progress:
        progress(len(portfolios), len(portfolios))
    kept = _undominated(portfolios) if is_searched else portfolios
    return Frontier(model=model, measure=risk, _portfolios=tuple(kept), _means=allocator.means)


def means_of(frontier: Frontier) -> Array:
    """The assets' expected returns, by which the frontier was traced."""
    return frontier._means


def _undominated(portfolios: list[Portfolio]) -> list[Portfolio]:
    """Where the next point's search found less risk, its portfolio stands for this point too."""
    kept = portfolios[-1:]
    for own in portfolios[-2::-1]:
        above = kept[-1]
        if own.search is not None and above.risk < own.risk:
            bound = min(own.search.bound, above.risk)
            search = replace(own.search, value=above.risk, bound=bound)
            own = replace(above, search=search, gap=search.gap)
        kept.append(own)
    return kept[::-1]
