"""The CVXPY models, solved by Clarabel: the reference for every measure and constraint."""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from cvxrisk._inputs import Array
from cvxrisk.allocation.engines.newton import curvature, dense_step, newton
from cvxrisk.allocation.polyhedron import Polyhedron
from cvxrisk.allocation.program import Candidate, Point, Program, Trouble
from cvxrisk.measures.base import Cut, Form
from cvxrisk.models.base import root_of

if TYPE_CHECKING:
    import cvxpy as cp

_SETTINGS = {
    "tol_gap_abs": 1e-10,
    "tol_gap_rel": 1e-10,
    "tol_feas": 1e-10,
    "reduced_tol_gap_abs": 1e-6,
    "reduced_tol_gap_rel": 1e-6,
    "reduced_tol_feas": 1e-6,
    "max_iter": 100,
    "accept_unknown": True,  # a stalled answer is still worth checking
}


def solve_with_clarabel(problem: "cp.Problem") -> str:
    """The status. This goes round ``Problem.solve``, which warns of answers that we check."""
    import cvxpy as cp

    try:
        with np.errstate(all="ignore"):  # CVXPY 1.8 finds shapes by summing empty arrays
            data, chain, inverse = problem.get_problem_data(cp.CLARABEL, solver_opts={**_SETTINGS})
        raw = chain.solve_via_data(problem, data, False, False, dict(_SETTINGS))
        solution = chain.invert(raw, inverse)
    except cp.SolverError:
        return "solver_error"
    if solution.status in cp.settings.SOLUTION_PRESENT:
        with np.errstate(all="ignore"):
            problem.unpack(solution)
    # We ask for more digits than Clarabel always has; six are enough to refine or certify.
    return "optimal" if str(raw.status) == "AlmostSolved" else solution.status


class Sides:
    """A polyhedron as CVXPY constraints, with the return's bounds as a parameter."""

    def __init__(self, polyhedron: Polyhedron, x: "cp.Variable") -> None:
        import cvxpy as cp
        import scipy.sparse

        matrix = scipy.sparse.vstack(
            [scipy.sparse.identity(polyhedron.size), scipy.sparse.csr_matrix(polyhedron.rows)],
            "csr",
        )
        lower, upper = polyhedron.lower, polyhedron.upper
        equal, last = lower == upper, np.arange(len(lower)) == len(lower) - 1
        self._target, self._shape = cp.Parameter(2), polyhedron.rows.shape
        self._parts: list[tuple[np.ndarray, float, cp.Constraint]] = []
        for chosen, side, sign in (
            (equal, 0, -1.0),
            (~equal & np.isfinite(lower), 0, 1.0),
            (~equal & np.isfinite(upper), 1, -1.0),
        ):
            if chosen.any():
                bound: Any = np.where(last, 0, (lower, upper)[side])[chosen]
                if chosen[-1]:
                    bound = bound + last[chosen] * self._target[side]
                room = sign * (matrix[chosen] @ x - bound)
                self._parts.append((chosen, sign, -room == 0 if chosen is equal else room >= 0))
        self.constraints = [constraint for *_, constraint in self._parts]
        self.aim(polyhedron)

    def aim(self, polyhedron: Polyhedron) -> None:
        """Take over the return's bounds from a polyhedron that is otherwise the same."""
        bounds = np.array([polyhedron.lower[-1], polyhedron.upper[-1]])
        self._target.value = np.where(np.isfinite(bounds), bounds, 0)

    def row_prices(self) -> Array:
        prices = np.zeros(sum(self._shape))
        for chosen, sign, constraint in self._parts:
            prices[chosen] += sign * np.ravel(constraint.dual_value)
        return prices[self._shape[1] :]


