"""What the user declared about the files, and the record of what the reader chose."""

import warnings
from dataclasses import dataclass, field

from cvxrisk.errors import DataError, DataWarning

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

    @property
    def noun(self) -> str:
        """What one cell holds."""
        return {None: "price", "money": "profit", NUMBER: "number"}.get(self.unit, "return")


@dataclass
class Log:
    """Routine choices, shown on request, and warnings, which are always shown."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def note(self, source: str, text: str) -> None:
        """Record a choice that the file itself settles."""
        self.notes.append(f"{source}: {text}")

    def warn(self, source: str, text: str) -> None:
        """Record a guess, or data that was left out."""
        self.warnings.append(f"{source}: {text}")

    def issue_warnings(self) -> None:
        """Raise the warnings, as from the caller of the public reader."""
        texts = self.warnings[:_MOST_WARNINGS]
        if hidden := len(self.warnings) - len(texts):
            texts.append(f"{hidden} more warnings about these files are not shown.")
        for text in texts:
            warnings.warn(text, DataWarning, stacklevel=4)
