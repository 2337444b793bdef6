"""Figures of a consumption plan, with and without its limit."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from cvxrisk._inputs import Array, above_zero, as_number
from cvxrisk.continuous.consumption import ConsumptionPlan
from cvxrisk.report.style import GREY, styled

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_investment(
    plan: ConsumptionPlan,
    *,
    t: float = 0.0,
    max_wealth: float | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """The money in stocks in year `t` against wealth, short positions counting as negative.

    By default wealth runs to three times the amount at which the limit starts to bind.

    Parameters
    ----------
    plan
        Of `continuous.plan_consumption`.
    t
        The year, from 0 to before the horizon.
    max_wealth
        Where the axis ends, in money.
    ax
        Where to draw; by default a new figure.

    Returns
    -------
    Axes
        The axes drawn on.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> from cvxrisk import continuous as ct
    >>> market = ct.Market(rate=0.05, drift=0.12, covariance=0.2**2)
    >>> plan = ct.plan_consumption(market, horizon=20, discount=0.1, exponent=0.5)
    >>> cr.plot_investment(plan, max_wealth=1000).get_title("left")
    'Investment in year 0'
    """

    def invested(plan: ConsumptionPlan, wealth: Array) -> Array:
        return plan.investment(wealth, t).to_numpy().sum(axis=1)

    ax = styled(ax, _title("Investment", t), "Wealth (money)", "In stocks, net (money)")
    return _against_wealth(ax, plan, invested, t, max_wealth)


def plot_consumption(
    plan: ConsumptionPlan,
    *,
    t: float = 0.0,
    max_wealth: float | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """The rate of spending in year `t` against wealth, over the range of `plot_investment`.

    Parameters
    ----------
    plan
        Of `continuous.plan_consumption`.
    t
        The year, from 0 to before the horizon.
    max_wealth
        Where the axis ends, in money.
    ax
        Where to draw; by default a new figure.

    Returns
    -------
    Axes
        The axes drawn on.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> from cvxrisk import continuous as ct
    >>> market = ct.Market(rate=0.05, drift=0.12, covariance=0.2**2)
    >>> plan = ct.plan_consumption(market, horizon=20, discount=0.1, exponent=0.5)
    >>> cr.plot_consumption(plan, max_wealth=1000).get_title("left")
    'Consumption in year 0'
    """
    ax = styled(ax, _title("Consumption", t), "Wealth (money)", "Spending (money a year)")
    return _against_wealth(ax, plan, lambda plan, x: plan.consumption(x, t), t, max_wealth)


def _title(subject: str, t: float) -> str:
    return f"{subject} in year {as_number(t, 'The time'):g}"


def _against_wealth(
    ax: "Axes",
    plan: ConsumptionPlan,
    policy: Callable[[ConsumptionPlan, Array], Array],
    t: float,
    max_wealth: float | None,
) -> "Axes":
    binding = plan.binding_wealth(t)
    if max_wealth is None:
        max_wealth = 3 * binding if plan.limit else 1.0
    wealth = np.linspace(0, above_zero(max_wealth, "max_wealth"), 301)
    if plan.limit:
        ax.plot(wealth, policy(plan, wealth), label="with the limit", zorder=3)
    free = policy(plan.unconstrained, wealth)
    ax.plot(wealth, free, color=GREY, linestyle="--", label="without a limit")
    if binding < max_wealth:
        ax.axvspan(binding, max_wealth, color=GREY, alpha=0.12, linewidth=0, label="limit binds")
    ax.set_xlim(0, max_wealth)
    ax.legend(frameon=False)
    return ax
