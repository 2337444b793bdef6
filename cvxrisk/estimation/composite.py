"""The likelihood of single series (an asset, a portfolio) under several jump sources.

Each series has zero mean and unit variance. Its density comes from its characteristic function by
FFT, whatever the jump rates. The data and the density are blurred by the same narrow normal kernel,
which leaves the true parameters the best ones, lets a fixed grid resolve any density, and bounds
the likelihood (Basu and Lindsay, 1994).
"""

import numpy as np
from numpy.typing import NDArray

from cvxrisk._inputs import Array

_LONG_SAMPLE = 2000  # only more rows than this can use the finer grid's detail
_MANY_SERIES = 1000  # more than this get the coarsest grid, which halves the work
_KERNEL = 2.6  # grid steps: nothing of the characteristic function is left at the last frequency
_FLOOR = 1e-11  # far above the FFT's round-off
_BLOCK = 32  # series at a time, so that the work stays in the processor's cache


class SeriesLikelihood:
    """The log-likelihoods of the columns of `scores`."""

    def __init__(self, scores: Array) -> None:
        rows, count = scores.shape
        self._points = 1024 if rows > _LONG_SAMPLE else 256 if count > _MANY_SERIES else 512
        self._steps = (3 * np.abs(scores).max(axis=0)[:, None] + 12) / self._points
        self._angles = 2 * np.pi * np.arange(self._points // 2) / self._points
        self._powers = (self._angles[:, None] ** np.arange(3)).astype(complex)
        self._counts = np.array([_blurred(x, self._points) for x in scores.T / self._steps])
        self._jacobian = len(scores) * np.log(self._steps[:, 0])

    def gaussian(self) -> Array:
        """Each series' log-likelihood under the standard normal."""
        grid = np.fft.fftfreq(self._points, 1 / self._points) * self._steps
        variances = 1 + (_KERNEL * self._steps) ** 2
        logs = -0.5 * (grid**2 / variances + np.log(2 * np.pi * variances))
        return np.sum(self._counts * logs, axis=1)

    def with_gradient(self, sources: Array) -> tuple[Array, Array]:
        """Each series' log-likelihood, and its gradient in `sources`.

        `sources` is 3 by series by sources: log rate, root rate times the jumps' mean, and rate
        times their variance. The diffusion has whatever they leave of the unit variance.
        """
        rate, shift, spread = np.exp(sources[0]), sources[1], sources[2]
        mean, variance = shift / (np.sqrt(rate) * self._steps), spread / (rate * self._steps**2)
        diffusion = (1 - np.sum(spread + shift**2, axis=1, keepdims=True)) / self._steps**2
        blocks = [slice(start, start + _BLOCK) for start in range(0, len(rate), _BLOCK)]
        parts = [
            self._invert(rate[b], mean[b], variance[b], diffusion[b], self._counts[b])
            for b in blocks
        ]
        values, plain, jumps = map(np.concatenate, zip(*parts, strict=True))

        first, second = plain[:, 1:2].imag, plain[:, 2:].real
        by_shift = np.sqrt(rate) * (mean * second - jumps[..., 1].imag) / self._steps
        by_spread = -jumps[..., 2].real / (2 * self._steps**2)
        by_rate = rate * (jumps[..., 0].real + mean * first + (variance + mean**2) * second / 2)
        by_rate -= shift * by_shift / 2 + spread * by_spread
        return values - self._jacobian, np.array([by_rate, by_shift, by_spread])

    def _invert(
        self, rate: Array, mean: Array, variance: Array, diffusion: Array, counts: Array
    ) -> tuple[Array, NDArray[np.complex128], NDArray[np.complex128]]:
        """The log-likelihoods in grid steps, and the sums over frequencies behind the gradient.

        The sums are of the adjoint times the frequency's powers 0 to 2: alone, and times each
        jump's characteristic function less one.
        """
        angles, halves = self._angles, -(self._angles**2) / 2
        jumps = _turns(mean, angles)
        jumps *= np.exp(np.maximum(variance[..., None] * halves, -100))
        jumps -= 1
        logs = (rate[:, None] @ jumps.view(float))[:, 0].view(complex)
        logs.real = np.clip(logs.real + diffusion * halves, -100, 0) + _KERNEL**2 * halves
        logs.imag -= np.sum(rate * mean, axis=1, keepdims=True) * angles
        function = np.exp(logs)
        density = np.maximum(np.fft.irfft(function.conj(), self._points), -_FLOOR / 2) + _FLOOR
        adjoint = function * np.fft.rfft(counts / density)[:, :-1] * (2 / self._points)
        jumps *= adjoint[:, None]
        return np.vecdot(counts, np.log(density)), adjoint @ self._powers, jumps @ self._powers


def _turns(speeds: Array, angles: Array) -> NDArray[np.complex128]:
    """``exp(i speed angle)`` at evenly spaced angles from zero, from a few exponentials."""
    coarse = np.exp(1j * speeds[..., None] * angles[::32])
    fine = np.repeat(np.exp(1j * speeds[..., None] * angles[1]), 32, axis=-1)
    fine[..., 0] = 1
    return (coarse[..., None] * fine.cumprod(axis=-1)[..., None, :]).reshape(*speeds.shape, -1)


def _blurred(positions: Array, points: int) -> Array:
    """Counts on the circular grid, each observation spread out by the kernel."""
    # A quadratic spline puts an observation on three cells, with its mean and a variance of 1/4.
    cells = np.round(positions)
    off = positions - cells
    shares = np.array([(0.5 - off) ** 2 / 2, 0.75 - off**2, (0.5 + off) ** 2 / 2])
    centred = cells.astype(int) + points // 2 + np.arange(-1, 2)[:, None]
    counts = np.bincount(centred.ravel(), shares.ravel(), points)
    kernel = np.exp(-0.5 * np.arange(-16, 17) ** 2 / (_KERNEL**2 - 0.25))
    return np.fft.ifftshift(np.convolve(counts, kernel / kernel.sum(), "same"))
