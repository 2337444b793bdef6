"""The books of a portfolio: drifting weights, trades and their costs."""

from typing import NamedTuple

import numpy as np

from cvxrisk._inputs import Array


class Books(NamedTuple):
    """A return for each period, net of costs, and the rest for each rebalancing."""

    returns: Array
    holdings: Array  # the weights just before it
    weights: Array  # and just after
    turnover: Array
    costs: Array  # from a wealth of 1 at the start


def drift(weights: Array, gains: Array, interest: Array) -> tuple[Array, Array]:
    """The weights before each period and after the last, and each period's return, with no trades.

    What the weights leave of 1 is cash, which earns each period's `interest`. A portfolio that
    loses everything holds nothing from then on.
    """
    held, returns = np.zeros((len(gains) + 1, len(weights))), np.zeros(len(gains))
    held[0] = weights
    for t, gain in enumerate(gains):
        returns[t] = max(np.sum(held[t] * gain) + (1 - held[t].sum()) * interest[t], -1)
        if returns[t] == -1:
            break
        held[t + 1] = held[t] * (1 + gain) / (1 + returns[t])
    return held, returns


class Ledger:
    """An account that starts with a wealth of 1 in the weights `held`."""

    def __init__(self, held: Array) -> None:
        self.held, self.wealth = held, 1.0
        self._entries: list[tuple[Array, Array, Array, float, float]] = []

    def trade_and_hold(
        self, target: Array | None, costs: Array | float, gains: Array, interest: Array
    ) -> None:
        """Trade to the target, unless it is ``None``, and then earn these periods' gains."""
        ruined = self.wealth == 0
        wanted = self.held if target is None or ruined else target
        trades = np.abs(wanted - self.held)
        charge = np.sum(costs * trades)
        path, earned = drift(wanted, gains, 0 * interest if ruined else interest)
        earned[0] = max(earned[0] - charge * (1 + earned[0]), -1)
        self._entries.append((earned, self.held, wanted, trades.sum(), charge * self.wealth))
        self.wealth *= float(np.prod(1 + earned))
        self.held = path[-1] if self.wealth else np.zeros_like(wanted)

    def books(self) -> Books:
        """Everything so far."""
        returns, *others = zip(*self._entries, strict=True)
        return Books(np.concatenate(returns), *map(np.array, others))
