"""The risk of lognormal wealth.

Let ``R`` be the bond's growth, ``R exp(x)`` the expected growth, and ``ε`` the standard deviation
of log wealth. Every measure is ``base - R exp(x) g(ε)`` for each unit of initial wealth, where the
share ``g`` falls from ``g(0) = 1``.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy

from cvxrisk._inputs import Array
from cvxrisk.errors import DataError
from cvxrisk.measures.base import Measure, RiskDerivatives
from cvxrisk.measures.cvar import CVaR
from cvxrisk.measures.evar import EVaR
from cvxrisk.measures.lcmu import LCMU
from cvxrisk.measures.tail import TailMeasure
from cvxrisk.measures.var import VaR
from cvxrisk.models.base import Model

_LOG_ROOT_2PI = math.log(2 * math.pi) / 2
_LARGEST_EXPONENT = 700.0


class _OfTerminalWealth(TailMeasure):
    """A measure that is defined by the bond, which a model of one period's returns lacks."""

    def derivatives(self, model: Model, weights: Array) -> RiskDerivatives:
        return self._refuse()

    def _refuse(self, *_: object) -> RiskDerivatives:
        raise DataError(
            f"{type(self).__name__} measures a continuous-time strategy: call "
            "strategy.evaluate(measure). For a model of returns use VaR or CVaR."
        )

    _on_scenarios = _on_loss = _refuse  # type: ignore[assignment]


class CaR(_OfTerminalWealth):
    r"""Capital at risk: the VaR of the shortfall from what the bond alone would give.

    .. math:: X_0 R \, (1 - e^{x + z \varepsilon - \varepsilon^2 / 2})

    Wealth starts at :math:`X_0`, and the bond grows by :math:`R`. Log wealth has the deviation
    :math:`\varepsilon`, and :math:`\Phi(z)` is ``1 - confidence``. Expected wealth is
    :math:`X_0 R e^x`.

    Parameters
    ----------
    confidence
        From 0.5 to below 1. At 0.95, the tail is the worst outcome in twenty.

    Examples
    --------
    >>> from cvxrisk import continuous as ct
    >>> market = ct.Market(rate=0.02, drift=0.08, covariance=0.2**2)
    >>> strategy = ct.Strategy(market, [0.5], horizon=1, wealth=1000)
    >>> round(strategy.evaluate(ct.CaR(0.95)), 1)
    132.8
    """


class CCaR(_OfTerminalWealth):
    r"""Conditional capital at risk: the CVaR of the shortfall from what the bond would give.

    .. math:: X_0 R \, (1 - e^x \, \Phi(z - \varepsilon) / \Phi(z))

    Wealth starts at :math:`X_0`, and the bond grows by :math:`R`. Log wealth has the deviation
    :math:`\varepsilon`, and :math:`\Phi(z)` is ``1 - confidence``. Expected wealth is
    :math:`X_0 R e^x`.

    Parameters
    ----------
    confidence
        From 0.5 to below 1. At 0.95, the tail is the worst outcome in twenty.

    Examples
    --------
    >>> from cvxrisk import continuous as ct
    >>> market = ct.Market(rate=0.02, drift=0.08, covariance=0.2**2)
    >>> strategy = ct.Strategy(market, [0.5], horizon=1, wealth=1000)
    >>> round(strategy.evaluate(ct.CCaR(0.95)), 1)
    168.6
    """


class LEL(_OfTerminalWealth):
    r"""Limited expected loss: the CVaR if every stock's drift were the riskless rate.

    .. math:: X_0 \, (1 - R \, \Phi(z - \varepsilon) / \Phi(z))

    Wealth starts at :math:`X_0`, and the bond grows by :math:`R`. Log wealth has the deviation
    :math:`\varepsilon`, and :math:`\Phi(z)` is ``1 - confidence``.

    Parameters
    ----------
    confidence
        From 0.5 to below 1. At 0.95, the tail is the worst outcome in twenty.

    Examples
    --------
    >>> from cvxrisk import continuous as ct
    >>> market = ct.Market(rate=0.02, drift=0.08, covariance=0.2**2)
    >>> strategy = ct.Strategy(market, [0.5], horizon=1, wealth=1000)
    >>> round(strategy.evaluate(ct.LEL(0.95)), 1)
    173.5
    """


