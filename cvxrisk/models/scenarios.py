"""A finite set of outcomes: history, or the user's own simulation."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from cvxrisk._inputs import (
    Array,
    Assets,
    Table,
    Vector,
    as_count,
    as_floats,
    as_generator,
    as_number,
    as_pandas,
    read_only,
    row_name,
)
from cvxrisk.errors import DataError
from cvxrisk.models.base import (
    Model,
    asset_index,
    longer_period,
    selection,
    table_attrs,
    with_new_asset,
    with_view_report,
)
from cvxrisk.models.observations import observe, warn_of_few_scenarios
from cvxrisk.models.outcomes import Outcomes, columns_of
from cvxrisk.models.scaling import Scaling, as_scaling
from cvxrisk.models.tilting import reweighted
from cvxrisk.periods import Period, describe_returns

_MOST_COPIED = 8_000_000  # bytes


class Scenarios(Model):
    """Returns that equal one row of a table, each row with its probability.

    Parameters
    ----------
    returns
        Scenarios by assets, as fractions. A table of over a million numbers is not copied: leave
        it unchanged.
    probabilities
        One for each scenario, adding to 1; equal by default. A Series is aligned by row label.
    halflife, reversion, asymmetry
        With a `halflife`, the rows are a history, oldest first, and are restated at the volatility
        forecast for the next period (filtered historical simulation). See `Scaling`.
    period, kind
        By default read off `returns`. ``kind="money"`` declares profit and loss.

    Raises
    ------
    DataError
        If a return is missing, the table looks like prices, or the probabilities do not fit.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> model = cr.Scenarios({"A": [0.02, -0.01, -0.2]}, [0.6, 0.39, 0.01])
    >>> round(cr.CVaR(0.95).evaluate(model, [1]), 3)
    0.048
    """

    law: Outcomes
    _is_form = True
    _is_ordered = True

    def __init__(
        self,
        returns: Table,
        probabilities: "Vector | None" = None,
        *,
        halflife: float | None = None,
        reversion: float = 0.0,
        asymmetry: float = 0.0,
        period: Period | str | None = None,
        kind: str | None = None,
    ) -> None:
        seen = observe(returns, period, kind, as_scaling(halflife, reversion, asymmetry))
        warn_of_few_scenarios(seen.table)
        super().__init__(seen.table.columns, seen.period, seen.kind)
        self._table = seen.table  # while it is held, pandas copies before anyone writes to it
        values, rows = seen.table.to_numpy(), seen.table.index
        values = values.view() if values.nbytes > _MOST_COPIED else values.copy(order="K")
        self._hold(values, rows, as_probabilities(probabilities, rows), seen.scaling)

    def _hold(
        self, returns: Array, rows: "pd.Index[Any]", probabilities: Array, scaling: Scaling | None
    ) -> None:
        self._returns, self._probabilities = read_only(returns), read_only(probabilities)
        self._rows, self._scaling = rows, scaling
        possible = slice(None) if probabilities.all() else probabilities > 0
        self.law = Outcomes(returns[possible], probabilities[possible])

    @property
    def returns(self) -> pd.DataFrame:
        """Scenarios by assets."""
        frame = pd.DataFrame(self._returns, self._rows.copy(), asset_index(self), copy=True)
        frame.attrs = table_attrs(self)
        return frame

    @property
    def probabilities(self) -> "pd.Series[float]":
        """Each scenario's probability."""
        return pd.Series(self._probabilities, self._rows.copy(), name="probability", copy=True)

    @property
    def scaling(self) -> Scaling | None:
        """The volatility scaling that `returns` went through, if any."""
        return self._scaling

    @property
    def is_ordered(self) -> bool:
        """Whether the rows may be read as a history. Those that `over` makes may not."""
        return self._is_ordered

    def scenarios(self) -> "Scenarios":
        return self

    def over(
        self, periods: float, *, size: int = 10_000, seed: int | np.random.Generator | None = 0
    ) -> "Scenarios":
        """The law of the sum of the returns of several independent periods.

        Parameters
        ----------
        periods
            How many: a whole number.
        size, seed
            The law is exact if there are at most `size` sequences of scenarios. Else it is `size`
            draws from this seed.

        Returns
        -------
        Scenarios

        Raises
        ------
        DataError
            If `periods` or `size` is no whole number above zero.

        Examples
        --------
        >>> import cvxrisk as cr
        >>> cr.Scenarios({"A": [0.25, -0.125]}).over(2).returns["A"].tolist()
        [0.5, 0.125, 0.125, -0.25]
        """
        count, size = as_count(periods, "periods"), as_count(size, "size")
        if count == 1:
            return self
        total, probabilities = self._returns, self._probabilities
        if len(total) ** min(count, size.bit_length()) <= size:
            for _ in range(count - 1):
                total = (total[:, None] + self._returns).reshape(-1, len(self.assets))
                probabilities = np.outer(probabilities, self._probabilities).ravel()
        else:
            generator, probabilities = as_generator(seed), np.full(size, 1 / size)
            total = self.law.draw(size, generator)
            for _ in range(count - 1):
                total += self.law.draw(size, generator)
        rows, period = pd.RangeIndex(len(total)), longer_period(self, count)
        return scenarios_of(
            total, rows, self.assets, probabilities, period, self.kind, self.scaling, ordered=False
        )

    def with_cash(self, period_return: float, *, name: Hashable = "cash") -> "Scenarios":
        gains = np.full(len(self._returns), as_number(period_return, "period_return"))
        returns, assets = np.column_stack([self._returns, gains]), with_new_asset(self, name)
        return with_view_report(self._with_columns(returns, assets), self.view_report)

    def select(self, assets: Sequence[Hashable]) -> "Scenarios":
        places = selection(self, assets)
        names = tuple(self.assets[i] for i in places)
        return self._with_columns(columns_of(self._returns, places), names)

    def _with_columns(
        self, returns: Array, assets: Assets, probabilities: Array | None = None
    ) -> "Scenarios":
        chances = self._probabilities if probabilities is None else probabilities
        same = (self.period, self.kind, self.scaling)
        return scenarios_of(returns, self._rows, assets, chances, *same, ordered=self.is_ordered)

    def __repr__(self) -> str:
        return (
            f"<Scenarios: {len(self._returns)} of {len(self.assets)} assets, "
            f"{describe_returns(self.period, self.kind)}>"
        )


