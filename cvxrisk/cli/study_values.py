"""A study's values, in the words that the same flags would take."""

import datetime
import glob
from pathlib import Path
from typing import Any

from cvxrisk._files import TomlTable
from cvxrisk._toml import undotted
from cvxrisk.cli.numbers import has_file_suffix
from cvxrisk.cli.study import OUTPUTS, key_of
from cvxrisk.errors import DataError

_TOML_FILES = ("constraints", "views")  # their content may stand in the study itself


def value_for(parameter: Any, key: str, value: Any, study: Path) -> Any:
    """True or false for a switch, a table that stands in for a file, or else text."""
    if getattr(parameter, "is_flag", False):
        if not isinstance(value, bool):
            raise DataError(f"It is {value!r}. Write true or false, without quotes.")
        return value != (key in map(key_of, parameter.secondary_opts))
    if key in _TOML_FILES and isinstance(value, dict):
        return TomlTable(study, key, value)
    if key == "views" and isinstance(value, list) and all(isinstance(v, dict) for v in value):
        return TomlTable(study, key, {key: value})
    items = [_text(item) for item in (value if isinstance(value, list) else [value])]
    if not items or not all(items):
        raise DataError("It is empty. Give it a value, or remove the line.")
    forms = (parameter.metavar or "").strip("[].").split("|")
    if forms == ["FILE"] and isinstance(value, dict):
        raise DataError(f'It is a table, but it names a file. Write {key} = "FILE".')
    if parameter.nargs == -1 and "FILE" in forms:
        return [file for item in items for file in _matches(item, study.parent)]
    if takes_several(parameter):
        return items
    if forms == ["FILE"] and len(items) > 1:
        raise DataError("It is a list, but it names one file.")
    text = ",".join(items)
    if key in OUTPUTS:
        text = text.replace("{today}", datetime.date.today().isoformat())
    is_file = forms == ["FILE"] or ("FILE" in forms and _names_file(text, study.parent))
    return _placed(text, study.parent) if is_file else text


def takes_several(parameter: Any) -> bool:
    """Whether a parameter's value is a list."""
    return parameter.multiple or parameter.nargs == -1


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return ",".join(f"{name}={_text(item)}" for name, item in undotted(value).items())
    if isinstance(value, bool | list):
        raise DataError(f"It holds {str(value).lower()}, where a number or text belongs.")
    return str(value).strip()


def _names_file(text: str, folder: Path) -> bool:
    """For an option that also takes numbers or a name."""
    try:
        return has_file_suffix(text) or (folder / text).is_file()
    except OSError:  # a long list of weights is too long for a file's name
        return False


def _placed(text: str, folder: Path) -> str:
    return text if text == "-" or text.startswith("~") else str(folder / text)


def _matches(text: str, folder: Path) -> list[str]:
    """The files that a pattern such as prices/*.csv stands for, as a shell would give them."""
    if not set("*?") & set(text):
        return [_placed(text, folder)]
    pattern = str(Path(text).expanduser())
    found = sorted(glob.glob(pattern, root_dir=folder))  # noqa: PTH207 (it may be absolute)
    if not found:
        raise DataError(f"No file matches {_placed(text, folder)}. Check the pattern.")
    return [str(folder / name) for name in found]
