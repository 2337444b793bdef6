"""Which of an account's positions can be traded today, and why the others cannot."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from cvxrisk._inputs import as_number, listed, row_name
from cvxrisk.account.history import History
from cvxrisk.account.lookback import Lookback, usual_window
from cvxrisk.account.positions import Positions
from cvxrisk.account.strategy import Strategy, references_of, takes_prices
from cvxrisk.errors import DataError


class Universe:
    """The assets at a history's last date.

    Attributes
    ----------
    past
        What the strategy sees.
    assets
        Those on offer, and the columns that the strategy's risks refer to.
    """

    def __init__(
        self, history: History, strategy: Strategy, window: int | None, min_history: int | None
    ) -> None:
        rows, self._withheld = len(history.returns), references_of(strategy)
        if window is not None and as_number(window, "window") > rows:
            raise DataError(
                f"There are {rows} returns, fewer than the window of {window}. Lower it."
            )
        if window is None and (not history.periods_per_year or usual_window(history) > rows):
            window = max(rows, 2)
        self._lookback = Lookback(history, window, False, min_history, self._withheld)
        offered, columns = self._lookback.offered[-1], history.returns.columns
        if not offered.any():
            raise DataError(
                f"No asset has a current price and {self._lookback.least} periods of history. "
                "Give a longer history, or lower min_history (--min-history)."
            )
        self.past = self._lookback.past(rows - 1, with_prices=takes_prices(strategy.fit))
        self.assets = columns[offered | columns.isin(self._withheld)]
        self._reasons = {columns[i]: self._reason(i) for i in np.flatnonzero(~offered).tolist()}

    def left_alone(self, held: Positions) -> pd.DataFrame:
        """The positions that are not on offer, by quantity, value and reason."""
        table, offered = held.table, self.past.returns.columns[self.past.members]
        table = table[~table.index.isin(offered) & (table["quantity"] != 0) & (table["value"] != 0)]
        columns = {
            "quantity": table["quantity"] if held.in_money else np.nan,
            "value": table["value"],
            "reason": [self._reasons.get(asset, "no prices") for asset in table.index],
        }
        return pd.DataFrame(columns, table.index).rename_axis("asset")

    def notes(self, alone: pd.DataFrame) -> list[str]:
        """What the user should know about the assets and periods that are left out."""
        notes = []
        if len(alone):
            names = (f"{asset} ({why})" for asset, why in alone["reason"].items())
            notes.append(
                f"Left alone, outside the weights, limits and risk: {listed(names, len(alone))}. "
                "To trade one, give its prices; for a young one, lower min_history (--min-history)."
            )
        told: set[Hashable] = {*alone.index, *self._withheld}
        if others := [f"{a} ({why})" for a, why in self._reasons.items() if a not in told]:
            notes.append(f"Not on offer: {listed(others, 4)}.")
        if count := self.past.left_out:
            notes.append(f"The window leaves out {count} periods in which an asset has no return.")
        return notes

    def _reason(self, column: int) -> str:
        history, least = self._lookback.history, self._lookback.least
        assert history.quotes is not None
        if history.returns.columns[column] in self._withheld:
            return "it is the benchmark"
        if (date := history.quotes.iloc[:, column].last_valid_index()) is None:
            return "no prices"
        if not history.priced[-1, column]:
            return f"no price since {row_name(date)}"
        count = history.returns.iloc[-least:, column].count()
        return f"returns in only {count} of the last {least} periods"
