"""Files of expected returns."""

from collections.abc import Collection, Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd

from cvxrisk._files import PathLike
from cvxrisk._inputs import as_assets
from cvxrisk.errors import DataError
from cvxrisk.prices.by_asset.headings import Field, frequency_of, is_total
from cvxrisk.prices.by_asset.opening import open_listing
from cvxrisk.prices.cells.grid import shown
from cvxrisk.prices.cells.words import name_key
from cvxrisk.prices.holdings import spelled_as
from cvxrisk.prices.request import Log, Request


class Expected(NamedTuple):
    """Expected returns as fractions, and the period that their heading states, if it does."""

    returns: "pd.Series[float]"
    frequency: str | None


def read_expected(path: PathLike, assets: Collection[Hashable]) -> Expected:
    """The column of expected returns in a file, with names as `assets` spell them."""
    log = Log()
    with log.explaining():
        listing = open_listing(path, Request(), log, assets)
        column = listing.column(Field.RETURN)
        if column is None:
            column = listing.only_column("'Expected return'")
    values, kept = listing.values(column), []
    for at, name in enumerate(listing.names):
        summary = is_total(name) or name.lower() in ("average", "mean", "portfolio")
        if summary and name_key(name) not in listing.known:
            log.warn(listing.place(at), f"left out {shown(name)}, which is not an asset.")
        elif not name or np.isnan(values[at]):
            lacks = f"has no expected return of {name}" if name else "names no asset"
            raise DataError(f"{listing.place(at)} {lacks}. Fill it in, or remove the row.")
        else:
            kept.append(at)
    names = as_assets((listing.names[at] for at in kept), listing.grid.source)
    log.issue_warnings()
    returns = spelled_as(pd.Series(values[kept], list(names)), assets)
    return Expected(returns, frequency_of(listing.titles[column]))
