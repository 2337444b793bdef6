"""Small dense quadratic programs, by DAQP's active sets."""

import numpy as np

from cvxrisk._inputs import Array
from cvxrisk._matrices import Index

RIDGE = 1e-7  # of the curvature. It damps a Newton step, and so leaves the optimum where it is.
_FLAT_RIDGE = 100  # times that, along directions that have no curvature at all
_SECOND_RIDGE = 1e3  # times that, if the first attempt fails
_EQUALITY = 5  # DAQP's code
_NO_BOUND = 1e30  # DAQP's too


def active_set(
    hessian: Array, asset_of: Index, slope: Array, rows: Array, lower: Array, upper: Array
) -> tuple[Array, Array] | None:
    """The minimiser with ``lower <= (x, rows @ x) <= upper``, and the rows' duals.

    `hessian` is in the assets, to which the sorted `asset_of` assigns the coordinates. The
    equalities must be independent.
    """
    import daqp

    n = len(slope)
    is_repeat = np.zeros(n, dtype=bool)
    if len(hessian) < n:
        is_repeat[1:] = asset_of[1:] == asset_of[:-1]
        hessian = hessian.take(asset_of, axis=0).take(asset_of, axis=1)
    diagonal = np.maximum(hessian.diagonal(), 0)
    typical = max(float(diagonal.mean()), 1e-3 * float(np.abs(slope).max()), 1e-6)
    # A homogeneous risk is flat along the portfolio itself. Squared equalities stiffen that
    # direction without changing the minimiser.
    equal = lower[n:] == upper[n:]
    tied = rows[equal] * np.sqrt(typical / n)
    hessian = hessian + tied.T @ tied
    slope = slope - (lower[n:][equal] * np.sqrt(typical / n)) @ tied
    sizes = np.where(is_repeat | (diagonal == 0), _FLAT_RIDGE * typical, diagonal + typical)
    low, high = np.maximum(lower, -_NO_BOUND), np.minimum(upper, _NO_BOUND)
    for ridge in (RIDGE, _SECOND_RIDGE * RIDGE):
        sense = (_EQUALITY * (low == high)).astype(np.intc)
        damped, matrix = hessian + np.diag(ridge * sizes), np.ascontiguousarray(rows)
        step, _, status, info = daqp.solve(
            damped, slope, matrix, high, low, sense, primal_tol=1e-12
        )
        if status > 0 and np.isfinite(step).all():
            return np.asarray(step), -np.asarray(info["lam"])[n:]
    return None
