"""JSON objects, statements in sections and lists that run across, as plain grids."""

import json
from collections import Counter
from typing import Any

import numpy as np

from cvxrisk._files import read_text
from cvxrisk._inputs import listed
from cvxrisk.errors import DataError
from cvxrisk.prices.by_asset.headings import field_of, name_rank
from cvxrisk.prices.cells.grid import Grid, grid_of
from cvxrisk.prices.cells.numbers import exact
from cvxrisk.prices.cells.words import folded
from cvxrisk.prices.layout.start import survey
from cvxrisk.prices.request import Log

_JSON_REMEDY = 'Give {"AAPL": 0.4, ...}, or the output of optimize for one measure.'


def json_grid(path: str) -> Grid:
    """The names and numbers of a JSON object, or of its member "weights"."""

    def distinct(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if repeated := [key for key, count in Counter(k for k, _ in pairs).items() if count > 1]:
            raise DataError(f"{path}: {listed(repeated)} appears more than once. Name each once.")
        return dict(pairs)

    try:
        document = json.loads(read_text(path), object_pairs_hook=distinct)
    except (json.JSONDecodeError, RecursionError) as error:
        raise DataError(f"{path} is not valid JSON ({error}). {_JSON_REMEDY}") from error
    values = document.get("weights", document) if isinstance(document, dict) else None
    if not isinstance(values, dict) or any(
        type(v) not in (int, float, str) for v in values.values()
    ):
        raise DataError(f"{path} does not hold a number for each asset. {_JSON_REMEDY}")
    rows = [["asset", "number"]]
    rows += [[name, v if isinstance(v, str) else exact(v)] for name, v in values.items()]
    return grid_of(rows, np.arange(len(rows)), path, "entry")


def open_positions(grid: Grid, log: Log) -> Grid:
    """Of a statement in sections, as Interactive Brokers writes it, the positions and the cash."""
    if grid.width < 4 or "Header" not in grid.take(range(len(grid)), [1]).to_pylist():
        return grid
    rows, lines = list[list[str]](), list[int]()
    titles, cash = list[str](), dict[str, tuple[str, int]]()
    for at, line in enumerate(grid.lines.tolist()):
        section, kind, *cells = grid.row(at)
        titles = cells if kind == "Header" else titles
        row = dict(zip(titles, cells, strict=False))
        if folded(section).endswith("openpositions") and kind in ("Header", "Data"):
            rows.append([row.get(title, "") for title in rows[0]] if rows else cells)
            lines.append(line)
        elif row.get("Asset Class") == "Cash" and "Current Total" in row:
            cash[section] = row["Current Total"], line
        elif cells[:2] == ["Ending Cash", "Base Currency Summary"]:
            cash[section] = cells[2], line
    if not rows:
        return grid
    if cash and {"Symbol", "Value"} <= set(rows[0]):
        amount, line = next(iter(cash.values()))
        rows.append([{"Symbol": "Cash", "Value": amount}.get(title, "") for title in rows[0]])
        lines.append(line)
    else:
        log.warn(grid.source, "found no cash balance in the statement, so none is counted.")
    return grid_of(rows, lines, grid.source, grid.line_word)


def running_down(grid: Grid) -> Grid:
    """The grid turned, if its assets run across a row with their numbers below."""
    numbers = survey(grid).numbers
    filled = np.flatnonzero(numbers.any(axis=1)).tolist()
    if not filled or filled[0] == 0:
        return grid
    names, first = grid.row(filled[0] - 1), grid.row(filled[0])
    corner = next((c for c, cell in enumerate(first) if cell or names[c]), 0)
    named = [c for c, name in enumerate(names) if name and c != corner]
    if not numbers[filled[0], named].all() or sum(bool(field_of(names[c])) for c in named) > 1:
        return grid
    if field_of(first[corner]) and not any(field_of(names[c]) for c in named):
        return grid.transposed(filled[0] - 1)
    headed = name_rank(names[corner]) is not None or any(field_of(names[c]) for c in named)
    unlabelled = len(named) > 1 or numbers[filled[0], corner]
    return (
        grid.transposed(filled[0] - 1) if len(filled) == 1 and unlabelled and not headed else grid
    )
