"""The rows of a file stamped in UTC, each on its asset's local date."""

from typing import NamedTuple

import numpy as np

from cvxrisk._inputs import Array
from cvxrisk.prices.calendars.zones import DAY, local_days, moved_words
from cvxrisk.prices.cells.grid import Integers
from cvxrisk.prices.layout.body import Body
from cvxrisk.prices.request import Log


class Rows(NamedTuple):
    """Rows with their values, and the position of the first asset that each row holds."""

    body: Body
    owners: Integers
    values: Array


def on_local_days(rows: Rows, assets: list[str], source: str, log: Log) -> Rows:
    """The rows as they are; or, if some asset's dates move, a row for each of the prices."""
    body, owners, values = rows
    if not body.utc or not body.seconds.any():
        return rows
    columns, at = np.nonzero(~np.isnan(values.T))
    whose = owners[at] + columns
    moments = body.days[at] * DAY + body.seconds[at]
    days = body.days[at]
    order = np.argsort(whose, kind="stable")
    for own in np.split(order, np.flatnonzero(np.diff(whose[order])) + 1):
        days[own] = local_days(moments[own])
    moved = [assets[asset] for asset in np.unique(whose[days != body.days[at]])]
    if not moved:
        return rows
    remedy = (
        "To be sure, name the zone with --timezone (in Python, timezone=); UTC keeps the dates."
    )
    log.warn(source, f"the {moved_words(moved)} {remedy}")
    return Rows(Body(body.rows[at], days, body.seconds[at]), whose, values[at, columns][:, None])
