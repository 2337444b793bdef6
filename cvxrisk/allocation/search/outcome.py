"""What a search has found, and what it has proven."""

import math
from dataclasses import asdict, dataclass
from typing import Any

from cvxrisk.allocation.mandates.words import rounded, share

_NOUNS = {"risk": "risk", "return": "expected return", "ratio": "ratio", "utility": "trade-off"}
_DIGITS = 5


@dataclass(frozen=True, kw_only=True)
class Search:
    """How good a portfolio is known to be, where `max_holdings` or `min_position` applies.

    ``str(search)`` says it in words.

    Attributes
    ----------
    objective
        ``"risk"``, ``"return"``, ``"ratio"`` or ``"utility"``, as in `Portfolio`.
    value
        That objective at the best portfolio found, per period.
    bound
        What no portfolio within the constraints can beat: a lower bound on the risk, or an upper
        bound on the other objectives.
    proven
        Whether every other choice of assets has been ruled out, to about a millionth of the risk.
    steps
        The number of convex problems solved.
    in_money
        Whether risks and returns are amounts of money, and not fractions of wealth.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> model = cr.JumpDiffusion([0, 0, 0], [[0.09, 0, 0], [0, 0.16, 0], [0, 0, 0.25]])
    >>> two = cr.Constraints(max_holdings=2)
    >>> search = cr.minimize_risk(model, cr.Volatility(), constraints=two).search
    >>> search.proven, round(search.value, 5), round(search.bound, 5)
    (True, 0.24, 0.24)
    """

    objective: str
    value: float
    bound: float
    proven: bool
    steps: int
    in_money: bool = False

    @property
    def gap(self) -> float:
        """The distance from `value` to `bound`: the most that any portfolio could gain."""
        return abs(self.value - self.bound)

    @property
    def relative_gap(self) -> float:
        """The `gap` as a fraction of the size of `value`."""
        return self.gap and (self.gap / abs(self.value) if self.value else math.inf)

    def to_dict(self) -> dict[str, Any]:
        """Everything as plain values, ready for ``json.dumps``.

        Returns
        -------
        dict
            The attributes and the gap. An infinite bound or gap is ``None``.

        Examples
        --------
        >>> import cvxrisk as cr
        >>> found = cr.Search(objective="risk", value=0.75, bound=0.5, proven=False, steps=9)
        >>> found.to_dict()["gap"]
        0.25
        """
        plain = asdict(self) | {"gap": self.gap}
        return plain if math.isfinite(self.bound) else plain | {"bound": None, "gap": None}

    def __str__(self) -> str:
        steps = f"{self.steps:,} step{'s' * (self.steps != 1)}"
        if self.proven:
            return f"Proven best of all choices of holdings, in {steps}."
        start = f"The best found in {steps}, not proven best"
        if not math.isfinite(self.bound):
            return f"{start}."
        side, word = ("min", "below") if self.objective == "risk" else ("max", "above")
        is_plain = self.in_money or self.objective == "ratio"
        value = share(self.value, _DIGITS, money=is_plain)
        bound = share(rounded(self.bound, side, _DIGITS), _DIGITS, money=is_plain)
        gap = f", a gap of {share(self.relative_gap, 2)} of it" if self.value else ""
        return f"{start}: its {_NOUNS[self.objective]} is {value}, and none is {word} {bound}{gap}."
