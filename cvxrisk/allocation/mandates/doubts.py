"""Limits that look like percentages written without their sign."""

from collections.abc import Iterator, Mapping

import numpy as np

from cvxrisk.allocation.mandates.mandate import Mandate
from cvxrisk.allocation.mandates.words import Limit, share, together
from cvxrisk.measures.base import ConvexMeasure

# For each kind, the size from which a limit is more likely a percentage than a multiple of wealth:
# without short positions, and with them.
_DOUBTFUL = {
    "weight": (1.5, 5.0),
    "group": (1.5, 5.0),
    "turnover": (2.5, 5.0),
    "gross": (20.0, 20.0),
    "risk": (2.0, 5.0),
}
_PLAINLY_NONE = {"gross": 500.0}  # above this, or above 100 for the others, it stands for no limit


def doubts(mandate: Mandate, risk_limits: Mapping[ConvexMeasure, float]) -> Iterator[str]:
    """A sentence for each kind of limit that has a doubtful one. Amounts of money have none."""
    if mandate.unit != 1:
        return
    limits = [Limit("risk", str(measure), "max", cap) for measure, cap in risk_limits.items()]
    for side, bounds in (("min", mandate.lower), ("max", mandate.upper)):
        large = np.flatnonzero(np.isfinite(bounds) & (np.abs(bounds) > 1))
        limits += [mandate.limit(entry, side) for entry in large.tolist()]
    said = set()
    for limit in limits:
        if limit.kind not in _DOUBTFUL or (limit.kind, limit.side) in said:
            continue
        least = _DOUBTFUL[limit.kind][not mandate.long_only]
        if least <= abs(limit.bound) <= _PLAINLY_NONE.get(limit.kind, 100.0):
            said.add((limit.kind, limit.side))
            alike = together(
                (each for each in limits if each._replace(name=limit.name) == limit), 3
            )
            yield _question(f"The limit {limit.bound:g} is taken as {alike}", limit.bound)
    if 1 <= (size := mandate.positions.least) <= 100:
        yield _question(f"min_position={size:g} is taken as {share(size)} of wealth", size)
    if mandate.costs.max() >= 1:
        cost = float(mandate.costs.max())
        yield _question(f"A cost of {cost:g} is {share(cost)} of what is traded", cost)


def risk_doubts(mandate: Mandate, risk_limits: Mapping[ConvexMeasure, float]) -> list[str]:
    """Those of the `doubts` that these risk limits add."""
    others = set(doubts(mandate, {}))
    return [question for question in doubts(mandate, risk_limits) if question not in others]


def _question(fact: str, value: float) -> str:
    return f"{fact}. Did you mean {value:g}%? That is {value / 100:g}."
