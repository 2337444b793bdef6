"""One strategy's walk through the windows, in order."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cvxrisk._inputs import Array, listed
from cvxrisk.account.decision import Event
from cvxrisk.account.history import History
from cvxrisk.account.strategy import Strategy
from cvxrisk.studies.ledger import Books, Ledger, drift
from cvxrisk.studies.window import Outcome, Window

LISTED = "listed"
FORCED_SALE = "forced sale"

_HELD = 1e-9  # a smaller weight is a solver's round-off


class Track(NamedTuple):
    """One strategy's record. The lists have an entry for each window."""

    books: Books
    portfolio: Array  # return, VaR and CVaR by periods
    assets: Array  # VaR and CVaR by periods by assets
    failures: list[Exception | None]
    notes: list[tuple[str, ...]]
    events: list[list[Event]]


class Walk:
    """A strategy's account, and the outcome of each window so far.

    It pays `cost` on every trade, or if that is zero the costs that its constraints state.
    """

    def __init__(self, strategy: Strategy, opening: Array, cost: float) -> None:
        self.outcomes: list[Outcome] = []
        self._strategy, self._cost, self._ledger = strategy, cost, Ledger(opening)

    def step(self, window: Window, outcome: Outcome) -> None:
        """Decide, if the window's job could not, then trade and hold."""
        if outcome.waiting is not None:
            outcome = window.resume(self._strategy, outcome, self._ledger.held)
        costs = self._cost if self._cost or outcome.costs is None else outcome.costs
        future = window.future
        self._ledger.trade_and_hold(outcome.weights, costs, future.gains, future.interest)
        self.outcomes.append(outcome)

    def track(self, history: History, windows: Sequence[Window]) -> Track:
        """The windows, joined."""
        portfolio, assets, books = [], [], self._ledger.books()
        for window, outcome in zip(windows, self.outcomes, strict=True):
            shape = window.future.gains.shape
            figures = np.full((3, shape[0]), np.nan)
            if outcome.weights is not None:
                figures[0] = _realised(window, outcome.weights, history.kind)
            if outcome.portfolio is not None:
                figures[1:] = outcome.portfolio
            portfolio.append(figures)
            assets.append(
                np.full((2, *shape), np.nan) if outcome.assets is None else outcome.assets
            )
        return Track(
            books,
            np.concatenate(portfolio, axis=1),
            np.concatenate(assets, axis=1),
            [outcome.failure for outcome in self.outcomes],
            [outcome.notes for outcome in self.outcomes],
            [list(self._events(windows, i, books)) for i in range(len(windows))],
        )

    def _events(self, windows: Sequence[Window], i: int, books: Books) -> Iterator[Event]:
        past = windows[i].past
        assets, before = past.returns.columns, books.holdings[i]
        if i and (new := np.setdiff1d(past.members, windows[i - 1].past.members)).size:
            yield Event(LISTED, f"On offer from this date: {listed(assets[new], len(new))}.")
        sold = (np.abs(before) > _HELD) & (books.weights[i] == 0)
        sold[past.members] = False
        if sold.any():
            names = ", ".join(map("{} ({:.2%})".format, assets[sold], before[sold]))
            yield Event(FORCED_SALE, f"Not on offer, and sold at the last price: {names}.")
        if (event := self.outcomes[i].event) is not None:
            yield event


def _realised(window: Window, weights: Array, kind: str) -> Array:
    """What the forecasts are judged by: returns before costs, where every holding has one."""
    path, returns = drift(weights, window.future.gains, window.future.interest)
    missing = np.isnan(window.future.returns) & (np.abs(path[:-1]) > _HELD)
    returns[missing.any(axis=1)] = np.nan
    with np.errstate(divide="ignore"):
        return np.log1p(returns) if kind == "log" else returns
