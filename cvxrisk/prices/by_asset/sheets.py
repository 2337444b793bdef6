"""JSON, typed pairs, statements in sections and lists that run across, as plain grids."""

import json
import re
from collections import Counter
from itertools import takewhile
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

_MEMBERS = ("weights", "positions", "holdings")
_MOST_WORDS = 6
_PAIR = re.compile(r"([^,;\t]+?)(?: ?[:=] ?| (?=\S+ %))([-+]?[\d.,]+ ?%?)")
_JSON_REMEDY = 'Give {"AAPL": 0.4, ...}, or the output of optimize for one measure.'


def json_grid(path: str) -> Grid:
    """The assets and numbers of a JSON document, or of its member such as "weights"."""

    def distinct(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if repeated := [key for key, count in Counter(k for k, _ in pairs).items() if count > 1]:
            raise DataError(f"{path}: {listed(repeated)} appears more than once. Name each once.")
        return dict(pairs)

    def no_number(word: str) -> None:
        raise DataError(f"{path} holds {word}, which is not a number. Correct it.")

    try:
        document = json.loads(read_text(path), object_pairs_hook=distinct, parse_constant=no_number)
    except (json.JSONDecodeError, RecursionError) as error:
        raise DataError(f"{path} is not valid JSON ({error}). {_JSON_REMEDY}") from error
    members = [key for key in _MEMBERS if isinstance(document, dict) and key in document]
    records = _records(document[members[0]] if members else document)
    titles = list(dict.fromkeys(key for record in records for key in record))
    if len(titles) < 2:
        raise DataError(f"{path} does not hold a number for each asset. {_JSON_REMEDY}")
    rows = [titles] + [[_cell(record.get(title)) for title in titles] for record in records]
    return grid_of(rows, np.arange(len(rows)), path, "entry")


def _records(values: Any) -> list[dict[str, Any]]:
    """A record for each asset, from numbers or records by name, or from a list of records."""
    if isinstance(values, dict):
        if all(type(value) in (int, float, str) for value in values.values()):
            return [{"asset": name, "number": value} for name, value in values.items()]
        values = [{"asset": name, **v} if isinstance(v, dict) else v for name, v in values.items()]
    listed_by_field = isinstance(values, list) and all(
        isinstance(record, dict) and any(map(field_of, record)) for record in values
    )
    return values if listed_by_field else []


def _cell(value: Any) -> str:
    return exact(value) if type(value) in (int, float) else value if isinstance(value, str) else ""


def pairs_split(grid: Grid) -> Grid:
    """Lines such as "AAPL: 40%" or "AAPL = 0.4" as two columns; any other grid as it is."""
    if grid.separator is None or grid.width > _MOST_WORDS:
        return grid
    lines = (grid.separator.join(filter(None, grid.row(row))) for row in range(len(grid)))
    pairs = list(takewhile(bool, map(_PAIR.fullmatch, lines)))
    if len(pairs) < len(grid):
        return grid
    rows = [[pair[1], pair[2]] for pair in pairs if pair]
    return grid_of(rows, grid.lines, grid.source, grid.line_word)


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
