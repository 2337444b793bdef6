"""A polyhedron in CVXPY, and Clarabel with our settings."""

from typing import TYPE_CHECKING, Any

import numpy as np
import scipy

from cvxrisk._inputs import Array
from cvxrisk._matrices import summed
from cvxrisk.allocation.programs.polyhedron import Polyhedron

if TYPE_CHECKING:
    import cvxpy as cp

SETTINGS = {
    "tol_gap_abs": 1e-10,
    "tol_gap_rel": 1e-10,
    "tol_feas": 1e-10,
    "reduced_tol_gap_abs": 1e-6,
    "reduced_tol_gap_rel": 1e-6,
    "reduced_tol_feas": 1e-6,
    "max_iter": 100,
    "accept_unknown": True,  # a stalled answer is still worth checking
    "max_threads": 1,  # its threads do not survive a fork, so a child would wait for ever
}


def solve_with_clarabel(problem: "cp.Problem") -> str:
    """The status. This goes round ``Problem.solve``, which warns of answers that we check."""
    import cvxpy as cp

    try:
        with np.errstate(all="ignore"):  # CVXPY 1.8 finds shapes by summing empty arrays
            data, chain, inverse = problem.get_problem_data(cp.CLARABEL, solver_opts={**SETTINGS})
        raw = chain.solve_via_data(problem, data, False, False, dict(SETTINGS))
        solution = chain.invert(raw, inverse)
    except cp.SolverError:
        return "solver_error"
    if solution.status in cp.settings.SOLUTION_PRESENT:
        with np.errstate(all="ignore"):
            problem.unpack(solution)
    # We ask for more digits than Clarabel always has; six are enough to refine or certify.
    return "optimal" if str(raw.status) == "AlmostSolved" else solution.status


def solve_quadratic(
    hessian: Array, cost: Array, rows: Array, lower: Array, upper: Array
) -> tuple[Array, Array] | None:
    """The least ``z'(hessian)z / 2 + cost'z`` with ``lower <= (z, rows @ z) <= upper``.

    It gives ``z``, and the objective's derivative in each row's binding bound.
    """
    import clarabel

    sparse, equal = scipy.sparse, lower == upper
    sides = (equal, np.isfinite(upper) & ~equal, np.isfinite(lower) & ~equal)
    entries = np.concatenate([np.flatnonzero(side) for side in sides])
    signs = np.repeat([1.0, 1.0, -1.0], [side.sum() for side in sides])
    matrix = sparse.vstack([sparse.eye_array(len(cost)), sparse.csr_array(rows)], "csr")[entries]
    bounds = np.where(signs > 0, upper[entries], -lower[entries])
    cones = [clarabel.ZeroConeT(equal.sum()), clarabel.NonnegativeConeT(len(signs) - equal.sum())]
    settings = clarabel.DefaultSettings()
    for name, value in (SETTINGS | {"verbose": False}).items():
        if name != "accept_unknown":  # which is CVXPY's
            setattr(settings, name, value)
    matrices = sparse.csc_array(np.triu(hessian)), sparse.csc_array(matrix * signs[:, None])
    found = clarabel.DefaultSolver(matrices[0], cost, matrices[1], bounds, cones, settings).solve()
    if str(found.status) not in ("Solved", "AlmostSolved"):
        return None
    duals = summed(entries, -signs * found.z, len(lower))
    return np.array(found.x), duals[len(cost) :]


class Sides:
    """A polyhedron as `constraints` on `x` and its `weights`, with the return as a parameter."""

    def __init__(self, polyhedron: Polyhedron) -> None:
        import cvxpy as cp

        size, sparse = polyhedron.size, scipy.sparse
        self.x = self.weights = cp.Variable(size)
        matrix = sparse.vstack([sparse.eye_array(size), sparse.csr_array(polyhedron.rows)], "csr")
        lower, upper = polyhedron.lower, polyhedron.upper
        equal, last = lower == upper, np.arange(len(lower)) == len(lower) - 1
        self._target = cp.Parameter(2)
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
                slack = sign * (matrix[chosen] @ self.x - bound)
                self._parts.append((chosen, sign, -slack == 0 if chosen is equal else slack >= 0))
        self.constraints = [constraint for *_, constraint in self._parts]
        if size > polyhedron.count:  # a variable of their own, or each dense row would be repeated
            self.weights = cp.Variable(polyhedron.count)
            sums = sparse.csr_array((np.ones(size), (polyhedron.asset_of, np.arange(size))))
            self.constraints.append(self.weights == sums @ self.x)
        self._size, self._entries = size, len(lower)
        self.aim(polyhedron)

    def aim(self, polyhedron: Polyhedron) -> None:
        """Take over the return's bounds from a polyhedron that is otherwise the same."""
        bounds = np.array([polyhedron.lower[-1], polyhedron.upper[-1]])
        self._target.value = np.where(np.isfinite(bounds), bounds, 0)

    def row_duals(self) -> Array:
        duals = np.zeros(self._entries)
        for chosen, sign, constraint in self._parts:
            duals[chosen] += sign * np.ravel(constraint.dual_value)
        return duals[self._size :]
