"""Least risk, most wealth, and the horizon at which stocks become safer than the bond."""

import math

import numpy as np
import scipy

from cvxrisk._inputs import above_zero, as_number
from cvxrisk.continuous._efficient import ACCURACY, Efficient, efficient
from cvxrisk.continuous.market import Market, check_market
from cvxrisk.continuous.measures import ClosedForm, closed_form
from cvxrisk.continuous.strategy import OptimalStrategy, check_setting, lognormal_of
from cvxrisk.errors import InfeasibleError, UnboundedError
from cvxrisk.measures.base import Measure

_LONGEST_WAIT = 1000.0  # years


def minimize_risk(
    market: Market,
    risk: Measure,
    *,
    horizon: float,
    wealth: float = 1.0,
    target_wealth: float | None = None,
    long_only: bool = False,
) -> OptimalStrategy:
    """The deterministic strategy of least risk.

    Parameters
    ----------
    market
        The bond and the stocks.
    risk
        `VaR`, `CVaR`, `EVaR`, `LEL`, `CaR`, `CCaR` or `LCMU`, of wealth at the horizon.
    horizon
        In years.
    wealth
        At the start. Targets, limits and results are in its units.
    target_wealth
        The expected wealth at the horizon, met exactly. The strategy is then the same for every
        measure.
    long_only
        Whether to forbid shorting and borrowing.

    Returns
    -------
    Strategy
        Which also has the `measure`, and its value as `risk`.

    Raises
    ------
    InfeasibleError
        If the target is out of reach. Its ``attainable`` holds the range of expected wealth.
    UnboundedError
        For `LCMU` with neither a target nor `long_only`.

    Examples
    --------
    >>> from cvxrisk import continuous as ct
    >>> market = ct.Market(rate=0.02, drift=0.08, covariance=0.2**2)
    >>> best = ct.minimize_risk(market, ct.CVaR(), horizon=1, target_wealth=1.05)
    >>> best.weights().round(3).tolist(), round(best.risk, 3)
    ([0.48], 0.142)
    """
    horizon, wealth = check_setting(market, horizon, wealth)
    closed_form(risk)
    family = efficient(market, horizon, long_only)
    if target_wealth is None:
        return safest(family, risk, wealth)
    return on_target(family, risk, wealth, above_zero(target_wealth, "target_wealth"))


def maximize_wealth(
    market: Market,
    risk: Measure,
    *,
    limit: float,
    horizon: float,
    wealth: float = 1.0,
    long_only: bool = False,
) -> OptimalStrategy:
    """The deterministic strategy of most expected wealth whose risk is at most `limit`.

    Parameters
    ----------
    market
        The bond and the stocks.
    risk
        `VaR`, `CVaR`, `EVaR`, `LEL`, `CaR`, `CCaR` or `LCMU`, of wealth at the horizon.
    limit
        The most risk, in units of wealth.
    horizon
        In years.
    wealth
        At the start. Targets, limits and results are in its units.
    long_only
        Whether to forbid shorting and borrowing.

    Returns
    -------
    Strategy
        Which also has the `measure`, and its value as `risk`.

    Raises
    ------
    InfeasibleError
        If the limit is below the least risk, which is the first entry of its
        ``attainable``.
    UnboundedError
        Without `long_only`, for `LCMU` or a limit that even the loss of everything meets.

    Examples
    --------
    >>> from cvxrisk import continuous as ct
    >>> market = ct.Market(rate=0.02, drift=0.08, covariance=0.2**2)
    >>> best = ct.maximize_wealth(market, ct.CVaR(), limit=100, horizon=1, wealth=1000)
    >>> round(best.risk), round(best.expected_wealth)
    (100, 1042)
    """
    horizon, wealth = check_setting(market, horizon, wealth)
    return richest(efficient(market, horizon, long_only), risk, wealth, as_number(limit, "limit"))


