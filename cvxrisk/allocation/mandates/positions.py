"""Limits on the number and size of positions, and the choices that make them linear.

A choice gives each asset a state. Once no asset is `OPEN`, both limits are bounds on the weights.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from cvxrisk._inputs import Array, Assets, listed, positions
from cvxrisk.allocation.constraints import Constraints
from cvxrisk.allocation.mandates.words import Limit, share

Choice: TypeAlias = NDArray[np.int8]

OUT, LONG, SHORT = 0, 1, -1
HELD = 2  # on either side, where positions have no least size
OPEN = 3  # not yet decided


class Positions:
    """At most `most` of the `counted` assets are held, each with a size of at least `least`.

    `widest` is the choice that decides only what the bounds `low` and `high` force.
    """

    def __init__(self, given: Constraints, assets: Assets, low: Array, high: Array) -> None:
        self._given, self._assets = given, assets
        self.most, self.least = given.max_holdings or len(assets), given.min_position or 0.0
        self.are_limited = given.max_holdings is not None or self.least > 0
        self.counted = np.ones(len(assets), dtype=bool)
        if given.exempt and self.are_limited:
            self.counted[positions(given.exempt, assets, "exempt")] = False
        self.floors = self.least * self.counted
        self.may_buy = (high > 0) & (high >= self.floors)
        self.may_short = (low < 0) & (low <= -self.floors)
        self.low = np.where((low < 0) & ~self.may_short, 0.0, low)
        self.high = np.where((high > 0) & ~self.may_buy, 0.0, high)
        self.widest: Choice = np.select(
            [~self.counted, low > 0, high < 0, self.may_buy | self.may_short],
            [HELD, LONG, SHORT, OPEN],
            OUT,
        ).astype(np.int8)

    def __str__(self) -> str:
        most, exempt = self._given.max_holdings, self._given.exempt
        words = "positions" if most is None else f"at most {most} holding{'s' * (most > 1)}"
        if self.least:
            words += f" of at least {share(self.least)}"
        return words + (f" ({listed(exempt)} aside)" if exempt else "")

    def bounds(self, choice: Choice) -> tuple[Array, Array]:
        """Each asset's least and greatest weight. Those that are open are free of both limits."""
        is_out = choice == OUT
        low = np.where(choice == LONG, np.maximum(self.low, self.floors), self.low)
        high = np.where(choice == SHORT, np.minimum(self.high, 0 - self.floors), self.high)
        return np.where(is_out, 0.0, low), np.where(is_out, 0.0, high)

    def room(self, choice: Choice) -> int:
        """How many more assets may be held."""
        return self.most - int(np.count_nonzero(self.counted & (choice != OUT) & (choice != OPEN)))

    def sides(self, asset: int) -> list[int]:
        """The states in which an asset can be held."""
        if not self.least:
            return [HELD]
        return [LONG] * bool(self.may_buy[asset]) + [SHORT] * bool(self.may_short[asset])

    def completed(self, choice: Choice, weights: Array, zero: float = 0.0) -> Choice:
        """With every open asset as some weights have it. Those up to `zero` in size are out."""
        is_held = np.where(weights > 0, self.may_buy, self.may_short) & (np.abs(weights) > zero)
        held = np.sign(weights) if self.least else HELD
        return np.where(choice == OPEN, is_held * held, choice).astype(np.int8)

    def breaches(self, weights: Array, tolerance: float) -> list[Limit]:
        """The limits that some weights break. Only a weight of exactly zero is not held."""
        is_held = self.counted & (weights != 0)
        small = np.flatnonzero(is_held & (np.abs(weights) < self.least - tolerance))
        found = [Limit("position", self._assets[i], "min", self.least) for i in small]
        return [Limit("count", None, "max", self.most)] * bool(is_held.sum() > self.most) + found
