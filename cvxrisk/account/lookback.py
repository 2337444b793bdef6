"""Which assets are on offer at a date, and which of their past a strategy sees."""

from collections.abc import Collection, Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cvxrisk._inputs import as_count
from cvxrisk.account.history import History
from cvxrisk.account.strategy import Strategy, fitted, keywords_of, references_of, takes_prices
from cvxrisk.errors import DataError
from cvxrisk.models.base import Model

_YEARS = 5  # of the default window
_LEAST_COVERED = 0.9  # of an asset's recent periods, or its gaps would cost every asset those rows


@dataclass(frozen=True)
class Past:
    """All that is known at a decision. The tables have every asset, on offer or not."""

    returns: pd.DataFrame
    members: NDArray[np.intp]  # the assets on offer
    prices: pd.DataFrame | None  # the finest, if a fit takes them

    @property
    def left_out(self) -> int:
        """The periods, after every member's first, in which some member has no return."""
        present = ~np.isnan(self.returns.to_numpy()[:, self.members])
        started = np.maximum.accumulate(present).all(axis=1)
        return int(np.sum(started & ~present.all(axis=1)))

    def complete(self, columns: NDArray[np.intp], *, full_history: bool = False) -> pd.DataFrame:
        """The periods in which each of these assets has a return, or has yet to list."""
        missing = np.isnan(self.returns.to_numpy()[:, columns])
        holes = missing
        if full_history:
            holes = (missing & np.maximum.accumulate(~missing)) | missing.all(axis=1)[:, None]
        table = (
            self.returns if missing.shape == self.returns.shape else self.returns.iloc[:, columns]
        )
        return table[~holes.any(axis=1)] if holes.any() else table

    def model(self, strategy: Strategy) -> Model:
        """The strategy's fit to the assets on offer, and to the columns that its risks refer to."""
        references = np.flatnonzero(self.returns.columns.isin(references_of(strategy)))
        columns = np.union1d(self.members, references)
        fixed = keywords_of(strategy.fit)
        table = self.complete(columns, full_history=bool(fixed.get("full_history")))
        if table.empty or not len(self.members):
            raise DataError("No asset has a price and enough history. Lower min_history.")
        if not takes_prices(strategy.fit):
            return fitted(strategy, table)
        assert self.prices is not None
        asked: dict[str, Any] = {
            name: self.returns.attrs[name] for name in ("frequency", "kind") if name not in fixed
        }
        return fitted(strategy, self.prices.iloc[:, columns], **asked)


class Lookback:
    """The windows of a history, by the arguments of `backtest` of the same names.

    `withheld` are columns that are never on offer.
    """

    def __init__(
        self,
        history: History,
        window: int | None,
        expanding: bool,
        min_history: int | None,
        withheld: Collection[Hashable] = (),
    ) -> None:
        self.history = history
        self.window = (
            usual_window(history) if window is None else as_count(window, "window", least=2)
        )
        self.least = self.window if min_history is None else as_count(min_history, "min_history")
        if self.least > self.window:
            raise DataError(
                f"min_history is {self.least}, above the window of {self.window}. Lower it."
            )
        self._expanding, self._all_prices = expanding, expanding or window is None
        present = history.returns.notna().to_numpy()
        counts = present.cumsum(axis=0)
        recent = counts.copy()
        recent[self.least :] -= counts[: -self.least]
        covered = recent / self.least >= _LEAST_COVERED
        seasoned = np.maximum.accumulate(present).cumsum(axis=0) >= self.least
        allowed = ~history.returns.columns.isin(list(withheld))
        self.offered = covered & seasoned & history.priced & allowed  # at each period's close

    def past(self, row: int, *, with_prices: bool) -> Past:
        """What is known at the close of a period."""
        first = 0 if self._expanding else max(row + 1 - self.window, 0)
        prices = None
        if with_prices:
            prices = self.history.prices_to(row, 0 if self._all_prices else first)
        members = np.flatnonzero(self.offered[row])
        return Past(self.history.returns.iloc[first : row + 1], members, prices)


def usual_window(history: History) -> int:
    """Five years of periods."""
    if history.periods_per_year is None:
        raise DataError("The length of a period is not known. Give window as a number of periods.")
    return max(round(_YEARS * history.periods_per_year), 2)