def scenarios_of(
    returns: Array,
    rows: "pd.Index[Any]",
    assets: Sequence[Hashable],
    probabilities: Array,
    period: Period | None,
    kind: str | None,
    scaling: Scaling | None,
    *,
    ordered: bool = True,
) -> Scenarios:
    """Scenarios of numbers that are checked, and scaled, already. Nothing is copied."""
    model = Scenarios.__new__(Scenarios)
    Model.__init__(model, assets, period, kind)
    model._hold(returns, rows, probabilities, scaling)
    model._is_ordered = ordered
    return model


def moved_scenarios(model: Scenarios, tilt: Array, shift: Array) -> Scenarios:
    """The rows reweighted by ``exp(tilt'R)``, and then moved by `shift`."""
    returns, probabilities = model._returns, model._probabilities
    if tilt.any():
        probabilities = reweighted(probabilities, returns @ tilt)
    return model._with_columns(
        returns + shift if shift.any() else returns, model.assets, probabilities
    )


def as_probabilities(given: "Vector | None", rows: "pd.Index[Any]") -> Array:
    """One for each row, adding to 1; equal by default."""
    if given is None:
        return np.full(len(rows), 1 / len(rows))
    given = as_pandas(given)
    if isinstance(given, pd.DataFrame) and given.shape[1] == 1:
        given = given.iloc[:, 0]
    if isinstance(given, dict):
        given = pd.Series(given)
    if isinstance(given, pd.Series) and not given.index.equals(rows):
        if given.index.has_duplicates or rows.has_duplicates or set(given.index) != set(rows):
            raise DataError(
                "The labels of the probabilities differ from the rows of the returns. "
                "Use the same labels, or pass a plain list in row order."
            )
        given = given.reindex(rows)
    values = as_floats(given, "probabilities")
    if values.shape != (len(rows),):
        raise DataError(
            f"Got {values.size} probabilities for {len(rows)} scenarios. Give one each."
        )
    bad = np.flatnonzero(~(values >= 0))
    if bad.size:
        raise DataError(
            f"The probability at {row_name(rows[bad[0]])} is {values[bad[0]]}. Give zero or more."
        )
    total = values.sum()
    if not abs(total - 1) <= 1e-6:
        raise DataError(f"The probabilities add to {total:.8g}, not 1. Divide them by their sum.")
    return values if abs(total - 1) < 1e-13 else values / total  # a reload changes no digit
