"""Replays of a user's own history, and the search for its worst stretches."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from cvxrisk._inputs import Array, Table, as_table, listed, row_name
from cvxrisk.errors import DataError, warn
from cvxrisk.models.base import Model, asset_index, by_asset
from cvxrisk.models.observations import check_time_order, observe
from cvxrisk.periods import as_dates, describe_returns, typical_days_apart
from cvxrisk.prices.calendars.dates import as_window
from cvxrisk.studies.stress_law import chance_below
from cvxrisk.studies.stress_result import Stress

_RISKLESS = 1e-9  # of the model's usual deviation
_RUIN = 1e-300  # what stands for nothing left, so that a loss of 100% has a logarithm


class Replays:
    """A table of past returns in the order of a model's assets, and a portfolio to hold in it."""

    def __init__(self, model: Model, weights: Array, returns: "Table | None") -> None:
        if returns is None:
            raise DataError("A replay needs the history. Pass returns=to_returns(prices).")
        table = as_table(returns, "returns")
        if isinstance(table.columns, pd.RangeIndex) and table.shape[1] == len(model.assets):
            table = table.set_axis(asset_index(model), axis=1)
        table = table.set_axis(as_dates(table.index))
        check_time_order(table)
        known = [asset for asset in model.assets if asset in table and table[asset].count()]
        self._model, self._weights, self._held = model, weights, np.flatnonzero(weights)
        sure = model.law.rough_covariance.diagonal() <= (_RISKLESS * model.law.scale) ** 2
        absent = ~asset_index(model).isin(known)
        if (lacking := absent & ~sure & (weights != 0)).any() or not known:
            names = listed(asset_index(model)[lacking if lacking.any() else absent])
            raise DataError(
                f"The returns have no column for {names}. A replay needs their history."
            )
        chosen = table[known]
        chosen.attrs = dict(getattr(returns, "attrs", {}))
        seen = observe(chosen, None, None, full_history=True)
        if seen.kind and model.kind and seen.kind != model.kind:
            raise DataError(
                f"The history holds {describe_returns(seen.period, seen.kind)}, but the model is "
                f"of {describe_returns(model.period, model.kind)}. Make both of one kind."
            )
        self._kind = model.kind or seen.kind
        self._step = seen.period.years / model.period.years if seen.period and model.period else 1
        self._rows, self._has_warned = table.index, False
        self._values = chosen.reindex(columns=asset_index(model)).to_numpy(copy=True)
        self._values[:, absent & sure] = self._step * model.law.mean[absent & sure]

    def __len__(self) -> int:
        return len(self._rows)

    def longest_run(self) -> int:
        """The most rows on end with a return for all that is held."""
        first, last = self._longest_run()
        return last - first

    def _longest_run(self) -> tuple[int, int]:
        gaps = np.flatnonzero(np.isnan(self._values[:, self._held]).any(axis=1))
        edges = np.array([-1, *gaps, len(self)])
        widest = np.diff(edges).argmax()
        return int(edges[widest]) + 1, int(edges[widest + 1])

    def between(self, dates: Any) -> Stress:
        """The returns whose labels lie between two, both included."""
        pair = tuple(dates) if isinstance(dates, list | tuple) else (dates, dates)
        if len(pair) != 2:
            raise DataError("dates must be a first and a last, such as ('2008-09', '2008-11').")
        first, last = self._places(*pair)
        gaps = np.isnan(self._values[first:last, self._held])
        if gaps.any():
            row, column = np.argwhere(gaps)[0]
            name, *others = (
                self._model.assets[i]
                for i in dict.fromkeys([self._held[column], *self._held[gaps.any(axis=0)]])
            )
            also = f", and those dates have gaps in {listed(others)} too" if others else ""
            raise DataError(
                f"{name} has no return at {row_name(self._rows[first + row])}{also}. Pick other "
                f"dates, or weights without {'them' if others else 'it'}.{self._whole_stretch()}"
            )
        return self._replay(first, last)

    def _whole_stretch(self) -> str:
        """A sentence on the longest stretch that can be replayed, if there is one."""
        first, last = self._longest_run()
        if first == last:
            return ""
        ends = row_name(self._rows[first]), row_name(self._rows[last - 1])
        return f" All that is held has returns from {ends[0]} to {ends[1]}."

    def worst(self, length: int) -> Iterator[Stress]:
        """Stretches of so many rows that do not overlap, the worst first."""
        values = self._values[:, self._held]
        gaps = np.isnan(values)
        outcomes = self._totals(_sums(self._additive(np.nan_to_num(values)), length))
        outcomes = outcomes @ self._weights[self._held]
        outcomes[_sums(gaps.any(axis=1), length) > 0] = np.inf
        if not np.isfinite(outcomes).any():
            raise DataError(
                f"The history has no {length:,} returns in a row for all that is held. "
                "Ask for a shorter stretch."
            )
        if gaps.any() and not self._has_warned:
            self._has_warned = True
            names = listed(self._model.assets[i] for i in self._held[gaps.any(axis=0)])
            warn(
                f"The search for the worst stretches passed over {gaps.any(axis=1).sum():,} of "
                f"{len(self):,} rows, which have no return for {names}."
            )
        while np.isfinite(outcomes).any():
            first = int(outcomes.argmin())
            outcomes[max(first - length + 1, 0) : first + length] = np.inf
            yield self._replay(first, first + length)

    def _places(self, start: Any, end: Any) -> tuple[int, int]:
        rows = self._rows
        if isinstance(rows, pd.DatetimeIndex):
            rows = rows.tz_localize(None).normalize()
            start, end = as_window(start, end, "The replay's ")
        elif not rows.is_unique or not all(label in rows for label in (start, end)):
            raise DataError(
                f"The returns have no dates, and no rows labelled {start} and {end}. "
                "Give dated returns, or the labels of two of their rows."
            )
        first, last = rows.slice_locs(start, end)
        span = f"{row_name(rows[0])} to {row_name(rows[-1])}"
        if first >= last:
            raise DataError(
                f"No return is dated within the replay. The history runs from {span}, and each "
                "return is dated at its period's end. Widen the dates, or use daily returns."
            )
        if isinstance(rows, pd.DatetimeIndex) and len(rows) > 1:
            step = pd.Timedelta(days=typical_days_apart(rows) + 3)  # a long weekend
            if (start and start < rows[0] - step) or (end and end > rows[-1] + step):
                warn(f"The history covers only a part of the replay: it runs from {span}.")
        return int(first), int(last)

    def _replay(self, first: int, last: int) -> Stress:
        model, values = self._model, self._values[first:last]
        start, end, periods = self._rows[first], self._rows[last - 1], (last - first) * self._step
        # The model's longer periods are sums, so rarity is judged by the sum too.
        level = float(values[:, self._held].sum(axis=0) @ self._weights[self._held])
        if model.law.mixture is not None:
            chance = chance_below(model.over(periods).law, self._weights, level)
        else:
            can_tell = "cumulant" in model.capabilities
            chance = chance_below(model.law, self._weights, level, periods) if can_tell else None
        totals = self._totals(self._additive(values).sum(axis=0))
        return Stress(
            name=" to ".join(dict.fromkeys([row_name(start), row_name(end)])),
            test="replay",
            weights=by_asset(model, self._weights, "weight"),
            asset_returns=by_asset(model, totals, "return"),
            probability=chance,
            periods=periods,
            start=start,
            end=end,
            period=model.period,
            kind=self._kind,
        )

    def _additive(self, values: Array) -> Array:
        if self._kind in ("log", "money"):
            return values
        return np.log(np.maximum(1 + values, _RUIN))

    def _totals(self, sums: Array) -> Array:
        return sums if self._kind in ("log", "money") else np.expm1(sums)


def _sums(values: Any, length: int) -> Array:
    """Of every `length` rows in a row."""
    running = np.cumsum(np.concatenate([np.zeros_like(values[:1]), values]), axis=0)
    return running[length:] - running[:-length]
