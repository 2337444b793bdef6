"""The spellings of one date."""

import re
from datetime import datetime, timedelta
from enum import Enum, auto
from functools import lru_cache
from typing import NamedTuple

from cvxrisk.prices.cells.words import folded, tokens


class Style(Enum):
    """How the three numbers of a stamp are to be read."""

    YEAR_FIRST = auto()
    YEAR_LAST = auto()  # day and month in an order that the column must settle
    SHORT = auto()  # likewise, and the year has two digits
    MONTH = auto()  # a year and a month


class Stamp(NamedTuple):
    """A date as written, with its time of day in seconds."""

    style: Style
    parts: tuple[int, int, int]
    seconds: float = 0.0
    utc: bool = False
    may_lack_year: bool = False  # "Jan 15" is a month or a day


# English, German, French, Spanish, Italian, Portuguese, Dutch, Polish, Turkish, Swedish, Russian.
_MONTH_NAMES = (
    "january januar jänner janvier enero gennaio janeiro januari stycznia styczeń ocak января",
    "february februar février febrero febbraio fevereiro februari lutego luty şubat февраля",
    "march märz mrz mars marzo março maart mrt marca marzec mart марта",
    "april avril abril aprile kwietnia kwiecień nisan апреля",
    "may mai mayo maggio maio mei maja mayıs мая май",  # noqa: RUF001
    "june juni juin junio giugno junho czerwca czerwiec haziran июня июнь",
    "july juli juillet julio luglio julho lipca lipiec temmuz июля июль",
    "august août agosto augustus sierpnia sierpień ağustos augusti августа",
    "september septembre septiembre settembre setembro września wrzesień eylül сентября",
    "october oktober octobre octubre ottobre outubro października ekim октября",
    "november novembre noviembre novembro listopada kasım ноября",  # noqa: RUF001
    "december dezember décembre diciembre dicembre dezembro grudnia grudzień aralık декабря",  # noqa: RUF001
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in map(folded, names.split())
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"  # June or July
}
_ASIDES = """monday tuesday wednesday thursday friday saturday sunday mon tue tues wed thu thur
    thurs fri sat sun montag dienstag mittwoch donnerstag freitag samstag sonntag mo di mi do fr sa
    so lundi mardi mercredi jeudi vendredi samedi dimanche lunes martes miércoles jueves viernes
    sábado domingo st nd rd th er of de m 年 月 日 년 월 일 \u0433"""
_FILLERS = frozenset(map(folded, _ASIDES.split()))
_ISO = re.compile(r"([0-9]{4})-([0-9]{2})-([0-9]{2})")
_TIME = re.compile(
    r"(?:T|[\s,_:]\s*)(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*(?:([AaPp])\.?[Mm]\b\.?)?"
    r"\s*(Z|Uhr|[A-Z]{2,5})?\s*([-+]\d\d:?(?:\d\d)?)?(?:\s*[(\[][\w /]+[)\]]|\s\w+/\w+)?"
)
_QUARTER = re.compile(r"(\d{4})[-:/ ]?[Qq]([1-4])|(?:[Qq]([1-4])|([1-4])[Qq])[-/ ]?(\d{4})")
_SHORT_QUARTER = re.compile(r"([1-4])Q(\d\d)|Q([1-4])[-/ ']+(\d\d)")
_WEEK = re.compile(r"([12]\d{3})-?W(0[1-9]|[1-4]\d|5[0-3])")
_ODD_TIME = re.compile(r"(\d{4})[ T](\d\d)\.?(\d\d)\.?(\d\d)(?=Z?$)")
_DIGITS = re.compile(r"([0-9]{5,14})(?:[.,]([0-9]+))?(?:e0)?")
_SPELLING = re.compile(r"[\w\s,./'\u2010-\u2015\uff0f-]+")
_SERIAL_ZERO = datetime(1899, 12, 30)
_UNIX_ZERO = datetime(1970, 1, 1)


