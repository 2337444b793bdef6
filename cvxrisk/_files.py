"""Reading and writing files, with errors that name the path."""

import copy
import errno
import os
import stat
import sys
import tomllib
import uuid
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cvxrisk.errors import DataError

PathLike = str | os.PathLike[str]

_MOST_BYTES = 1_000_000_000
_MOST_LINKS = 40  # in a row, as Linux allows
_ANYONE_WRITES = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH


@dataclass(frozen=True)
class TomlTable:
    """A table inside a TOML file, which `read_toml` takes as if it were a file of its own."""

    file: Path
    heading: str
    content: dict[str, Any]

    def __fspath__(self) -> str:
        return str(self.file)

    def __str__(self) -> str:
        return f"{self.file} [{self.heading}]"


def read_bytes(path: PathLike, most: int = _MOST_BYTES) -> bytes:
    """The content of a file or pipe of at most `most` bytes."""
    try:
        with Path(path).expanduser().open("rb") as file:
            size = os.fstat(file.fileno()).st_size  # zero for a pipe
            data = b"" if size > most else file.read() if size else file.read(most + 1)
    except (OSError, ValueError, RuntimeError) as error:
        reason = getattr(error, "strerror", error)
        raise DataError(f"Cannot read {path}: {reason}. Check the path.") from error
    if max(size, len(data)) > most:
        raise DataError(f"{path} is too large: the limit is {most:,} bytes. Give a smaller file.")
    return data


def read_text(path: PathLike) -> str:
    """The text of a UTF-8 file, or of a UTF-16 file with a byte-order mark."""
    data = read_bytes(path)
    try:
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise DataError(f"{path} is not UTF-8 text. Save it as a UTF-8 text file (CSV for tables).")
    return text


def read_toml(path: PathLike, example: str) -> dict[str, Any]:
    """The content of a TOML file, in which `example` is a valid line."""
    if isinstance(path, TomlTable):
        return copy.deepcopy(path.content)
    text = read_text(path).replace("\r\n", "\n").replace("\r", "\n")
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        remedy = f"Write lines such as {example}, with straight quotes around any text."
        if "\\" in text:
            remedy += " Write a path with / in place of \\, or in 'single quotes'."
        if "\N{NO-BREAK SPACE}" in text:
            remedy = "It holds non-breaking spaces: replace them with plain ones."
        raise DataError(f"{path} is not valid TOML: {error}. {remedy}") from error


def write_atomically(path: PathLike, content: str | bytes) -> None:
    """Replace a file in one step, so that a failure leaves the old one whole.

    The file keeps its owner and mode, and a read-only one is refused. A pipe, a device or an open
    stream such as ``/dev/stdout`` is written to, never replaced.
    """
    data = content.encode() if isinstance(content, str) else content
    try:
        target = Path(path).expanduser()
        if (descriptor := _descriptor(target)) is not None:
            _write_to_stream(descriptor, data)
        elif target.exists() and not target.is_file():
            target.write_bytes(data)
        else:
            _replace(target.resolve(), data)
    except (OSError, ValueError, RuntimeError) as error:
        reason = str(getattr(error, "strerror", None) or error).rstrip(".")
        raise DataError(
            f"Cannot write {path}: {reason}. Name a writable file in an existing, writable folder."
        ) from error


def _descriptor(target: Path) -> int | None:
    """The open descriptor that a path stands for, directly or through links."""
    for _ in range(_MOST_LINKS):
        if target.name.isdecimal() and target.parent.resolve() == Path("/dev/fd").resolve():
            return int(target.name)
        if not target.is_symlink():
            break
        target = target.parent / target.readlink()
    return None


def _write_to_stream(descriptor: int, data: bytes) -> None:
    # Opening the path anew would empty a file to which the shell appends.
    for stream in (sys.stdout, sys.stderr):
        if stream:
            stream.flush()
    with os.fdopen(descriptor, "wb", closefd=False) as file:
        file.write(data)


def _replace(target: Path, data: bytes) -> None:
    old = target.stat() if target.exists() else None
    # A rename asks only the folder's leave, and the superuser passes any test of access.
    if old and not (old.st_mode & _ANYONE_WRITES and os.access(target, os.W_OK)):
        raise PermissionError(errno.EACCES, "the file is read-only")
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with draft.open("xb") as file:
            owned = old is None or _inherit(draft, old)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if owned:
            draft.replace(target)
        else:  # another user's file keeps its owner only if it is written in place
            target.write_bytes(data)
    finally:
        draft.unlink(missing_ok=True)


def _inherit(draft: Path, old: os.stat_result) -> bool:
    """Give a draft the old file's mode and owner, and tell whether the owner could be given."""
    new, owned = draft.stat(), True
    if (new.st_uid, new.st_gid) != (old.st_uid, old.st_gid):
        try:
            os.chown(draft, old.st_uid, old.st_gid)
        except OSError:
            owned = False
    draft.chmod(stat.S_IMODE(old.st_mode))
    return owned
