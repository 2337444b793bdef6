"""The CVXPY models, solved by Clarabel: the reference for every measure and constraint."""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from cvxrisk._inputs import Array
from cvxrisk.allocation.engines.base import Engine
from cvxrisk.allocation.engines.newton import newton, smooth_step
from cvxrisk.allocation.programs import clarabel
from cvxrisk.allocation.programs.program import Candidate, Cuts, Failure, Point, Program
from cvxrisk.allocation.programs.risk import Risk
from cvxrisk.errors import DataError
from cvxrisk.measures.base import Cut, Form

if TYPE_CHECKING:
    import cvxpy as cp

_SNAP = 1e-7  # Clarabel leaves weights this far from their bounds
_AGREEMENT = 1e-5  # between a user's form and their formula, in typical returns


class Conic(Engine):
    """Solves programs whose measures all have CVXPY forms, and keeps them compiled."""

    name = "cvxpy"

    def __init__(self) -> None:
        self._compiled: dict[tuple[Any, ...], list[_Problem]] = {}

    def solves(self, program: Program) -> bool:
        return True  # which forms there are shows only once they are built

    def candidates(self, program: Program, start: Array | None) -> Iterator[Candidate | Failure]:
        """For each form of the measures, Clarabel's answer and then Newton's refinement of it."""
        for problem in self._problems(program):
            status, found = problem.solve(program)
            if found is not None:
                yield found
            if status != "optimal":
                yield Failure(f"Clarabel ended as {status}", status.startswith("unbounded"))
            if found is not None and any(risk.is_smooth for risk in program.risks):
                steppers = [smooth_step] if program.is_smooth and not program.custom else []
                for stepper in (*steppers, _conic_step):
                    near = program.polyhedron.cleaned(found.x, _SNAP)
                    refined = newton(program, near, found.limit_duals, stepper)
                    if refined is not None:
                        yield refined._replace(engine=self.name)
        if not self._problems(program):
            yield from ConicNewton().candidates(program, start)

    def _problems(self, program: Program) -> list["_Problem"]:
        lower, upper = program.polyhedron.lower, program.polyhedron.upper
        shape = (np.isfinite(lower[-1]), np.isfinite(upper[-1]), lower[-1] == upper[-1])
        key = (program.risks, lower[:-1].tobytes(), upper[:-1].tobytes(), shape)
        if key not in self._compiled:
            sides = clarabel.Sides(program.polyhedron)
            forms = [list(_forms(risk, sides.weights)) for risk in program.risks]
            self._compiled[key] = [_Problem(program, sides, chosen) for chosen in product(*forms)]
        return self._compiled[key]


class ConicNewton(Engine):
    """Newton's method with its steps in CVXPY, beside custom constraints and kinked measures."""

    name = "cvxpy"

    def solves(self, program: Program) -> bool:
        return any(risk.is_smooth for risk in program.risks)

    def candidates(self, program: Program, start: Array | None) -> Iterator[Candidate]:
        found = newton(program, None, None, _conic_step)
        if found is not None:
            yield found


class _Problem:
    """A program in CVXPY, which compiles once for all targets and rewards."""

    def __init__(
        self, program: Program, sides: clarabel.Sides, forms: Sequence[Form], extra: Any = 0.0
    ) -> None:
        import cvxpy as cp

        self._sides, self._forms, self._reward = sides, forms, cp.Parameter()
        # A little room keeps the solver's round-off inside the limits.
        self._limits = [
            form.expression <= limit - program.slack / 20
            for form, limit in zip(forms[1:], program.limits, strict=True)
        ]
        constraints = sides.constraints + self._limits
        constraints += [constraint for form in forms for constraint in form.constraints]
        if program.custom:
            self._tie = program.custom.tie(sides.weights)
            constraints += [self._tie, *program.custom.constraints]
        gain = self._reward * (program.polyhedron.return_row @ sides.x)
        self._problem = cp.Problem(cp.Minimize(forms[0].expression - gain + extra), constraints)

    def solve(self, program: Program) -> tuple[str, Candidate | None]:
        self._reward.value = program.reward
        self._sides.aim(program.polyhedron)
        status = clarabel.solve_with_clarabel(self._problem)
        x = self._sides.x.value
        if not status.startswith(("optimal", "user_limit")) or not np.isfinite(x).all():
            return status, None
        weights = program.polyhedron.weights(x)
        cuts = Cuts.of(
            form.cut() if form.cut else risk.at(weights).cut
            for form, risk in zip(self._forms, program.risks, strict=True)
        )
        return status, Candidate(
            Conic.name,
            np.array(x),
            cuts,
            self._sides.row_duals(),
            np.array([max(float(np.sum(limit.dual_value)), 0.0) for limit in self._limits]),
            program.custom.support(self._tie) if program.custom else None,
        )


def _forms(risk: Risk, weights: "cp.Expression") -> Iterator[Form]:
    """A risk's forms, with their cuts in the program's units."""
    form = None
    for form in risk.forms(weights):
        if form.cut is not None:
            yield form._replace(cut=lambda cut=form.cut: risk.scaled(cut()))  # type: ignore[misc]
        else:
            yield form if risk.is_smooth else _with_dual_cut(risk, weights)
    if form is None and not risk.is_smooth:
        raise DataError(
            f"{risk.measure} gives neither a Hessian nor a CVXPY form under "
            f"{type(risk.model).__name__}, so it cannot be optimised. Define cvxpy_form in it."
        )


def _with_dual_cut(risk: Risk, weights: "cp.Expression") -> Form:
    """A user's form of a kinked measure. At a kink only the solver knows the right subgradient."""
    import cvxpy as cp

    own, value = cp.Variable(weights.shape), cp.Variable()
    form = next(risk.forms(own))
    tie, covers = weights == own, form.expression <= value

    def cut() -> Cut:
        local, share = risk.at(own.value), float(np.sum(covers.dual_value))
        if share < _AGREEMENT:  # a limit that does not bind
            return local.cut
        if abs(local.value - float(value.value)) > _AGREEMENT * max(1.0, abs(local.value)):
            raise DataError(
                f"The CVXPY form of {risk.measure} and its derivatives give different risks. "
                "Find out which is wrong with check_measure."
            )
        slope = np.ravel(tie.dual_value) / share
        return Cut(slope, min(local.value, float(value.value)) - float(slope @ own.value))

    return Form(value, [tie, covers, *form.constraints], cut)


def _conic_step(
    program: Program, point: Point, limit_duals: Array, last: Candidate | None
) -> Candidate | None:
    """A Newton step in CVXPY, which keeps custom constraints and kinked measures as they are."""
    import cvxpy as cp

    sides, forms = clarabel.Sides(program.polyhedron), []
    for risk, local in zip(program.risks, point.risks, strict=True):
        linear = local.cut.slope @ sides.weights + local.cut.intercept
        tangent = Form(linear, [], lambda cut=local.cut: cut)  # type: ignore[misc]
        at_kink = local.hessian is None
        forms.append(next(_forms(risk, sides.weights), tangent) if at_kink else tangent)
    hessian = program.curvature(point, (1.0, *limit_duals), np.arange(program.count))
    root = hessian.root_form(sides.weights - program.polyhedron.weights(point.x))
    forms[0] = forms[0]._replace(constraints=forms[0].constraints + root.constraints)
    return _Problem(program, sides, forms, cp.sum_squares(root.vector) / 2).solve(program)[1]