@lru_cache(maxsize=32_768)  # the files of a folder share their dates
def read_stamp(cell: str) -> Stamp | None:
    """The stamp that a cell spells, if it has the shape of a date. It may be 31 February."""
    if not 5 <= len(cell) <= 80:
        return read_quarter(cell)
    if iso := _ISO.fullmatch(cell):
        return Stamp(Style.YEAR_FIRST, (int(iso[1]), int(iso[2]), int(iso[3])))
    if quarter := read_quarter(cell):
        return quarter
    if week := _WEEK.fullmatch(cell):  # ISO 8601's, dated by its Friday
        first = datetime.fromisocalendar(int(week[1]), 1, 5)
        return _moment(first + timedelta(weeks=int(week[2]) - 1), utc=False)
    seconds, utc = 0.0, False
    cell = re.sub(r"^\d{4}-\d\d-\d\d/(?=\d{4}-)", "", cell)  # a week as pandas writes it
    cell = _ODD_TIME.sub(r"\1 \2:\3:\4", cell)
    if time := _TIME.search(cell):
        hours = int(time[1]) % 12 + 12 * (time[4] in "Pp") if time[4] else int(time[1])
        seconds = 3600 * hours + 60 * int(time[2]) + float((time[3] or "0").replace(",", "."))
        utc = not time[6].strip("+-:0") if time[6] else time[5] in ("Z", "UTC", "GMT")
        cell = f"{cell[: time.start()]} {cell[time.end() :]}".strip()
    if digits := _DIGITS.fullmatch(cell):
        stamp = _from_digits(digits[1], float(f"0.{digits[2] or 0}"))
    else:
        stamp = _from_tokens(cell) if _SPELLING.fullmatch(cell) else None
    return stamp._replace(seconds=seconds, utc=utc) if stamp and time else stamp


def read_quarter(cell: str) -> Stamp | None:
    """The last day of a quarter such as 2023Q1, Q1 2023 or 1Q23."""
    if short := _SHORT_QUARTER.fullmatch(cell):
        cell = f"{full_year(int(short[2] or short[4]))}Q{short[1] or short[3]}"
    if not (found := _QUARTER.fullmatch(cell)):
        return None
    year, quarter = int(found[1] or found[5]), int(found[2] or found[3] or found[4])
    return Stamp(Style.YEAR_FIRST, (year, 3 * quarter, 30 if quarter in (2, 3) else 31))


def month_named(cell: str) -> int | None:
    """The month that a cell names, with nothing else."""
    return _MONTHS.get(folded(cell)) if len(cell) <= 12 else None


def full_year(year: int) -> int:
    """A two-digit year as the latest such year that is at most five years ahead."""
    latest = datetime.now().year + 5
    return year if year >= 100 else latest - (latest - year) % 100


def _from_digits(digits: str, fraction: float) -> Stamp | None:
    if len(digits) == 5:
        return _moment(_SERIAL_ZERO + timedelta(days=int(digits) + fraction), utc=False)
    year, month = int(digits[:4]), int(digits[4:6])
    year_first = 1800 <= year <= 2100 and 1 <= month <= 12
    if len(digits) == 6 and year_first and not fraction:
        return Stamp(Style.MONTH, (year, month, 1))
    if len(digits) in (8, 14) and year_first and not fraction:
        return Stamp(Style.YEAR_FIRST, (year, month, int(digits[6:8])), float(digits[8:] or 0))
    if len(digits) == 8 and 1900 <= int(digits[4:]) <= 2100 and not fraction:
        return Stamp(Style.YEAR_LAST, (int(digits[:2]), int(digits[2:4]), int(digits[4:])))
    if len(digits) in (9, 10, 12, 13):
        seconds = int(digits) / (1000 if len(digits) > 10 else 1)
        return _moment(_UNIX_ZERO + timedelta(seconds=seconds), utc=True)
    return None


def _moment(moment: datetime, *, utc: bool) -> Stamp:
    seconds = 3600 * moment.hour + 60 * moment.minute + moment.second
    return Stamp(Style.YEAR_FIRST, (moment.year, moment.month, moment.day), seconds, utc)


def _from_tokens(cell: str) -> Stamp | None:
    parts = [part for part in tokens(cell) if part not in _FILLERS]
    digits = [part for part in parts if part.isascii() and part.isdigit()]
    words = [part for part in parts if part not in digits]
    lengths = "".join("y" if len(d) == 4 else "n" if len(d) <= 2 else "?" for d in digits)
    a, b, c, *_ = (*map(int, digits), 0, 0, 0)
    if words:
        month = _MONTHS.get(words[0]) if len(words) == 1 else None
        if month and lengths in ("yn", "ny", "nn"):
            year, day = (a, b) if lengths == "yn" else (full_year(b), a)
            return Stamp(Style.YEAR_FIRST, (year, month, day))
        if month and lengths in ("y", "n"):
            return Stamp(Style.MONTH, (full_year(a), month, 1), may_lack_year=lengths == "n")
        return None
    if lengths in ("yn", "ny") and not re.search(r"[.,\s']", cell):  # 2020.01 is a number
        return Stamp(Style.MONTH, (max(a, b), min(a, b), 1))
    styles = {"ynn": Style.YEAR_FIRST, "nny": Style.YEAR_LAST, "nnn": Style.SHORT}
    return Stamp(styles[lengths], (a, b, c)) if lengths in styles else None
