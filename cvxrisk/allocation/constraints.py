"""What a portfolio may hold, as the user states it."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, TypeAlias

from cvxrisk._inputs import Vector, as_assets, as_count, as_number, listed
from cvxrisk.errors import DataError
from cvxrisk.measures.base import ConvexMeasure, Measure

Range: TypeAlias = tuple[float | None, float | None]
Custom: TypeAlias = Callable[[Any], Any]


@dataclass(frozen=True, eq=False)
class Group:
    """A floor, a cap or both on the total weight of some assets, such as a sector.

    Parameters
    ----------
    name
        What messages and `Portfolio.binding` call it.
    assets
        The members' labels. Groups may overlap.
    min_weight, max_weight
        Bounds on the sum of the members' weights, as fractions of wealth. ``None`` is no bound.

    Raises
    ------
    DataError
        If there is no member, or no bound.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> model = cr.Scenarios(cr.to_returns(cr.sample_prices()))
    >>> mandate = cr.Constraints(groups=[cr.Group("Old", ["IBM", "MSFT"], max_weight=0.5)])
    >>> weights = cr.minimize_risk(model, cr.CVaR(), constraints=mandate).weights
    >>> round(float(weights["IBM"] + weights["MSFT"]), 6)
    0.5
    """

    name: str
    assets: Sequence[Hashable]
    _: KW_ONLY
    min_weight: float | None = None
    max_weight: float | None = None

    def __post_init__(self) -> None:
        what = f"Group {self.name}"
        if isinstance(self.assets, str) or not isinstance(self.assets, Iterable):
            raise DataError(f"{what} needs a list of assets, not {self.assets!r}.")
        object.__setattr__(self, "assets", as_assets(self.assets, what))
        if not self.assets:
            raise DataError(f"{what} has no assets. List them, or remove the group.")
        _check_sides(what, min_weight=self.min_weight, max_weight=self.max_weight)


@dataclass(frozen=True, eq=False)
class Linear:
    """The constraint ``lower <= coefficients'weights <= upper``, such as a cap on beta.

    Parameters
    ----------
    name
        What messages and `Portfolio.binding` call it.
    coefficients
        A list in the model's order, or a dict or Series in which assets left out count as 0.
    lower, upper
        In the coefficients' units. ``None`` is no bound.

    Raises
    ------
    DataError
        If there is no bound.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> model = cr.JumpDiffusion([0.0, 0.0], [[0.01, 0.0], [0.0, 0.04]])
    >>> mandate = cr.Constraints(linear=[cr.Linear("beta", [0.5, 1.5], lower=1)])
    >>> cr.minimize_risk(model, cr.Volatility(), constraints=mandate).weights.round(3).tolist()
    [0.5, 0.5]
    """

    name: str
    coefficients: "Vector"
    _: KW_ONLY
    lower: float | None = None
    upper: float | None = None

    def __post_init__(self) -> None:
        _check_sides(f"Linear constraint {self.name}", lower=self.lower, upper=self.upper)


@dataclass(frozen=True, eq=False)
class Constraints:
    """A mandate: long only and fully invested unless it says otherwise.

    Weights are fractions of wealth. Wherever an option has a value for each asset, it takes a
    list in the model's order, or a dict or Series that may leave assets out.

    Parameters
    ----------
    min_weight, max_weight
        One number for all assets, or one for each. ``None`` is no bound, so ``min_weight=None``
        allows any short position.
    budget
        What the weights add to: a number, a ``(least, most)`` pair, or ``None`` for any sum.
    bounds
        ``{asset: (least, most)}``, overriding the two above. ``None`` leaves a side as it is.
    groups, linear
        `Group` and `Linear` constraints.
    max_gross
        A cap on the sum of the absolute weights.
    holdings
        The current weights, against which turnover and costs count.
    max_turnover
        A cap on the sum of the absolute changes in weight: buying and selling both count.
    costs
        The cost of trading a unit of wealth, for all assets or for each. It comes off the
        expected return, and does not enter the risk.
    risk_limits
        ``{measure: limit}``: further risks to cap, under the same model.
    custom
        A function, or several, from a CVXPY vector of weights in the model's order to one or more
        convex CVXPY constraints.
    max_holdings
        The most assets that may be held, long or short.
    min_position
        The least size of a position: each weight is zero, or at least this far from zero. With
        this or `max_holdings` the answer comes from a search, and `Portfolio.search` says whether
        it is proven best.
    exempt
        Labels of assets to which those two limits do not apply, such as cash.

    Raises
    ------
    DataError
        If an option is malformed. Whether the options fit a model's assets, and each other, shows
        when they are used.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> model = cr.Scenarios(cr.to_returns(cr.sample_prices()))
    >>> mandate = cr.Constraints(max_weight=0.5, max_holdings=2)
    >>> sorted(cr.minimize_risk(model, cr.CVaR(), constraints=mandate).weights)
    [0.0, 0.0, 0.5, 0.5]
    """

    min_weight: "Vector | None" = 0.0
    max_weight: "Vector | None" = None
    budget: float | Range | None = 1.0
    _: KW_ONLY
    bounds: Mapping[Any, Range] = field(default_factory=dict)
    groups: Sequence[Group] = ()
    linear: Sequence[Linear] = ()
    max_gross: float | None = None
    holdings: "Vector | None" = None
    max_turnover: float | None = None
    costs: "Vector | None" = None
    risk_limits: Mapping[ConvexMeasure, float] = field(default_factory=dict)
    custom: Custom | Sequence[Custom] = ()
    max_holdings: int | None = None
    min_position: float | None = None
    exempt: Sequence[Hashable] = ()

    def __post_init__(self) -> None:
        for name, kind in (("groups", Group), ("linear", Linear)):
            object.__setattr__(self, name, _all_of(getattr(self, name), kind, name))
        for name in ("max_gross", "max_turnover"):
            if getattr(self, name) is not None:
                as_number(getattr(self, name), name, least=0)
        for name, shape in (("bounds", "asset: (least, most)"), ("risk_limits", "measure: limit")):
            if not isinstance(getattr(self, name), Mapping):
                raise DataError(f"{name} must be a dict of the form {{{shape}}}.")
            object.__setattr__(self, name, dict(getattr(self, name)))
        for measure, limit in self.risk_limits.items():
            check_convex(measure)
            as_number(limit, f"The limit on {measure}")
        functions = self.custom if isinstance(self.custom, list | tuple) else (self.custom,)
        if not all(map(callable, functions)):
            raise DataError(
                "custom takes functions of the weights, such as lambda w: w[0] >= w[1]."
            )
        object.__setattr__(self, "custom", tuple(functions))
        self._check_positions()

    def _check_positions(self) -> None:
        if self.max_holdings is not None:
            object.__setattr__(self, "max_holdings", as_count(self.max_holdings, "max_holdings"))
        if self.min_position is not None:
            least = as_number(self.min_position, "min_position", least=0)
            object.__setattr__(self, "min_position", least)
        if isinstance(self.exempt, str) or not isinstance(self.exempt, Iterable):
            raise DataError(f'exempt needs a list of assets, as in ["cash"], not {self.exempt!r}.')
        object.__setattr__(self, "exempt", tuple(dict.fromkeys(self.exempt)))


def check_convex(measure: object) -> None:
    """Refuse anything that cannot be minimised or capped."""
    if isinstance(measure, ConvexMeasure):
        return
    if isinstance(measure, Measure):
        raise DataError(
            f"{measure} is not convex, so it can be evaluated but neither minimised nor capped. "
            "Use CVaR or EVaR, which bound it from above."
        )
    raise DataError(
        f"Expected a risk measure such as EVaR(), CVaR() or Volatility(), not {measure!r}."
    )


def _all_of(items: Any, kind: type[Group | Linear], what: str) -> tuple[Any, ...]:
    items = tuple(items) if isinstance(items, Iterable) else (items,)
    if not all(isinstance(item, kind) for item in items):
        raise DataError(f"{what} must be a list of {kind.__name__}(name, ...) objects.")
    names = [item.name for item in items]
    repeated = {name for name in names if names.count(name) > 1}
    if repeated:
        raise DataError(f"{what}: the name {listed(repeated)} is used twice. Name each once.")
    return items


def _check_sides(what: str, **sides: float | None) -> None:
    given = [as_number(v, f"{what}: {name}") for name, v in sides.items() if v is not None]
    if not given:
        raise DataError(f"{what} limits nothing. Give {' or '.join(sides)}.")