class _Problem:
    """A program in CVXPY, which compiles once for all targets and rewards."""

    def __init__(
        self, program: Program, x: "cp.Variable", forms: Sequence[Form], extra: Any = 0.0
    ) -> None:
        import cvxpy as cp

        self._x, self._forms, self._reward = x, forms, cp.Parameter()
        self._sides = Sides(program.polyhedron, x)
        # A little room keeps the solver's round-off inside the limits.
        self._limits = [
            form.expression <= limit - program.slack / 20
            for form, limit in zip(forms[1:], program.limits, strict=True)
        ]
        constraints = self._sides.constraints + self._limits
        constraints += [constraint for form in forms for constraint in form.constraints]
        if program.custom:
            self._tie = program.custom.tie(x[: program.count])
            constraints += [self._tie, *program.custom.constraints]
        gain = self._reward * (program.polyhedron.rows[-1] @ x)
        self._problem = cp.Problem(cp.Minimize(forms[0].expression - gain + extra), constraints)

    def solve(self, program: Program) -> tuple[str, Candidate | None]:
        self._reward.value = program.reward
        self._sides.aim(program.polyhedron)
        status = solve_with_clarabel(self._problem)
        x = self._x.value
        if not status.startswith(("optimal", "user_limit")) or not np.isfinite(x).all():
            return status, None
        minorants = [
            form.cut().slope if form.cut else m.derivatives(program.model, x[: program.count])[1]
            for form, m in zip(self._forms, program.measures, strict=True)
        ]
        return status, Candidate(
            "cvxpy",
            np.array(x),
            np.array(minorants) / program.units.scale,
            self._sides.row_prices(),
            np.array([max(float(np.sum(limit.dual_value)), 0.0) for limit in self._limits]),
            program.custom.support(self._tie) if program.custom else None,
        )


class Conic:
    """The CVXPY route. It keeps its compiled problems for the next point of a frontier."""

    def __init__(self) -> None:
        self._compiled: dict[tuple[Any, ...], list[_Problem]] = {}

    def candidates(self, program: Program) -> Iterator[Candidate | Trouble]:
        """For each form of the measures, Clarabel's answer and then Newton's refinement of it."""
        for problem in self._problems(program):
            status, found = problem.solve(program)
            if found is not None:
                yield found
            if status != "optimal":
                yield Trouble(f"Clarabel ended as {status}", status.startswith("unbounded"))
            if found is not None and any(m.is_smooth(program.model) for m in program.measures):
                steppers = [dense_step] if program.is_smooth and not program.custom else []
                for stepper in (*steppers, conic_step):
                    start = program.polyhedron.cleaned(found.x, 1e-7)
                    refined = newton(program, start, found.limit_prices, stepper)
                    if refined is not None:
                        yield refined._replace(engine="cvxpy")

    def _problems(self, program: Program) -> list[_Problem]:
        import cvxpy as cp

        lower, upper = program.polyhedron.lower, program.polyhedron.upper
        shape = (np.isfinite(lower[-1]), np.isfinite(upper[-1]), lower[-1] == upper[-1])
        key = (program.measures, lower[:-1].tobytes(), upper[:-1].tobytes(), shape)
        if key not in self._compiled:
            x, model, scale = (
                cp.Variable(program.polyhedron.size),
                program.model,
                program.units.scale,
            )
            forms = [m.forms(model, x[: program.count], scale, None) for m in program.measures]
            self._compiled[key] = [_Problem(program, x, chosen) for chosen in product(*forms)]
        return self._compiled[key]


def conic_step(
    program: Program, point: Point, limit_prices: Array, last: Candidate | None
) -> Candidate | None:
    """A Newton step in CVXPY, which keeps custom constraints and kinked measures as they are."""
    import cvxpy as cp

    model, scale, count = program.model, program.units.scale, program.count
    x = cp.Variable(program.polyhedron.size)
    weights, forms = x[:count], []
    for measure, slope, hessian in zip(
        program.measures, point.gradients, point.hessians, strict=True
    ):
        if hessian is None:
            forms.append(next(measure.forms(model, weights, scale, None)))
        else:
            forms.append(Form(slope @ weights, [], lambda s=slope: Cut(scale * s)))
    root = root_of(curvature(program, point, limit_prices, np.arange(count)))
    bend = cp.sum_squares(root @ (weights - point.x[:count])) / 2
    return _Problem(program, x, forms, bend).solve(program)[1]
