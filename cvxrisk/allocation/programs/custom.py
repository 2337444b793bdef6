"""The user's own CVXPY constraints."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import scipy

from cvxrisk._inputs import Array
from cvxrisk.allocation.constraints import Custom
from cvxrisk.errors import DataError

if TYPE_CHECKING:
    import cvxpy as cp


class Support(NamedTuple):
    """What a solver says of custom constraints: ``normal'w <= offset`` wherever they hold."""

    normal: Array
    offset: float
    duals: Array


class CustomConstraints:
    """The constraints on a variable of their own, which a problem ties to its weights."""

    def __init__(self, functions: Sequence[Custom], count: int, unit: float) -> None:
        import cvxpy as cp

        self._weights, self._unit = cp.Variable(count, name="weights"), unit
        self.constraints: list[cp.Constraint] = []
        for function in functions:
            try:
                made = function(self._weights)
            except (ValueError, IndexError, KeyError) as error:
                raise DataError(
                    f"A custom constraint could not be made: {error}. Its argument is a CVXPY "
                    f"vector of {count} weights in the model's order, indexed by position."
                ) from error
            self.constraints += made if isinstance(made, list | tuple) else [made]
        for number, constraint in enumerate(self.constraints, 1):
            _check(constraint, f"Custom constraint {number}")

    def tie(self, x: "cp.Expression") -> "cp.Constraint":
        """The link to a problem's weights, whose dual value stands for all the constraints."""
        return x == self._weights / self._unit

    def support(self, tie: "cp.Constraint") -> Support:
        """What the last solve says of the constraints."""
        normal = np.ravel(tie.dual_value)
        duals = (c.dual_value for c in self.constraints)
        firsts = (np.ravel(dual[0] if isinstance(dual, list) else dual) for dual in duals)
        totals = np.array([-np.sum(first) for first in firsts])
        return Support(normal, float(normal @ self._weights.value) / self._unit, totals)

    def violation(self, x: Array) -> float:
        """At these weights, with any variables of the user's as the last solve left them."""
        self._weights.value = x * self._unit
        with np.errstate(all="ignore"):
            worst = max((np.max(c.violation()) for c in self.constraints), default=0.0)
        return float(np.nan_to_num(worst, nan=np.inf)) / max(self._unit, 1.0)


def _check(constraint: "cp.Constraint", what: str) -> None:
    import cvxpy as cp

    if not isinstance(constraint, cp.Constraint):
        raise DataError(f"{what} is {constraint!r}. Return CVXPY constraints on the weights.")
    whole = (v.attributes["boolean"] or v.attributes["integer"] for v in constraint.variables())
    if isinstance(constraint, cp.FiniteSet) or not constraint.is_dcp() or any(whole):
        raise DataError(
            f"{what} ({constraint}) is not convex. Write it by CVXPY's DCP rules, without "
            "integer variables or finite sets. For few holdings, use max_holdings."
        )
    for leaf in (*constraint.parameters(), *constraint.constants()):
        if leaf.value is None:
            raise DataError(f"{what} has a parameter without a value. Set {leaf.name()}.value.")
        values = leaf.value.data if scipy.sparse.issparse(leaf.value) else leaf.value
        if np.isnan(values).any():
            raise DataError(f"{what} holds a NaN. Fill in the missing number.")