@dataclass(frozen=True)
class ClosedForm:
    """One measure on lognormal wealth.

    Attributes
    ----------
    share
        From ``ε`` to ``log g`` and its rate of fall, ``-d log g / dε``.
    against_bond
        Whether the base is ``R`` rather than 1.
    counts_premium
        Whether ``x`` counts.
    concave
        Whether ``log g`` is concave. If not, ``g`` stays above some positive floor.
    """

    share: Callable[[float], tuple[float, float]]
    against_bond: bool = False
    counts_premium: bool = True
    concave: bool = True

    def safety(self, x: float, spread: float) -> float:
        """``x + log g(ε)``: the logarithm of wealth in the tail over the bond's."""
        return x * self.counts_premium + self.share(spread)[0]

    def risk(self, safety: float, interest: float) -> float:
        """The risk for each unit of initial wealth, given ``log R``."""
        check_growth(safety + interest)
        if self.against_bond:
            return -math.exp(interest) * math.expm1(safety) + 0.0
        return -math.expm1(safety + interest) + 0.0

    def safety_at(self, risk: float, interest: float) -> float:
        """The inverse of `risk`, which is minus infinity for a risk that no loss can reach."""
        lost = risk * math.exp(-interest) if self.against_bond else risk
        if lost >= 1:
            return -math.inf
        return math.log1p(-lost) - (0 if self.against_bond else interest)


def closed_form(measure: Measure) -> ClosedForm:
    """The closed form of any measure that has one."""
    if isinstance(measure, LCMU):
        return ClosedForm(partial(_lcmu_share, measure.level), concave=False)
    if not isinstance(measure, VaR | CVaR | EVaR | CaR | CCaR | LEL):
        raise DataError(
            f"{measure!r} is not a measure of terminal wealth. "
            "Use VaR(), CVaR(), EVaR(), LEL(), CaR(), CCaR() or LCMU(level)."
        )
    share = _quantile_share if isinstance(measure, VaR | CaR) else _tail_share
    return ClosedForm(
        partial(_entropic_share if isinstance(measure, EVaR) else share, 1 - measure.confidence),
        against_bond=isinstance(measure, CaR | CCaR),
        counts_premium=not isinstance(measure, LEL),
    )


def check_growth(exponent: "float | Array") -> None:
    """Refuse wealth that a floating-point number cannot hold."""
    if np.max(exponent) > _LARGEST_EXPONENT:
        raise DataError(
            f"Wealth would grow by a factor of exp({np.max(exponent):.4g}), too large to compute. "
            "Shorten the horizon, and check that the drifts are yearly fractions."
        )


def _quantile_share(tail: float, spread: float) -> tuple[float, float]:
    z = float(scipy.special.ndtri(tail))
    return z * spread - spread**2 / 2, spread - z


def _tail_share(tail: float, spread: float) -> tuple[float, float]:
    z = float(scipy.special.ndtri(tail))
    log_share = float(scipy.special.log_ndtr(z - spread) - scipy.special.log_ndtr(z))
    return log_share, math.sqrt(2 / math.pi) / float(scipy.special.erfcx((spread - z) / 2**0.5))


def _lcmu_share(level: float, spread: float) -> tuple[float, float]:
    log_tail, fall = _tail_share(level / (1 + level), spread)
    from_tail = (1 - level) * math.exp(log_tail)
    return math.log(level + from_tail), fall * from_tail / (level + from_tail)


def _entropic_share(tail: float, spread: float) -> tuple[float, float]:
    """The least mean of a unit-mean lognormal under laws within relative entropy ``-log tail``.

    Wealth is written as its quantile times ``1 + ε gain``, so that the gain is of order one at any
    ``ε``. The trapezoidal rule in the normal variable is exact to round-off at this step.
    """
    entropy = -math.log(tail)
    if spread == 0:
        return 0.0, math.sqrt(2 * entropy)
    if spread > 1000:  # the share is far below the smallest number, as the CVaR's is
        return _tail_share(tail, spread)
    z, step = float(scipy.special.ndtri(tail)), 0.25 / (1 + spread)
    normal = step * np.arange(int(-(math.sqrt(2 * entropy) + 9) / step), int(9 / step))
    log_density = math.log(step) - _LOG_ROOT_2PI - normal**2 / 2
    gain = np.expm1(np.minimum(spread * (normal - z), 600)) / spread

    def tilted(log_tilt: float) -> tuple[Array, float]:
        exponents = log_density - math.exp(log_tilt) * gain
        top = exponents.max()
        shares = np.exp(exponents - top)
        return shares / shares.sum(), top + math.log(shares.sum())

    def spare_entropy(log_tilt: float) -> float:
        shares, cumulant = tilted(log_tilt)
        return entropy + cumulant + math.exp(log_tilt) * float(shares @ gain)

    centre = math.log1p(spread)
    shares = tilted(scipy.optimize.brentq(spare_entropy, centre - 3, centre + 4, xtol=1e-14))[0]
    wealth = shares * (1 + spread * gain)
    log_share = _quantile_share(tail, spread)[0] + math.log1p(spread * float(shares @ gain))
    return log_share, spread - float(wealth @ normal / wealth.sum())
