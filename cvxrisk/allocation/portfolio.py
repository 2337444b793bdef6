"""An optimal portfolio, and the ways to read it."""

import html
from collections.abc import Hashable
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cvxrisk._inputs import Array
from cvxrisk.allocation.mandates.mandate import Mandate
from cvxrisk.allocation.mandates.words import describe
from cvxrisk.allocation.search.outcome import Search
from cvxrisk.measures.base import ConvexMeasure
from cvxrisk.models.base import Model, by_asset
from cvxrisk.periods import describe_returns, format_figure

TITLES = {
    "risk": "Least {}",
    "return": "Most return under a limit on {}",
    "ratio": "Best ratio of excess return to {}",
    "utility": "Best trade-off of return against {}",
    "parity": "Risk parity of {}",
    "hierarchical": "Hierarchical risk parity of {}",
}


class Binding(NamedTuple):
    """A row of `Portfolio.binding`."""

    constraint: str
    name: Hashable | None
    side: str
    bound: float
    shadow_price: float


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Portfolio:
    """Weights that meet every constraint, with figures evaluated from those weights.

    Attributes
    ----------
    model, measure
        What was optimised.
    objective
        ``"risk"``, ``"return"``, ``"ratio"``, ``"utility"``, ``"parity"`` or ``"hierarchical"``.
    risk, expected_return
        Per period of the model, as fractions of wealth. The return is net of `cost`.
    gap
        How far `risk` can be above the least that is attainable (at this return, if the objective
        involves the return).
    engine
        The method that found it, such as ``"newton"``, ``"dual-lp"``, ``"interior-point"`` or
        ``"cvxpy"``.
    fallbacks
        Why earlier routes were left, if any were.
    turnover, cost
        The sum of the absolute changes from the holdings, if given, and what they cost.
    search
        Under ``max_holdings`` or ``min_position``, the `Search` that found it, with a bound on the
        objective itself. Otherwise ``None``.
    proven, weights, contributions, binding
        See each of these properties.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> model = cr.JumpDiffusion([0.01, 0.02], [[0.01, 0.0], [0.0, 0.04]], assets=["A", "B"])
    >>> best = cr.minimize_risk(model, cr.Volatility(), constraints=cr.Constraints(max_weight=0.7))
    >>> best.weights.round(3).to_dict(), round(best.risk, 4), best.proven
    ({'A': 0.7, 'B': 0.3}, 0.0922, True)
    >>> best.binding.index[0]
    'A at most 70%'
    """

    model: Model
    measure: ConvexMeasure
    objective: str
    risk: float
    expected_return: float
    gap: float
    engine: str
    fallbacks: tuple[str, ...]
    turnover: float | None
    cost: float
    _mandate: Mandate
    _weights: Array
    _contributions: Array
    _binding: tuple[Binding, ...]
    search: Search | None = None

    @property
    def proven(self) -> bool:
        """False if this is only the best that a search has found, and a better one may exist."""
        return self.search is None or self.search.proven

    @property
    def weights(self) -> "pd.Series[float]":
        """By asset, as fractions of wealth. An asset that is not held has exactly zero."""
        return by_asset(self.model, self._weights, "weight")

    @property
    def contributions(self) -> "pd.Series[float]":
        """Each asset's part of the risk. They add up to it."""
        return by_asset(self.model, self._contributions, "contribution")

    @property
    def binding(self) -> pd.DataFrame:
        """The constraints that hold with equality, each described in the index.

        A shadow price is the change in the objective per unit by which the bound is raised.
        After a search, it holds for the assets that were chosen.
        """
        index = pd.Index([in_words(self, item) for item in self._binding], name="description")
        return pd.DataFrame(list(self._binding), index=index, columns=list(Binding._fields))

    def to_frame(self) -> pd.DataFrame:
        """The portfolio as a table.

        Returns
        -------
        DataFrame
            Assets by ``weight`` and ``contribution`` to the risk.

        Examples
        --------
        >>> import cvxrisk as cr
        >>> model = cr.JumpDiffusion([0.01, 0.02], [[0.01, 0.0], [0.0, 0.04]], assets=["A", "B"])
        >>> cr.minimize_risk(model, cr.Volatility()).to_frame().round(3)['weight'].to_dict()
        {'A': 0.8, 'B': 0.2}
        """
        return pd.concat([self.weights, self.contributions], axis=1).rename_axis("asset")

    def to_dict(self) -> dict[str, Any]:
        """Everything as plain values, ready for ``json.dumps``.

        Returns
        -------
        dict
            With the attributes' names as keys. ``search`` is there only if there was one.

        Examples
        --------
        >>> import cvxrisk as cr
        >>> model = cr.JumpDiffusion([0.01, 0.02], [[0.01, 0.0], [0.0, 0.04]], assets=["A", "B"])
        >>> round(cr.minimize_risk(model, cr.Volatility()).to_dict()['weights']['A'], 3)
        0.8
        """
        names, period = [str(asset) for asset in self.model.assets], self.model.period
        return {
            "weights": dict(zip(names, self._weights.tolist(), strict=True)),
            "risk": self.risk,
            "expected_return": self.expected_return,
            "gap": _plain(self.gap),
            "measure": str(self.measure),
            "objective": self.objective,
            "period": period and asdict(period),
            "kind": self.model.kind,
            "engine": self.engine,
            "fallbacks": list(self.fallbacks),
            "turnover": self.turnover,
            "cost": self.cost,
            "contributions": dict(zip(names, self.contributions.tolist(), strict=True)),
            "binding": [
                {key: _plain(value) for key, value in item._asdict().items()}
                for item in self._binding
            ],
            **({"search": self.search.to_dict()} if self.search else {}),
        }

    def __repr__(self) -> str:
        return "\n".join([self._title(), self._table().to_string(), *self._remarks()])

    def _repr_html_(self) -> str:
        remarks = "<br>".join(map(html.escape, self._remarks()))
        return f"<b>{html.escape(self._title())}</b>{self._table().to_html()}<p>{remarks}</p>"

    def _title(self) -> str:
        returns = describe_returns(self.model.period, self.model.kind)
        return f"{title_of(self.objective, self.measure, self.proven)} ({returns})"

    def _table(self) -> pd.DataFrame:
        held = self.to_frame()[self._weights != 0]
        shown = {"weight": "{:z.2%}".format, "contribution": lambda value: self._figure(value, 2)}
        return pd.DataFrame({name: held[name].map(shown[name]) for name in shown}).rename_axis(None)

    def _figure(self, value: float, decimals: int = 3) -> str:
        return format_figure(round(value, decimals + 2) + 0.0, self.model.kind, decimals)

    def _remarks(self) -> list[str]:
        unheld = int(np.sum(self._weights == 0))
        return [
            *([f"Not held: {unheld} of {len(self._weights)} assets."] if unheld else []),
            f"Expected return {self._figure(self.expected_return)}, "
            f"{self.measure} {self._figure(self.risk)}.",
            *(f"Binding: {in_words(self, item)}." for item in notable_constraints(self)),
            *([str(self.search)] if self.search else []),
            f"Engine {self.engine}, gap {self.gap:.1e}.",
            *(f"Fallback: {reason}." for reason in self.fallbacks),
        ]


