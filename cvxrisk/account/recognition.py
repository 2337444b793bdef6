"""Whether a table holds prices or returns."""

import numpy as np
import pandas as pd

from cvxrisk._inputs import Array, listed
from cvxrisk.errors import DataError

_NEGATIVE_SHARE = 0.1  # a few negative numbers are bad prices; this many are returns
_HIGHEST_RETURN = 10  # no typical return is above this, even in percent
# The median step over the median distance from the median is 1.4 for independent draws, and
# about 0.3 for a random walk of _ENOUGH_ROWS. Fewer rows cannot tell the two apart by this alone.
_INDEPENDENT_STEPS = 0.9
_ENOUGH_ROWS = 60
_WILD_STEP = 0.1  # of the level; a price seldom moves so far in most periods


def holds_returns(table: pd.DataFrame, declared: str | None, what: str) -> bool:
    """Whether the numbers are returns: as `declared`, or else as they look.

    Parameters
    ----------
    table
        Periods, in order, by assets.
    declared
        ``"prices"``, ``"returns"`` or ``None``.
    what
        The remedy to give if they could be either.
    """
    if declared not in ("prices", "returns", None):
        raise DataError(f"Unknown input {declared!r}. Use 'prices' or 'returns'.")
    if declared is not None:
        return declared == "returns"
    values = table.to_numpy()
    if np.sum(values < 0) > _NEGATIVE_SHARE * np.sum(np.abs(values) > 0):
        return True
    # attrs survive arithmetic, so prices made from returns may carry them too.
    if table.attrs.get("kind") and not (np.abs(values) >= 1).any():
        return True
    doubtful = [_could_be_returns(column[~np.isnan(column)]) for column in values.T]
    if np.mean(doubtful) > 0.5:
        raise DataError(
            f"Cannot tell whether {listed(table.columns[doubtful], 4)} holds prices or returns: "
            f"the numbers are rarely negative, but small, and not moving like prices. {what}"
        )
    return False


def _could_be_returns(values: Array) -> bool:
    if len(values) < 3 or np.median(values) > _HIGHEST_RETURN:
        return False
    fractions = bool(values.max() < 1)
    if fractions and values.min() <= 0:
        return True
    level, step = np.median(values), np.median(np.abs(np.diff(values)))
    if not step > _INDEPENDENT_STEPS * np.median(np.abs(values - level)):
        return False
    return len(values) >= _ENOUGH_ROWS or bool(fractions and step > _WILD_STEP * level)
