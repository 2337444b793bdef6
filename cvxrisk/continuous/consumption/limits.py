"""Limits on the loss over a short window, which hold at all times."""

import math
from abc import ABC, abstractmethod
from dataclasses import KW_ONLY, dataclass

import scipy

from cvxrisk._inputs import above_zero, as_number
from cvxrisk.errors import DataError
from cvxrisk.measures.var import VaR

_TAILS = ("normal", "student-t", "catastrophe")
_CATASTROPHE_CHANCE = 0.3
_CATASTROPHE_QUANTILE = 1e-7


@dataclass(frozen=True)
class RunningLimit(ABC):
    """What `RunningCVaR` and `RunningVaR` share."""

    limit: float
    _: KW_ONLY
    window: float = 0.02
    confidence: float = 0.95
    tail: str = "normal"
    degrees_of_freedom: float | None = None
    multiplier: float | None = None

    def __post_init__(self) -> None:
        above_zero(self.limit, "The limit")
        above_zero(self.window, "The window")
        VaR(self.confidence)  # refuses a bad confidence, with a hint
        if self.tail not in _TAILS:
            raise DataError(f"Unknown tail {self.tail!r}. Use one of {', '.join(_TAILS)}.")
        if self.multiplier is not None:
            above_zero(self.multiplier, "The multiplier")
            if self.tail != "normal":
                raise DataError("A multiplier stands in for a tail. Give one or the other.")
        freedom = self.degrees_of_freedom
        if (self.tail == "student-t") != (freedom is not None):
            raise DataError(
                "The student-t tail needs degrees of freedom, and no other tail takes them. "
                "Give both or neither."
            )
        if freedom is not None and as_number(freedom, "The degrees of freedom") <= 1:
            raise DataError(
                f"With {freedom:g} degrees of freedom the loss has no mean. Give more than 1."
            )

    @property
    def tail_multiplier(self) -> float:
        """How many deviations of the window's loss the risk lies above its mean."""
        if self.multiplier is not None:
            return float(self.multiplier)
        if self.degrees_of_freedom is not None:
            return self._of_student(self.degrees_of_freedom)
        catastrophe = -_CATASTROPHE_CHANCE * float(scipy.special.ndtri(_CATASTROPHE_QUANTILE))
        return self._of_normal() + (catastrophe if self.tail == "catastrophe" else 0.0)

    @abstractmethod
    def _of_normal(self) -> float: ...

    @abstractmethod
    def _of_student(self, freedom: float) -> float: ...

    def __str__(self) -> str:
        law = f"{100 * self.confidence:.10g}%, {self.tail} tail"
        if self.degrees_of_freedom is not None:
            law += f" with {self.degrees_of_freedom:g} degrees of freedom"
        if self.multiplier is not None:
            law = f"multiplier {self.multiplier:g}"
        name = type(self).__name__.removeprefix("Running")
        return f"{name} over {self.window:g} years at most {self.limit:,.10g} ({law})"


class RunningCVaR(RunningLimit):
    """A cap on the CVaR of the next `window`, were consumption and holdings kept as they are.

    The loss is the shortfall from what wealth would have become at the riskless rate, so
    consumption counts towards it.

    Parameters
    ----------
    limit
        In money.
    window
        In years; 0.02 is about a week.
    confidence
        0.99 means the worst 1% of outcomes.
    tail
        The law that the limit assumes: ``"normal"``, ``"student-t"`` (the standard t, not rescaled
        to unit variance), or Chung and Tzeng's ``"catastrophe"``, which adds 1.56 deviations.
    degrees_of_freedom
        Of the ``"student-t"`` tail.
    multiplier
        The risk of a loss with zero mean and unit deviation, in place of `tail` and `confidence`.

    Raises
    ------
    DataError
        If a number is out of range, or the arguments describe two tails.

    Examples
    --------
    >>> from cvxrisk import continuous as ct
    >>> round(ct.RunningCVaR(100, confidence=0.99).tail_multiplier, 3)
    2.665
    """

    def _of_normal(self) -> float:
        density = math.exp(-(scipy.special.ndtri(self.confidence) ** 2) / 2) / math.sqrt(
            2 * math.pi
        )
        return float(density / (1 - self.confidence))

    def _of_student(self, freedom: float) -> float:
        quantile = scipy.special.stdtrit(freedom, self.confidence)
        density = scipy.stats.t.pdf(quantile, freedom)
        return float(density * (freedom + quantile**2) / ((freedom - 1) * (1 - self.confidence)))


class RunningVaR(RunningLimit):
    """A cap on the VaR of the next `window`, were consumption and holdings kept as they are.

    Parameters
    ----------
    limit
        In money.
    window
        In years; 0.02 is about a week.
    confidence
        0.99 means the loss that is passed in 1% of outcomes.
    tail, degrees_of_freedom, multiplier
        The law that the limit assumes, as in `RunningCVaR`.

    Raises
    ------
    DataError
        If a number is out of range, or the arguments describe two tails.

    Examples
    --------
    >>> from cvxrisk import continuous as ct
    >>> round(ct.RunningVaR(100, confidence=0.99).tail_multiplier, 3)
    2.326
    """

    def _of_normal(self) -> float:
        return float(scipy.special.ndtri(self.confidence))

    def _of_student(self, freedom: float) -> float:
        return float(scipy.special.stdtrit(freedom, self.confidence))
