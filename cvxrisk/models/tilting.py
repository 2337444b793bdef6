"""The law nearest to another in relative entropy, among those with given means of portfolios.

Its density is ``exp(u'R - K(u))`` with ``u = P'θ``, and ``θ`` minimises the convex function
``K(P'θ) - θ'v + θ'Ωθ/2``. A lower bound on a mean keeps its ``θ`` at zero or above.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from cvxrisk._inputs import Array
from cvxrisk._matrices import Index
from cvxrisk.models.cumulant import CumulantLaw, tilted_cumulant
from cvxrisk.models.law import Law
from cvxrisk.models.outcomes import Outcomes

# All in deviations of the portfolios.
_EXACT = 1e-13  # where the search stops at once
_CLOSE = 1e-9  # what it accepts once round-off, or finite differences, allow no more
_RIDGE = 1e-12  # the least curvature, for targets that repeat one another
_RISKLESS = 1e-7  # of the deviation that the portfolio would have if nothing cancelled

_MOST_STEPS = 100
_MOST_HALVINGS = 70  # from a step of 1 / _RIDGE to one of _CLOSE
_ARMIJO = 1e-4
_ROUND_OFF = 1e-14


class Targets(NamedTuple):
    """Means for portfolios. Each is a lower bound or an equality, with a certainty above zero."""

    portfolios: Array  # targets by assets
    means: Array
    is_bound: NDArray[np.bool_]
    certainties: Array

    @classmethod
    def certain(cls, portfolios: Array, means: Array) -> "Targets":
        return cls(portfolios, means, np.zeros(len(means), dtype=bool), np.ones(len(means)))

    def take(self, rows: Index) -> "Targets":
        return Targets(*(field[rows] for field in self))  # type: ignore[arg-type]


class Tilt(NamedTuple):
    """The tilt ``u``, by asset. If the targets were not `reached`, it is where the search ended."""

    vector: Array
    multipliers: Array  # θ, in reciprocal deviations
    relative_entropy: float
    reached: bool


def tilted(law: Law, tilt: Array) -> Law:
    """The law with density ``exp(tilt'R - K(tilt))`` under this one."""
    if law.mixture is not None:
        return law.mixture.tilted(tilt)
    if law.scenarios is None:
        return tilted_cumulant(law, tilt)
    returns, probabilities = law.scenarios.returns, law.scenarios.probabilities
    return Outcomes(returns, reweighted(probabilities, returns @ tilt))


def reweighted(probabilities: Array, exponents: Array) -> Array:
    """Probabilities times ``exp(exponents)``, made to add to 1."""
    with np.errstate(divide="ignore"):
        return scipy.special.softmax(np.log(probabilities) + exponents)


def deviations_of(law: Law, portfolios: Array) -> Array:
    """Each portfolio's standard deviation; exactly zero where only round-off is left of it."""
    if law.scenarios is not None:
        returns, probabilities = law.scenarios.returns, law.scenarios.probabilities
        variances = probabilities @ (returns @ portfolios.T - portfolios @ law.mean) ** 2
    else:
        variances = np.einsum("ki,ik->k", portfolios, law.covariance @ portfolios.T)
    sizes = np.sqrt(np.maximum(law.rough_covariance.diagonal(), 0)) + _RISKLESS * np.abs(law.mean)
    risky = variances > (_RISKLESS * (np.abs(portfolios) @ sizes)) ** 2
    return np.sqrt(np.where(risky, variances, 0.0))


def nearest_tilt(law: Law, targets: Targets) -> Tilt:
    """The tilt of least relative entropy that meets the targets."""
    deviations = deviations_of(law, targets.portfolios)
    gaps = targets.means - targets.portfolios @ law.mean
    unmet = np.where(targets.is_bound, gaps, np.abs(gaps)) > _CLOSE * law.scale
    stuck, risky = unmet & (deviations == 0), np.flatnonzero(deviations)
    if stuck.any() or not risky.size:
        return Tilt(np.zeros(len(law.mean)), stuck.astype(float), 0.0, not stuck.any())
    some, units = targets.take(risky), deviations[risky]
    dual = _Dual(law, some.portfolios / units[:, None], some.means / units, some)
    theta, reached = _minimised(dual)
    multipliers = np.zeros(len(gaps))
    multipliers[risky] = theta
    entropy = max(dual.relative_entropy(theta), 0.0) if reached else np.inf
    return Tilt((theta / units) @ some.portfolios, multipliers, entropy, reached)


def in_conflict(law: Law, targets: Targets, failed: Tilt) -> Index:
    """Targets that cannot hold together, of which none can be spared."""

    def fails(rows: Index) -> bool:
        return bool(rows.size) and not nearest_tilt(law, targets.take(rows)).reached

    suspects, count = np.argsort(-np.abs(failed.multipliers), kind="stable"), 1
    while count < len(suspects) and not fails(suspects[:count]):
        count *= 2
    kept = suspects[:count]
    for row in kept[::-1]:
        if fails(kept[kept != row]):
            kept = kept[kept != row]
    return np.sort(kept)


class _Dual:
    """The function of ``θ`` to minimise, for portfolios of unit variance."""

    def __init__(self, law: Law, portfolios: Array, means: Array, targets: Targets) -> None:
        self.means, self.is_bound = means, targets.is_bound
        self._doubts = 1 / targets.certainties - 1
        self._law, self._portfolios = law, portfolios
        if law.mixture is None:  # the law of the portfolios alone is far cheaper to tilt
            self._law, self._portfolios = _projected(law, portfolios), np.eye(len(means))

    def value(self, theta: Array) -> float:
        with np.errstate(all="ignore"):
            cumulant = self._law.cumulant(theta @ self._portfolios)
        value = cumulant - theta @ self.means + theta**2 @ self._doubts / 2
        return float(value) if np.isfinite(value) else np.inf

    def derivatives(self, theta: Array) -> tuple[Array, Array]:
        law = tilted(self._law, theta @ self._portfolios)
        gradient = self._portfolios @ law.mean - self.means + self._doubts * theta
        return gradient, law.covariance.projected(self._portfolios) + np.diag(self._doubts)

    def relative_entropy(self, theta: Array) -> float:
        """``θ'E[PR] - K`` at the minimum, where ``E[PR] = v - Ωθ`` wherever ``θ`` is not zero."""
        return -self.value(theta) - float(theta**2 @ self._doubts) / 2


def _projected(law: Law, portfolios: Array) -> Law:
    if law.scenarios is not None:
        return Outcomes(law.scenarios.returns @ portfolios.T, law.scenarios.probabilities)
    return CumulantLaw(lambda theta: law.cumulant(theta @ portfolios), np.ones(len(portfolios)))


def _minimised(dual: _Dual) -> tuple[Array, bool]:
    """Newton's method, with each step solved under the bounds."""
    theta, last = np.zeros(len(dual.means)), np.inf
    size = 1 + np.abs(dual.means).max()
    for _ in range(_MOST_STEPS):
        gradient, hessian = dual.derivatives(theta)
        if not (np.isfinite(gradient).all() and np.isfinite(hessian).all()):
            break
        slack = dual.is_bound & (theta == 0) & (gradient > 0)
        error = np.abs(np.where(slack, 0, gradient)).max() / size
        if error <= _EXACT or last / 2 < error <= _CLOSE:
            return theta, True
        step = _newton_step(gradient, hessian, np.where(dual.is_bound, -theta, -np.inf))
        moved = _line_search(dual.value, theta, step, float(gradient @ step), size)
        if moved is None:
            return theta, bool(error <= _CLOSE)
        theta, last = np.where(dual.is_bound, np.maximum(moved, 0), moved), error
    return theta, False


def _newton_step(gradient: Array, hessian: Array, lowest: Array) -> Array:
    units = np.sqrt(np.maximum(hessian.diagonal(), 1))  # doubts can be of any size
    values, vectors = np.linalg.eigh(hessian / np.outer(units, units))
    roots = np.sqrt(np.maximum(values, _RIDGE))
    root, target = roots[:, None] * vectors.T, -((gradient / units) @ vectors) / roots
    step = vectors @ (target / roots) / units
    if (step >= lowest).all():
        return step
    bounds = (lowest * units, np.inf)
    found = scipy.optimize.lsq_linear(root, target, bounds, method="bvls", tol=_ROUND_OFF)
    return np.where(found.active_mask < 0, lowest, found.x / units)


def _line_search(
    function: Callable[[Array], float], start: Array, step: Array, slope: float, size: float
) -> Array | None:
    value = function(start)
    noise = _ROUND_OFF * (1 + size * np.abs(start).sum())
    for length in 0.5 ** np.arange(_MOST_HALVINGS):
        if function(start + length * step) <= value + _ARMIJO * length * slope + noise:
            return start + length * step
    return None
