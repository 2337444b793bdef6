"""What the user declared about the files, and the record of what the reader chose."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from zoneinfo import ZoneInfo

from cvxrisk.errors import DataError, warn

UNITS = ("fraction", "percent", "log", "money")
NUMBER = "number"  # a unit for rates and the like, which are read as they stand: 4.1% is 4.1
_MOST_WARNINGS = 20


@dataclass(frozen=True, kw_only=True)
class Request:
    """The options of `read_prices`; with a `unit`, those of `read_returns`."""

    column: str | None = None
    day_first: bool | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    undated: bool = False
    duplicates: str | None = None
    unit: str | None = None
    names: str | None = None
    timezone: str | None = None
    assets: tuple[str, ...] = ()  # if given, the cells of other assets need not be readable

    def __post_init__(self) -> None:
        choices = {
            "day_first": (True, False),
            "decimal": (".", ","),
            "duplicates": ("first", "last"),
            "unit": (*UNITS, NUMBER),
        }
        for name, allowed in choices.items():
            if (value := getattr(self, name)) not in (*allowed, None):
                raise DataError(f"{name} is {value!r}. Use {' or '.join(map(repr, allowed))}.")
        for name in ("column", "encoding", "sheet", "names", "timezone"):
            if not isinstance(value := getattr(self, name), str | None):
                raise DataError(f"{name} is {value!r}. Give its name as text.")
        try:
            if self.timezone is not None:
                ZoneInfo(self.timezone)
        except (KeyError, ValueError, OSError):
            raise DataError(
                f"Unknown time zone {self.timezone!r}. Name one such as Australia/Sydney, or UTC."
            ) from None

    def wants(self, *names: str) -> bool:
        """Whether an asset that goes by these names was asked for."""
        asked = {asset.casefold() for asset in self.assets}
        return not asked or any(name.casefold() in asked for name in names)

    @property
    def noun(self) -> str:
        """What one cell holds."""
        return {None: "price", "money": "profit", NUMBER: "number"}.get(self.unit, "return")


@dataclass
class Log:
    """Routine choices, shown on request, and warnings, which are always shown."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    suspects: list[str] = field(default_factory=list)

    def note(self, source: str, text: str) -> None:
        """Record a choice that the file itself settles."""
        self.notes.append(f"{source}: {text}")

    def warn(self, source: str, text: str) -> None:
        """Record a guess, or data that was left out."""
        self.warnings.append(f"{source}: {text}")

    def suspect(self, source: str, text: str) -> None:
        """Record a warning that may also be why the file is refused later."""
        self.warn(source, text)
        self.suspects.append(self.warnings[-1])

    @contextmanager
    def explaining(self) -> Iterator[None]:
        """Add to a refusal what was suspected on the way to it."""
        earlier = len(self.suspects)
        try:
            yield
        except DataError as error:
            if len(self.suspects) == earlier:
                raise
            raise DataError(f"{error} The likely cause is in {self.suspects[earlier]}") from error

    def issue_warnings(self) -> None:
        """Issue the warnings, or the first of very many."""
        texts = self.warnings[:_MOST_WARNINGS]
        if hidden := len(self.warnings) - len(texts):
            texts.append(f"{hidden} more warnings about these files are not shown.")
        for text in texts:
            warn(text)
