"""Cells as numbers, with one decimal mark for a whole table."""

import re
from unicodedata import normalize

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cvxrisk._inputs import Array
from cvxrisk.prices.cells.grid import Cells, Flags, as_cells, flags, matches

_GAPS = """na n/a n.a. n.a nan null none nil nd n/d n.d. k.a. <na> #n/a #na #nv #n/d #n/b #н/д
    . - -- --- \u2013 \u2014 \\n"""
_MISSING = [
    spell(gap)
    for gap in ("", "#n/a n/a", *_GAPS.split(), "NaN", "k.A.")
    for spell in (str, str.upper, str.title)
]
_CURRENCY = (
    r"(?:[A-Z]{0,2}[$€£¥₹₩₽₺₪฿₫₴₿]|USD|EUR|GB[PpX]|JPY|CHF|CAD|AUD|NZD|CNY|HKD|SGD|INR|KRW|SEK|NOK"
    r"|DKK|PLN|CZK|HUF|BRL|MXN|ZAR|TRY|RUB|TL|p|zł|kr\.?|Kč|Ft|Rs\.?|Fr\.|円|元|원)"
)
_CODES = {"US$": "USD", "€": "EUR", "£": "GBP", "p": "GBp", "₹": "INR", "₩": "KRW", "zł": "PLN"}
_EXPONENT = r"(?:[eE][-+]?\d+)"
_GROUPED = r"[1-9]\d{0,2}(?:[ ']\d{3})+"
_WHOLE = {
    ".": rf"(?:\d+|{_GROUPED}|[1-9]\d{{0,2}}(?:,\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}})",
    ",": rf"(?:\d+|{_GROUPED}|[1-9]\d{{0,2}}(?:\.\d{{3}})+)",
}
# A point before an exponent is a decimal mark in any table; `exact` relies on it.
_EXACT = rf"\d+\.\d+{_EXPONENT}"
_UNSIGNED = {
    mark: rf"(?:(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+){_EXPONENT}?|{_EXACT})"
    for mark, whole in _WHOLE.items()
}
_PLAIN = r"^[-+]?[0-9]+(?:[.,][0-9]+)?$"
_EITHER = rf"^[-+]?(?:{_UNSIGNED['.']}|{_UNSIGNED[',']})%?$"
_TIDYING = (
    (r"^'|^=\x22|\x22$", ""),
    ("[\u2212\u2013]", "-"),
    ("\u2019", "'"),
    (r"^\((.*)\)$", r"-\1"),
    (rf"^([-+]?) ?{_CURRENCY} ?| ?{_CURRENCY}$", r"\1"),
    (" %$", "%"),
    (r"^([0-9][0-9.,]*)-$", r"-\1"),
)


def exact(number: float) -> str:
    """A typed number as a cell that reads the same under either decimal mark."""
    text = repr(number).removesuffix(".0")
    return f"{text}e0" if re.fullmatch(r"-?\d+\.\d+", text) else text


def currency_of(cell: str) -> str | None:
    """The currency that a number is written with: its code, or a sign that several share."""
    found = re.search(rf"^[-+(]? ?({_CURRENCY})|({_CURRENCY})\)?$", normalize("NFKC", cell))
    sign = (found[1] or found[2]) if found else None
    return _CODES.get(sign, sign) if sign else None


def is_missing(cells: Cells) -> Flags:
    """Which cells are empty, or say that there is no value."""
    return flags(pc.is_in(cells, as_cells(_MISSING)))


def is_number(cells: Cells) -> Flags:
    """Which cells are numbers under either decimal mark."""
    found = matches(cells, _PLAIN)
    if not found.all():
        found[~found] = matches(_tidied(cells.filter(pa.array(~found))), _EITHER)
    return found


def proven_mark(cells: Cells) -> str | None:
    """The decimal mark that most cells need, if any needs one. 1.234 and 1,234 prove nothing."""
    tidy = _tidied(cells)
    point, comma = (matches(tidy, rf"^[-+]?{_UNSIGNED[mark]}[%KMB]?$") for mark in ".,")
    points, commas = np.sum(point & ~comma), np.sum(comma & ~point)
    return None if points == commas == 0 else "." if points >= commas else ","


def parse(cells: Cells, mark: str) -> tuple[Array, Flags, Flags]:
    """The numbers, NaN where missing; which cells are unreadable; which have a percent sign."""
    nowhere = np.zeros(len(cells), dtype=bool)
    given = _without(cells, is_missing(cells))
    if mark == "." or not pc.any(pc.match_substring(given, ".")).as_py():
        try:
            values = _floats(given if mark == "." else pc.replace_substring(given, ",", "."))
            return values, np.isinf(values), nowhere
        except pa.ArrowInvalid:
            pass
    tidy = _tidied(given.fill_null(""))
    readable = matches(tidy, rf"^[-+]?{_UNSIGNED[mark]}%?$")
    bare = pc.replace_substring_regex(tidy, "[ '%,]" if mark == "." else "[ '%]", "")
    if mark == ",":
        swapped = pc.replace_substring(pc.replace_substring(bare, ".", ""), ",", ".")
        bare = pc.if_else(matches(bare, rf"^[-+]?{_EXACT}$"), bare, swapped)
    values = _floats(pc.if_else(readable, bare, None))
    unreadable = (~readable & flags(given.is_valid())) | np.isinf(values)
    return values, unreadable, readable & flags(pc.ends_with(tidy, "%"))


def _without(cells: Cells, missing: Flags) -> Cells:
    """The cells with the missing ones null, sharing their memory."""
    valid = pa.array(np.append(np.ones(cells.offset, dtype=bool), ~missing)).buffers()[1]
    buffers = [valid, *cells.buffers()[1:]]
    return pa.Array.from_buffers(cells.type, len(cells), buffers, offset=cells.offset)


def _floats(cells: Cells) -> Array:
    return pc.cast(cells, pa.float64()).to_numpy(zero_copy_only=False, writable=True)


def _tidied(cells: Cells) -> Cells:
    """Without currency, and with plain digits, signs and spaces."""
    odd = matches(cells, "[^-+0-9.,]|[0-9]-$")
    if not odd.any():
        return cells
    # Normalising would turn a footnote mark or a fraction into digits of the price.
    tidy = pc.replace_substring_regex(cells.filter(pa.array(odd)), r"\p{No}", "?")
    tidy = pc.utf8_normalize(tidy, "NFKC")
    for pattern, replacement in _TIDYING:
        tidy = pc.replace_substring_regex(tidy, pattern, replacement)
    return pc.replace_with_mask(cells, pa.array(odd), tidy)