def entry_horizon(market: Market, risk: Measure, *, long_only: bool = False) -> float:
    """The horizon, in years, beyond which the least-risk strategy holds stocks.

    It is infinite if they have not entered after 1,000 years, as for `LEL` they never do.

    Parameters
    ----------
    market
        The bond and the stocks.
    risk
        `VaR`, `CVaR`, `EVaR`, `LEL`, `CaR`, `CCaR` or `LCMU`, of wealth at the horizon.
    long_only
        Whether to forbid shorting and borrowing.

    Returns
    -------
    float
        Years.

    Raises
    ------
    UnboundedError
        For `LCMU` without `long_only`.

    Examples
    --------
    >>> from cvxrisk import continuous as ct
    >>> market = ct.Market(rate=0.02, drift=0.08, covariance=0.2**2)
    >>> round(ct.entry_horizon(market, ct.CCaR(0.95)), 1)  # (2.0627 / 0.3) ** 2
    47.3
    """
    check_market(market)
    form = closed_form(risk)
    threshold = form.share(0.0)[1]

    def lead(horizon: float) -> float:
        family = efficient(market, horizon, long_only)
        if form.concave:
            return family.price - threshold
        _check_bounded(family, form, risk)
        return 1.0 if family.safety(form, family.safest(form)) > 0 else -1.0

    if not form.counts_premium:
        return math.inf
    shorter = 1e-9
    if lead(shorter) > 0:
        return 0.0
    for longer in np.geomspace(1, _LONGEST_WAIT, 7).tolist():
        if lead(longer) > 0:
            return float(scipy.optimize.brentq(lead, shorter, longer, xtol=1e-9))
        shorter = longer
    return math.inf


def safest(family: Efficient, risk: Measure, wealth: float) -> OptimalStrategy:
    """The member of least risk."""
    form = closed_form(risk)
    _check_bounded(family, form, risk)
    return OptimalStrategy(family, lambda members: members.safest(form), risk, wealth)


def boldest(family: Efficient, risk: Measure, wealth: float) -> OptimalStrategy:
    """The last member of a family that is not unlimited."""
    return OptimalStrategy(family, lambda members: members.boldest, risk, wealth)


def on_target(family: Efficient, risk: Measure, wealth: float, target: float) -> OptimalStrategy:
    """The strategy of least spread whose expected wealth is `target`."""
    x = math.log(target / wealth) - family.interest
    side = family if x >= 0 else _reversed(family)
    best = OptimalStrategy(side, lambda members: members.earning(x), risk, wealth)
    if abs(lognormal_of(best).premium - x) <= 2 * ACCURACY:
        return best
    low, high = (boldest(f, risk, wealth).expected_wealth for f in (_reversed(family), family))
    raise InfeasibleError(
        f"No strategy has an expected wealth of {target:.10g} in year {family.horizon:g}. "
        f"Ask for one from {low:.10g} to {high:.10g}.",
        attainable=(low, high),
    )


def richest(family: Efficient, risk: Measure, wealth: float, limit: float) -> OptimalStrategy:
    """The member of most expected wealth within the limit."""
    form = closed_form(risk)
    _check_bounded(family, form, risk)
    safety = form.safety_at(limit / wealth, family.interest)
    ruin = wealth * form.risk(-math.inf, family.interest)
    if family.unlimited and safety == -math.inf:
        raise UnboundedError(
            f"Expected wealth has no maximum: losing everything is a {risk} of {ruin:.6g}, which "
            f"the limit of {limit:g} allows. Give a limit below that, or go long only."
        )
    best = OptimalStrategy(
        family, lambda members: members.boldest_within(form, safety), risk, wealth
    )
    _, premium, spread = lognormal_of(best)
    if form.safety(premium, spread) >= safety - ACCURACY * (2 + form.share(spread)[1]):
        return best
    most = ruin if family.unlimited else boldest(family, risk, wealth).risk
    raise InfeasibleError(
        f"No strategy has a {risk} of {limit:g} or less in year {family.horizon:g}. Raise the "
        f"limit: from least risk to most wealth it runs from {best.risk:.10g} to {most:.10g}.",
        attainable=(best.risk, most),
    )


def _reversed(family: Efficient) -> Efficient:
    return type(family)(family.market, family.horizon, -1)


def _check_bounded(family: Efficient, form: ClosedForm, risk: Measure) -> None:
    if family.unlimited and not form.concave:
        raise UnboundedError(
            f"With unlimited borrowing there is no optimum: {risk} always counts a share of "
            "expected wealth, so leverage takes the risk to minus infinity and the wealth to "
            "infinity. Go long only, or give a target wealth."
        )
