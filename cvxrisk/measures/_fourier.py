"""The tail of a jump-diffusion loss by Fourier inversion, at a cost linear in the sources.

Along the line ``z = c + iu`` with ``c > 0``,

    P(loss > x) = Re ∫ exp(K(z) - zx) / z du / π,    E(loss - x)+ = Re ∫ exp(K(z) - zx) / z² du / π

over ``u > 0``. The trapezoid rule with step ``2π/P`` errs only by copies of the answer shifted by
multiples of ``P``, and Chernoff's bound tells how long a ``P`` makes them vanish.

With almost no diffusion the law has a spike, and the integrand hardly decays. A smooth window then
cuts it off, which blurs the spike and leaves the law exact at any distance from it.
"""

from collections.abc import Iterator

import numpy as np

from cvxrisk._inputs import Array
from cvxrisk.measures._chernoff import chernoff_bound, cumulant_derivatives
from cvxrisk.models.loss import Loss, LossDerivatives, LossHessian

_DIGITS = 30.0  # errors are below exp(-30) of the tail probability
_FIRST_WINDOW = 150.0
_MOST_TERMS = 8_000_000  # nodes times sources


def fourier_tails(loss: Loss, tail: float) -> Iterator["FourierTail"]:
    """Ever finer inversions for every level from a deviation below the mean to the EVaR.

    The last is exact, unless the law is so nearly discrete that this needs too many nodes.
    """
    tilt, highest = chernoff_bound(loss, tail)
    damping = min(tilt, 4.0) / 2
    digits = _DIGITS - np.log(tail)
    span = highest - (loss.mean - 1)
    step = 2 * np.pi / (digits / damping + 2 * span)
    # The integrand is below its value at u = 0 by a factor exp(-decay), which only grows with u.
    u = step * 1.2 ** np.arange(np.log(_MOST_TERMS / len(loss.rates)) / np.log(1.2))
    tilted_rates = loss.rates[1:] * np.exp(loss.exponents(np.array(damping))[1:])
    squares = 0.5 * np.outer(u * u, loss.variances)
    decay = squares[:, 0] - np.expm1(-squares[:, 1:]) @ tilted_rates
    enough = u[decay > _DIGITS - np.log(tail) / 2]
    reach = _FIRST_WINDOW
    while reach < (enough[0] / 4 if enough.size else u[-1] / 4):
        yield FourierTail(loss, damping + 1j * np.arange(0, reach, step), reach)
        reach *= 3
    if enough.size:
        yield FourierTail(loss, damping + 1j * np.arange(0, enough[0] + step, step))


class FourierTail:
    """The tail of a loss of unit variance, integrated over `nodes`, windowed up to `reach`."""

    def __init__(self, loss: Loss, nodes: np.ndarray, reach: float = np.inf) -> None:
        self._loss, self._z, self.is_exact = loss, nodes, reach == np.inf
        self._cumulant = loss.cumulant(nodes) - _DIGITS * (nodes * (1 / reach)) ** 8
        self._weights: Array = np.full(len(nodes), nodes[1].imag / np.pi)
        self._weights[0] /= 2

    def beyond(self, level: float) -> float:
        """``P(loss > level)``."""
        return float(self._weights @ (np.exp(self._cumulant - self._z * level) / self._z).real)

    def excess(self, level: float, hessian: bool, power: int = 1) -> LossDerivatives:
        """``E(loss - level)+`` or its square's, with derivatives in the sources' parameters."""
        kernel = power / self._z ** (power + 1)
        terms = self._weights * np.exp(self._cumulant - self._z * level) * kernel
        first, blocks = cumulant_derivatives(self._loss, self._z, terms, hessian)
        value, gradient = float(terms.sum().real), (terms @ first).real
        if blocks is None:
            return LossDerivatives(value, gradient)
        if 2 * len(first) > first.shape[1]:  # more nodes than sources: the square form is smaller
            summed = LossHessian.of_square(((first.T * terms) @ first).real)
            return LossDerivatives(value, gradient, summed._replace(blocks=blocks.real))
        roots = first.T * np.sqrt(terms)
        vectors, signs = np.hstack([roots.real, roots.imag]), np.repeat([1.0, -1.0], len(terms))
        return LossDerivatives(value, gradient, LossHessian(blocks.real, vectors, signs))
