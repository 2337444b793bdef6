"""The convex problem that a choice of assets leaves, with its open assets free of both limits."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cvxrisk._inputs import Array
from cvxrisk.allocation.allocator import Allocator
from cvxrisk.allocation.engines.newton import newton
from cvxrisk.allocation.engines.router import Router, UnboundedProgramError
from cvxrisk.allocation.mandates.conflicts import meets_custom
from cvxrisk.allocation.mandates.positions import OPEN, Choice
from cvxrisk.allocation.programs.polyhedron import INSIDE
from cvxrisk.allocation.programs.program import Bound, Point, Program
from cvxrisk.allocation.search.highs import Reusable
from cvxrisk.allocation.search.perspective import Perspective, own_variances
from cvxrisk.allocation.search.planes import Planes
from cvxrisk.errors import SolverError

_ACCURATE = 1e-7  # a gap, as a share of the objective's size: the router's own aim
_NEGLIGIBLE = 0.05  # of the value to beat
_LARGE = 150_000  # numbers in a table of scenarios, from which a solve's time grows with it
_MANY_HELD = 40  # assets, from which it grows with their number
_ROUTED = 4.0  # the time of a solve that needs the router, in those of one that does not


class Aim(NamedTuple):
    """Minimise ``risk - reward * return`` at a return from `least` to `most`, in the user's units.

    Only values below `cutoff` are of interest.
    """

    least: float = -np.inf
    most: float = np.inf
    reward: float = 0.0
    cutoff: float = np.inf


class Answer(NamedTuple):
    """A lower bound on an `Aim` within a choice and, unless that made it needless, the optimum.

    `duals` are the polyhedron's, and `slope` is the bound's derivative in the return.
    """

    bound: float
    slope: float = 0.0
    value: float = np.inf
    weights: Array | None = None
    duals: Array | None = None
    point: Point | None = None


INFEASIBLE, UNKNOWN = Answer(np.inf), Answer(-np.inf)


class Relaxation:
    """Solves an allocator's program within one choice after another, and counts the `steps`."""

    def __init__(self, allocator: Allocator, near: Array) -> None:
        self.allocator, self.mandate, self.steps = allocator, allocator.mandate, 0
        self.program, self._near = allocator.program_for(), near
        self._linear = Reusable(self.program.polyhedron)
        self._is_plain = not (len(self.program.limits) or self.program.custom)
        self._planes = Planes.for_program(self.program, near / self.mandate.unit)

    @cached_property
    def cost(self) -> float:
        """Roughly the time of a step, against that on a small problem. It reads no clock."""
        outcomes, positions = self.program.model.law.scenarios, self.mandate.positions
        size = 0 if outcomes is None else outcomes.returns.size
        held = min(positions.most, int(np.count_nonzero(self._near)))
        is_direct = self._planes is not None or (self._is_plain and self.program.is_smooth)
        stages = 1 + len(self.program.limits) + 2 * bool(self.program.custom)
        return max(1, size / _LARGE, held / _MANY_HELD) * (1 if is_direct else _ROUTED * stages)

    @cached_property
    def own_variances(self) -> Array | None:
        """What `Perspective` needs, if it applies."""
        if not self._is_plain:
            return None
        return own_variances(self.program.risks[0], self.mandate.positions, self._near)

    def solve(self, choice: Choice, aim: Aim, start: Array, *, tight: bool = False) -> Answer:
        """From weights that may be near. If `tight`, the bound allows for the count, if it can."""
        self.steps += 1
        program, x = self._program_of(choice, aim, start)
        unit, shift = self.allocator.risk_unit, aim.reward * self.mandate.layout.offsets[-1]
        self._linear.set_all_bounds(program.polyhedron.lower, program.polyhedron.upper)
        if self._linear.is_infeasible():
            return INFEASIBLE
        found: tuple[Bound, Point | None] | None = None
        if self._planes is not None:
            found = self._planes.solve(program, (aim.cutoff + shift) / unit)
        elif self._is_plain and program.is_smooth and tight:
            enough = _NEGLIGIBLE * aim.cutoff / unit if 0 < aim.cutoff < np.inf else -np.inf
            found = _by_newton(self._tightened(program, choice), x, enough)
        elif self._is_plain and program.is_smooth:
            found = _by_newton(program, x)
        try:
            found = found or _by_router(program, x)
        except (SolverError, UnboundedProgramError):
            return UNKNOWN
        if found is None:
            return INFEASIBLE
        (bound, duals), point = found
        answer = Answer(bound * unit - shift, duals[-1] * unit / self.allocator.return_unit)
        if point is None:
            return answer
        weights, value = self.mandate.weights(point.x), point.objective * unit - shift
        return answer._replace(value=value, weights=weights, duals=duals, point=point)

    def charges(self, answer: Answer, weights: Array) -> Array:
        """By asset, the Lagrangian's rise as that asset alone moves to one of these weights."""
        assert answer.duals is not None
        assert answer.point is not None
        polyhedron, step = self.program.polyhedron, self.mandate.layout.x_of(weights)
        return polyhedron.weights(answer.duals[: polyhedron.size] * (step - answer.point.x))

    def entry_costs(self, answer: Answer) -> Array:
        """By asset that cannot be sold short, a proven rise in the bound if it must be held."""
        assert answer.duals is not None
        polyhedron, layout = self.program.polyhedron, self.mandate.layout
        positions = self.mandate.positions
        step = layout.x_of(positions.floors) - layout.x_of(0 * positions.floors)
        rises = polyhedron.weights(np.maximum(answer.duals[: polyhedron.size], 0) * step)
        return np.where(self.mandate.low == 0, rises * self.allocator.risk_unit, 0.0)

    def _program_of(self, choice: Choice, aim: Aim, start: Array) -> tuple[Program, Array]:
        program = self.allocator.program_for(aim.least, aim.most, aim.reward)
        whole, layout = program.polyhedron, self.mandate.layout
        low, high = map(layout.x_of, self.mandate.positions.bounds(choice))
        lower = np.concatenate([low, whole.lower[whole.size :]])
        upper = np.concatenate([high, whole.upper[whole.size :]])
        narrow = replace(program, polyhedron=replace(whole, lower=lower, upper=upper))
        return narrow, np.clip(layout.x_of(start), low, high)

    def _tightened(self, program: Program, choice: Choice) -> Program:
        risk, room = program.risks[0], self.mandate.positions.room(choice)
        if self.own_variances is None or not 0 < room < np.count_nonzero(choice == OPEN):
            return program
        measure = Perspective(risk.origin * risk.unit, self.own_variances * (choice == OPEN), room)
        return replace(program, risks=(replace(risk, measure=measure),))


