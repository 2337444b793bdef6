"""Efficient frontiers."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, overload

import numpy as np
import pandas as pd

from cvxrisk._inputs import Array, Vector, as_count, as_number
from cvxrisk.allocation.allocator import BOUND_THE_WEIGHTS, Allocator
from cvxrisk.allocation.constraints import Constraints
from cvxrisk.allocation.portfolio import Portfolio
from cvxrisk.allocation.results import portfolio_of
from cvxrisk.errors import UnboundedError
from cvxrisk.measures.base import ConvexMeasure
from cvxrisk.models.base import Model, asset_index
from cvxrisk.periods import describe_returns, format_figure


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Frontier(Sequence[Portfolio]):
    """Portfolios of least risk at rising expected returns. ``frontier[i]`` is a `Portfolio`."""

    model: Model
    measure: ConvexMeasure
    _portfolios: tuple[Portfolio, ...]
    _means: Array

    @property
    def weights(self) -> pd.DataFrame:
        """Points by assets."""
        values = np.array([portfolio._weights for portfolio in self])
        return pd.DataFrame(values, index=self._points, columns=asset_index(self.model))

    @property
    def risk(self) -> "pd.Series[float]":
        """By point."""
        return self._column("risk")

    @property
    def expected_return(self) -> "pd.Series[float]":
        """By point."""
        return self._column("expected_return")

    @property
    def gap(self) -> "pd.Series[float]":
        """By point: how far the risk can be above the least attainable at that return."""
        return self._column("gap")

    def to_frame(self) -> pd.DataFrame:
        """Points by expected return, risk and each asset's weight."""
        return pd.concat([self.expected_return, self.risk, self.weights], axis=1)

    def to_dict(self) -> dict[str, Any]:
        """Everything as plain values, ready for ``json.dumps``."""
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
        return f"{self.measure} frontier ({describe_returns(self.model.period, self.model.kind)})"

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
) -> Frontier:
    """Portfolios evenly spaced in return, from that of least risk to that of highest return.

    If those two are the same, the frontier has one point.

    Parameters
    ----------
    points
        How many portfolios, both ends included.
    max_return
        Where to stop, if before the highest return. Unlimited positions need it.
    progress
        Called with the number of points done and their total.

    The other parameters are those of `minimize_risk`.
    """
    points = as_count(points, "points")
    allocator = Allocator(model, risk, constraints, expected_returns, engine, fallback)
    portfolios = [portfolio_of(allocator, allocator.least)]
    low, high = portfolios[0].expected_return, allocator.top.value
    if max_return is not None:
        high = min(high, as_number(max_return, "max_return"))
    if np.isinf(high):
        raise UnboundedError(
            f"The frontier has no highest return. {BOUND_THE_WEIGHTS} Or end it with max_return."
        )
    if high - low > 1e-8 * allocator.return_unit:
        for target in np.linspace(low, high, points)[1:]:
            if progress:
                progress(len(portfolios), points)
            portfolios.append(portfolio_of(allocator, allocator.reaching(target, exactly=True)))
    if progress:
        progress(len(portfolios), len(portfolios))
    return Frontier(
        model=model, measure=risk, _portfolios=tuple(portfolios), _means=allocator.means
    )
