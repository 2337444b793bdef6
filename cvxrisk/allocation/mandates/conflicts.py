"""Why no portfolio meets a mandate: a minimal conflict, in the user's own terms."""

from collections.abc import Callable

import numpy as np

from cvxrisk.allocation.mandates.mandate import Mandate
from cvxrisk.allocation.mandates.remedies import Relaxation, Side
from cvxrisk.allocation.mandates.words import Limit, rounded, share, together
from cvxrisk.allocation.programs.clarabel import Sides, solve_with_clarabel
from cvxrisk.allocation.programs.custom import CustomConstraints
from cvxrisk.allocation.programs.highs import LinearProgram
from cvxrisk.allocation.programs.polyhedron import Polyhedron
from cvxrisk.errors import InfeasibleError

_ROUND_OFF = 1e-11
_CUSTOM = "custom"  # the `side` of a custom constraint, whose `entry` is its place among them


def check_feasible(mandate: Mandate, custom: CustomConstraints | None) -> None:
    """Raise `InfeasibleError` if the linear and custom constraints leave no portfolio."""
    for entry in np.flatnonzero(mandate.lower > mandate.upper)[:1]:
        crossed = [mandate.limit(entry, side) for side in ("min", "max")]
        raise InfeasibleError(f"{_named(crossed)} Put the minimum below the maximum.")
    _check_sums(mandate)
    if not _is_feasible(mandate):
        relaxation = Relaxation(mandate)
        conflict = _minimal(mandate, relaxation.sides, relaxation.is_feasible)
        cause = _sum_of_groups(mandate, conflict) or _named(_limits(mandate, conflict))
        raise InfeasibleError(f"{cause} {relaxation.advice(conflict)}")
    if custom is not None:
        _check_custom(mandate, custom)


def _is_feasible(mandate: Mandate) -> bool:
    if len(mandate.rows) == 2:  # bounds and a budget alone are settled by their sums
        return True
    if mandate.holdings.any() and mandate.excess(mandate.holdings).max() <= _ROUND_OFF / 100:
        return True
    whole = mandate.polyhedron
    program = LinearProgram.of(np.zeros(whole.size), whole.rows, whole.lower, whole.upper)
    return program.solve().status != "infeasible"


def _check_sums(mandate: Mandate) -> None:
    count, budget = len(mandate.assets) - len(mandate.not_held), mandate.rows[0]
    floors, caps, margin = mandate.low.sum(), mandate.high.sum(), _ROUND_OFF * mandate.unit
    if not count:
        raise InfeasibleError("The benchmark is the only asset, and is not held. Add others.")
    if floors > budget.most + margin:
        raise InfeasibleError(
            f"The minimum weights of the {count} assets add to {share(floors, 12)}, but the "
            f"budget is {share(budget.most)}. Lower min_weight to an average of "
            f"{share(rounded(budget.most / count, 'min', 4))} or less, or use fewer assets."
        )
    if caps < budget.least - margin:
        raise InfeasibleError(
            f"The maximum weights of the {count} assets add to {share(caps, 12)}, but the "
            f"budget is {share(budget.least)}. Raise max_weight to an average of "
            f"{share(rounded(budget.least / count, 'max', 4))} or more, or add assets."
        )


def meets_custom(
    polyhedron: Polyhedron, custom: CustomConstraints, numbers: list[int] | None = None
) -> bool:
    """Whether some point meets the custom constraints, or those of them at these places."""
    import cvxpy as cp

    sides = Sides(polyhedron)
    chosen = custom.constraints if numbers is None else [custom.constraints[i] for i in numbers]
    problem = cp.Problem(cp.Minimize(0), [*sides.constraints, custom.tie(sides.weights), *chosen])
    return not solve_with_clarabel(problem).startswith("infeasible")


def _check_custom(mandate: Mandate, custom: CustomConstraints) -> None:
    def keeps(sides: list[Side]) -> bool:
        kept = [side.entry for side in sides if side.side == _CUSTOM]
        return meets_custom(_only(mandate, sides).polyhedron, custom, kept)

    numbers = list(range(len(custom.constraints)))
    if not meets_custom(mandate.polyhedron, custom):
        sides = [*Relaxation(mandate).sides, *(Side(_CUSTOM, number) for number in numbers)]
        conflict = _limits(mandate, _minimal(mandate, sides, keeps))
        raise InfeasibleError(f"{_named(conflict)} Drop or loosen one of them.")


def _only(mandate: Mandate, sides: list[Side]) -> Mandate:
    """The mandate with none of its bounds but these."""
    lower, upper = np.full(len(mandate.lower), -np.inf), np.full(len(mandate.upper), np.inf)
    for name, kept, given in (("min", lower, mandate.lower), ("max", upper, mandate.upper)):
        entries = [side.entry for side in sides if side.side == name]
        kept[entries] = given[entries]
    return mandate.with_bounds(lower, upper)


def _minimal(
    mandate: Mandate, sides: list[Side], is_feasible: Callable[[list[Side]], bool]
) -> list[Side]:
    """Drop sides while the rest still conflict: the rows first, and then the assets' bounds."""
    bounds = [s for s in sides if s.side != _CUSTOM and s.entry < len(mandate.assets)]
    rows = _needed(sides[len(bounds) :], lambda rest: is_feasible(bounds + rest))
    return _needed(bounds, lambda rest: is_feasible(rest + rows)) + rows


def _needed(sides: list[Side], is_feasible: Callable[[list[Side]], bool]) -> list[Side]:
    """Those that a conflict needs, found by dropping blocks of them, and at last single ones."""
    size = 2 * len(sides)
    while size > 1:
        size, start = size // 2, 0
        while start < len(sides):
            rest = sides[:start] + sides[start + size :]
            if is_feasible(rest):
                start += size
            else:
                sides = rest
    return sides


def _limits(mandate: Mandate, sides: list[Side]) -> list[Limit]:
    return [
        Limit(_CUSTOM, entry + 1, "max", 0.0) if side == _CUSTOM else mandate.limit(entry, side)
        for side, entry in sides
    ]


def _named(limits: list[Limit]) -> str:
    return f"No portfolio meets these constraints together: {together(limits)}."


def _sum_of_groups(mandate: Mandate, conflict: list[Side]) -> str | None:
    """The cause, if it is that separate groups' floors, or their caps, cannot add to the budget."""
    named = {(limit.kind, limit.side) for limit in _limits(mandate, conflict)}
    count, budget = len(mandate.assets), mandate.rows[0]
    groups = [entry for entry, row in enumerate(mandate.rows, count) if row.kind == "group"]
    for word, side, sign, bounds, whole in (
        ("floors", "min", 1, mandate.lower, budget.most),
        ("caps", "max", -1, mandate.upper, budget.least),
    ):
        entries = [entry for entry in groups if np.isfinite(bounds[entry])]
        total = bounds[entries].sum()
        if ("group", side) not in named or len(entries) < 2 or sign * (total - whole) <= 0:
            continue
        members = np.concatenate([mandate.rows[entry - count].places for entry in entries])
        others = np.delete(bounds[:count], members)
        if len(set(members)) == len(members) and (sign * others >= 0).all():
            limits = together(mandate.limit(entry, side) for entry in entries)
            return (
                f"The groups' {word} add to {share(total)}, but the budget is {share(whole)}: "
                f"{limits}."
            )
    return None
