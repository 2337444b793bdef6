"""A file of any format as a listing."""

import os
from collections.abc import Collection, Hashable

from cvxrisk._files import PathLike
from cvxrisk._inputs import listed
from cvxrisk.errors import DataError
from cvxrisk.prices.by_asset.listing import Listing, known_header
from cvxrisk.prices.by_asset.sheets import json_grid, open_positions, pairs_split, running_down
from cvxrisk.prices.cells.numbers import is_number
from cvxrisk.prices.formats.sources import open_file
from cvxrisk.prices.request import Log, Request


def open_listing(
    path: PathLike, request: Request, log: Log, known: Collection[Hashable]
) -> Listing:
    """The first table in a file. `known` assets help to tell which column holds the names."""
    if not isinstance(path, str | os.PathLike):
        raise DataError(f"Expected the path of a file, not a {type(path).__name__}.")
    if (path := os.fspath(path)).lower().endswith(".json"):
        return Listing(json_grid(path), request, log, known)
    grids, code_page = open_file(path, request, log)
    grids = [running_down(open_positions(pairs_split(grid), log)) for grid in grids]
    tables = [grid for grid in grids if is_number(grid.cells).any()] or grids
    first = next((grid for grid in tables if known_header(grid) is not None), tables[0])
    if others := [grid.name for grid in tables if grid is not first]:
        log.warn(
            first.source,
            f"read only this sheet, not {listed(others)}. To read another, save it as a file of "
            "its own (in Python, choose it with sheet=).",
        )
    listing = Listing(first, request, log, known)
    if code_page and (odd := [n for n in listing.names if not n.isascii() and n not in known]):
        log.warn(
            first.source,
            f"not UTF-8, so read as {code_page}. If {listed(odd, 3)} looks wrong, save the file "
            "as UTF-8 (in Python, name its encoding with encoding=).",
        )
    return listing
