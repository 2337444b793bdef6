"""Why the linear constraints and the limits on positions leave no portfolio, and what would."""

import numpy as np

from cvxrisk._inputs import listed
from cvxrisk.allocation.mandates.doubts import doubts
from cvxrisk.allocation.mandates.mandate import Mandate
from cvxrisk.allocation.mandates.positions import LONG, SHORT
from cvxrisk.allocation.mandates.words import Limit, rounded, share, together
from cvxrisk.allocation.search.integers import linear_choice
from cvxrisk.errors import InfeasibleError

_ROUND_OFF = 1e-11  # of the budget
_MOST_ROWS = 12  # with more, finding those that a conflict needs takes too long
_HALVINGS = 8  # of the range in which the greatest feasible size lies


def check_sums(mandate: Mandate) -> None:
    """Raise `InfeasibleError` if arithmetic alone shows that no portfolio is left."""
    cause = _forced(mandate) or _caps(mandate) or _sizes(mandate)
    if cause:
        raise _error(mandate, cause)


def check_linear(mandate: Mandate) -> None:
    """Raise `InfeasibleError` if a mixed-integer program shows it."""
    if not _is_impossible(mandate):
        return
    count, rows = len(mandate.assets), mandate
    limited = range(count + 1, len(mandate.lower) - 1)
    for entry in limited if len(limited) <= _MOST_ROWS else ():
        lower, upper = rows.lower.copy(), rows.upper.copy()
        lower[entry], upper[entry] = -np.inf, np.inf
        if _is_impossible(fewer := rows.with_bounds(lower, upper)):
            rows = fewer
    named = [words for words in rows.descriptions() if not words.startswith("custom")]
    risks = tuple(str(measure) for measure in mandate.constraints.risk_limits)
    named = [words for words in named if not words.startswith(risks)]
    raise _error(mandate, f"No portfolio meets these constraints together: {'; '.join(named)}.")


def _is_impossible(mandate: Mandate) -> bool:
    return linear_choice(mandate, "any").bound == np.inf


def _forced(mandate: Mandate) -> str | None:
    positions = mandate.positions
    is_long, is_short = positions.widest == LONG, positions.widest == SHORT
    for i in np.flatnonzero((is_long & ~positions.may_buy) | (is_short & ~positions.may_short))[:1]:
        limits: list[Limit] = [mandate.limit(i, side) for side in ("min", "max")]
        return f"No position of at least {share(positions.least)} keeps to {together(limits)}."
    if positions.room(positions.widest) >= 0:
        return None
    forced = [mandate.assets[i] for i in np.flatnonzero(is_long | is_short)]
    return (
        f"The bounds on their weights force {len(forced)} assets to be held ({listed(forced)}), "
        f"but max_holdings is {positions.most}. For a least size of those that are held, use "
        "min_position and not min_weight."
    )


def _caps(mandate: Mandate) -> str | None:
    positions, budget = mandate.positions, mandate.rows[0].least
    caps = np.sort(np.maximum(positions.high[positions.counted], 0))[::-1][: positions.most]
    total = caps.sum() + positions.high[~positions.counted].sum()
    if total >= budget - _ROUND_OFF * mandate.unit:
        return None
    if not caps.any():
        return f"Every asset's cap is below the least position of {share(positions.least)}."
    each = f"capped at {share(caps[0])}" if caps[0] == caps[-1] else "with the highest caps"
    return (
        f"{len(caps)} holding{'s' * (len(caps) > 1)} {each} cannot add to {share(budget)}: the "
        f"most is {share(total, 12)}."
    )


def _sizes(mandate: Mandate) -> str | None:
    """Whether so many holdings are needed to reach the budget that their least sizes pass it."""
    positions, budget, margin = mandate.positions, mandate.rows[0], _ROUND_OFF * mandate.unit
    if not (mandate.long_only and positions.counted.all() and budget.least > 0):
        return None
    needed = int(np.sum(np.cumsum(np.sort(positions.high)[::-1]) < budget.least - margin)) + 1
    if needed * positions.least <= budget.most + margin:
        return None
    return (
        f"Reaching {share(budget.least)} takes {needed} holding{'s' * (needed > 1)}, and at "
        f"{share(positions.least)} or more each that is {share(needed * positions.least)}."
    )


def _error(mandate: Mandate, cause: str) -> InfeasibleError:
    return InfeasibleError(" ".join([cause, _advice(mandate), *doubts(mandate, {})]))


def _advice(mandate: Mandate) -> str:
    """New limits for which a choice has been found."""
    given, least = mandate.constraints, mandate.positions.least
    if given.max_holdings is not None and (needed := _fewest(mandate, least)):
        return f"Raise max_holdings to {needed}, or loosen the other limits."
    low, high, needed = 0.0, min(least, 2 * mandate.unit), None
    for _ in range(_HALVINGS * bool(least)):
        middle = rounded((low + high) / 2, "min", 2)
        if found := _fewest(mandate, middle):
            low, needed = middle, found
        else:
            high = middle
    if needed is None:
        return "Drop max_holdings and min_position, or loosen the other limits."
    more = f" and raise max_holdings to {needed}" * (needed > mandate.positions.most)
    return f"Lower min_position to {share(low)}{more}, or loosen the other limits."


def _fewest(mandate: Mandate, least: float) -> int | None:
    """The fewest holdings found to meet the linear constraints, at this least size."""
    other = mandate.changed(max_holdings=len(mandate.assets), min_position=least)
    choice = linear_choice(other, "fewest").choice
    return None if choice is None else max(other.positions.most - other.positions.room(choice), 1)