def title_of(objective: str, measure: object, proven: bool) -> str:
    """Words such as "Least CVaR 95%", which claim no more than has been proven."""
    return TITLES[objective].format(measure) + ("" if proven else " that a search found")


def weights_of(portfolio: Portfolio) -> Array:
    """The weights as an array, which is not to be written to."""
    return portfolio._weights


def mandate_of(portfolio: Portfolio) -> Mandate:
    """The constraints that a portfolio meets."""
    return portfolio._mandate


def binding_constraints(portfolio: Portfolio) -> tuple[Binding, ...]:
    """The rows of `Portfolio.binding`."""
    return portfolio._binding


def notable_constraints(portfolio: Portfolio) -> list[Binding]:
    """The binding constraints, but for the budget and the assets that are simply not held."""
    return [
        item
        for item in portfolio._binding
        if not (item.constraint == "budget" and item.side == "equal")
        and not (item.constraint == "weight" and item.bound == 0)
    ]


def in_words(portfolio: Portfolio, item: Binding) -> str:
    """One of a portfolio's binding constraints, such as "group Tech at most 40%"."""
    return describe(*item[:4], money=portfolio.model.kind == "money")


def _plain(value: object) -> object:
    if isinstance(value, float):
        return value if np.isfinite(value) else None
    return value if value is None else str(value)