def _by_router(program: Program, x: Array) -> tuple[Bound, Point] | None:
    """None if it is infeasible. Each risk limit is first tried under those before it."""
    if program.custom and not meets_custom(program.polyhedron, program.custom):
        return None
    router, (_, *capped) = Router("fast", fallback=True), program.risks
    router.start = x
    is_met = program.polyhedron.violation(x) <= INSIDE and program.at(x).overshoot <= 0
    for i, limit in enumerate(() if is_met and not program.custom else program.limits):
        risks, limits = (capped[i], *capped[:i]), program.limits[:i]
        try:
            least = router.solve(replace(program, risks=risks, limits=limits, reward=0.0))
        except UnboundedProgramError:
            continue
        if least.point.objective - least.gap > limit + program.slack:
            return None
    solution = router.solve(program)
    return Bound(solution.point.objective - solution.gap, solution.duals), solution.point


def _by_newton(program: Program, x: Array, enough: float = -np.inf) -> tuple[Bound, Point] | None:
    """None unless the answer proves itself, or is so low that no bound could rule the choice out.

    Exactness is dear at a portfolio without risk, which more assets than rows allow.
    """
    found = newton(program, x)
    if found is None or found.point is None or program.polyhedron.violation(found.x) > INSIDE:
        return None
    bound, point = program.bound(found, found.x), found.point
    is_exact = point.objective - bound.value <= _ACCURATE * point.size
    return (bound, point) if is_exact or abs(point.objective) <= enough else None
