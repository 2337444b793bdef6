"""Constraints in the user's words."""

from collections.abc import Hashable, Iterable
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import NamedTuple

from cvxrisk._inputs import listed

_SUBJECTS = {
    "weight": "{}",
    "budget": "total weight",
    "group": "group {}",
    "linear": "{}",
    "gross": "gross exposure",
    "turnover": "turnover",
    "return": "expected return",
    "risk": "{}",
    "count": "number of holdings",
    "position": "size of the position in {}",
    "custom": "custom constraint {}",
}
_SIDES = {"min": "at least", "max": "at most", "equal": "exactly"}
_EXACT_DIGITS = 13  # past these, a computed bound holds only round-off


class Limit(NamedTuple):
    """One side of a constraint, in the user's units. `side` is "min", "max" or "equal"."""

    kind: str
    name: Hashable | None
    side: str
    bound: float

    def __str__(self) -> str:
        return describe(*self)


def describe(
    kind: str, name: Hashable | None, side: str, bound: float, *, money: bool = False
) -> str:
    """Words such as "group Tech at most 40%". With `money`, risks and returns are amounts."""
    subject = _SUBJECTS[kind].format(name)
    if kind == "custom":
        return subject
    plain = kind in ("linear", "count") or (money and kind in ("return", "risk"))
    return f"{subject} {_SIDES[side]} {share(bound, money=plain)}"


def together(limits: Iterable[Limit], most: int = 8) -> str:
    """Several limits, with those that differ in their name alone said once."""
    alike: dict[tuple[str, str, str], list[Limit]] = {}
    for limit in limits:
        alike.setdefault((limit.kind, limit.side, share(limit.bound)), []).append(limit)
    return "; ".join(
        str(same[0]._replace(name=listed((limit.name for limit in same), most)))
        + " each" * (len(same) > 1 and kind != "custom")
        for (kind, *_), same in alike.items()
    )


def share(fraction: float, digits: int = 6, *, money: bool = False) -> str:
    """A fraction in percent, or an amount of `money` as it is, without needless zeros."""
    value = float(f"{fraction if money else 100 * fraction:.{digits}g}")
    return f"{value:z,.{max(digits, 15)}g}" + "%" * (not money)


def rounded(value: float, side: str, digits: int = 6) -> float:
    """A bound in few digits that is no tighter than `value`: a "max" goes up, a "min" down."""
    context = Context(prec=digits, rounding=ROUND_CEILING if side == "max" else ROUND_FLOOR)
    return float(context.create_decimal(f"{value:.{_EXACT_DIGITS}g}"))
