"""Delimited text in any usual encoding, with any usual separator."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np
import pyarrow.compute as pc

from cvxrisk.errors import DataError
from cvxrisk.prices import limits
from cvxrisk.prices.cells.grid import JOINT, Grid, as_cells, matches, split_rows
from cvxrisk.prices.cells.numbers import is_missing, is_number
from cvxrisk.prices.cells.stamps import read_stamp
from cvxrisk.prices.cells.words import names_dates, role_of

SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1254", "cp1253", "cp932", "gbk", "cp949", "cp950")
_HEAD = 400_000


def decode(data: bytes, encoding: str | None, source: str) -> tuple[str, str | None]:
    """The text, and the code page if it had to be guessed."""
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    known, guess = marked or encoding or _unmarked_utf16(data[:200]), None
    try:
        text = data.decode(known or "utf-8")
    except LookupError:
        raise DataError(f"Unknown encoding {encoding!r}. Name one such as cp1252.") from None
    except UnicodeError as error:
        if known:
            raise DataError(
                f"{source} is not {known} text: {error}. Save it as UTF-8, or name its encoding."
            ) from None
        text, guess = _legacy(data)
    if "\0" in text:
        raise DataError(f"{source} is not a table. Give a CSV, TSV, Excel or Parquet file.")
    return text, guess


def text_grid(text: str, source: str, name: str) -> Grid:
    """The cells of a text."""
    if re.match(r"\s*(<!doctype|<html|<\?xml|<table|\{\s*\"|\[\s*[\[{])", text[:200], re.I):
        raise DataError(
            f"{source} is a web page, XML or JSON, not a table. If a download failed, repeat it; "
            "otherwise save the prices as CSV."
        )
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    limits.check(text.count("\n"), limits.ROWS, "rows", source)
    if declared := re.match(r'"?sep=([\t;|,])"?[\t;|,]*(?=\n)', text, re.I):
        separator, text = declared[1], text[declared.end() :]
    else:
        separator = _separator(text[:_HEAD])
    if separator == " ":
        text = re.sub(r"(?m)^ | $", "", re.sub(" +", " ", text))
    limits.check(text.count(separator), limits.CELLS, "cells", source)
    split = pc.split_pattern(as_cells([text]), "\n").values
    cell = f'(?:"[^"{separator}]*"|[^"{separator}]*)'
    if '"' in text and not matches(split, f"^{cell}(?:[{separator}]{cell})*$").all():
        lines, rows = zip(*_quoted_rows(text, separator, source), strict=True)
        grid = split_rows(as_cells(rows), JOINT, lines, source, name)
    else:
        split = pc.replace_substring(split, '"', "") if '"' in text else split
        grid = split_rows(split, separator, np.arange(len(split)) + 1, source, name)
    return replace(grid, separator=separator, line_word="line")


def unwrapped(grid: Grid) -> Grid:
    """A grid whose only column holds whole lines of CSV, as a spreadsheet may leave it, split."""
    if grid.width != 1 or not re.search("[,;\t]", grid.row(min(1, len(grid) - 1))[0]):
        return grid
    lines = grid.take(range(len(grid)), [0])
    if is_number(lines).mean() > 0.5:
        return grid
    return text_grid("\n".join(lines.to_pylist()), grid.source, grid.name)


def _unmarked_utf16(head: bytes) -> str | None:
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) <= len(head) / 4 or min(even, odd) > len(head) / 20:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _legacy(data: bytes) -> tuple[str, str]:
    """Text that is not UTF-8, in the code page under which its headings are known words."""
    head = data[:_HEAD].decode("utf-8", "replace")
    if len(re.findall("[\x80-\ufffc]", head)) > 4 * head.count("\ufffd") > 0:
        strays = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}
        return data.decode("utf-8", "surrogateescape").translate(strays), "UTF-8 mixed with cp1252"
    page = max(_CODE_PAGES, key=lambda page: _known_words(data[:4000].decode(page, "replace")))
    return data.decode(page, "replace"), page


def _known_words(head: str) -> int:
    cells = [cell for cell in re.split('[\t;|,"\r\n]', head) if not cell.isascii()]
    return sum(bool(role_of(cell)) or names_dates(cell) for cell in cells)


def _separator(head: str) -> str:
    """The separator under which most cells are dates and numbers."""
    lines = [line[:300] for line in islice(filter(str.strip, head.split("\n")), 150)]

    def score(separator: str) -> float:
        rows = [next(csv.reader([x], delimiter=separator, skipinitialspace=True)) for x in lines]
        rows = [row[:8] for row in rows if len(row) > 1]
        texts = [cell.strip() for row in rows for cell in row]
        cells = as_cells(texts)
        good = is_number(cells) | is_missing(cells)
        dates = [not ok and bool(read_stamp(text)) for ok, text in zip(good, texts, strict=True)]
        return len(rows) * (good.sum() + sum(dates)) / max(len(texts), 1)

    scores = {mark: score(mark) for mark in SEPARATORS if any(mark in line for line in lines)}
    # Commas and spaces also occur inside cells, so they need a clear lead.
    weights = {",": 0.6, " ": 0.3}
    best = max(scores, key=lambda mark: scores[mark] * weights.get(mark, 1), default=",")
    return best if scores.get(best) else ","


def _quoted_rows(text: str, separator: str, source: str) -> Iterator[tuple[int, str]]:
    lines = io.StringIO(text.replace(JOINT, " "))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line and _swallows_rows(cells, separator):
                raise csv.Error
            yield line, JOINT.join(cells)
            line = reader.line_num + 1
    except csv.Error:
        raise DataError(
            f"{source}, line {line} has a quotation mark that is not closed, or an overlong cell. "
            "Correct the line."
        ) from None


def _swallows_rows(cells: list[str], separator: str) -> bool:
    inner = (line for cell in cells for line in cell.split("\n")[1:] if separator in line)
    return any(read_stamp(part.strip()) for line in inner for part in line.split(separator))
